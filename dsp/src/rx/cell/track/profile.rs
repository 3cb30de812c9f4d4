//! The power delay profile, and the placing of the fingers.

use crate::order::Order;
use crate::rx::cell::timing::DWELL;
use crate::signal::{argmax, median, parabolic_peak};

/// Half chips to each side of the strongest path: 25 µs, beyond the 20 µs of TS 25.101 case 2.
pub(in crate::rx::cell) const REACH: isize = 192;
/// The most fingers. They stand half a chip apart, so a path takes about three.
const MAX_FINGERS: usize = 48;
/// Lags that always have a finger, for the early-late timing loop and a minimal equaliser.
pub(super) const CORE: [isize; 5] = [0, -1, 1, -2, 2];
/// Averaging more dwells is not assumed to lower the noise, since interference may repeat
/// (empirical).
const MAX_INDEPENDENT_DWELLS: f32 = 16.0;
/// Standard deviations of noise from which a lag gets a finger. A false finger costs only time.
const MIN_DEVIATIONS: f32 = 4.0;
/// The power of the second antenna's pilot over the noise, from which it counts. One frame of noise
/// reaches it once in 10⁶.
const MIN_SECOND_ANTENNA_SNR: f32 = 4.7;
/// The power of the raised cosine a chip and a half from its peak, with a margin.
pub(super) const FIRST_SIDE_LOBE: f32 = 0.05;
/// The same at two chips and a half.
pub(super) const SECOND_SIDE_LOBE: f32 = 0.02;
/// The raised cosine's side lobes stay under this amplitude, divided by their distance in chips.
const SIDE_LOBE: f64 = 0.4;

/// The mean power of each antenna's pilot at each lag within [`REACH`].
#[derive(Clone, Debug)]
pub(in crate::rx::cell) struct DelayProfile {
    powers: Vec<[f32; 2]>,
    /// How many dwells the mean is over.
    dwells: f32,
    /// The power of a lag without a path, for one antenna.
    noise: f32,
    antennas: usize,
}

impl DelayProfile {
    pub fn new() -> Self {
        Self {
            powers: vec![[0.0; 2]; 2 * REACH as usize + 1],
            dwells: 0.0,
            noise: 0.0,
            antennas: 1,
        }
    }

    pub fn dwells(&self) -> f32 {
        self.dwells
    }

    /// 2 if the pilot of a second antenna shows.
    pub fn antennas(&self) -> usize {
        self.antennas
    }

    /// Adds the `powers` of one dwell of so many `pairs` to a mean that reaches back over at most
    /// `memory` dwells.
    pub fn add(&mut self, powers: &[[f32; 2]], pairs: usize, memory: f32) {
        let count = pairs as f32;
        if !powers.as_flattened().iter().sum::<f32>().is_normal() {
            return;
        }
        self.dwells = (self.dwells + count / DWELL as f32).min(memory);
        let weight = count / DWELL as f32 / self.dwells;
        for (mean, power) in self.powers.as_flattened_mut().iter_mut().zip(powers.as_flattened()) {
            *mean += (power / count - *mean) * weight;
        }
        // The median of a mean of n exponentials is about 1 - 1 / 3n.
        let typical = median(self.powers.as_flattened().iter().copied());
        self.noise = typical / (1.0 - 1.0 / (3.0 * self.dwells.max(1.0)));
        let both: Vec<_> = self.powers.iter().map(|[first, second]| first + second).collect();
        let [first, second] = self.powers[argmax(&both)];
        // A strong pilot leaks a little into the other pattern when the channel changes.
        let min = self.noise * MIN_SECOND_ANTENNA_SNR * (5.0 / self.dwells).max(1.0) + 0.01 * first;
        self.antennas = if second > min { 2 } else { 1 };
    }

    /// The power of the pilots at each lag, less that of the noise.
    pub fn excess(&self) -> Vec<f32> {
        let excess =
            |powers: &[f32; 2]| powers[..self.antennas].iter().map(|p| p - self.noise).sum();
        self.powers.iter().map(excess).collect()
    }

    /// The excess from which a lag holds a path.
    pub fn floor(&self) -> f32 {
        let averaged = self.dwells.clamp(1.0, MAX_INDEPENDENT_DWELLS) / self.antennas as f32;
        self.noise * MIN_DEVIATIONS / averaged.sqrt()
    }

    /// The lags that get a finger, down to `depth` times the strongest. [`CORE`] comes first, then
    /// the rest by their power. A single path needs only [`CORE`].
    pub fn fingers(&self, depth: f32) -> Vec<isize> {
        let excess = self.excess();
        let min = self.floor().max(depth * excess[argmax(&excess)]);
        let power = |lag: isize| excess[(lag + REACH) as usize];
        let is_path = |lag: &isize| power(*lag) > min && !CORE.contains(lag);
        let mut lags: Vec<_> = (-REACH..=REACH).filter(is_path).collect();
        lags.order_by(|&a, &b| power(b).total_cmp(&power(a)));
        if lags.iter().all(|&lag| lag.abs() == 3 && power(lag) < FIRST_SIDE_LOBE * power(0)) {
            lags.clear();
        }
        CORE.into_iter().chain(lags).take(MAX_FINGERS).collect()
    }

    /// The lag of the strongest path, with its fraction.
    pub fn strongest(&self) -> f64 {
        let amplitudes: Vec<_> = self.excess().iter().map(|power| power.max(0.0).sqrt()).collect();
        let index = argmax(&amplitudes).clamp(1, amplitudes.len() - 2);
        let fraction =
            parabolic_peak([amplitudes[index - 1], amplitudes[index], amplitudes[index + 1]]).0;
        (index as isize - REACH) as f64 + fraction
    }

    /// The power at each lag, over that of the strongest.
    pub fn relative(&self) -> Vec<f32> {
        let excess = self.excess();
        let peak = excess[argmax(&excess)].max(f32::MIN_POSITIVE);
        excess.iter().map(|power| power.max(0.0) / peak).collect()
    }

    /// The delay in chips and the power in dB of each path, relative to the strongest and by power.
    pub fn paths(&self) -> Vec<(f64, f64)> {
        let amplitudes: Vec<_> = self.excess().iter().map(|power| power.max(0.0).sqrt()).collect();
        // Noise reaches the floor at a few of all these lags, and more if it repeats in every frame.
        let min = (2.0 * self.floor())
            .max(MIN_DEVIATIONS * self.noise)
            .sqrt()
            .min(amplitudes[argmax(&amplitudes)]);
        let local_peak = |(three, index): (&[f32], i32)| {
            let (fraction, height) = parabolic_peak([three[0], three[1], three[2]]);
            (three[1] >= min && three[1] > three[0] && three[1] >= three[2])
                .then_some(((f64::from(index) + fraction) / 2.0, f64::from(height)))
        };
        let mut peaks: Vec<_> = amplitudes.windows(3).zip(1..).filter_map(local_peak).collect();
        peaks.order_by(|a, b| b.1.total_cmp(&a.1));
        let mut paths: Vec<(f64, f64)> = Vec::new();
        for (delay, height) in peaks {
            let side_lobe =
                |&(at, peak): &(f64, f64)| height < SIDE_LOBE * peak / (delay - at).abs();
            if !paths.iter().any(side_lobe) {
                paths.push((delay, height));
            }
        }
        let (origin, peak) = paths.first().copied().unwrap_or_default();
        paths
            .iter()
            .map(|(delay, height)| (delay - origin, 20.0 * (height / peak).log10()))
            .collect()
    }

    /// If another path has `ratio` times the power of the one at lag 0, moves it to lag 0 and
    /// returns its former lag.
    pub fn recentre(&mut self, ratio: f32) -> isize {
        let excess = self.excess();
        let index = argmax(&excess);
        let lag = index as isize - REACH;
        if lag.abs() < 2 || excess[index] <= ratio * excess[REACH as usize].max(self.floor()) {
            return 0;
        }
        let moved = |to: usize| self.powers.get(to.wrapping_add_signed(lag)).copied();
        self.powers = (0..excess.len()).map(|to| moved(to).unwrap_or([self.noise; 2])).collect();
        lag
    }
}
