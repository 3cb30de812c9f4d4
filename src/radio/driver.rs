//! What we need of a device's driver.

use super::model::Model;
use super::port::{Port, Span};
use crate::stream::Block;
use anyhow::Result;
use serde::Serialize;
use std::time::{Duration, Instant};
use wcdma_dsp::Complex32;

/// The largest I or Q that no radio wraps around.
pub const FULL_SCALE: f32 = 127.0 / 128.0;
/// The longest wait inside a driver, so that Ctrl-C is seen.
pub const POLL: Duration = Duration::from_millis(100);
/// A stream that moves nothing for this long is dead. An unplugged HackRF shows in no other way.
pub const STALL: Duration = Duration::from_secs(2);

/// A gain element.
#[derive(Clone, Debug, Serialize)]
pub struct Stage {
    pub name: String,
    pub range_db: Span,
    /// Zero if any value will do.
    pub step_db: f64,
}

/// What a device says of itself as a whole.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Identity {
    pub hardware: String,
    pub serial: Option<String>,
    pub transmit_channels: usize,
    pub receive_channels: usize,
    /// Whether samples carry timestamps.
    pub clock: bool,
    pub clock_sources: Vec<String>,
    pub time_sources: Vec<String>,
}

/// What a device says of one port. An empty list means that it doesn't say.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Limits {
    pub frequency_hz: Vec<Span>,
    /// It may omit rates that work.
    pub rate_sps: Vec<Span>,
    pub bandwidth_hz: Vec<Span>,
    pub gain_db: Span,
    pub gain_stages: Vec<Stage>,
    pub antennas: Vec<String>,
    pub full_duplex: bool,
    /// Of an I or a Q on its way to or from the radio.
    pub sample_bits: usize,
    /// Whether it can tune its LO aside, and shift the signal back by itself.
    pub digital_tuner: bool,
}

/// Why a call on a stream moved no samples.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Trouble {
    Timeout,
    Overflow,
    Underflow,
    Late,
    LostPacket,
    Unsupported,
    Broken(String),
}

/// How a driver holds samples.
#[derive(Clone, Copy, Debug)]
pub struct Buffers {
    /// The most samples in one call.
    pub mtu: usize,
    /// The samples that the driver moves together. Behind SoapyRemote that is more than the MTU.
    pub block: usize,
    /// How many such blocks it queues, if that is known.
    pub queued: Option<usize>,
}

/// Dropping it stops the radio, without waiting for what is queued.
pub trait TransmitStream: Send {
    fn buffers(&self) -> Buffers;

    fn activate(&mut self) -> Result<()>;

    /// Offers up to an MTU of samples within [`FULL_SCALE`], and returns how many were taken.
    fn write(
        &mut self,
        samples: &[Complex32],
        at_ns: Option<i64>,
        ends_burst: bool,
        timeout: Duration,
    ) -> Result<usize, Trouble>;

    /// The next piece of news: true if a burst has left whole.
    fn status(&mut self, timeout: Duration) -> Result<bool, Trouble>;
}

/// Dropping it stops the radio.
pub trait ReceiveStream: Send {
    fn buffers(&self) -> Buffers;

    /// Starts now, or at a time on the radio's clock.
    fn activate(&mut self, at_ns: Option<i64>) -> Result<()>;

    /// Appends up to an MTU of samples, and returns the time of the first if there is a clock.
    fn read(&mut self, block: &mut Block, timeout: Duration) -> Result<i64, Trouble>;
}

/// What a port reads back after tuning. None from a driver that keeps no record.
#[derive(Clone, Copy, Debug)]
pub struct Tuned {
    pub hz: Option<f64>,
    /// The analogue LO alone.
    pub lo_hz: Option<f64>,
}

/// Setters check nothing, and return the value read back.
pub trait Driver: Send + Sync {
    fn model(&self) -> &'static Model;

    fn identity(&self) -> Identity;

    fn limits(&self, port: Port) -> Limits;

    fn set_rate(&self, port: Port, hz: f64) -> Result<f64>;

    /// The clock that the sample rates are divided from, if it tells.
    fn master_clock_hz(&self) -> Option<f64>;

    fn set_bandwidth(&self, port: Port, hz: f64) -> Result<f64>;

    /// A digital tuner is to put the LO `lo_offset_hz` from `hz`.
    fn tune(&self, port: Port, hz: f64, lo_offset_hz: f64) -> Result<Tuned>;

    fn frequency(&self, port: Port) -> Option<f64>;

    /// Switches automatic gain control off, if it has any.
    fn set_manual_gain(&self, port: Port) -> Result<()>;

    /// Of all stages together.
    fn gain(&self, port: Port) -> Result<f64>;

    /// Of one stage, or of all together.
    fn set_gain(&self, port: Port, stage: Option<&str>, db: f64) -> Result<f64>;

    /// With no name, only reads it.
    fn set_antenna(&self, port: Port, name: Option<&str>) -> Result<String>;

    fn set_clock_source(&self, name: &str, rate_hz: Option<f64>) -> Result<()>;

    fn set_time_source(&self, name: &str) -> Result<()>;

    fn time_source(&self) -> String;

    /// What a sensor says of the port's LO, or with no port of the reference. None if it has none.
    fn is_locked(&self, port: Option<Port>) -> Option<bool>;

    fn time_ns(&self) -> Result<i64>;

    /// The time that the clock showed at the last PPS edge.
    fn last_pps_ns(&self) -> Result<i64>;

    fn transmit_stream(&self, channel: usize) -> Result<Box<dyn TransmitStream>>;

    /// Of one channel or two.
    fn receive_stream(&self, channels: &[usize]) -> Result<Box<dyn ReceiveStream>>;
}

/// To be called when a stream has moved nothing `since` then. A hiccup is retried at once, but a
/// driver that never waits must not make us spin.
pub fn rest(since: Instant) {
    const HICCUP: Duration = Duration::from_micros(500);
    if since.elapsed() > HICCUP {
        std::thread::sleep(HICCUP);
    }
}

/// Holds each I and Q within `limit`, and returns how many samples were not. NaN becomes zero.
pub fn saturate(samples: &mut [Complex32], limit: f32) -> u64 {
    let fits = |part: f32| part.abs() <= limit;
    let parts: &[f32] = bytemuck::cast_slice(samples);
    // With no early exit, this loop is vectorised.
    if parts.iter().fold(true, |all, &part| all & fits(part)) {
        return 0;
    }
    let hold = |part: f32| if part.is_nan() { 0.0 } else { part.clamp(-limit, limit) };
    let outside = samples.iter_mut().filter(|x| !(fits(x.re) && fits(x.im)));
    outside.map(|x| *x = Complex32::new(hold(x.re), hold(x.im))).count() as u64
}
