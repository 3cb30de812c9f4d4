//! What is sent, through what, and what is counted.

use super::score::Blocks;
use crate::profile::Profile;
use anyhow::{Context, Result, bail, ensure};
use serde::{Deserialize, Serialize};
use wcdma_dsp::pattern::Pattern;
use wcdma_dsp::propagation::ChannelModel;
use wcdma_dsp::time::{CHIP_RATE, FRAME_CHIPS};
use wcdma_dsp::transport::Cctrch;
use wcdma_dsp::tx::{Signal, Source};

/// What the error rate is of.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Measure {
    /// The blocks of a DPCH.
    Blocks,
    /// The blocks of those random accesses whose preamble was detected.
    Messages,
    /// Preambles that are missed.
    Preambles,
}

/// What the levels are.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Scale {
    Ebn0,
    Ecn0,
}

/// All that decides a trial, but for the profile and the level.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Settings {
    pub scale: Scale,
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
    /// The profile's other sources, which pass through the same channel.
    pub(super) others: Vec<Source>,
    pub(super) channel: ChannelModel,
    pub(super) blocks: Blocks,
    /// The chips that a group of blocks is spread over.
    pub(super) group_chips: usize,
}

impl Experiment {
    /// Receives the entry named `wanted`, or else the first that suits the scale.
    pub fn new(profile: &Profile, wanted: Option<&str>, settings: Settings) -> Result<Self> {
        let index = choose(profile, wanted, settings.scale)?;
        let entry = &profile.entries[index];
        let (blocks, group_chips) = layout(entry.source.signal()).context(entry.name.clone())?;
        let measure = match (entry.source.signal(), settings.scale) {
            (Signal::Dpch(_), _) => Measure::Blocks,
            (_, Scale::Ebn0) => Measure::Messages,
            (_, Scale::Ecn0) => Measure::Preambles,
        };
        ensure!(
            blocks.bits > 0 || measure == Measure::Preambles,
            "{} carries no data bits, so it has no error rate",
            entry.name
        );
        let mut others: Vec<_> = profile.sources().cloned().collect();
        let (source, name) = (others.remove(index), entry.name.clone());
        let channel = settings.channel.parse()?;
        Ok(Self { settings, measure, name, source, others, channel, blocks, group_chips })
    }

    /// The bits a second that Eb counts (TS 25.104 8.1).
    pub fn bit_rate(&self) -> f64 {
        (self.blocks.bits * self.blocks.in_group) as f64 * CHIP_RATE / self.group_chips as f64
    }

    /// The blocks, or preambles, in a group.
    pub(super) fn group_units(&self) -> u64 {
        if self.measure == Measure::Preambles { 1 } else { self.blocks.in_group as u64 }
    }

    /// The groups in a whole trial: two seconds of a DPCH, which is 22 half cycles of the slowest
    /// standard fading, and fewer of accesses, which need no time to lock.
    pub(super) fn trial_groups(&self) -> u64 {
        match self.measure {
            Measure::Blocks => (200 * FRAME_CHIPS / self.group_chips) as u64,
            Measure::Messages => (50 * FRAME_CHIPS).div_ceil(self.group_chips) as u64,
            Measure::Preambles => 100,
        }
    }

    /// The length of a fade, in periods of so many `chips`.
    pub(super) fn fade(&self, chips: usize) -> f64 {
        let doppler = self.channel.doppler_hz();
        // Rayleigh's mean is 0.13 of a Doppler cycle at 10 dB down, and 0.37 at 3 dB down.
        if doppler > 0.0 { 0.25 / doppler * CHIP_RATE / chips as f64 } else { 0.0 }
    }

    pub(super) fn data(&self) -> Result<&Pattern> {
        Ok(match self.source.signal() {
            Signal::Dpch(signal) => &signal.payload.data,
            Signal::Prach(signal) => &signal.data,
            Signal::Pcpch(signal) => &signal.payload.data,
            _ => bail!("only an uplink's data can be counted"),
        })
    }
}

fn choose(profile: &Profile, wanted: Option<&str>, scale: Scale) -> Result<usize> {
    let rank = |index: &usize| match profile.entries[*index].source.signal() {
        Signal::Dpch(_) => Some(scale == Scale::Ecn0),
        Signal::Prach(_) | Signal::Pcpch(_) => Some(scale == Scale::Ebn0),
        _ => None,
    };
    let mut uplinks = (0..profile.entries.len()).filter(|index| rank(index).is_some());
    let Some(wanted) = wanted else {
        let none = || format!("{} has no dpch, prach or pcpch to receive", profile.name);
        return uplinks.min_by_key(rank).with_context(none);
    };
    let plain = |name: &str| name.replace('[', ".").replace(']', "");
    let name = |index: usize| plain(&profile.entries[index].name);
    let names: Vec<_> = uplinks.clone().map(name).collect();
    let found =
        uplinks.find(|&index| [plain(wanted), format!("{wanted}.0")].contains(&name(index)));
    found
        .with_context(|| format!("--source is {wanted}, but the uplinks are: {}", names.join(", ")))
}

/// The blocks that are counted, and the chips of a group of them.
fn layout(signal: &Signal) -> Result<(Blocks, usize)> {
    let uncoded = |bits, frames| (Blocks { bits, in_group: 1, coded: false }, frames * FRAME_CHIPS);
    let coded = |transport: &Cctrch, frames: Option<usize>| {
        let channel = &transport.channels()[0];
        let frames = frames.unwrap_or(channel.tti().frames());
        let in_group = channel.blocks() * frames / channel.tti().frames();
        (Blocks { bits: channel.block_size(), in_group, coded: true }, frames * FRAME_CHIPS)
    };
    Ok(match signal {
        Signal::Dpch(signal) => {
            let config = signal.channel.config();
            let on = config.gains.iter().filter(|gains| gains.data().get() > 0).count();
            let codes = if on > 0 { usize::from(config.dpdchs.get()) } else { 0 };
            ensure!(
                config.transport.is_some()
                    || config.compressed.is_none() && on % config.gains.len() == 0,
                "uncoded frames must all be of one size to be counted; give it a reference or a \
                 transport channel"
            );
            let plain = uncoded(codes * config.spreading_factor.frame_symbols(), 1);
            config.transport.as_ref().map_or(plain, |transport| coded(transport, None))
        }
        Signal::Prach(signal) => {
            let (config, frames) =
                (signal.channel.config(), signal.channel.config().length.frames());
            let on = usize::from(config.gains.data().get() > 0);
            let plain = uncoded(on * frames * config.spreading_factor.frame_symbols(), frames);
            config.transport.as_ref().map_or(plain, |transport| coded(transport, Some(frames)))
        }
        Signal::Pcpch(signal) => {
            let config = signal.channel.config();
            let bits: usize = signal.spreading_factors.iter().map(|f| f.frame_symbols()).sum();
            let plain = uncoded(usize::from(config.gains.data().get() > 0) * bits, config.frames);
            config.transport.as_ref().map_or(plain, |t| coded(t, Some(config.frames)))
        }
        _ => bail!("only an uplink can be simulated"),
    })
}
