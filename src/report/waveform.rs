//! What the commands that list or make a signal say of it.

use super::printable;
use super::table::Table;
use crate::jobs::convert::Converted;
use crate::jobs::generate::Generation;
use crate::jobs::profiles::Profiles;
use std::fmt;
use wcdma_dsp::units::format_time;

impl fmt::Display for Profiles {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::One(profile) => f.write_str(profile.toml),
            Self::Resolved { sources, .. } => sources.iter().try_for_each(|source| {
                writeln!(f, "{}", source.name)?;
                let width = source
                    .settings
                    .iter()
                    .map(|setting| setting.0.chars().count())
                    .max()
                    .unwrap_or(0);
                source.settings.iter().try_for_each(|(key, value)| {
                    writeln!(f, "  {:width$}  {}", printable(key), printable(value))
                })
            }),
            Self::All { profiles } => {
                let mut table = Table::new(&["name", "description"]);
                profiles.iter().for_each(|p| table.row([p.name.clone(), p.description.clone()]));
                table.fmt(f)
            }
        }
    }
}

impl fmt::Display for Generation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { format, samples, level_dbfs, clipped, .. } = self;
        let file = printable(self.file.as_deref().unwrap_or("in memory"));
        let (length, msps) =
            (format_time(*samples as f64 / self.sample_rate), self.sample_rate / 1e6);
        writeln!(
            f,
            "{file}: {length}, {samples} {format} samples at {msps} Msps, {level_dbfs} dBFS, \
             {clipped} clipped"
        )?;
        self.crest.iter().try_for_each(|crest| {
            writeln!(
                f,
                "The crest factor is {:.2} dB, at the cost of {:.2} % of EVM.",
                crest.peak_to_average_db, crest.evm_percent
            )
        })
    }
}

impl fmt::Display for Converted {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { format, samples, antennas, gain_db, clipped, .. } = self;
        write!(
            f,
            "{}: {samples} {format} samples",
            printable(self.file.as_deref().unwrap_or("in memory"))
        )?;
        if *antennas > 1 {
            write!(f, " of each of {antennas} antennas")?;
        }
        if let Some(hz) = self.sample_rate {
            write!(f, ", {} at {} Msps", format_time(*samples as f64 / hz), hz / 1e6)?;
        }
        if *gain_db != 0.0 {
            write!(f, ", scaled by {gain_db:+.2} dB")?;
        }
        writeln!(f, ", {clipped} clipped")
    }
}
