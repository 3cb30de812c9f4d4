//! Circular correlation with a scrambling code, at every frame timing at once.
//!
//! The code repeats every frame, so any 38,400 chips hold all of it, rotated. That length is 3 · 25
//! · 512, and these factors are coprime. So if each chip is put in a table by its three remainders,
//! the correlation is a circular one along each axis (the prime-factor algorithm of Good and
//! Thomas), and its transforms need no twiddle factors or transposing between them.

use super::vector::energy;
use crate::Complex32;
use crate::kernel::search::{COLUMNS, ROWS, Table};
use crate::time::FRAME_CHIPS;
use std::sync::LazyLock;

/// The raised cosine half a chip and one and a half from its peak, scaled to pass noise unchanged.
/// These taps gather 86 % of the power of a path that lies between two chips.
const HALFWAY_TAPS: [f32; 2] = [0.677, -0.205];
/// One of the two chips beside such a path has more than this share of what they gather.
const MIN_NEIGHBOUR_SHARE: f32 = 0.35;

/// The chip in each place of the table.
static CHIPS: LazyLock<Vec<u16>> = LazyLock::new(|| {
    let mut chips = vec![0; ROWS * COLUMNS];
    (0..FRAME_CHIPS).for_each(|n| chips[place(n)] = n as u16);
    chips
});

fn place(chip: usize) -> usize {
    (chip % 3 * 25 + chip % 25) * COLUMNS + chip % COLUMNS
}

/// The spectrum of one frame's worth of chips.
#[derive(Clone, Debug, Default)]
pub(crate) struct FrameSpectrum {
    bins: Table,
    energy: f32,
}

impl FrameSpectrum {
    /// That of up to a frame of chips.
    pub fn of(mut chips: Vec<Complex32>) -> Self {
        chips.resize(FRAME_CHIPS, Complex32::ZERO);
        let mut spectrum = Self::default();
        spectrum.set(&chips);
        spectrum
    }

    /// Sets it to that of a whole frame of chips.
    pub fn set(&mut self, chips: &[Complex32]) {
        self.bins.gather(chips, &CHIPS);
        self.bins.transform();
        self.energy = energy(chips);
    }

    /// The same for chips of ±1 ±j, where bit 0 of a byte negates I and bit 1 negates Q.
    pub fn set_signs(&mut self, signs: &[u8]) {
        // An index of 16 bits then needs no check of bounds.
        let mut padded = [0; 1 << 16];
        padded[..FRAME_CHIPS].copy_from_slice(signs);
        self.bins.gather_signs(&padded, &CHIPS);
        self.bins.transform();
        self.energy = 2.0 * FRAME_CHIPS as f32;
    }

    /// Sets it to `other`, moved down by `shift` times 100 Hz.
    pub fn set_shifted(&mut self, other: &Self, shift: isize) {
        let [groups, rows, columns] = [3, 25, COLUMNS].map(|length| steps_along(length, shift));
        let source = |row: usize| (row / 25 + groups) % 3 * 25 + (row + rows) % 25;
        self.bins.rotate_from(&other.bins, source, columns);
        self.energy = other.energy;
    }
}

/// The best match of a template.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Match {
    /// The chip at which the template starts.
    pub chip: usize,
    /// The correlation's power in units of that of noise.
    pub score: f32,
}

/// Correlates frames circularly. Each thread needs its own.
#[derive(Clone, Debug, Default)]
pub(crate) struct CircularCorrelator {
    sums: Table,
    places: Vec<usize>,
}

impl CircularCorrelator {
    /// Sums the correlations of `pairs` of a signal and a template, one pair or more, and hands
    /// `take` each lag with the real part of the sum there.
    pub fn real_sums<'a>(
        &mut self,
        pairs: impl Iterator<Item = (&'a FrameSpectrum, &'a FrameSpectrum)>,
        mut take: impl FnMut(usize, f32),
    ) {
        let pairs: Vec<_> =
            pairs.map(|(signal, template)| [&template.bins, &signal.bins]).collect();
        self.sums.transform_products(&pairs);
        for (place, &chip) in CHIPS.iter().enumerate() {
            take(chip.into(), self.sums.get(place).re * (FRAME_CHIPS as f32).recip());
        }
    }

    /// Where, among the `wanted` chips, `template` best matches `signal`, if that match scores over
    /// `least`.
    pub fn best(
        &mut self,
        signal: &FrameSpectrum,
        template: &FrameSpectrum,
        least: f32,
        wanted: impl Fn(usize) -> bool,
    ) -> Option<Match> {
        let noise = self.correlate(signal, template, least)?;
        let matches = self.places.iter().map(|&place| Match {
            chip: CHIPS[place].into(),
            score: self.sums.get(place).norm_sqr() / noise,
        });
        matches.filter(|found| wanted(found.chip)).max_by(|a, b| a.score.total_cmp(&b.score))
    }

    /// The same, with the half chips interpolated. That spares correlating a second sampling phase.
    /// The match is true if it lies half a chip after its chip.
    pub fn best_of_half_chips(
        &mut self,
        signal: &FrameSpectrum,
        template: &FrameSpectrum,
        least: f32,
        wanted: impl Fn(usize) -> bool,
    ) -> Option<(Match, bool)> {
        let noise = self.correlate(signal, template, MIN_NEIGHBOUR_SHARE * least)?;
        let (mut best, mut power) = (None, least * noise);
        for &middle in &self.places {
            let chip = |k: usize| (usize::from(CHIPS[middle]) + FRAME_CHIPS + k - 2) % FRAME_CHIPS;
            let near: [_; 5] = std::array::from_fn(|k| self.sums.get(place(chip(k))));
            let [inner, outer] = HALFWAY_TAPS;
            let after =
                |k: usize| (near[k] + near[k + 1]) * inner + (near[k - 1] + near[k + 2]) * outer;
            for (value, k, half) in [(after(1), 1, true), (near[2], 2, false), (after(2), 2, true)]
            {
                if value.norm_sqr() > power && wanted(chip(k)) {
                    (best, power) = (Some((chip(k), half)), value.norm_sqr());
                }
            }
        }
        best.map(|(chip, half)| (Match { chip, score: power / noise }, half))
    }

    /// Lists the places that score over `least`, and gives the power of noise. None if there is none.
    fn correlate(
        &mut self,
        signal: &FrameSpectrum,
        template: &FrameSpectrum,
        least: f32,
    ) -> Option<f32> {
        // The forward transform of the conjugate product has the powers of the inverse one.
        let peak = self.sums.transform_products(&[[&template.bins, &signal.bins]]);
        let noise = signal.energy * (template.energy * FRAME_CHIPS as f32);
        (peak / noise > least && (peak / noise).is_finite()).then(|| {
            self.sums.places_above(least * noise, &mut self.places);
            noise
        })
    }
}

/// How far a shift by `bins` of the whole spectrum moves it along the axis of this `length`.
fn steps_along(length: usize, bins: isize) -> usize {
    let wanted = bins.rem_euclid(length as isize) as usize;
    (0..length).find(|steps| steps * (FRAME_CHIPS / length) % length == wanted).unwrap_or(0)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::signal::testing::{qpsk, tone};

    #[test]
    fn a_template_between_two_chips_keeps_most_of_its_score() {
        let code = qpsk(1, FRAME_CHIPS);
        let pulse = |k: usize| crate::signal::pulse::raised_cosine(k as f64 - 8.5) as f32;
        let late =
            |n: usize| (0..18).map(|k| code[(n + FRAME_CHIPS - k) % FRAME_CHIPS] * pulse(k)).sum();
        let [signal, template] =
            [(0..FRAME_CHIPS).map(late).collect(), code].map(FrameSpectrum::of);
        let found =
            CircularCorrelator::default().best_of_half_chips(&signal, &template, 30.0, |_| true);
        let (found, half) = found.unwrap();
        assert!(found.chip == 8 && half && found.score > 0.95 * FRAME_CHIPS as f32, "{found:?}");
    }

    #[test]
    fn a_template_is_found_at_any_rotation_and_frequency() {
        let (mut correlator, code) = (CircularCorrelator::default(), qpsk(1, FRAME_CHIPS));
        let (template, mut moved) = (FrameSpectrum::of(code.clone()), FrameSpectrum::default());
        for (chip, shift) in [(0, 0), (1, 1), (38_399, -457), (12_345, 1999)] {
            let mut chips = code.clone();
            chips.rotate_right(chip);
            let phasors = tone(shift as f64 / FRAME_CHIPS as f64, FRAME_CHIPS);
            let signal = FrameSpectrum::of(chips.iter().zip(phasors).map(|(x, y)| x * y).collect());
            moved.set_shifted(&signal, shift);
            let found = correlator.best(&moved, &template, 30.0, |_| true).unwrap();
            assert_eq!((found.chip, found.score.round()), (chip, FRAME_CHIPS as f32));
            moved.set_shifted(&signal, shift + 1);
            assert!(correlator.best(&moved, &template, 30.0, |_| true).is_none());
        }
    }
}
