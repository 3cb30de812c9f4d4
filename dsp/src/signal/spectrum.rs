//! The power spectrum of a stream, by Welch's method.

use super::fft::Fft;
use super::pulse::kaiser;
use super::vector::append;
use crate::Complex32;
use crate::kernel::filter::{add_wide_powers, multiply};
use crate::units::SampleRate;

/// Side lobes are 90 dB down, and a tone spreads four bins to each side.
const BETA: f64 = 12.0;
/// Segments over each sample. With this window, fewer would weigh the samples unevenly.
const OVERLAP: usize = 4;
/// Segments that are taken before the samples that they leave are moved.
const PIECE_SEGMENTS: usize = 8;

/// Averages the spectra of overlapping segments. Segments that are not finite are left out.
#[derive(Clone)]
pub struct Spectrum {
    rate: SampleRate,
    fft: Fft,
    window: Vec<Complex32>,
    pending: Vec<Complex32>,
    bins: Vec<Complex32>,

    sums: Vec<f64>,
    segments: u64,
}

impl Spectrum {
    /// Bins are at most `bin_hz` wide, within the limits of 16 and 2²⁰ bins.
    pub fn new(rate: SampleRate, bin_hz: f64) -> Self {
        let size = ((rate.hz() / bin_hz).ceil() as usize).clamp(16, 1 << 20).next_power_of_two();
        let shape = (0..size).map(|n| kaiser((2 * n + 1) as f64 / size as f64 - 1.0, BETA));
        let scale = (shape.clone().map(|w| w * w).sum::<f64>() * size as f64).sqrt();

        Self {
            rate,
            window: shape.map(|w| ((w / scale) as f32).into()).collect(),
            pending: Vec::new(),
            bins: vec![Complex32::ZERO; size],
            fft: Fft::new(size),
            sums: vec![0.0; size],
            segments: 0,
        }
    }

    /// Takes in the next samples.
    pub fn process(&mut self, samples: &[Complex32]) {
        let (size, hop) = (self.window.len(), self.window.len() / OVERLAP);
        for piece in samples.chunks(PIECE_SEGMENTS * hop) {
            append(&mut self.pending, piece);
            let segments = (self.pending.len() + hop).saturating_sub(size) / hop;
            (0..segments).for_each(|segment| self.add_segment(segment * hop));
            self.pending.drain(..segments * hop);
        }
    }

    fn add_segment(&mut self, first: usize) {
        multiply(&self.pending[first..], &self.window, &mut self.bins);
        self.fft.forward(&mut self.bins);
        // A sample that is not finite reaches every bin.
        if self.bins[0].is_finite() && self.bins[1].is_finite() {
            add_wide_powers(&self.bins, &mut self.sums);
            self.segments += 1;
        }
    }

    /// How many segments have been averaged. With none, every power is zero.
    pub fn segments(&self) -> u64 {
        self.segments
    }

    /// The width of a bin.
    pub fn bin_hz(&self) -> f64 {
        self.rate.hz() / self.sums.len() as f64
    }

    /// Each bin's centre in Hz and its power, from the lowest frequency up. The powers add up to
    /// the mean power of the samples.
    pub fn bins(&self) -> impl ExactSizeIterator<Item = (f64, f64)> + Clone {
        let (size, segments) = (self.sums.len(), self.segments.max(1) as f64);
        (0..size).map(move |k| {
            let hz = (k as f64 - (size / 2) as f64) * self.bin_hz();
            (hz, self.sums[(k + size / 2) % size] / segments)
        })
    }

    /// The power in a band `width_hz` wide around `centre_hz`.
    pub fn band_power(&self, centre_hz: f64, width_hz: f64) -> f64 {
        let share = |hz: f64| (width_hz / 2.0 - (hz - centre_hz).abs()) / self.bin_hz() + 0.5;
        let most = (width_hz / self.bin_hz()).min(1.0);
        self.bins().map(|(hz, power)| power * share(hz).min(most).max(0.0)).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::signal::testing::{qpsk, rate, tone};

    fn spectrum(samples: &[Complex32], cut: usize) -> Spectrum {
        let mut spectrum = Spectrum::new(rate(10.0), 10e3);
        samples.chunks(cut).for_each(|piece| spectrum.process(piece));
        spectrum
    }

    #[test]
    fn a_tone_has_its_power_at_its_frequency_and_leaks_under_90_db() {
        let spectrum = spectrum(&tone(-0.123_45, 9000), 9000);
        assert!((spectrum.band_power(-1.2345e6, 100e3) - 1.0).abs() < 1e-5);
        assert!(spectrum.band_power(-0.6e6, 1e6) < 1e-9);
    }

    #[test]
    fn white_samples_are_flat_whatever_the_cut_and_despite_a_nan() {
        let mut samples = qpsk(1, 100_000);
        samples[5000].im = f32::NAN;
        let whole = spectrum(&samples, samples.len());
        assert!((whole.band_power(2e6, 2.5e6) / 0.5 - 1.0).abs() < 0.02);
        assert!(whole.bins().eq(spectrum(&samples, 77).bins()));
    }
}
