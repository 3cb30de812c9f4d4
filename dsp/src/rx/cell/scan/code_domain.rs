//! The power on each of a cell's channelisation codes, behind the equaliser. No bit is decided.

use crate::Complex32;
use crate::kernel::search::walsh_hadamard;
use crate::order::Order;
use crate::rx::cell::timing::{PAIR, SYMBOL};
use crate::rx::cell::track::TrackedFrame;
use crate::time::SLOT_CHIPS;
use crate::units::power_to_db;

/// The least SNR of a pilot symbol, 16 dB, at which the codes are measured. A code 19 dB under the
/// P-CPICH then shows, as nearly all of test model 1 do.
const MIN_PILOT_SNR: f64 = 40.0;
/// The fewest symbols that are averaged: half a frame.
const MIN_SYMBOLS: u64 = 64;
/// A code is in use from so many times the floor. The interference from pilots repeats every frame, so
/// an idle code scatters as 135 symbols do, by 9 %, and this is 5.5 of those.
const USED_RATIO: f64 = 1.5;
/// A code under this share of all the power, -40 dB, is the transmitter's or the equaliser's error.
const MIN_SHARE: f64 = 1e-4;
/// The floor is that of the weakest codes, unless even they are so many times the noise on the pilot.
const FULL_TREE_RATIO: f64 = 3.0;

/// How a cell uses its code tree, under its primary scrambling code.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct CodeDomain {
    /// The share of the 256 codes of spreading factor 256 on which, or under which, something is sent.
    pub used_share: f64,
    /// The share of the cell's power that is on neither the P-CPICH nor the P-CCPCH.
    pub load: f64,
    /// The power on each of those codes against the P-CPICH's, with the noise.
    pub power_db: Vec<f64>,
    /// The power, on that scale, from which a code counts as in use.
    pub threshold_db: f64,
}

#[derive(Clone, Debug, Default)]
pub(super) struct CodePowers {
    /// By code number; empty before the first frame.
    sums: Vec<f64>,
    /// The same sum for the noise on the pilot.
    noise: f64,
    symbols: u64,
}

impl CodePowers {
    /// Whether a frame is worth adding. It leaves room for the scatter of one frame's SNR.
    pub fn wants(tracked: &TrackedFrame) -> bool {
        tracked.locked && f64::from(tracked.equaliser.variance) * MIN_PILOT_SNR < 2.0
    }

    /// Takes the descrambled chips of `tracked`, and overwrites them.
    pub fn add(&mut self, tracked: &TrackedFrame, chips: &mut [Complex32]) {
        self.sums.resize(SYMBOL, 0.0);
        let pairs = tracked.channel.pairs();
        // The SCH is not orthogonal to the codes.
        let starts = (pairs.start * PAIR..pairs.end * PAIR).step_by(SYMBOL);
        for start in starts.filter(|start| !start.is_multiple_of(SLOT_CHIPS)) {
            let symbols = &mut chips[start..][..SYMBOL];
            walsh_hadamard(symbols);
            // A code's number is its row of the Hadamard matrix with the bits reversed.
            for (row, symbol) in (0..=u8::MAX).zip(&*symbols) {
                self.sums[usize::from(row.reverse_bits())] += f64::from(symbol.norm_sqr());
            }
            // The pilot comes out with a power of 2.
            self.noise += f64::from(tracked.equaliser.variance) * (2 * SYMBOL * SYMBOL) as f64;
            self.symbols += 1;
        }
    }

    pub fn merge(&mut self, other: &Self) {
        self.sums.resize(other.sums.len().max(self.sums.len()), 0.0);
        self.sums.iter_mut().zip(&other.sums).for_each(|(sum, more)| *sum += more);
        (self.noise, self.symbols) = (self.noise + other.noise, self.symbols + other.symbols);
    }

    /// None if the cell is too weak, or was seen too briefly.
    pub fn summary(&self) -> Option<CodeDomain> {
        (self.symbols >= MIN_SYMBOLS).then_some(())?;
        let (pilot, mut sorted) = (self.sums[0], self.sums.clone());
        sorted.order_by(f64::total_cmp);
        let low = sorted[SYMBOL / 32];
        let idle = &sorted[..sorted.partition_point(|&power| power <= USED_RATIO * low)];
        let floor = match low > FULL_TREE_RATIO * self.noise {
            true => self.noise,
            false => idle.iter().sum::<f64>() / idle.len() as f64,
        };
        let threshold = (USED_RATIO * floor).max(floor + MIN_SHARE * sorted.iter().sum::<f64>());
        let used = |codes: &[f64]| {
            codes
                .iter()
                .filter(|&&power| power > threshold)
                .map(|power| power - floor)
                .collect::<Vec<_>>()
        };
        let (all, other) = (used(&self.sums), used(&self.sums[2..]));
        (pilot > MIN_PILOT_SNR * floor).then(|| CodeDomain {
            used_share: all.len() as f64 / SYMBOL as f64,
            load: (other.iter().sum::<f64>() / all.iter().sum::<f64>()).abs(),
            power_db: self
                .sums
                .iter()
                .map(|power| power_to_db((power / pilot).max(1e-10)))
                .collect(),
            threshold_db: power_to_db(threshold / pilot),
        })
    }
}
