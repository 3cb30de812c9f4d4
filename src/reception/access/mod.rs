//! Receives the PRACHs and PCPCHs of a profile. Sources with one code and format share a receiver.

mod receiver;
mod results;

pub use results::{AccessEntry, AccessResults};

use super::front::Axis;
use super::grid::{Grid, Window};
use super::spool::Spool;
use super::{Detail, Listener, Options};
use crate::profile::{Entry, Profile};
use anyhow::Result;
use receiver::{Channel, Receiver, Terminal};
use wcdma_dsp::Complex32;
use wcdma_dsp::codes::Signature;
use wcdma_dsp::rx::uplink::AccessOptions;

pub struct Accesses {
    groups: Vec<Group>,
    /// Those of the PRACHs, then those of the PCPCHs.
    results: [AccessResults; 2],
}

/// One channel, and the sources that use it.
struct Group {
    channel: Channel,
    receiver: Receiver,
    members: Vec<(Entry, Terminal)>,
    options: AccessOptions,
    complete: usize,
}

impl Accesses {
    pub fn new(profile: &Profile, antennas: usize, told: Options) -> Result<Self> {
        let mut options = AccessOptions::default();
        options.antennas = antennas;
        options.max_freq_offset_hz = told.max_offset_hz.unwrap_or(options.max_freq_offset_hz);
        let terminal = |entry: &Entry| Some((entry.clone(), Terminal::of(entry.source.signal())?));
        let all: Vec<_> = profile.entries.iter().filter_map(terminal).collect();
        let mut groups: Vec<Group> = Vec::new();
        for (_, Terminal { channel, .. }) in &all {
            if groups.iter().all(|group| group.channel != *channel) {
                options.signatures = signatures(channel, all.iter().map(|(_, terminal)| terminal));
                groups.push(Group {
                    channel: channel.clone(),
                    options,
                    receiver: channel.receiver(&options)?,
                    members: all.iter().filter(|m| m.1.channel == *channel).cloned().collect(),
                    complete: 0,
                });
            }
        }
        let list = || (told.detail >= Detail::Blocks).then(Spool::new);
        let results = [(); 2].map(|()| AccessResults { all: list(), ..AccessResults::default() });
        Ok(Self { groups, results })
    }

    /// Tells the receivers the timing, if that is known.
    pub fn set_grid(&mut self, grid: Option<Grid>, window: Window) {
        for group in &mut self.groups {
            let delays = group.members.iter().map(|(entry, _)| entry.source.schedule().delay_chips);
            group
                .receiver
                .search(grid.map(|grid| (grid.place(window, delays), grid.is_access_slot)));
        }
    }

    pub fn results(mut self) -> [AccessResults; 2] {
        for group in &self.groups {
            let results = &mut self.results[group.kind()];
            // The receiver finds the signatures by itself, so any access stands for any source.
            let mut members: Vec<_> = group.members.iter().collect();
            let seen = |signature: Signature| {
                let key = (group.channel.code().get(), signature.get());
                results.complete.iter().any(|(found, &n)| n > 0 && (found.0, found.1) == key)
            };
            members.sort_by_key(|(_, terminal)| !seen(terminal.access.signature));
            results.missing.extend(members.iter().skip(group.complete).map(|m| m.0.name.clone()));
        }
        self.results
    }

    fn take(&mut self, antennas: Option<&[&[Complex32]]>, axis: Axis) -> Result<()> {
        for group in &mut self.groups {
            for found in group.receiver.take(antennas) {
                let signature = found.preamble.signature;
                let named = group.members.iter().find(|m| m.1.access.signature == signature);
                let (_, terminal) = named.unwrap_or(&group.members[0]);
                let complete = found.message.is_some() || !terminal.access.message;
                group.complete += usize::from(complete);
                let entry = AccessEntry::new(&found, &group.channel, &terminal.data, axis);
                self.results[group.kind()].push(entry, complete)?;
            }
        }
        Ok(())
    }
}

impl Group {
    fn kind(&self) -> usize {
        usize::from(matches!(self.channel, Channel::Pcpch(_)))
    }
}

/// Where channels share a code, a cell divides the signatures among them. The profile's sources
/// show how, and the first channel gets the signatures that none uses.
fn signatures<'a>(
    channel: &Channel,
    all: impl Iterator<Item = &'a Terminal> + Clone,
) -> [bool; 16] {
    let code = channel.code();
    let first = all.clone().map(|terminal| &terminal.channel).find(|other| other.code() == code);
    std::array::from_fn(|number| {
        let sends = |&(on, signature): &(_, Signature)| {
            on == code && usize::from(signature.get()) == number
        };
        let mut users =
            all.clone().filter(|terminal| terminal.preambles.iter().any(sends)).peekable();
        if users.peek().is_none() {
            first == Some(channel)
        } else {
            users.any(|user| user.channel == *channel)
        }
    })
}

impl Listener for Accesses {
    fn process(&mut self, antennas: &[&[Complex32]], axis: Axis) -> Result<()> {
        self.take(Some(antennas), axis)
    }

    fn finish(&mut self, axis: Axis) -> Result<()> {
        self.take(None, axis)?;
        for group in &mut self.groups {
            group.receiver = group.channel.receiver(&group.options)?;
        }
        Ok(())
    }
}
