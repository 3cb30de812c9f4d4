//! Compares control bits and gain factors with those that a profile states.
//!
//! The bits have less protection than coded data, so noise can spoil some while every block is right.
//! Only more errors than noise explains are a failure.

use super::expectation::{Property, Stated};
use super::sequence::SequenceCheck;
use super::tester::BitErrorTester;
use super::verdict::Evidence;
use crate::pattern::Pattern;
use crate::physical::Gains;
use crate::transport::{Cctrch, Tfci, TfciSequence};
use crate::units::db_to_power;

const CONTROL_BIT_CHIPS: f64 = 256.0;
/// Standard deviations by which an error may exceed what noise should give.
const MAX_DEVIATIONS: f64 = 4.0;

/// By how much βd/βc may be off: three quarters of the least step, which is from 14/15 to 1.
const MAX_GAIN_ERROR_DB: f64 = 0.45;

/// The Es/N0 of a control bit, at the least of `gains`, given that of all the chips in dB.
pub(super) fn control_snr(snr_db: f64, gains: &[Gains], data_channels: usize) -> f64 {
    let share = |gains: &Gains| {
        let [control, data] =
            [gains.control(), gains.data()].map(|beta| f64::from(beta.get()).powi(2));
        control / (control + data_channels as f64 * data)
    };
    db_to_power(snr_db) * CONTROL_BIT_CHIPS * gains.iter().map(share).fold(1.0, f64::min)
}

/// The chance of a wrong bit in Rayleigh fading, which is the worst that noise does at a mean Es/N0.
fn bit_error_rate(snr: f64) -> f64 {
    0.5 * (1.0 - (snr / (1.0 + snr)).sqrt())
}

#[derive(Default)]
struct ControlErrors {
    compared: u64,
    wrong: u64,
    from_noise: f64,
}

impl ControlErrors {
    fn judge(&self, what: &str, failure: String, evidence: &mut Evidence) {
        let allowed = self.from_noise + MAX_DEVIATIONS * self.from_noise.sqrt();
        if self.wrong as f64 > allowed || 2 * self.wrong > self.compared {
            evidence.fail(failure);
        } else if self.wrong > 0 {
            evidence.not_checked(format!(
                "{} {what} of {}, lost in noise",
                self.wrong,
                evidence.subject()
            ));
        }
        evidence.compared(self.compared - self.wrong, what);
    }
}

/// Finds its own place in a sequence of TFCIs.
pub(super) struct TfciCheck {
    sequence: SequenceCheck<Tfci>,
    /// The errors that noise would explain.
    from_noise: f64,
    /// The first that the sequence does not hold at all.
    stranger: Option<Tfci>,
}

impl TfciCheck {
    pub fn new(stated: TfciSequence) -> Self {
        Self {
            sequence: SequenceCheck::new(stated.tfcis().into()),
            from_noise: 0.0,
            stranger: None,
        }
    }

    /// `snr` is that of a control bit.
    pub fn take(&mut self, tfci: Tfci, snr: f64) {
        // The code word spans the frame, so it fails no more often than one bit does.
        self.from_noise += bit_error_rate(snr);
        self.sequence.take(&tfci);
        self.stranger = self.stranger.or((!self.sequence.stated().contains(&tfci)).then_some(tfci));
    }

    /// The next frame need not follow the last.
    pub fn interrupt(&mut self) {
        self.sequence.interrupt();
    }

    /// Whether any were compared, and all that are stated name a combination with no block.
    pub fn confirms_silence(&self, set: &Cctrch) -> bool {
        self.sequence.compared() > 0
            && self.sequence.stated().iter().all(|&tfci| set.is_empty(tfci))
    }

    /// `part` names a part of the subject, with its colon, or is empty.
    pub fn finish(&mut self, part: &str, evidence: &mut Evidence) {
        let (compared, wrong) = self.sequence.finish();
        let what = match (self.stranger, self.sequence.stated()) {
            (Some(found), [stated]) => format!("is {found}, not {stated}"),
            (Some(found), _) => format!("is {found}, which is not in the profile's sequence"),
            (None, _) => "does not follow the profile's sequence".into(),
        };
        let failure = format!("{part}the TFCI {what} ({wrong} of {compared} are wrong)");
        ControlErrors { compared, wrong, from_noise: self.from_noise }
            .judge("TFCIs", failure, evidence);
    }
}

pub(super) struct TpcCheck {
    tester: BitErrorTester,
    /// A loop may end anywhere in the pattern, so each frame finds its own place.
    looped: bool,
    from_noise: f64,
}

impl TpcCheck {
    pub fn new(stated: &Pattern, looped: bool) -> Self {
        Self { tester: BitErrorTester::new(stated.clone()), looped, from_noise: 0.0 }
    }

    /// Takes a frame's commands, which may be the first after a break.
    pub fn take(&mut self, commands: &[u8], follows: bool, snr: f64) {
        if self.looped || !follows {
            self.tester.finish();
        }
        self.tester.push(commands);
        self.from_noise += commands.len() as f64 * bit_error_rate(snr);
    }

    pub fn finish(&mut self, evidence: &mut Evidence) {
        let count = self.tester.finish();
        let (compared, wrong) = (count.bits, count.errors + self.tester.slips().count());
        let failure = format!("{wrong} of {compared} TPC commands are not the profile's");
        ControlErrors { compared, wrong, from_noise: self.from_noise }.judge(
            "TPC commands",
            failure,
            evidence,
        );
    }
}

/// Averages the frames' errors of βd/βc, each by its weight.
#[derive(Default)]
pub(super) struct GainCheck {
    frames: u64,
    weights: f64,
    weighted_db: f64,
}

impl GainCheck {
    /// None unless the gain factors are stated.
    pub fn of(stated: &Stated) -> Option<Self> {
        stated.has(Property::Gains).then(Self::default)
    }

    /// Takes an error in dB and its standard deviation, if the frame gave one.
    pub fn take(&mut self, error_db: Option<(f32, f32)>) {
        let Some((error, deviation)) = error_db else { return };
        // No frame may outweigh the rest by claiming an accuracy that is of no use.
        let weight = f64::from(deviation).max(MAX_GAIN_ERROR_DB / 100.0).powi(-2);
        self.frames += 1;
        self.weights += weight;
        self.weighted_db += weight * f64::from(error);
    }

    pub fn finish(&self, evidence: &mut Evidence) {
        if self.frames == 0 {
            return evidence.not_checked("gain factors");
        }
        let (error, deviation) = (self.weighted_db / self.weights, self.weights.sqrt().recip());
        evidence.compared(self.frames, "gain ratios");
        if error.abs() > MAX_GAIN_ERROR_DB + MAX_DEVIATIONS * deviation {
            evidence.fail(format!("βd/βc is {error:+.1} dB from the profile's"));
        }
    }
}
