//! How large a stream's samples are.

use wcdma_dsp::Complex32;

#[derive(Clone, Copy, Debug, Default)]
pub struct Levels {
    /// The squares of the largest I or Q, and of the largest magnitude.
    peaks: [f32; 2],
    energy: f64,
    /// The samples that are not zero.
    count: u64,
}

impl Levels {
    pub fn add(&mut self, samples: &[Complex32]) {
        for sample in samples {
            let (i, q) = (sample.re * sample.re, sample.im * sample.im);
            self.peaks = [self.peaks[0].max(i).max(q), self.peaks[1].max(i + q)];
            self.energy += f64::from(i + q);
            self.count += u64::from(i + q > 0.0);
        }
    }

    /// The largest I or Q. If the samples are to be `rotated`, any may come to lie along an axis.
    pub fn peak(&self, rotated: bool) -> f64 {
        f64::from(self.peaks[usize::from(rotated)]).sqrt()
    }

    /// The mean over the samples that are not zero.
    pub fn power(&self) -> f64 {
        self.energy / self.count.max(1) as f64
    }
}
