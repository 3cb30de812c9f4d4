//! Compares the blocks at the two ends of an HS-DSCH or an E-DCH.

use std::collections::BTreeMap;
use wcdma_dsp::station::HarqStep;
use wcdma_dsp::time::CHIP_RATE;

#[derive(Debug, Default)]
pub struct HarqTally {
    /// The blocks that the sender has done with, and those of them that were not decoded as sent.
    pub blocks: [u64; 2],
    /// Their transmissions.
    pub transmissions: u64,
    /// The number of CQI reports, and their sum.
    reports: (u64, u64),
    /// The bits that were decoded as sent.
    bits: u64,
    /// The time of the first transmission, and that of the latest.
    chips: Option<(f64, f64)>,
    /// By process.
    pending: BTreeMap<usize, Pending>,
}

#[derive(Debug)]
struct Pending {
    bits: Vec<u8>,
    transmissions: u64,
    has_come: bool,
}

impl HarqTally {
    /// Takes a step of either end, `now` chips into the run.
    pub fn add(&mut self, step: &HarqStep, now: f64) {
        match step {
            HarqStep::Sent { process, block } => {
                let new =
                    block.clone().map(|bits| Pending { bits, transmissions: 0, has_come: false });
                if let Some(done) = new.and_then(|new| self.pending.insert(*process, new)) {
                    self.blocks = [self.blocks[0] + 1, self.blocks[1] + u64::from(!done.has_come)];
                    self.transmissions += done.transmissions;
                }
                self.pending.entry(*process).and_modify(|own| own.transmissions += 1);
                self.chips.get_or_insert((now, now)).1 = now;
            }
            HarqStep::Decoded(bits) => {
                if let Some(own) =
                    self.pending.values_mut().find(|own| !own.has_come && own.bits == *bits)
                {
                    (own.has_come, self.bits) = (true, self.bits + bits.len() as u64);
                }
            }
            HarqStep::Reported(cqi) => {
                self.reports = (self.reports.0 + 1, self.reports.1 + u64::from(cqi.get()))
            }
            _ => {}
        }
    }

    /// From the first transmission to the last.
    pub fn throughput_kbps(&self) -> Option<f64> {
        let (first, last) = self.chips.filter(|(first, last)| last > first)?;
        Some(self.bits as f64 / (last - first) * CHIP_RATE / 1e3)
    }

    pub fn mean_cqi(&self) -> Option<f64> {
        (self.reports.0 > 0).then(|| self.reports.1 as f64 / self.reports.0 as f64)
    }
}
