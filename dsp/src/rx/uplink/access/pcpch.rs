//! The PCPCH: access preambles, a collision detection preamble, a power control preamble and a
//! message (TS 25.211 7.4).

use super::message::{MessageDecoder, ReceivedAccess};
use super::options::{AccessOptions, Preamble};
use super::presence::MessageDetector;
use super::search::{PIECE, PreambleSearch};
use crate::codes::Signature;
use crate::order::Order;
use crate::physical::Pcpch;
use crate::rx::uplink::rake::check_pilots;
use crate::signal::History;
use crate::time::{ACCESS_SLOT_CHIPS, FRAME_CHIPS, FRAME_SLOTS, SLOT_CHIPS};
use crate::{Complex32, InvalidValue};
use std::collections::VecDeque;

/// The most access slots from an access preamble to its CD preamble: the minimum of 4, and 12 more
/// to choose from (TS 25.214 6.2).
const MAX_WAIT_SLOTS: f64 = 16.0;
/// How far the strongest path may move between two preambles of one UE, in chips.
const MAX_PATH_SHIFT: f64 = 128.0;
/// Frames of a message that show whether it is there.
const PROBE_FRAMES: usize = 2;

#[derive(Clone, Debug)]
pub(super) struct PcpchReceiver {
    channel: Pcpch,
    options: AccessOptions,
    pub search: PreambleSearch,
    presence: MessageDetector,
    reader: MessageDecoder,
    /// Access preambles that a CD preamble may yet claim.
    accesses: VecDeque<ReceivedAccess>,
    /// Possible CD preambles that have not yet been tested for a message.
    candidates: VecDeque<Preamble>,
    /// The index of the access whose message follows the first candidate, while that message lasts.
    granted: Option<usize>,
}

impl PcpchReceiver {
    pub fn new(channel: &Pcpch, options: &AccessOptions) -> Result<Self, InvalidValue> {
        let config = channel.config();
        check_pilots(&[config.gains])?;
        let mut codes = vec![channel.preamble_scrambling(), config.cd_scrambling];
        codes.dedup();
        let scrambling = config.message_scrambling;
        Ok(Self {
            channel: channel.clone(),
            options: *options,
            search: PreambleSearch::new(&codes, options)?,
            presence: MessageDetector::new(scrambling),
            reader: MessageDecoder::new(scrambling, config.transport.as_ref()),
            accesses: VecDeque::new(),
            candidates: VecDeque::new(),
            granted: None,
        })
    }

    pub fn process(&mut self, antennas: &[&[Complex32]], accesses: &mut Vec<ReceivedAccess>) {
        for piece in History::pieces(antennas, PIECE) {
            let oldest = self.candidates.front().map_or(f64::INFINITY, |p| p.start_chip);
            self.search.take(antennas, piece, oldest);
            self.release(accesses);
        }
    }

    pub fn finish(&mut self, accesses: &mut Vec<ReceivedAccess>) {
        self.search.finish();
        self.release(accesses);
    }

    fn release(&mut self, released: &mut Vec<ReceivedAccess>) {
        self.collect();
        while self.granted.is_some() && self.read() || self.granted.is_none() && self.examine() {}
        // `granted` is an index, so nothing may leave while it stands.
        while let Some(access) = self.accesses.front().filter(|_| self.granted.is_none()) {
            let last = access.preamble.start_chip
                + MAX_WAIT_SLOTS * ACCESS_SLOT_CHIPS as f64
                + MAX_PATH_SHIFT;
            if !self.search.has_passed(last)
                || self.candidates.front().is_some_and(|candidate| candidate.start_chip <= last)
            {
                return;
            }
            released.extend(self.accesses.pop_front());
        }
    }

    /// Takes over the preambles whose order is certain.
    fn collect(&mut self) {
        let last = self.search.preambles.len() - 1;
        for code in 0..=last {
            let found = &self.search.preambles[code];
            let certain = found.partition_point(|p| self.search.has_passed(p.start_chip));
            for preamble in self.search.preambles[code].drain(..certain) {
                let access = ReceivedAccess { preamble, cd_preamble: None, message: None };
                self.accesses
                    .extend((code == 0 && self.options.admits(preamble)).then_some(access));
                self.candidates.extend((code == last).then_some(preamble));
            }
        }
    }

    /// Decides what the first candidate is, if the stream has come far enough.
    fn examine(&mut self) -> bool {
        let Some(&candidate) = self.candidates.front() else { return false };
        let others_end = self.message_start(candidate) + FRAME_CHIPS as f64;
        let reach = others_end - candidate.start_chip + (PROBE_FRAMES * FRAME_CHIPS) as f64;
        if !self.search.has_passed(others_end + reach) {
            return false;
        }
        let owners = self.owners(candidate);
        self.granted = owners.iter().copied().find(|&owner| {
            let signature = self.accesses[owner].preamble.signature;
            // A short scrambling code also matches, more weakly, whole slots too early.
            self.strength(candidate, signature).is_some_and(|strength| {
                let later = self.candidates.iter().copied().skip(1);
                let others = later.filter(|p| p.start_chip < others_end);
                let others: Vec<_> = others.filter(|&p| self.gap(candidate, p).is_some()).collect();
                others.into_iter().all(|other| self.strength(other, signature) < Some(strength))
            })
        });
        if self.granted.is_none() {
            if let Some(&owner) = owners.first().filter(|_| self.search.preambles.len() > 1) {
                self.accesses[owner].cd_preamble = Some(candidate);
            }
            self.candidates.pop_front();
        }
        true
    }

    /// The accesses that `candidate` could be the CD preamble of, the likeliest first.
    fn owners(&self, candidate: Preamble) -> Vec<usize> {
        let open =
            self.accesses.iter().enumerate().filter(|(_, access)| access.cd_preamble.is_none());
        let mut owners: Vec<_> = open
            .filter_map(|(index, access)| Some((self.gap(access.preamble, candidate)?, index)))
            .collect();
        owners.order_by(|a, b| a.0.total_cmp(&b.0));
        owners.into_iter().map(|(_, index)| index).collect()
    }

    /// The access slots between two preambles, if one UE could have sent both. The fraction
    /// grows with how far off the grid the second lies.
    fn gap(&self, first: Preamble, second: Preamble) -> Option<f64> {
        const SLOT: f64 = ACCESS_SLOT_CHIPS as f64;
        let min = self.channel.config().aich_timing.spacing_chips() as f64 / SLOT;
        let gap = (second.start_chip - first.start_chip) / SLOT;
        let (slots, off) = (gap.round(), (gap - gap.round()).abs());
        ((min..=MAX_WAIT_SLOTS).contains(&slots) && off * SLOT <= MAX_PATH_SHIFT)
            .then_some(slots + off)
    }

    fn message_start(&self, cd_preamble: Preamble) -> f64 {
        let spacing = self.channel.config().aich_timing.spacing_chips();
        cd_preamble.start_chip + (spacing + self.channel.preamble_slots() * SLOT_CHIPS) as f64
    }

    /// The pilot SNR of the power control preamble and the message after `cd_preamble`, if present.
    fn strength(&mut self, cd_preamble: Preamble, signature: Signature) -> Option<f32> {
        let start_chip = self.message_start(cd_preamble);
        let frames = self.channel.config().frames.min(PROBE_FRAMES);
        self.search.holds(start_chip + (frames * FRAME_CHIPS) as f64).then_some(())?;
        let slots = -(self.channel.preamble_slots() as i64)..(frames * FRAME_SLOTS) as i64;
        let (format, place) =
            (self.channel.preamble(signature), (start_chip, cd_preamble.freq_offset_hz));
        self.presence.measure(&self.search.history, format, place, slots)
    }

    /// Reads the granted message, if the stream has come to its end.
    fn read(&mut self) -> bool {
        let (Some(owner), Some(&cd_preamble)) = (self.granted, self.candidates.front()) else {
            return false;
        };
        let start_chip = self.message_start(cd_preamble);
        let frames = self.channel.config().frames;
        let end_chip = start_chip + (frames * FRAME_CHIPS) as f64;
        if !self.search.has_passed(end_chip) {
            return false;
        }
        let access = &mut self.accesses[owner];
        access.cd_preamble = Some(cd_preamble);
        access.message = self.search.holds(end_chip).then(|| {
            let place = (start_chip, cd_preamble.freq_offset_hz);
            let formats = self.channel.formats(access.preamble.signature);
            self.reader.read(&self.search.history, place, frames, &formats)
        });
        self.accesses.retain(|access| access.preamble != cd_preamble);
        self.candidates.pop_front();
        self.granted = None;
        true
    }
}
