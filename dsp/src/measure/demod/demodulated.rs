//! The measured slots and preambles of one signal, and means over them.

use super::slot::Slot;
use super::stream::BLOCK_CHIPS;
use crate::Complex32;
use crate::codes::Signature;
use crate::measure::target::Signal;
use crate::order::Order;
use crate::signal::pulse::channel_response;
use std::ops::Range;

/// One signal, measured. It has a slot or a preamble at least.
pub(in crate::measure) struct Demodulated {
    pub signal: Signal,
    /// In order of time.
    pub slots: Vec<Slot>,
    pub preambles: Vec<(Signature, Slot)>,
    /// The power of each 256 chips.
    pub envelope: Vec<f32>,
    /// The length of the capture, and what was skipped of it.
    pub chips: f64,
    pub skipped: Vec<Range<f64>>,
    /// Where in the capture the frequencies of the locks count from.
    pub tuned_hz: f64,
    /// What the capture was multiplied by, and the constant that was then taken off.
    pub gain: f32,
    pub capture_dc: Complex32,
}

impl Demodulated {
    /// The slots, and then the preambles.
    pub fn all(&self) -> impl Iterator<Item = &Slot> + Clone {
        self.slots.iter().chain(self.preambles.iter().map(|preamble| &preamble.1))
    }

    /// The same in order of time.
    pub fn in_order(&self) -> Vec<&Slot> {
        let mut all: Vec<_> = self.all().collect();
        all.order_by(|a, b| a.lock.centre.total_cmp(&b.lock.centre));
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
    pub(super) fn count_dc_as_error(&mut self) {
        let dc =
            std::mem::take(&mut self.capture_dc) * channel_response(self.tuned_hz).sqrt() as f32;
        for slot in self.slots.iter_mut().chain(self.preambles.iter_mut().map(|p| &mut p.1)) {
            let whole = slot.dc + slot.leak_of_dc * if slot.lock.inverted { dc.conj() } else { dc };
            slot.error += whole.norm_sqr() - slot.dc.norm_sqr();
            slot.dc = whole;
        }
    }

    /// The capture's DC offset, where it can be told from the transmitter's origin offset.
    pub(super) fn better_dc(&self) -> Complex32 {
        let gain = channel_response(self.tuned_hz).sqrt() as f32;
        let sum: Complex32 = self.all().map(|slot| slot.capture_dc.0).sum();
        let chips: f32 = self.all().map(|slot| slot.capture_dc.1).sum();
        let step = if self.inverted() { sum.conj() } else { sum } / chips;
        let noise = self.mean(|slot| slot.residual) as f32;
        let min = (20.0 * noise / chips).max(1e-7 * self.mean(|slot| slot.signal) as f32);
        if gain > 0.1 && step.norm_sqr() > min {
            self.capture_dc + step / gain
        } else {
            self.capture_dc
        }
    }
}
