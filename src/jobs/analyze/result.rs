//! What `analyze` has measured, rounded as its JSON gives it.

use super::carriers::Carrier;
use crate::jobs::Judgement;
use crate::output::ReportFile;
use crate::stream::StreamInfo;
use serde::Serialize;
use std::collections::BTreeMap;
use wcdma_dsp::codes::UplinkScrambling;
use wcdma_dsp::measure::{self, Analysis, Modulation, Settings, Signal, Standing};
use wcdma_dsp::physical::Branch;
use wcdma_dsp::units::round;

/// A transmitter's figures. What was not measured is None or empty.
#[derive(Debug, Serialize)]
pub struct Measurement {
    /// `uplink` or `downlink`.
    pub link: Option<String>,
    /// Against the limits of TS 25.101 or TS 25.104.
    #[serde(flatten)]
    pub verdict: Judgement,
    /// The faults for which the evidence is clear, within the limits or not.
    pub faults: Vec<Fault>,
    /// The kind of scrambling code: `primary`, `long` or `short`.
    pub scrambling: Option<&'static str>,
    /// Its number.
    pub scrambling_code: Option<u32>,
    /// Whether the spectrum is inverted.
    pub inverted: Option<bool>,
    /// The first sample of the part that was measured.
    pub start_sample: f64,
    /// The length of that part.
    pub samples: usize,
    /// The RMS error vector magnitude.
    pub evm_percent: Option<f64>,
    /// The EVM that each cause would give alone.
    pub evm_causes: Vec<EvmCause>,
    /// The EVM that no cause explains.
    pub unexplained_evm_percent: Option<f64>,
    /// The greatest error power in one code, against the signal's power.
    pub peak_code_domain_error_db: Option<f64>,
    /// The waveform quality.
    pub rho: Option<f64>,
    /// Of the carrier.
    pub freq_error_hz: Option<f64>,
    /// Of the chip clock; positive is fast.
    pub clock_error_ppm: Option<f64>,
    /// The LO leakage, against the signal's power.
    pub origin_offset_db: Option<f64>,
    /// The receiver's own DC offset, if it can be told from that.
    pub capture_dc_db: Option<f64>,
    /// Between I and Q.
    pub gain_imbalance_db: Option<f64>,
    /// The quadrature error.
    pub phase_imbalance_degrees: Option<f64>,
    /// The mean power while the signal is on.
    pub power_dbfs: f64,
    /// The highest sample over that.
    pub peak_to_average_db: f64,
    /// The cubic metric of an uplink, without the standard's rounding up to half a decibel.
    pub cubic_metric_db: Option<f64>,
    /// The band that holds 99 % of the power.
    pub occupied_bandwidth_hz: Option<f64>,
    /// The adjacent channel leakage ratio, by the offset in MHz.
    pub aclr_db: BTreeMap<i32, Option<f64>>,
    /// The power of a cell's P-SCH while it is on, against the whole signal.
    pub p_sch_db: Option<f64>,
    /// The same for its S-SCH.
    pub s_sch_db: Option<f64>,
    /// The channelisation codes in use.
    pub codes: Vec<Code>,
    /// The figures against their limits.
    pub checks: Vec<Check>,
    /// The preambles of a random access.
    pub preambles: Vec<Preamble>,
    /// Every slot that was measured.
    pub slots: Vec<Interval>,
    /// The distribution of the power, in steps of 0.5 dB.
    pub ccdf: Vec<CcdfPoint>,
    /// Its points at 0.1 % and 0.01 %, as far as there are samples enough.
    pub ccdf_readouts: Vec<CcdfPoint>,
    /// AM/AM and AM/PM.
    pub transfer: Vec<TransferPoint>,
    /// Every carrier, from the lowest up. The figures above are of the one nearest to the centre,
    /// but the power, the emissions and the curves are of all together.
    pub carriers: Vec<CarrierFigures>,
    /// What is wrong with the recording; and what may be, if nothing was found.
    pub hints: Vec<String>,
    /// Everything behind these figures, with the spectrum and the constellations.
    #[serde(skip)]
    pub details: Details,
}

/// The analysis itself, and where in the capture it was made.
#[derive(Debug)]
pub struct Details {
    /// The file or the radio.
    pub source: String,
    /// What was measured, without rounding.
    pub analysis: Analysis,
    pub(crate) info: StreamInfo,
    pub(crate) excerpt: Excerpt,
    pub(crate) settings: Settings,
    pub(crate) html: Option<ReportFile>,
    pub(crate) csv: Option<ReportFile>,
}

/// The part of a capture that was measured, in samples from where reading began.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Excerpt {
    pub first: usize,
    pub samples: usize,
    /// How many were read in the search for it.
    pub searched: usize,
}

/// A fault of the transmitter or of the recording.
#[derive(Debug, Serialize)]
pub struct Fault {
    /// Its kind, as in `clipping`.
    pub cause: &'static str,
    /// The evidence, in words.
    pub text: String,
    /// Where it begins, if it has a place.
    pub start_sample: Option<f64>,
    /// Where it ends.
    pub end_sample: Option<f64>,
}

/// A part of the EVM.
#[derive(Debug, Serialize)]
pub struct EvmCause {
    /// As in `noise`.
    pub cause: &'static str,
    /// The parts add as powers.
    pub evm_percent: f64,
}

/// A channelisation code in use.
#[derive(Debug, Serialize)]
pub struct Code {
    /// Which physical channel it is, if that can be told: as in `HS-PDSCH`.
    pub name: Option<&'static str>,
    /// The spreading factor.
    pub sf: usize,
    /// The code's number at that factor.
    pub code: usize,
    /// On the uplink, `i` or `q`.
    pub branch: Option<&'static str>,
    /// As in `qpsk`.
    pub modulation: String,
    /// Whether its symbols never change, so that its true spreading factor may be lower.
    pub constant: bool,
    /// Its share of the signal's power.
    pub power_db: f64,
    /// The error on its code against its own power.
    pub relative_code_domain_error_db: Option<f64>,
    /// The share of the time in which it is on.
    pub activity: f64,
    /// The number of its scrambling code, if that is not the cell's primary one.
    pub other_scrambling_code: Option<u32>,
}

/// A figure against its limit.
#[derive(Debug, Serialize)]
pub struct Check {
    /// What was measured.
    pub name: String,
    /// Of the value and the limit.
    pub unit: &'static str,
    /// Of the worst slot, or the worst frequency.
    pub value: Option<f64>,
    /// The greatest value allowed; the least, for a leakage ratio or a share.
    pub limit: Option<f64>,
    /// How far the value is within the limit.
    pub margin: Option<f64>,
    /// `pass`, `fail`, `not measured` or `not judged`.
    pub verdict: &'static str,
    /// Why it is neither a pass nor a failure.
    pub reason: Option<&'static str>,
    /// Of a failure: its place, or what else than the transmitter may cause it.
    pub note: Option<String>,
}

/// A slot or a preamble.
#[derive(Debug, Serialize)]
pub struct Interval {
    /// Where its first chip peaks.
    pub start_sample: f64,
    /// Its mean power.
    pub power_dbfs: f64,
    /// Its RMS error vector magnitude.
    pub evm_percent: f64,
    /// Of its carrier.
    pub freq_error_hz: f64,
}

/// A preamble of a random access.
#[derive(Debug, Serialize)]
pub struct Preamble {
    /// Its place and its figures.
    #[serde(flatten)]
    pub interval: Interval,
    /// From 0 to 15.
    pub signature: u8,
    /// Its power over that of the preamble before it.
    pub step_db: Option<f64>,
}

/// A point of the complementary cumulative distribution of the power.
#[derive(Debug, Serialize)]
pub struct CcdfPoint {
    /// Over the mean power.
    pub db: f64,
    /// The share of the samples above that.
    pub probability: f64,
}

/// The mean response to inputs of one magnitude. The input is the signal without its errors.
#[derive(Debug, Serialize)]
pub struct TransferPoint {
    /// Against the input's mean power.
    pub input_db: f64,
    /// Against the small-signal gain.
    pub gain_db: f64,
    /// Against the small-signal phase.
    pub phase_degrees: f64,
}

/// One carrier. A figure is None if the carrier was not found.
#[derive(Debug, Serialize)]
pub struct CarrierFigures {
    /// Its nominal place, from the centre or from `--shift`.
    pub offset_hz: f64,
    /// Whether none of its checks failed.
    pub pass: bool,
    /// Its number; for a cell, that of its primary code.
    pub scrambling_code: Option<u32>,
    /// Its own mean power.
    pub power_dbfs: f64,
    /// The RMS error vector magnitude.
    pub evm_percent: Option<f64>,
    /// The greatest error power in one code, against the carrier's power.
    pub peak_code_domain_error_db: Option<f64>,
    /// Against the nominal place.
    pub freq_error_hz: Option<f64>,
    /// The number of channelisation codes in use.
    pub codes: usize,
}

impl CarrierFigures {
    fn new(Carrier { offset_hz, analysis, .. }: &Carrier) -> Self {
        let modulation = analysis.modulation.as_ref();
        Self {
            offset_hz: *offset_hz,
            pass: !analysis.evidence.has_failed(),
            scrambling_code: modulation.map(|m| scrambling(m.signal).0),
            power_dbfs: round(analysis.amplitude.mean_dbfs + analysis.emissions.share_db, 2),
            evm_percent: rounded(modulation.map(|m| m.evm_percent), 3),
            peak_code_domain_error_db: rounded(
                modulation.and_then(|m| m.peak_code_domain_error_db),
                2,
            ),
            freq_error_hz: rounded(modulation.map(|m| m.freq_error_hz), 2),
            codes: modulation.map_or(0, |m| m.channels.len()),
        }
    }
}

/// The probabilities at which amplifiers' data sheets give the peak-to-average ratio.
const READOUTS: [f64; 2] = [1e-3, 1e-4];

fn rounded(value: Option<f64>, decimals: i32) -> Option<f64> {
    value.map(|value| round(value, decimals))
}

impl Measurement {
    pub(super) fn new(
        details: Details,
        (carriers, transfer): (&[Carrier], &[measure::TransferPoint]),
        verdict: Judgement,
        hints: Vec<String>,
    ) -> Self {
        let Analysis { modulation, budget, emissions, amplitude, .. } = &details.analysis;
        let modulation = modulation.as_ref();
        let figure = |of: fn(&Modulation) -> f64, decimals| rounded(modulation.map(of), decimals);
        let (scrambling_code, scrambling) = modulation.map(|m| scrambling(m.signal)).unzip();
        let cause = |&(cause, evm): &(measure::Cause, f64)| EvmCause {
            cause: cause.name(),
            evm_percent: round(evm, 3),
        };
        let point = |&(db, probability): &(f64, f64)| CcdfPoint { db, probability };
        let preambles = modulation.iter().flat_map(|m| &m.preambles).map(|preamble| Preamble {
            interval: details.interval(&preamble.interval),
            signature: preamble.signature.get(),
            step_db: rounded(preamble.step_db, 2),
        });
        Self {
            link: modulation.map(|modulation| modulation.signal.link().to_string()),
            verdict,
            faults: details.analysis.findings.iter().map(|found| details.fault(found)).collect(),
            scrambling,
            scrambling_code,
            inverted: modulation.map(|modulation| modulation.inverted),
            start_sample: details.sample(0.0),
            samples: details.excerpt.samples,
            evm_percent: figure(|m| m.evm_percent, 3),
            evm_causes: budget.iter().flat_map(|budget| &budget.causes).map(cause).collect(),
            unexplained_evm_percent: budget.as_ref().map(|budget| round(budget.unexplained, 3)),
            peak_code_domain_error_db: rounded(
                modulation.and_then(|m| m.peak_code_domain_error_db),
                2,
            ),
            rho: figure(|m| m.rho, 7),
            freq_error_hz: figure(|m| m.freq_error_hz, 2),
            clock_error_ppm: figure(|m| m.clock_error_ppm, 3),
            origin_offset_db: figure(|m| m.origin_offset_db, 2),
            capture_dc_db: rounded(modulation.and_then(|m| m.capture_dc_db), 2),
            gain_imbalance_db: figure(|m| m.gain_imbalance_db, 3),
            phase_imbalance_degrees: figure(|m| m.phase_imbalance_degrees, 3),
            power_dbfs: round(amplitude.mean_dbfs, 2),
            peak_to_average_db: round(amplitude.peak_to_average_db, 2),
            cubic_metric_db: rounded(details.analysis.cubic_metric_db, 3),
            occupied_bandwidth_hz: rounded(emissions.occupied_bandwidth_hz, 0),
            aclr_db: emissions.aclr_db.map(|(mhz, db)| (mhz, rounded(db, 2))).into(),
            p_sch_db: rounded(modulation.and_then(|m| m.sch_db[0]), 2),
            s_sch_db: rounded(modulation.and_then(|m| m.sch_db[1]), 2),
            codes: modulation.iter().flat_map(|m| &m.channels).map(code).collect(),
            checks: details.analysis.checks.iter().map(check).collect(),
            preambles: preambles.collect(),
            slots: modulation.iter().flat_map(|m| &m.slots).map(|s| details.interval(s)).collect(),
            ccdf: amplitude.ccdf.iter().step_by(5).map(point).collect(),
            ccdf_readouts: READOUTS
                .into_iter()
                .filter_map(|probability| {
                    Some(CcdfPoint { db: round(amplitude.level_db(probability)?, 2), probability })
                })
                .collect(),
            transfer: transfer
                .iter()
                .map(|point| TransferPoint {
                    input_db: point.input_db,
                    gain_db: round(point.gain_db, 3),
                    phase_degrees: round(point.phase_degrees, 3),
                })
                .collect(),
            carriers: carriers.iter().map(CarrierFigures::new).collect(),
            hints,
            details,
        }
    }
}

impl Details {
    /// The position in the file of a time in the measured part.
    pub fn sample(&self, seconds: f64) -> f64 {
        (self.info.first_sample + self.excerpt.first as u64) as f64 + seconds * self.info.rate.hz()
    }

    fn fault(&self, finding: &measure::Finding) -> Fault {
        let sample = |seconds| round(self.sample(seconds), 0);
        let (start_sample, end_sample) =
            finding.seconds.as_ref().map(|s| (sample(s.start), sample(s.end))).unzip();
        Fault { cause: finding.cause.name(), text: finding.text.clone(), start_sample, end_sample }
    }

    fn interval(&self, interval: &measure::Interval) -> Interval {
        Interval {
            start_sample: round(self.sample(interval.start_seconds), 2),
            power_dbfs: round(interval.power_dbfs, 2),
            evm_percent: round(interval.evm_percent, 3),
            freq_error_hz: round(interval.freq_error_hz, 2),
        }
    }
}

fn scrambling(signal: Signal) -> (u32, &'static str) {
    match signal {
        Signal::Downlink(code) => (code.get().into(), "primary"),
        Signal::Uplink(UplinkScrambling::Short(code)) => (code.get(), "short"),
        Signal::Uplink(long) => (long.code().get(), "long"),
        Signal::Preambles(code) => (code.get().into(), "long"),
    }
}

fn code(channel: &measure::CodeChannel) -> Code {
    Code {
        name: channel.name.map(measure::ChannelName::as_str),
        relative_code_domain_error_db: rounded(channel.relative_error_db, 2),
        sf: channel.code.factor().chips(),
        code: channel.code.number(),
        branch: channel.branch.map(|branch| if branch == Branch::I { "i" } else { "q" }),
        modulation: channel.scheme.name().to_lowercase(),
        constant: channel.constant,
        power_db: round(channel.power_db, 2),
        activity: round(channel.activity, 3),
        other_scrambling_code: channel.scrambling.map(|code| code.get()),
    }
}

fn check(check: &measure::Check) -> Check {
    let [value, limit, margin] = [check.value, check.limit, check.margin].map(|v| rounded(v, 3));
    let verdict = match check.standing {
        Standing::Pass => "pass",
        Standing::Fail => "fail",
        Standing::NotCovered => "not measured",
        Standing::NeedsFrequency | Standing::NeedsPower | Standing::NoLimit => "not judged",
    };
    let (name, note, reason) = (check.name.clone(), check.note.clone(), check.standing.reason());
    Check { name, unit: check.unit, value, limit, margin, verdict, reason, note }
}
