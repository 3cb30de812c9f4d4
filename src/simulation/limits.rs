//! The limits of TS 25.104 and TS 25.101, from `limits.toml` and the table of H-Sets.

use super::sweep::Setup;
use super::{Experiment, Measure, Point, Scale, Settings, h_sets};
use crate::profile::Profile;
use anyhow::Result;
use serde::Deserialize;
use std::path::Path;
use std::str::FromStr;
use std::sync::LazyLock;

/// What every output that shows a limit must say.
pub const CAVEAT: &str = "\
The limits are those of TS 25.104 clause 8 and TS 25.101 clauses 8 and 9. Unless marked as
checked they were written from memory and are unverified. Meeting them is no claim of conformance.";

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Test {
    pub name: String,
    pub measure: Measure,
    pub spare_db: f64,
    profile: String,
    pub limits: Vec<Limit>,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Limit {
    pub channel: String,
    pub target: f64,
    /// With one antenna, and for a base station with two.
    pub db: Vec<f64>,
    /// That of a UE's test, whose levels are Ec/Ior.
    pub ior_ioc_db: Option<f64>,
    /// Whether it was compared with the standard's text.
    #[serde(default)]
    pub checked: bool,
    /// The throughput that an H-Set must reach. It has no target.
    pub kbps: Option<f64>,
}

pub fn tests() -> &'static [Test] {
    #[derive(Deserialize)]
    struct File {
        test: Vec<Test>,
    }
    static FILE: LazyLock<File> = LazyLock::new(|| {
        let mut file: File =
            toml::from_str(include_str!("limits.toml")).expect("the limits are valid");
        file.test.extend(h_set_tests());
        file
    });
    &FILE.test
}

fn h_set_tests() -> impl Iterator<Item = Test> {
    h_sets::TESTS.into_iter().enumerate().map(|(index, (number, modulation, rows, factor))| {
        let limits = h_sets::CHANNELS.into_iter().enumerate().flat_map(|(column, channel)| {
            rows.iter().filter(move |row| row.2[column] > 0).map(move |&(ior_ioc_db, db, kbps)| {
                Limit {
                    channel: channel.into(),
                    target: 0.0,
                    db: vec![db],
                    ior_ioc_db: Some(ior_ioc_db),
                    checked: index == 0,
                    kbps: Some((factor * f64::from(kbps[column])).round()),
                }
            })
        });
        Test {
            name: format!("h-set-{number}-{modulation}").to_lowercase(),
            measure: Measure::Throughput,
            spare_db: 0.0,
            profile: h_sets::profile(number, modulation),
            limits: limits.collect(),
        }
    })
}

impl Limit {
    /// The error rate that must not be exceeded. For an H-Set it is that of `factor` times the
    /// throughput which is asked.
    pub fn target(&self, experiment: &Experiment, factor: f64) -> f64 {
        self.kbps.map_or(self.target, |kbps| 1.0 - factor * 1e3 * kbps / experiment.bit_rate())
    }

    /// The target by which `--rows` chooses it; none for an H-Set.
    pub fn named_target(&self) -> Option<f64> {
        self.kbps.is_none().then_some(self.target)
    }
}

impl Test {
    /// The test as the standard runs it, with the receiver's defaults.
    pub fn experiment(&self, limit: &Limit, antennas: usize, seed: u64) -> Result<Experiment> {
        let scale = match (self.measure, limit.ior_ioc_db) {
            (_, Some(_)) => Scale::EcIor,
            (Measure::Preambles, _) => Scale::Ecn0,
            _ => Scale::Ebn0,
        };
        let settings = Settings {
            scale,
            ior_ioc_db: limit.ior_ioc_db,
            channel: limit.channel.clone(),
            antennas,
            seed,
            freq_offset_hz: 0.0,
            clock_error_ppm: 0.0,
            max_freq_offset_hz: Settings::MAX_OFFSET_HZ,
            false_alarm: Settings::FALSE_ALARM,
            true_channel: false,
        };
        Experiment::new(
            &Profile::parse(&self.name, &self.profile, Path::new(""), &[])?,
            None,
            settings,
        )
    }
}

/// The limits for a sweep's bit rate, channel and antennas: a level on its scale, and a target.
pub fn of_sweep(setup: &Setup) -> Vec<(f64, f64)> {
    let Settings { channel, antennas, scale, ior_ioc_db, .. } = &setup.settings;
    let of_test = |test: &'static Test| {
        let limits =
            test.limits.iter().filter(|l| l.channel == *channel && l.ior_ioc_db == *ior_ioc_db);
        let experiment = test.experiment(limits.clone().next()?, *antennas, 0).ok()?;
        let alike = setup.coded && experiment.bit_rate().round() == setup.bit_rate;
        let alike = alike && experiment.subject.trial.variant() == setup.downlink;
        (alike || test.measure == Measure::Preambles).then_some(())?;
        let place = |limit: &Limit| {
            Some((
                Point::new(&experiment, *limit.db.get(antennas.checked_sub(1)?)?).db(*scale),
                limit.target(&experiment, 1.0),
            ))
        };
        limits.map(place).collect()
    };
    tests()
        .iter()
        .filter(|test| test.measure == setup.measure && setup.key.is_none())
        .find_map(of_test)
        .unwrap_or_default()
}

/// Words that choose rows of the table. A row must match one word of each kind that is given.
#[derive(Clone, Debug, Default)]
pub struct Filter([Vec<String>; 4]);

impl Filter {
    fn words(test: &str, channel: &str, antennas: usize, target: Option<f64>) -> [String; 4] {
        let target = target.map_or("throughput".into(), |target| format!("{target:e}"));
        [test.into(), channel.into(), format!("{antennas}rx"), target]
    }

    pub(crate) fn takes(
        &self,
        test: &str,
        channel: &str,
        antennas: usize,
        target: Option<f64>,
    ) -> bool {
        let words = Self::words(test, channel, antennas, target);
        self.0.iter().zip(words).all(|(given, word)| given.is_empty() || given.contains(&word))
    }
}

impl FromStr for Filter {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let mut known: [Vec<String>; 4] = Default::default();
        for (test, limit) in
            tests().iter().flat_map(|test| test.limits.iter().map(move |l| (test, l)))
        {
            for words in
                [1, 2].map(|n| Self::words(&test.name, &limit.channel, n, limit.named_target()))
            {
                let new = known.iter_mut().zip(words).filter(|(known, word)| !known.contains(word));
                new.for_each(|(known, word)| known.push(word));
            }
        }
        let mut filter = Self::default();
        for word in text.to_lowercase().split([',', ' ']).filter(|word| !word.is_empty()) {
            let word = word.parse::<f64>().map_or(word.to_owned(), |target| format!("{target:e}"));
            let kind = known.iter().position(|known| known.contains(&word));
            let unknown = || format!("expected words from: {}", known.concat().join(", "));
            filter.0[kind.ok_or_else(unknown)?].push(word);
        }
        Ok(filter)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn eb_counts_the_bits_that_the_standard_counts() {
        let gains = [24.98, 17.78, 14.26, 10.0, 0.0, 26.60, 23.29];
        assert_eq!(
            tests().iter().flat_map(|test| &test.limits).map(|limit| limit.db.len()).sum::<usize>(),
            122 + 52 + 117
        );
        for (test, gain) in tests().iter().zip(gains) {
            for limit in &test.limits {
                let experiment = test.experiment(limit, 1, 0).unwrap();
                assert_eq!(experiment.measure, test.measure);
                assert!(
                    (Point::new(&experiment, 0.0).ecn0_db + gain).abs() < 0.005,
                    "{}",
                    test.name
                );
            }
        }
    }
}
