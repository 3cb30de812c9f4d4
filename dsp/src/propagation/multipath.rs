//! A tapped delay line whose delays and gains change from one segment of the stream to the next.

use super::channel::{ChannelModel, Model};
use super::fading::Fading;
use super::motion::Motion;
use crate::Complex32;
use crate::kernel::filter::{BLOCK, add_ramped, fir};
use crate::signal::pulse::{CARRIER_EDGE_HZ, LowPass};
use crate::time::CHIP_RATE;
use crate::units::{SampleRate, db_to_power};
use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;

/// A gain is a straight line over at most this many Doppler cycles, which errs by -54 dB.
const CYCLES_PER_SEGMENT: f64 = 0.02;
/// How far below the signal the errors of a fractional delay lie.
const ACCURACY_DB: f64 = 50.0;
/// A delay this near to the one in use, or to a whole sample, is taken as that: an error of -49 dB.
const TOLERANCE_SECONDS: f64 = 0.002 / CHIP_RATE;

#[derive(Clone, Debug)]
struct Path {
    amplitude: f32,
    /// In samples.
    delay: f64,
    taps: Vec<f32>,
    /// How many samples before an output its first tap lies.
    lag: usize,
    /// For each antenna: the gain at the start of the next segment, and what changes it.
    gains: Vec<(Complex32, Option<Fading>)>,
}

/// Every channel but the static one.
#[derive(Clone, Debug)]
pub(super) struct Multipath {
    rate_hz: f64,
    paths: Vec<Path>,
    motion: Motion,
    filter: LowPass,
    delayed: Vec<Complex32>,
    position: u64,
}

impl Multipath {
    pub fn new(
        channel: &ChannelModel,
        rate: SampleRate,
        bandwidth_hz: f64,
        antennas: usize,
        max_segment: usize,
        rng: &mut Xoshiro256PlusPlus,
    ) -> Option<Self> {
        let (motion, powers, doppler_hz) = match &channel.model {
            Model::Static => return None,
            Model::Taps { taps, doppler_hz } => {
                let delays = taps.iter().map(|tap| tap.delay_ns * 1e-9).collect();
                let powers = taps.iter().map(|tap| db_to_power(tap.power_db)).collect();
                (Motion::Fixed(delays), powers, *doppler_hz)
            }
            Model::Moving => (Motion::moving(rng), vec![1.0; 2], 0.0),
            Model::BirthDeath => {
                (Motion::birth_death(SeedableRng::from_rng(rng)), vec![1.0; 2], 0.0)
            }
        };
        let doppler = doppler_hz / rate.hz();
        let segment =
            ((CYCLES_PER_SEGMENT / doppler) as usize).clamp(BLOCK, max_segment) / BLOCK * BLOCK;
        let mut gain = |_| {
            let mut fading = (doppler > 0.0).then(|| Fading::new(doppler * segment as f64, rng));
            (fading.as_mut().map_or(Complex32::ONE, Fading::step), fading)
        };
        let total: f64 = powers.iter().sum();
        let path = |power: &f64| Path {
            amplitude: (power / total).sqrt() as f32,
            delay: f64::INFINITY,
            taps: Vec::new(),
            lag: 0,
            gains: (0..antennas).map(&mut gain).collect(),
        };
        // Kaiser's formulas do not hold for the few taps that a narrower band would ask for.
        let pass =
            (CARRIER_EDGE_HZ / rate.hz()).max((0.5 * bandwidth_hz / rate.hz()).clamp(0.3, 0.48));
        Some(Self {
            rate_hz: rate.hz(),
            paths: powers.iter().map(path).collect(),
            motion,
            filter: LowPass::new(pass, 1.0 - pass, ACCURACY_DB),
            delayed: vec![Complex32::ZERO; segment],
            position: 0,
        })
    }

    /// The samples of a segment.
    pub fn segment(&self) -> usize {
        self.delayed.len()
    }

    /// The input samples needed before a segment and after it.
    pub fn margins(&self) -> (usize, usize) {
        let reach = self.filter.reach as usize;
        ((self.motion.longest() * self.rate_hz).ceil() as usize + reach, reach)
    }

    /// Appends the next segment to each antenna. `input` holds it, with its margins.
    pub fn process(&mut self, input: &[Complex32], antennas: &mut [Vec<Complex32>]) {
        let (segment, (before, after)) = (self.segment(), self.margins());
        antennas
            .iter_mut()
            .for_each(|output| output.resize(output.len() + segment, Complex32::ZERO));
        for (index, path) in self.paths.iter_mut().enumerate() {
            let delay = self.motion.delay(index, self.position as f64 / self.rate_hz);
            path.set_delay(delay * self.rate_hz, TOLERANCE_SECONDS * self.rate_hz, self.filter);
            let mut delayed = &input[before - path.lag..before + segment + after];
            if !path.taps.is_empty() {
                self.delayed.clear();
                fir::<1>(delayed, path.taps.as_chunks().0, segment, &mut self.delayed);
                delayed = &self.delayed;
            }
            for ((gain, fading), output) in path.gains.iter_mut().zip(&mut *antennas) {
                let next = fading.as_mut().map_or(*gain, Fading::step);
                let slope = (next - *gain) * (path.amplitude / segment as f32);
                let start = output.len() - segment;
                add_ramped(delayed, *gain * path.amplitude, slope, &mut output[start..]);
                *gain = next;
            }
        }
        self.position += segment as u64;
    }
}

impl Path {
    /// A whole number of samples leaves the path without taps.
    fn set_delay(&mut self, delay: f64, tolerance: f64, filter: LowPass) {
        if (delay - self.delay).abs() <= tolerance {
            return;
        }
        self.delay = delay;
        self.taps.clear();
        if (delay - delay.round()).abs() <= tolerance {
            self.lag = delay.round() as usize;
            return;
        }
        self.lag = (delay + filter.reach) as usize;
        let time = |k: usize| self.lag as f64 - k as f64 - delay;
        self.taps.extend((0..2 * filter.reach as usize).map(|k| filter.at(time(k)) as f32));
    }
}
