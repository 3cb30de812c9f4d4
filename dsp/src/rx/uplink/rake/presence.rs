//! Whether a frame is there, and whole, judged with no estimate of the channel.

use super::sounding::{Lane, Sounding, ln_cosh_half};
use crate::Complex32;
use crate::bits::level;
use crate::physical::uplink::control::SLOT_BITS;
use crate::physical::uplink::frame::FrameFormat;

/// The turn from one symbol to the next at 800 Hz, which is more than a Doppler shift.
const MOST_TURN: f32 = 0.335;

/// An end of a frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::rx::uplink) enum Side {
    Start,
    End,
}

/// Minus the logarithm of a bound on the chance that so many `terms`, each the power of noise of
/// unit variance, add up to `sum` (Chernoff).
pub(in crate::rx::uplink) fn surprise(sum: f32, terms: f32) -> f32 {
    if sum > terms { sum - terms - terms * (sum / terms).ln() } else { 0.0 }
}

impl Sounding {
    /// The log-likelihood of a control part laid out as in `format`, against none. Each slot may
    /// have a gain of its own.
    pub fn fit(&self, format: FrameFormat) -> f32 {
        let (pilots, sent) = (format.fields.pilot as f32, format.gap.sent());
        let mut fit = 0.0;
        let mut others = [[(0.0, 0.0); SLOT_BITS]; crate::time::FRAME_SLOTS];
        for lane in &self.lanes {
            let power = |slot| self.pilots(lane, format, slot).norm_sqr() * pilots / lane.noise;
            let total: f32 = sent.clone().map(|slot| power(slot) * self.calm[slot]).sum();
            let slots = format.gap.sent_count() as f32;
            fit += surprise(total, slots);
            let belief = (1.0 - slots / total).max(0.0);
            for slot in sent.clone() {
                let gain = self.pilots(lane, format, slot) * belief;
                let weight = gain.conj() * (self.calm[slot] / lane.noise);
                for ((soft, energy), symbol) in others[slot].iter_mut().zip(lane.slot(slot)) {
                    *soft += 4.0 * (symbol.value * weight).re;
                    *energy += (gain * weight).re;
                }
            }
        }
        let others = sent.flat_map(|slot| &others[slot][format.fields.pilot..]);
        fit + others.map(|&(soft, energy)| ln_cosh_half(soft) as f32 - energy).sum::<f32>()
    }

    /// How strongly the frame speaks for a signal: noise reaches `x` about once in `exp(x)` frames.
    pub fn evidence(&self) -> f32 {
        let (format, lanes) = (self.format, self.lanes.len() as f32);
        let worth: f32 = format.gap.sent().map(|slot| self.calm[slot]).sum();
        let steady = self.lanes.iter().map(|lane| {
            let slots =
                format.gap.sent().map(|slot| self.pilots(lane, format, slot) * self.calm[slot]);
            slots.sum::<Complex32>().norm_sqr() * format.fields.pilot as f32 / (worth * lane.noise)
        });
        (self.fit(format) - lanes / 3.0).max(surprise(steady.sum(), lanes))
    }

    /// The same frame, with each lane taken to have this much more `noise`.
    pub fn deafened(&self, noise: f32) -> Self {
        let mut deafened = self.clone();
        deafened.lanes.iter_mut().for_each(|lane| lane.noise += noise);
        deafened
    }

    /// Whether something is there that is not the pilots as expected: they turn too fast, after a
    /// jump of the carrier, or have other bits, after a short code has slipped by whole symbols.
    pub fn is_mistaken(&self) -> bool {
        self.has_control() && self.contradicts(self.format.gap.sent())
    }

    fn contradicts(&self, slots: impl Iterator<Item = usize>) -> bool {
        // From each pilot to the next: their product, and what its size should be.
        let (mut turn, mut power, mut pairs) = (Complex32::ZERO, 0.0, 0.0);
        for slot in slots {
            let signs = &self.means[slot * SLOT_BITS..][..self.format.fields.pilot];
            for lane in &self.lanes {
                let weight = self.calm[slot] / lane.noise;
                for (two, signs) in lane.slot(slot).windows(2).zip(signs.windows(2)) {
                    turn += two[1].value * two[0].value.conj() * (signs[0] * signs[1] * weight);
                    power +=
                        (two[0].value.norm_sqr() + two[1].value.norm_sqr()) / 2.0 * weight - 1.0;
                    pairs += 1.0;
                }
            }
        }
        let deviation = (turn.norm() + pairs / 2.0).sqrt();
        let beyond = (turn.arg().abs() - MOST_TURN).clamp(0.0, std::f32::consts::FRAC_PI_2);
        turn.norm() * beyond.sin() > 4.0 * deviation || turn.norm() + 4.0 * deviation < 0.65 * power
    }

    /// The mean power of the pilots.
    pub fn level(&self) -> f32 {
        self.levels(Side::Start).iter().sum::<f32>() / self.format.gap.sent_count() as f32
    }

    /// The power of the pilots in each slot sent, from `side` inwards.
    pub fn levels(&self, side: Side) -> Vec<f32> {
        let pilots = self.format.fields.pilot as f32;
        let level = |slot| -> f32 {
            let power = |lane: &Lane| self.pilots(lane, self.format, slot).norm_sqr();
            self.lanes.iter().map(|lane| power(lane) - lane.noise / pilots).sum()
        };
        from_side(self.format.gap.sent().map(level), side)
    }

    /// Whether the signal stops short of `side`. The symbols show a short piece to be missing from
    /// a strong signal, and the slots a long piece from a weak one.
    pub fn is_cut(&self, side: Side) -> bool {
        if !self.has_control() {
            return false;
        }
        let noise: f32 = self.lanes.iter().map(|lane| lane.noise).sum();
        let power = |index: usize| -> f32 {
            self.lanes.iter().map(|lane| lane.symbols[index].value.norm_sqr()).sum::<f32>() - noise
        };
        let sent = self.format.gap.sent().flat_map(|slot| slot * SLOT_BITS..(slot + 1) * SLOT_BITS);
        let lanes = self.lanes.len() as f32;
        self.contradicts(from_side(self.format.gap.sent(), side).into_iter().take(3))
            || has_step(&from_side(sent.map(power), side), 1, 2, (noise, lanes))
            || has_step(&self.levels(side), 3, 3, (noise / self.format.fields.pilot as f32, lanes))
    }

    /// The mean of a slot's pilots.
    pub(super) fn pilots(&self, lane: &Lane, format: FrameFormat, slot: usize) -> Complex32 {
        let symbols = lane.slot(slot).iter().zip(format.fields.pilot_bits(slot));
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

/// Whether the first `least` or more of `powers` lie far below the `span` that follow, and by more
/// than the `noise` of so many `lanes` explains.
fn has_step(powers: &[f32], least: usize, span: usize, (noise, lanes): (f32, f32)) -> bool {
    let mean = |powers: &[f32]| powers.iter().sum::<f32>() / powers.len() as f32;
    (least..powers.len()).any(|count| {
        let low = mean(&powers[..count]).max(0.0);
        let high = mean(&powers[count..powers.len().min(count + span)]);
        let step = (high / noise + 1.0).sqrt() - (low / noise + 1.0).sqrt();
        let sudden = powers[count - 1] < high / 16.0 || high < 16.0 * noise;
        low < high / 16.0 && sudden && count.min(2 * span) as f32 * lanes * step * step > 16.0
    })
}
