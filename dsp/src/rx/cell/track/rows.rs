//! A value for each finger, at each of a run of times.

use crate::Complex32;
use std::ops::Range;

/// One row of fingers for each symbol, or each pair of symbols, of a part of a frame.
#[derive(Clone, Debug)]
pub(in crate::rx::cell) struct FingerRows {
    times: Range<usize>,
    width: usize,
    values: Vec<Complex32>,
}

impl FingerRows {
    pub fn from_fn(
        times: Range<usize>,
        width: usize,
        mut fill: impl FnMut(usize, &mut [Complex32]),
    ) -> Self {
        let mut values = vec![Complex32::ZERO; times.len() * width];
        values.chunks_exact_mut(width).zip(times.clone()).for_each(|(row, time)| fill(time, row));
        Self { times, width, values }
    }

    pub fn times(&self) -> Range<usize> {
        self.times.clone()
    }

    pub fn width(&self) -> usize {
        self.width
    }

    pub fn at(&self, time: usize) -> &[Complex32] {
        &self.values[(time - self.times.start) * self.width..][..self.width]
    }
}

/// `Σ conj(weights[i]) · values[i]`.
pub(super) fn inner(weights: &[Complex32], values: &[Complex32]) -> Complex32 {
    weights.iter().zip(values).map(|(weight, value)| weight.conj() * value).sum()
}
