//! [`Driver`] over SoapySDR.

mod library;
mod stream;

pub use library::drivers;

use super::Address;
use super::driver::{Driver, Identity, Limits, ReceiveStream, Stage, TransmitStream, Tuned};
use super::model::{Model, Quirk, Tuner};
use super::port::{Direction, Port, Span};
use anyhow::{Result, anyhow};
use soapysdr::{Args, Device, Range};
use std::sync::Arc;

struct Soapy {
    device: Device,
    address: Address,
    model: &'static Model,
}

pub fn open(address: &Address) -> Result<Arc<dyn Driver>> {
    library::start();
    let device = Device::new(Args::from_iter(address.pairs())).map_err(plain)?;
    let keys = [device.driver_key(), device.hardware_key()].map(Result::unwrap_or_default);
    let model = Model::of(address, keys.each_ref().map(String::as_str));
    Ok(Arc::new(Soapy { device, address: address.clone(), model }))
}

/// The radios that match, each with its label and an address that picks it out.
pub fn find(address: &Address) -> Result<Vec<(String, Address)>> {
    library::start();
    let found = soapysdr::enumerate(Args::from_iter(address.pairs())).map_err(plain)?;
    let describe = |args: &Args| {
        let keys = ["serial", "addr", "uri", "remote", "remote:driver"].into_iter();
        let pairs = keys.filter_map(|key| Some((key, args.get(key).filter(|v| !v.is_empty())?)));
        let own = pairs.fold(address.clone(), |own, (key, value)| own.with(key, value));
        (args.get("label").unwrap_or(address.driver()).to_owned(), own)
    };
    Ok(found.iter().map(describe).collect())
}

/// Errors of streams come with no message.
fn plain(error: soapysdr::Error) -> anyhow::Error {
    match error.message.trim() {
        "" => anyhow!("the driver reports {:?}", error.code),
        message => anyhow!("{message}"),
    }
}

fn split(port: Port) -> (soapysdr::Direction, usize) {
    match port.direction {
        Direction::Transmit => (soapysdr::Direction::Tx, port.channel),
        Direction::Receive => (soapysdr::Direction::Rx, port.channel),
    }
}

fn span(range: Range) -> Span {
    Span { min: range.minimum, max: range.maximum }
}

fn spans(ranges: Result<Vec<Range>, soapysdr::Error>) -> Vec<Span> {
    ranges.into_iter().flatten().map(span).filter(|span| span.max > 0.0).collect()
}

impl Soapy {
    /// A driver cannot crash on wording a message that is not wanted.
    fn set(&self, setter: impl FnOnce() -> Result<(), soapysdr::Error>) -> Result<()> {
        let crashes = self.model.has(Quirk::FailedSetterCrashes);
        if crashes { library::unlogged(setter) } else { setter() }.map_err(plain)
    }

    /// Tunes the LO to `hz + lo_offset_hz`, and the digital stage back to `hz`.
    fn tune_components(&self, port: Port, hz: f64, lo_offset_hz: f64) -> Result<Tuned> {
        let (device, (direction, channel)) = (&self.device, split(port));
        let tune = |name: &str, hz| {
            self.set(|| device.set_component_frequency(direction, channel, name, hz, ()))?;
            device.component_frequency(direction, channel, name).map_err(plain)
        };
        let lo_hz = tune("RF", hz + lo_offset_hz)?;
        Ok(Tuned { hz: Some(lo_hz + tune("BB", hz - lo_hz)?), lo_hz: Some(lo_hz) })
    }

    fn stage(&self, port: Port, name: String) -> Option<Stage> {
        let (direction, channel) = split(port);
        let range = self.device.gain_element_range(direction, channel, name.as_str()).ok()?;
        let mut known = self.model.stages.iter();
        let known = known.find(|stage| (stage.0, stage.1) == (port.direction, name.as_str()));
        let step_db = known.map_or(range.step, |&(_, _, [_, _, step_db])| step_db);
        Some(Stage { name, range_db: span(range), step_db })
    }
}

impl Driver for Soapy {
    fn model(&self) -> &'static Model {
        self.model
    }

    fn identity(&self) -> Identity {
        let device = &self.device;
        let info = device.hardware_info().unwrap_or_else(|_| Args::new());
        let serials = ["serial", "mboard_serial", "boardSerialNumber"];
        Identity {
            hardware: device.hardware_key().unwrap_or_default(),
            serial: serials.into_iter().find_map(|key| info.get(key)).map(Into::into),
            transmit_channels: device.num_channels(soapysdr::Direction::Tx).unwrap_or(0),
            receive_channels: device.num_channels(soapysdr::Direction::Rx).unwrap_or(0),
            clock: device.has_hardware_time(None).unwrap_or(false),
            clock_sources: device.list_clock_sources().unwrap_or_default(),
            time_sources: device.list_time_sources().unwrap_or_default(),
        }
    }

    fn limits(&self, port: Port) -> Limits {
        let (device, (direction, channel)) = (&self.device, split(port));
        let stages = device.list_gains(direction, channel).unwrap_or_default();
        let tuners = device.list_frequencies(direction, channel).unwrap_or_default();
        let native = device.native_stream_format(direction, channel);
        Limits {
            frequency_hz: spans(device.frequency_range(direction, channel)),
            rate_sps: spans(device.get_sample_rate_range(direction, channel)),
            bandwidth_hz: spans(device.bandwidth_range(direction, channel)),
            gain_db: device.gain_range(direction, channel).map(span).unwrap_or_default(),
            gain_stages: stages.into_iter().filter_map(|name| self.stage(port, name)).collect(),
            antennas: device.antennas(direction, channel).unwrap_or_default(),
            full_duplex: device.full_duplex(direction, channel).unwrap_or(false),
            sample_bits: native.map_or(16, |(format, _)| 4 * format.size()),
            digital_tuner: self.model.tuner != Tuner::Analogue
                && tuners.len() > 1
                && tuners.iter().any(|name| name == "BB"),
        }
    }

    fn set_rate(&self, port: Port, hz: f64) -> Result<f64> {
        let (direction, channel) = split(port);
        self.set(|| self.device.set_sample_rate(direction, channel, hz))?;
        self.device.sample_rate(direction, channel).map_err(plain)
    }

    fn master_clock_hz(&self) -> Option<f64> {
        self.device.get_master_clock_rate().ok().filter(|&hz| hz > 0.0)
    }

    fn set_bandwidth(&self, port: Port, hz: f64) -> Result<f64> {
        let (direction, channel) = split(port);
        self.set(|| self.device.set_bandwidth(direction, channel, hz))?;
        self.device.bandwidth(direction, channel).map_err(plain)
    }

    fn tune(&self, port: Port, hz: f64, lo_offset_hz: f64) -> Result<Tuned> {
        let (device, (direction, channel)) = (&self.device, split(port));
        let offset = (lo_offset_hz != 0.0).then(|| ("OFFSET", lo_offset_hz.to_string()));
        if self.model.tuner == Tuner::Components {
            if offset.is_some() {
                return self.tune_components(port, hz, lo_offset_hz);
            }
            // Plain tuning would leave the digital stage where an earlier offset put it.
            self.set(|| device.set_component_frequency(direction, channel, "BB", 0.0, ()))?;
        }
        self.set(|| device.set_frequency(direction, channel, hz, Args::from_iter(offset)))?;
        let kept = |&hz: &f64| hz != 0.0;
        let hz = Some(device.frequency(direction, channel).map_err(plain)?).filter(kept);
        Ok(Tuned {
            hz,
            lo_hz: device.component_frequency(direction, channel, "RF").ok().filter(kept),
        })
    }

    fn frequency(&self, port: Port) -> Option<f64> {
        let (direction, channel) = split(port);
        self.device.frequency(direction, channel).ok()
    }

    fn set_manual_gain(&self, port: Port) -> Result<()> {
        let (device, (direction, channel)) = (&self.device, split(port));
        if !device.has_gain_mode(direction, channel).unwrap_or(false) {
            return Ok(());
        }
        self.set(|| device.set_gain_mode(direction, channel, false))
    }

    fn gain(&self, port: Port) -> Result<f64> {
        let (direction, channel) = split(port);
        self.device.gain(direction, channel).map_err(plain)
    }

    fn set_gain(&self, port: Port, stage: Option<&str>, db: f64) -> Result<f64> {
        let (device, (direction, channel)) = (&self.device, split(port));
        let Some(name) = stage else {
            self.set(|| device.set_gain(direction, channel, db))?;
            return self.gain(port);
        };
        self.set(|| device.set_gain_element(direction, channel, name, db))?;
        device.gain_element(direction, channel, name).map_err(plain)
    }

    fn set_antenna(&self, port: Port, name: Option<&str>) -> Result<String> {
        let (direction, channel) = split(port);
        if let Some(name) = name {
            self.set(|| self.device.set_antenna(direction, channel, name))?;
        }
        self.device.antenna(direction, channel).map_err(plain)
    }

    fn set_clock_source(&self, name: &str, rate_hz: Option<f64>) -> Result<()> {
        rate_hz.into_iter().try_for_each(|hz| library::set_reference_rate(&self.address, hz))?;
        self.set(|| self.device.set_clock_source(name))
    }

    fn set_time_source(&self, name: &str) -> Result<()> {
        self.set(|| self.device.set_time_source(name))
    }

    fn time_source(&self) -> String {
        self.device.get_time_source().unwrap_or_default()
    }

    fn is_locked(&self, port: Option<Port>) -> Option<bool> {
        let device = &self.device;
        let has = |sensors: Result<Vec<String>, _>, name| {
            sensors.is_ok_and(|sensors| sensors.iter().any(|sensor| sensor == name))
        };
        let reading = match port.map(split) {
            Some((direction, channel)) => {
                has(device.list_channel_sensors(direction, channel), "lo_locked")
                    .then(|| device.read_channel_sensor(direction, channel, "lo_locked"))
            }
            None => {
                has(device.list_sensors(), "ref_locked").then(|| device.read_sensor("ref_locked"))
            }
        };
        reading?.ok()?.parse().ok()
    }

    fn time_ns(&self) -> Result<i64> {
        self.device.get_hardware_time(None).map_err(plain)
    }

    fn last_pps_ns(&self) -> Result<i64> {
        self.device.get_hardware_time(Some("PPS")).map_err(plain)
    }

    fn transmit_stream(&self, channel: usize) -> Result<Box<dyn TransmitStream>> {
        stream::transmit(&self.device, self.model, channel)
    }

    fn receive_stream(&self, channels: &[usize]) -> Result<Box<dyn ReceiveStream>> {
        stream::receive(&self.device, self.model, channels)
    }
}
