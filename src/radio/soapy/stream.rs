//! SoapySDR's streams, in the sample type that suits the radio.

use super::plain;
use crate::radio::driver::{Buffers, ReceiveStream, TransmitStream, Trouble, saturate};
use crate::radio::model::{Model, Queue};
use crate::stream::Block;
use anyhow::Result;
use num_complex::Complex;
use soapysdr::{Args, Device, Direction, ErrorCode, Format, RxStream, StreamSample, TxStream};
use std::time::Duration;
use wcdma_dsp::Complex32;
use wcdma_dsp::signal::{quantize_i8, quantize_i16};

/// `SOAPY_SDR_END_BURST`.
const END_BURST: i32 = 2;
/// The blocks that we ask a driver to queue: on a HackRF, a quarter second at 15.36 Msps.
const QUEUED: usize = 32;
/// For a driver that tells of no MTU, or of an absurd one.
const MTU: std::ops::RangeInclusive<usize> = 1..=1 << 20;

/// A sample as a driver takes it. `scale` is the number that stands for 1.
trait Sample: StreamSample + Copy + Default + Send + 'static {
    fn encode(samples: &[Complex32], scale: f32, native: &mut [Self]);

    fn decode(native: &[Self], scale: f32, samples: &mut Vec<Complex32>);
}

macro_rules! integer_sample {
    ($part:ty, $quantize:ident) => {
        impl Sample for Complex<$part> {
            fn encode(samples: &[Complex32], scale: f32, native: &mut [Self]) {
                $quantize(samples, scale, bytemuck::cast_slice_mut(native));
            }

            fn decode(native: &[Self], scale: f32, samples: &mut Vec<Complex32>) {
                let unit = scale.recip();
                samples
                    .extend(native.iter().map(|x| Complex32::new(x.re.into(), x.im.into()) * unit));
            }
        }
    };
}
integer_sample!(i8, quantize_i8);
integer_sample!(i16, quantize_i16);

impl Sample for Complex32 {
    fn encode(samples: &[Complex32], _: f32, native: &mut [Self]) {
        native.copy_from_slice(samples);
    }

    fn decode(native: &[Self], _: f32, samples: &mut Vec<Complex32>) {
        let start = samples.len();
        samples.extend_from_slice(native);
        saturate(&mut samples[start..], f32::MAX);
    }
}

/// How a stream is to be opened.
struct Shape {
    format: Format,
    scale: f32,
    /// The blocks to ask it to queue.
    asked: Option<usize>,
    queue: Queue,
}

impl Shape {
    /// Floats, but for a radio of 8 bits, whose driver would truncate them where we round.
    fn of(device: &Device, model: &Model, direction: Direction, channel: usize) -> Self {
        let offered = device.stream_formats(direction, channel).unwrap_or_default();
        let native = device.native_stream_format(direction, channel).ok();
        let only_integers = offered.contains(&Format::CS16) && !offered.contains(&Format::CF32);
        let (format, scale) = match native {
            Some((Format::CS8, _)) if offered.contains(&Format::CS8) => (Format::CS8, 128.0),
            Some((Format::CS16, scale)) if only_integers && scale >= 1.0 => (Format::CS16, scale),
            _ if only_integers => (Format::CS16, 32768.0),
            _ => (Format::CF32, 1.0),
        };
        let arguments = device.stream_args_info(direction, channel).unwrap_or_default();
        // Drivers with a clock mean other things by it, and a long queue would only delay them.
        let untimed = !device.has_hardware_time(None).unwrap_or(false);
        let queues = untimed && arguments.iter().any(|argument| argument.key == "buffers");
        let queue = if untimed { model.queue } else { Queue { block: 0, blocks: None } };
        Self { format, scale: scale as f32, asked: queues.then_some(QUEUED), queue }
    }

    fn args(&self) -> Args {
        Args::from_iter(self.asked.map(|count| ("buffers", count.to_string())))
    }

    fn buffers(&self, mtu: Result<usize, soapysdr::Error>) -> Buffers {
        let mtu = mtu.ok().filter(|mtu| MTU.contains(mtu)).unwrap_or(4096);
        let block = self.queue.block.max(1).next_multiple_of(mtu);
        Buffers { mtu, block, queued: self.asked.or(self.queue.blocks) }
    }
}

fn trouble(error: soapysdr::Error) -> Trouble {
    match error.code {
        ErrorCode::Timeout => Trouble::Timeout,
        ErrorCode::Overflow => Trouble::Overflow,
        ErrorCode::Underflow => Trouble::Underflow,
        ErrorCode::TimeError => Trouble::Late,
        ErrorCode::Corruption => Trouble::LostPacket,
        ErrorCode::NotSupported => Trouble::Unsupported,
        _ => Trouble::Broken(plain(error).to_string()),
    }
}

struct Transmit<E: Sample> {
    stream: TxStream<E>,
    buffers: Buffers,
    scale: f32,
    native: Vec<E>,
}

pub(super) fn transmit(
    device: &Device,
    model: &Model,
    channel: usize,
) -> Result<Box<dyn TransmitStream>> {
    fn open<E: Sample>(
        device: &Device,
        channel: usize,
        shape: Shape,
    ) -> Result<Box<dyn TransmitStream>> {
        let stream = device.tx_stream_args::<E, _>(&[channel], shape.args()).map_err(plain)?;
        let buffers = shape.buffers(stream.mtu());
        let native = vec![E::default(); buffers.mtu];
        Ok(Box::new(Transmit { stream, buffers, scale: shape.scale, native }))
    }
    let shape = Shape::of(device, model, Direction::Tx, channel);
    match shape.format {
        Format::CS8 => open::<Complex<i8>>(device, channel, shape),
        Format::CS16 => open::<Complex<i16>>(device, channel, shape),
        _ => open::<Complex32>(device, channel, shape),
    }
}

impl<E: Sample> TransmitStream for Transmit<E> {
    fn buffers(&self) -> Buffers {
        self.buffers
    }

    fn activate(&mut self) -> Result<()> {
        self.stream.activate(None).map_err(plain)
    }

    fn write(
        &mut self,
        samples: &[Complex32],
        at_ns: Option<i64>,
        ends_burst: bool,
        timeout: Duration,
    ) -> Result<usize, Trouble> {
        let native = &mut self.native[..samples.len()];
        E::encode(samples, self.scale, native);
        let taken = self.stream.write(&[native], at_ns, ends_burst, timeout.as_micros() as i64);
        Ok(taken.map_err(trouble)?.min(samples.len()))
    }

    fn status(&mut self, timeout: Duration) -> Result<bool, Trouble> {
        let (mut flags, timeout) = (0, timeout.as_micros() as i64);
        self.stream.read_status(&mut 0, &mut flags, &mut 0, timeout).map_err(trouble)?;
        Ok(flags & END_BURST != 0)
    }
}

struct Receive<E: Sample> {
    stream: RxStream<E>,
    buffers: Buffers,
    scale: f32,
    channels: usize,
    native: [Vec<E>; 2],
}

pub(super) fn receive(
    device: &Device,
    model: &Model,
    channels: &[usize],
) -> Result<Box<dyn ReceiveStream>> {
    fn open<E: Sample>(
        device: &Device,
        channels: &[usize],
        shape: Shape,
    ) -> Result<Box<dyn ReceiveStream>> {
        let stream = device.rx_stream_args::<E, _>(channels, shape.args()).map_err(plain)?;
        let (buffers, channels) = (shape.buffers(stream.mtu()), channels.len());
        let native = std::array::from_fn(|_| vec![E::default(); buffers.mtu]);
        Ok(Box::new(Receive { stream, buffers, scale: shape.scale, channels, native }))
    }
    let shape = Shape::of(device, model, Direction::Rx, channels[0]);
    match shape.format {
        Format::CS8 => open::<Complex<i8>>(device, channels, shape),
        Format::CS16 => open::<Complex<i16>>(device, channels, shape),
        _ => open::<Complex32>(device, channels, shape),
    }
}

impl<E: Sample> ReceiveStream for Receive<E> {
    fn buffers(&self) -> Buffers {
        self.buffers
    }

    fn activate(&mut self, at_ns: Option<i64>) -> Result<()> {
        self.stream.activate(at_ns).map_err(plain)
    }

    fn read(&mut self, block: &mut Block, timeout: Duration) -> Result<i64, Trouble> {
        // Always a whole MTU: the HackRF driver loses samples of a read that crosses its blocks.
        let mut views = self.native.each_mut().map(Vec::as_mut_slice);
        let count = self.stream.read(&mut views[..self.channels], timeout.as_micros() as i64);
        let count = count.map_err(trouble)?.min(self.buffers.mtu);
        for (native, samples) in self.native.iter().zip(&mut block.antennas) {
            E::decode(&native[..count], self.scale, samples);
        }
        Ok(self.stream.time_ns())
    }
}
