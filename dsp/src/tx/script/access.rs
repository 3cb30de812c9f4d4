//! Random accesses on the PRACH and the PCPCH (TS 25.211 5.2.2, TS 25.214 6).

use super::burst::{Burst, BurstKind, Schedule};
use super::payload::Payload;
use super::uplink::{self, UplinkScript};
use super::waveform::{CodeUse, Peak, Piece, Waveform, Writer};
use crate::band::Link;
use crate::codes::{PREAMBLE_CHIPS, Signature, SpreadingFactor};
use crate::error::ranged;
use crate::pattern::Pattern;
use crate::physical::uplink::frame::FrameFormat;
use crate::physical::{AichTiming, Beta, Pcpch, Prach};
use crate::tap::Taps;
use crate::time::{ACCESS_SLOT_CHIPS, FRAME_CHIPS, SLOT_CHIPS, common_period};
use crate::transport::{Cctrch, Tfci, TfciSequence};
use crate::tx::uplink::TfciContent;
use crate::units::{db_to_amplitude, db_to_power};
use crate::{Complex32, InvalidValue};

ranged! {
    /// One of the fifteen access slots of two frames.
    AccessSlot(u8), "the access slot", 0..=14
}

/// What a UE chooses for one access. The nominal power is that of the last preamble.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Access {
    /// The signature of the preambles.
    pub signature: Signature,
    /// How many preambles there are, 0 to 64; one by default. They follow as closely as they may.
    pub preambles: usize,
    /// By how much each is stronger than the one before, 0 to 8 dB; 2 by default.
    pub ramp_db: f64,
    /// Where the access starts.
    pub access_slot: AccessSlot,
    /// Whether the access is granted and goes on to its message, as it does by default.
    pub message: bool,
    /// Pp-m: the power of the message's control part over that of the last preamble, -10 to 10 dB.
    /// Without it the whole message has the preamble's power.
    pub message_offset_db: Option<f64>,
}

impl Default for Access {
    fn default() -> Self {
        Self {
            signature: Signature::MIN,
            preambles: 1,
            ramp_db: 2.0,
            access_slot: AccessSlot::MIN,
            message: true,
            message_offset_db: None,
        }
    }
}

impl Access {
    fn check(&self, format: FrameFormat, schedule: &Schedule) -> Result<(), InvalidValue> {
        InvalidValue::check(
            "the number of preambles",
            self.preambles,
            usize::from(!self.message)..=64,
        )?;
        InvalidValue::check("the ramp in dB", self.ramp_db, 0.0..=8.0)?;
        if let Some(offset) = self.message_offset_db {
            InvalidValue::check("the message offset in dB", offset, -10.0..=10.0)?;
            if format.gains.control() == Beta::MIN {
                return Err(InvalidValue::new("βc", 0, "at least 1 with a message offset"));
            }
        }
        if let Some(frames) = schedule.frames {
            let allowed = "left out, since a random access ends with its message";
            return Err(InvalidValue::new("the duration in ms", 10 * u64::from(frames), allowed));
        }
        schedule.check_grid(ACCESS_SLOT_CHIPS, ACCESS_SLOT_CHIPS, "access slots")
    }

    /// The preambles, and the chip on which what follows them starts.
    fn preambles(&self, timing: AichTiming) -> (Vec<Burst>, usize) {
        let first = usize::from(self.access_slot.get()) * ACCESS_SLOT_CHIPS;
        let start = |index: usize| first + index * timing.spacing_chips();
        let preamble = |index: usize| Burst {
            power_db: self.ramp_db * (index as f64 + 1.0 - self.preambles as f64),
            ..Burst::new(BurstKind::Preamble, start(index), PREAMBLE_CHIPS)
        };
        ((0..self.preambles).map(preamble).collect(), start(self.preambles))
    }

    /// What the power that a message's `format` states is multiplied by.
    fn message_gain(&self, format: FrameFormat) -> f64 {
        self.message_offset_db.map_or(f64::from(format.power()).recip(), db_to_power)
    }
}

/// One frame of a message.
#[derive(Clone, Copy, Debug)]
struct MessageFrame {
    format: FrameFormat,
    tfci: Tfci,
    /// What the power that its format states is multiplied by.
    gain: f64,
}

/// The peak of an access whose power steps reach `boost`.
fn peak(frames: &[MessageFrame], boost: f64) -> Peak {
    let peaks = frames.iter().map(|frame| uplink::peak(frame.format).amplified(frame.gain * boost));
    peaks.fold(Peak { power: 1.0, amplitude: 1.0 }, Peak::max)
}

/// The TFCIs of messages of so many `frames`, until both repeat.
fn cycle(tfci: &TfciSequence, frames: usize) -> impl Iterator<Item = Tfci> {
    (0..common_period(tfci.period(), frames as u64)).map(|frame| tfci.at(frame as i64))
}

/// A random access: preambles, then the message.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct PrachSignal {
    /// Its codes and format.
    pub channel: Prach,
    /// The UE's choices.
    pub access: Access,
    /// The messages' bits, which run on from one to the next.
    pub data: Pattern,
    /// That of each frame, which runs on likewise. Without it all have the channel's own.
    pub tfci: Option<TfciSequence>,
}

impl PrachSignal {
    /// With the default access, and PN9.
    pub fn new(channel: Prach) -> Self {
        Self { channel, access: Access::default(), data: Pattern::pn9(), tfci: None }
    }

    /// The TFCI of each frame of successive messages.
    pub fn tfci(&self) -> TfciSequence {
        self.tfci.clone().unwrap_or(self.channel.config().tfci.into())
    }

    /// The frames of successive messages, until they repeat.
    fn frames(&self) -> Vec<MessageFrame> {
        let frame = |tfci| {
            let format = self.channel.frame_with(self.access.signature, tfci);
            MessageFrame { format, tfci, gain: self.access.message_gain(format) }
        };
        cycle(&self.tfci(), self.channel.config().length.frames()).map(frame).collect()
    }
}

impl Waveform for PrachSignal {
    fn link(&self) -> Link {
        Link::Uplink
    }

    fn code_use(&self, kind: BurstKind) -> CodeUse {
        let signature = self.access.signature;
        match kind {
            BurstKind::Preamble => {
                CodeUse::Preamble(self.channel.config().scrambling_code, signature)
            }
            _ => CodeUse::Message(self.channel.message_scrambling(), Some(signature)),
        }
    }

    fn check(&self, schedule: &Schedule) -> Result<(), InvalidValue> {
        self.channel
            .config()
            .transport
            .iter()
            .try_for_each(|set| set.check_sequence(&self.tfci()))?;
        self.access.check(self.channel.frame(self.access.signature), schedule)
    }

    fn layout(&self, _: Option<u32>) -> Vec<Burst> {
        let config = self.channel.config();
        let (mut bursts, start) = self.access.preambles(config.aich_timing);
        let message = Burst::new(BurstKind::Message, start, config.length.frames() * FRAME_CHIPS);
        bursts.extend(self.access.message.then_some(message));
        bursts
    }

    fn peak(&self) -> Peak {
        peak(&self.frames(), 1.0)
    }

    fn writer(&self, amplitude: f32, taps: &Taps) -> Box<dyn Writer> {
        let config = self.channel.config();
        let payload = Payload { data: self.data.clone(), ..Payload::default() };
        let scrambling = self.channel.message_scrambling();
        Box::new(AccessWriter {
            amplitude,
            preamble: self.channel.preamble_scrambling().preamble(self.access.signature),
            cd_preamble: Vec::new(),
            frames: self.frames(),
            sent: 0,
            script: UplinkScript::new(scrambling, config.transport.as_ref(), &payload, taps),
        })
    }
}

/// A common packet channel's access: preambles, the collision detection preamble, the power control
/// preamble and the message.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct PcpchSignal {
    /// Its codes and format.
    pub channel: Pcpch,
    /// The UE's choices.
    pub access: Access,
    /// The signature of the collision detection preamble.
    pub cd_signature: Signature,
    /// One for each frame of the message, unless the combinations set them. They may only rise.
    pub spreading_factors: Vec<SpreadingFactor>,
    /// The messages' bits.
    pub payload: Payload,
}

impl PcpchSignal {
    /// With the default access and payload, at spreading factor 64.
    pub fn new(channel: Pcpch) -> Self {
        Self {
            spreading_factors: vec![SpreadingFactor::of(64); channel.config().frames],
            channel,
            access: Access::default(),
            cd_signature: Signature::MIN,
            payload: Payload::default(),
        }
    }

    /// The TFCI of each frame of successive messages.
    pub fn tfci(&self) -> TfciSequence {
        self.payload.tfci.clone().unwrap_or(self.channel.config().tfci.into())
    }

    /// That of the largest combination, which sets the power of the control part.
    fn nominal_format(&self) -> FrameFormat {
        let largest = self.channel.config().transport.as_ref().map(Cctrch::largest);
        let format = largest.and_then(|tfci| self.channel.frame_with(self.access.signature, tfci));
        format.unwrap_or(self.channel.frame(self.access.signature, SpreadingFactor::SF4))
    }

    /// The frames of successive messages, until they repeat.
    fn frames(&self) -> Vec<MessageFrame> {
        let (signature, gain) =
            (self.access.signature, self.access.message_gain(self.nominal_format()));
        let frame = |(tfci, &factor)| {
            let format = self.channel.frame_with(signature, tfci);
            MessageFrame {
                format: format.unwrap_or(self.channel.frame(signature, factor)),
                tfci,
                gain,
            }
        };
        let factors = self.spreading_factors.iter().cycle();
        cycle(&self.tfci(), self.channel.config().frames).zip(factors).map(frame).collect()
    }
}

impl Waveform for PcpchSignal {
    fn link(&self) -> Link {
        Link::Uplink
    }

    fn code_use(&self, kind: BurstKind) -> CodeUse {
        let (config, signature) = (self.channel.config(), self.access.signature);
        let branch = config.codes_by_signature.then_some(signature);
        match kind {
            BurstKind::Preamble => CodeUse::Preamble(config.scrambling_code, signature),
            BurstKind::CdPreamble => {
                CodeUse::Preamble(config.cd_scrambling.code(), self.cd_signature)
            }
            _ => CodeUse::Message(config.message_scrambling, branch),
        }
    }

    fn check(&self, schedule: &Schedule) -> Result<(), InvalidValue> {
        let config = self.channel.config();
        self.channel.check_factors(&self.spreading_factors)?;
        config.transport.iter().try_for_each(|set| set.check_sequence(&self.tfci()))?;
        for message in self.frames().chunks(config.frames) {
            let with_data = message.iter().filter(|frame| frame.format.data_channels > 0);
            Pcpch::check_order(&Vec::from_iter(
                with_data.map(|frame| frame.format.data_code.factor()),
            ))?;
        }
        self.payload.check()?;
        InvalidValue::check("the number of preambles", self.access.preambles, 1..=64)?;
        self.access.check(self.nominal_format(), schedule)
    }

    fn layout(&self, _: Option<u32>) -> Vec<Burst> {
        let config = self.channel.config();
        let (mut bursts, start) = self.access.preambles(config.aich_timing);
        let lead = start + config.aich_timing.spacing_chips();
        let lead_chips = self.channel.preamble_slots() * SLOT_CHIPS;
        let rest = [
            Burst::new(BurstKind::CdPreamble, start, PREAMBLE_CHIPS),
            Burst::new(BurstKind::PowerControlPreamble, lead, lead_chips),
            Burst::new(BurstKind::Message, lead + lead_chips, config.frames * FRAME_CHIPS),
        ];
        bursts.extend(rest.into_iter().filter(|b| self.access.message && !b.chips.is_empty()));
        bursts
    }

    fn peak(&self) -> Peak {
        peak(&self.frames(), self.payload.peak_power())
    }

    fn writer(&self, amplitude: f32, taps: &Taps) -> Box<dyn Writer> {
        let (config, signature) = (self.channel.config(), self.access.signature);
        let transport = config.transport.as_ref();
        Box::new(AccessWriter {
            amplitude,
            preamble: self.channel.preamble_scrambling().preamble(signature),
            cd_preamble: config.cd_scrambling.preamble(self.cd_signature),
            frames: self.frames(),
            sent: 0,
            script: UplinkScript::new(config.message_scrambling, transport, &self.payload, taps),
        })
    }
}

struct AccessWriter {
    amplitude: f32,
    preamble: Vec<Complex32>,
    cd_preamble: Vec<Complex32>,
    frames: Vec<MessageFrame>,
    /// The frames of all messages so far.
    sent: usize,
    script: UplinkScript,
}

impl Writer for AccessWriter {
    fn write(&mut self, piece: Piece, chips: &mut [Complex32]) {
        let MessageFrame { format, tfci, gain } = self.frames[self.sent % self.frames.len()];
        let amplitude = self.amplitude * gain.sqrt() as f32;
        let preamble = match piece.kind {
            BurstKind::Preamble => &self.preamble,
            BurstKind::CdPreamble => &self.cd_preamble,
            BurstKind::PowerControlPreamble => {
                let format = FrameFormat { data_channels: 0, ..format };
                return self.script.frame(format, TfciContent::Constant(1), amplitude, chips);
            }
            BurstKind::Message | BurstKind::Frames => {
                self.sent += 1;
                return self.script.frame(format, TfciContent::Coded(tfci), amplitude, chips);
            }
        };
        let gain = self.amplitude * db_to_amplitude(piece.power_db) as f32;
        chips.iter_mut().zip(preamble).for_each(|(chip, code)| *chip = code * gain);
    }
}
