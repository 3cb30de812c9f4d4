//! The flags that set a radio up.

use super::tuning::Tuning;
use crate::control::{Control, Event};
use crate::frequency::Place;
use crate::pipeline::ReadAhead;
use crate::pipeline::playback::Material;
use crate::profile::Profile;
use crate::radio::{Address, Connection, Gain, Radio, Receiver, Request};
use crate::stream::Source;
use crate::{quantity, selftest};
use anyhow::{Context, Result, ensure};
use wcdma_dsp::band::Link;
use wcdma_dsp::units::SampleRate;

/// Blocks of one antenna that may wait for a slow reader or disk: half a second at 7.68 Msps, 32 MB.
const READ_AHEAD: usize = 32;
/// The same in a loopback, whose search may be slower than the radio: 2.2 s, which hold its default
/// second and the zeros before it.
const LOOP_READ_AHEAD: usize = 128;

/// A radio, and all of its settings but the rate and the frequency.
#[derive(Clone, Debug, Default, clap::Args)]
#[group(id = "radio")]
#[command(next_help_heading = "Radio")]
pub struct RadioOptions {
    /// The radio: a SoapySDR driver and its arguments, as in hackrf or uhd,type=b200
    #[arg(long, value_name = "ARGS")]
    pub device: Option<Address>,
    /// Gain in dB, or by stage as in LNA=24,VGA=20 [default: the lowest to send, 40 % to receive]
    #[arg(long, value_name = "DB")]
    pub gain: Option<Gain>,
    /// Switch on a HackRF's amplifier
    #[arg(long)]
    pub amp: bool,
    /// The radio's port, as in TX/RX or RX2
    #[arg(long, value_name = "NAME", requires = "device")]
    pub antenna: Option<String>,
    /// The radio's channel, counted from 0
    #[arg(long, value_name = "N", requires = "device")]
    pub radio_channel: Option<usize>,
    /// The radio's frequency reference, as in external or gpsdo
    #[arg(long, value_name = "NAME", requires = "device")]
    pub clock_source: Option<String>,
}

impl RadioOptions {
    pub(crate) fn address(&self) -> Result<&Address> {
        self.device.as_ref().context("name the radio, as in --device hackrf; see `wcdma devices`")
    }

    pub(crate) fn request(&self, hz: f64, rate: Option<SampleRate>) -> Request {
        Request {
            hz,
            rate,
            gain: self.gain.clone(),
            amplifier: self.amp,
            antenna: self.antenna.clone(),
            channel: self.radio_channel.unwrap_or(0),
            clock_source: self.clock_source.clone(),
            ..Request::default()
        }
    }

    /// Refuses a gain that no radio is there to take.
    pub(crate) fn check_unused(&self) -> Result<()> {
        ensure!(self.gain.is_none() && !self.amp, "--gain and --amp need a radio: give --device");
        Ok(())
    }

    /// Reads a radio on a thread of its own, so that a pause of ours costs no samples.
    pub(crate) fn read_ahead(radio: Receiver) -> Result<Box<dyn Source>> {
        let blocks = READ_AHEAD / radio.info().antennas;
        Ok(Box::new(ReadAhead::live(Box::new(radio), blocks)?))
    }
}

/// The two ends of a loopback.
#[derive(Clone, Debug, Default, clap::Args)]
#[group(id = "loop")]
pub struct LoopOptions {
    /// The radio, and its settings.
    #[command(flatten)]
    pub radio: RadioOptions,
    /// The radio frequency.
    #[command(flatten)]
    pub tuning: Tuning,
    /// A second radio, to receive with
    #[arg(long, value_name = "ARGS", requires = "device")]
    pub rx_device: Option<Address>,
    /// The receiver's gain; --gain is the transmitter's
    #[arg(long, value_name = "DB", requires = "device")]
    pub rx_gain: Option<Gain>,
    /// The receiver's port
    #[arg(long, value_name = "NAME", requires = "device")]
    pub rx_antenna: Option<String>,
    /// The receiver's channel [default: that of --radio-channel, or 0 on a second radio]
    #[arg(long, value_name = "N", requires = "device")]
    pub rx_channel: Option<usize>,
    /// How fast the radio's reference is; with two radios, the transmitter's against the receiver's
    #[arg(long, value_parser = quantity::ppm, requires = "device")]
    pub ppm: Option<f64>,
}

impl LoopOptions {
    /// The radio that transmits, unless it is the null device.
    pub(crate) fn address(&self) -> Option<&Address> {
        self.radio.device.as_ref().filter(|address| !address.is_null())
    }

    /// Opens the radios, or by default the null device and its wire.
    pub(crate) fn connect(
        &self,
        profile: &Profile,
        rate: SampleRate,
        antennas: usize,
        control: &Control,
    ) -> Result<Connection> {
        let Some(address) = self.address() else {
            self.radio.check_unused()?;
            ensure!(self.rx_device.is_none(), "--rx-device needs a radio as --device");
            return Connection::null(rate, antennas, control);
        };
        ensure!(antennas == 1, "--antennas simulates two antennas, so it needs the null device");
        let channel = self.radio.radio_channel.unwrap_or(0);
        let radios = Radio::open(address, control)?.pair(self.listener(), channel)?;
        let link = Material::link_of(profile);
        let hz = self.tuning.carrier_hz(link)?;
        let [send, receive] = self.requests(hz, Some(rate));
        let connection = Connection::radios(radios, &send, &receive)?;
        control.tell(Event::Transmitting(&Place::of(hz, link)))?;
        let source = Box::new(ReadAhead::live(connection.source, LOOP_READ_AHEAD)?);
        Ok(Connection { source, ..connection })
    }

    /// What to test. Only a frequency lets it transmit.
    pub(crate) fn selftest(&self, rate: Option<SampleRate>) -> Result<selftest::Options> {
        let (device, rx_device) = (self.radio.address()?.clone(), self.listener().cloned());
        let sends = self.tuning.hz(Link::Downlink)?.is_some();
        let RadioOptions { gain, amp, antenna, .. } = &self.radio;
        ensure!(
            sends || (gain.is_none() && !amp && antenna.is_none() && rx_device.is_none()),
            "--gain, --amp, --antenna and --rx-device are for transmitting, which needs --freq; \
             the receiver has --rx-gain and --rx-antenna"
        );
        let hz = if sends { self.tuning.carrier_hz(None)? } else { 0.0 };
        let [send, receive] = self.requests(hz, rate);
        Ok(selftest::Options { device, rx_device, receive, send: sends.then_some(send) })
    }

    /// The second radio, if one receives.
    pub(crate) fn listener(&self) -> Option<&Address> {
        self.rx_device.as_ref().filter(|&other| Some(other) != self.address())
    }

    /// What is asked of the transmitter and of the receiver.
    fn requests(&self, hz: f64, rate: Option<SampleRate>) -> [Request; 2] {
        let rate = rate.or(Some(SampleRate::TWO_PER_CHIP));
        let send = Request { ppm: self.ppm.unwrap_or(0.0), ..self.radio.request(hz, rate) };
        let common = if self.listener().is_some() { Request::default() } else { send.clone() };
        let receive = Request {
            hz,
            rate,
            gain: self.rx_gain.clone(),
            amplifier: false,
            antenna: self.rx_antenna.clone(),
            channel: self.rx_channel.unwrap_or(common.channel),
            ..common
        };
        [send, receive]
    }
}
