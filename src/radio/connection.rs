//! A transmitter and a receiver that hears it: the two ends of a loopback.

use super::health::Health;
use super::port::{Direction, Port};
use super::{Address, Radio, Request, Signal, Start, Transmitter, wire};
use crate::control::Control;
use crate::stream::{Block, Sink, Source};
use anyhow::{Result, ensure};
use std::sync::{Arc, OnceLock};
use std::time::Instant;
use wcdma_dsp::units::SampleRate;

/// Few enough blocks on the wire that they stay in the cache.
const WIRE_DEPTH: usize = 4;
/// Seconds that a receiver reads on after the signal should have ended.
const TAIL: f64 = 0.05;

/// The source ends soon after the sink is finished or dropped.
pub struct Connection {
    /// The rate that the sink takes. The source tells its own.
    pub rate: SampleRate,
    pub sink: Box<dyn Sink>,
    pub source: Box<dyn Source>,
    pub name: String,
    /// One line on what carries the samples.
    pub note: String,
    pub health: Health,
}

impl Connection {
    /// The SoapySDR null device, set up as a radio would be, and a wire to do what it cannot.
    pub fn null(rate: SampleRate, antennas: usize, control: &Control) -> Result<Self> {
        let (sink, source) = wire(rate, antennas, WIRE_DEPTH, control);
        let (mut sink, mut note): (Box<dyn Sink>, _) =
            (Box::new(sink), "This build has no SoapySDR, so samples go over an in-process wire.");
        if cfg!(feature = "soapy") {
            sink = Box::new(Tethered { sink, _streams: open_null(rate)? });
            note =
                "The SoapySDR null device carries no samples, so they go over an in-process wire.";
        }
        let (source, name, health) = (Box::new(source), "null".into(), Health::default());
        Ok(Self { rate, sink, source, name, note: note.into(), health })
    }

    /// Sets up the two radios of [`Radio::pair`], and starts the receiver.
    pub fn radios(
        [sender, listener]: [Radio; 2],
        send: &Request,
        receive: &Request,
    ) -> Result<Self> {
        // With both LOs on the carrier, the LO leakage is a DC offset, which receivers remove.
        let signal = Signal { recorded_at: None, lo_offset_hz: Some(0.0) };
        let transmitter = sender.transmitter(send, signal, Start::Soon)?;
        let mut receiver = listener.receiver(receive, 1)?;
        let listening = Instant::now();
        receiver.start()?;
        let (rate, health, name) = (transmitter.setup().rate, sender.health(), sender.name);
        let note =
            format!("Samples go out through {name} and come back through {}.", listener.name);
        let sink =
            Box::new(Announced { transmitter, listening, sent: 0, ending: receiver.ending() });
        Ok(Self { rate, sink, source: Box::new(receiver), name, note, health })
    }
}

impl Radio {
    /// This radio, to send on `channel`, and the one to hear it: `other`, or else itself.
    pub fn pair(self, other: Option<&Address>, channel: usize) -> Result<[Self; 2]> {
        let listener =
            other.map_or_else(|| Ok(self.clone()), |other| Self::open(other, &self.control))?;
        // SoapySDR hands out an open device again, however it is named.
        let serial = &self.identity.serial;
        let same = other.is_none() || (serial.is_some() && *serial == listener.identity.serial);
        ensure!(
            !same || self.limits(Port { direction: Direction::Transmit, channel })?.full_duplex,
            "{} is half duplex, so it cannot hear itself: name a second radio with --rx-device \
             (two of a kind by their serial=)",
            self.name
        );
        let listener = Self { health: self.health(), ..listener };
        Ok([Self { hears_itself: same, ..self }, listener])
    }
}

/// Every setter of the null device succeeds, and every getter gives 0.
fn open_null(rate: SampleRate) -> Result<impl Send + use<>> {
    let driver =
        Radio::open(&Address::of("null").with("type", "null"), &Control::default())?.driver;
    for direction in [Direction::Transmit, Direction::Receive] {
        driver.set_rate(Port { direction, channel: 0 }, rate.hz())?;
    }
    let mut streams = (driver.transmit_stream(0)?, driver.receive_stream(&[0])?);
    streams.0.activate()?;
    streams.1.activate(None)?;
    Ok(streams)
}

/// A sink that keeps a device's streams open while it lives.
struct Tethered<S> {
    sink: Box<dyn Sink>,
    _streams: S,
}

impl<S: Send> Sink for Tethered<S> {
    fn write(&mut self, block: &Block) -> Result<()> {
        self.sink.write(block)
    }

    fn finish(&mut self) -> Result<()> {
        self.sink.finish()
    }

    fn clipped(&self) -> u64 {
        self.sink.clipped()
    }
}

/// A transmitter that tells a receiver, however far behind that is, how much there is to read.
struct Announced {
    transmitter: Transmitter,
    /// When the receiver started.
    listening: Instant,
    sent: u64,
    ending: Arc<OnceLock<f64>>,
}

impl Sink for Announced {
    fn write(&mut self, block: &Block) -> Result<()> {
        self.sent += block.len() as u64;
        self.transmitter.write(block)
    }

    fn finish(&mut self) -> Result<()> {
        self.transmitter.finish()?;
        let start = self.transmitter.started().unwrap_or(self.listening);
        let length = self.sent as f64 / self.transmitter.setup().rate.hz();
        self.ending.get_or_init(|| (start - self.listening).as_secs_f64() + length + TAIL);
        Ok(())
    }

    fn clipped(&self) -> u64 {
        self.transmitter.clipped()
    }
}

impl Drop for Announced {
    fn drop(&mut self) {
        self.ending.get_or_init(|| 0.0);
    }
}
