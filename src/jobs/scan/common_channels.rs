//! A cell's PRACHs and S-CCPCHs as plain values (TS 25.331 10.2.48.8.8).

use serde::Serialize;
use wcdma_dsp::broadcast::{self, GainFactors, RandomAccess, SecondaryCcpch};
use wcdma_dsp::physical::downlink::SccpchFormat;
use wcdma_dsp::transport::{self, Cctrch, Positions};

/// One of the cell's PRACHs.
#[derive(Debug, Serialize)]
pub struct Prach {
    /// The available signatures.
    pub signatures: Vec<u8>,
    /// The available sub-channels.
    pub sub_channels: Vec<u8>,
    /// Its preamble scrambling code among the cell's 16.
    pub code_index: u8,
    /// The lowest spreading factor of a message.
    pub min_spreading_factor: usize,
    /// The share of the coded bits that must be kept.
    pub puncturing_limit: f64,
    /// The TTI.
    pub message_ms: usize,
    /// The sizes of its transport blocks, in bits.
    pub block_sizes: Vec<usize>,
    /// The RACH.
    pub transport: TransportChannel,
    /// The CTFC of each TFCI.
    pub combinations: Vec<u64>,
    /// The gains of each TFCI.
    pub gains: Vec<Gains>,
    /// Pp-m of each TFCI.
    pub message_offset_db: Vec<i32>,
    /// From ASC 0.
    pub service_classes: Vec<ServiceClass>,
    /// The persistence scaling factors, from ASC 2.
    pub persistence_scaling: Vec<f64>,
    /// The ASC of access classes 0 to 9, and of each of 10 to 15.
    pub class_mapping: [u8; 7],
    /// The dynamic persistence level, from SIB 7.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub persistence_level: Option<u8>,
    /// The P-CPICH's transmit power.
    pub cpich_power_dbm: i32,
    /// The constant of the first preamble's power.
    pub constant_db: i32,
    /// The power ramp step.
    pub ramp_db: i32,
    /// The most preambles in one ramping cycle.
    pub max_preambles: usize,
    /// Mmax: the most ramping cycles.
    pub max_cycles: usize,
    /// NB01min.
    pub min_backoff_frames: usize,
    /// NB01max.
    pub max_backoff_frames: usize,
    /// The AICH's channelisation code, at SF 256.
    pub aich_code: u8,
    /// The AICH transmission timing, 0 or 1.
    pub aich_timing: u8,
    /// The power of an acquisition indicator over the P-CPICH's.
    pub aich_offset_db: i32,
    /// Whether the AICH has STTD.
    pub aich_sttd: bool,
}

/// The gain factors of one combination.
#[derive(Debug, Serialize)]
#[serde(untagged)]
pub enum Gains {
    /// Given in fifteenths.
    Signalled {
        /// That of the control part.
        beta_c: u8,
        /// That of the data part.
        beta_d: u8,
    },
    /// Computed from those of another.
    Computed {
        /// That combination.
        reference_tfci: u16,
    },
}

/// The part of a PRACH that an access service class may use.
#[derive(Debug, Serialize)]
pub struct ServiceClass {
    /// A place among the available signatures.
    pub first_signature_index: u8,
    /// Likewise.
    pub last_signature_index: u8,
    /// The assigned sub-channel number.
    pub sub_channel_mask: u8,
}

/// A transport channel, under the keys that a profile gives it.
#[derive(Debug, Serialize)]
pub struct TransportChannel {
    /// `rach`, `pch`, `fach`, `fach2` and so on.
    pub name: String,
    /// The blocks, and the bits of each, for each TFI.
    pub formats: Vec<[usize; 2]>,
    /// The TTI.
    pub tti_ms: usize,
    /// In bits.
    pub crc_size: usize,
    /// `conv2`, `conv3` or `turbo`.
    pub coding: String,
    /// The rate-matching attribute.
    pub rate_matching: u16,
}

/// One of the cell's S-CCPCHs.
#[derive(Debug, Serialize)]
pub struct Sccpch {
    /// That of its channelisation code.
    pub spreading_factor: usize,
    /// The number of that code.
    pub code: usize,
    /// Its scrambling code; 0 is the primary.
    pub secondary_code: u8,
    /// Of TS 25.211 table 18.
    pub slot_format: u8,
    /// Whether it sends a TFCI.
    pub has_tfci: bool,
    /// Whether it has STTD.
    pub sttd: bool,
    /// In units of 256 chips.
    pub timing_offset: u8,
    /// `fixed` or `flexible`.
    pub positions: &'static str,
    /// Its PCH and FACHs.
    pub transport: Vec<TransportChannel>,
    /// The CTFC of each TFCI.
    pub combinations: Vec<u64>,
    /// That of its PCH.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pich: Option<Pich>,
}

/// The PICH of a PCH.
#[derive(Debug, Serialize)]
pub struct Pich {
    /// Its channelisation code, at SF 256.
    pub code: u8,
    /// The paging indicators in a frame.
    pub indicators: usize,
    /// Its power over the P-CPICH's.
    pub offset_db: i32,
    /// Whether it has STTD.
    pub sttd: bool,
}

impl Prach {
    /// Those that a cell has announced.
    pub(crate) fn all(information: &broadcast::SystemInformation) -> Vec<Self> {
        let Some(channels) = &information.common_channels else { return Vec::new() };
        let levels = information.uplink_load.as_ref().map(|load| &load.persistence_levels);
        let level = |index| levels?.get(index).copied();
        let prach = |(index, prach)| Self::new(prach, channels.aich_offset_db, level(index));
        channels.prachs.iter().enumerate().map(prach).collect()
    }

    fn new(prach: &RandomAccess, aich_offset_db: i32, persistence_level: Option<u8>) -> Self {
        let transport = TransportChannel::new(&prach.transport.channels()[0]);
        let mut block_sizes = Vec::from_iter(transport.formats.iter().map(|&[_, bits]| bits));
        block_sizes.dedup();
        let gains = prach.powers.iter().map(|power| match power.gains {
            GainFactors::Signalled { beta_c, beta_d } => Gains::Signalled { beta_c, beta_d },
            GainFactors::Computed(reference) => Gains::Computed { reference_tfci: reference.get() },
        });
        let classes = prach.service_classes.iter().map(|class| ServiceClass {
            first_signature_index: *class.signature_indices.start(),
            last_signature_index: *class.signature_indices.end(),
            sub_channel_mask: class.sub_channel_mask,
        });
        Self {
            signatures: prach.signatures.iter().map(|signature| signature.get()).collect(),
            sub_channels: prach.sub_channels.clone(),
            code_index: prach.code_index,
            min_spreading_factor: prach.min_spreading_factor.chips(),
            puncturing_limit: prach.puncturing_limit,
            message_ms: transport.tti_ms,
            block_sizes,
            transport,
            combinations: ctfcs(&prach.transport),
            gains: gains.collect(),
            message_offset_db: prach.powers.iter().map(|power| power.offset_db).collect(),
            service_classes: classes.collect(),
            persistence_scaling: prach.persistence_scaling.clone(),
            class_mapping: prach.class_mapping,
            persistence_level,
            cpich_power_dbm: prach.cpich_power_dbm,
            constant_db: prach.constant_db,
            ramp_db: prach.ramp_db,
            max_preambles: prach.max_preambles,
            max_cycles: prach.max_cycles,
            min_backoff_frames: *prach.backoff_frames.start(),
            max_backoff_frames: *prach.backoff_frames.end(),
            aich_code: prach.aich_code,
            aich_timing: prach.aich_timing,
            aich_offset_db,
            aich_sttd: prach.aich_sttd,
        }
    }
}

impl Sccpch {
    /// Those that a cell has announced.
    pub(crate) fn all(information: &broadcast::SystemInformation) -> Vec<Self> {
        let Some(channels) = &information.common_channels else { return Vec::new() };
        channels.sccpchs.iter().map(|sccpch| Self::new(sccpch, channels.pich_offset_db)).collect()
    }

    fn new(sccpch: &SecondaryCcpch, offset_db: i32) -> Self {
        Self {
            spreading_factor: sccpch.code.factor().chips(),
            code: sccpch.code.number(),
            secondary_code: sccpch.scrambling.get(),
            slot_format: SccpchFormat::announced(sccpch).unwrap_or_default().get(),
            has_tfci: sccpch.has_tfci,
            sttd: sccpch.sttd,
            timing_offset: sccpch.timing_offset,
            positions: if sccpch.positions == Positions::Fixed { "fixed" } else { "flexible" },
            transport: sccpch.transport.channels().iter().map(TransportChannel::new).collect(),
            combinations: ctfcs(&sccpch.transport),
            pich: (sccpch.pich).map(|broadcast::Pich { code, indicators, sttd }| Pich {
                code,
                indicators,
                offset_db,
                sttd,
            }),
        }
    }
}

impl TransportChannel {
    fn new(channel: &transport::TransportChannel) -> Self {
        Self {
            name: channel.name().into(),
            formats: channel.formats().iter().map(|f| [f.blocks, f.block_size]).collect(),
            tti_ms: 10 * channel.tti().frames(),
            crc_size: channel.crc().size(),
            coding: channel.coding().to_string(),
            rate_matching: channel.attribute().get(),
        }
    }
}

fn ctfcs(set: &Cctrch) -> Vec<u64> {
    set.tfcis().map(|tfci| set.ctfc(tfci)).collect()
}
