//! Between the parameters of a PRACH and its entry in SIB 5 (TS 25.331 10.3.6.55).

use super::asn::prach::{
    Aich, Partitioning, Prach, Procedure, Ramp, Resources, Retries, ServiceClass,
};
use super::asn::{First, Int, List};
use super::random_access::{AccessServiceClass, RACH, RandomAccess, SUB_CHANNELS};
use super::{formats, message_power};
use crate::InvalidValue;
use crate::codes::{Signature, SpreadingFactor};
use crate::transport::Cctrch;

impl RandomAccess {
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
