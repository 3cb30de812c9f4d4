//! The path searcher: finds paths that have no finger yet.
//!
//! The control part is correlated at every half chip of delay, the fingers' paths are cancelled,
//! and the remaining power is averaged into a delay profile. A peak is compared with the profile's
//! own spread, so neither the noise level nor a short code's side lobes need be known.

use super::channel::MIN_PATH_SHARE;
use super::dpcch::DespreadDpcch;
use super::fingers::{Finger, MAX_FINGERS, Matrix, PULSE_REACH, pulse};
use super::response::{ImpulseResponse, LAGS, REACH, SlotCorrelator};
use super::sync::Synchronisation;
use crate::Complex32;
use crate::kernel::filter::add_powers;
use crate::signal::{History, around, interpolate_chips, median, parabolic_peak};

/// How far the strongest path may lie from the middle, which leaves 20.8 µs to each side of it.
const MAX_OFF_CENTRE_CHIPS: f64 = 16.0;
/// The time constant of the profile.
const MEMORY_SLOTS: f32 = 60.0;
/// Standard deviations by which a peak must stand out. Noise does so in one search of 500; its
/// finger then has no weight, and is soon dropped.
const MIN_DEVIATIONS: f32 = 4.3;
/// The minimum distance of a new finger from the others (empirical).
const MIN_SPACING_CHIPS: f64 = 0.6;

#[derive(Clone, Debug)]
pub(super) struct PathSearch {
    /// The delay of the first lag, in whole chips.
    first: i64,
    profile: [f32; LAGS],
    /// The power of the fingers' paths, on the profile's scale.
    tracked_power: f32,
    correlator: SlotCorrelator,
}

impl Default for PathSearch {
    fn default() -> Self {
        Self {
            first: -(REACH as i64),
            profile: [0.0; LAGS],
            tracked_power: 0.0,
            correlator: SlotCorrelator::default(),
        }
    }
}

impl PathSearch {
    /// Keeps the search about the path at `delay`.
    pub fn centre(&mut self, delay: f64) {
        let off = delay - (self.first + REACH as i64) as f64;
        if off.abs() > MAX_OFF_CENTRE_CHIPS {
            let shift = off.round() as i64;
            // The new lags take the powers of those that leave, which keeps the profile's spread.
            self.profile.rotate_left((2 * shift).rem_euclid(LAGS as i64) as usize);
            self.first += shift;
        }
    }

    /// Adds `slots` of `frame`, over which the channel must hold still, to the profile.
    pub fn add_slots(
        &mut self,
        history: &History,
        sync: &Synchronisation,
        frame: &DespreadDpcch,
        slots: &[usize],
    ) {
        let mut responses =
            self.correlator.responses(history, sync, (frame, slots), self.first as f64);
        let kept = 1.0 - slots.len() as f32 / MEMORY_SLOTS;
        self.profile.iter_mut().for_each(|power| *power *= kept);
        self.tracked_power *= kept;
        for response in &mut responses {
            self.tracked_power += slots.len() as f32 * self.cancel(&sync.fingers, response);
            add_powers(response, slots.len() as f32, &mut self.profile);
        }
    }

    /// Takes the delay of the strongest new path out of the profile, if there is one.
    pub fn take(&mut self, fingers: &[Finger]) -> Option<f64> {
        let typical = median(self.profile);
        let is_free = |lag: usize| {
            let distances = fingers.iter().map(|finger| (finger.delay - self.delay(lag)).abs());
            let distance = distances.fold(f64::INFINITY, f64::min);
            // Beside a path, a slight error in its delay leaves more behind.
            let min = MIN_PATH_SHARE * self.tracked_power * if distance < 2.0 { 4.0 } else { 1.0 };
            distance >= MIN_SPACING_CHIPS && self.profile[lag] - typical > min
        };
        let free = (1..LAGS - 1).filter(|&lag| self.profile[lag] > typical && is_free(lag));
        let lag = free.max_by(|&a, &b| self.profile[a].total_cmp(&self.profile[b]))?;
        // The cube root of a sum of powers is close to normal (Wilson and Hilferty).
        let middle = typical.cbrt();
        let deviation = 1.48 * median(self.profile.map(|power| (power.cbrt() - middle).abs()));
        if self.profile[lag].cbrt() - middle <= MIN_DEVIATIONS * deviation {
            return None;
        }
        let (offset, height) = parabolic_peak(around(&self.profile, lag));
        let exact = self.delay(lag) + offset / 2.0;
        let clear = fingers.iter().all(|finger| (finger.delay - exact).abs() >= MIN_SPACING_CHIPS);
        let delay = if clear { exact } else { self.delay(lag) };
        for lag in self.near(delay) {
            let own = 1.5 * (height - typical) * pulse(self.delay(lag) - delay).powi(2) as f32;
            self.profile[lag] = (self.profile[lag] - own).max(typical.min(self.profile[lag]));
        }
        Some(delay)
    }

    fn delay(&self, lag: usize) -> f64 {
        self.first as f64 + lag as f64 / 2.0
    }

    /// The lags that a path at `delay` reaches.
    fn near(&self, delay: f64) -> std::ops::Range<usize> {
        let lag = |delay: f64| ((2.0 * (delay - self.first as f64)) as usize).min(LAGS);
        lag(delay - PULSE_REACH)..lag(delay + PULSE_REACH)
    }

    /// Takes the fingers' paths out of `response`, and returns their power.
    fn cancel(&self, fingers: &[Finger], response: &mut ImpulseResponse) -> f32 {
        let mut seen = [[Complex32::ZERO]; MAX_FINGERS];
        for (seen, finger) in seen.iter_mut().zip(fingers) {
            interpolate_chips(response, finger.delay - self.first as f64, seen);
        }
        let decorrelator = Matrix::of(fingers, pulse).inverse(|_| 0.0);
        let mut power = 0.0;
        for (index, finger) in fingers.iter().enumerate() {
            let gain: Complex32 =
                decorrelator.row(index).map(|(other, entry)| seen[other][0] * entry).sum();
            power += (gain.conj() * seen[index][0]).re;
            for lag in self.near(finger.delay) {
                response[lag] -= gain * pulse(self.delay(lag) - finger.delay) as f32;
            }
        }
        power
    }
}
