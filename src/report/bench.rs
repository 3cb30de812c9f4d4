//! Test vectors, and their comparison with someone else's.

use super::printable;
use super::table::Table;
use crate::jobs::compare::{ChipTime, Comparison, Difference, Fit};
use crate::jobs::vectors::Vectors;
use std::fmt;

impl fmt::Display for Vectors {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut table = Table::new(&["stage", "TS", "kind", "values", "word, bits"]);
        for vector in &self.vectors {
            table.row([
                vector.name.clone(),
                vector.clause.into(),
                vector.kind.into(),
                vector.count.to_string(),
                vector.width.to_string(),
            ]);
        }
        write!(f, "{table}")?;
        self.folder.iter().try_for_each(|folder| {
            let folder = printable(&folder.display().to_string());
            writeln!(
                f,
                "\n{folder}: {} frame(s) of each as .npy and .hex, and manifest.json",
                self.frames
            )
        })
    }
}

impl fmt::Display for Comparison {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{:<18}{}", "Stage", self.stage)?;
        if let Some(Fit { delay, gain_db, phase_degrees, error_percent, tolerance_percent }) =
            self.fit
        {
            writeln!(
                f,
                "{:<18}a delay of {delay}, a gain of {gain_db:+.2} dB, a phase of {phase_degrees:+.1} deg",
                "Ignored"
            )?;
            writeln!(
                f,
                "{:<18}{error_percent:.3} % RMS; one value differs from {tolerance_percent:.3} %",
                "Error"
            )?;
        }
        if let Some(Difference { time, index, piece, offset, ours, theirs }) =
            &self.first_difference
        {
            let place = match time {
                Some(ChipTime { frame, slot, chip }) => {
                    format!("frame {frame}, slot {slot}, chip {chip}")
                }
                None => format!("value {index}, which is {offset} in piece {piece}"),
            };
            let [ours, theirs] = [ours, theirs].map(|value| match value[..] {
                [i, q] => format!("{i}{q:+}j"),
                _ => value.iter().map(f64::to_string).collect(),
            });
            writeln!(f, "{:<18}{place}: ours is {ours}, theirs {theirs}", "First difference")?;
        }
        self.slip.iter().try_for_each(|slip| {
            writeln!(f, "{:<18}{}. {}", "Likely cause", slip.kind, slip.text)
        })?;
        writeln!(f, "\n{}", printable(&self.verdict.summary))
    }
}
