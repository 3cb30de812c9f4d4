//! Crest factor reduction by peak cancellation.
//!
//! From each peak above the limit a pulse is subtracted that has the signal's own spectrum. So the
//! error stays within the carriers: it costs EVM, and no ACLR.

use super::pulse::Pulse;
use super::{append, narrow, widen};
use crate::Complex32;
use crate::units::{SampleRate, db_to_power, power_to_db};
use num_complex::Complex64;
use std::f64::consts::TAU;

/// A cancelled peak can raise its neighbours, so the samples are searched again. At a limit of 5 dB,
/// the last of these passes finds hardly a peak in a Gaussian signal.
const PASSES: usize = 8;
/// A peak is brought this far below the limit, so that a neighbour's pulse seldom lifts it over again.
const UNDERSHOOT: f32 = 0.998;

/// Holds a stream's magnitude within a limit.
#[derive(Clone, Debug)]
pub struct CrestReducer {
    limit: f32,
    /// It is 1 in its middle.
    pulse: Vec<Complex32>,
    /// The samples that may still change, and the same as they came.
    reduced: Vec<Complex32>,
    original: Vec<Complex32>,
    /// Where in those each pass has come to.
    positions: [usize; PASSES],
    /// The silence before the stream that is still to be dropped.
    lead: usize,
    sums: Sums,
}

#[derive(Clone, Copy, Debug, Default)]
struct Sums {
    input: f64,
    output: f64,
    product: Complex64,
    peak: f32,
    /// The samples that are not zero.
    count: u64,
}

/// What a [`CrestReducer`] has done so far.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct CrestReport {
    /// The highest sample over the mean power, while the signal is on.
    pub peak_to_average_db: f64,
    /// The error that it has added, apart from the change of level.
    pub evm_percent: f64,
    /// The mean power after it, over that before.
    pub power_ratio: f64,
}

impl CrestReducer {
    /// For a sum of `carriers`, each given by its frequency and its power. Each gets the same EVM.
    pub fn new(rate: SampleRate, carriers: &[(f64, f64)], limit: f32) -> Self {
        let reach = (Pulse::TRANSMIT.reach * rate.per_chip()) as i64;
        let at = |sample: i64| {
            let phasor = |&(hz, power): &(f64, f64)| {
                Complex64::from_polar(power.sqrt(), TAU * hz * sample as f64 / rate.hz())
            };
            Pulse::TRANSMIT.at(sample as f64 / rate.per_chip())
                * carriers.iter().map(phasor).sum::<Complex64>()
        };
        let (pulse, lead) =
            ((-reach..=reach).map(|n| narrow(at(n) / at(0))).collect(), reach as usize);
        let silence = vec![Complex32::ZERO; lead];
        let (reduced, original, sums) = (silence.clone(), silence, Sums::default());
        Self { limit, pulse, reduced, original, positions: [lead; PASSES], lead, sums }
    }

    /// The share of their power that `samples` of such a sum keep, if their peaks are brought to
    /// `crest_db` over the power that is then left.
    pub fn power_ratio(
        rate: SampleRate,
        carriers: &[(f64, f64)],
        crest_db: f64,
        samples: &[Complex32],
    ) -> f64 {
        const ROUNDS: usize = 4;
        let peak = db_to_power(crest_db) * carriers.iter().map(|carrier| carrier.1).sum::<f64>();
        (0..ROUNDS).fold(1.0, |ratio, _| {
            let mut reducer = Self::new(rate, carriers, (peak * ratio).sqrt() as f32);
            reducer.process(samples, &mut Vec::new());
            reducer.report().map_or(1.0, |report| report.power_ratio)
        })
    }

    /// Appends the samples that `input` completes. They lag by up to 300 chips.
    pub fn process(&mut self, input: &[Complex32], output: &mut Vec<Complex32>) {
        append(&mut self.reduced, input);
        append(&mut self.original, input);
        let reach = self.pulse.len() / 2;
        // A pass keeps a whole pulse behind the one before, so their order in time changes nothing.
        let mut end = self.reduced.len().saturating_sub(reach);
        for position in &mut self.positions {
            for index in *position..end {
                let power = |index: usize| self.reduced[index].norm_sqr();
                if power(index) > self.limit * self.limit && power(index) >= power(index + 1) {
                    let peak = self.reduced[index];
                    let excess = peak * (1.0 - UNDERSHOOT * self.limit / peak.norm());
                    let around = self.reduced[index - reach..].iter_mut().zip(&self.pulse);
                    around.for_each(|(sample, pulse)| *sample -= excess * pulse);
                }
            }
            *position = end.max(*position);
            end = position.saturating_sub(2 * reach);
        }
        let done = self.positions[PASSES - 1] - reach;
        self.positions.iter_mut().for_each(|position| *position -= done);
        let skipped = self.lead.min(done);
        self.lead -= skipped;
        for (after, before) in
            self.reduced.drain(..done).zip(self.original.drain(..done)).skip(skipped)
        {
            self.sums.add(before, after);
            output.push(after);
        }
    }

    /// None before the first sample that is not zero.
    pub fn report(&self) -> Option<CrestReport> {
        let Sums { input, output, product, peak, count } = self.sums;
        (count > 0).then(|| CrestReport {
            peak_to_average_db: power_to_db(f64::from(peak) * count as f64 / output),
            evm_percent: 100.0 * (input * output / product.norm_sqr() - 1.0).max(0.0).sqrt(),
            power_ratio: output / input,
        })
    }
}

impl Sums {
    fn add(&mut self, before: Complex32, after: Complex32) {
        self.input += f64::from(before.norm_sqr());
        self.output += f64::from(after.norm_sqr());
        self.product += widen(after * before.conj());
        self.peak = self.peak.max(after.norm_sqr());
        self.count += u64::from(before != Complex32::ZERO);
    }
}
