//! The flags of a radio that sends and receives at once.

use super::RadioOptions;
use crate::radio::{Duplex, Gain, Radio, Request};
use crate::{Control, quantity};
use anyhow::{Result, ensure};
use wcdma_dsp::InvalidValue;
use wcdma_dsp::units::SampleRate;

/// The longest delay between transmit and receive, in samples: ten times that of any radio we know.
const MAX_DELAY: f64 = 2000.0;

/// A full-duplex radio with timestamps, and its settings.
#[derive(Clone, Debug, Default, clap::Args)]
#[group(id = "duplex")]
pub struct DuplexOptions {
    /// The radio, and the settings of its transmitter.
    #[command(flatten)]
    pub radio: RadioOptions,
    /// The receiver's gain; --gain is the transmitter's
    #[arg(long, value_name = "DB", requires = "device")]
    pub rx_gain: Option<Gain>,
    /// The receiver's port
    #[arg(long, value_name = "NAME", requires = "device")]
    pub rx_antenna: Option<String>,
    /// How fast the radio's reference is
    #[arg(long, value_parser = quantity::ppm, requires = "device")]
    pub ppm: Option<f64>,
    /// The radio's delay from transmit to receive at this rate, as selftest gives it [default: 0]
    #[arg(long, value_name = "SAMPLES", requires = "device")]
    pub radio_delay: Option<f64>,
}

impl DuplexOptions {
    /// Opens the radio and sets both directions up.
    pub(crate) fn open(
        &self,
        [send_hz, receive_hz]: [f64; 2],
        rate: Option<SampleRate>,
        control: &Control,
    ) -> Result<Duplex> {
        let delay =
            InvalidValue::check("--radio-delay", self.radio_delay.unwrap_or(0.0), 0.0..=MAX_DELAY)?;
        let rate = rate.or(Some(SampleRate::TWO_PER_CHIP));
        let send = Request { ppm: self.ppm.unwrap_or(0.0), ..self.radio.request(send_hz, rate) };
        let (gain, antenna) = (self.rx_gain.clone(), self.rx_antenna.clone());
        let receive = Request { hz: receive_hz, gain, amplifier: false, antenna, ..send.clone() };
        let address = self.radio.address()?;
        ensure!(
            !address.is_null(),
            "the null device carries no samples; `wcdma link` runs both ends with no radio"
        );
        Duplex::new(Radio::open(address, control)?, &send, &receive, delay)
    }
}
