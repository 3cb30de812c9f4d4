//! The trials at one level, and the rates that they give.

use super::{Count, Experiment, Measure, Scale, Tally, theory};
use serde::{Deserialize, Serialize};
use wcdma_dsp::time::CHIP_RATE;
use wcdma_dsp::units::{power_to_db, round};

/// The trials at one level.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(into = "Rates")]
pub struct Point {
    /// That of the swept key.
    #[serde(default)]
    pub value: Option<f64>,
    /// None for preambles, which carry no bits.
    pub ebn0_db: Option<f64>,
    pub ecn0_db: f64,
    #[serde(default)]
    pub ec_ior_db: Option<f64>,
    /// That of an HS-DSCH whose every subframe delivers a block.
    #[serde(default)]
    pub full_rate_kbps: Option<f64>,
    #[serde(default)]
    pub theory_ber: Option<f64>,
    pub tally: Tally,
    /// The number of the next trial.
    #[serde(skip)]
    pub(super) next: u64,
}

impl Point {
    /// One with no trials, at a level on the scale of `experiment`.
    pub(super) fn new(experiment: &Experiment, db: f64) -> Self {
        let gain = power_to_db(CHIP_RATE / experiment.bit_rate());
        let geometry_db = experiment.settings.ior_ioc_db.unwrap_or(0.0);
        let (ebn0_db, ecn0_db) = match (experiment.measure, experiment.settings.scale) {
            (Measure::Preambles, _) => (None, db),
            (_, Scale::Ebn0) => (Some(db), db - gain),
            (_, Scale::Ecn0) => (Some(db + gain), db),
            (_, Scale::EcIor) => (Some(db + geometry_db + gain), db + geometry_db),
        };
        let ec_ior_db = experiment.settings.ior_ioc_db.map(|_| db);
        let theory_ber =
            theory::ber(experiment, ecn0_db).and_then(|ber| format!("{ber:.3e}").parse().ok());
        let full_rate_kbps = (experiment.measure == Measure::Throughput)
            .then(|| round(experiment.bit_rate() / 1e3, 3));
        Self {
            value: None,
            ebn0_db,
            ecn0_db,
            ec_ior_db,
            theory_ber,
            full_rate_kbps,
            tally: Tally::default(),
            next: 0,
        }
    }

    /// That of an HS-DSCH.
    pub fn throughput(&self) -> Option<Throughput> {
        let (full_rate_kbps, count) = (self.full_rate_kbps?, self.tally.blocks);
        let (kbps, [low, high]) =
            (|lost: f64| round(full_rate_kbps * (1.0 - lost), 1), count.interval());
        Some(Throughput {
            full_rate_kbps,
            subframes: count.units,
            delivered: count.units.saturating_sub(count.errors),
            throughput_kbps: count.rate().map(kbps),
            throughput_interval: [high, low].map(kbps),
        })
    }

    pub fn db(&self, scale: Scale) -> f64 {
        let own = match scale {
            Scale::Ebn0 => self.ebn0_db,
            Scale::Ecn0 => None,
            Scale::EcIor => self.ec_ior_db,
        };
        own.unwrap_or(self.ecn0_db)
    }

    /// What it is plotted against: the swept key's value, or else its level.
    pub fn place(&self, scale: Scale) -> f64 {
        self.value.unwrap_or(self.db(scale))
    }

    /// The errors that `measure` is about.
    pub fn count(&self, measure: Measure) -> &Count {
        if measure == Measure::Preambles { &self.tally.preambles } else { &self.tally.blocks }
    }
}

/// The error rates at one level. A rate is None if nothing was counted; an interval covers 95 %.
#[derive(Clone, Debug, Serialize)]
pub struct Rates {
    /// That of the swept key, if there is one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub value: Option<f64>,
    /// None for preambles, which carry no bits.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ebn0_db: Option<f64>,
    /// The energy of a chip over the noise density, at each antenna.
    pub ecn0_db: f64,
    /// The channel's share of its cell, if that was the level given.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ec_ior_db: Option<f64>,
    /// None for preambles, and for an HS-DSCH.
    #[serde(flatten)]
    pub errors: Option<ErrorRates>,
    /// The BER of an ideal receiver, where a formula gives it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub theory_ber: Option<f64>,
    /// None for a DPCH.
    #[serde(flatten)]
    pub detection: Option<DetectionRates>,
    /// None but for an HS-DSCH.
    #[serde(flatten)]
    pub throughput: Option<Throughput>,
    /// The raw counts, which `--merge` reads back.
    pub tally: Tally,
}

/// Of transport blocks, and of their bits.
#[derive(Clone, Debug, Serialize)]
#[allow(missing_docs, reason = "a count, its errors, their rate and its interval")]
pub struct ErrorRates {
    pub blocks: u64,
    pub block_errors: u64,
    pub bler: Option<f64>,
    pub bler_interval: [f64; 2],
    pub bits: u64,
    pub bit_errors: u64,
    pub ber: Option<f64>,
    pub ber_interval: [f64; 2],
    /// Wrong blocks that passed their CRC.
    pub undetected_errors: u64,
}

/// Of an HS-DSCH with HARQ.
#[derive(Clone, Debug, Serialize)]
pub struct Throughput {
    /// That if every block arrives at once.
    pub full_rate_kbps: f64,
    /// The subframes that were the UE's.
    pub subframes: u64,
    /// The blocks that it decoded in them.
    pub delivered: u64,
    /// Their bits, over the whole time.
    pub throughput_kbps: Option<f64>,
    /// Its 95 % interval.
    pub throughput_interval: [f64; 2],
}

/// Of preambles that were sent, and of search windows.
#[derive(Clone, Debug, Serialize)]
#[allow(missing_docs, reason = "a count, its detections, their rate and its interval")]
pub struct DetectionRates {
    pub preambles: u64,
    pub detected: u64,
    pub pd: Option<f64>,
    pub pd_interval: [f64; 2],
    pub windows: u64,
    pub false_alarms: u64,
    pub pfa: Option<f64>,
    pub pfa_interval: [f64; 2],
}

impl From<Point> for Rates {
    fn from(point: Point) -> Self {
        let (throughput, Point { value, theory_ber, ebn0_db, ecn0_db, ec_ior_db, tally, .. }) =
            (point.throughput(), point);
        let errors = ebn0_db.filter(|_| throughput.is_none()).map(|_| {
            let (blocks, block_errors, bler, bler_interval) = tally.blocks.summary();
            let (bits, bit_errors, ber, ber_interval) = tally.bits.summary();
            let undetected_errors = tally.undetected;
            ErrorRates {
                blocks,
                block_errors,
                bler,
                bler_interval,
                bits,
                bit_errors,
                ber,
                ber_interval,
                undetected_errors,
            }
        });
        let missed = tally.preambles;
        let detection = (ebn0_db.is_none() || missed.units > 0).then(|| {
            let ([low, high], found) = (missed.interval(), |missed: f64| round(1.0 - missed, 7));
            let (windows, false_alarms, pfa, pfa_interval) = tally.windows.summary();
            DetectionRates {
                preambles: missed.units,
                detected: missed.units.saturating_sub(missed.errors),
                pd: missed.rate().map(found),
                pd_interval: [high, low].map(found),
                windows,
                false_alarms,
                pfa,
                pfa_interval,
            }
        });
        let (ebn0_db, ecn0_db) = (ebn0_db.map(|db| round(db, 3)), round(ecn0_db, 3));
        Self {
            value,
            ebn0_db,
            ecn0_db,
            ec_ior_db,
            errors,
            theory_ber,
            detection,
            throughput,
            tally,
        }
    }
}
