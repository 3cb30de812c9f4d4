//! What the commands that list or make a signal say of it.

use super::printable;
use super::table::Table;
use crate::jobs::generate::Generation;
use crate::jobs::profiles::Profiles;
use std::fmt;
use wcdma_dsp::units::format_time;

impl fmt::Display for Profiles {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::One(profile) => f.write_str(profile.toml),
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
        )
    }
}
