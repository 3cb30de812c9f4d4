//! The table of limits, row by row.

use super::{antennas, interval, plots, rate, throughput, unwrapped};
use crate::report::page::{Page, Tone};
use crate::report::table::Table as Columns;
use crate::simulation::limits::CAVEAT;
use crate::simulation::{Curve, Measure, Row, Settings, Table, Verdict};
use std::fmt;
use wcdma_dsp::units::round;

const KEY: &str = "\
Levels are Eb/N0 in dB, Ec/N0 for preambles, or Ec/Ior for a downlink. The margin is the limit less
the level measured. The loss is against the same decoder given the true channel. The errors and the
verdict are those of a check 1.5 dB below the limit, or 1 dB below for the RACH.";

const THROUGHPUT_KEY: &str = "\
Throughputs are in kbit/s, with HARQ, at the standard's Îor/Ioc and Ec/Ior in dB. A row is met if
its whole interval is at least 10 % over the limit.";

/// The rows of error rates, then those of throughput: their columns, tones and key.
fn parts(table: &Table) -> impl Iterator<Item = (Columns, Vec<Tone>, &'static str)> {
    let (throughputs, rates): (Vec<_>, Vec<_>) =
        table.rows().partition(|(curve, _)| curve.measure == Measure::Throughput);
    let tones = |rows: &[(&Curve, &Row)]| {
        Vec::from_iter(rows.iter().map(|(_, row)| verdict(row.verdict).1))
    };
    let parts = [
        (columns(&rates), tones(&rates), KEY),
        (throughput_columns(&throughputs), tones(&throughputs), THROUGHPUT_KEY),
    ];
    parts.into_iter().filter(|part| !part.1.is_empty())
}

pub fn write(table: &Table, f: &mut fmt::Formatter<'_>) -> fmt::Result {
    parts(table).try_for_each(|(columns, ..)| writeln!(f, "{columns}"))?;
    false_alarms(table).try_for_each(|line| writeln!(f, "{line}"))?;
    writeln!(f, "{}", summary(table))?;
    parts(table).try_for_each(|(.., key)| writeln!(f, "{key}"))?;
    writeln!(f, "{CAVEAT}")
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
    for (columns, tones, key) in parts(table) {
        page.paragraph(&unwrapped(key));
        page.toned_table(&columns, &tones);
    }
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

fn throughput_columns(rows: &[(&Curve, &Row)]) -> Columns {
    let mut columns = Columns::new(&[
        "test",
        "channel",
        "Îor/Ioc",
        "Ec/Ior",
        "limit",
        "measured",
        "95 % interval",
        "margin, %",
        "verdict",
    ]);
    let whole = |value: Option<f64>| value.map_or("-".into(), |value| format!("{value:.0}"));
    for (curve, row) in rows {
        let limit = whole(row.limit_kbps) + if row.limit_verified { " checked" } else { "" };
        let test = [
            curve.test.clone(),
            curve.channel.clone(),
            whole(curve.ior_ioc_db),
            whole(Some(row.limit_db)),
            limit,
        ];
        let result = [whole(row.margin_percent()), verdict(row.verdict).0.into()];
        columns.row(test.into_iter().chain(throughput(&row.check)).chain(result));
    }
    columns
}

fn columns(rows: &[(&Curve, &Row)]) -> Columns {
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
    for (curve, row) in rows {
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
    let least = table.rows().filter_map(|(_, row)| row.margin_percent()).min_by(f64::total_cmp);
    let least = least
        .map(|percent| format!(" The least margin in throughput is {percent:.0} %."))
        .unwrap_or_default();
    format!("{met} of {} rows are met with room to spare.{smallest}{least}", table.rows().count())
}
