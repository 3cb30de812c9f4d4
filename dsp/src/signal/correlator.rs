//! Correlation with a long template, by overlap-save.

use super::fft::Fft;
use super::vector::append;
use crate::Complex32;

/// Correlates blocks of samples with one template.
#[derive(Clone)]
pub struct Correlator {
    fft: Fft,
    /// The template's conjugate spectrum, with the transforms' gain taken out.
    response: Vec<Complex32>,
    template_length: usize,
    bins: Vec<Complex32>,
}

impl Correlator {
    /// Plans for `template`, which must not be empty, and about `lags` outputs a call.
    pub fn new(template: &[Complex32], lags: usize) -> Self {
        // Beyond four templates, a longer transform saves little and leaves the cache.
        let size = (template.len() + lags.min(3 * template.len())).next_power_of_two();
        let (mut fft, mut response) = (Fft::new(size), template.to_vec());
        response.resize(size, Complex32::ZERO);
        fft.forward(&mut response);
        response.iter_mut().for_each(|bin| *bin = bin.conj() / size as f32);
        Self { fft, response, template_length: template.len(), bins: Vec::new() }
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
            self.fft.forward(&mut self.bins);
            crate::kernel::filter::rotate(&mut self.bins, Complex32::ONE, &self.response);
            self.fft.inverse(&mut self.bins);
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
