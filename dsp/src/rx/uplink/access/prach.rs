//! The PRACH: preambles, of which the last is followed by a message (TS 25.211 7.3).

use super::message::{MessageDecoder, ReceivedAccess};
use super::options::AccessOptions;
use super::presence::MessageDetector;
use super::search::{PIECE, PreambleSearch};
use crate::physical::Prach;
use crate::rx::uplink::rake::check_pilots;
use crate::signal::History;
use crate::time::{FRAME_CHIPS, FRAME_SLOTS};
use crate::{Complex32, InvalidValue};

#[derive(Clone, Debug)]
pub(super) struct PrachReceiver {
    channel: Prach,
    options: AccessOptions,
    pub search: PreambleSearch,
    presence: MessageDetector,
    reader: MessageDecoder,
}

impl PrachReceiver {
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

    pub fn process(&mut self, antennas: &[&[Complex32]], accesses: &mut Vec<ReceivedAccess>) {
        for piece in History::pieces(antennas, PIECE) {
            let oldest = self.search.preambles[0].first().map_or(f64::INFINITY, |p| p.start_chip);
            self.search.take(antennas, piece, oldest);
            self.release(accesses);
        }
    }

    pub fn finish(&mut self, accesses: &mut Vec<ReceivedAccess>) {
        self.search.finish();
        self.release(accesses);
    }

    fn release(&mut self, accesses: &mut Vec<ReceivedAccess>) {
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
            let formats = self.channel.formats(preamble.signature);
            let message = present.then(|| self.reader.read(history, place, frames, &formats));
            accesses.push(ReceivedAccess { preamble, cd_preamble: None, message });
        }
    }
}
