//! Receives the PRACHs and PCPCHs of a profile. Sources with one code and format share a receiver.

use super::grid::{Grid, Window};
use super::listener::{Detail, Listener, Options};
use super::results::{AccessEntry, AccessResults, BlockEntry, MessageEntry};
use super::spool::Spool;
use crate::profile::Entry;
use crate::threads::Threads;
use anyhow::{Context, Result};
use wcdma_dsp::physical::AccessChannel;
use wcdma_dsp::rx::uplink::{AccessOptions, AccessReceiver, Message, ReceivedAccess};
use wcdma_dsp::units::{power_to_db, round};
use wcdma_dsp::verify::{AccessCheck, Axis, DataCheck, SentAccess, Turns};
use wcdma_dsp::{Complex32, InvalidValue, bits};

/// The accesses that are kept in memory, for a table.
const MAX_LISTED: usize = 20;

/// A source, its signal, and its turns if it shares its code and signature.
pub type AccessSource<'a> = (&'a Entry, SentAccess, Option<Turns>);

pub struct Accesses {
    groups: Vec<Group>,
    /// Those of the PRACHs, then those of the PCPCHs.
    results: [AccessResults; 2],
    found: Vec<ReceivedAccess>,
}

/// One channel, and the sources that use it.
struct Group {
    channel: AccessChannel,
    options: AccessOptions,
    receiver: AccessReceiver,
    checks: Vec<AccessCheck>,
    delays: Vec<u64>,
}

impl Accesses {
    pub fn new(all: &[AccessSource], antennas: usize, told: Options) -> Result<Self> {
        let mut options = AccessOptions::default();
        options.antennas = antennas;
        options.max_freq_offset_hz = told.max_offset_hz.unwrap_or(options.max_freq_offset_hz);
        let mut groups: Vec<Group> = Vec::new();
        for (entry, sent, turns) in all {
            let (channel, name) = (sent.channel.clone(), || entry.name.clone());
            if sent.access.preambles == 0 {
                let allowed = "at least 1 to be received, since a message is found by its preamble";
                return Err(InvalidValue::new("preambles", 0, allowed)).with_context(name);
            }
            let index = groups.iter().position(|group| group.channel == channel);
            let index = index.unwrap_or(groups.len());
            if index == groups.len() {
                options.signatures = signatures(&channel, all.iter().map(|source| &source.1));
                let receiver = receiver(&channel, &options).with_context(name)?;
                groups.push(Group { channel, options, receiver, checks: vec![], delays: vec![] });
            }
            groups[index].checks.push(AccessCheck::new(told.expect(entry), sent, turns.clone()));
            groups[index].delays.push(entry.source.schedule().delay_chips);
        }
        let list = || (told.detail >= Detail::Blocks).then(Spool::new);
        let results = [(); 2].map(|()| AccessResults { all: list(), ..AccessResults::default() });
        Ok(Self { groups, results, found: Vec::new() })
    }

    /// Tells the receivers the timing, if that is known.
    pub fn set_grid(&mut self, grid: Option<Grid>, window: Window) {
        for group in &mut self.groups {
            group
                .receiver
                .search(grid.map(|grid| grid.place(window, group.delays.iter().copied())));
        }
    }

    pub fn results(mut self) -> [AccessResults; 2] {
        for group in self.groups {
            let findings = &mut self.results[group.kind()].findings;
            findings.extend(group.checks.into_iter().map(AccessCheck::finish));
        }
        self.results
    }

    /// Takes what `run` gets from each receiver.
    fn take(
        &mut self,
        axis: Axis,
        run: impl Fn(&mut AccessReceiver, &mut Vec<ReceivedAccess>),
    ) -> Result<()> {
        for group in &mut self.groups {
            run(&mut group.receiver, &mut self.found);
            for found in self.found.drain(..) {
                let Some(index) = AccessCheck::take(&mut group.checks, &found, axis) else {
                    continue;
                };
                let (entry, results) =
                    (entry(&found, &group.checks[index], axis), &mut self.results[group.kind()]);
                results.preambles += 1;
                results.all.iter_mut().try_for_each(|list| list.push(&entry))?;
                results.first.extend((results.first.len() < MAX_LISTED).then_some(entry));
            }
        }
        Ok(())
    }
}

impl Group {
    fn kind(&self) -> usize {
        usize::from(matches!(self.channel, AccessChannel::Pcpch(_)))
    }
}

fn receiver(channel: &AccessChannel, options: &AccessOptions) -> Result<AccessReceiver> {
    let mut receiver = AccessReceiver::new(channel, options)?;
    receiver.use_threads(&Threads);
    Ok(receiver)
}

/// Where channels share a code, a cell divides the signatures among them. The profile's sources
/// show how, and the first channel gets the signatures that none uses.
fn signatures<'a>(
    channel: &AccessChannel,
    all: impl Iterator<Item = &'a SentAccess> + Clone,
) -> [bool; 16] {
    let code = channel.code();
    let first = all.clone().map(|sent| &sent.channel).find(|other| other.code() == code);
    std::array::from_fn(|number| {
        let sends = |sent: &&SentAccess| {
            sent.preambles().any(|(on, signature)| on == code && signature.get() == number as u8)
        };
        let mut users = all.clone().filter(sends).peekable();
        match users.peek() {
            None => first == Some(channel),
            Some(_) => users.any(|user| user.channel == *channel),
        }
    })
}

fn entry(found: &ReceivedAccess, check: &AccessCheck, axis: Axis) -> AccessEntry {
    let sent = check.sent();
    let (preamble, cd_signature) = (found.preamble, found.cd_preamble.map(|cd| cd.signature.get()));
    AccessEntry {
        scrambling_code: sent.channel.code().get(),
        signature: preamble.signature.get(),
        cd_signature: matches!(sent.channel, AccessChannel::Pcpch(_)).then_some(cd_signature),
        start_sample: axis.sample(preamble.start_chip),
        freq_offset_hz: round(preamble.freq_offset_hz, 1),
        power_dbfs: round(power_to_db(preamble.power), 1),
        ecn0_db: round(preamble.ecn0_db, 1),
        message: found.message.as_ref().map(|message| message_entry(message, check, axis)),
    }
}

fn message_entry(message: &Message, check: &AccessCheck, axis: Axis) -> MessageEntry {
    let transport = check.sent().channel.transport();
    let mut data = DataCheck::new(check.data(), transport);
    data.message(message);
    let errors = data.finish();
    let decoded = Vec::from_iter(message.blocks.iter().flat_map(|block| &block.bits).copied());
    let blocks =
        |transport| message.blocks.iter().map(|b| BlockEntry::new(b, transport, None)).collect();
    MessageEntry {
        start_sample: axis.sample(message.start_chip),
        errors,
        crc_ok: transport.map(|_| errors.block_errors == 0),
        hex: bits::to_hex(if transport.is_some() { &decoded } else { &message.bits }),
        spreading_factors: message.spreading_factors.iter().map(|sf| sf.chips()).collect(),
        tfci: message.tfcis[0].get(),
        blocks: transport.map(blocks).unwrap_or_default(),
    }
}

impl Listener for Accesses {
    fn process(&mut self, antennas: &[&[Complex32]], axis: Axis) -> Result<()> {
        self.take(axis, |receiver, found| receiver.process(antennas, found))
    }

    fn finish(&mut self, axis: Axis) -> Result<()> {
        self.take(axis, AccessReceiver::finish)?;
        for group in &mut self.groups {
            group.receiver = receiver(&group.channel, &group.options)?;
            group.checks.iter_mut().for_each(|check| check.end(axis));
        }
        Ok(())
    }
}
