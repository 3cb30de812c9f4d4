//! Tests whether a frame is present and whole, without a channel estimate.

use super::dpcch::{DespreadDpcch, DpcchBranch, ln_cosh_half};
use crate::Complex32;
use crate::bits::level;
use crate::physical::uplink::control::SLOT_BITS;
use crate::physical::uplink::frame::FrameFormat;
use crate::signal::{detection_statistic, mean};

/// Radians from one symbol to the next at 800 Hz, which is more than any Doppler shift.
const MAX_PHASE_STEP: f32 = 0.335;
/// Standard deviations by which the pilots must contradict the expected ones, or the power step.
const MIN_DEVIATIONS: f32 = 4.0;
/// Successive pilots of the right pattern have a product of their full power. Less than this share
/// of it shows another pattern (empirical).
const MIN_COHERENCE: f32 = 0.65;
/// A power ratio of 12 dB between neighbouring symbols or slots is the edge of a burst (empirical).
const STEP_RATIO: f32 = 16.0;

/// An end of a frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::rx::uplink) enum Side {
    Start,
    End,
}

impl DespreadDpcch {
    /// The log-likelihood of a control part laid out as in `format`, against none. Each slot may
    /// have a gain of its own.
    pub fn fit(&self, format: FrameFormat) -> f32 {
        let (pilots, sent) = (format.fields.pilot as f32, format.gap.sent());
        let mut fit = 0.0;
        let mut others = [[(0.0, 0.0); SLOT_BITS]; crate::time::FRAME_SLOTS];
        for branch in &self.branches {
            let power = |slot| self.pilots(branch, format, slot).norm_sqr() * pilots / branch.noise;
            let total: f32 = sent.clone().map(|slot| power(slot) * self.slot_weights[slot]).sum();
            let slots = format.gap.sent_count() as f32;
            fit += detection_statistic(total, slots);
            let reliability = (1.0 - slots / total).max(0.0);
            for slot in sent.clone() {
                let gain = self.pilots(branch, format, slot) * reliability;
                let weight = gain.conj() * (self.slot_weights[slot] / branch.noise);
                for ((soft, energy), symbol) in others[slot].iter_mut().zip(branch.slot(slot)) {
                    *soft += 4.0 * (symbol.value * weight).re;
                    *energy += (gain * weight).re;
                }
            }
        }
        let others = sent.flat_map(|slot| &others[slot][format.fields.pilot..]);
        fit + others.map(|&(soft, energy)| ln_cosh_half(soft) as f32 - energy).sum::<f32>()
    }

    /// The detection statistic of the control part: noise reaches `x` about once in eˣ frames.
    pub fn pilot_metric(&self) -> f32 {
        let (format, branches) = (self.format, self.branches.len() as f32);
        let total_weight: f32 = format.gap.sent().map(|slot| self.slot_weights[slot]).sum();
        let steady = self.branches.iter().map(|branch| {
            let slots = format
                .gap
                .sent()
                .map(|slot| self.pilots(branch, format, slot) * self.slot_weights[slot]);
            slots.sum::<Complex32>().norm_sqr() * format.fields.pilot as f32
                / (total_weight * branch.noise)
        });
        (self.fit(format) - branches / 3.0).max(detection_statistic(steady.sum(), branches))
    }

    /// The same frame, with each branch taken to have this much more `noise`.
    pub fn with_noise(&self, noise: f32) -> Self {
        let mut with_noise = self.clone();
        with_noise.branches.iter_mut().for_each(|branch| branch.noise += noise);
        with_noise
    }

    /// Whether a signal is present whose pilots are not as expected. They rotate too fast after a
    /// jump of the carrier, and have other bits after a short code has slipped by whole symbols.
    pub fn has_wrong_pilots(&self) -> bool {
        self.has_control() && self.contradicts(self.format.gap.sent())
    }

    fn contradicts(&self, slots: impl Iterator<Item = usize>) -> bool {
        // The product of each pilot with the one before, and the magnitude that it should have.
        let (mut product, mut power, mut pairs) = (Complex32::ZERO, 0.0, 0.0);
        for slot in slots {
            let signs = &self.means[slot * SLOT_BITS..][..self.format.fields.pilot];
            for branch in &self.branches {
                let weight = self.slot_weights[slot] / branch.noise;
                for (two, signs) in branch.slot(slot).windows(2).zip(signs.windows(2)) {
                    product += two[1].value * two[0].value.conj() * (signs[0] * signs[1] * weight);
                    power +=
                        (two[0].value.norm_sqr() + two[1].value.norm_sqr()) / 2.0 * weight - 1.0;
                    pairs += 1.0;
                }
            }
        }
        let margin = MIN_DEVIATIONS * (product.norm() + pairs / 2.0).sqrt();
        let beyond = (product.arg().abs() - MAX_PHASE_STEP).clamp(0.0, std::f32::consts::FRAC_PI_2);
        product.norm() * beyond.sin() > margin || product.norm() + margin < MIN_COHERENCE * power
    }

    /// The mean power of the pilots.
    pub fn level(&self) -> f32 {
        self.levels(Side::Start).iter().sum::<f32>() / self.format.gap.sent_count() as f32
    }

    /// The power of the pilots in each slot sent, from `side` inwards.
    pub fn levels(&self, side: Side) -> Vec<f32> {
        let pilots = self.format.fields.pilot as f32;
        let level = |slot| -> f32 {
            let power = |branch: &DpcchBranch| self.pilots(branch, self.format, slot).norm_sqr();
            self.branches.iter().map(|branch| power(branch) - branch.noise / pilots).sum()
        };
        from_side(self.format.gap.sent().map(level), side)
    }

    /// Whether the signal starts late or ends early, at `side`. Symbols show a short piece to be
    /// missing from a strong signal, and slots a long piece from a weak one.
    pub fn is_cut(&self, side: Side) -> bool {
        if !self.has_control() {
            return false;
        }
        let noise: f32 = self.branches.iter().map(|branch| branch.noise).sum();
        let power = |index: usize| -> f32 {
            self.branches.iter().map(|branch| branch.symbols[index].value.norm_sqr()).sum::<f32>()
                - noise
        };
        let sent = self.format.gap.sent().flat_map(|slot| slot * SLOT_BITS..(slot + 1) * SLOT_BITS);
        let branches = self.branches.len() as f32;
        self.contradicts(from_side(self.format.gap.sent(), side).into_iter().take(3))
            || has_step(&from_side(sent.map(power), side), 1, 2, (noise, branches))
            || has_step(
                &self.levels(side),
                3,
                3,
                (noise / self.format.fields.pilot as f32, branches),
            )
    }

    /// The mean of a slot's pilots.
    pub(super) fn pilots(
        &self,
        branch: &DpcchBranch,
        format: FrameFormat,
        slot: usize,
    ) -> Complex32 {
        let symbols = branch.slot(slot).iter().zip(format.fields.pilot_bits(slot));
        let sum: Complex32 = symbols.map(|(symbol, bit)| symbol.value * level(bit)).sum();
        sum / format.fields.pilot as f32
    }
}

fn from_side<T>(values: impl Iterator<Item = T>, side: Side) -> Vec<T> {
    let mut values: Vec<_> = values.collect();
    if side == Side::End {
        values.reverse();
    }
    values
}

/// Whether the first `min` or more of `powers` lie far below the `span` that follow, and by more
/// than the `noise` of so many `branches` explains.
fn has_step(powers: &[f32], min: usize, span: usize, (noise, branches): (f32, f32)) -> bool {
    (min..powers.len()).any(|count| {
        let low = mean(&powers[..count]).max(0.0);
        let high = mean(&powers[count..powers.len().min(count + span)]);
        let step = (high / noise + 1.0).sqrt() - (low / noise + 1.0).sqrt();
        let sudden = powers[count - 1] < high / STEP_RATIO || high < STEP_RATIO * noise;
        low < high / STEP_RATIO
            && sudden
            && count.min(2 * span) as f32 * branches * step * step > MIN_DEVIATIONS.powi(2)
    })
}
