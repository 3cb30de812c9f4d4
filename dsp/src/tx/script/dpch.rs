//! The uplink dedicated channel (TS 25.211 5.2.1).

use super::burst::{Burst, BurstKind, Schedule};
use super::payload::Payload;
use super::uplink::{self, UplinkScript};
use super::waveform::{CodeUse, Peak, Piece, Waveform, Writer};
use crate::band::Link;
use crate::physical::Dpch;
use crate::time::{FRAME_CHIPS, SLOT_CHIPS};
use crate::tx::uplink::TfciContent;
use crate::{Complex32, InvalidValue};

/// A DPCH and what it carries.
///
/// A power control preamble fills the end of the first frames. The connection frame number is 0
/// after it, and keeps counting between bursts.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct DpchSignal {
    /// Its codes and formats.
    pub channel: Dpch,
    /// Its bits.
    pub payload: Payload,
}

impl DpchSignal {
    /// With the default payload.
    pub fn new(channel: Dpch) -> Self {
        Self { channel, payload: Payload::default() }
    }

    fn tti_frames(&self) -> usize {
        self.channel.config().transport.as_ref().map_or(1, |t| t.longest_tti().frames())
    }

    /// The mean power of the slots sent, on the scale of the frame formats.
    fn mean_power(&self) -> f64 {
        let frames = (0..self.channel.cycle_frames()).map(|number| self.channel.frame(number));
        let (energy, slots) = frames.fold((0.0, 0.0), |(energy, slots), format| {
            let sent = format.gap.sent_count() as f64;
            (energy + sent * f64::from(format.power()), slots + sent)
        });
        energy / slots * self.payload.mean_power()
    }
}

impl Waveform for DpchSignal {
    fn link(&self) -> Link {
        Link::Uplink
    }

    fn code_use(&self, _: BurstKind) -> CodeUse {
        CodeUse::Dedicated(self.channel.config().scrambling)
    }

    fn min_frames(&self) -> usize {
        self.tti_frames()
    }

    fn check(&self, schedule: &Schedule) -> Result<(), InvalidValue> {
        self.payload.check()?;
        let name = if self.tti_frames() > 1 { "frames and TTIs" } else { "the number of frames" };
        schedule.check_grid(FRAME_CHIPS, self.tti_frames() * FRAME_CHIPS, name)
    }

    fn layout(&self, frames: Option<u32>) -> Vec<Burst> {
        let preamble = usize::from(self.channel.config().preamble_slots.get()) * SLOT_CHIPS;
        let start = preamble.next_multiple_of(FRAME_CHIPS);
        let lead = Burst::new(BurstKind::PowerControlPreamble, start - preamble, preamble);
        (preamble > 0).then_some(lead).into_iter().chain([Burst::frames(start, frames)]).collect()
    }

    fn cycle_frames(&self) -> u64 {
        crate::time::common_period(self.channel.cycle_frames(), self.tti_frames() as u64)
    }

    fn peak(&self) -> Peak {
        let frames = (0..self.channel.cycle_frames()).map(|number| self.channel.frame(number));
        let highest = frames.map(uplink::peak).fold(Peak::default(), Peak::max);
        highest.amplified(self.payload.peak_power() / self.mean_power())
    }

    fn writer(&self, amplitude: f32) -> Box<dyn Writer> {
        let config = self.channel.config();
        let amplitude = amplitude / self.mean_power().sqrt() as f32;
        let script = UplinkScript::new(
            config.scrambling,
            config.transport.as_ref(),
            &self.payload,
            amplitude,
        );
        Box::new(DpchWriter { channel: self.channel.clone(), script })
    }
}

struct DpchWriter {
    channel: Dpch,
    script: UplinkScript,
}

impl Writer for DpchWriter {
    fn write(&mut self, piece: Piece, chips: &mut [Complex32]) {
        let (format, tfci) = if piece.kind == BurstKind::PowerControlPreamble {
            (self.channel.preamble(), TfciContent::Constant(0))
        } else {
            (self.channel.frame(piece.frame()), TfciContent::Coded(self.channel.config().tfci))
        };
        self.script.frame(format, tfci, chips);
    }
}
