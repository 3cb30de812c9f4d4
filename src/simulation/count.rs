//! An error rate, with an interval that allows for errors that come in bursts.

use serde::{Deserialize, Serialize};
use statrs::distribution::{ContinuousCDF, Normal};
use statrs::function::{beta::checked_beta_reg, logistic::logistic};

/// Errors among units, such as blocks or bits, over independent trials.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Count {
    pub units: u64,
    pub errors: u64,
    trials: u64,
    /// Over the trials: the sums of errors², errors × units and units².
    products: [f64; 3],
    /// Errors that one cause is taken to bring, however few have been seen.
    burst: f64,
}

impl Count {
    pub fn of_trial(units: u64, errors: u64, burst: f64) -> Self {
        let (n, e) = (units as f64, errors as f64);
        let burst = burst.clamp(1.0, n.max(1.0));
        Self { units, errors, trials: u64::from(units > 0), products: [e * e, e * n, n * n], burst }
    }

    pub fn add(&mut self, other: Self) {
        self.units = self.units.saturating_add(other.units);
        self.errors = self.errors.saturating_add(other.errors);
        self.trials = self.trials.saturating_add(other.trials);
        self.products.iter_mut().zip(other.products).for_each(|(sum, term)| *sum += term);
        self.burst = self.burst.max(other.burst);
    }

    /// None if nothing was counted.
    pub fn rate(&self) -> Option<f64> {
        (self.units > 0).then(|| (self.errors as f64 / self.units as f64).min(1.0))
    }

    /// The design effect: the variance of the trials over that of independent errors, and at least
    /// the length of a burst. So many units are worth one independent unit.
    fn design_effect(&self) -> f64 {
        let (p, trials) = (self.rate().unwrap_or(0.0), self.trials as f64);
        let [ee, en, nn] = self.products;
        let scatter = (ee - 2.0 * p * en + p * p * nn) * trials / (trials - 1.0);
        let measured = scatter / (self.units as f64 * p * (1.0 - p));
        self.burst.max(if measured.is_finite() { measured } else { 0.0 }).max(1.0)
    }

    pub fn independent_units(&self) -> f64 {
        self.units as f64 / self.design_effect()
    }

    pub fn independent_errors(&self) -> f64 {
        self.errors.min(self.units) as f64 / self.design_effect()
    }

    /// The units, the errors, and to five figures their rate and its interval.
    pub fn summary(&self) -> (u64, u64, Option<f64>, [f64; 2]) {
        let figures = |value: f64| format!("{value:.4e}").parse().unwrap_or(value);
        (self.units, self.errors, self.rate().map(figures), self.interval().map(figures))
    }

    /// The 95 % interval of the rate.
    pub fn interval(&self) -> [f64; 2] {
        self.bounds(0.025)
    }

    /// The rate is below the first with a chance of `risk` at most, and likewise above the second.
    /// It is Clopper and Pearson's interval for the independent units, after Korn and Graubard.
    pub fn bounds(&self, risk: f64) -> [f64; 2] {
        let wrong = self.independent_errors();
        let right = self.independent_units() - wrong;
        [
            if wrong > 0.0 { beta_quantile(risk, wrong, right + 1.0) } else { 0.0 },
            if right > 0.0 { beta_quantile(1.0 - risk, wrong + 1.0, right) } else { 1.0 },
        ]
    }
}

/// By bisection on the logit. `Beta::inverse_cdf` does not return for counts in the billions.
fn beta_quantile(chance: f64, a: f64, b: f64) -> f64 {
    /// From here the logit is normal, to 10⁻⁴ of the rate, and `beta_reg` converges too slowly.
    const LARGE: f64 = 1e4;
    if a.min(b) > LARGE {
        let spread = (1.0 / a + 1.0 / b).sqrt() * Normal::standard().inverse_cdf(chance);
        return logistic((a / b).ln() + spread);
    }
    let is_below = |logit| checked_beta_reg(a, b, logistic(logit)).is_ok_and(|p| p < chance);
    let halve =
        |logit: f64, step| logit + 2f64.powi(5 - step) * if is_below(logit) { 1.0 } else { -1.0 };
    logistic((0..40).fold(0.0, halve))
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::{RngExt, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    #[test]
    fn independent_errors_get_the_exact_interval() {
        for (units, errors, known) in [
            (5000, 41, [0.005891, 0.011108]),
            (100, 0, [0.0, 0.036217]),
            (10, 10, [0.691503, 1.0]),
            (0, 0, [0.0, 1.0]),
            (72_000, 36_000, [0.49634, 0.50366]),
            (2_000_000_000, 1, [1.26589e-11, 2.78582e-9]),
            (2_000_000_000, 1_000_000, [4.99021e-4, 5.00981e-4]),
            (20_000, 9_000, [0.443087, 0.456927]),
            (2_000_000_000, 2900, [1.39770e-6, 1.50375e-6]),
        ] {
            let interval = Count::of_trial(units, errors, 1.0).interval();
            let close = |end: usize| (interval[end] - known[end]).abs() <= 2e-4 * known[end];
            assert!(close(0) && close(1), "{interval:?}, not {known:?}");
        }
    }

    #[test]
    fn the_interval_covers_a_rate_whose_errors_come_in_long_bursts() {
        // Bursts of 5 on average, though the count is told to expect 2.
        let (begin, end, rate) = (0.2 / 19.0, 0.2, 0.05);
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        let mut trial = || {
            let mut bad = rng.random_bool(rate);
            let mut step = |_: &u32| {
                bad ^= rng.random_bool(if bad { end } else { begin });
                bad
            };
            Count::of_trial(100, (0..100).filter(&mut step).count() as u64, 2.0)
        };
        let (mut covered, mut naively_covered) = (0, 0);
        for _ in 0..400 {
            let mut count = Count::default();
            (0..40).for_each(|_| count.add(trial()));
            let covers = |[low, high]: [f64; 2]| u32::from((low..high).contains(&rate));
            covered += covers(count.interval());
            naively_covered += covers(Count::of_trial(count.units, count.errors, 1.0).interval());
        }
        assert!(covered >= 370 && naively_covered < 260, "{covered} and {naively_covered} of 400");
    }
}
