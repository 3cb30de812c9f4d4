//! One PRACH of a cell, as SIB 5 gives it (TS 25.331 10.3.6.55).

use super::message_power::{GainFactors, MessagePower};
use crate::codes::{Signature, SpreadingFactor};
use crate::fec::Crc;
use crate::transport::{
    Cctrch, Coding, RateMatchingAttribute, TransportChannel, TransportFormat, Tti,
};
use std::ops::RangeInclusive;

/// The number of RACH sub-channels (TS 25.214 6.1.1).
pub(super) const SUB_CHANNELS: u8 = 12;
/// The name of a RACH's transport channel.
pub(super) const RACH: &str = "rach";

/// The parameters of one PRACH.
///
/// The default has every signature and sub-channel, and otherwise the values of a commercial
/// network: blocks of 168 and 360 bits in 20 ms, and AICH timing 1.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct RandomAccess {
    /// The available signatures.
    pub signatures: Vec<Signature>,
    /// The available sub-channels, of 0 to 11.
    pub sub_channels: Vec<u8>,
    /// The scrambling code is this, 0 to 15, plus 16 times the cell's primary code.
    pub code_index: u8,
    /// The minimum spreading factor of a message, 32 to 256.
    pub min_spreading_factor: SpreadingFactor,
    /// The minimum share of the coded bits that is sent: 0.4 to 1, in steps of 0.04.
    pub puncturing_limit: f64,
    /// The RACH. Its TTI is the length of a message.
    pub transport: Cctrch,
    /// For each TFCI.
    pub powers: Vec<MessagePower>,
    /// The access service classes, one to eight, from ASC 0.
    pub service_classes: Vec<AccessServiceClass>,
    /// The persistence scaling factors from ASC 2 on: 0.2 to 0.9, in tenths. The last holds for
    /// the classes after it, and with none they are all 1.
    pub persistence_scaling: Vec<f64>,
    /// The ASC of access classes 0 to 9, and then that of each of 10 to 15.
    pub class_mapping: [u8; 7],
    /// The power at which the cell sends its P-CPICH, -10 to 50 dBm.
    pub cpich_power_dbm: i32,
    /// The constant in the first preamble's power, -35 to -10 dB (8.5.7).
    pub constant_db: i32,
    /// The step from one preamble to the next, 1 to 8 dB.
    pub ramp_db: i32,
    /// Preamble Retrans Max: the maximum number of preambles in a ramping cycle, 1 to 64.
    pub max_preambles: usize,
    /// Mmax: the maximum number of ramping cycles, 1 to 32.
    pub max_cycles: usize,
    /// NB01min to NB01max: the back-off after a negative answer, 0 to 50 frames.
    pub backoff_frames: RangeInclusive<usize>,
    /// The AICH's code at spreading factor 256.
    pub aich_code: u8,
    /// Whether the AICH has STTD.
    pub aich_sttd: bool,
    /// 0 or 1: the message follows its preamble after three or four access slots.
    pub aich_timing: u8,
}

/// The part of a PRACH that one access service class may use (TS 25.331 8.6.6.29).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct AccessServiceClass {
    /// Places among the available signatures, from the lowest.
    pub signature_indices: RangeInclusive<u8>,
    /// The assigned sub-channel number. Bit n stands for the sub-channels that are n modulo 3 with
    /// AICH timing 0, and n modulo 4 with timing 1.
    pub sub_channel_mask: u8,
}

impl AccessServiceClass {
    /// All of so many `signatures`, and every sub-channel.
    pub fn whole(signatures: usize) -> Self {
        Self { signature_indices: 0..=signatures.clamp(1, 16) as u8 - 1, sub_channel_mask: 0xF }
    }
}

/// What one UE may use of a PRACH.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct AccessResources {
    /// Its access service class.
    pub service_class: usize,
    /// Its signatures, if the class has any.
    pub signatures: Vec<Signature>,
    /// Its sub-channels, likewise.
    pub sub_channels: Vec<u8>,
    /// The probability with which it may start a ramping cycle in a frame.
    pub persistence: f64,
}

impl Default for RandomAccess {
    fn default() -> Self {
        let formats = [168, 360].map(|bits| TransportFormat::new(1, bits));
        let (coding, attribute) = (Coding::ConvolutionalHalf, RateMatchingAttribute::MIN);
        let rach =
            TransportChannel::new(RACH, &formats, Crc::Bits16, coding, Tti::MS_20, attribute);
        let power = |(beta_c, offset_db)| MessagePower {
            gains: GainFactors::Signalled { beta_c, beta_d: 15 },
            offset_db,
        };
        Self {
            signatures: Signature::all().collect(),
            sub_channels: (0..SUB_CHANNELS).collect(),
            code_index: 0,
            min_spreading_factor: SpreadingFactor::of(32),
            puncturing_limit: 1.0,
            transport: rach
                .and_then(|rach| Cctrch::new(vec![rach]))
                .expect("the formats are valid"),
            powers: [(13, -3), (10, -2)].map(power).to_vec(),
            // The persistence level does not apply to ASC 0.
            service_classes: vec![AccessServiceClass::whole(16); 2],
            persistence_scaling: Vec::new(),
            class_mapping: [1, 0, 0, 0, 0, 0, 0],
            cpich_power_dbm: 33,
            constant_db: -20,
            ramp_db: 2,
            max_preambles: 20,
            max_cycles: 8,
            backoff_frames: 0..=0,
            aich_code: 2,
            aich_sttd: false,
            aich_timing: 1,
        }
    }
}

impl RandomAccess {
    /// What a UE of `access_class`, 0 to 15, may use at SIB 7's dynamic `persistence_level`
    /// (TS 25.331 8.5.12, 8.5.13).
    pub fn resources(&self, access_class: u8, persistence_level: u8) -> AccessResources {
        let mapped = self.class_mapping[usize::from(access_class.clamp(9, 15) - 9)];
        let service_class = usize::from(mapped).min(self.service_classes.len().saturating_sub(1));
        let whole = AccessServiceClass::whole(16);
        let class = self.service_classes.get(service_class).unwrap_or(&whole);
        let available = Signature::all().filter(|signature| self.signatures.contains(signature));
        let own = available.zip(0..).filter(|(_, index)| class.signature_indices.contains(index));
        let period = 3 + self.aich_timing.min(1);
        let is_assigned = |number: &u8| class.sub_channel_mask >> (number % period) & 1 == 1;
        let dynamic = 0.5f64.powi(i32::from(persistence_level.max(1)) - 1);
        let scaling = self.persistence_scaling.iter().take(service_class.saturating_sub(1));
        AccessResources {
            service_class,
            signatures: own.map(|(signature, _)| signature).collect(),
            sub_channels: self.sub_channels.iter().copied().filter(is_assigned).collect(),
            persistence: match service_class {
                0 => 1.0,
                _ => dynamic * scaling.copied().next_back().unwrap_or(1.0),
            },
        }
    }
}
