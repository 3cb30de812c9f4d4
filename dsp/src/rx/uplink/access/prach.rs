//! The PRACH: preambles, of which the last is followed by a message (TS 25.211 7.3).

use super::message::{Message, MessageDecoder};
use super::options::{AccessOptions, Preamble};
use super::presence::MessageDetector;
use super::search::{PIECE, PreambleSearch};
use crate::physical::Prach;
use crate::rx::uplink::rake::check_pilots;
use crate::signal::History;
use crate::time::{ACCESS_SLOT_CHIPS, FRAME_CHIPS, FRAME_SLOTS, SLOT_CHIPS};
use crate::{Complex32, InvalidValue};

/// A preamble, and what followed it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct PrachAccess {
    /// The preamble.
    pub preamble: Preamble,
    /// None if no message followed, or if the stream ended before it did.
    pub message: Option<Message>,
}

/// Finds the preambles of all 16 signatures on one PRACH, and reads their messages.
///
/// It takes the output of a [`FrontEnd`](crate::signal::FrontEnd), at any scale. Preambles may
/// overlap, but two of one signature that start within 128 chips are taken for paths of one.
#[derive(Clone, Debug)]
pub struct PrachReceiver {
    channel: Prach,
    options: AccessOptions,
    search: PreambleSearch,
    presence: MessageDetector,
    reader: MessageDecoder,
}

impl PrachReceiver {
    /// A receiver that searches every lag, until it is told [windows](Self::search_windows).
    pub fn new(channel: &Prach, options: &AccessOptions) -> Result<Self, InvalidValue> {
        check_pilots(&[channel.config().gains])?;
        let (scrambling, transport) = (channel.message_scrambling(), &channel.config().transport);
        Ok(Self {
            channel: channel.clone(),
            options: *options,
            search: PreambleSearch::new(&[channel.preamble_scrambling()], options)?,
            presence: MessageDetector::new(scrambling),
            reader: MessageDecoder::new(scrambling, transport.as_ref()),
        })
    }

    /// From now on, looks only for preambles that start within so many `chips` after `first_chip`,
    /// plus or minus whole slots. The time taken shrinks in proportion.
    pub fn search_windows(&mut self, first_chip: f64, chips: usize) {
        self.search.search_windows(first_chip, chips, SLOT_CHIPS);
    }

    /// The same at every other slot, for a caller that knows which are the access slots.
    pub fn search_access_slots(&mut self, first_chip: f64, chips: usize) {
        self.search.search_windows(first_chip, chips, ACCESS_SLOT_CHIPS);
    }

    /// From now on, searches every lag.
    pub fn search_everywhere(&mut self) {
        self.search.search_everywhere();
    }

    /// Takes the next samples of each antenna, and appends the accesses that have ended, in order.
    ///
    /// # Panics
    /// Unless there is one slice for each antenna, and all are of one length.
    pub fn process(&mut self, antennas: &[&[Complex32]], accesses: &mut Vec<PrachAccess>) {
        for piece in History::pieces(antennas, PIECE) {
            let oldest = self.search.preambles[0].first().map_or(f64::INFINITY, |p| p.start_chip);
            self.search.take(antennas, piece, oldest);
            self.release(accesses);
        }
    }

    /// Ends the stream and appends its last accesses.
    pub fn finish(&mut self, accesses: &mut Vec<PrachAccess>) {
        self.search.finish();
        self.release(accesses);
    }

    fn release(&mut self, accesses: &mut Vec<PrachAccess>) {
        let config = self.channel.config();
        let frames = config.length.frames();
        self.search.preambles[0].retain(|&preamble| self.options.admits(preamble));
        while let Some(&preamble) = self.search.preambles[0].first() {
            let start_chip = preamble.start_chip + config.aich_timing.spacing_chips() as f64;
            let end_chip = start_chip + (frames * FRAME_CHIPS) as f64;
            if !self.search.has_passed(end_chip) {
                return;
            }
            self.search.preambles[0].remove(0);
            let (history, format) = (&self.search.history, self.channel.frame(preamble.signature));
            let (place, slots) = ((start_chip, preamble.freq_offset_hz), frames * FRAME_SLOTS);
            let present = self.search.holds(end_chip)
                && self.presence.measure(history, format, place, 0..slots as i64).is_some();
            let message = present.then(|| self.reader.read(history, place, frames, &[format]));
            accesses.push(PrachAccess { preamble, message });
        }
    }
}
