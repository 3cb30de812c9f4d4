//! One PRACH of a cell, as SIB 5 gives it (TS 25.331 10.3.6.55).

use super::asn::prach::{
    Aich, Partitioning, Prach, Procedure, Ramp, Resources, Retries, ServiceClass,
};
use super::asn::{First, Int, List};
use super::formats;
use super::message_power::{self, GainFactors, MessagePower};
use crate::InvalidValue;
use crate::codes::{Signature, SpreadingFactor};
use crate::fec::Crc;
use crate::transport::{
    Cctrch, Coding, RateMatchingAttribute, TransportChannel, TransportFormat, Tti,
};
use std::ops::RangeInclusive;

/// The number of RACH sub-channels (TS 25.214 6.1.1).
const SUB_CHANNELS: u8 = 12;
/// The name of a RACH's transport channel.
const RACH: &str = "rach";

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

    /// Refuses what SIB 5 cannot say.
    pub fn check(&self) -> Result<(), InvalidValue> {
        self.write().map(drop)
    }

    /// What a PRACH leaves out it shares with the `previous` one in the list.
    pub(super) fn read(prach: &Prach, previous: Option<&Self>) -> Option<Self> {
        let Procedure { cpich_power, constant, ramp, retries, aich } = &prach.procedure;
        let is_whole = [prach.formats.is_some(), prach.combinations.is_some(), aich.is_some()]
            .into_iter()
            .chain([cpich_power.is_some(), constant.is_some(), ramp.is_some(), retries.is_some()])
            .all(|is_given| is_given);
        let first = || Self {
            service_classes: vec![AccessServiceClass::whole(16)],
            class_mapping: [0; 7],
            ..Self::default()
        };
        let mut own = previous.cloned().or_else(|| is_whole.then(first))?;
        own.signatures =
            Signature::all().filter(|s| prach.signatures.0 >> s.get() & 1 == 1).collect();
        own.sub_channels =
            (0..SUB_CHANNELS).filter(|n| prach.sub_channels.0 >> n & 1 == 1).collect();
        own.code_index = prach.code_number.0 as u8;
        own.min_spreading_factor = SpreadingFactor::of(32 << prach.min_spreading.0);
        own.puncturing_limit = f64::from(40 + 4 * prach.puncturing_limit.0) / 100.0;
        own.read_transport(prach)?;
        own.read_classes(prach);
        own.cpich_power_dbm = cpich_power.map_or(own.cpich_power_dbm, |power| power.0);
        own.constant_db = constant.map_or(own.constant_db, |constant| constant.0);
        if let Some(Ramp { step, max_preambles }) = ramp {
            (own.ramp_db, own.max_preambles) = (step.0, max_preambles.0 as usize);
        }
        if let Some(Retries { max_cycles, min_backoff, max_backoff }) = retries {
            own.max_cycles = max_cycles.0 as usize;
            own.backoff_frames = min_backoff.0 as usize..=max_backoff.0.max(min_backoff.0) as usize;
        }
        if let Some(Aich { code, sttd, timing }) = aich {
            (own.aich_code, own.aich_sttd, own.aich_timing) = (code.0 as u8, *sttd, timing.0 as u8);
        }
        Some(own)
    }

    fn read_transport(&mut self, prach: &Prach) -> Option<()> {
        let channels = match &prach.formats {
            Some(set) => vec![formats::read_channel(RACH, set)?],
            None => self.transport.channels().to_vec(),
        };
        let mut ctfcs = formats::ctfcs(&self.transport);
        if let Some(set) = &prach.combinations {
            let powers: Vec<_>;
            (ctfcs, powers) = formats::read_combinations(set).into_iter().unzip();
            self.powers = message_power::read(&powers)?;
        }
        self.transport = Cctrch::with_combinations(channels, &ctfcs).ok()?;
        Some(())
    }

    fn read_classes(&mut self, prach: &Prach) {
        if let Some(partitioning) = &prach.partitioning {
            // A class that is left out is the same as the one before.
            let mut class = AccessServiceClass::whole(self.signatures.len());
            self.service_classes.clear();
            for given in &partitioning.classes.0 {
                if let Some(Resources { first_signature, last_signature, sub_channels }) =
                    &given.resources
                {
                    class.signature_indices = first_signature.0 as u8..=last_signature.0 as u8;
                    class.sub_channel_mask = sub_channels.0 as u8;
                }
                self.service_classes.push(class.clone());
            }
        }
        if let Some(factors) = &prach.persistence_factors {
            self.persistence_scaling =
                factors.0.iter().map(|f| f64::from(9 - f.0) / 10.0).collect();
        }
        if let Some(mapping) = &prach.class_mapping {
            self.class_mapping = std::array::from_fn(|index| mapping.0[index].0 as u8);
        }
    }

    pub(super) fn write(&self) -> Result<Prach, InvalidValue> {
        let channels = self.transport.channels();
        InvalidValue::check("the number of transport channels", channels.len(), 1..=1)?;
        let ctfcs = formats::ctfcs(&self.transport);
        if self.powers.len() != ctfcs.len() {
            let allowed = format_args!("{}: one pair for each combination", ctfcs.len());
            return Err(InvalidValue::new("the number of gains", self.powers.len(), allowed));
        }
        let powers = message_power::write(&self.powers)?.into_iter().map(Some);
        let factor = SpreadingFactor::within(self.min_spreading_factor.chips() as i64, 32, 256)?;
        let signatures = self.signatures.iter().map(|signature| signature.get());
        let classes = self.service_classes.iter().map(|class| self.write_class(class));
        let last_class = self.service_classes.len().clamp(1, 8) as u8 - 1;
        let mapped = |&class| InvalidValue::check("the class mapping", class, 0..=last_class);
        let mapping = self.class_mapping.iter().map(|class| Ok(Int(mapped(class)?.into())));
        let scaling = |&factor| Ok(Int(7 - steps("the persistence scaling", factor, 0.2, 0.1, 7)?));
        let scaling = self.persistence_scaling.iter().map(scaling);
        Ok(Prach {
            fdd: First,
            signatures: Int(mask("signatures", signatures, 16)?),
            min_spreading: Int((factor.chips() / 32).ilog2() as i32),
            code_number: Int::checked("the code index", self.code_index)?,
            puncturing_limit: Int(steps(
                "the puncturing limit",
                self.puncturing_limit,
                0.4,
                0.04,
                15,
            )?),
            sub_channels: Int(mask(
                "sub_channels",
                self.sub_channels.iter().copied(),
                SUB_CHANNELS,
            )?),
            transport_channel: Int(1),
            formats: Some(formats::write_channel(&channels[0], true)?),
            combinations: Some(formats::write_combinations(&Vec::from_iter(
                ctfcs.into_iter().zip(powers),
            ))?),
            partitioning: Some(Partitioning {
                fdd: First,
                classes: List::checked("service classes", classes)?,
            }),
            persistence_factors: match self.persistence_scaling.is_empty() {
                true => None,
                false => Some(List::checked("persistence scaling factors", scaling)?),
            },
            class_mapping: Some(List::checked("access classes", mapping)?),
            fdd_procedure: First,
            procedure: self.write_procedure()?,
        })
    }

    fn write_class(&self, class: &AccessServiceClass) -> Result<ServiceClass, InvalidValue> {
        let (first, last) = class.signature_indices.clone().into_inner();
        let highest = *AccessServiceClass::whole(self.signatures.len()).signature_indices.end();
        InvalidValue::check("the last signature index of a service class", last, 0..=highest)?;
        InvalidValue::check("the first signature index of a service class", first, 0..=last)?;
        let resources = Resources {
            first_signature: Int(first.into()),
            last_signature: Int(last.into()),
            sub_channels: Int::checked(
                "the sub-channel mask of a service class",
                class.sub_channel_mask,
            )?,
        };
        Ok(ServiceClass { resources: Some(resources) })
    }

    fn write_procedure(&self) -> Result<Procedure, InvalidValue> {
        let (min_backoff, max_backoff) = self.backoff_frames.clone().into_inner();
        Ok(Procedure {
            cpich_power: Some(Int::checked("the CPICH power in dBm", self.cpich_power_dbm)?),
            constant: Some(Int::checked("the constant in dB", self.constant_db)?),
            ramp: Some(Ramp {
                step: Int::checked("the ramp in dB", self.ramp_db)?,
                max_preambles: Int::checked("max_preambles", self.max_preambles)?,
            }),
            retries: Some(Retries {
                max_cycles: Int::checked("max_cycles", self.max_cycles)?,
                max_backoff: Int::checked("max_backoff_frames", max_backoff)?,
                min_backoff: Int(InvalidValue::check(
                    "min_backoff_frames",
                    min_backoff,
                    0..=max_backoff,
                )? as i32),
            }),
            aich: Some(Aich {
                code: Int(self.aich_code.into()),
                sttd: self.aich_sttd,
                timing: Int::checked("the AICH timing", self.aich_timing)?,
            }),
        })
    }
}

/// A bit for each of `numbers`, which are one or more, all different and below `count`.
fn mask(field: &str, numbers: impl Iterator<Item = u8>, count: u8) -> Result<i32, InvalidValue> {
    let numbers: Vec<_> = numbers.collect();
    let mask = (0..count).filter(|n| numbers.contains(n)).fold(0i32, |mask, n| mask | 1 << n);
    if mask == 0 || mask.count_ones() as usize != numbers.len() {
        let allowed = format_args!("one or more of 0 to {}, each once", count - 1);
        return Err(InvalidValue::new(field, format_args!("{numbers:?}"), allowed));
    }
    Ok(mask)
}

/// The number of steps, at most `count`, that lead from `first` to `value`.
fn steps(field: &str, value: f64, first: f64, step: f64, count: i32) -> Result<i32, InvalidValue> {
    let at = |steps: i32| first + step * f64::from(steps);
    (0..=count).find(|&steps| (at(steps) - value).abs() < 1e-6).ok_or_else(|| {
        let allowed = format_args!("from {first} to {:.1}, in steps of {step}", at(count));
        InvalidValue::new(field, value, allowed)
    })
}
