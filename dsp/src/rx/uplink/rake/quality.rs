//! The SNR and the multipath interference of a frame, which decide what processing is worth its
//! time.

use super::channel::ChannelEstimate;
use super::dpcch::DespreadDpcch;
use super::fingers::MAX_FINGERS;
use super::layout::BLOCKS;
use crate::kernel::rake::SYMBOL_CHIPS;
use crate::physical::uplink::frame::FrameFormat;
use crate::signal::pulse::CURVATURE;

/// At this SNR of a bit, 20 dB, there are no errors to correct.
const ERROR_FREE_SNR: f32 = 100.0;
/// The relative loss, 0.1 dB, from which the channel is estimated again from the data.
const MIN_LOSS: f32 = 0.025;
/// The minimum share of noise plus interference that is taken to be noise. With less, the equaliser
/// of paths 20 µs apart would be longer than its blocks.
const MIN_NOISE_SHARE: f32 = 0.1;

/// Powers at one antenna, for a chip.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Antenna {
    /// The gain of all paths.
    gain: f32,
    /// The variance of their estimates.
    error: f32,
    /// Noise plus interference at a finger.
    pub disturbance: f32,
    /// That without the signal's own other paths.
    pub noise: f32,
}

#[derive(Clone, Debug)]
pub(super) struct FrameQuality {
    pub antennas: Vec<Antenna>,
    /// The power of each finger's path in this frame.
    pub paths: [f32; MAX_FINGERS],
    format: FrameFormat,
}

impl FrameQuality {
    /// That of `frame`, number `place` of those that `channel` covers, if it has `format`.
    pub fn new(
        channel: &ChannelEstimate,
        (frame, place): (&DespreadDpcch, usize),
        format: FrameFormat,
    ) -> Self {
        let count = frame.branches.len() / channel.powers.len();
        let mut antennas = vec![Antenna::default(); count];
        let (mut paths, mut at_fingers) = ([0.0; MAX_FINGERS], [0.0; 2]);
        let total: f32 = channel.powers.iter().map(|(power, _)| power).sum();
        let share = 1.0 / frame.blocks().count() as f32;
        for (index, branch) in channel.branches.iter().enumerate() {
            let (finger, antenna) = (index / count, index % count);
            antennas[antenna].error += branch.error();
            let weight = share * channel.powers[finger].0 / total;
            for block in frame.blocks().map(|block| place * BLOCKS + block) {
                let (gain, expected) = (branch.gains[block], branch.expected[block]);
                antennas[antenna].gain += share * (gain.conj() * expected).re;
                at_fingers[antenna] += weight * expected.norm_sqr();
                paths[finger] += share * gain.norm_sqr();
            }
        }
        for ((antenna, noise), at_fingers) in
            antennas.iter_mut().zip(channel.noise(frame)).zip(at_fingers)
        {
            antenna.disturbance = noise * SYMBOL_CHIPS as f32;
            // Between its peaks, a path has 95 % of its power on average.
            let multipath = (0.95 * format.power() * (antenna.gain - at_fingers))
                .clamp(0.0, antenna.disturbance);
            antenna.noise =
                (antenna.disturbance - multipath).max(MIN_NOISE_SHARE * antenna.disturbance);
        }
        Self { antennas, paths, format }
    }

    /// The signal's power over the noise, at one antenna.
    pub fn snr(&self) -> f32 {
        self.format.power() * self.sum(|a| a.gain / a.noise) / self.antennas.len() as f32
    }

    /// The energy of a control symbol over all that is received, as the path search sees it.
    pub fn search_snr(&self) -> f32 {
        SYMBOL_CHIPS as f32 * self.sum(|a| a.gain / (a.noise + self.format.power() * a.gain))
    }

    /// Whether an equaliser would gain 0.4 dB on bits that can be wrong.
    pub fn wants_equaliser(&self) -> bool {
        let [plain, best] = [self.sum(|a| a.gain / a.disturbance), self.sum(|a| a.gain / a.noise)];
        best > 1.1 * plain && (!self.can_rebuild() || self.bit_snr(plain) < ERROR_FREE_SNR)
    }

    /// Whether decisions on the DPCCH and the DPDCHs give the whole signal.
    pub fn can_rebuild(&self) -> bool {
        self.format.hspa_power.is_none()
    }

    /// Whether the multipath interference exceeds the noise, which leaves the noise as the small
    /// difference of two estimates.
    pub fn is_noise_masked(&self) -> bool {
        self.sum(|a| a.gain / a.noise) > 2.0 * self.sum(|a| a.gain / a.disturbance)
    }

    /// Whether it is three times the noise, so that there may be no noise at all.
    pub fn is_noiseless(&self) -> bool {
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
        // Bits that are nearly random, or those of a weak data part, do not improve the estimate.
        let is_strong = self.format.power() > 1.5 * self.format.amplitudes().0.powi(2);
        self.can_rebuild()
            && is_strong
            && loss > MIN_LOSS
            && (0.1..ERROR_FREE_SNR).contains(&self.bit_snr(left))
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
