//! A pass means verified: signals that must fail, beside their twins that must pass.

mod damaged;
mod messages;
mod stated;

use crate::common::{Run, Sandbox};
use num_complex::Complex32;
use rand::{RngExt, SeedableRng};
use std::ops::Range;

/// Samples in a millisecond.
const MS: usize = 7680;

/// The samples of `profile`, which is a built-in name with flags or the text of a file.
fn generate(sandbox: &Sandbox, profile: &str, flags: &str) -> Vec<Complex32> {
    let profile = named(sandbox, profile);
    sandbox.run(&format!("generate {profile} {flags} -o sent.cf32")).exits(0);
    sandbox.read_cf32("sent.cf32")
}

fn receive(sandbox: &Sandbox, profile: &str, samples: &[Complex32]) -> Run {
    sandbox.write_cf32("x.cf32", samples);
    sandbox.run(&format!("receive {} x.cf32 --rate 7.68M", named(sandbox, profile)))
}

/// Writes a profile's text, in which `;` ends a line, to a file.
fn named(sandbox: &Sandbox, profile: &str) -> String {
    if !profile.starts_with("[[") {
        return profile.into();
    }
    sandbox.write("p.toml", profile.replace(';', "\n"));
    "p.toml".into()
}

/// Replaces some samples by noise of `gain` times the signal's RMS.
fn replace(samples: &mut [Complex32], part: Range<usize>, gain: f32) {
    let power = samples.iter().map(Complex32::norm_sqr).sum::<f32>() / samples.len() as f32;
    let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(part.start as u64);
    let mut value =
        || gain * (power / 2.0).sqrt() * rng.sample::<f32, _>(rand_distr::StandardNormal);
    samples[part].fill_with(|| Complex32::new(value(), value()));
}

impl Run {
    /// Checks for status 1, and that the last line has every one of `words`.
    #[track_caller]
    fn fails_with(self, words: &[&str]) {
        self.exits(1).ends_with("FAIL", words);
    }

    #[track_caller]
    fn passes_with(self, words: &[&str]) {
        self.exits(0).ends_with("PASS", words);
    }

    #[track_caller]
    fn ends_with(self, verdict: &str, words: &[&str]) {
        let line = self.stdout.lines().last().unwrap();
        assert!(
            line.starts_with(verdict) && words.iter().all(|word| line.contains(word)),
            "{line}"
        );
    }
}
