//! Detection thresholds for a given false-alarm rate.
//!
//! Every statistic is a sum of correlation powers, each divided by its mean in noise. A sum of `n`
//! of them has the gamma distribution, whatever the noise's level.

/// The chance that a sum of `terms` exceeds `level`.
fn tail(terms: usize, level: f64) -> f64 {
    let series =
        (1..=terms).scan(1.0, |term, k| Some(std::mem::replace(term, *term * level / k as f64)));
    series.sum::<f64>() * (-level).exp()
}

/// Where `chance`, which falls beyond `terms`, comes down to `target`.
fn solve(terms: usize, target: f64, chance: impl Fn(f64) -> f64) -> f32 {
    let (mut low, mut high) = (terms as f64, 4.0 * terms as f64 + 100.0);
    for _ in 0..30 {
        let middle = (low + high) / 2.0;
        *(if chance(middle) > target { &mut low } else { &mut high }) = middle;
    }
    high as f32
}

/// The level that one sum of `terms` exceeds with `chance`.
pub(crate) fn of_sum(terms: usize, chance: f64) -> f32 {
    solve(terms, chance, |level| tail(terms, level))
}

/// The level that a sum of `terms` exceeds with `chance` anywhere in a plane of lags and
/// frequencies, whose `area` is in chips times bins.
pub(super) fn of_plane(terms: usize, area: f64, chance: f64) -> f32 {
    // Rice's formula for the peaks of a smooth field. The constant is 4π times the RMS widths of
    // the pulse's spectrum, 0.295 of the chip rate, and of the preamble, 0.289 of its length.
    solve(terms, chance, |level| 1.07 * area * level * tail(terms, level))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn levels_match_the_table_of_chi_squared() {
        for (terms, chi_squared) in [(1, 13.816), (4, 26.124), (50, 149.449)] {
            assert!((2.0 * of_sum(terms, 1e-3) - chi_squared).abs() < 2e-3);
        }
    }
}
