//! From a cell's equalised chips to the soft bits of an HS-SCCH and its HS-PDSCHs.

use super::despreader::{FramePart, despread};
use crate::Complex32;
use crate::codes::{Modulation, Ovsf};
use crate::physical::downlink::layout::BLOCK_CHIPS;
use crate::physical::hspa::HsDsch;
use crate::rx::cell::PAIR;
use crate::time::SUBFRAME_CHIPS;
use crate::transport::hspa::{HsPdschs, HsScch};

/// The chips from the start of an HS-SCCH subframe to the end of its HS-PDSCH subframe.
const SPAN: usize = HsDsch::DELAY_CHIPS + SUBFRAME_CHIPS;
/// The least noise that is assumed, against the power of the HS-PDSCHs' symbols: -40 dB.
const MIN_NOISE_SHARE: f32 = 1e-4;
/// The least share of the symbols' power that is taken to be signal.
const MIN_SIGNAL_SHARE: f32 = 0.02;
/// From this distance between the innermost level and zero, in deviations of the noise, under 5 % of
/// the decisions are wrong, and they give the amplitude better than the power does.
const MIN_DECISION_DEVIATIONS: f32 = 2.0;

/// Holds equalised chips from the start of an HS-SCCH subframe on.
#[derive(Default)]
pub(super) struct SubframeDemodulator {
    sttd: bool,
    /// Those of each transmit antenna.
    chips: [Vec<Complex32>; 2],
    /// For each 512 chips: their scale, the variance of a chip's I or Q, and where they start.
    pairs: Vec<(f32, f32, f64)>,
    code: Vec<f32>,
    symbols: Vec<Complex32>,
    second: Vec<Complex32>,
}

impl SubframeDemodulator {
    pub fn new(sttd: bool) -> Self {
        Self { sttd, ..Self::default() }
    }

    pub fn clear(&mut self) {
        self.chips.iter_mut().for_each(Vec::clear);
        self.pairs.clear();
    }

    /// Appends what was received of `frame`.
    pub fn extend(&mut self, frame: &FramePart) {
        let FramePart { start_chips, pilot_noise: noise, ref received, ref blocks, .. } = *frame;
        let end = received.end.min(blocks.end * BLOCK_CHIPS);
        let mut span = received.start.max(blocks.start * BLOCK_CHIPS).min(end)..end;
        if self.pairs.is_empty() {
            span.start = span.start.next_multiple_of(SUBFRAME_CHIPS).min(span.end);
        }
        for (antenna, chips) in self.chips.iter_mut().enumerate().take(1 + usize::from(self.sttd)) {
            match frame.chips.get(antenna) {
                Some(new) => chips.extend_from_slice(&new[span.clone()]),
                None => chips.resize(chips.len() + span.len(), Complex32::ZERO),
            }
        }

        let pair = |chip: usize| (frame.gains[chip / PAIR], noise, start_chips + chip as f64);
        self.pairs.extend(span.step_by(PAIR).map(pair));
    }

    /// Where the first HS-SCCH subframe starts, if its HS-PDSCH subframe is whole.
    pub fn subframe(&self) -> Option<f64> {
        (self.chips[0].len() >= SPAN).then(|| self.pairs[0].2)
    }

    /// Drops that subframe.
    pub fn advance(&mut self) {
        self.chips
            .iter_mut()
            .for_each(|chips| drop(chips.drain(..SUBFRAME_CHIPS.min(chips.len()))));
        self.pairs.drain(..SUBFRAME_CHIPS / PAIR);
    }

    /// The soft bits of its HS-SCCH on `code`.
    pub fn control(&mut self, code: Ovsf) -> [f32; HsScch::BITS] {
        self.symbols.clear();
        self.despread(code, 0);
        let values: &[f32] = bytemuck::cast_slice(&self.symbols);
        std::array::from_fn(|bit| values[bit])
    }

    /// Appends the log-likelihood ratios of its HS-PDSCHs, code after code.
    pub fn data(&mut self, codes: HsPdschs, modulation: Modulation, soft: &mut Vec<f32>) {
        self.symbols.clear();
        codes.codes().for_each(|code| self.despread(code, HsDsch::DELAY_CHIPS));
        let factor = HsPdschs::FACTOR.chips();
        let pairs = &self.pairs[HsDsch::DELAY_CHIPS / PAIR..SPAN / PAIR];
        let runs = || self.symbols.chunks_exact(PAIR / factor).zip(pairs.iter().cycle());
        let mean = |of: fn(&(f32, f32, f64)) -> f32| {
            pairs.iter().map(of).sum::<f32>() / pairs.len() as f32
        };

        // The HS-PDSCHs' level over the P-CPICH's is not signalled, so their power must tell.
        let power = crate::signal::energy(&self.symbols) / (2 * self.symbols.len()) as f32;
        let noise = (factor as f32 * mean(|pair| pair.1)).max(MIN_NOISE_SHARE * power);
        let signal = (power - noise).max(MIN_SIGNAL_SHARE * power);
        let mut amplitude = (signal / mean(|pair| pair.0 * pair.0)).sqrt();
        let innermost = signal.sqrt() * modulation.unit();
        if modulation != Modulation::Qpsk && innermost > MIN_DECISION_DEVIATIONS * noise.sqrt() {
            let (mut along, mut squares) = (0.0, 0.0);
            for (symbols, pair) in runs().filter(|run| run.1.0 > 0.0) {
                let unit = amplitude * pair.0 * modulation.unit();
                let (sum, energy) = fit(symbols, unit, modulation.peak() / modulation.unit());
                (along, squares) = (along + sum * unit, squares + energy * unit * unit);
            }
            amplitude *= along / squares;
        }
        // The noise of a symbol is in proportion to its scale.
        let scale = 2.0 * amplitude * mean(|pair| pair.0) / noise;
        for (symbols, pair) in runs() {
            let gain = scale * amplitude * pair.0.max(0.0);
            symbols.iter().for_each(|symbol| modulation.demap(symbol * scale, gain, soft));
        }
    }

    /// Appends the symbols of `code` in the subframe that starts at chip `first`.
    fn despread(&mut self, code: Ovsf, first: usize) {
        self.code.clear();
        self.code.extend(code.chips().flat_map(|chip| [chip; 2]));
        let (start, count) = (self.symbols.len(), SUBFRAME_CHIPS / code.factor().chips());
        self.symbols.resize(start + count, Complex32::ZERO);
        let symbols = &mut self.symbols[start..];
        despread(&self.chips[0][first..][..SUBFRAME_CHIPS], &self.code, 0, symbols);
        if self.sttd {
            self.second.clear();
            self.second.resize(count, Complex32::ZERO);
            despread(&self.chips[1][first..][..SUBFRAME_CHIPS], &self.code, 0, &mut self.second);
            for (own, other) in symbols.chunks_exact_mut(2).zip(self.second.chunks_exact(2)) {
                own[0] += other[1].conj();
                own[1] -= other[0].conj();
            }
        }
    }
}

/// Decides each I and Q among the odd multiples of `unit` up to the `outermost`. Gives the sum of the
/// values times those odd numbers, and the sum of the numbers' squares.
fn fit(symbols: &[Complex32], unit: f32, outermost: f32) -> (f32, f32) {
    let values: &[f32] = bytemuck::cast_slice(symbols);
    let step = (2.0 * unit).recip();
    values.iter().fold((0.0, 0.0), |(sum, squares), value| {
        let level = (2.0 * f32::from((value.abs() * step) as u8) + 1.0).min(outermost);
        (sum + level * value.abs(), squares + level * level)
    })
}
