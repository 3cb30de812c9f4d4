//! The differential search, which needs neither the carrier nor the pilots.
//!
//! The product of two chips of one symbol is known from the codes alone, whatever the bits, and a
//! carrier offset hardly rotates it. So one correlation over a frame tries every lag, with the
//! power of the data as well as that of the DPCCH. Noise is multiplied too: one distance between
//! the chips and one frame reach an Ec/N0 of about -15 dB. A weaker signal takes several of each.

use super::candidate::{Candidate, DRIFTS, Strength, inverse_power, peaks};
use crate::Complex32;
use crate::kernel::rake::SYMBOL_CHIPS;
use crate::order::Order;
use crate::rx::uplink::dpch::cycle::FormatCycle;
use crate::rx::uplink::rake::{Descrambling, FRAME};
use crate::signal::{
    CircularCorrelator, FrameSpectrum, History, around, cyclic_delay_products, energy,
    parabolic_peak,
};
use crate::time::FRAME_CHIPS;
use std::ops::Range;

/// Standard deviations from which a lag is tested. Noise reaches it at one of the 76,800 lags in 4
/// of 10 windows.
const MIN_DEVIATIONS: f32 = 4.4;
/// The same from which a lag is certain. Noise reaches it once in 10¹⁴ windows.
const CERTAIN_DEVIATIONS: f32 = 9.0;
const CANDIDATES: usize = 3;
/// Chips between the two of a product. Over these, 45 kHz of offset is a phase of 0.6 rad.
const MAX_DISTANCE: usize = 8;
const DISTANCES: usize = 4;
/// The weight of the earlier correlations after each window, which averages as nine windows do.
const FORGETTING: f32 = 0.8;
/// Two for each chip of a frame.
const LAGS: usize = 2 * FRAME_CHIPS;

/// The products of chips at one distance.
#[derive(Clone, Debug)]
struct Products {
    distance: usize,
    /// Their mean before scrambling, at each chip of a control symbol.
    means: [f32; SYMBOL_CHIPS],
    /// The spectrum of their mean after scrambling, once it has been needed.
    template: Option<FrameSpectrum>,
    /// The spectrum of those that were received.
    received: FrameSpectrum,
}

impl Products {
    fn new(cycle: &FormatCycle, distance: usize) -> Self {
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
        Self { distance, means, template: None, received: FrameSpectrum::default() }
    }

    fn energy(&self) -> f32 {
        self.means.iter().map(|mean| mean * mean).sum()
    }

    fn prepare(&mut self, code: &Descrambling) {
        self.template.get_or_insert_with(|| {
            let mut products = cyclic_delay_products(code.chips(), self.distance);
            products.iter_mut().zip(self.means.iter().cycle()).for_each(|(x, mean)| *x *= mean);
            FrameSpectrum::of(products)
        });
    }
}

#[derive(Clone, Debug)]
pub(super) struct DifferentialSearch {
    code: Descrambling,
    /// Chips after which the code repeats.
    period: usize,
    /// The distance of the first pass, then the others.
    products: Vec<Products>,
    chips: Vec<Complex32>,
    correlator: CircularCorrelator,
    /// The correlations of the present window.
    heights: Vec<f32>,
    /// For each of [`DRIFTS`], the sum of the windows' correlations along that drift.
    sums: Vec<f32>,
}

impl DifferentialSearch {
    pub fn new(code: &Descrambling, period: usize, cycle: &FormatCycle) -> Self {
        let mut products: Vec<_> = (1..=MAX_DISTANCE).map(|n| Products::new(cycle, n)).collect();
        let stronger = |a: &Products, b: &Products| b.energy().total_cmp(&a.energy());
        products[..2].order_by(stronger);
        products[1..].order_by(stronger);
        products.truncate(DISTANCES);
        Self {
            code: code.clone(),
            period,
            products,
            chips: vec![Complex32::ZERO; FRAME_CHIPS],
            correlator: CircularCorrelator::default(),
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
                sums.iter_mut().zip(heights).for_each(|(sum, new)| *sum = FORGETTING * *sum + new);
            }
            let best = candidates(sums, self.period, 1).pop()?;
            Some(Candidate { lag: (best.lag + shift as f64 / 2.0) % FRAME, drift, ..best })
        };
        // Most clocks are good, so a drift must win by one standard deviation.
        let metric = |found: &Candidate| found.deviations - f32::from(found.drift != 0.0);
        let summed = self.sums.chunks_exact_mut(LAGS).zip(DRIFTS).filter_map(along);
        let best = summed.max_by(|a, b| metric(a).total_cmp(&metric(b)));
        found.extend(best.filter(|best| !is_first && metric(best) > MIN_DEVIATIONS));
        found.order_by(|a, b| metric(b).total_cmp(&metric(a)));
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
            history.from(window).map(|samples| inverse_power(samples, FRAME_CHIPS)).collect();
        scales.iter().any(|&scale| scale > 0.0).then_some(())?;
        for half in 0..2 {
            for products in &mut self.products[products.clone()] {
                products.prepare(&self.code);
                self.chips.fill(Complex32::ZERO);
                for (samples, scale) in history.from(window + half as i64).zip(&scales) {
                    let later = samples[2 * products.distance..].as_chunks::<2>().0;
                    let pairs = samples.as_chunks::<2>().0.iter().zip(later);
                    for (product, (chip, later)) in self.chips.iter_mut().zip(pairs) {
                        *product += chip[0] * later[0].conj() * scale;
                    }
                }
                products.received.set(&self.chips);
            }
            let pairs = self.products[products.clone()].iter();
            let pairs = pairs.filter_map(|one| Some((&one.received, one.template.as_ref()?)));
            self.correlator.real_sums(pairs, |lag, sum| self.heights[2 * lag + half] += sum);
        }
        Some(())
    }
}

/// The `count` highest peaks that stand out of `heights`, for a code of this `period`.
fn candidates(heights: &[f32], period: usize, count: usize) -> Vec<Candidate> {
    let heights = &heights[..2 * period];
    let deviation = (energy(bytemuck::cast_slice(heights)) / heights.len() as f32).sqrt();
    // A short code has 1/150 of the lags, so noise peaks 1.2 standard deviations lower.
    let min = if period < FRAME_CHIPS { MIN_DEVIATIONS - 1.2 } else { MIN_DEVIATIONS };
    let candidate = |(lag, height): (f64, f32)| {
        let deviations = height / deviation;
        let strength = match (deviations > CERTAIN_DEVIATIONS, deviations > min + 1.0) {
            (true, _) => Strength::Certain,
            (false, true) => Strength::Strong,
            (false, false) => Strength::Weak,
        };
        let (offset, _) = parabolic_peak(around(heights, (2.0 * lag) as usize));
        Candidate { lag: lag + offset / 2.0, drift: 0.0, deviations, strength }
    };
    peaks(heights, period, count, min * deviation).into_iter().map(candidate).collect()
}
