//! Demodulates one of the frames that a [`Rake`] has tracked.

use super::combiner::{CombinedChips, RakeInput};
use super::layout::block_chip;
use super::quality::FrameQuality;
use super::timing::{TimingSource, correct_timing};
use super::tracker::Rake;
use super::{data, levels};
use crate::bits::decide;
use crate::codes::{Ovsf, SpreadingFactor};
use crate::order::Order;
use crate::physical::uplink::frame::FrameFormat;
use crate::rx::SlotPilot;
use crate::rx::uplink::tfci;
use crate::signal::{History, argmax};
use crate::transport::{Cctrch, FormatHint, Tfci};
use crate::units::power_to_db;

/// The most times that the channel is estimated again from a frame's data.
const MAX_ROUNDS: usize = 8;
/// Further rounds for a signal with almost no noise, once the clock has converged.
const MAX_NOISELESS_ROUNDS: usize = 2;
/// The share of unreliable bits at a bit error rate of 0.5 %, which even a punctured code corrects.
const CORRECTABLE_SHARE: f32 = 0.015;
/// The same at 8 %, beyond which decision feedback does not help.
const MAX_UNRELIABLE_SHARE: f32 = 0.22;
/// A timing correction under this ends the rounds: the error that it leaves costs 0.01 dB.
const CONVERGED_CHIPS: f64 = 0.03;

/// One propagation path.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Path {
    /// How long after the strongest path it arrives.
    pub delay_chips: f64,
    /// Its share of the power of all paths.
    pub power_db: f64,
}

/// The soft bits and the measurements of one frame.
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
    /// All its chips, if it has HSPA channels.
    pub chips: Option<CombinedChips>,
    /// The TFCI that chose its format, and that TFCI's margin, if there was a choice.
    pub combination: Option<(Tfci, f32)>,
    /// Soft TFCI bits, in the order sent.
    pub tfci: Vec<f32>,
    /// One command for each slot sent, if the format has any.
    pub tpc: Vec<u8>,
}

impl Demodulated {
    /// What the decoder needs to know of its combination.
    pub fn hint(&self) -> FormatHint {
        let (tfci, margin) = self.combination.unwrap_or_default();
        FormatHint::Tfci(tfci, margin)
    }
}

impl Rake {
    /// The TFCI of `frame` and its margin, if `set` has several combinations.
    pub fn combination(&mut self, frame: i64, set: Option<&Cctrch>) -> Option<(Tfci, f32)> {
        let (set, place) =
            (set.filter(|set| set.is_variable())?, (frame - self.frames[0].frame) as usize);
        self.channel.decide(&mut self.frames[place], place);
        tfci::decide(self.frames[place].format, &self.frames[place].tfci(), Some(set))
    }

    /// Reads `frame`, which must be among the last ones tracked. It has one of `formats`, which
    /// differ only in their data part; each comes with the logarithm of its odds.
    pub fn demodulate(
        &mut self,
        history: &History,
        frame: i64,
        formats: &[(FrameFormat, f64)],
    ) -> Demodulated {
        let place = (frame - self.frames[0].frame) as usize;
        self.channel.decide(&mut self.frames[place], place);
        let fastest =
            formats.iter().map(|(format, _)| *format).max_by_key(|format| format.data_bits());
        let mut quality =
            self.combine(history, place, fastest.unwrap_or(self.frames[place].format));
        let (format, fits, mut soft) = self.choose(place, formats);
        self.frames[place].format = format;
        if formats.len() > 1 {
            quality = FrameQuality::new(&self.channel, (&self.frames[place], place), format);
        }
        let clock = self.sync.clock.clone();
        let variance =
            clock.variance(block_chip(frame, 0)).max(clock.variance(block_chip(frame + 1, 0)));
        self.cancel(history, place, &quality, &mut soft);
        for _ in 0..if quality.wants_data(variance) { MAX_ROUNDS } else { 0 } {
            self.observe(history, place, &quality, &soft);
            self.sync.clock.restore_covariance(&clock);
            let moved = correct_timing(
                &mut self.sync,
                &self.channel,
                (&self.frames, place..place + 1),
                TimingSource::Data,
            );
            (quality, soft) = self.detect(history, place);
            if moved < CONVERGED_CHIPS {
                break;
            }
        }
        // With almost no noise, unreliable bits must be due to errors in the channel estimate.
        for round in 0..MAX_NOISELESS_ROUNDS {
            if !(quality.is_noiseless() && self.is_at_risk(&quality, &soft)) {
                break;
            }
            if round == 0 {
                self.refresh(history, place);
            }
            self.observe(history, place, &quality, &soft);
            (quality, soft) = self.detect(history, place);
        }
        let (sync, channel, frame) = (&self.sync, &self.channel, &self.frames[place]);
        let input = RakeInput { history, sync, channel, frame, place };
        let gain_error_db = levels::gain_error_db(&self.combiner, frame, &soft);
        if quality.is_noise_masked()
            && quality.can_rebuild()
            && let Some(scale) = self.combiner.measure_noise(input, &quality)
        {
            quality.antennas.iter_mut().for_each(|antenna| antenna.noise *= scale);
        }
        Demodulated { gain_error_db, ..self.report(place, &quality, fits, soft) }
    }

    /// Estimates the gains again, with the `soft` bits of a frame as pilots.
    fn observe(&mut self, history: &History, place: usize, quality: &FrameQuality, soft: &[f32]) {
        let (known, calibrated) =
            ((history, &self.sync, &self.channel), !quality.is_noise_masked());
        data::observe(known, (&mut self.frames[place], place), (soft, calibrated));
        self.estimate();
    }

    /// The soft bits of a frame whose format is known.
    fn detect(&mut self, history: &History, place: usize) -> (FrameQuality, Vec<f32>) {
        let format = self.frames[place].format;
        let quality = self.combine(history, place, format);
        let mut soft = data::soft_bits(&self.combiner, format);
        self.cancel(history, place, &quality, &mut soft);
        (quality, soft)
    }

    /// Whether multipath may have caused errors in these `soft` bits that no decoder will correct.
    fn is_at_risk(&self, quality: &FrameQuality, soft: &[f32]) -> bool {
        quality.wants_equaliser()
            && quality.can_rebuild()
            && if self.coded {
                data::unreliable_share(soft) > CORRECTABLE_SHARE
            } else {
                data::has_unreliable_bits(soft)
            }
    }

    /// Improves the `soft` bits of the frame that was combined by decision feedback, if it can.
    fn cancel(
        &mut self,
        history: &History,
        place: usize,
        quality: &FrameQuality,
        soft: &mut Vec<f32>,
    ) {
        if self.is_at_risk(quality, soft)
            && (quality.is_noiseless() || data::unreliable_share(soft) <= MAX_UNRELIABLE_SHARE)
        {
            let (sync, channel, frame) = (&self.sync, &self.channel, &self.frames[place]);
            self.combiner.cancel(RakeInput { history, sync, channel, frame, place }, frame.format);
            *soft = data::soft_bits(&self.combiner, frame.format);
        }
    }

    fn combine(&mut self, history: &History, place: usize, format: FrameFormat) -> FrameQuality {
        let (sync, channel, frame) = (&self.sync, &self.channel, &self.frames[place]);
        let quality = FrameQuality::new(channel, (frame, place), format);
        if format.data_channels > 0 || format.hspa_power.is_some() {
            let input = RakeInput { history, sync, channel, frame, place };
            self.combiner.combine(input, &quality, format.power());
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
        quality: &FrameQuality,
        fits: Vec<f64>,
        soft: Vec<f32>,
    ) -> Demodulated {
        let (frame, fingers) = (&self.frames[place], &self.sync.fingers);
        let strongest = argmax(&quality.paths[..fingers.len()]);
        let total: f32 = quality.paths.iter().sum();
        let seen = (0..fingers.len()).filter(|&n| n == strongest || self.channel.powers[n].1);
        let path = |n: usize| Path {
            delay_chips: fingers[n].delay - fingers[strongest].delay,
            power_db: decibels(quality.paths[n] / total),
        };
        let mut paths: Vec<_> = seen.map(path).collect();
        paths.order_by(|a, b| b.power_db.total_cmp(&a.power_db));
        let commands = frame.field(frame.format.fields.tpc_bits()).filter(|bits| !bits.is_empty());
        Demodulated {
            format: frame.format,
            fits,
            start_chip: self.sync.clock.position(block_chip(frame.frame, 0))
                + fingers[strongest].delay,
            freq_offset_hz: self.hz,
            clock_error_ppm: self.sync.clock.ppm(),
            snr_db: decibels(quality.snr()),
            slot_pilots: levels::slot_pilots(frame, &quality.paths[..fingers.len()]),
            gain_error_db: None,
            paths,
            soft,
            chips: frame.format.hspa_power.map(|_| self.combiner.output()),
            combination: None,
            tfci: frame.tfci(),
            tpc: commands.map(|bits| decide(bits.iter().sum())).collect(),
        }
    }
}

/// Never less than -60 dB, and so always a number.
fn decibels(ratio: f32) -> f64 {
    power_to_db(f64::from(ratio).max(1e-6))
}
