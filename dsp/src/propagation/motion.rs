//! How the paths' delays change with time (TS 25.104 B.3, B.4).

use rand::RngExt;
use rand_xoshiro::Xoshiro256PlusPlus;
use std::f64::consts::TAU;

/// B.3's A and B in seconds, and Δω in radians a second.
const SWING_SECONDS: f64 = 5e-6;
const MIN_DELAY_SECONDS: f64 = 1e-6;
const ANGULAR_SPEED: f64 = 0.04;

/// B.4 draws from -5 to 5 µs. Here it is 0 to 10, so that no path comes before the stream starts.
const DELAY_STEPS: u32 = 11;
const DELAY_STEP_SECONDS: f64 = 1e-6;
const JUMP_SECONDS: f64 = 0.191;

/// The delays of a channel's paths, in seconds. The seed picks the point at which a cycle starts,
/// so that many short runs cover all of it.
#[derive(Clone, Debug)]
pub(super) enum Motion {
    Fixed(Vec<f64>),
    Moving { start_angle: f64 },
    BirthDeath { places: [u32; 2], next_jump: f64, next_path: usize, rng: Xoshiro256PlusPlus },
}

impl Motion {
    pub fn moving(rng: &mut Xoshiro256PlusPlus) -> Self {
        Self::Moving { start_angle: TAU * rng.random::<f64>() }
    }

    pub fn birth_death(mut rng: Xoshiro256PlusPlus) -> Self {
        let first = rng.random_range(0..DELAY_STEPS);
        let places = [first, place_other_than(first, &mut rng)];
        Self::BirthDeath {
            places,
            next_jump: JUMP_SECONDS * rng.random::<f64>(),
            next_path: 0,
            rng,
        }
    }

    /// No delay is ever longer.
    pub fn longest(&self) -> f64 {
        match self {
            Self::Fixed(delays) => delays.iter().copied().fold(0.0, f64::max),
            Self::Moving { .. } => MIN_DELAY_SECONDS + SWING_SECONDS,
            Self::BirthDeath { .. } => f64::from(DELAY_STEPS - 1) * DELAY_STEP_SECONDS,
        }
    }

    /// The delay of `path` at a time, which must not go backwards.
    pub fn delay(&mut self, path: usize, seconds: f64) -> f64 {
        match self {
            Self::Fixed(delays) => delays[path],
            Self::Moving { .. } if path == 0 => 0.0,
            Self::Moving { start_angle } => {
                MIN_DELAY_SECONDS
                    + SWING_SECONDS / 2.0 * (1.0 + (*start_angle + ANGULAR_SPEED * seconds).sin())
            }
            Self::BirthDeath { places, next_jump, next_path, rng } => {
                while *next_jump <= seconds {
                    places[*next_path] = place_other_than(places[1 - *next_path], rng);
                    *next_path = 1 - *next_path;
                    *next_jump += JUMP_SECONDS;
                }
                f64::from(places[path]) * DELAY_STEP_SECONDS
            }
        }
    }
}

fn place_other_than(taken: u32, rng: &mut Xoshiro256PlusPlus) -> u32 {
    (taken + rng.random_range(1..DELAY_STEPS)) % DELAY_STEPS
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::rng;
    use std::collections::BTreeSet;

    #[test]
    fn the_moving_path_swings_from_1_to_6_us_in_157_s() {
        let mut motion = Motion::moving(&mut rng(1));
        let lags: Vec<_> = (0..400).map(|t| motion.delay(1, t.into()) * 1e6).collect();
        let (least, most) = lags.iter().fold((9.0, 0.0), |(a, b), lag| (lag.min(a), lag.max(b)));
        assert!((least - 1.0).abs() < 0.01 && (most - 6.0).abs() < 0.01);
        assert!(lags.iter().zip(&lags[157..]).all(|(a, b)| (a - b).abs() < 0.01));
        assert_eq!(motion.delay(0, 400.0), 0.0);
    }

    #[test]
    fn paths_jump_in_turn_to_every_place_but_each_others() {
        let mut motion = Motion::birth_death(rng(2));
        let mut at =
            |n: u32| [0, 1].map(|p| (motion.delay(p, 0.191 * f64::from(n)) * 1e6).round() as i32);
        let places: Vec<_> = (0..300).map(&mut at).collect();
        for (n, pair) in places.windows(2).enumerate() {
            assert_eq!(pair[0][1 - n % 2], pair[1][1 - n % 2]);
            assert_ne!(pair[1][0], pair[1][1]);
        }
        assert!(
            places.as_flattened().iter().copied().collect::<BTreeSet<_>>().into_iter().eq(0..=10)
        );
    }
}
