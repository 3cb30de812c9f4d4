//! The search for paths that no finger follows.
//!
//! The control part is correlated at every half chip of delay, the fingers' paths are taken out,
//! and the power that is left adds up to a profile. A peak is judged against the profile's own
//! spread, so neither the noise level nor a short code's sidelobes need be known.

use super::CELL_CHIPS;
use super::carrier::turns;
use super::channel::FAINT;
use super::fingers::{Finger, MOST_FINGERS, Matrix, PULSE_REACH, pulse};
use super::sounding::{SLOT_CELLS, Sounding};
use super::tuning::{Tuning, read_chips};
use crate::Complex32;
use crate::kernel::filter::moments;
use crate::kernel::rake::{SYMBOL_CHIPS, add_powers, multiply};
use crate::kernel::search::correlate;
use crate::physical::uplink::control::SLOT_BITS;
use crate::rx::peak;
use crate::rx::uplink::history::History;
use crate::signal::interpolate_chips;
use crate::time::SLOT_CHIPS;

/// Chips that are searched to each side: 25 µs.
const REACH: usize = 96;
/// How far the strongest path may lie from the middle, which leaves 20.8 µs to each side of it.
const SLACK: f64 = 16.0;
const LAGS: usize = 4 * REACH;
/// Slots after which the profile has mostly been forgotten.
const MEMORY_SLOTS: f32 = 60.0;
/// Deviations by which a peak must stand out. Noise does so in one search of 500, and the finger
/// that it wins has no weight and is soon dropped.
const THRESHOLD: f32 = 4.3;
/// The least distance in chips of a new finger from the others.
const SPACING: f64 = 0.6;

type Snapshot = [Complex32; LAGS];

#[derive(Clone, Debug)]
pub(super) struct PathSearch {
    /// The delay of the first lag, in whole chips.
    first: i64,
    profile: [f32; LAGS],
    /// The power of the fingers' paths, on the profile's scale.
    followed: f32,
    code: Vec<Complex32>,
    chips: Vec<Complex32>,
    sums: Vec<Complex32>,
}

impl Default for PathSearch {
    fn default() -> Self {
        Self {
            first: -(REACH as i64),
            profile: [0.0; LAGS],
            followed: 0.0,
            code: vec![Complex32::ZERO; SLOT_CHIPS],
            chips: vec![Complex32::ZERO; SLOT_CHIPS + 2 * REACH],
            sums: Vec::new(),
        }
    }
}

impl PathSearch {
    /// Keeps the search about the path at `delay`.
    pub fn centre(&mut self, delay: f64) {
        let off = delay - (self.first + REACH as i64) as f64;
        if off.abs() > SLACK {
            let (shift, old, usual) =
                (off.round() as i64, self.profile, peak::median(self.profile));
            let kept = |lag: usize| old.get(usize::try_from(lag as i64 + 2 * shift).ok()?).copied();
            self.profile = std::array::from_fn(|lag| kept(lag).unwrap_or(usual));
            self.first += shift;
        }
    }

    /// Adds `slots` of `frame`, over which the channel must hold still, to the profile.
    pub fn look(&mut self, history: &History, tuning: &Tuning, frame: &Sounding, slots: &[usize]) {
        let mut snapshots = [([Complex32::ZERO; LAGS], 0.0); 2];
        let snapshots = &mut snapshots[..history.antennas()];
        for &slot in slots {
            let energy = self.make_code(tuning, frame, slot);
            let first_chip = tuning.first_chip(frame.frame, (slot * SLOT_CELLS) as i64, SLOT_CHIPS);
            for (antenna, (snapshot, noise)) in snapshots.iter_mut().enumerate() {
                *noise += energy * self.correlate(history, antenna, first_chip, snapshot);
            }
        }
        let kept = 1.0 - slots.len() as f32 / MEMORY_SLOTS;
        self.profile.iter_mut().for_each(|power| *power *= kept);
        self.followed *= kept;
        for (snapshot, noise) in snapshots.iter_mut().filter(|(_, noise)| noise.is_normal()) {
            let turns = turns(tuning.carrier.hz(), 0.0, 0.5);
            snapshot.iter_mut().zip(turns).for_each(|(sum, turn)| *sum *= turn / noise.sqrt());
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

    /// Makes `code` the control part of `slot` as far as it is known, and returns its energy.
    fn make_code(&mut self, tuning: &Tuning, frame: &Sounding, slot: usize) -> f32 {
        let means = &frame.means[slot * SLOT_BITS..][..SLOT_BITS];
        let mut symbols = means.iter();
        for (cell, code) in (slot * SLOT_CELLS..).zip(self.code.chunks_exact_mut(CELL_CHIPS)) {
            multiply(tuning.code.cell(cell), &tuning.carrier.control, code);
            let start = tuning.carrier.start(frame.frame, cell as i64);
            for (code, mean) in code.chunks_exact_mut(SYMBOL_CHIPS).zip(&mut symbols) {
                code.iter_mut().for_each(|chip| *chip = (*chip * (start * mean)).conj());
            }
        }
        SYMBOL_CHIPS as f32 * means.iter().map(|mean| mean * mean).sum::<f32>()
    }

    /// Adds the correlations with `code` to `snapshot`, and returns the power of the samples.
    fn correlate(
        &mut self,
        history: &History,
        antenna: usize,
        first_chip: f64,
        snapshot: &mut Snapshot,
    ) -> f32 {
        let offsets: [usize; LAGS / 2] = std::array::from_fn(|offset| offset);
        for half in 0..2 {
            if !read_chips(history, antenna, first_chip + self.delay(half), &mut self.chips) {
                return 0.0;
            }
            self.sums.clear();
            correlate(&self.chips, &offsets, &self.code, SLOT_CHIPS, &mut self.sums);
            snapshot[half..]
                .iter_mut()
                .step_by(2)
                .zip(&self.sums)
                .for_each(|(lag, sum)| *lag += sum);
        }
        moments(&self.chips, Complex32::ZERO).1 / self.chips.len() as f32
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
