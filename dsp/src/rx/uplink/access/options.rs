//! The options of the two receivers, and the preambles that they detect.

use crate::InvalidValue;
use crate::codes::Signature;

/// The options of a PRACH or PCPCH receiver.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct AccessOptions {
    /// One, the default, or two.
    pub antennas: usize,
    /// How far off the carrier may be, either way: 5 kHz by default, and at most 45 kHz. The search
    /// takes as long again for each further 5.6 kHz.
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
    pub(super) fn admits(&self, preamble: Preamble) -> bool {
        self.signatures[usize::from(preamble.signature.get())]
    }

    pub(crate) fn check(&self) -> Result<(), InvalidValue> {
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
