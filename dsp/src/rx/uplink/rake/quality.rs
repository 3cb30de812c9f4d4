//! How well a frame arrives, and so which remedies are worth their time.

use super::CELLS;
use super::channel::Channel;
use super::fingers::{CURVATURE, MOST_FINGERS};
use super::sounding::Sounding;
use crate::kernel::rake::SYMBOL_CHIPS;
use crate::physical::uplink::frame::FrameFormat;

/// A bit with this ratio of signal to noise, 20 dB, is never wrong.
const AMPLE: f32 = 100.0;
/// A loss of 0.1 dB.
const NOTICEABLE: f32 = 0.025;
/// The least share of the disturbance that is taken to be noise. With less, the equaliser of paths
/// 20 µs apart would be longer than its blocks.
const MIN_NOISE: f32 = 0.1;

/// Powers at one antenna, for a chip.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Antenna {
    /// The gain of all paths.
    gain: f32,
    /// The variance of their estimates.
    error: f32,
    /// All that disturbs a finger.
    pub disturbance: f32,
    /// That without the signal's own other paths.
    pub noise: f32,
}

#[derive(Clone, Debug)]
pub(super) struct Quality {
    pub antennas: Vec<Antenna>,
    /// The power of each finger's path in this frame.
    pub paths: [f32; MOST_FINGERS],
    format: FrameFormat,
}

impl Quality {
    /// That of `frame`, number `place` of those that `channel` covers, if it has `format`.
    pub fn new(channel: &Channel, (frame, place): (&Sounding, usize), format: FrameFormat) -> Self {
        let count = frame.lanes.len() / channel.powers.len();
        let mut antennas = vec![Antenna::default(); count];
        let (mut paths, mut held) = ([0.0; MOST_FINGERS], [0.0; 2]);
        let total: f32 = channel.powers.iter().map(|(power, _)| power).sum();
        let share = 1.0 / frame.cells().count() as f32;
        for (index, lane) in channel.lanes.iter().enumerate() {
            let (finger, antenna) = (index / count, index % count);
            antennas[antenna].error += lane.error();
            let weight = share * channel.powers[finger].0 / total;
            for cell in frame.cells().map(|cell| place * CELLS + cell) {
                let (gain, expected) = (lane.gains[cell], lane.expected[cell]);
                antennas[antenna].gain += share * (gain.conj() * expected).re;
                held[antenna] += weight * expected.norm_sqr();
                paths[finger] += share * gain.norm_sqr();
            }
        }
        for ((antenna, noise), held) in antennas.iter_mut().zip(channel.noise(frame)).zip(held) {
            antenna.disturbance = noise * SYMBOL_CHIPS as f32;
            // Between its peaks, a path has 95 % of its power on average.
            let echoes =
                (0.95 * format.power() * (antenna.gain - held)).clamp(0.0, antenna.disturbance);
            antenna.noise = (antenna.disturbance - echoes).max(MIN_NOISE * antenna.disturbance);
        }
        Self { antennas, paths, format }
    }

    /// The signal's power over the noise, at one antenna.
    pub fn snr(&self) -> f32 {
        self.format.power() * self.sum(|a| a.gain / a.noise) / self.antennas.len() as f32
    }

    /// The energy of a control symbol over all that is received, as the path search sees it.
    pub fn visibility(&self) -> f32 {
        SYMBOL_CHIPS as f32 * self.sum(|a| a.gain / (a.noise + self.format.power() * a.gain))
    }

    /// Whether the paths disturb each other enough to be worth an equaliser.
    pub fn wants_equaliser(&self) -> bool {
        let [plain, best] = [self.sum(|a| a.gain / a.disturbance), self.sum(|a| a.gain / a.noise)];
        best > 1.1 * plain && self.bit_snr(plain) < AMPLE
    }

    /// Whether the paths disturb each other more than the noise does, which leaves the noise as the
    /// small difference of two estimates.
    pub fn is_noise_masked(&self) -> bool {
        self.sum(|a| a.gain / a.noise) > 2.0 * self.sum(|a| a.gain / a.disturbance)
    }

    /// Whether they do so by far, so that there may be no noise at all.
    pub fn is_clean(&self) -> bool {
        self.sum(|a| a.gain / a.noise) > 4.0 * self.sum(|a| a.gain / a.disturbance)
    }

    /// Whether errors in the gains, or a clock of this `variance`, cost enough to be worth a second
    /// estimate from the data.
    pub fn wants_data(&self, variance: f64) -> bool {
        let chip_snr = self.sum(|a| a.gain / a.disturbance);
        let misfit =
            self.sum(|a| a.error / a.disturbance) / chip_snr + (CURVATURE * variance) as f32;
        let loss = misfit * (1.0 + self.format.power() * self.sum(|a| a.gain / a.noise));
        let left = chip_snr / (1.0 + misfit * self.format.power() * chip_snr);
        // Bits that are hardly better than guesses teach nothing, nor do those of a weak data part.
        let is_strong = self.format.power() > 1.5 * self.format.amplitudes().0.powi(2);
        is_strong && loss > NOTICEABLE && (0.1..AMPLE).contains(&self.bit_snr(left))
    }

    /// That of a data bit, if a chip of unit power has `chip_snr`.
    fn bit_snr(&self, chip_snr: f32) -> f32 {
        if self.format.data_channels == 0 {
            return f32::INFINITY;
        }
        let factor = self.format.data_code.factor().chips() as f32;
        2.0 * factor * self.format.amplitudes().1.powi(2) * chip_snr
    }

    fn sum(&self, term: impl Fn(&Antenna) -> f32) -> f32 {
        self.antennas.iter().map(term).sum()
    }
}
