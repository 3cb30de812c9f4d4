//! A profile or a file as the stream that a radio sends: at its rate, and as often as asked.

mod convert;
mod file;
mod material;
mod outliers;
mod repeat;
mod schedule;
mod stream;

pub use material::{Material, Preamble};
pub use schedule::{Asked, Extent, Schedule};
pub use stream::Stream;

use super::stage::guard;
use crate::control::Control;
use crate::error::Error;
use crate::radio::{self, Reports, Transmitter};
use crate::stream::{Sink, Source, copy, pump};
use anyhow::{Context, Result};

/// Blocks that wait for the radio, against a pause in making them.
const DEPTH: usize = 32;

/// How far a transmission came.
#[derive(Debug)]
pub struct Sent {
    /// With the silences between bursts.
    pub samples: u64,
    pub clipped: u64,
    pub start_ns: Option<i64>,
    pub interrupted: bool,
    pub reports: Reports,
}

/// Sends all of `stream`, and stops the radio. `moved` is told the samples sent so far.
///
/// The radio has a thread of its own, so that Ctrl-C stops it even if the source is a silent pipe.
pub fn send(
    stream: &mut Stream,
    transmitter: Transmitter,
    control: &Control,
    moved: impl Fn(u64) + Send,
) -> Result<Sent> {
    let (mut inlet, outlet) = radio::wire(stream.source.info().rate, 1, DEPTH, control);
    let sent = std::thread::scope(|scope| {
        let work = move || guard("radio", move || feed(outlet, transmitter, control, moved));
        let thread = std::thread::Builder::new().name("radio".into()).spawn_scoped(scope, work);
        let thread = thread.context(Error::Fault("cannot start the radio thread".into()))?;
        let made = guard("signal", || copy(&mut *stream.source, &mut inlet, control, drop));
        drop(inlet);
        let sent = thread.join().expect("the thread catches its own panic")?;
        if sent.interrupted { Ok(sent) } else { made.map(|()| sent) }
    })?;
    Ok(Sent { clipped: sent.clipped + stream.clipped_outliers(), ..sent })
}

fn feed(
    mut outlet: impl Source,
    mut radio: Transmitter,
    control: &Control,
    moved: impl Fn(u64),
) -> Result<Sent> {
    let mut samples = 0;
    let pumped = pump(&mut outlet, control, |block| {
        radio.write(block)?;
        samples += block.len() as u64 + block.gap.and_then(|gap| gap.samples).unwrap_or(0);
        moved(samples);
        Ok(())
    });
    let finished = pumped.and_then(|()| Ok(control.check()?)).and_then(|()| radio.finish());
    let interrupted = match finished.map_err(Error::from) {
        Ok(()) => false,
        Err(Error::Interrupted) => true,
        Err(error) => return Err(error.into()),
    };
    let (clipped, start_ns, reports) = (radio.clipped(), radio.start_ns(), radio.reports());
    Ok(Sent { samples, clipped, start_ns, interrupted, reports })
}
