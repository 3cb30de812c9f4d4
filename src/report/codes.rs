//! Codes as signs.

use crate::jobs::codes::{Code, Codes};
use std::fmt;

impl Code {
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
