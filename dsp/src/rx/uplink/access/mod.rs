//! Receivers of the PRACH and the PCPCH (TS 25.211 5.2.2).
//!
//! A `sieve` looks at every lag, signature and frequency, and `confirm` tests the few places that
//! it leaves. The `detector` runs both over a stream. After a preamble, `presence` asks whether a
//! message follows, and `message` reads it.

mod confirm;
mod detector;
mod listener;
mod message;
mod pcpch;
mod prach;
mod presence;
mod sieve;
#[cfg(test)]
mod tests;
mod threshold;

pub use message::Message;
pub use pcpch::{PcpchAccess, PcpchReceiver};
pub use prach::{PrachAccess, PrachReceiver};

use crate::InvalidValue;
use crate::codes::Signature;

/// What a receiver of random accesses is told beside its channel.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct AccessOptions {
    /// One, the default, or two.
    pub antennas: usize,
    /// How far off the carrier may be, either way: 5 kHz by default, and at most 45 kHz. The search
    /// takes as long again for each further 5 kHz.
    pub max_freq_offset_hz: f64,
    /// The greatest chance that noise gives a preamble, of any signature and frequency, within 256
    /// chips of lags: 10⁻¹² to 10⁻². The default of 10⁻⁸ is once in two hours if every lag is searched.
    pub false_alarm: f64,
    /// The signatures with which an access may begin; all by default. Channels that share a
    /// scrambling code divide them.
    pub signatures: [bool; 16],
}

impl Default for AccessOptions {
    fn default() -> Self {
        Self { antennas: 1, max_freq_offset_hz: 5e3, false_alarm: 1e-8, signatures: [true; 16] }
    }
}

impl AccessOptions {
    fn admits(&self, preamble: Preamble) -> bool {
        self.signatures[usize::from(preamble.signature.get())]
    }

    fn check(&self) -> Result<(), InvalidValue> {
        InvalidValue::check("the number of antennas", self.antennas, 1..=2)?;
        InvalidValue::check("the frequency range in Hz", self.max_freq_offset_hz, 0.0..=45e3)?;
        InvalidValue::check("the false-alarm chance", self.false_alarm, 1e-12..=1e-2)?;
        Ok(())
    }
}

/// A preamble that was detected.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Preamble {
    /// Its signature.
    pub signature: Signature,
    /// Where its first chip peaks on the strongest path, from the start of the stream.
    pub start_chip: f64,
    /// Its carrier less the stream's centre.
    pub freq_offset_hz: f64,
    /// The power of that path, on the scale of the samples: the mean of the antennas.
    pub power: f64,
    /// That power over all the rest, up to 50 dB.
    pub ecn0_db: f64,
}

/// Where preambles may start: so many `chips` from `first_chip`, every `period` chips.
#[derive(Clone, Copy, Debug)]
struct SearchWindows {
    first_chip: f64,
    chips: usize,
    period: usize,
}
