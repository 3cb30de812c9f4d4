//! From a capture to its measured slots and preambles.

mod downlink;
mod find;
mod fit;
mod follow;
mod locate;
pub(super) mod neighbours;
pub(super) mod slot;
pub(super) mod stream;
mod tree;
mod uplink;

use super::emissions::channel_response;
use super::{Signal, Target};
use crate::codes::{PrimaryCode, Signature};
use crate::signal::cholesky::widen;
use crate::units::SampleRate;
use crate::{Complex32, InvalidValue};
use num_complex::Complex64;
use slot::Slot;
use std::ops::Range;
use stream::{BLOCK_CHIPS, Stream};

/// A carrier farther than this from the filter's centre is measured again, with the filter on it.
const MOST_DETUNING_HZ: f64 = 8e3;
/// A mean with this share of the power is taken off before anything is searched for.
const STRONG_DC: f64 = 0.01;
/// Nearer to the carrier than this, the capture's DC offset counts as the origin offset.
pub(super) const MIN_DC_DISTANCE_HZ: f64 = 30.0;
/// An origin offset with this share of the power would mislead the search and the decisions.
const OVERWHELMING_DC: f32 = 0.1;

/// What to look for in a capture.
#[derive(Clone, Copy)]
pub(super) struct Request<'a> {
    pub rate: SampleRate,
    pub shift_hz: f64,
    pub target: &'a Target,
    /// Whether an inverted spectrum is looked for too.
    pub or_inverted: bool,
    /// The chips that no slot may hold, in order.
    pub skipped: &'a [Range<f64>],
}

/// One signal, measured. It has a slot or a preamble at least.
pub(super) struct Demodulated {
    pub signal: Signal,
    /// In order of time.
    pub slots: Vec<Slot>,
    pub preambles: Vec<(Signature, Slot)>,
    /// The power of each 256 chips.
    envelope: Vec<f32>,
    /// The length of the capture, and what was skipped of it.
    pub chips: f64,
    pub skipped: Vec<Range<f64>>,
    /// Where in the capture the frequencies of the locks count from.
    tuned_hz: f64,
    /// What the capture was multiplied by, and the constant that was then taken off.
    pub gain: f32,
    pub capture_dc: Complex32,
}

/// Measures the signal in `capture`, if there is one.
pub(super) fn demodulate(
    capture: &[Complex32],
    request: Request,
) -> Result<Option<Demodulated>, InvalidValue> {
    let (gain, mean) = level(capture);
    if !gain.is_normal() {
        return Ok(None);
    }
    let pass =
        |hz, dc| Ok(survey(Stream::new(capture, request, hz, (gain, dc))?, (gain, dc), request));
    let Some(first) = pass(request.shift_hz, mean)? else { return Ok(None) };
    let at_carrier = first.carrier_hz().abs() < MIN_DC_DISTANCE_HZ;
    let dc = match at_carrier {
        true if mean.norm_sqr() > OVERWHELMING_DC => mean,
        true => Complex32::ZERO,
        false => first.better_dc(),
    };
    let (hz, nyquist) = (first.carrier_hz(), request.rate.hz() / 2.0);
    let settled = (hz - first.tuned_hz).abs() < MOST_DETUNING_HZ && dc == first.capture_dc;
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
    let level = level(capture);
    if !level.0.is_normal() {
        return Ok(None);
    }
    let stream = Stream::new(capture, request, request.shift_hz, level)?;
    let part = downlink::Finder::likely_parts(&stream).into_iter().next();
    Ok(part
        .and_then(|part| downlink::Finder::within(&stream, part, true))
        .map(|finder| finder.cell()))
}

/// The gain that brings the power to 1, where products of products are safe in `f32`, and the mean
/// after that gain if it is strong.
fn level(capture: &[Complex32]) -> (f32, Complex32) {
    let wide = capture.iter().map(|&sample| widen(sample));
    let (sum, energy) =
        wide.fold((Complex64::ZERO, 0.0), |(sum, energy), x| (sum + x, energy + x.norm_sqr()));
    let count = capture.len() as f64;
    let gain = (count / energy).sqrt();
    let mean =
        Some(sum * gain / count).filter(|mean| mean.norm_sqr() > STRONG_DC).unwrap_or_default();
    (gain as f32, Complex32::new(mean.re as f32, mean.im as f32))
}

fn survey(
    stream: Stream,
    (gain, capture_dc): (f32, Complex32),
    Request { target, or_inverted, .. }: Request,
) -> Option<Demodulated> {
    let (signal, slots, preambles) = find::signal(&stream, target, or_inverted)?;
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

impl Demodulated {
    /// The slots, and then the preambles.
    pub fn all(&self) -> impl Iterator<Item = &Slot> + Clone {
        self.slots.iter().chain(self.preambles.iter().map(|preamble| &preamble.1))
    }

    /// The same in order of time.
    pub fn in_order(&self) -> Vec<&Slot> {
        let mut all: Vec<_> = self.all().collect();
        all.sort_by(|a, b| a.lock.centre.total_cmp(&b.lock.centre));
        all
    }

    /// From the middle of the first slot or preamble to that of the last.
    pub fn extent(&self) -> Range<f64> {
        let centres = || self.all().map(|slot| slot.lock.centre);
        centres().fold(f64::MAX, f64::min)..centres().fold(0.0, f64::max)
    }

    /// The chips and the power of each block of the envelope that lies wholly within `chips`.
    pub fn blocks(&self, chips: Range<f64>) -> impl Iterator<Item = (Range<f64>, f32)> + Clone {
        let size = BLOCK_CHIPS as f64;
        let end = ((chips.end / size) as usize).min(self.envelope.len());
        let block = move |k: usize| (k as f64 * size..(k + 1) as f64 * size, self.envelope[k]);
        ((chips.start / size).ceil() as usize..end).map(block)
    }

    pub fn inverted(&self) -> bool {
        self.all().any(|slot| slot.lock.inverted)
    }

    /// The mean of something over all measured chips.
    pub fn mean(&self, of: impl Fn(&Slot) -> f32) -> f64 {
        let sum: f64 = self.all().map(|slot| f64::from(of(slot)) * slot.measured as f64).sum();
        sum / self.measured_chips()
    }

    pub fn measured_chips(&self) -> f64 {
        self.all().map(|slot| slot.measured as f64).sum()
    }

    /// Where in the capture the carrier of `slot` lies.
    pub fn slot_hz(&self, slot: &Slot) -> f64 {
        self.tuned_hz + if slot.lock.inverted { -slot.lock.freq_hz } else { slot.lock.freq_hz }
    }

    /// The mean of [`Self::slot_hz`], in which a noisy slot counts for less.
    pub fn carrier_hz(&self) -> f64 {
        let weight = |slot: &Slot| f64::from(slot.signal / (slot.residual + 1e-4 * slot.signal));
        let sum: f64 = self.all().map(|slot| weight(slot) * self.slot_hz(slot)).sum();
        sum / self.all().map(weight).sum::<f64>()
    }

    /// Puts the constant that was taken off back into each slot, as origin offset.
    fn count_dc_as_error(&mut self) {
        let dc =
            std::mem::take(&mut self.capture_dc) * channel_response(self.tuned_hz).sqrt() as f32;
        for slot in self.slots.iter_mut().chain(self.preambles.iter_mut().map(|p| &mut p.1)) {
            let whole = slot.dc + slot.leak_of_dc * if slot.lock.inverted { dc.conj() } else { dc };
            slot.error += whole.norm_sqr() - slot.dc.norm_sqr();
            slot.dc = whole;
        }
    }

    /// The capture's DC offset, where it can be told from the transmitter's origin offset.
    fn better_dc(&self) -> Complex32 {
        let gain = channel_response(self.tuned_hz).sqrt() as f32;
        let sum: Complex32 = self.all().map(|slot| slot.capture_dc.0).sum();
        let chips: f32 = self.all().map(|slot| slot.capture_dc.1).sum();
        let step = if self.inverted() { sum.conj() } else { sum } / chips;
        let noise = self.mean(|slot| slot.residual) as f32;
        let least = (20.0 * noise / chips).max(1e-7 * self.mean(|slot| slot.signal) as f32);
        if gain > 0.1 && step.norm_sqr() > least {
            self.capture_dc + step / gain
        } else {
            self.capture_dc
        }
    }
}
