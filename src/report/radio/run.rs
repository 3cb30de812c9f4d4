//! How the radio of a UE or a Node B did.

use super::line;
use crate::jobs::RadioRun;
use std::fmt;

impl fmt::Display for RadioRun {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { transmitter, receiver, .. } = self;
        write!(f, "{transmitter}")?;
        let level = self.level_dbfs.map(|dbfs| format!(", {dbfs} dBFS")).unwrap_or_default();
        let (place, port, gain) = (&receiver.place, &receiver.antenna, receiver.gain_db);
        line(f, "receiver", format_args!("{place}; {port}, gain {gain} dB{level}"))?;
        let [own, work] = [self.turnaround_s, self.lead_s - self.turnaround_s].map(|s| 1e3 * s);
        line(
            f,
            "turnaround",
            format_args!("{own:.2} ms, and {work:.2} ms for the computer's work"),
        )?;
        writeln!(f)
    }
}
