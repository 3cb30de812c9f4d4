//! A radio's ports, and the ranges of their settings.

use serde::Serialize;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    Transmit,
    Receive,
}

/// One channel in one direction.
#[derive(Clone, Copy, Debug)]
pub struct Port {
    pub direction: Direction,
    pub channel: usize,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
pub struct Span {
    pub min: f64,
    pub max: f64,
}

impl Span {
    pub fn contains(self, value: f64) -> bool {
        (self.min..=self.max).contains(&value)
    }

    /// The least span that holds all of `spans`.
    pub fn around(spans: &[Self]) -> Option<Self> {
        spans.iter().copied().reduce(|a, b| Self { min: a.min.min(b.min), max: a.max.max(b.max) })
    }
}
