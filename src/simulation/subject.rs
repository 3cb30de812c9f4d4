//! The channel of a profile whose errors are counted.

use super::score::Blocks;
use crate::profile::Profile;
use anyhow::{Context, Result, bail, ensure};
use serde::{Deserialize, Serialize};
use wcdma_dsp::pattern::Pattern;
use wcdma_dsp::physical::downlink::Kind;
use wcdma_dsp::physical::hspa::HsDsch;
use wcdma_dsp::physical::{AccessChannel, Cell};
use wcdma_dsp::time::{FRAME_CHIPS, SUBFRAME_CHIPS, Sfn};
use wcdma_dsp::transport::{Cctrch, TfciSequence};
use wcdma_dsp::tx::{DpchSignal, Signal};

/// The kind of trial that a source takes.
#[derive(Clone, Debug)]
pub enum Trial {
    Dpch(Box<DpchSignal>),
    Access(AccessChannel),
    /// The HS-DSCH of a cell or else its first coded channel, and another cell that the receiver cancels.
    Cell {
        cell: Cell,
        channel: usize,
        interferer: Option<Cell>,
    },
}

impl Trial {
    /// What sets a downlink's tests of one bit rate apart. None for an uplink.
    pub fn variant(&self) -> Option<Variant> {
        let Self::Cell { cell, channel, .. } = self else { return None };
        let kind = &cell.config().channels[*channel].kind;
        let has_tfci =
            matches!(kind, Kind::Dpch { format, tfci: Some(_), .. } if format.has_tfci());
        let h_set =
            self.hs_dsch().map(|own| (own.config().soft_bits.get(), own.config().subframes));
        Some(Variant { sttd: cell.config().diversity.is_some(), has_tfci, h_set })
    }

    pub fn hs_dsch(&self) -> Option<&HsDsch> {
        let Self::Cell { cell, channel, .. } = self else { return None };
        cell.config().channels[*channel].kind.hs_dsch()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Variant {
    sttd: bool,
    has_tfci: bool,
    /// The soft buffer and the subframes of an HS-DSCH.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    h_set: Option<(u32, [bool; 6])>,
}

#[derive(Clone, Debug)]
pub struct Subject {
    pub trial: Trial,
    pub data: Pattern,
    pub blocks: Blocks,
    /// The chips that a group of blocks is spread over.
    pub group_chips: usize,
}

impl Subject {
    /// That of one `signal` of `profile`.
    pub fn new(signal: &Signal, profile: &Profile) -> Result<Self> {
        let (trial, data, (blocks, frames)) = match signal {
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
                let uncoded = codes * config.spreading_factor.frame_symbols();
                let group = group(config.transport.as_ref(), &signal.tfci(), None, uncoded)?;
                (Trial::Dpch(signal.clone().into()), &signal.payload.data, group)
            }
            Signal::Prach(signal) => {
                let (config, frames) =
                    (signal.channel.config(), signal.channel.config().length.frames());
                let on = usize::from(config.gains.data().get() > 0);
                let uncoded = on * frames * config.spreading_factor.frame_symbols();
                let group =
                    group(config.transport.as_ref(), &signal.tfci(), Some(frames), uncoded)?;
                (Trial::Access(AccessChannel::Prach(signal.channel.clone())), &signal.data, group)
            }
            Signal::Pcpch(signal) => {
                let config = signal.channel.config();
                let bits: usize = signal.spreading_factors.iter().map(|f| f.frame_symbols()).sum();
                let uncoded = usize::from(config.gains.data().get() > 0) * bits;
                let group =
                    group(config.transport.as_ref(), &signal.tfci(), Some(config.frames), uncoded)?;
                (
                    Trial::Access(AccessChannel::Pcpch(signal.channel.clone())),
                    &signal.payload.data,
                    group,
                )
            }
            Signal::Cell(cell) => {
                if let Some(subject) = Self::of_hs_dsch(cell) {
                    return Ok(subject);
                }
                let mut channels = cell.config().channels.iter().enumerate();
                let Some((channel, own)) =
                    channels.find(|(_, channel)| channel.transport.is_some())
                else {
                    bail!("it has no coded channel; give one a reference or transport tables")
                };
                let group = group(
                    own.transport.as_ref().map(|(set, _)| set),
                    &own.tfci_sequence(),
                    None,
                    0,
                )?;
                // Its first frame then starts every TTI.
                let mut config = cell.config().clone();
                config.sfn = Sfn::MIN;
                let interferer = profile.interferer(cell).cloned();
                (Trial::Cell { cell: Cell::new(config)?, channel, interferer }, &own.data, group)
            }
        };
        Ok(Self { trial, data: data.clone(), blocks, group_chips: frames * FRAME_CHIPS })
    }

    /// A group is one turn of every HARQ process.
    fn of_hs_dsch(cell: &Cell) -> Option<Self> {
        let mut channels = cell.config().channels.iter().enumerate();
        let (channel, own, hs_dsch) =
            channels.find_map(|(index, own)| Some((index, own, own.kind.hs_dsch()?)))?;
        let config = hs_dsch.config();
        Some(Self {
            trial: Trial::Cell { cell: cell.clone(), channel, interferer: None },
            data: own.data.clone(),
            blocks: Blocks { bits: config.block_size, in_group: hs_dsch.processes(), coded: true },
            group_chips: config.subframes.len() * SUBFRAME_CHIPS,
        })
    }
}

/// The blocks that are counted in a message of so many `frames`, or else in a TTI or an uncoded
/// frame, and the frames of that group.
fn group(
    transport: Option<&Cctrch>,
    tfci: &TfciSequence,
    frames: Option<usize>,
    uncoded_bits: usize,
) -> Result<(Blocks, usize)> {
    let Some(set) = transport else {
        return Ok((Blocks { bits: uncoded_bits, in_group: 1, coded: false }, frames.unwrap_or(1)));
    };
    let (channel, format) = (&set.channels()[0], set.format(tfci.at(0), 0));
    let steady = tfci.tfcis().iter().all(|&tfci| set.format(tfci, 0) == format).then_some(format);
    let format = steady.with_context(|| {
        format!("{:?} must keep one format to be counted; give one tfci", channel.name())
    })?;
    let frames = frames.unwrap_or(channel.tti().frames());
    let in_group = format.blocks * frames / channel.tti().frames();
    Ok((Blocks { bits: format.block_size, in_group, coded: true }, frames))
}
