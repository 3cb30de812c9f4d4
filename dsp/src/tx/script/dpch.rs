//! The uplink dedicated channel (TS 25.211 5.2.1).

use super::burst::{Burst, BurstKind, Schedule};
use super::hspa::UplinkHspaScript;
use super::payload::Payload;
use super::uplink::{self, UplinkScript};
use super::waveform::{CodeUse, Peak, Piece, Waveform, Writer};
use crate::band::Link;
use crate::physical::Dpch;
use crate::physical::uplink::frame::FrameFormat;
use crate::tap::Taps;
use crate::time::{FRAME_CHIPS, SLOT_CHIPS, common_period};
use crate::transport::TfciSequence;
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

    /// The TFCI of each frame, by its connection frame number.
    pub fn tfci(&self) -> TfciSequence {
        self.payload.tfci.clone().unwrap_or(self.channel.config().tfci.into())
    }

    /// The formats of the frames of one cycle.
    fn formats(&self) -> impl Iterator<Item = FrameFormat> {
        let tfci = self.tfci();
        let frames = 0..common_period(self.channel.cycle_frames(), tfci.period());
        frames.map(move |number| self.channel.frame_with(number, tfci.at(number as i64)))
    }

    fn tti_frames(&self) -> usize {
        self.channel.config().transport.as_ref().map_or(1, |t| t.longest_tti().frames())
    }

    /// The mean power of the slots sent, on the scale of the frame formats.
    fn mean_power(&self) -> f64 {
        let (energy, slots) = self.formats().fold((0.0, 0.0), |(energy, slots), format| {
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
        self.channel
            .config()
            .transport
            .iter()
            .try_for_each(|set| set.check_sequence(&self.tfci()))?;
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
        let formats = common_period(self.channel.cycle_frames(), self.tfci().period());
        let hspa = self.channel.config().hspa().map_or(1, |hspa| hspa.cycle_frames());
        common_period(common_period(formats, hspa), self.tti_frames() as u64)
    }

    fn peak(&self) -> Peak {
        let hspa = self.channel.config().hspa().map(|hspa| hspa.peak()).unwrap_or_default();
        let peaks = self.formats().map(|format| uplink::peak_with(format, hspa));
        let highest = peaks.fold(Peak::default(), Peak::max);
        highest.amplified(self.payload.peak_power() / self.mean_power())
    }

    fn writer(&self, amplitude: f32, taps: &Taps) -> Box<dyn Writer> {
        let config = self.channel.config();
        let amplitude = amplitude / self.mean_power().sqrt() as f32;
        let script =
            UplinkScript::new(config.scrambling, config.transport.as_ref(), &self.payload, taps);
        let hspa = config.hspa().map(|hspa| UplinkHspaScript::new(hspa, &self.payload.data, taps));
        Box::new(DpchWriter {
            channel: self.channel.clone(),
            tfci: self.tfci(),
            amplitude,
            script,
            hspa,
        })
    }
}

struct DpchWriter {
    channel: Dpch,
    tfci: TfciSequence,
    amplitude: f32,
    script: UplinkScript,
    hspa: Option<UplinkHspaScript>,
}

impl Writer for DpchWriter {
    fn write(&mut self, piece: Piece, chips: &mut [Complex32]) {
        let (format, tfci) = if piece.kind == BurstKind::PowerControlPreamble {
            (self.channel.preamble(), TfciContent::Constant(0))
        } else {
            self.hspa.iter_mut().for_each(|hspa| hspa.add_frame(piece.frame(), chips));
            let tfci = self.tfci.at(piece.frame() as i64);
            (self.channel.frame_with(piece.frame(), tfci), TfciContent::Coded(tfci))
        };
        self.script.frame(format, tfci, self.amplitude, chips);
    }
}
