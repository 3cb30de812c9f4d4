//! Correlation with a scrambling code at every frame timing at once.
//!
//! The code repeats every frame, so any 38,400 chips of a cell hold all of it, rotated.

use super::peak::highest;
use crate::Complex32;
use crate::kernel::filter::moments;
use crate::kernel::search::{multiply_conjugate, peak_power};
use crate::time::FRAME_CHIPS;
use rustfft::{Fft, FftPlanner};
use std::sync::{Arc, LazyLock};

static FFT: LazyLock<Arc<dyn Fft<f32>>> =
    LazyLock::new(|| FftPlanner::new().plan_fft_forward(FRAME_CHIPS));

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
        Self { products: zeros(FRAME_CHIPS), scratch: zeros(FFT.get_inplace_scratch_len()) }
    }

    /// Transforms up to a frame of chips.
    pub fn ring(&mut self, mut chips: Vec<Complex32>) -> Ring {
        chips.resize(FRAME_CHIPS, Complex32::ZERO);
        let energy = moments(&chips, Complex32::ZERO).1;
        FFT.process_with_scratch(&mut chips, &mut self.scratch);
        Ring { bins: chips, energy }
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
        let shift = shift.rem_euclid(FRAME_CHIPS as isize) as usize;
        let (head, tail) = self.products.split_at_mut(FRAME_CHIPS - shift);
        multiply_conjugate(&template.bins, &signal.bins[shift..], head);
        multiply_conjugate(&template.bins[FRAME_CHIPS - shift..], &signal.bins, tail);
        // The forward transform of the conjugate product has the powers of the inverse transform.
        FFT.process_with_scratch(&mut self.products, &mut self.scratch);
        let score =
            peak_power(&self.products) / signal.energy / (template.energy * FRAME_CHIPS as f32);
        (score > least && score.is_finite()).then(|| {
            let powers: Vec<_> = self.products.iter().map(Complex32::norm_sqr).collect();
            Match { chip: highest(&powers), score }
        })
    }
}
