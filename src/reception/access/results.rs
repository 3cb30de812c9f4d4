//! The accesses that were received on all PRACHs, or on all PCPCHs.

use super::receiver::{Channel, Found};
use crate::quantity::round;
use crate::reception::check::{BlockEntry, Checker, Errors};
use crate::reception::front::Axis;
use crate::reception::spool::Spool;
use anyhow::Result;
use serde::Serialize;
use std::collections::BTreeMap;
use wcdma_dsp::bits;
use wcdma_dsp::pattern::Pattern;
use wcdma_dsp::rx::uplink::Message;
use wcdma_dsp::units::power_to_db;
use wcdma_dsp::verdict::Evidence;

/// The accesses that are kept in memory, for a table.
const FIRST: usize = 20;

#[derive(Debug, Default)]
pub struct AccessResults {
    pub preambles: u64,
    pub errors: Errors,
    /// The names of the sources that were not found.
    pub missing: Vec<String>,
    /// For each source, by its name, the accesses that were as the profile has them.
    pub complete: BTreeMap<String, u64>,
    pub evidence: Vec<Evidence>,
    pub first: Vec<AccessEntry>,
    pub all: Option<Spool>,
}

/// As the list of all its accesses.
impl Serialize for AccessResults {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.all.serialize(serializer)
    }
}

#[derive(Debug, Serialize)]
pub struct AccessEntry {
    pub scrambling_code: u16,
    pub signature: u8,
    /// Left out for a PRACH.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cd_signature: Option<Option<u8>>,
    pub start_sample: f64,
    pub freq_offset_hz: f64,
    pub power_dbfs: f64,
    pub ecn0_db: f64,
    pub message: Option<MessageEntry>,
}

#[derive(Debug, Serialize)]
pub struct MessageEntry {
    start_sample: f64,
    #[serde(flatten)]
    pub errors: Errors,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub crc_ok: Option<bool>,
    /// The data bits; of a coded channel, those of its blocks one after another.
    hex: String,
    pub spreading_factors: Vec<usize>,
    tfci: u16,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    blocks: Vec<BlockEntry>,
}

impl AccessEntry {
    pub(super) fn new(found: &Found, channel: &Channel, data: &Pattern, axis: Axis) -> Self {
        let preamble = &found.preamble;
        let cd_signature = found.cd_preamble.as_ref().map(|cd| cd.signature.get());
        let checker = || Checker::new(data, channel.transport());
        Self {
            scrambling_code: channel.code().get(),
            signature: preamble.signature.get(),
            cd_signature: matches!(channel, Channel::Pcpch(_)).then_some(cd_signature),
            start_sample: axis.sample(preamble.start_chip),
            freq_offset_hz: round(preamble.freq_offset_hz, 1),
            power_dbfs: round(power_to_db(preamble.power), 1),
            ecn0_db: round(preamble.ecn0_db, 1),
            message: found
                .message
                .as_ref()
                .map(|message| MessageEntry::new(message, checker(), axis)),
        }
    }
}

impl MessageEntry {
    fn new(message: &Message, mut checker: Checker, axis: Axis) -> Self {
        let coded = checker.is_coded();
        let decoded = Vec::from_iter(message.blocks.iter().flat_map(|b| &b.bits).copied());
        checker.message(message);
        let errors = checker.finish();
        Self {
            start_sample: axis.sample(message.start_chip),
            errors,
            crc_ok: coded.then_some(errors.block_errors == 0),
            hex: bits::to_hex(if coded { &decoded } else { &message.bits }),
            spreading_factors: message.spreading_factors.iter().map(|sf| sf.chips()).collect(),
            tfci: message.tfci.get(),
            blocks: message.blocks.iter().map(|block| checker.entry(block)).collect(),
        }
    }
}

impl AccessResults {
    pub(super) fn push(&mut self, entry: AccessEntry) -> Result<()> {
        self.preambles += 1;
        self.errors = entry.message.iter().map(|m| m.errors).chain([self.errors]).sum();
        self.all.iter_mut().try_for_each(|list| list.push(&entry))?;
        if self.first.len() < FIRST {
            self.first.push(entry);
        }
        Ok(())
    }
}
