//! Circular correlation with a scrambling code, at every frame timing at once.
//!
//! The code repeats every frame, so any 38,400 chips hold all of it, rotated. That length is 3 · 25
//! · 512, and these factors are coprime. So if each chip is put in a table by its three remainders,
//! the correlation is a circular one along each axis (the prime-factor algorithm of Good and
//! Thomas), and its transforms need no twiddle factors or transposing between them.

use super::fft::Fft;
use super::vector::energy;
use crate::Complex32;
use crate::kernel::search::{LANES, ROWS, multiply_conjugate, transform_columns};
use crate::time::FRAME_CHIPS;
use std::sync::LazyLock;

const WIDTH: usize = FRAME_CHIPS / ROWS;
/// Rows a power of two apart would all compete for one set of the cache.
const STRIDE: usize = WIDTH + LANES;

/// The chip in each place of the table.
static CHIPS: LazyLock<Vec<u16>> = LazyLock::new(|| {
    let mut chips = vec![0; FRAME_CHIPS];
    (0..FRAME_CHIPS).for_each(|n| chips[(n % 3 * 25 + n % 25) * WIDTH + n % WIDTH] = n as u16);
    chips
});

/// The spectrum of one frame's worth of chips.
#[derive(Clone, Debug, Default)]
pub(crate) struct FrameSpectrum {
    bins: Vec<Complex32>,
    energy: f32,
}

/// The best match of a template.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Match {
    /// The chip at which the template starts.
    pub chip: usize,
    /// The correlation's power in units of that of noise.
    pub score: f32,
}

/// Correlates frames circularly. Each thread needs its own.
#[derive(Clone, Debug)]
pub(crate) struct CircularCorrelator {
    products: Vec<Complex32>,
    fft: Fft,
}

impl CircularCorrelator {
    pub fn new() -> Self {
        Self { products: vec![Complex32::ZERO; ROWS * STRIDE], fft: Fft::new(WIDTH) }
    }

    /// The spectrum of up to a frame of chips.
    pub fn spectrum(&mut self, mut chips: Vec<Complex32>) -> FrameSpectrum {
        chips.resize(FRAME_CHIPS, Complex32::ZERO);
        let mut spectrum = FrameSpectrum { bins: Vec::with_capacity(ROWS * STRIDE), energy: 0.0 };
        self.transform(&chips, &mut spectrum);
        spectrum
    }

    /// Sets `spectrum` to that of a whole frame of chips.
    pub fn transform(&mut self, chips: &[Complex32], spectrum: &mut FrameSpectrum) {
        let bins = &mut spectrum.bins;
        bins.clear();
        for (row, places) in CHIPS.chunks_exact(WIDTH).enumerate() {
            bins.extend(places.iter().map(|&chip| chips[usize::from(chip)]));
            self.fft.forward(&mut bins[row * STRIDE..]);
            bins.extend([Complex32::ZERO; STRIDE - WIDTH]);
        }
        transform_columns(bins, WIDTH);
        spectrum.energy = energy(chips);
    }

    /// Sums the correlations of `pairs` of a signal and a template, and hands `take` each lag with
    /// the real part of the sum there.
    pub fn real_sums<'a>(
        &mut self,
        pairs: impl Iterator<Item = (&'a FrameSpectrum, &'a FrameSpectrum)> + Clone,
        mut take: impl FnMut(usize, f32),
    ) {
        let mut terms = [Complex32::ZERO; WIDTH];
        self.products.fill(Complex32::ZERO);
        for (products, row) in self.products.chunks_exact_mut(STRIDE).zip((0..).step_by(STRIDE)) {
            for (signal, template) in pairs.clone() {
                multiply_conjugate(&template.bins[row..], &signal.bins[row..], &mut terms);
                products.iter_mut().zip(&terms).for_each(|(sum, term)| *sum += term);
            }
            self.fft.forward(&mut products[..WIDTH]);
        }
        transform_columns(&mut self.products, WIDTH);
        for (products, chips) in self.products.chunks_exact(STRIDE).zip(CHIPS.chunks_exact(WIDTH)) {
            let sums = products.iter().map(|product| product.re * (FRAME_CHIPS as f32).recip());
            chips.iter().zip(sums).for_each(|(&chip, sum)| take(chip.into(), sum));
        }
    }

    /// Where, among the `wanted` chips, `template` best matches `signal` moved down by `shift`
    /// times 100 Hz, if that match scores over `least`.
    pub fn best(
        &mut self,
        signal: &FrameSpectrum,
        template: &FrameSpectrum,
        shift: isize,
        least: f32,
        wanted: impl Fn(usize) -> bool,
    ) -> Option<Match> {
        let [groups, rows, columns] = [3, 25, WIDTH].map(|length| steps_along(length, shift));
        for (row, products) in self.products.chunks_exact_mut(STRIDE).enumerate() {
            let moved = (row / 25 + groups) % 3 * 25 + (row + rows) % 25;
            let (signal, template) =
                (&signal.bins[moved * STRIDE..], &template.bins[row * STRIDE..]);
            let (head, tail) = products[..WIDTH].split_at_mut(WIDTH - columns);
            multiply_conjugate(template, &signal[columns..], head);
            multiply_conjugate(&template[head.len()..], signal, tail);
            // The forward transform of the conjugate product has the powers of the inverse one.
            self.fft.forward(&mut products[..WIDTH]);
        }
        let peak = transform_columns(&mut self.products, WIDTH);
        let score = |power: f32| power / signal.energy / (template.energy * FRAME_CHIPS as f32);
        if !(score(peak) > least && score(peak).is_finite()) {
            return None;
        }
        let mut best = Match { chip: 0, score: least };
        for (products, chips) in self.products.chunks_exact(STRIDE).zip(CHIPS.chunks_exact(WIDTH)) {
            for (product, &chip) in products.iter().zip(chips) {
                let score = score(product.norm_sqr());
                if score > best.score && wanted(chip.into()) {
                    best = Match { chip: chip.into(), score };
                }
            }
        }
        (best.score > least).then_some(best)
    }
}

/// How far a shift by `bins` of the whole spectrum moves it along the axis of this `length`.
fn steps_along(length: usize, bins: isize) -> usize {
    let wanted = bins.rem_euclid(length as isize) as usize;
    (0..length).find(|steps| steps * (FRAME_CHIPS / length) % length == wanted).unwrap_or(0)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::signal::testing::{qpsk, tone};

    #[test]
    fn a_template_is_found_at_any_rotation_and_frequency() {
        let (mut correlator, code) = (CircularCorrelator::new(), qpsk(1, FRAME_CHIPS));
        let template = correlator.spectrum(code.clone());
        for (chip, shift) in [(0, 0), (1, 1), (38_399, -457), (12_345, 1999)] {
            let mut chips = code.clone();
            chips.rotate_right(chip);
            let phasors = tone(shift as f64 / FRAME_CHIPS as f64, FRAME_CHIPS);
            let signal = correlator
                .spectrum(chips.iter().zip(phasors).map(|(x, phasor)| x * phasor).collect());
            let found = correlator.best(&signal, &template, shift, 30.0, |_| true).unwrap();
            assert_eq!((found.chip, found.score.round()), (chip, FRAME_CHIPS as f32));
            assert!(correlator.best(&signal, &template, shift + 1, 30.0, |_| true).is_none());
        }
    }
}
