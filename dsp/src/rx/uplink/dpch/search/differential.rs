//! A search that needs neither the carrier nor the pilots.
//!
//! The product of two chips of one symbol is known from the codes alone, whatever the bits, and a
//! carrier offset hardly turns it. So one correlation over a frame tries every lag, with the power
//! of the data as well as that of the DPCCH. Noise is multiplied too: one distance between the chips
//! and one frame reach an Ec/N0 of about -15 dB. A weaker signal takes several of each.

use super::{Candidate, Strength, peaks};
use crate::Complex32;
use crate::kernel::filter::{moments, rotate};
use crate::kernel::rake::SYMBOL_CHIPS;
use crate::rx::peak;
use crate::rx::uplink::dpch::DRIFTS;
use crate::rx::uplink::dpch::cycle::Cycle;
use crate::rx::uplink::history::History;
use crate::rx::uplink::rake::{Descrambling, Transform};
use crate::time::FRAME_CHIPS;
use std::ops::Range;

/// Deviations for a lag that is worth a test, and for one that noise gives once in 10¹⁴ windows.
const PROMISING: f32 = 4.4;
const PROVEN: f32 = 9.0;
const CANDIDATES: usize = 3;
/// Chips between the two of a product, over which a carrier offset of 45 kHz turns by 0.6 rad.
const MAX_DISTANCE: usize = 8;
const DISTANCES: usize = 4;
/// What is left of the correlations after a window, which makes them worth nine windows.
const MEMORY: f32 = 0.8;
/// Two for each chip of a frame.
const LAGS: usize = 2 * FRAME_CHIPS;

/// The products of chips at one distance.
#[derive(Clone, Debug)]
struct Products {
    distance: usize,
    /// Their mean before scrambling, at each chip of a control symbol.
    means: [f32; SYMBOL_CHIPS],
    /// The conjugate spectrum of their mean after scrambling. Empty until it is needed.
    response: Vec<Complex32>,
}

impl Products {
    fn new(cycle: &Cycle, distance: usize) -> Self {
        let mut means = [0.0; SYMBOL_CHIPS];
        for (format, share) in cycle.shares() {
            let (control, data) = format.amplitudes();
            let channels = format.data().map(|(code, _)| (code, data));
            for (code, amplitude) in channels.chain([(format.control_code, control)]) {
                let power = share * amplitude * amplitude / format.power();
                for symbol in means.chunks_exact_mut(code.factor().chips()) {
                    let pairs = code.chips().zip(code.chips().skip(distance));
                    symbol.iter_mut().zip(pairs).for_each(|(mean, (a, b))| *mean += a * b * power);
                }
            }
        }
        Self { distance, means, response: Vec::new() }
    }

    fn energy(&self) -> f32 {
        self.means.iter().map(|mean| mean * mean).sum()
    }

    fn prepare(&mut self, chips: &[Complex32], transform: &mut Transform) {
        if self.response.is_empty() {
            self.response.extend((0..FRAME_CHIPS).map(|n| {
                let later = chips[(n + self.distance) % FRAME_CHIPS];
                chips[n].conj() * later * self.means[n % SYMBOL_CHIPS]
            }));
            transform.forward(&mut self.response);
            self.response.iter_mut().for_each(|bin| *bin = bin.conj() / FRAME_CHIPS as f32);
        }
    }
}

#[derive(Clone, Debug)]
pub(super) struct DifferentialSearch {
    code: Descrambling,
    /// Chips after which the code repeats.
    period: usize,
    /// The distance of the first pass, then the others.
    products: Vec<Products>,
    bins: Vec<Complex32>,
    spectrum: Vec<Complex32>,
    transform: Transform,
    /// The correlations of the present window.
    heights: Vec<f32>,
    /// For each of [`DRIFTS`], the sum of the windows' correlations along that drift.
    sums: Vec<f32>,
}

impl DifferentialSearch {
    pub fn new(code: &Descrambling, period: usize, cycle: &Cycle) -> Self {
        let mut products: Vec<_> = (1..=MAX_DISTANCE).map(|n| Products::new(cycle, n)).collect();
        let stronger = |a: &Products, b: &Products| b.energy().total_cmp(&a.energy());
        products[..2].sort_by(stronger);
        products[1..].sort_by(stronger);
        products.truncate(DISTANCES);
        Self {
            code: code.clone(),
            period,
            products,
            bins: Vec::new(),
            spectrum: Vec::new(),
            transform: Transform::new(FRAME_CHIPS),
            heights: Vec::new(),
            sums: Vec::new(),
        }
    }

    /// Forgets the windows so far.
    pub fn clear(&mut self) {
        self.sums.clear();
    }

    /// The best lags in the window from sample `window`, by one distance; none at all if the window
    /// is silent.
    pub fn first_pass(&mut self, history: &History, window: i64) -> Option<Vec<Candidate>> {
        self.heights.clear();
        self.heights.resize(LAGS, 0.0);
        self.correlate(history, window, 0..1)?;
        Some(candidates(&self.heights, self.period, CANDIDATES))
    }

    /// The best lags by all distances: that of the window of the first pass, which is `number` in
    /// the stream, and that of all windows so far.
    pub fn second_pass(&mut self, history: &History, window: i64, number: usize) -> Vec<Candidate> {
        self.correlate(history, window, 1..DISTANCES);
        let mut found = candidates(&self.heights, self.period, 1);
        let is_first = self.sums.is_empty();
        self.sums.resize(DRIFTS.len() * LAGS, 0.0);
        let along = |(sums, drift): (&mut [f32], f64)| {
            let shift = (2.0 * drift * number as f64).round().rem_euclid(LAGS as f64) as usize;
            let (early, late) = self.heights.split_at(shift);
            let (first, wrapped) = sums.split_at_mut(late.len());
            for (sums, heights) in [(first, late), (wrapped, early)] {
                sums.iter_mut().zip(heights).for_each(|(sum, new)| *sum = MEMORY * *sum + new);
            }
            let best = candidates(sums, self.period, 1).pop()?;
            Some(Candidate { lag: (best.lag + shift as f64 / 2.0) % super::FRAME, drift, ..best })
        };
        // Most clocks are good, so a drift must lead by what noise seldom gives it.
        let merit = |found: &Candidate| found.deviations - f32::from(found.drift != 0.0);
        let summed = self.sums.chunks_exact_mut(LAGS).zip(DRIFTS).filter_map(along);
        let best = summed.max_by(|a, b| merit(a).total_cmp(&merit(b)));
        found.extend(best.filter(|best| !is_first && merit(best) > PROMISING));
        found.sort_by(|a, b| merit(b).total_cmp(&merit(a)));
        found
    }

    /// Whether the peak at `lag` is wider than one path on a steady clock makes it.
    pub fn is_wide(&self, lag: f64) -> bool {
        let height = |chips: f64| {
            self.heights[(2.0 * (lag + chips)).round().rem_euclid(LAGS as f64) as usize]
        };
        height(-1.0).max(height(1.0)) > 0.4 * height(0.0)
    }

    /// Adds the correlations of some `products` to the heights, unless the window is silent.
    fn correlate(&mut self, history: &History, window: i64, products: Range<usize>) -> Option<()> {
        let scales: Vec<_> =
            history.from(window).map(|samples| super::sweep::scale(samples, FRAME_CHIPS)).collect();
        scales.iter().any(|&scale| scale > 0.0).then_some(())?;
        for half in 0..2 {
            self.spectrum.clear();
            self.spectrum.resize(FRAME_CHIPS, Complex32::ZERO);
            for products in &mut self.products[products.clone()] {
                products.prepare(self.code.chips(), &mut self.transform);
                self.bins.clear();
                self.bins.resize(FRAME_CHIPS, Complex32::ZERO);
                for (samples, scale) in history.from(window + half as i64).zip(&scales) {
                    let later = samples[2 * products.distance..].as_chunks::<2>().0;
                    let pairs = samples.as_chunks::<2>().0.iter().zip(later);
                    for (product, (chip, later)) in self.bins.iter_mut().zip(pairs) {
                        *product += chip[0] * later[0].conj() * scale;
                    }
                }
                self.transform.forward(&mut self.bins);
                rotate(&mut self.bins, Complex32::ONE, &products.response);
                self.spectrum.iter_mut().zip(&self.bins).for_each(|(sum, bin)| *sum += bin);
            }
            self.transform.inverse(&mut self.spectrum);
            let heights = self.heights.as_chunks_mut::<2>().0.iter_mut();
            heights.zip(&self.spectrum).for_each(|(height, sum)| height[half] += sum.re);
        }
        Some(())
    }
}

/// The `count` highest peaks that stand out of `heights`, for a code of this `period`.
fn candidates(heights: &[f32], period: usize, count: usize) -> Vec<Candidate> {
    let heights = &heights[..2 * period];
    let (_, power) = moments(bytemuck::cast_slice(heights), Complex32::ZERO);
    let deviation = (power / heights.len() as f32).sqrt();
    // A short code has few lags, so noise reaches less far.
    let least = if period < FRAME_CHIPS { PROMISING - 1.2 } else { PROMISING };
    let candidate = |(lag, height): (f64, f32)| {
        let deviations = height / deviation;
        let strength = match (deviations > PROVEN, deviations > least + 1.0) {
            (true, _) => Strength::Proven,
            (false, true) => Strength::Striking,
            (false, false) => Strength::Usual,
        };
        let (offset, _) = peak::vertex(peak::around(heights, (2.0 * lag) as usize));
        Candidate { lag: lag + offset / 2.0, drift: 0.0, deviations, strength }
    };
    peaks(heights, period, count, least * deviation).into_iter().map(candidate).collect()
}
