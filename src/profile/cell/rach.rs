//! The `[cell.rach]` table.

use crate::profile::table::{Table, integer, invalid, items, number, set};
use crate::profile::transport;
use anyhow::{Result, ensure};
use toml::Value;
use wcdma_dsp::InvalidValue;
use wcdma_dsp::broadcast::{AccessServiceClass, GainFactors, MessagePower, RandomAccess};
use wcdma_dsp::physical::downlink::Rach;
use wcdma_dsp::physical::{Gains, Prach};
use wcdma_dsp::transport::{Coding, Tfci};

const MAX_SERVICE_CLASSES: usize = 8;

pub fn read(table: &mut Table) -> Result<Rach> {
    let mut rach = Rach::default();
    let access = &mut rach.random_access;
    set(&mut access.code_index, whole(table, "code_index")?);
    set(&mut access.signatures, table.checked_list("signatures")?);
    set(&mut access.sub_channels, list(table, "sub_channels", fitting)?);
    set(&mut access.min_spreading_factor, table.spreading_factor(32, 256)?);
    set(&mut access.puncturing_limit, table.number("puncturing_limit")?);
    set(&mut access.aich_timing, whole(table, "aich_timing")?);
    set(&mut access.cpich_power_dbm, whole(table, "cpich_power_dbm")?);
    set(&mut access.constant_db, whole(table, "constant_db")?);
    set(&mut access.ramp_db, whole(table, "ramp_db")?);
    set(&mut access.max_preambles, table.count("max_preambles")?);
    set(&mut access.max_cycles, table.count("max_cycles")?);
    let min_backoff = table.count("min_backoff_frames")?.unwrap_or(0);
    access.backoff_frames = min_backoff..=table.count("max_backoff_frames")?.unwrap_or(min_backoff);
    set(&mut rach.persistence_level, whole(table, "persistence_level")?);
    set(&mut rach.uplink_interference_dbm, whole(table, "uplink_interference_dbm")?);
    service_classes(table, access)?;
    formats(table, access)?;
    table.finish()?;

    access.check()?;
    Prach::announced(access, Default::default())?;
    rach.uplink_load().check()?;
    Ok(rach)
}

/// The transport channel, and the power of each of its combinations.
fn formats(table: &mut Table, access: &mut RandomAccess) -> Result<()> {
    if let Some(set) = transport::read(table, None, Coding::ConvolutionalHalf)? {
        let [beta_c, beta_d] =
            [Gains::default().control(), Gains::default().data()].map(|b| b.get());
        let gains = |tfci: Tfci| match set.largest() {
            largest if largest == tfci => GainFactors::Signalled { beta_c, beta_d },
            largest => GainFactors::Computed(largest),
        };
        let power = |tfci| MessagePower { gains: gains(tfci), offset_db: 0 };
        (access.powers, access.transport) = (set.tfcis().map(power).collect(), set.clone());
    }
    let count = access.powers.len();
    if let Some(pairs) =
        transport::pairs(table, "gains", "[beta_c, beta_d], such as [[13, 15], [10, 15]]")?
    {
        let given = pairs.len();
        ensure!(
            given == count,
            "gains is a list of {given}, but must have a pair for each combination: {count}"
        );
        for (power, pair) in access.powers.iter_mut().zip(pairs) {
            let [beta_c, beta_d] =
                pair.map(|beta| InvalidValue::check("a value of gains", beta, 0..=15));
            power.gains = GainFactors::Signalled { beta_c: beta_c? as u8, beta_d: beta_d? as u8 };
        }
    }
    if let Some(offsets) = list(table, "message_offset_db", fitting)? {
        let given = offsets.len();
        ensure!(
            given == 1 || given == count,
            "message_offset_db is a list of {given}, but must be one number, or one for each combination: {count}"
        );
        access
            .powers
            .iter_mut()
            .zip(offsets.into_iter().cycle())
            .for_each(|(p, db)| p.offset_db = db);
    }
    Ok(())
}

fn service_classes(table: &mut Table, access: &mut RandomAccess) -> Result<()> {
    let all = AccessServiceClass::whole(access.signatures.len());
    let class = |table: &mut Table| {
        let first = whole(table, "first_signature_index")?.unwrap_or(0);
        let last = whole(table, "last_signature_index")?.unwrap_or(*all.signature_indices.end());
        let sub_channel_mask = whole(table, "sub_channel_mask")?.unwrap_or(all.sub_channel_mask);
        Ok(AccessServiceClass { signature_indices: first..=last, sub_channel_mask })
    };
    let given = table.tables("service_class", MAX_SERVICE_CLASSES, class)?;
    access.service_classes = if given.is_empty() { vec![all; 2] } else { given };
    access.class_mapping[0] = access.service_classes.len() as u8 - 1;
    set(&mut access.persistence_scaling, list(table, "persistence_scaling", number)?);
    if let Some(mapping) = list(table, "class_mapping", fitting)? {
        let allowed = "seven service classes: for access classes 0 to 9, and for each of 10 to 15";
        let invalid =
            |list: Vec<u8>| InvalidValue::new("class_mapping", format_args!("{list:?}"), allowed);
        access.class_mapping = mapping.try_into().map_err(invalid)?;
    }
    Ok(())
}

/// A whole number, whose range the system information checks.
pub fn whole<T: TryFrom<i64>>(table: &mut Table, key: &'static str) -> Result<Option<T>> {
    Ok(table.raw(key).map(|value| fitting(&value).map_err(|error| error.named(key))).transpose()?)
}

fn fitting<T: TryFrom<i64>>(value: &Value) -> Result<T, InvalidValue> {
    integer(value)?.try_into().map_err(|_| invalid(value, "within the range of TS 25.331"))
}

/// A list, or the one value that stands in its place.
fn list<T>(
    table: &mut Table,
    key: &'static str,
    read: fn(&Value) -> Result<T, InvalidValue>,
) -> Result<Option<Vec<T>>> {
    let all = |value| items(&value).iter().map(read).collect::<Result<_, _>>();
    Ok(table.raw(key).map(all).transpose().map_err(|error| error.named(key))?)
}
