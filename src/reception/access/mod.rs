//! Receives the PRACHs and PCPCHs of a profile. Sources with one code and format share a receiver.

mod check;
mod receiver;
mod results;

pub use receiver::Terminal;
pub use results::{AccessEntry, AccessResults};

use super::check::Turns;
use super::front::Axis;
use super::grid::{Grid, Window};
use super::spool::Spool;
use super::{Detail, Listener, Options};
use crate::profile::Entry;
use anyhow::{Context, Result, ensure};
use check::AccessCheck;
use receiver::{Channel, Found, Receiver};
use wcdma_dsp::codes::Signature;
use wcdma_dsp::rx::uplink::AccessOptions;
use wcdma_dsp::{Complex32, InvalidValue};

pub struct Accesses {
    groups: Vec<Group>,
    /// Those of the PRACHs, then those of the PCPCHs.
    results: [AccessResults; 2],
}

/// One channel, and the sources that use it.
struct Group {
    channel: Channel,
    receiver: Receiver,
    members: Vec<AccessCheck>,
    options: AccessOptions,
}

impl Accesses {
    pub fn new(all: &[(&Entry, Terminal)], antennas: usize, told: Options) -> Result<Self> {
        let mut options = AccessOptions::default();
        options.antennas = antennas;
        options.max_freq_offset_hz = told.max_offset_hz.unwrap_or(options.max_freq_offset_hz);
        let times = all.iter().map(|(entry, ue)| (ue.preamble(), check::timetable(entry, ue)));
        let mut groups: Vec<Group> = Vec::new();
        for ((entry, terminal), turns) in all.iter().zip(Turns::among(&Vec::from_iter(times))) {
            let (channel, name) = (&terminal.channel, || entry.name.clone());
            let allowed = "at least 1 to be received, since a message is found by its preamble";
            let invalid = || anyhow::Error::new(InvalidValue::new("preambles", 0, allowed));
            ensure!(terminal.access.preambles > 0, invalid().context(name()));
            let member = AccessCheck::new(entry, terminal, turns, told.looped);
            if let Some(group) = groups.iter_mut().find(|group| group.channel == *channel) {
                group.members.push(member);
                continue;
            }
            options.signatures = signatures(channel, all.iter().map(|(_, terminal)| terminal));
            let receiver = channel.receiver(&options).with_context(name)?;
            groups.push(Group {
                channel: channel.clone(),
                receiver,
                members: vec![member],
                options,
            });
        }
        let list = || (told.detail >= Detail::Blocks).then(Spool::new);
        let results = [(); 2].map(|()| AccessResults { all: list(), ..AccessResults::default() });
        Ok(Self { groups, results })
    }

    /// Tells the receivers the timing, if that is known.
    pub fn set_grid(&mut self, grid: Option<Grid>, window: Window) {
        for group in &mut self.groups {
            let delays = group.members.iter().map(|member| member.delay_chips);
            group
                .receiver
                .search(grid.map(|grid| (grid.place(window, delays), grid.is_access_slot)));
        }
    }

    pub fn results(mut self) -> [AccessResults; 2] {
        for group in self.groups {
            let results = &mut self.results[group.kind()];
            group.members.into_iter().for_each(|member| member.finish(results));
        }
        self.results
    }

    fn take(&mut self, antennas: Option<&[&[Complex32]]>, axis: Axis) -> Result<()> {
        for group in &mut self.groups {
            for found in group.receiver.take(antennas) {
                let Some(member) = group.sender(&found) else { continue };
                let member = &mut group.members[member];
                member.take(&found, axis);
                let entry = AccessEntry::new(&found, &group.channel, &member.terminal.data, axis);
                self.results[group.kind()].push(entry)?;
            }
        }
        Ok(())
    }
}

impl Group {
    fn kind(&self) -> usize {
        usize::from(matches!(self.channel, Channel::Pcpch(_)))
    }

    /// The member that `found` is put down to: one with its signature, or else one that states none,
    /// or else the first, which it then fails. None if it came in another source's turn.
    fn sender(&mut self, found: &Found) -> Option<usize> {
        let rank = |member: &AccessCheck| member.mismatch(found.preamble.signature);
        let best = self.members.iter().map(rank).min()?;
        let candidates =
            self.members.iter_mut().enumerate().filter(|(_, member)| rank(member) == best);
        let owners = candidates
            .filter_map(|(index, member)| member.owns(found).then_some((member.complete, index)));
        owners.min().map(|(_, index)| index)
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
        let mut users = all
            .clone()
            .filter(|terminal| terminal.cd_preamble.iter().chain([&terminal.preamble()]).any(sends))
            .peekable();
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
            group.members.iter_mut().for_each(|member| member.end(axis));
        }
        Ok(())
    }
}
