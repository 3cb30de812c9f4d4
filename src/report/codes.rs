//! Codes as signs for people, and as ±1 for programs.

use serde::Serialize;
use std::fmt;
use wcdma_dsp::Complex32;
use wcdma_dsp::codes::CodeGroup;

#[derive(Debug, Serialize)]
pub struct Codes {
    pub codes: Vec<Code>,
}

#[derive(Debug, Serialize)]
#[serde(untagged)]
pub enum Code {
    Real { name: String, chips: Vec<i8> },
    Complex { name: String, i: Vec<i8>, q: Vec<i8> },
    Group { group: u8, sscs: [u8; 15], primary_codes: [u16; 8] },
}

fn signs(values: impl IntoIterator<Item = f32>) -> Vec<i8> {
    values.into_iter().map(|value| value.signum() as i8).collect()
}

impl Code {
    pub fn real(name: String, chips: impl IntoIterator<Item = f32>) -> Self {
        Self::Real { name, chips: signs(chips) }
    }

    pub fn complex(name: String, chips: &[Complex32]) -> Self {
        let (i, q) = (chips.iter().map(|chip| chip.re), chips.iter().map(|chip| chip.im));
        Self::Complex { name, i: signs(i), q: signs(q) }
    }

    pub fn group(group: CodeGroup) -> Self {
        Self::Group {
            group: group.get(),
            sscs: group.sscs().map(|ssc| ssc.get()),
            primary_codes: group.codes().map(|code| code.get()),
        }
    }

    pub fn truncate(&mut self, count: usize) {
        match self {
            Self::Real { chips, .. } => chips.truncate(count),
            Self::Complex { i, q, .. } => [i, q].into_iter().for_each(|part| part.truncate(count)),
            Self::Group { .. } => {}
        }
    }

    /// Its lines, each with a label.
    fn lines(&self) -> Vec<(String, String)> {
        let text = |chips: &[i8]| chips.iter().map(|&c| if c < 0 { '-' } else { '+' }).collect();
        match self {
            Self::Real { name, chips } => vec![(name.clone(), text(chips))],
            Self::Complex { name, i, q } => {
                vec![(format!("{name} I"), text(i)), (format!("{name} Q"), text(q))]
            }
            Self::Group { group, sscs, primary_codes: [first, .., last] } => {
                let sscs: String = sscs.iter().map(|ssc| format!("{ssc:3}")).collect();
                vec![(
                    format!("group {group}"),
                    format!("SSCs{sscs}  primary codes {first}-{last}"),
                )]
            }
        }
    }
}

impl fmt::Display for Codes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let lines: Vec<_> = self.codes.iter().flat_map(Code::lines).collect();
        let width = lines.iter().map(|(label, _)| label.len()).max().unwrap_or(0);
        lines.iter().try_for_each(|(label, text)| writeln!(f, "{label:width$}  {text}"))
    }
}
