//! From a capture to its measured slots and preambles.

mod downlink;
mod fit;
mod follow;
mod locate;
pub(super) mod slot;
pub(super) mod stream;
mod tree;
mod uplink;

use super::emissions::channel_response;
use super::{Settings, Signal};
use crate::codes::Signature;
use crate::signal::cholesky::widen;
use crate::units::SampleRate;
use crate::{Complex32, InvalidValue};
use follow::Survey;
use num_complex::Complex64;
use slot::Slot;
use stream::Stream;

/// A carrier farther than this from the filter's centre is measured again, with the filter on it.
const MOST_DETUNING_HZ: f64 = 8e3;
/// A mean with this share of the power is taken off before anything is searched for.
const STRONG_DC: f64 = 0.01;
/// Nearer to the carrier than this, the capture's DC offset is the transmitter's origin offset.
const LEAST_DC_DISTANCE_HZ: f64 = 30.0;

/// One signal, measured. It has a slot or a preamble at least.
pub(super) struct Demodulated {
    pub signal: Signal,
    /// In order of time.
    pub slots: Vec<Slot>,
    pub preambles: Vec<(Signature, Slot)>,
    /// The power of each 256 chips.
    pub envelope: Vec<f32>,
    /// Where in the capture the frequencies of the locks count from.
    tuned_hz: f64,
    /// What the capture was multiplied by, and the constant that was then taken off.
    pub gain: f32,
    pub capture_dc: Complex32,
}

/// Measures the signal in `capture`, if there is one.
pub(super) fn demodulate(
    capture: &[Complex32],
    rate: SampleRate,
    settings: &Settings,
) -> Result<Option<Demodulated>, InvalidValue> {
    let (gain, mean) = level(capture);
    if !gain.is_normal() {
        return Ok(None);
    }
    let pass =
        |hz, dc| Ok(survey(Stream::new(capture, rate, hz, (gain, dc))?, (gain, dc), settings));
    let Some(first) = pass(settings.shift_hz, mean)? else { return Ok(None) };
    let (hz, dc) = (first.carrier_hz(), first.better_dc());
    if (hz - first.tuned_hz).abs() < MOST_DETUNING_HZ && dc == first.capture_dc {
        return Ok(Some(first));
    }
    let nyquist = rate.hz() / 2.0;
    Ok(pass(hz.clamp(-nyquist, nyquist), dc)?.or(Some(first)))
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
    settings: &Settings,
) -> Option<Demodulated> {
    let (signal, slots, preambles) =
        terminal(&stream, settings).or_else(|| cell(&stream, settings))?;
    let Stream { envelope, tuned_hz, .. } = stream;
    Some(Demodulated { signal, slots, preambles, envelope, tuned_hz, gain, capture_dc })
}

type Found = (Signal, Vec<Slot>, Vec<(Signature, Slot)>);

fn terminal(stream: &Stream, settings: &Settings) -> Option<Found> {
    let find = |inverted| {
        let on_code = |&code| {
            let found = uplink::preamble::find(stream, code, inverted);
            found.into_iter().map(move |(signature, slot)| (code.code(), signature, slot))
        };
        let mut found: Vec<_> = settings.preamble_codes.iter().flat_map(on_code).collect();
        found.sort_by(|a, b| a.2.lock.centre.total_cmp(&b.2.lock.centre));
        found.dedup_by(|a, b| (a.2.lock.centre - b.2.lock.centre).abs() < 1.0);
        found
    };
    let (mut survey, mut preambles) = (Survey::new(stream), find(false));
    preambles.iter().for_each(|preamble| survey.take(&preamble.2));
    let mut finder = uplink::Finder::new(&settings.uplink_codes);
    survey.run(|survey, centre| finder.acquire(stream, survey, centre));
    let found = finder.found.filter(|_| !survey.slots.is_empty());
    if found.is_some_and(|(_, inverted)| inverted) {
        preambles = find(true);
    }
    let bare = preambles.first().map(|preamble| Signal::Preambles(preamble.0));
    let signal = found.map(|found| Signal::Uplink(found.0)).or(bare)?;
    Some((signal, survey.slots, preambles.into_iter().map(|p| (p.1, p.2)).collect()))
}

fn cell(stream: &Stream, settings: &Settings) -> Option<Found> {
    let finder = downlink::Finder::new(stream, settings.cell)?;
    let mut survey = Survey::new(stream);
    survey.run(|_, centre| finder.acquire(stream, centre));
    let found = !survey.slots.is_empty();
    found.then(|| (Signal::Downlink(finder.cell()), survey.slots, Vec::new()))
}

impl Demodulated {
    /// The slots, and then the preambles.
    pub fn all(&self) -> impl Iterator<Item = &Slot> + Clone {
        self.slots.iter().chain(self.preambles.iter().map(|preamble| &preamble.1))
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

    /// The capture's DC offset, as far as it can be told from the transmitter's origin offset.
    fn better_dc(&self) -> Complex32 {
        let gain = channel_response(self.tuned_hz).sqrt() as f32;
        if self.carrier_hz().abs() < LEAST_DC_DISTANCE_HZ {
            return Complex32::ZERO;
        }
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
