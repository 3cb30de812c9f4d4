//! Signals for the scanner. The cells share only their codes and their BCH with our transmitter.

use num_complex::Complex32;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use std::f64::consts::TAU;
use wcdma_dsp::bits::level;
use wcdma_dsp::broadcast::{Broadcaster, CellIdentity, Plmn};
use wcdma_dsp::codes::{PrimaryCode, psc};
use wcdma_dsp::propagation::{Conditions, Propagation};
use wcdma_dsp::signal::Shaper;
use wcdma_dsp::time::Sfn;
use wcdma_dsp::transport::bch;
use wcdma_dsp::units::{SampleRate, db_to_amplitude, db_to_power};

pub fn rng(seed: u64) -> Xoshiro256PlusPlus {
    Xoshiro256PlusPlus::seed_from_u64(seed)
}

pub fn rate(msps: f64) -> SampleRate {
    SampleRate::new(msps * 1e6).unwrap()
}

/// A cell whose P-CCPCH is 2 dB under its pilot, and whose P-SCH and S-SCH are each 5 dB under.
#[derive(Clone, Debug)]
pub struct Cell {
    pub code: u16,
    /// The code, unless it is set.
    pub identity: u32,
    /// A frame in which one bit of the P-CCPCH is wrong.
    pub bad_sfn: Option<u16>,
    pub cpich_db: f64,
    /// Whether seven channels of data bring it to about 10 dB over the pilot.
    pub loaded: bool,
    pub sch: bool,
    pub sttd: bool,
    /// The sample at which the frame with SFN 8 starts, within the first 10 ms.
    pub start: f64,
    pub hz: f64,
    pub clock_ppm: f64,
    pub channel: &'static str,
}

impl Cell {
    pub fn new(code: u16, cpich_db: f64, start: f64) -> Self {
        let (loaded, sch, sttd, channel) = (false, true, false, "static");
        let (identity, bad_sfn) = (code.into(), None);
        Self {
            code,
            identity,
            bad_sfn,
            cpich_db,
            loaded,
            sch,
            sttd,
            start,
            hz: 0.0,
            clock_ppm: 0.0,
            channel,
        }
    }

    /// The chips of frame `sfn` at one antenna, for a pilot of power 1.
    fn frame(&self, sfn: Sfn, antenna: usize) -> Vec<Complex32> {
        let code = PrimaryCode::new(self.code).unwrap();
        let identity = CellIdentity::new(self.identity).unwrap();
        let mut bits = bch::encode(&Broadcaster::new(Plmn::default(), identity).block(sfn));
        let bits = &mut bits[usize::from(sfn.get() % 2) * 270..];
        bits[100] ^= u8::from(self.bad_sfn == Some(sfn.get()));
        let plain = |n: usize| Complex32::new(level(bits[2 * n]), level(bits[2 * n + 1]));
        let pccpch = |n: usize| match (antenna, n) {
            (0, _) | (_, 134) => plain(n),
            _ => plain(n ^ 1).conj() * if n.is_multiple_of(2) { -1.0 } else { 1.0 },
        };
        let share = if self.sttd { 0.5f32.sqrt() } else { 1.0 };
        let mut rng = rng(u64::from(self.code) << 16 | u64::from(sfn.get()) << 1 | antenna as u64);
        let mut chips = code.scrambling().frame();
        for (symbol, chips) in chips.chunks_exact_mut(256).enumerate() {
            let sign = if antenna == 1 && matches!(symbol % 4, 1 | 2) { -1.0 } else { 1.0 };
            let data = if symbol % 10 > 0 {
                0.794 * pccpch(symbol - symbol / 10 - 1)
            } else {
                Complex32::ZERO
            };
            for (half, chips) in [1.0, -1.0].iter().zip(chips.chunks_exact_mut(128)) {
                for chips in chips.chunks_exact_mut(8) {
                    // Any eight values that add up to zero are orthogonal to both common channels.
                    let mut part = || if self.loaded { rng.random_range(-5.3..5.3) } else { 0.0 };
                    let load: [_; 8] = std::array::from_fn(|_| Complex32::new(part(), part()));
                    let common = Complex32::new(sign, sign) + data * half
                        - load.iter().sum::<Complex32>() / 8.0;
                    chips
                        .iter_mut()
                        .zip(load)
                        .for_each(|(chip, load)| *chip *= (common + load) * share / 2.0);
                }
            }
        }
        let sch = Complex32::new(0.398, 0.398) * if self.sttd { 1.0 } else { -1.0 };
        for (slot, ssc) in code.group().sscs().into_iter().enumerate() {
            if self.sch && (!self.sttd || slot % 2 == antenna) {
                let sent = chips[2560 * slot..].iter_mut().zip(psc()).zip(ssc.chips());
                sent.for_each(|((chip, psc), ssc)| *chip += sch * (psc + ssc));
            }
        }
        chips
    }

    /// Adds the cell to `samples`.
    pub fn add_to(&self, samples: &mut [Complex32], msps: f64) {
        let frame = 1e4 * msps / (1.0 + 1e-6 * self.clock_ppm);
        let skipped = frame.ceil();
        for antenna in 0..=usize::from(self.sttd) {
            let delay = self.start + skipped - frame;
            let mut shaper = Shaper::impaired(rate(msps), delay, self.clock_ppm).unwrap();
            let mut shaped = Vec::new();
            for index in 0..(samples.len() as f64 / frame) as i64 + 3 {
                shaper.process(&self.frame(Sfn::MIN.offset(7 + index), antenna), &mut shaped);
            }
            let seed = 2 * u64::from(self.code) + antenna as u64;
            let mut heard =
                propagated(&shaped, (self.channel, 0.0), msps, seed).split_off(skipped as usize);
            heard.truncate(samples.len());
            shift(&mut heard, self.hz, msps);
            let gain = Complex32::from_polar(db_to_amplitude(self.cpich_db) as f32, seed as f32);
            samples.iter_mut().zip(heard).for_each(|(sample, heard)| *sample += gain * heard);
        }
    }
}

fn propagated(
    input: &[Complex32],
    (channel, noise_power): (&str, f64),
    msps: f64,
    seed: u64,
) -> Vec<Complex32> {
    let mut conditions = Conditions::default();
    (conditions.channel, conditions.noise_power) = (channel.parse().unwrap(), noise_power);
    let mut propagation = Propagation::new(&conditions, rate(msps), seed).unwrap();
    let mut output = [Vec::new()];
    propagation.process(input, &mut output);
    propagation.finish(&mut output);
    output.into_iter().next().unwrap()
}

/// White noise with this power in 3.84 MHz.
pub fn noise(db: f64, seconds: f64, msps: f64, seed: u64) -> Vec<Complex32> {
    let silence = vec![Complex32::ZERO; (seconds * msps * 1e6).round() as usize];
    propagated(&silence, ("static", db_to_power(db)), msps, seed)
}

pub fn shift(samples: &mut [Complex32], hz: f64, msps: f64) {
    wcdma_dsp::signal::Mixer::new(rate(msps), hz).unwrap().apply(samples);
}

pub fn add_tone(samples: &mut [Complex32], db: f64, hz: f64, msps: f64) {
    let amplitude = db_to_amplitude(db) as f32;
    for (sample, n) in samples.iter_mut().zip(0..) {
        let turns = (f64::from(n) * hz / (msps * 1e6)).fract();
        *sample += Complex32::from_polar(amplitude, (TAU * turns) as f32);
    }
}

pub fn swap(samples: &mut [Complex32]) {
    samples.iter_mut().for_each(|x| *x = Complex32::new(x.im, x.re));
}

pub fn rms(samples: &[Complex32]) -> f32 {
    (samples.iter().map(|x| f64::from(x.norm_sqr())).sum::<f64>() / samples.len() as f64).sqrt()
        as f32
}

/// Cuts I and Q off at so many times their RMS.
pub fn clip(samples: &mut [Complex32], times: f32) {
    let limit = times * rms(samples) / 2f32.sqrt();
    let parts: &mut [f32] = bytemuck::cast_slice_mut(samples);
    parts.iter_mut().for_each(|part| *part = part.clamp(-limit, limit));
}
