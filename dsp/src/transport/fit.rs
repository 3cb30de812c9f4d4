//! How well a decoded code word fits the soft bits, whatever their scale.

use crate::bits::level;
use std::f64::consts::LN_2;

/// Newton's steps towards the best scale. Each at least halves what is missing of the metric.
const MAX_STEPS: usize = 12;

#[derive(Clone, Copy, Debug)]
pub(super) struct Fit {
    /// The share of the soft bits' weight that contradicts the code word.
    pub misfit: f64,
    /// The energy of the soft bits that lies along the code word.
    pub explained: f64,
    /// See [`beats_chance`].
    pub beats_chance: bool,
}

impl Fit {
    /// That of `coded`, which carries so many `bits`. None if the soft bits have no weight.
    pub fn new(coded: &[u8], soft: &[f32], bits: usize) -> Option<Self> {
        let add = |(against, all): (f64, f64), a: f64| (against - a.min(0.0), all + a.abs());
        let (against, all) = agreements(coded, soft).fold((0.0, 0.0), add);
        let received = soft.iter().filter(|soft| soft.abs() > 0.0).count() as f64;
        (all > 0.0).then(|| Self {
            misfit: against / all,
            explained: (all - 2.0 * against).powi(2) / received,
            beats_chance: beats_chance(coded, soft, bits),
        })
    }
}

/// Whether `coded` fits better than the best code word of so many `bits` would fit noise.
///
/// Soft bits y of random signs reach the correlation c with a chance of at most
/// exp(Σ ln cosh(s·y) - s·c), for any s (Chernoff). That must be below 2^-bits.
pub(super) fn beats_chance(coded: &[u8], soft: &[f32], bits: usize) -> bool {
    let (values, needed) = (agreements(coded, soft), bits as f64 * LN_2);
    let add = |(sum, squares): (f64, f64), y: f64| (sum + y, squares + y * y);
    let (sum, squares) = values.clone().fold((0.0, 0.0), add);
    if sum <= 0.0 {
        return false;
    }
    // Since ln cosh x ≤ x²/2, a clear signal needs no search.
    if sum * sum > 2.0 * squares * needed {
        return true;
    }
    let mut scale = sum / squares;
    for _ in 0..MAX_STEPS {
        let (mut metric, mut slope, mut curvature) = (0.0, 0.0, 0.0);
        for y in values.clone() {
            let wrong = 1.0 / (1.0 + (2.0 * scale * y).min(700.0).exp());
            metric += LN_2 + (1.0 - wrong).ln();
            slope += 2.0 * y * wrong;
            curvature += 4.0 * y * y * wrong * (1.0 - wrong);
        }
        let step = slope / curvature;
        if metric >= needed || metric + 2.0 * slope * step < needed || !step.is_finite() {
            return metric >= needed;
        }
        scale += step;
    }
    false
}

/// Each soft bit, positive where it agrees with the code word.
fn agreements(coded: &[u8], soft: &[f32]) -> impl Iterator<Item = f64> + Clone {
    let products = coded.iter().zip(soft).map(|(&bit, soft)| level(bit) * soft);
    products.filter(|product| product.is_finite()).map(f64::from)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fec::{noisy, random_bits};
    use crate::testing::rng;

    #[test]
    fn a_code_word_beats_chance_up_to_the_channels_capacity() {
        let mut rng = rng(1);
        let coded = random_bits(20_000, &mut rng);
        // The capacity of BPSK is 0.29 bit at an Es/N0 of -6 dB, and 0.91 at 3 dB.
        for (esn0_db, below, above) in [(-6.0, 5400, 6200), (3.0, 17_900, 18_600)] {
            let soft: Vec<_> = noisy(&coded, esn0_db, &mut rng).iter().map(|y| y * 1e9).collect();
            assert!(beats_chance(&coded, &soft, below) && !beats_chance(&coded, &soft, above));
        }
        let clean: Vec<_> = coded.iter().map(|&bit| level(bit)).collect();
        assert!(beats_chance(&coded, &clean, 19_900) && !beats_chance(&coded, &[0.0; 99], 1));
    }
}
