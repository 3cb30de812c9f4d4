//! Correlation with a long template, by overlap-save.

use super::append;
use crate::Complex32;
use rustfft::{Fft, FftPlanner};
use std::sync::Arc;

/// Correlates blocks of samples with one template. A clone shares the transforms' plans.
#[derive(Clone)]
pub struct Correlator {
    forward: Arc<dyn Fft<f32>>,
    inverse: Arc<dyn Fft<f32>>,
    /// The template's conjugate spectrum, with the transforms' gain taken out.
    response: Vec<Complex32>,
    template_length: usize,
    bins: Vec<Complex32>,
    scratch: Vec<Complex32>,
}

impl Correlator {
    /// Plans for `template`, which must not be empty, and about `lags` outputs a call.
    pub fn new(template: &[Complex32], lags: usize) -> Self {
        // Beyond four templates, a longer transform saves little and leaves the cache.
        let size = (template.len() + lags.min(3 * template.len())).next_power_of_two();
        let mut planner = FftPlanner::new();
        let (forward, inverse) = (planner.plan_fft_forward(size), planner.plan_fft_inverse(size));
        let mut response = template.to_vec();
        response.resize(size, Complex32::ZERO);
        forward.process(&mut response);
        response.iter_mut().for_each(|bin| *bin = bin.conj() / size as f32);
        let scratch = forward.get_inplace_scratch_len().max(inverse.get_inplace_scratch_len());
        let scratch = vec![Complex32::ZERO; scratch];
        let template_length = template.len();
        Self { forward, inverse, response, template_length, bins: Vec::new(), scratch }
    }

    /// Appends `Σ samples[n + k] · conj(template[k])` for each `n` at which the template fits.
    pub fn correlate(&mut self, samples: &[Complex32], output: &mut Vec<Complex32>) {
        let size = self.response.len();
        let lags = (samples.len() + 1).saturating_sub(self.template_length);
        let stride = size + 1 - self.template_length;
        for start in (0..lags).step_by(stride) {
            self.bins.clear();
            append(&mut self.bins, &samples[start..samples.len().min(start + size)]);
            self.bins.resize(size, Complex32::ZERO);
            self.forward.process_with_scratch(&mut self.bins, &mut self.scratch);
            crate::kernel::filter::rotate(&mut self.bins, Complex32::ONE, &self.response);
            self.inverse.process_with_scratch(&mut self.bins, &mut self.scratch);
            append(output, &self.bins[..stride.min(lags - start)]);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::signal::testing::{assert_close, qpsk};

    #[test]
    fn it_gives_the_direct_correlation() {
        let (template, samples) = (qpsk(1, 100), qpsk(2, 1500));
        let direct = |x: &[Complex32]| x.iter().zip(&template).map(|(x, t)| x * t.conj()).sum();
        for lags in [1, 10_000] {
            let (mut correlator, mut output) = (Correlator::new(&template, lags), Vec::new());
            correlator.correlate(&samples[..99], &mut output);
            correlator.correlate(&samples, &mut output);
            assert_close(&output, samples.windows(100).map(direct), -110.0);
        }
    }
}
