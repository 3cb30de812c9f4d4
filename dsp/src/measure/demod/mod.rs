//! From a capture to its measured slots and preambles.

mod demodulated;
mod downlink;
mod find;
mod fit;
mod locate;
pub(super) mod neighbours;
pub(super) mod slot;
pub(super) mod stream;
mod track;
mod tree;
mod uplink;

pub(super) use demodulated::Demodulated;
pub(super) use stream::Request;

use super::target::Target;
use crate::codes::PrimaryCode;
use crate::kernel::filter::moments;
use crate::signal::{narrow, widen};
use crate::units::SampleRate;
use crate::{Complex32, InvalidValue};
use num_complex::Complex64;
use stream::Stream;
use uplink::code_search::{long_code, shows_hpsk};

/// A carrier farther than this from the filter's centre is measured again, with the filter on it
/// (empirical).
const MAX_DETUNING_HZ: f64 = 8e3;
/// A mean with this share of the power, -20 dB, is subtracted before the search.
const MIN_DC_SHARE: f64 = 0.01;
/// Nearer to the carrier than this, the capture's DC offset counts as the origin offset.
pub(super) const MIN_DC_DISTANCE_HZ: f64 = 30.0;
/// An origin offset above this share of the power, -10 dB, would mislead the search and the
/// decisions, so it is subtracted and added back to the error.
const MAX_ORIGIN_OFFSET: f32 = 0.1;
/// Samples that are summed in `f32`.
const LEVEL_SAMPLES: usize = 1024;

/// Measures the signal in `capture`, if there is one.
pub(super) fn demodulate(
    capture: &[Complex32],
    request: Request,
) -> Result<Option<Demodulated>, InvalidValue> {
    let (gain, mean) = level(capture);
    if !gain.is_normal() {
        return Ok(None);
    }
    let pass = |hz, dc| {
        Ok(measure_stream(Stream::new(capture, request, hz, (gain, dc))?, (gain, dc), request))
    };
    let Some(first) = pass(request.shift_hz, mean)? else { return Ok(None) };
    let at_carrier = first.carrier_hz().abs() < MIN_DC_DISTANCE_HZ;
    let dc = match at_carrier {
        true if mean.norm_sqr() > MAX_ORIGIN_OFFSET => mean,
        true => Complex32::ZERO,
        false => first.better_dc(),
    };
    let (hz, nyquist) = (first.carrier_hz(), request.rate.hz() / 2.0);
    let settled = (hz - first.tuned_hz).abs() < MAX_DETUNING_HZ && dc == first.capture_dc;
    let second = if settled { None } else { pass(hz.clamp(-nyquist, nyquist), dc)? };
    let mut found = second.unwrap_or(first);
    if at_carrier {
        found.count_dc_as_error();
    }
    Ok(Some(found))
}

/// The code of the strongest cell in `capture`.
pub(super) fn strongest_cell(
    capture: &[Complex32],
    request: Request,
) -> Result<Option<PrimaryCode>, InvalidValue> {
    Ok(filtered(capture, request)?.and_then(|stream| {
        let part = downlink::CellFinder::likely_parts(&stream).into_iter().next()?;
        Some(downlink::CellFinder::within(&stream, part, true)?.cell())
    }))
}

/// Measures a cell with an SCH, or else an uplink whose long code can be solved for, or else any
/// cell. The last search is the slowest to fail.
pub(super) fn demodulate_any(
    capture: &[Complex32],
    request: Request,
) -> Result<Option<Demodulated>, InvalidValue> {
    if let Some(cell) = demodulate(capture, Request { sch_only: true, ..request })? {
        return Ok(Some(cell));
    }
    let target = filtered(capture, request)?.as_ref().and_then(long_code).map(Target::uplink);
    if let Some(target) = &target
        && let Some(uplink) = demodulate(capture, Request { target, ..request })?
    {
        return Ok(Some(uplink));
    }
    demodulate(capture, request)
}

/// Whether the carrier within 60 kHz of `shift_hz` has an uplink's modulation, or its long code.
pub fn looks_like_uplink(
    capture: &[Complex32],
    rate: SampleRate,
    shift_hz: f64,
) -> Result<bool, InvalidValue> {
    let stream = filtered(capture, Request::new(rate, shift_hz, &Target::Any))?;
    Ok(stream.is_some_and(|s| shows_hpsk(&s) || long_code(&s).is_some()))
}

/// The carrier at the nominal frequency of `request`; None if the capture is silent.
fn filtered(capture: &[Complex32], request: Request) -> Result<Option<Stream>, InvalidValue> {
    let level = level(capture);
    level.0.is_normal().then(|| Stream::new(capture, request, request.shift_hz, level)).transpose()
}

/// The gain that brings the power to 1, where products of products are safe in `f32`, and the mean
/// after that gain if it is strong.
fn level(capture: &[Complex32]) -> (f32, Complex32) {
    let (mut sum, mut energy) = (Complex64::ZERO, 0.0);
    for block in capture.chunks(LEVEL_SAMPLES) {
        let (own, power) = moments(block, Complex32::ZERO);
        // At an extreme scale the powers leave the range of `f32`.
        let wide = || block.iter().map(|&sample| widen(sample).norm_sqr()).sum::<f64>();
        (sum, energy) =
            (sum + widen(own), energy + if power.is_normal() { power.into() } else { wide() });
    }
    let count = capture.len() as f64;
    let gain = (count / energy).sqrt();
    let mean =
        Some(sum * gain / count).filter(|mean| mean.norm_sqr() > MIN_DC_SHARE).unwrap_or_default();
    (gain as f32, narrow(mean))
}

fn measure_stream(
    stream: Stream,
    (gain, capture_dc): (f32, Complex32),
    request: Request,
) -> Option<Demodulated> {
    let (signal, slots, preambles) = find::signal(&stream, request)?;
    let chips = stream.chips();
    let Stream { envelope, tuned_hz, skipped, .. } = stream;
    Some(Demodulated {
        signal,
        slots,
        preambles,
        envelope,
        chips,
        skipped,
        tuned_hz,
        gain,
        capture_dc,
    })
}
