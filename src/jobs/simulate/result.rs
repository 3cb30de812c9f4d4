//! What `simulate` has counted. Its JSON is also what `--merge` reads back.

use crate::output::ReportFile;
use crate::simulation::{self, Curve, Rates, Results, Setup, Shard, Throughput, Verdict, limits};
use serde::Serialize;
use wcdma_dsp::units::round;

/// The result of a sweep, or of the table of limits.
#[derive(Debug, Serialize)]
pub struct Simulation {
    /// The one or the other.
    #[serde(flatten)]
    pub figures: Figures,
    #[serde(skip)]
    pub(crate) results: Results,
    #[serde(skip)]
    pub(crate) files: Files,
}

/// The outputs that the options named.
#[derive(Debug, Default)]
pub(crate) struct Files {
    pub csv: Option<ReportFile>,
    pub plot: Option<ReportFile>,
    /// Whether `plot` is HTML, and not SVG.
    pub is_page: bool,
}

/// What was counted.
#[derive(Debug, Serialize)]
#[serde(untagged)]
pub enum Figures {
    /// Of a profile.
    Sweep {
        /// One for each level.
        points: Vec<Rates>,
        /// What was sent, and through what.
        setup: Box<Setup>,
        /// The part of the run that this is.
        shard: Shard,
        /// Those of TS 25.104 for this bit rate and channel.
        limits: Vec<Limit>,
    },
    /// Of the receivers against TS 25.104.
    Table {
        /// Whether every row is met.
        pass: bool,
        /// One for each limit.
        rows: Vec<Row>,
        /// Every level that was tried.
        curves: Vec<Curve>,
        /// It decided the delays, the fading and the noise.
        seed: u64,
        /// The part of the run that this is.
        shard: Shard,
    },
}

/// A limit of TS 25.104.
#[derive(Debug, Serialize)]
pub struct Limit {
    /// The level, on the sweep's scale.
    pub limit_db: f64,
    /// The error rate that must be met there.
    pub target: f64,
    /// Whether it was checked against the text of the standard.
    pub verified: bool,
}

/// A limit, against what the receiver does. Levels are Eb/N0, Ec/N0 for preambles, or Ec/Ior
/// for a downlink.
#[derive(Debug, Serialize)]
pub struct Row {
    /// As in `12.2k`.
    pub test: String,
    /// The propagation channel.
    pub channel: String,
    /// One or two.
    pub antennas: usize,
    /// Îor/Ioc of a UE's test.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ior_ioc_db: Option<f64>,
    /// The error rate that must be met.
    pub target: f64,
    /// The level at which it must be.
    pub limit_db: f64,
    /// Whether that was checked against the text of the standard.
    pub limit_verified: bool,
    /// The level at which it is met.
    pub measured_db: Option<f64>,
    /// The limit less that level.
    pub margin_db: Option<f64>,
    /// The level that the decoder needs if it is given the true channel.
    pub true_channel_db: Option<f64>,
    /// The level of the check that gives the verdict.
    pub check_db: f64,
    /// `met`, `missed` or `unsure`.
    pub verdict: Verdict,
    /// The blocks or preambles of the check.
    pub sent: u64,
    /// Those that were wrong or missed.
    pub errors: u64,
    /// Their share.
    pub rate: Option<f64>,
    /// Its 95 % interval.
    pub rate_interval: [f64; 2],
    /// The throughput that an H-Set must reach. Its errors are the subframes that deliver no block,
    /// and its target is their share at 10 % over that.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub limit_kbps: Option<f64>,
    /// The one that it does reach.
    #[serde(flatten)]
    pub throughput: Option<Throughput>,
}

impl Figures {
    pub(super) fn new(results: &Results) -> Self {
        let limit = |(db, target)| Limit { limit_db: round(db, 2), target, verified: false };
        match results {
            Results::Sweep(sweep) => Self::Sweep {
                points: sweep.points.iter().cloned().map(Rates::from).collect(),
                setup: sweep.setup.clone().into(),
                shard: sweep.shard,
                limits: limits::of_sweep(&sweep.setup).into_iter().map(limit).collect(),
            },
            Results::Table(table) => Self::Table {
                pass: table.passes(),
                rows: table.rows().map(Row::new).collect(),
                curves: table.curves.clone(),
                seed: table.seed,
                shard: table.shard,
            },
        }
    }
}

impl Row {
    fn new((curve, row): (&Curve, &simulation::Row)) -> Self {
        let (sent, errors, rate, rate_interval) = row.check.count(curve.measure).summary();
        Self {
            test: curve.test.clone(),
            channel: curve.channel.clone(),
            antennas: curve.antennas,
            ior_ioc_db: curve.ior_ioc_db,
            target: row.target,
            limit_db: row.limit_db,
            limit_verified: row.limit_verified,
            measured_db: row.measured_db.map(|db| round(db, 2)),
            margin_db: row.margin_db().map(|db| round(db, 2)),
            true_channel_db: row.true_channel_db.map(|db| round(db, 2)),
            check_db: round(row.limit_db - row.spare_db, 2),
            verdict: row.verdict,
            sent,
            errors,
            rate,
            rate_interval,
            limit_kbps: row.limit_kbps,
            throughput: row.check.throughput(),
        }
    }
}
