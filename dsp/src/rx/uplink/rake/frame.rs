//! Reads one of the frames that a [`Rake`] has followed.

use super::combiner::Arrival;
use super::quality::Quality;
use super::timing::{Part, steer};
use super::tracker::Rake;
use super::{cell_chip, data, levels};
use crate::bits::decide;
use crate::codes::{Ovsf, SpreadingFactor};
use crate::physical::uplink::frame::FrameFormat;
use crate::rx::SlotPilot;
use crate::rx::uplink::history::History;
use crate::units::power_to_db;

/// How often the channel is estimated again from a frame's data, at most.
const ROUNDS: usize = 8;
/// The same once the clock has come to rest, for a signal with next to no noise.
const CLEAN_ROUNDS: usize = 2;
/// The shares of doubtful bits at bit error rates of 0.5 %, which even a punctured code mends, and
/// of 8 %, beyond which decisions are of no use.
const MENDABLE: f32 = 0.015;
const MAX_DOUBTFUL: f32 = 0.22;

/// One way by which a signal arrives.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Path {
    /// How long after the strongest path it arrives.
    pub delay_chips: f64,
    /// Its share of the power of all paths.
    pub power_db: f64,
}

/// What one frame held.
#[derive(Clone, Debug)]
pub(in crate::rx::uplink) struct Demodulated {
    /// The likeliest of the formats offered.
    pub format: FrameFormat,
    /// The log-likelihood of each of those, but for a constant.
    pub fits: Vec<f64>,
    /// Where the first chip peaks on the strongest path.
    pub start_chip: f64,
    pub freq_offset_hz: f64,
    pub clock_error_ppm: f64,
    pub snr_db: f64,
    /// For each slot, the pilots' energy over all the power in it.
    pub slot_pilots: Vec<Option<SlotPilot>>,
    /// The measured βd/βc over the format's, and its standard deviation.
    pub gain_error_db: Option<(f32, f32)>,
    /// The strongest first.
    pub paths: Vec<Path>,
    /// Soft data bits, one code after another.
    pub soft: Vec<f32>,
    /// Soft TFCI bits, in the order sent.
    pub tfci: Vec<f32>,
    /// One command for each slot sent, if the format has any.
    pub tpc: Vec<u8>,
}

impl Rake {
    /// Reads `frame`, which must be among the last ones followed. It has one of `formats`, which
    /// differ only in their data part; each comes with the logarithm of its odds.
    pub fn demodulate(
        &mut self,
        history: &History,
        frame: i64,
        formats: &[(FrameFormat, f64)],
    ) -> Demodulated {
        let place = (frame - self.frames[0].frame) as usize;
        self.channel.decide(&mut self.frames[place], place);
        let hardest =
            formats.iter().map(|(format, _)| *format).max_by_key(|format| format.data_bits());
        let mut quality =
            self.combine(history, place, hardest.unwrap_or(self.frames[place].format));
        let (format, fits, mut soft) = self.choose(place, formats);
        self.frames[place].format = format;
        if formats.len() > 1 {
            quality = Quality::new(&self.channel, (&self.frames[place], place), format);
        }
        let clock = self.tuning.clock.clone();
        let doubt =
            clock.variance(cell_chip(frame, 0)).max(clock.variance(cell_chip(frame + 1, 0)));
        self.cancel(history, place, &quality, &mut soft);
        for _ in 0..if quality.wants_data(doubt) { ROUNDS } else { 0 } {
            self.observe(history, place, &quality, &soft);
            self.tuning.clock.reconsider(&clock);
            let moved = steer(
                &mut self.tuning,
                &self.channel,
                (&self.frames, place..place + 1),
                Part::Data,
            );
            (quality, soft) = self.detect(history, place);
            if moved < 0.03 {
                break;
            }
        }
        // Where the noise is too weak to be what leaves bits in doubt, the estimate does.
        for round in 0..CLEAN_ROUNDS {
            if !(quality.is_clean() && self.is_at_risk(&quality, &soft)) {
                break;
            }
            if round == 0 {
                self.refresh(history, place);
            }
            self.observe(history, place, &quality, &soft);
            (quality, soft) = self.detect(history, place);
        }
        let (tuning, channel, frame) = (&self.tuning, &self.channel, &self.frames[place]);
        let arrival = Arrival { history, tuning, channel, frame, place };
        let gain_error_db = levels::gain_error_db(&self.combiner, frame, &soft);
        if quality.is_noise_masked()
            && let Some(scale) = self.combiner.measure_noise(arrival, &quality)
        {
            quality.antennas.iter_mut().for_each(|antenna| antenna.noise *= scale);
        }
        Demodulated { gain_error_db, ..self.report(place, &quality, fits, soft) }
    }

    /// Estimates the gains again, with the `soft` bits of a frame as pilots.
    fn observe(&mut self, history: &History, place: usize, quality: &Quality, soft: &[f32]) {
        let (known, calibrated) =
            ((history, &self.tuning, &self.channel), !quality.is_noise_masked());
        data::observe(known, (&mut self.frames[place], place), (soft, calibrated));
        self.estimate();
    }

    /// The soft bits of a frame whose format is known.
    fn detect(&mut self, history: &History, place: usize) -> (Quality, Vec<f32>) {
        let format = self.frames[place].format;
        let quality = self.combine(history, place, format);
        let mut soft = data::soft_bits(&self.combiner, format);
        self.cancel(history, place, &quality, &mut soft);
        (quality, soft)
    }

    /// Whether the paths may have caused errors in these `soft` bits that no decoder will mend.
    fn is_at_risk(&self, quality: &Quality, soft: &[f32]) -> bool {
        quality.wants_equaliser()
            && if self.coded {
                data::doubtful_share(soft) > MENDABLE
            } else {
                data::is_in_doubt(soft)
            }
    }

    /// Improves the `soft` bits of the frame that was combined by decision feedback, if it can.
    fn cancel(&mut self, history: &History, place: usize, quality: &Quality, soft: &mut Vec<f32>) {
        if self.is_at_risk(quality, soft)
            && (quality.is_clean() || data::doubtful_share(soft) <= MAX_DOUBTFUL)
        {
            let (tuning, channel, frame) = (&self.tuning, &self.channel, &self.frames[place]);
            self.combiner.cancel(Arrival { history, tuning, channel, frame, place }, frame.format);
            *soft = data::soft_bits(&self.combiner, frame.format);
        }
    }

    fn combine(&mut self, history: &History, place: usize, format: FrameFormat) -> Quality {
        let (tuning, channel, frame) = (&self.tuning, &self.channel, &self.frames[place]);
        let quality = Quality::new(channel, (frame, place), format);
        if format.data_channels > 0 {
            let arrival = Arrival { history, tuning, channel, frame, place };
            self.combiner.combine(arrival, &quality, format.power());
            // A PCPCH's data can lie on the codes by which the control part's noise is judged.
            if format.data_code.contains(format.control_code) {
                let all = Ovsf::all(SpreadingFactor::SF4);
                self.combiner.rescale(frame, all.filter(|code| !code.contains(format.data_code)));
            }
        }
        quality
    }

    /// The likeliest format for the chips that were combined, each one's fit, and the soft bits.
    fn choose(
        &self,
        place: usize,
        formats: &[(FrameFormat, f64)],
    ) -> (FrameFormat, Vec<f64>, Vec<f32>) {
        let frame = &self.frames[place];
        let (mut fits, mut best) = (Vec::new(), (f64::NEG_INFINITY, frame.format, Vec::new()));
        for &(format, odds) in formats {
            let soft = data::soft_bits(&self.combiner, format);
            let fit = if formats.len() > 1 {
                data::fit(&self.combiner, frame, format, &soft)
            } else {
                0.0
            };
            if fits.is_empty() || fit + odds > best.0 {
                best = (fit + odds, format, soft);
            }
            fits.push(fit);
        }
        (best.1, fits, best.2)
    }

    fn report(
        &self,
        place: usize,
        quality: &Quality,
        fits: Vec<f64>,
        soft: Vec<f32>,
    ) -> Demodulated {
        let (frame, fingers) = (&self.frames[place], &self.tuning.fingers);
        let strongest = crate::rx::peak::highest(&quality.paths[..fingers.len()]);
        let total: f32 = quality.paths.iter().sum();
        let seen = (0..fingers.len()).filter(|&n| n == strongest || self.channel.powers[n].1);
        let path = |n: usize| Path {
            delay_chips: fingers[n].delay - fingers[strongest].delay,
            power_db: decibels(quality.paths[n] / total),
        };
        let mut paths: Vec<_> = seen.map(path).collect();
        paths.sort_by(|a, b| b.power_db.total_cmp(&a.power_db));
        let commands = frame.field(frame.format.fields.tpc_bits()).filter(|bits| !bits.is_empty());
        Demodulated {
            format: frame.format,
            fits,
            start_chip: self.tuning.clock.position(cell_chip(frame.frame, 0))
                + fingers[strongest].delay,
            freq_offset_hz: self.hz,
            clock_error_ppm: self.tuning.clock.ppm(),
            snr_db: decibels(quality.snr()),
            slot_pilots: levels::slot_pilots(frame, &quality.paths[..fingers.len()]),
            gain_error_db: None,
            paths,
            soft,
            tfci: frame.tfci(),
            tpc: commands.map(|bits| decide(bits.iter().sum())).collect(),
        }
    }
}

/// Never less than -60 dB, and so always a number.
fn decibels(ratio: f32) -> f64 {
    power_to_db(f64::from(ratio).max(1e-6))
}
