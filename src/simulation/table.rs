//! The limits of TS 25.104 and TS 25.101, against what the receivers do.

use super::curve::LevelSearch;
use super::limits::{self, Limit, Test};
use super::{Count, Filter, Measure, Point, Runner, Settings, Shard};
use anyhow::{Result, ensure};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

/// A check looks at its interval up to five times, doubling its trials each time. These are the
/// chances of a wrong verdict at each look, which add up to one end of a 95 % interval.
const RISKS: [f64; 5] = [0.017, 0.002, 0.002, 0.002, 0.002];
/// How far below a limit the search begins.
const START_DB: f64 = 4.0;
/// A throughput is met if it is surely this many times the one that is asked.
const THROUGHPUT_FACTOR: f64 = 1.1;
/// A level at which a preamble is nothing beside the noise.
const SILENT_DB: f64 = -100.0;
/// The windows in which false alarms are counted.
const SILENT_WINDOWS: f64 = 50_000.0;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Table {
    pub curves: Vec<Curve>,
    pub seed: u64,
    pub shard: Shard,
}

/// One test in one channel, with one antenna or two.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Curve {
    /// Its place in the whole table.
    pub number: usize,
    pub test: String,
    pub measure: Measure,
    pub channel: String,
    pub antennas: usize,
    /// That of a UE's test, whose levels are Ec/Ior.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub ior_ioc_db: Option<f64>,
    pub rows: Vec<Row>,
    pub points: Vec<Point>,
    /// Those of the decoder that is given the true channel; for the static channel alone.
    pub true_channel: Vec<Point>,
    /// The preamble detector in noise alone.
    pub silence: Option<Point>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Row {
    pub target: f64,
    pub limit_db: f64,
    /// The throughput that an H-Set must reach at that level.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub limit_kbps: Option<f64>,
    /// Whether the limit was compared with the standard's text.
    #[serde(default)]
    pub limit_verified: bool,
    /// Where the curve crosses the target.
    pub measured_db: Option<f64>,
    pub true_channel_db: Option<f64>,
    /// How far below the limit the check is made.
    pub spare_db: f64,
    pub check: Point,
    pub verdict: Verdict,
}

/// Whether the check's rate is within the target.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Verdict {
    Met,
    Missed,
    /// Too near to tell.
    Unsure,
}

impl Verdict {
    fn of(count: &Count, target: f64, risk: f64) -> Self {
        match count.bounds(risk) {
            [_, high] if high <= target => Self::Met,
            [low, _] if low > target => Self::Missed,
            _ => Self::Unsure,
        }
    }
}

/// The rows that share a curve.
struct Job {
    number: usize,
    test: &'static Test,
    antennas: usize,
    limits: Vec<&'static Limit>,
}

impl Table {
    /// How many curves [`Self::run`] will tell `done` of.
    pub fn curve_count(filter: &Filter, shard: Shard) -> Result<usize> {
        Ok(jobs(filter, shard)?.len())
    }

    pub fn run(
        filter: &Filter,
        (seed, shard): (u64, Shard),
        runner: &Runner,
        done: impl Fn(&Curve) + Sync,
    ) -> Result<Self> {
        let jobs = jobs(filter, shard)?.into_par_iter().with_max_len(1);
        let curves = jobs.map(|job| job.run(seed, runner).inspect(&done)).collect::<Result<_>>()?;
        Ok(Self { curves, seed, shard })
    }

    /// Every row, with its curve.
    pub fn rows(&self) -> impl Iterator<Item = (&Curve, &Row)> {
        self.curves.iter().flat_map(|curve| curve.rows.iter().map(move |row| (curve, row)))
    }

    /// Drops the rows that `filter` does not take.
    pub fn keep(&mut self, filter: &Filter) {
        for Curve { test, channel, antennas, rows, .. } in &mut self.curves {
            rows.retain(|row| {
                filter.takes(
                    test,
                    channel,
                    *antennas,
                    row.limit_kbps.is_none().then_some(row.target),
                )
            });
        }
        self.curves.retain(|curve| !curve.rows.is_empty());
    }

    /// Whether every row is met, and no more false alarms are shown than the standard allows.
    pub fn passes(&self) -> bool {
        self.curves.iter().all(|curve| {
            curve.rows.iter().all(|row| row.verdict == Verdict::Met)
                && curve.false_alarm_verdict() != Some(Verdict::Missed)
        })
    }
}

impl Row {
    pub fn margin_db(&self) -> Option<f64> {
        Some(self.limit_db - self.measured_db?)
    }

    /// By how much an H-Set's throughput is above its limit.
    pub fn margin_percent(&self) -> Option<f64> {
        Some(100.0 * (self.check.throughput()?.throughput_kbps? / self.limit_kbps? - 1.0))
    }
}

impl Curve {
    pub fn false_alarm_verdict(&self) -> Option<Verdict> {
        Some(Verdict::of(
            &self.silence.as_ref()?.tally.windows,
            Settings::FALSE_ALARM,
            RISKS.iter().sum(),
        ))
    }
}

fn jobs(filter: &Filter, shard: Shard) -> Result<Vec<Job>> {
    let mut jobs = Vec::new();
    for test in limits::tests() {
        for limits in test.limits.chunk_by(|a, b| {
            a.channel == b.channel && (a.kbps.is_none() || a.ior_ioc_db == b.ior_ioc_db)
        }) {
            for antennas in (1..=limits[0].db.len()).rev() {
                let wanted =
                    |l: &&Limit| filter.takes(&test.name, &l.channel, antennas, l.named_target());
                let limits = limits.iter().filter(wanted).collect();
                jobs.push(Job { number: jobs.len(), test, antennas, limits });
            }
        }
    }
    jobs.retain(|job| !job.limits.is_empty());
    ensure!(!jobs.is_empty(), "no row of the table matches all of --rows");
    Ok((0..).zip(jobs).filter(|(index, _)| shard.has(*index)).map(|(_, job)| job).collect())
}

impl Job {
    fn run(&self, seed: u64, runner: &Runner) -> Result<Curve> {
        let (measure, channel) = (self.test.measure, &self.limits[0].channel);
        let experiment = self.test.experiment(self.limits[0], self.antennas, seed)?;
        let mut ideal = experiment.clone();
        ideal.settings.true_channel = true;
        let (mut search, mut bound) =
            (LevelSearch::new(&experiment, runner), LevelSearch::new(&ideal, runner));
        let (is_static, is_preamble) = (channel == "static", measure == Measure::Preambles);
        let ior_ioc_db = self.limits[0].ior_ioc_db;
        let start_db = self.limits[0].db[self.antennas - 1] - START_DB;
        let mut rows = Vec::new();
        for &limit @ &Limit { ref db, checked, kbps, .. } in &self.limits {
            let target = limit.target(&experiment, THROUGHPUT_FACTOR);
            let (limit_db, spare_db) = (db[self.antennas - 1], self.test.spare_db);
            // The check comes first, so that the search can use its trials.
            let (check, verdict) = check(&mut search, measure, limit_db - spare_db, target)?;
            let measured_db =
                if kbps.is_none() { search.crossing(start_db, target)? } else { None };
            let true_channel_db = if is_static && !is_preamble && ior_ioc_db.is_none() {
                bound.crossing(start_db, target)?
            } else {
                None
            };
            rows.push(Row {
                target,
                limit_db,
                limit_kbps: kbps,
                limit_verified: checked,
                measured_db,
                true_channel_db,
                spare_db,
                check,
                verdict,
            });
        }
        let mut silence = (is_static && is_preamble).then(|| Point::new(&experiment, SILENT_DB));
        if let Some(point) = &mut silence {
            let enough = (SILENT_WINDOWS, f64::INFINITY);
            runner.gather(&experiment, point, |point| &point.tally.windows, enough)?;
        }
        Ok(Curve {
            number: self.number,
            test: self.test.name.clone(),
            measure,
            channel: channel.clone(),
            antennas: self.antennas,
            ior_ioc_db,
            rows,
            points: search.points,
            true_channel: bound.points,
            silence,
        })
    }
}

/// Runs trials at one level until their interval lies to one side of `target`.
fn check(
    search: &mut LevelSearch,
    measure: Measure,
    db: f64,
    target: f64,
) -> Result<(Point, Verdict)> {
    // The fewest that can pass, with no error at all.
    let (mut units, mut look) = (-RISKS[0].ln() / target, 0);
    loop {
        let point = search.gather(db, (units, f64::INFINITY))?;
        let verdict = Verdict::of(point.count(measure), target, RISKS[look]);
        if measure == Measure::Throughput {
            // One trial already holds far more than the fewest.
            units = units.max(point.count(measure).independent_units());
        }
        (units, look) = (2.0 * units, look + 1);
        if verdict != Verdict::Unsure || look == RISKS.len() {
            return Ok((point.clone(), verdict));
        }
    }
}
