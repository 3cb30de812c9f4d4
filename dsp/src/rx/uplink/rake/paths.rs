//! The search for paths that no finger follows.
//!
//! The control part is correlated at every half chip of delay, the fingers' paths are taken out,
//! and the power that is left adds up to a profile. A peak is judged against the profile's own
//! spread, so neither the noise level nor a short code's sidelobes need be known.

use super::channel::FAINT;
use super::fingers::{Finger, MOST_FINGERS, Matrix, PULSE_REACH, pulse};
use super::snapshot::{LAGS, REACH, SlotCorrelator, Snapshot};
use super::sounding::Sounding;
use super::tuning::Tuning;
use crate::Complex32;
use crate::kernel::rake::add_powers;
use crate::rx::peak;
use crate::rx::uplink::history::History;
use crate::signal::interpolate_chips;

/// How far the strongest path may lie from the middle, which leaves 20.8 µs to each side of it.
const SLACK: f64 = 16.0;
/// Slots after which the profile has mostly been forgotten.
const MEMORY_SLOTS: f32 = 60.0;
/// Deviations by which a peak must stand out. Noise does so in one search of 500, and the finger
/// that it wins has no weight and is soon dropped.
const THRESHOLD: f32 = 4.3;
/// The least distance in chips of a new finger from the others.
const SPACING: f64 = 0.6;

#[derive(Clone, Debug)]
pub(super) struct PathSearch {
    /// The delay of the first lag, in whole chips.
    first: i64,
    profile: [f32; LAGS],
    /// The power of the fingers' paths, on the profile's scale.
    followed: f32,
    correlator: SlotCorrelator,
}

impl Default for PathSearch {
    fn default() -> Self {
        Self {
            first: -(REACH as i64),
            profile: [0.0; LAGS],
            followed: 0.0,
            correlator: SlotCorrelator::default(),
        }
    }
}

impl PathSearch {
    /// Keeps the search about the path at `delay`.
    pub fn centre(&mut self, delay: f64) {
        let off = delay - (self.first + REACH as i64) as f64;
        if off.abs() > SLACK {
            let shift = off.round() as i64;
            // The new lags take the powers of those that leave, which keeps the profile's spread.
            self.profile.rotate_left((2 * shift).rem_euclid(LAGS as i64) as usize);
            self.first += shift;
        }
    }

    /// Adds `slots` of `frame`, over which the channel must hold still, to the profile.
    pub fn look(&mut self, history: &History, tuning: &Tuning, frame: &Sounding, slots: &[usize]) {
        let mut snapshots =
            self.correlator.snapshots(history, tuning, (frame, slots), self.first as f64);
        let kept = 1.0 - slots.len() as f32 / MEMORY_SLOTS;
        self.profile.iter_mut().for_each(|power| *power *= kept);
        self.followed *= kept;
        for snapshot in &mut snapshots {
            self.followed += slots.len() as f32 * self.cancel(&tuning.fingers, snapshot);
            add_powers(snapshot, slots.len() as f32, &mut self.profile);
        }
    }

    /// Takes the delay of the strongest new path out of the profile, if there is one.
    pub fn take(&mut self, fingers: &[Finger]) -> Option<f64> {
        let usual = peak::median(self.profile);
        let is_free = |lag: usize| {
            let distances = fingers.iter().map(|finger| (finger.delay - self.delay(lag)).abs());
            let distance = distances.fold(f64::INFINITY, f64::min);
            // Beside a path, a slight error in its delay leaves more behind.
            let least = FAINT * self.followed * if distance < 2.0 { 4.0 } else { 1.0 };
            distance >= SPACING && self.profile[lag] - usual > least
        };
        let free = (1..LAGS - 1).filter(|&lag| self.profile[lag] > usual && is_free(lag));
        let lag = free.max_by(|&a, &b| self.profile[a].total_cmp(&self.profile[b]))?;
        // The cube root of a sum of powers is close to normal (Wilson and Hilferty).
        let middle = usual.cbrt();
        let deviation =
            1.48 * peak::median(self.profile.map(|power| (power.cbrt() - middle).abs()));
        if self.profile[lag].cbrt() - middle <= THRESHOLD * deviation {
            return None;
        }
        let (offset, height) = peak::vertex(peak::around(&self.profile, lag));
        let exact = self.delay(lag) + offset / 2.0;
        let clear = fingers.iter().all(|finger| (finger.delay - exact).abs() >= SPACING);
        let delay = if clear { exact } else { self.delay(lag) };
        for lag in self.near(delay) {
            let own = 1.5 * (height - usual) * pulse(self.delay(lag) - delay).powi(2) as f32;
            self.profile[lag] = (self.profile[lag] - own).max(usual.min(self.profile[lag]));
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

    /// Takes the fingers' paths out of `snapshot`, and returns their power.
    fn cancel(&self, fingers: &[Finger], snapshot: &mut Snapshot) -> f32 {
        let mut seen = [[Complex32::ZERO]; MOST_FINGERS];
        for (seen, finger) in seen.iter_mut().zip(fingers) {
            interpolate_chips(snapshot, finger.delay - self.first as f64, seen);
        }
        let parting = Matrix::of(fingers, pulse).inverse(|_| 0.0);
        let mut power = 0.0;
        for (index, finger) in fingers.iter().enumerate() {
            let gain: Complex32 =
                parting.row(index).map(|(other, entry)| seen[other][0] * entry).sum();
            power += (gain.conj() * seen[index][0]).re;
            for lag in self.near(finger.delay) {
                snapshot[lag] -= gain * pulse(self.delay(lag) - finger.delay) as f32;
            }
        }
        power
    }
}
