//! Signals made from the standard's formulas, by code that shares nothing with the product.

use num_complex::Complex64 as C;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus as Random;
use rustfft::FftPlanner;
use std::f64::consts::{PI, TAU};
use std::ops::Range;

pub const FRAME: usize = 38_400;
const CHIP_RATE: f64 = 3.84e6;

/// A channel's spreading factor, code number and share of the power in dB.
pub type Channel = (usize, usize, f64);

fn sign(bit: usize) -> f64 {
    1.0 - 2.0 * (bit % 2) as f64
}

/// Extends `start` by `s[i + n] = Σ s[i + tap]`.
fn sequence(start: impl Iterator<Item = usize>, taps: &[usize], length: usize) -> Vec<usize> {
    let mut bits: Vec<_> = start.collect();
    (0..length).for_each(|i| bits.push(taps.iter().map(|tap| bits[i + tap]).sum::<usize>() % 2));
    bits
}

/// The real and the complex long code of the uplink.
fn long_code(number: usize) -> (Vec<f64>, Vec<C>) {
    let x = sequence((0..24).map(|k| number >> k & 1).chain([1]), &[0, 3], FRAME + 4096);
    let y = sequence((0..25).map(|_| 1), &[0, 1, 2, 3], FRAME + 4096);
    let c1: Vec<_> = (0..FRAME + 4096).map(|i| sign(x[i] + y[i])).collect();
    let c2 = |i: usize| sign(x[i + 4] + x[i + 7] + x[i + 18] + y[i + 4] + y[i + 6] + y[i + 17]);
    let code = c1.iter().enumerate().map(|(i, c1)| c1 * C::new(1.0, sign(i) * c2(i / 2 * 2)));
    (c1.clone(), code.collect())
}

fn downlink_code(number: usize) -> Vec<C> {
    const PERIOD: usize = (1 << 18) - 1;
    let x = sequence((0..18).map(|k| usize::from(k == 0)), &[0, 7], PERIOD);
    let y = sequence((0..18).map(|_| 1), &[0, 5, 7, 10], PERIOD);
    let z = |i: usize| sign(x[(i + number) % PERIOD] + y[i]);
    (0..FRAME).map(|i| C::new(z(i), z(i + 131_072))).collect()
}

fn ovsf(factor: usize, number: usize) -> Vec<f64> {
    if factor == 1 {
        return vec![1.0];
    }
    let parent = ovsf(factor / 2, number / 2);
    parent.iter().copied().chain(parent.iter().map(|chip| chip * sign(number))).collect()
}

/// Adds a channel with the unit symbols that `symbol` gives.
fn add(chips: &mut [C], code: &[C], (factor, number, db): Channel, mut symbol: impl FnMut() -> C) {
    let (spreading, gain) = (ovsf(factor, number), (10f64.powf(db / 10.0) / 2.0).sqrt());
    for (index, chips) in chips.chunks_mut(factor).enumerate() {
        let (value, code) = (symbol() * gain, &code[index * factor % FRAME..]);
        (0..chips.len()).for_each(|k| chips[k] += value * spreading[k] * code[k]);
    }
}

/// Two frames. A channel is on the Q branch if its flag is set.
pub fn uplink(code: usize, channels: &[(Channel, bool)]) -> Vec<C> {
    bpsk(&long_code(code).1, channels, 2 * FRAME)
}

fn bpsk(code: &[C], channels: &[(Channel, bool)], length: usize) -> Vec<C> {
    let (mut chips, mut random) = (vec![C::ZERO; length], Random::seed_from_u64(1));
    for &(channel, q) in channels {
        let axis = if q { C::I } else { C::ONE };
        add(&mut chips, code, channel, || axis * sign(random.random::<bool>().into()));
    }
    chips
}

/// Two frames of an uplink channel on the Q branch, with a `gain` for each symbol's number.
pub fn gated(code: usize, channel: Channel, gain: impl FnMut(usize) -> f64) -> Vec<C> {
    let (mut chips, mut random) = (vec![C::ZERO; 2 * FRAME], Random::seed_from_u64(3));
    let mut gains = (0..).map(gain);
    let symbol = || C::I * gains.next().unwrap() * sign(random.random::<bool>().into());
    add(&mut chips, &long_code(code).1, channel, symbol);
    chips
}

/// Two frames of downlink channels with so many `levels` in each of I and Q.
pub fn qam(number: usize, channels: &[Channel], levels: i32) -> Vec<C> {
    let (mut chips, code) = (vec![C::ZERO; 2 * FRAME], downlink_code(number));
    let (mut random, scale) =
        (Random::seed_from_u64(4), f64::from(2 * (levels * levels - 1)) / 3.0);
    let mut part = || f64::from(2 * random.random_range(0..levels) + 1 - levels);
    for &channel in channels {
        add(&mut chips, &code, channel, || C::new(part(), part()) / scale.sqrt());
    }
    chips
}

/// Two frames with no SCH on scrambling code `number`. C(256,0) is the pilot.
pub fn downlink(number: usize, channels: &[Channel]) -> Vec<C> {
    let (mut chips, code) = (vec![C::ZERO; 2 * FRAME], downlink_code(number));
    let mut random = Random::seed_from_u64(number as u64);
    for &channel in channels {
        let mut bit = || if channel.1 == 0 { 1.0 } else { sign(random.random::<bool>().into()) };
        add(&mut chips, &code, channel, || C::new(bit(), bit()) / 2f64.sqrt());
    }
    chips
}

/// Preambles of these levels in dB, three access slots apart from chip 1000, and a message.
pub fn random_access(code: usize, signature: usize, levels: &[f64]) -> Vec<C> {
    let ((real, complex), mut chips) = (long_code(code), vec![C::ZERO; 1000]);
    for db in levels {
        let walsh = |k: usize| sign((signature & k & 15).count_ones() as usize);
        let turn = |k: usize| C::from_polar(10f64.powf(db / 20.0), PI / 4.0 + PI * k as f64 / 2.0);
        chips.extend((0..4096).map(|k| real[k] * walsh(k) * turn(k)));
        chips.extend([C::ZERO; 15_360 - 4096]);
    }
    let parts = [((64, 4 * signature, -1.0), false), ((256, 16 * signature + 15, -6.87), true)];
    chips.extend(bpsk(&complex[4096..], &parts, FRAME));
    chips.resize(3 * FRAME, C::ZERO);
    chips
}

/// Samples with a mean power of about 1.
#[derive(Clone)]
pub struct Wave {
    pub samples: Vec<C>,
    pub rate: f64,
}

impl Wave {
    pub fn new(chips: &[C], rate: f64) -> Self {
        Self::shaped(chips, rate, 0.22, 0)
    }

    /// One period of the chips, with pulses that have no end. Each of `fewer` samples makes the
    /// chip clock faster.
    pub fn shaped(chips: &[C], rate: f64, roll_off: f64, fewer: usize) -> Self {
        let count = chips.len() as i64;
        let length = (chips.len() as f64 * rate / CHIP_RATE).round() as usize - fewer;
        let (mut planner, mut bins) = (FftPlanner::new(), chips.to_vec());
        planner.plan_fft_forward(bins.len()).process(&mut bins);
        let mut samples = vec![C::ZERO; length];
        for k in -count..count {
            let edge = ((k.abs() as f64 / count as f64 - 0.5) / roll_off + 0.5).clamp(0.0, 1.0);
            let bin = bins[k.rem_euclid(count) as usize] * (PI / 2.0 * edge).cos() / count as f64;
            samples[k.rem_euclid(length as i64) as usize] += bin;
        }
        planner.plan_fft_inverse(length).process(&mut samples);
        Self { samples, rate }
    }

    pub fn map(mut self, change: impl FnMut(C) -> C) -> Self {
        self.samples = self.samples.into_iter().map(change).collect();
        self
    }

    pub fn shifted(self, hz: f64) -> Self {
        let (step, mut phase) = (TAU * hz / self.rate, 0.7);
        self.map(|sample| {
            phase += step;
            sample * C::cis(phase)
        })
    }

    /// White noise, of which the channel holds enough for this EVM.
    pub fn noisy(self, evm_percent: f64) -> Self {
        let deviation = evm_percent / 100.0 * (self.rate / CHIP_RATE / 2.0).sqrt();
        let mut random = Random::seed_from_u64(2);
        let mut part = || deviation * random.sample::<f64, _>(StandardNormal);
        self.map(|sample| sample + C::new(part(), part()))
    }

    pub fn plus(self, other: Self, db: f64) -> Self {
        let (mut others, gain) = (other.samples.into_iter(), 10f64.powf(db / 20.0));
        self.map(|sample| sample + others.next().unwrap_or_default() * gain)
    }

    /// So many periods of it.
    pub fn looped(self, times: usize) -> Self {
        Self { samples: self.samples.repeat(times), ..self }
    }

    /// With the samples of `other` in `range`.
    pub fn replaced(mut self, range: Range<usize>, other: &Self) -> Self {
        self.samples[range.clone()].copy_from_slice(&other.samples[range]);
        self
    }

    /// Without `count` samples from `first`.
    pub fn cut(mut self, first: usize, count: usize) -> Self {
        self.samples.drain(first..first + count);
        self
    }

    /// One frame's worth, from nowhere special.
    pub fn one_frame(mut self) -> Self {
        self = self.cut(0, 12_345);
        self.samples.truncate((self.rate / 100.0) as usize);
        self
    }
}
