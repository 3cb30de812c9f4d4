//! One face for the PRACH's receiver and the PCPCH's.

use wcdma_dsp::codes::{PreambleCode, Signature, SpreadingFactor};
use wcdma_dsp::pattern::Pattern;
use wcdma_dsp::physical::{AichTiming, Gains, Pcpch, Prach};
use wcdma_dsp::rx::uplink::{
    AccessOptions, Message, PcpchAccess, PcpchReceiver, PrachAccess, PrachReceiver, Preamble,
};
use wcdma_dsp::transport::{Cctrch, Tfci};
use wcdma_dsp::tx::{Access, PcpchSignal, PrachSignal};
use wcdma_dsp::{Complex32, InvalidValue};

#[derive(Clone, Debug, PartialEq)]
pub enum Channel {
    Prach(Prach),
    Pcpch(Pcpch),
}

/// What a profile says of one terminal on a channel.
#[derive(Clone)]
pub struct Terminal {
    pub channel: Channel,
    pub access: Access,
    pub data: Pattern,
    pub aich_timing: AichTiming,
    pub gains: Gains,
    pub tfci: Tfci,
    /// The code and signature of a PCPCH's collision detection preamble.
    pub cd_preamble: Option<(PreambleCode, Signature)>,
    /// One for each frame of the message.
    pub spreading_factors: Vec<SpreadingFactor>,
}

impl Terminal {
    pub fn of_prach(signal: &PrachSignal) -> Self {
        let config = signal.channel.config();
        Self {
            channel: Channel::Prach(signal.channel.clone()),
            access: signal.access,
            data: signal.data.clone(),
            aich_timing: config.aich_timing,
            gains: config.gains,
            tfci: config.tfci,
            cd_preamble: None,
            spreading_factors: vec![config.spreading_factor; config.length.frames()],
        }
    }

    pub fn of_pcpch(signal: &PcpchSignal) -> Self {
        let config = signal.channel.config();
        Self {
            channel: Channel::Pcpch(signal.channel.clone()),
            access: signal.access,
            data: signal.payload.data.clone(),
            aich_timing: config.aich_timing,
            gains: config.gains,
            tfci: config.tfci,
            cd_preamble: Some((config.cd_scrambling.code(), signal.cd_signature)),
            spreading_factors: signal.spreading_factors.clone(),
        }
    }

    /// The code and signature of its access preambles.
    pub fn preamble(&self) -> (PreambleCode, Signature) {
        (self.channel.code(), self.access.signature)
    }
}

impl Channel {
    /// That of the first preambles.
    pub fn code(&self) -> PreambleCode {
        match self {
            Self::Prach(prach) => prach.config().scrambling_code,
            Self::Pcpch(pcpch) => pcpch.config().scrambling_code,
        }
    }

    pub fn transport(&self) -> Option<&Cctrch> {
        match self {
            Self::Prach(prach) => prach.config().transport.as_ref(),
            Self::Pcpch(pcpch) => pcpch.config().transport.as_ref(),
        }
    }

    pub fn receiver(&self, options: &AccessOptions) -> Result<Receiver, InvalidValue> {
        Ok(match self {
            Self::Prach(prach) => Receiver::Prach(PrachReceiver::new(prach, options)?.into()),
            Self::Pcpch(pcpch) => Receiver::Pcpch(PcpchReceiver::new(pcpch, options)?.into()),
        })
    }
}

pub enum Receiver {
    Prach(Box<PrachReceiver>),
    Pcpch(Box<PcpchReceiver>),
}

/// A preamble, and what followed it.
pub struct Found {
    pub preamble: Preamble,
    pub cd_preamble: Option<Preamble>,
    pub message: Option<Message>,
}

impl Receiver {
    /// Takes the next samples, or with none ends the stream.
    pub fn take(
        &mut self,
        antennas: Option<&[&[Complex32]]>,
    ) -> impl Iterator<Item = Found> + use<> {
        let (mut random, mut packet) = (Vec::new(), Vec::new());
        match (self, antennas) {
            (Self::Prach(receiver), Some(antennas)) => receiver.process(antennas, &mut random),
            (Self::Prach(receiver), None) => receiver.finish(&mut random),
            (Self::Pcpch(receiver), Some(antennas)) => receiver.process(antennas, &mut packet),
            (Self::Pcpch(receiver), None) => receiver.finish(&mut packet),
        }
        let random = random.into_iter().map(|PrachAccess { preamble, message, .. }| Found {
            preamble,
            cd_preamble: None,
            message,
        });
        let found = |PcpchAccess { preamble, cd_preamble, message, .. }| Found {
            preamble,
            cd_preamble,
            message,
        };
        random.chain(packet.into_iter().map(found))
    }

    /// Searches a window at each slot or only at each access slot, or with none every lag.
    pub fn search(&mut self, window: Option<((f64, usize), bool)>) {
        macro_rules! tell {
            ($receiver:ident) => {
                match window {
                    Some(((first, chips), true)) => $receiver.search_access_slots(first, chips),
                    Some(((first, chips), false)) => $receiver.search_windows(first, chips),
                    None => $receiver.search_everywhere(),
                }
            };
        }
        match self {
            Self::Prach(receiver) => tell!(receiver),
            Self::Pcpch(receiver) => tell!(receiver),
        }
    }
}
