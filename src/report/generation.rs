//! What `generate` says of the file that it wrote.

use super::printable;
use serde::Serialize;
use std::fmt;
use wcdma_dsp::tx::{Burst, BurstKind, Signal};

#[derive(Debug, Serialize)]
pub struct Generation {
    pub file: String,
    pub format: String,
    pub sample_rate: f64,
    pub samples: u64,
    pub level_dbfs: f64,
    pub clipped: u64,
}

impl fmt::Display for Generation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { format, samples, level_dbfs, clipped, .. } = self;
        let (file, msps) = (printable(&self.file), self.sample_rate / 1e6);
        let length = super::time(*samples as f64 / self.sample_rate);
        writeln!(
            f,
            "{file}: {length}, {samples} {format} samples at {msps} Msps, {level_dbfs} dBFS, \
             {clipped} clipped"
        )
    }
}

/// The SigMF label of a burst of the source `name`.
pub fn label(name: &str, signal: &Signal, burst: &Burst) -> String {
    let (signature, cd_signature) = match signal {
        Signal::Prach(prach) => (prach.access.signature, prach.access.signature),
        Signal::Pcpch(pcpch) => (pcpch.access.signature, pcpch.cd_signature),
        _ => Default::default(),
    };
    match burst.kind {
        BurstKind::Preamble => format!("{name} preamble {signature}"),
        BurstKind::CdPreamble => format!("{name} CD preamble {cd_signature}"),
        BurstKind::PowerControlPreamble => format!("{name} power control preamble"),
        BurstKind::Message => format!("{name} message"),
        _ => name.into(),
    }
}
