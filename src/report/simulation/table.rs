//! The table of limits, row by row.

use super::{antennas, interval, plots, rate, unwrapped};
use crate::report::page::{Page, Tone};
use crate::report::table::Table as Columns;
use crate::simulation::limits::CAVEAT;
use crate::simulation::{Settings, Table, Verdict};
use std::fmt;
use wcdma_dsp::units::round;

const KEY: &str = "\
Levels are Eb/N0 in dB, Ec/N0 for preambles, or Ec/Ior for a downlink. The margin is the limit less
the level measured. The loss is against the same decoder given the true channel. The errors and the
verdict are those of a check 1.5 dB below the limit, or 1 dB below for the RACH.";

pub fn write(table: &Table, f: &mut fmt::Formatter<'_>) -> fmt::Result {
    writeln!(f, "{}", columns(table))?;
    false_alarms(table).try_for_each(|line| writeln!(f, "{line}"))?;
    writeln!(f, "{}\n{KEY}\n{CAVEAT}", summary(table))
}

pub fn page(table: &Table) -> Page {
    let mut page = Page::new(
        "Receiver performance",
        &format!("Against TS 25.104 and TS 25.101, seed {}", table.seed),
    );
    page.banner(
        if table.passes() { Tone::Good } else { Tone::Bad },
        &summary(table),
        &unwrapped(CAVEAT),
    );
    let groups = table.curves.chunk_by(|a, b| a.test == b.test).flat_map(|curves| {
        [2, 1].map(|antennas| curves.iter().filter(|c| c.antennas == antennas).collect::<Vec<_>>())
    });
    page.plots(groups.filter(|curves| !curves.is_empty()).map(|curves| plots::of_curves(&curves)));
    page.paragraph(&unwrapped(KEY));
    let tones: Vec<_> = table.rows().map(|(_, row)| verdict(row.verdict).1).collect();
    page.toned_table(&columns(table), &tones);
    false_alarms(table).for_each(|line| page.paragraph(&line));
    page
}

fn verdict(verdict: Verdict) -> (&'static str, Tone) {
    match verdict {
        Verdict::Met => ("met", Tone::Good),
        Verdict::Missed => ("missed", Tone::Bad),
        Verdict::Unsure => ("unsure", Tone::Warning),
    }
}

fn columns(table: &Table) -> Columns {
    let mut columns = Columns::new(&[
        "test",
        "channel",
        "rx",
        "target",
        "limit",
        "measured",
        "margin",
        "loss",
        "errors",
        "of",
        "95 % up to",
        "verdict",
    ]);
    for (curve, row) in table.rows() {
        let db = |db: Option<f64>| db.map_or("-".into(), |db| format!("{:.1}", round(db, 1)));
        let loss = row.measured_db.zip(row.true_channel_db).map(|(ours, bound)| ours - bound);
        let count = row.check.count(curve.measure);
        columns.row([
            curve.test.clone(),
            curve.channel.clone(),
            curve.antennas.to_string(),
            format!("{:e}", row.target),
            db(Some(row.limit_db)) + if row.limit_verified { " checked" } else { "" },
            db(row.measured_db),
            db(row.margin_db()),
            loss.map_or(String::new(), |loss| format!("{loss:.2}")),
            count.errors.to_string(),
            count.units.to_string(),
            rate(Some(count.interval()[1])),
            verdict(row.verdict).0.into(),
        ]);
    }
    columns
}

fn false_alarms(table: &Table) -> impl Iterator<Item = String> {
    table.curves.iter().filter_map(|curve| {
        let count = curve.silence.as_ref()?.tally.windows;
        Some(format!(
            "False alarms in noise, {}: {} in {} windows, {} against a limit of {:e}: {}.",
            antennas(curve.antennas),
            count.errors,
            count.units,
            interval(count.interval()),
            Settings::FALSE_ALARM,
            verdict(curve.false_alarm_verdict()?).0,
        ))
    })
}

fn summary(table: &Table) -> String {
    let met = table.rows().filter(|(_, row)| row.verdict == Verdict::Met).count();
    let smallest = table.rows().filter_map(|(_, row)| row.margin_db()).min_by(f64::total_cmp);
    let smallest =
        smallest.map(|db| format!(" The least margin is {db:.1} dB.")).unwrap_or_default();
    format!("{met} of {} rows are met with room to spare.{smallest}", table.rows().count())
}
