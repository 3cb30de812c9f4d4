//! A cell's descrambled chips, two pilot symbols at a time.

use super::paths::PathSearch;
use super::rake::{Finger, Rake, smooth};
use crate::Complex32;
use crate::codes::{SCH_CHIPS, psc};
use crate::kernel::filter::multiply;
use crate::physical::downlink::layout::{BLOCK_CHIPS, FRAME_BLOCKS};
use crate::rx::cell::Acquisition;
use crate::rx::downlink::FramePart;
use crate::signal::{History, TimeBase, energy};
use crate::time::{FRAME_CHIPS, SLOT_CHIPS};
use std::f32::consts::FRAC_1_SQRT_2;
use std::ops::Range;

/// Over two symbols the pilots of the two antennas are orthogonal (TS 25.211 5.3.3.1).
pub(super) const STEP_CHIPS: usize = 2 * BLOCK_CHIPS;
const SLOT_STEPS: usize = SLOT_CHIPS / STEP_CHIPS;
/// The delays that are searched, around the path that was acquired: the 20 µs of case 2 either way.
const WINDOW: Range<i64> = -96..96;
/// So many lags in each slot sweep it in 16 ms.
const LAGS: usize = 16;
/// The weights of the last three steps in the channel estimate, which then lags by 0.12 ms.
const WEIGHTS: [f32; 3] = [0.4, 0.33, 0.27];
/// The second antenna is used once its pilot has this share of the first's, -10 dB, above the noise.
const MIN_SECOND_RATIO: f32 = 0.1;
/// The pilot is there if a slot of it has so much more power than noise gives. Noise alone reaches
/// that in one slot in e¹⁰.
const MIN_PILOT_SNR: f32 = 10.0;
/// Removing the two SCH codes takes this share of all other channels' power with it.
const SCH_RESIDUE: f32 = 2.0 / SCH_CHIPS as f32;

/// The level of one step's chips.
#[derive(Clone, Copy, Default)]
pub(super) struct Level {
    /// The P-CPICH is this times 1 + j.
    pub pilot: f32,
    /// The variance of a chip.
    pub noise: f32,
}

pub(crate) struct QuickDownlink {
    rake: Rake,
    /// The conjugate scrambling code, of magnitude 1.
    descrambling: Vec<Complex32>,
    /// The same with the carrier, for the slot in hand and for the one before.
    tuned: [Vec<Complex32>; 2],
    /// The PSC, then the SSC of each slot.
    sch: Vec<[f32; SCH_CHIPS]>,
    /// The latest frame's worth of chips of each antenna, as [`Frame::chips`](crate::rx::cell::Frame::chips).
    chips: [Vec<Complex32>; 2],
    /// The two parts of each step's [`Level`].
    gains: [f32; FRAME_CHIPS / STEP_CHIPS],
    noises: [f32; FRAME_CHIPS / STEP_CHIPS],
    sum: Vec<Complex32>,
    /// The mean pilot power of each antenna, and the mean variance of a finger's symbols.
    powers: [Option<f32>; 2],
    noise: Option<f32>,
    /// The mean variance of the chips, as decoders should take it.
    chip_noise: Option<f32>,
    /// The strongest finger's latest symbol, and its pilots of the slot in hand.
    latest: Complex32,
    slot: Vec<Complex32>,
    missing_slots: usize,
    frames: i64,
}

impl QuickDownlink {
    /// Starts at the first slot of the samples in which `cell` was found, which began at `origin`.
    pub fn new(cell: &Acquisition, origin: f64) -> Self {
        let timing = TimeBase { start: origin + cell.frame_start_chips, ..cell.timing() };
        let chip = -((cell.frame_start_chips + 1.0) as i64 / SLOT_CHIPS as i64 * SLOT_CHIPS as i64);
        let mut rake = Rake::new(PathSearch::new(WINDOW, LAGS), 0, timing);
        rake.restart(chip, timing.after(chip as f64), true);
        let code = cell.code.scrambling().frame();
        let sscs = cell.code.group().sscs().into_iter().map(|ssc| ssc.chips());
        Self {
            rake,
            descrambling: code.iter().map(|chip| chip.conj() * FRAC_1_SQRT_2).collect(),
            tuned: [(); 2].map(|()| vec![Complex32::ZERO; SLOT_CHIPS]),
            sch: [psc()].into_iter().chain(sscs).collect(),
            chips: [(); 2].map(|()| vec![Complex32::ZERO; FRAME_CHIPS]),
            gains: [0.0; _],
            noises: [0.0; _],
            sum: vec![Complex32::ZERO; STEP_CHIPS],
            powers: [None; 2],
            noise: None,
            chip_noise: None,
            latest: Complex32::ZERO,
            slot: Vec::new(),
            missing_slots: 0,
            frames: 0,
        }
    }

    /// The chip before which all have been received. Chip 0 starts a frame.
    pub fn chip(&self) -> i64 {
        self.rake.chip()
    }

    /// Adds so many `frames` to the number of every chip.
    pub fn renumber(&mut self, frames: i64) {
        self.rake.renumber(frames * FRAME_CHIPS as i64);
    }

    /// The time base of [`Self::chip`].
    pub fn timing(&self) -> TimeBase {
        self.rake.timing()
    }

    /// When a `chip` arrives on the path that was acquired.
    pub fn time(&self, chip: i64) -> f64 {
        self.rake.time(chip)
    }

    /// The mean power of the P-CPICH.
    pub fn rscp(&self) -> f32 {
        let [first, second] = self.powers.map(Option::unwrap_or_default);
        first + if self.antennas() == 2 { second } else { 0.0 }
    }

    /// For how many slots on end the pilot has been missing.
    pub fn missing_slots(&self) -> usize {
        self.missing_slots
    }

    fn antennas(&self) -> usize {
        let [first, second] = self.powers.map(Option::unwrap_or_default);
        let noise = self.rake.fingers.len() as f32 * self.noise.unwrap_or_default();
        1 + usize::from(second > noise + MIN_SECOND_RATIO * first)
    }

    /// Takes one step, if its samples have come.
    pub fn step(&mut self, history: &History) -> Option<FramePart<'_>> {
        self.rake.can_take(history, STEP_CHIPS).then_some(())?;
        let chip = self.chip();
        let first = chip.rem_euclid(FRAME_CHIPS as i64) as usize;
        let (step, within) = (first / STEP_CHIPS, first % SLOT_CHIPS);
        let code = &mut self.tuned[0][within..][..STEP_CHIPS];
        code.copy_from_slice(&self.descrambling[first..][..STEP_CHIPS]);
        self.rake.tune(code);
        self.rake.take(history, code, &[1.0; 2]);
        self.measure(step);
        self.combine(history, chip, first);
        match step % SLOT_STEPS {
            // By now the last slot has come at every delay.
            1 => self.rake.search(history, chip - (STEP_CHIPS + SLOT_CHIPS) as i64, &self.tuned[1]),
            4 => self.end_slot(),
            _ => {}
        }
        self.frames += i64::from(first == 0);
        let blocks = first / BLOCK_CHIPS..(first + STEP_CHIPS) / BLOCK_CHIPS;
        Some(FramePart {
            index: self.frames,
            start_chips: (chip - first as i64) as f64,
            chips: &self.chips[..self.antennas()],
            received: 0..FRAME_BLOCKS * BLOCK_CHIPS,
            blocks,
            noise: (self.chip_noise.unwrap_or_default() / 2.0).max(f32::EPSILON),
            pilot_noise: self.noises[step] / 2.0,
            gains: &self.gains,
        })
    }

    /// Finds the second antenna's pilot, which is + - - + from the start of a frame, and the levels.
    fn measure(&mut self, step: usize) {
        let sign = if step.is_multiple_of(2) { 0.5 } else { -0.5 };
        for finger in &mut self.rake.fingers {
            finger.pilots[0][1] = (finger.symbols[0][0].value - finger.symbols[0][1].value) * sign;
        }
        for (antenna, mean) in self.powers.iter_mut().enumerate() {
            let powers =
                self.rake.fingers.iter().map(|finger| finger.pilots[0][antenna].norm_sqr());
            smooth(mean, powers.sum(), STEP_CHIPS);
        }
        let power = |finger: &&Finger| finger.gain(0, WEIGHTS).norm_sqr();
        let strongest = self.rake.fingers.iter().max_by(|a, b| power(a).total_cmp(&power(b)));
        let [early, late] =
            [0, 1].map(|n| strongest.map_or(Complex32::ZERO, |f| f.symbols[0][n].value));
        // Both pilots are the same in the symbols to each side of a step's start. The SCH is left out.
        if !step.is_multiple_of(SLOT_STEPS) {
            smooth(&mut self.noise, (early - self.latest).norm_sqr() / 2.0, STEP_CHIPS);
        }
        self.latest = late;
        self.slot.extend([early, late]);
    }

    fn combine(&mut self, history: &History, chip: i64, first: usize) {
        let (rscp, span) = (self.rscp(), first..first + STEP_CHIPS);
        let scale = if rscp.is_normal() { rscp.recip() } else { 0.0 };
        let mut pilot = 0.0;
        for antenna in 0..self.antennas() {
            let gain = |finger: &Finger| finger.gain(antenna, WEIGHTS);
            pilot += scale * self.rake.fingers.iter().map(|f| gain(f).norm_sqr()).sum::<f32>();
            let weight = |finger: &Finger, _| gain(finger).conj() * Complex32::new(scale, scale);
            self.rake.combine(history, chip, weight, &mut self.sum);
            let chips = &mut self.chips[antenna][span.clone()];
            multiply(&self.sum, &self.tuned[0][first % SLOT_CHIPS..][..STEP_CHIPS], chips);
            if first.is_multiple_of(SLOT_CHIPS) {
                for code in [&self.sch[0], &self.sch[1 + first / SLOT_CHIPS]] {
                    remove(code, &self.descrambling[first..], chips);
                }
            }
        }
        let noise = 2.0 * pilot * scale * BLOCK_CHIPS as f32 * self.noise.unwrap_or_default();
        let residue = SCH_RESIDUE * energy(&self.chips[0][span]) / STEP_CHIPS as f32;
        smooth(&mut self.chip_noise, noise + residue, STEP_CHIPS);
        (self.gains[first / STEP_CHIPS], self.noises[first / STEP_CHIPS]) = (pilot, noise);
    }

    fn end_slot(&mut self) {
        let (sum, total) = (self.slot.iter().sum::<Complex32>(), energy(&self.slot));
        let noise = self.noise.unwrap_or_default().max(f32::EPSILON * total);
        let is_there = sum.norm_sqr() > MIN_PILOT_SNR * self.slot.len() as f32 * noise;
        self.missing_slots = if is_there { 0 } else { self.missing_slots + 1 };
        self.slot.clear();
        self.tuned.swap(0, 1);
        self.tuned[1].iter_mut().for_each(|chip| *chip = chip.conj());
    }

    /// The symbol of an antenna that starts at `chip`, within the last frame, on a `code` whose
    /// length divides `chip`.
    pub(super) fn symbol(&self, antenna: usize, chip: i64, code: &[f32]) -> Complex32 {
        let Some(chips) = self.chips[..self.antennas()].get(antenna) else {
            return Complex32::ZERO;
        };
        let chips = &chips[chip.rem_euclid(FRAME_CHIPS as i64) as usize..];
        chips.iter().zip(code).map(|(chip, code)| chip * code).sum::<Complex32>()
            / code.len() as f32
    }

    /// The mean level of some `chips`.
    pub(super) fn level(&self, chips: Range<i64>) -> Level {
        let steps = chips.step_by(STEP_CHIPS);
        let steps = steps.map(|chip| chip.rem_euclid(FRAME_CHIPS as i64) as usize / STEP_CHIPS);
        let mean = |values: &[f32]| {
            steps.clone().map(|step| values[step]).sum::<f32>() / steps.clone().count() as f32
        };
        Level { pilot: mean(&self.gains), noise: mean(&self.noises) }
    }
}

/// Projects an unscrambled `code` out of descrambled `chips`. Its sign and its antenna need not be
/// known, which is as well, since some cells have the sign wrong.
fn remove(code: &[f32], descrambling: &[Complex32], chips: &mut [Complex32]) {
    let own = || code.iter().zip(descrambling).map(|(code, chip)| chip * code);
    let sum: Complex32 = own().zip(&*chips).map(|(own, chip)| chip * own.conj()).sum();
    chips.iter_mut().zip(own()).for_each(|(chip, own)| *chip -= own * sum / code.len() as f32);
}
