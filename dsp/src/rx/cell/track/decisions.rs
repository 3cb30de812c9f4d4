//! Soft decisions on the symbols of a cell's codes, whatever their bits mean.

use super::common::PILOT;
use crate::Complex32;
use crate::codes::Ovsf;
use crate::kernel::rake::despread;
use crate::rx::cell::timing::PAIR;
use std::ops::Range;

/// Odds beyond this either way count as certain, which spares most exponentials. A whole frame of them
/// is 10⁻⁸ of an error.
const MAX_LOG_ODDS: f32 = 30.0;

/// One frame of equalised and descrambled chips.
pub(super) struct Equalised {
    pub chips: Vec<Complex32>,
    /// The pairs that were received.
    pub pairs: Range<usize>,
    /// For each pair of the frame, the size at which its symbols come out.
    pub gains: Vec<f32>,
}

/// The outcome of deciding a frame.
#[derive(Clone, Copy)]
pub(super) struct DecisionQuality {
    /// The power of the noise and the interference in a chip.
    pub noise: f32,
    /// The expected number of wrong bits.
    pub errors: f32,
}

impl Equalised {
    /// Sets `sent` to the expected value of the chips of the pilot and `codes`. The decisions need
    /// the noise and the noise needs decisions, so it starts from an `initial_noise`.
    pub fn decide(
        &self,
        codes: &[Ovsf],
        initial_noise: f32,
        sent: &mut [Complex32],
    ) -> DecisionQuality {
        self.decide_at(codes, initial_noise, sent);
        let energy = |pair: usize| -> f32 {
            let chips = self.chips[pair * PAIR..][..PAIR].iter().zip(&sent[pair * PAIR..]);
            chips.map(|(chip, sent)| (chip - sent * self.gains[pair]).norm_sqr()).sum()
        };
        let noise = self.pairs.clone().map(energy).sum::<f32>() / (self.pairs.len() * PAIR) as f32;
        DecisionQuality { noise, errors: self.decide_at(codes, noise, sent) }
    }

    /// Returns the expected number of wrong bits.
    fn decide_at(&self, codes: &[Ovsf], noise: f32, sent: &mut [Complex32]) -> f32 {
        let span = self.pairs.start * PAIR..self.pairs.end * PAIR;
        sent.fill(Complex32::ZERO);
        let (chips, sent) = (&self.chips[span.clone()], &mut sent[span]);
        sent.fill(PILOT);
        let (mut errors, mut values, mut sums) = (0.0, Vec::new(), [Vec::new(), Vec::new()]);
        for code in codes {
            let (factor, signs) = (code.factor().chips(), code.chips().collect::<Vec<_>>());
            for (sums, unit) in sums.iter_mut().zip([Complex32::ONE, Complex32::I]) {
                sums.resize(chips.len() / factor, 0.0);
                despread(chips, &Vec::from_iter(signs.iter().map(|sign| unit * sign)), sums);
            }
            values.clear();
            for (symbol, (&re, &im)) in sums[0].iter().zip(&sums[1]).enumerate() {
                let gain = self.gains[self.pairs.start + symbol * factor / PAIR];
                values.extend([re, im].map(|part| (part / factor as f32, gain)));
            }
            let Some(levels) = Levels::of(&values, noise / (2 * factor) as f32) else { continue };
            for (sent, parts) in sent.chunks_exact_mut(factor).zip(values.as_chunks().0) {
                let [re, im] = parts.map(|part| levels.expected(part, &mut errors));
                let symbol = Complex32::new(re, im);
                sent.iter_mut().zip(&signs).for_each(|(chip, sign)| *chip += symbol * sign);
            }
        }
        errors
    }
}

/// What I or Q of one code may be: plus or minus an amplitude, or 0 in DTX.
struct Levels {
    amplitude: f32,
    /// The log of the odds of DTX against either sign.
    silence: f32,
    variance: f32,
}

impl Levels {
    /// From the second and fourth moments of `values`, each with its gain. None if the code is off.
    fn of(values: &[(f32, f32)], variance: f32) -> Option<Self> {
        let mut sums = [0.0; 4];
        for &(value, gain) in values {
            let power = value * value;
            let fourth = power * (power - 6.0 * variance) + 3.0 * variance * variance;
            let terms = [power - variance, gain.powi(2), fourth, gain.powi(4)];
            sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
        }
        let (second, fourth) = (sums[0] / sums[1], sums[2] / sums[3]);
        let activity = (second * second / fourth.max(0.0)).clamp(0.05, 0.999);
        let (amplitude, silence) = ((second / activity).sqrt(), (2.0 / activity - 2.0).ln());
        amplitude.is_normal().then_some(Self { amplitude, silence, variance })
    }

    /// The mean of what was sent, given a value and its gain. Adds the chance of the other sign to
    /// `errors`.
    fn expected(&self, (value, gain): (f32, f32), errors: &mut f32) -> f32 {
        let (size, level) = (value.abs(), gain * self.amplitude);
        // The odds of the other sign and of DTX, against the sign that it has.
        let odds = |log: f32| if log < -MAX_LOG_ODDS { 0.0 } else { log.min(MAX_LOG_ODDS).exp() };
        let opposite = odds(-2.0 * size * level / self.variance);
        let silent = odds(self.silence + level * (level / 2.0 - size) / self.variance);
        let total = 1.0 + opposite + silent;
        *errors += opposite / total;
        self.amplitude.copysign(value) * (1.0 - opposite) / total
    }
}
