//! Finds where TTIs begin, by decoding every channel from every frame.
//!
//! A *phase* is what must be added to a frame's number to get its connection frame number.

use super::cctrch::Cctrch;
use super::coding::MAX_OFFERS;
use super::detection::Detected;
use super::fit::Fit;

/// The lead in CRC bits that ends the search. A wrong phase gets it once in 2²⁰ tries.
const DECISIVE_LEAD: u32 = 20;
/// The misfit of a phase that has had no whole TTI: worse than a clean code word, and better than
/// the nearest code word to random bits. So a TTI that a stream's end cuts is not taken for a bad one.
const UNTRIED_MISFIT: f64 = 0.02;

/// The misfit of a TTI whose frames do not belong together: that of random bits.
const INCONSISTENT_MISFIT: f64 = 0.5;

/// What one channel's TTIs say for one phase.
#[derive(Clone, Copy, Debug, Default)]
struct PhaseMetric {
    /// The parity bits that came out right.
    crc_bits: u32,
    misfit: f64,
    ttis: u32,
}

impl PhaseMetric {
    fn mean_misfit(&self) -> f64 {
        if self.ttis == 0 { UNTRIED_MISFIT } else { self.misfit / f64::from(self.ttis) }
    }
}

/// The metrics of each phase so far.
#[derive(Clone, Debug)]
pub(super) struct BoundarySearch {
    /// By channel, and by phase within its TTI.
    metrics: Vec<Vec<PhaseMetric>>,
    phases: usize,
}

impl BoundarySearch {
    pub fn new(cctrch: &Cctrch) -> Self {
        let ttis = cctrch.channels().iter().map(|channel| channel.tti().frames());
        let metrics = ttis.map(|frames| vec![PhaseMetric::default(); frames]).collect();
        Self { metrics, phases: cctrch.longest_tti().frames() }
    }

    /// Makes `phase` the best until a CRC speaks for another.
    pub fn favour(&mut self, phase: usize) {
        for channel in &mut self.metrics {
            let frames = channel.len();
            channel[phase % frames].crc_bits += 1;
        }
    }

    /// Weighs the TTI that has just been read for `channel`, under the given `phase`.
    pub fn weigh(&mut self, channel: usize, phase: usize, tti: Detected) {
        let metric = &mut self.metrics[channel][phase];
        let Some(decoder) = tti.decoder.filter(|_| tti.is_consistent) else {
            metric.misfit += if tti.is_consistent { 0.0 } else { INCONSISTENT_MISFIT };
            return metric.ttis = metric.ttis.saturating_add(1);
        };
        let Some(Fit { misfit, beats_chance, .. }) = decoder.fit() else { return };
        // Zeros are a code word with a good CRC wherever they are cut, so they favour no phase.
        let telling = || decoder.blocks().filter(|(bits, _)| bits.contains(&1));
        let spent = MAX_OFFERS.ilog2();
        // A CRC that noise has passed must not choose the phase, or each phase would be one more
        // chance for a wrong block to come out as good.
        let good = telling().filter(|(_, good)| *good && beats_chance).count();
        let crc_bits = good * decoder.crc().size();
        metric.crc_bits = metric.crc_bits.saturating_add((crc_bits as u32).saturating_sub(spent));
        metric.misfit += if telling().next().is_some() { misfit } else { 0.0 };
        metric.ttis = metric.ttis.saturating_add(1);
    }

    /// The phase with the most good CRC bits, or failing that with the best fit.
    pub fn best(&self) -> usize {
        let misfit = |phase| self.of(phase).map(PhaseMetric::mean_misfit).sum::<f64>();
        let better = |&a: &usize, &b: &usize| {
            self.crc_bits(b).cmp(&self.crc_bits(a)).then(misfit(a).total_cmp(&misfit(b)))
        };
        (0..self.phases).min_by(better).unwrap_or(0)
    }

    /// Whether the best phase is beyond doubt.
    pub fn is_decided(&self) -> bool {
        let best = self.best();
        let mut others = (0..self.phases).filter(|&phase| phase != best);
        others.all(|other| self.crc_bits(best) - self.crc_bits(other) >= u64::from(DECISIVE_LEAD))
    }

    fn of(&self, phase: usize) -> impl Iterator<Item = &PhaseMetric> {
        self.metrics.iter().map(move |channel| &channel[phase % channel.len()])
    }

    fn crc_bits(&self, phase: usize) -> u64 {
        self.of(phase).map(|metric| u64::from(metric.crc_bits)).sum()
    }
}
