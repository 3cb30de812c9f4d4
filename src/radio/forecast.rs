//! What a radio would make of a transmission, judged by the table of models. It opens no radio.

use super::check::Offer;
use super::driver::{Identity, Limits, Stage};
use super::model::{KnownStage, KnownTransmitter, Model, Rates, Tuner, UNKNOWN};
use super::plan::{self, Signal};
use super::port::{Direction, Port, Span};
use super::{Address, Gain, Request, Start, installed};
use anyhow::{Result, bail};
use wcdma_dsp::units::SampleRate;

#[derive(Clone, Copy, Debug)]
pub struct Forecast {
    /// The family whose limits were checked, if the table has one.
    pub model: Option<&'static str>,
    pub rate: SampleRate,
    pub lo_offset_hz: f64,
    /// Whether we would shift the samples to make up for that offset.
    pub shifts: bool,
}

/// Refuses what no radio under the driver of `device` can do.
pub fn forecast(
    device: Option<&Address>,
    request: &Request,
    signal: Signal,
    start: Start,
) -> Result<Forecast> {
    let known = device.and_then(Model::named);
    if let Some(address) = device.filter(|_| known.is_none()) {
        installed::check_name(address)?;
    }
    let (model, name) = (known.unwrap_or(&UNKNOWN), device.map(Address::to_string));
    let name = name.as_deref().unwrap_or("the radio");
    let Some(transmitter) = model.transmitter else {
        bail!("{name} cannot transmit: the {} is a receiver", model.name);
    };
    let identity = Identity {
        transmit_channels: transmitter.channels.unwrap_or(usize::MAX),
        clock: model.timestamps,
        ..Identity::default()
    };
    let (offer, limits) = (Offer { name, model, identity: &identity }, limits(model, transmitter));
    offer.port(Port { direction: Direction::Transmit, channel: request.channel })?;
    offer.start(start)?;
    let request = checkable(request, model, transmitter);
    let wish = offer.request(Direction::Transmit, &limits, &request, signal)?.rates[0];
    let rate = SampleRate::new(match model.rates {
        Rates::Divided(clock_hz) => plan::divided_rate(clock_hz, wish),
        _ => wish,
    })?;
    let digital = model.tuner != Tuner::Analogue && model.is_known();
    let lo_offset_hz =
        if digital { plan::tuner_lo_offset(rate, signal) } else { plan::lo_offset(rate, signal)? };
    let shifts = !digital && lo_offset_hz != 0.0;
    Ok(Forecast { model: model.is_known().then_some(model.name), rate, lo_offset_hz, shifts })
}

fn limits(model: &Model, transmitter: KnownTransmitter) -> Limits {
    let stages = model.stages.iter().filter(|stage| stage.0 == Direction::Transmit);
    let stage = |&(_, name, [min, max, step_db]): &KnownStage| Stage {
        name: name.into(),
        range_db: Span { min, max },
        step_db,
    };
    Limits {
        frequency_hz: transmitter.frequency_hz.into_iter().collect(),
        rate_sps: model.max_rate.map(|max| Span { min: 0.0, max }).into_iter().collect(),
        gain_db: transmitter.gain_db.unwrap_or_default(),
        gain_stages: stages.map(stage).collect(),
        antennas: transmitter.antennas.iter().map(|&name| name.into()).collect(),
        sample_bits: model.sample_bits,
        ..Limits::default()
    }
}

/// The request without what only the radio itself can judge.
fn checkable(request: &Request, model: &Model, transmitter: KnownTransmitter) -> Request {
    let known_gain = |gain: &Gain| match gain {
        Gain::Total(_) => transmitter.gain_db.is_some(),
        Gain::Stages(_) => !model.stages.is_empty(),
    };
    // The drivers in the table that have no clock have no choice of sources either.
    let source = |name: &Option<String>| name.clone().filter(|_| !model.timestamps);
    Request {
        gain: request.gain.clone().filter(known_gain),
        amplifier: request.amplifier && model.is_known(),
        antenna: request.antenna.clone().filter(|_| !transmitter.antennas.is_empty()),
        clock_source: source(&request.clock_source),
        time_source: source(&request.time_source),
        ..request.clone()
    }
}
