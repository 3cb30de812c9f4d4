//! Rayleigh fading with the classical Doppler spectrum, as a sum of rays.

use crate::Complex32;
use num_complex::Complex64;
use rand::{Rng, RngExt};
use std::f64::consts::{PI, TAU};

/// With this many, a deep fade is within 1 % as likely as Rayleigh's law says.
const RAYS: usize = 64;

/// A path's gain, of mean power 1, at equal steps of time.
#[derive(Clone, Debug)]
pub(super) struct Fading {
    /// Each ray's phasor, and its rotation in one step.
    rays: Vec<(Complex64, Complex64)>,
}

impl Fading {
    /// `doppler` is the greatest shift, in cycles a step.
    pub fn new(doppler: f64, rng: &mut impl Rng) -> Self {
        let ray = |sector: usize| {
            // One ray from each sector gives a single run the right spectrum, not just the mean of
            // many. Half a circle suffices: the other half has the same shifts.
            let arrival = PI * (sector as f64 + rng.random::<f64>()) / RAYS as f64;
            let phasor =
                Complex64::from_polar((RAYS as f64).sqrt().recip(), TAU * rng.random::<f64>());
            (phasor, Complex64::cis(TAU * doppler * arrival.cos()))
        };
        Self { rays: (0..RAYS).map(ray).collect() }
    }

    /// The gain now; time then moves on a step.
    pub fn step(&mut self) -> Complex32 {
        let mut sum = Complex64::ZERO;
        for (phasor, rotation) in &mut self.rays {
            sum += *phasor;
            *phasor *= *rotation;
        }
        Complex32::new(sum.re as f32, sum.im as f32)
    }
}
