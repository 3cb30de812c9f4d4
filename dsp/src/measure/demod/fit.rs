//! The global in-channel test of one slot or preamble (TS 25.141 annex E).
//!
//! The reference is rebuilt from the decided symbols, with each code at its own amplitude. Then
//! frequency, phase and timing move towards the least error, and the symbols are decided again.

use super::slot::{ActiveChannel, Slot, Waveforms};
use super::stream::{Lock, Stream, descramble, dot, power};
use super::tree::Tree;
use crate::Complex32;
use crate::band::Link;
use crate::codes::{Ovsf, SpreadingFactor};
use crate::kernel::filter::{BLOCK, add_ramped, fir};
use crate::signal::pulse::ROLL_OFF;
use crate::signal::{energy, mix};
use crate::time::{CHIP_RATE, SLOT_CHIPS};
use std::f32::consts::PI;
use std::f64::consts::TAU;

/// A slot holds the signal if the reference has this much of the error's power: -13 dB (empirical).
const MIN_SIGNAL_RATIO: f32 = 0.05;
/// Chips between a measured chip and an end of the capture, where the filter lacks its input.
const MARGIN_CHIPS: f64 = 32.0;
/// Chips over which a short-term power is measured. A dropout is detected in half as many.
const POWER_CHIPS: usize = 32;
/// Two channels of equal power can cancel. Below this share of its mean power, the reference itself
/// is silent.
const MIN_EXPECTED: f32 = 1e-3;
const MAX_ROUNDS: usize = 10;
/// The largest clock error that is fitted.
const MAX_CLOCK: f64 = 300e-6;

/// What is kept of a slot.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Keep {
    Figures,
    /// Its chips too.
    Waveforms,
}

/// What a transmitter meant to send.
#[derive(Default)]
pub(super) struct Reference {
    pub chips: Vec<Complex32>,
    pub channels: Vec<ActiveChannel>,
    /// The power of the error that wrong decisions keep out of the residual.
    pub hidden_error: f32,
    /// The powers of the P-SCH and the S-SCH while they are on.
    pub sch: [f32; 2],
    /// The power of a pilot that is interrupted, or zero. A dropout would otherwise be taken for
    /// DTX.
    pub broken_pilot: f32,
    /// The chips without the channels that are on only briefly, which a dropout can also mimic.
    pub lasting: Option<Vec<Complex32>>,
    /// Whether an uplink's control bits start with the pilots of the slot's number.
    pub pilots_fit: bool,
}

/// A kind of signal. `slot` is a slot's number in its frame.
pub(super) trait Model: Clone + Send + Sync {
    const LINK: Link;
    const CHIPS: usize = SLOT_CHIPS;
    /// A UE's first and last 25 µs are not measured, since its power may step there.
    const GUARD: usize = if matches!(Self::LINK, Link::Uplink) { 96 } else { 0 };

    /// The scrambling code with chips of magnitude 1, if the signal has a code domain.
    fn scrambling(&self, slot: usize) -> Option<&[Complex32]>;

    /// The carrier at the middle of `chips`, at any scale, and its frequency in them. Zero if there
    /// is none.
    fn carrier(&self, chips: &[Complex32], slot: usize) -> (Complex32, f64);

    /// Decides the symbols of `chips`, whose carrier has been taken off.
    fn rebuild(&self, chips: &[Complex32], slot: usize) -> Reference;

    /// The scrambling codes that it knows of.
    fn codes(&self) -> usize {
        1
    }

    /// Looks for further scrambling codes in the residual of a slot. True if it found one.
    fn add_codes(&mut self, _residual: &[Complex32], _signal: f32, _slot: usize) -> bool {
        false
    }
}

/// Whether the measured part of the slot at `lock` lies in the stream.
pub(super) fn fits<M: Model>(stream: &Stream, lock: Lock) -> bool {
    stream.holds(lock.centre, (M::CHIPS / 2 - M::GUARD) as f64 + MARGIN_CHIPS)
}

/// Measures slot `number`, which lies near `lock`. None if the signal is not there.
pub(super) fn fit<M: Model>(
    stream: &Stream,
    model: &mut M,
    lock: Lock,
    number: usize,
    keep: Keep,
) -> Option<Slot> {
    let mut chips = stream.sample(lock, M::CHIPS);
    let (carrier, hz) = model.carrier(&chips, number);
    if carrier == Complex32::ZERO {
        return None;
    }
    let mut state =
        State { lock, phase: carrier.arg(), dc: Complex32::ZERO, image: Complex32::ZERO };
    state.lock.freq_hz += hz;
    mix(&mut chips, Complex32::cis(-state.phase), -hz);
    let mut reference = Reference { chips: vec![Complex32::ZERO; M::CHIPS], ..Default::default() };
    for round in 1.. {
        // The transmitter's faults count as error, but must not mislead the decisions.
        chips
            .iter_mut()
            .zip(&reference.chips)
            .for_each(|(z, r)| *z -= state.dc + state.image * r.conj());
        reference = model.rebuild(&chips, number);
        let mut residual: Vec<_> = chips.iter().zip(&reference.chips).map(|(z, r)| z - r).collect();
        let measured = M::GUARD..M::CHIPS - M::GUARD;
        let (signal, before) =
            (power(&reference.chips[measured.clone()]), power(&residual[measured.clone()]));
        if !signal.is_normal() || signal < 0.2 * MIN_SIGNAL_RATIO * before {
            break;
        }
        state.improve(&reference.chips[measured.clone()], &mut residual[measured.clone()]);
        let after = power(&residual[measured]);
        let settled = before - after < 0.03 * after + 1e-7 * signal;
        // Enough scrambling codes would fit even a dropout.
        let mut add_codes = || {
            dropout(&chips, &reference.chips, 0.0).is_none()
                && model.add_codes(&residual, signal, number)
        };
        if round == MAX_ROUNDS || settled && !add_codes() {
            let found = signal > MIN_SIGNAL_RATIO * after;
            return found.then(|| state.slot(stream, model, reference, residual, number, keep));
        }
        chips = state.rotated(stream.sample(state.lock, M::CHIPS));
    }
    None
}

/// The chips are `R + dc + image · conj(R)` for a reference R, at `lock` and `phase`.
struct State {
    lock: Lock,
    phase: f32,
    dc: Complex32,
    image: Complex32,
}

impl State {
    fn rotated(&self, mut chips: Vec<Complex32>) -> Vec<Complex32> {
        let back = Complex32::cis(-self.phase);
        chips.iter_mut().for_each(|chip| *chip *= back);
        chips
    }

    /// One step of least squares, whose effect it takes off `residual`. The directions are so
    /// nearly orthogonal that each is found alone.
    fn improve(&mut self, reference: &[Complex32], residual: &mut [Complex32]) {
        let half = (reference.len() / 2) as f32;
        let ramped = |chips: &[Complex32]| {
            let mut ramped = vec![Complex32::ZERO; chips.len()];
            add_ramped(chips, (-half).into(), Complex32::ONE, &mut ramped);
            ramped
        };
        let quadrature: Vec<_> = reference.iter().map(|r| Complex32::new(-r.im, r.re)).collect();
        let mirrored: Vec<_> = reference.iter().map(Complex32::conj).collect();
        let slope = derivative(reference);
        self.dc += project(residual, &vec![Complex32::ONE; reference.len()], |c| c);
        self.image += project(residual, &mirrored, |c| c);
        let mut real = |direction: &[Complex32]| project(residual, direction, |c| c.re.into()).re;
        self.phase += real(&quadrature);
        self.lock.freq_hz += f64::from(real(&ramped(&quadrature))) * CHIP_RATE / TAU;
        self.lock.centre -= f64::from(real(&slope)).clamp(-0.3, 0.3);
        let clock = self.lock.clock + f64::from(real(&ramped(&slope)));
        self.lock.clock = clock.clamp(-MAX_CLOCK, MAX_CLOCK);
    }

    fn slot<M: Model>(
        &self,
        stream: &Stream,
        model: &M,
        reference: Reference,
        mut residual: Vec<Complex32>,
        number: usize,
        keep: Keep,
    ) -> Slot {
        let measured = M::GUARD..M::CHIPS - M::GUARD;
        let guards = [0..measured.start, measured.end..M::CHIPS].map(|guard| {
            let chips: Vec<_> = guard.map(|k| residual[k] + reference.chips[k]).collect();
            chips.chunks(POWER_CHIPS).map(power).fold(f32::MAX, f32::min)
        });
        residual[..measured.start].fill(Complex32::ZERO);
        residual[measured.end..].fill(Complex32::ZERO);
        let mut error = residual.clone();
        measured.clone().for_each(|k| error[k] += self.dc + self.image * reference.chips[k].conj());
        let chips: Vec<_> = error.iter().zip(&reference.chips).map(|(e, r)| e + r).collect();
        let tone = &self.rotated(stream.capture_dc(self.lock, M::CHIPS))[measured.clone()];
        let leak_of_dc = tone.iter().sum::<Complex32>() / tone.len() as f32;
        let signal = power(&reference.chips[measured.clone()]);
        let scrambling = model.scrambling(number);
        let errors = scrambling.map(|code| Tree::new(descramble(&error, code)));
        let weak =
            |start: usize| M::GUARD == 0 || power(&chips[start..][..POWER_CHIPS]) < 0.7 * signal;
        Slot {
            lock: self.lock,
            number,
            length: M::CHIPS,
            measured: measured.len(),
            signal,
            error: power(&error[measured.clone()]) + reference.hidden_error,
            residual: power(&residual[measured.clone()]) + reference.hidden_error,
            dc: self.dc,
            image: self.image,
            capture_dc: (
                dot(&residual[measured.clone()], tone),
                tone.len() as f32 * (1.0 - leak_of_dc.norm_sqr()),
            ),
            leak_of_dc,
            dropout: dropout(
                &chips,
                reference.lasting.as_ref().unwrap_or(&reference.chips),
                reference.broken_pilot,
            ),
            cancels: reference.chips.chunks(POWER_CHIPS).any(|r| power(r) < MIN_EXPECTED * signal),
            guards,
            corrupted: false,
            pilots_fit: reference.pilots_fit,
            weak_ends: [measured.start, measured.end - POWER_CHIPS].map(weak),
            code_errors: errors.map(|tree| code_errors(&tree, M::LINK, measured.len())),
            channels: reference.channels,
            sch: reference.sch,
            waveforms: (keep == Keep::Waveforms).then(|| Waveforms {
                descrambled: scrambling.map(|code| descramble(&chips, code)),
                chips,
                between: self.rotated(stream.sample(self.lock.after(0.5), M::CHIPS)),
                reference: reference.chips,
                residual,
            }),
        }
    }
}

/// The first chip at which `chips` fall briefly far below `reference`, or below the power `min`.
fn dropout(chips: &[Complex32], reference: &[Complex32], min: f32) -> Option<usize> {
    const STEP: usize = POWER_CHIPS / 4;
    let powers = |chips: &[Complex32]| chips.chunks(STEP).map(power).collect::<Vec<_>>();
    let (mean, seen, sent) = (2.0 * power(reference), powers(chips), powers(reference));
    let falls = |(z, r): (&[f32], &[f32])| {
        let (z, r) = (z[0] + z[1], r[0] + r[1]);
        z < 0.2 * min || r > MIN_EXPECTED * mean && z < (0.25 * r).min(0.1 * mean)
    };
    Some(STEP * seen.windows(2).zip(sent.windows(2)).position(falls)?)
}

/// Takes `direction` off `residual`, by the `part` of its least-squares weight that is returned.
fn project(
    residual: &mut [Complex32],
    direction: &[Complex32],
    part: impl Fn(Complex32) -> Complex32,
) -> Complex32 {
    let weight = part(dot(residual, direction) / energy(direction).max(f32::MIN_POSITIVE));
    add_ramped(direction, -weight, Complex32::ZERO, residual);
    weight
}

/// The slope at each chip of the raised-cosine waveform through `chips`.
fn derivative(chips: &[Complex32]) -> Vec<Complex32> {
    const REACH: usize = 6;
    let tap = |index: usize| {
        let k = REACH as f32 - index as f32;
        let edge = 2.0 * ROLL_OFF as f32 * k;
        [if k == 0.0 {
            0.0
        } else {
            (PI * k).cos() / k * (PI / 2.0 * edge).cos() / (1.0 - edge * edge)
        }]
    };
    let (steps, mut slopes) =
        (chips.len().next_multiple_of(BLOCK), Vec::with_capacity(chips.len() + BLOCK));
    let mut padded = vec![Complex32::ZERO; steps + 2 * REACH];
    padded[REACH..][..chips.len()].copy_from_slice(chips);
    fir(&padded, &std::array::from_fn::<_, { 2 * REACH + 1 }, _>(tap), steps, &mut slopes);
    slopes.truncate(chips.len());
    slopes
}

/// The error's power in the worst code of the link's test, and in I and Q of each code of SF 256.
fn code_errors(tree: &Tree, link: Link, measured: usize) -> (f32, Vec<[f32; 2]>) {
    let finest = SpreadingFactor::SF256;
    let factor = if link == Link::Uplink { SpreadingFactor::SF4 } else { finest };
    let worst = tree.powers(factor, 0).into_iter().fold(0.0, f32::max);
    let parts = |code| {
        let add = |sums: [f32; 2], s: Complex32| [sums[0] + s.re * s.re, sums[1] + s.im * s.im];
        tree.symbols(code).fold([0.0; 2], add).map(|energy| energy / measured as f32)
    };
    let symbols = (SLOT_CHIPS / factor.chips()) as f32;
    (worst * symbols / measured as f32, Ovsf::all(finest).map(parts).collect())
}
