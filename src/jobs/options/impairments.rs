//! The flags that impair a generated signal.

use super::antennas;
use crate::pipeline::Impairments;
use crate::quantity;
use wcdma_dsp::propagation::ChannelModel;

/// What happens to a signal on its way. By default, nothing.
#[derive(Clone, Debug, Default, clap::Args)]
#[group(id = "impairments")]
#[command(next_help_heading = "Impairments")]
pub struct ImpairmentOptions {
    /// Add noise: the sum of the sources' powers over the noise in 3.84 MHz
    #[arg(long, value_name = "DB", value_parser = quantity::decibels)]
    pub snr: Option<f64>,
    /// Move the carrier up
    #[arg(long, value_name = "HZ", value_parser = quantity::hertz, default_value_t = 0.0)]
    pub freq_offset: f64,
    /// Delay the signal, by a fraction of a sample too
    #[arg(long, value_name = "SAMPLES", default_value_t = 0.0)]
    pub delay: f64,
    /// Make the chip clock fast, or slow if negative
    #[arg(long, value_name = "PPM", value_parser = quantity::ppm, default_value_t = 0.0)]
    pub clock_error: f64,
    /// static, case1 to case6, case4-ue, moving, birth-death, pa3, pb3, va30, va120, or taps in ns and
    /// dB with an optional Doppler shift in Hz, as in 0:0,976:-10@5.6
    #[arg(long, value_name = "NAME", default_value_t)]
    pub channel: ChannelModel,
    /// Receiving antennas, each with its own fading and noise [default: 1]
    #[arg(long, value_name = "N", value_parser = antennas())]
    pub antennas: Option<u8>,
    /// Seed of the noise and the fading
    #[arg(long, value_name = "N", default_value_t = 0)]
    pub seed: u64,
}

impl ImpairmentOptions {
    pub(crate) fn impairments(&self) -> Impairments {
        let mut impairments = Impairments {
            snr_db: self.snr,
            delay_samples: self.delay,
            clock_error_ppm: self.clock_error,
            seed: self.seed,
            ..Impairments::default()
        };
        impairments.conditions.channel = self.channel.clone();
        impairments.conditions.antennas = self.antennas.unwrap_or(1).into();
        impairments.conditions.freq_offset_hz = self.freq_offset;
        impairments
    }
}
