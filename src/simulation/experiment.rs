//! What is sent, through what, and what is counted.

use super::subject::{Subject, Trial};
use crate::profile::{Entry, Profile};
use anyhow::{Context, Result, bail, ensure};
use serde::{Deserialize, Serialize};
use wcdma_dsp::propagation::{ChannelModel, Lane};
use wcdma_dsp::time::{CHIP_RATE, FRAME_CHIPS};
use wcdma_dsp::tx::{BurstKind, CodeUse, Source};

/// What the error rate is of.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Measure {
    /// The blocks of a DPCH, or of a coded channel of a cell.
    Blocks,
    /// The blocks of those random accesses whose preamble was detected.
    Messages,
    /// Preambles that are missed.
    Preambles,
    /// The subframes of an HS-DSCH that deliver no new block.
    Throughput,
}

/// What the levels are.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Scale {
    Ebn0,
    Ecn0,
    /// A channel's share of its cell.
    #[serde(rename = "ec_ior")]
    EcIor,
}

/// All that decides a trial, but for the profile and the level.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Settings {
    pub scale: Scale,
    /// Îor/Ioc, where the levels are Ec/Ior.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub ior_ioc_db: Option<f64>,
    pub channel: String,
    pub antennas: usize,
    pub seed: u64,
    pub freq_offset_hz: f64,
    pub clock_error_ppm: f64,
    pub max_freq_offset_hz: f64,
    pub false_alarm: f64,
    /// Whether the decoder is given the true channel in place of the receiver's soft bits.
    pub true_channel: bool,
}

impl Settings {
    /// The chance of a false alarm in a window that TS 25.104 8.7.1 allows.
    pub const FALSE_ALARM: f64 = 1e-3;
    /// How far off the receivers look for a carrier by default.
    pub const MAX_OFFSET_HZ: f64 = 5e3;
}

#[derive(Clone, Debug)]
pub struct Experiment {
    pub settings: Settings,
    pub measure: Measure,
    /// The name of the profile's entry that is received.
    pub name: String,
    pub(super) source: Source,
    /// The profile's other sources, with their carriers counted from this one's.
    pub(super) others: Vec<(Lane, Source)>,
    pub(super) channel: ChannelModel,
    pub(super) subject: Subject,
}

impl Experiment {
    /// Receives the entry named `wanted`, or else the first that suits the scale.
    pub fn new(profile: &Profile, wanted: Option<&str>, mut settings: Settings) -> Result<Self> {
        ensure!(
            profile.crest_factor_db.is_none(),
            "simulate cannot apply crest_factor_db; `wcdma loopback` does"
        );
        let index = choose(profile, wanted, settings.scale)?;
        let entry = &profile.entries[index];
        let mut carrier = profile.clone();
        carrier.entries.retain(|other| other.lane.offset_hz == entry.lane.offset_hz);
        let subject = Subject::new(entry.source.signal(), &carrier).context(entry.name.clone())?;
        let measure = match (&subject.trial, settings.scale) {
            (trial, _) if trial.hs_dsch().is_some() => Measure::Throughput,
            (Trial::Cell { .. }, _) | (Trial::Dpch(_), Scale::Ebn0 | Scale::Ecn0) => {
                Measure::Blocks
            }
            (_, Scale::EcIor) => bail!("--ec-ior is for a cell, but {} is an uplink", entry.name),
            (Trial::Access(_), Scale::Ebn0) => Measure::Messages,
            (Trial::Access(_), Scale::Ecn0) => Measure::Preambles,
        };
        ensure!(
            subject.blocks.bits * subject.blocks.in_group > 0 || measure == Measure::Preambles,
            "{} carries no data bits, so it has no error rate",
            entry.name
        );
        ensure!(
            !(settings.true_channel && measure == Measure::Throughput),
            "--true-channel is not built for an HS-DSCH"
        );
        // The common channel is that of the counted source, so if it has its own the others keep theirs.
        let common: ChannelModel = settings.channel.parse()?;
        let other = |other: &Entry| {
            let channel =
                other.lane.channel.clone().or(entry.lane.channel.as_ref().map(|_| common.clone()));
            (
                Lane { offset_hz: other.lane.offset_hz - entry.lane.offset_hz, channel },
                other.source.clone(),
            )
        };
        let mut others: Vec<_> = profile.entries.iter().map(other).collect();
        let (source, name) = (others.remove(index).1, entry.name.clone());
        entry.lane.channel.iter().for_each(|own| settings.channel = own.to_string());
        let channel = entry.lane.channel.clone().unwrap_or(common);
        Ok(Self { settings, measure, name, source, others, channel, subject })
    }

    /// The bits a second that Eb counts (TS 25.104 8.1).
    pub fn bit_rate(&self) -> f64 {
        (self.subject.blocks.bits * self.subject.blocks.in_group) as f64 * CHIP_RATE
            / self.subject.group_chips as f64
    }

    /// The blocks, or preambles, in a group.
    pub(super) fn group_units(&self) -> u64 {
        if self.measure == Measure::Preambles { 1 } else { self.subject.blocks.in_group as u64 }
    }

    /// The groups in a whole trial: two seconds of a DPCH, which is 22 half cycles of the slowest
    /// standard fading, and fewer of accesses, which need no time to lock.
    pub(super) fn trial_groups(&self) -> u64 {
        match self.measure {
            Measure::Blocks | Measure::Throughput => {
                (200 * FRAME_CHIPS / self.subject.group_chips) as u64
            }
            Measure::Messages => (50 * FRAME_CHIPS).div_ceil(self.subject.group_chips) as u64,
            Measure::Preambles => 100,
        }
    }

    /// The length of a fade, in periods of so many `chips`.
    pub(super) fn fade(&self, chips: usize) -> f64 {
        let doppler = self.channel.doppler_hz();
        // Rayleigh's mean is 0.13 of a Doppler cycle at 10 dB down, and 0.37 at 3 dB down.
        if doppler > 0.0 { 0.25 / doppler * CHIP_RATE / chips as f64 } else { 0.0 }
    }
}

/// The entry that is `wanted`, or else the first of the kind that suits the scale best.
fn choose(profile: &Profile, wanted: Option<&str>, scale: Scale) -> Result<usize> {
    let Some(wanted) = wanted else {
        let rank = |index: &usize| match (
            profile.entries[*index].source.signal().code_use(BurstKind::Preamble),
            scale,
        ) {
            (CodeUse::Dedicated(_), Scale::Ebn0)
            | (CodeUse::Preamble(..), Scale::Ecn0)
            | (CodeUse::Cell(_), Scale::EcIor) => 0,
            (CodeUse::Cell(_), _) => 2,
            _ => 1,
        };
        return (0..profile.entries.len()).min_by_key(rank).context("the profile has no source");
    };
    let plain = |name: &str| name.replace('[', ".").replace(']', "");
    let names: Vec<_> = profile.entries.iter().map(|entry| plain(&entry.name)).collect();
    let found = names.iter().position(|name| [plain(wanted), format!("{wanted}.0")].contains(name));
    found
        .with_context(|| format!("--source is {wanted}, but the sources are: {}", names.join(", ")))
}
