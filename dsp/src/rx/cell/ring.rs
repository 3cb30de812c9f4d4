//! Correlation with a scrambling code at every frame timing at once.
//!
//! The code repeats every frame, so any 38,400 chips of a cell hold all of it, rotated. That length
//! is 3 · 25 · 512, and these factors are coprime. So if each chip is put in a table by its three
//! remainders, the correlation is a cyclic one along each axis (Good and Thomas), and its transforms
//! need no twiddling or transposing between them.

use crate::Complex32;
use crate::kernel::filter::moments;
use crate::kernel::search::{LANES, ROWS, multiply_conjugate, transform_columns};
use crate::time::FRAME_CHIPS;
use rustfft::{Fft, FftPlanner};
use std::sync::{Arc, LazyLock};

const WIDTH: usize = FRAME_CHIPS / ROWS;
/// Rows a power of two apart would all compete for one set of the cache.
const STRIDE: usize = WIDTH + LANES;

static FFT: LazyLock<Arc<dyn Fft<f32>>> =
    LazyLock::new(|| FftPlanner::new().plan_fft_forward(WIDTH));
/// The chip in each place of the table.
static CHIPS: LazyLock<Vec<u16>> = LazyLock::new(|| {
    let mut chips = vec![0; FRAME_CHIPS];
    (0..FRAME_CHIPS).for_each(|n| chips[(n % 3 * 25 + n % 25) * WIDTH + n % WIDTH] = n as u16);
    chips
});

/// The spectrum of one frame's worth of chips.
pub(crate) struct Ring {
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

/// The buffers of one thread.
pub(crate) struct RingCorrelator {
    products: Vec<Complex32>,
    scratch: Vec<Complex32>,
}

impl RingCorrelator {
    pub fn new() -> Self {
        let zeros = |count| vec![Complex32::ZERO; count];
        Self { products: zeros(ROWS * STRIDE), scratch: zeros(FFT.get_inplace_scratch_len()) }
    }

    /// Transforms up to a frame of chips.
    pub fn ring(&mut self, mut chips: Vec<Complex32>) -> Ring {
        chips.resize(FRAME_CHIPS, Complex32::ZERO);
        let energy = moments(&chips, Complex32::ZERO).1;
        let mut bins = Vec::with_capacity(ROWS * STRIDE);
        for (row, places) in CHIPS.chunks_exact(WIDTH).enumerate() {
            bins.extend(places.iter().map(|&chip| chips[usize::from(chip)]));
            FFT.process_with_scratch(&mut bins[row * STRIDE..], &mut self.scratch);
            bins.extend([Complex32::ZERO; STRIDE - WIDTH]);
        }
        transform_columns(&mut bins, WIDTH);
        Ring { bins, energy }
    }

    /// Where `template` best matches `signal` moved down by `shift` times 100 Hz, if that match
    /// scores over `least`.
    pub fn best(
        &mut self,
        signal: &Ring,
        template: &Ring,
        shift: isize,
        least: f32,
    ) -> Option<Match> {
        self.best_of(signal, template, shift, least, |_| true)
    }

    /// The same, among the chips that are `wanted`.
    pub fn best_of(
        &mut self,
        signal: &Ring,
        template: &Ring,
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
            FFT.process_with_scratch(&mut products[..WIDTH], &mut self.scratch);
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
        let (mut correlator, code) = (RingCorrelator::new(), qpsk(1, FRAME_CHIPS));
        let template = correlator.ring(code.clone());
        for (chip, shift) in [(0, 0), (1, 1), (38_399, -457), (12_345, 1999)] {
            let mut chips = code.clone();
            chips.rotate_right(chip);
            let turns = tone(shift as f64 / FRAME_CHIPS as f64, FRAME_CHIPS);
            let signal =
                correlator.ring(chips.iter().zip(turns).map(|(x, turn)| x * turn).collect());
            let found = correlator.best(&signal, &template, shift, 30.0).unwrap();
            assert_eq!((found.chip, found.score.round()), (chip, FRAME_CHIPS as f32));
            assert!(correlator.best(&signal, &template, shift + 1, 30.0).is_none());
        }
    }
}
