//! A sweep, point by point.

use super::plots::title;
use super::{interval, plots, rate, scale_name, throughput, unwrapped};
use crate::report::page::Page;
use crate::report::printable;
use crate::report::table::Table;
use crate::simulation::limits::{self, CAVEAT};
use crate::simulation::{Count, Measure, Point, Sweep};
use std::fmt;

pub fn write(sweep: &Sweep, f: &mut fmt::Formatter<'_>) -> fmt::Result {
    writeln!(
        f,
        "{}, seed {}\n\n{}",
        printable(&title(sweep)),
        sweep.setup.settings.seed,
        table(sweep)
    )?;
    notes(sweep).iter().try_for_each(|note| writeln!(f, "{note}"))
}

pub fn page(sweep: &Sweep) -> Page {
    let mut page = Page::new("Simulation", &title(sweep));
    page.plots([plots::of_sweep(sweep)]);
    page.table(&table(sweep));
    notes(sweep).iter().for_each(|note| page.paragraph(&unwrapped(note)));
    page
}

fn table(Sweep { setup, points, .. }: &Sweep) -> Table {
    let (measure, scale) = (setup.measure, setup.settings.scale);
    let level = setup.key.clone().unwrap_or(format!("{} dB", scale_name(scale)));
    let place = |point: &Point| {
        point.value.map_or(format!("{:.2}", point.db(scale)), |value| value.to_string())
    };
    if measure == Measure::Throughput {
        let mut table = Table::new(&[&level, "subframes", "blocks", "kbit/s", "95 % interval"]);
        for point in points {
            let Count { units, errors, .. } = point.tally.blocks;
            let counts = [units, units.saturating_sub(errors)].map(|count| count.to_string());
            table.row([place(point)].into_iter().chain(counts).chain(throughput(point)));
        }
        return table;
    }
    let blocks = ["blocks", "errors", "BLER", "95 % interval", "BER"];
    let mut headings = vec![level.as_str()];
    let accesses = measure != Measure::Blocks && !setup.settings.true_channel;
    match measure {
        Measure::Preambles => headings.extend(["preambles", "missed", "Pd", "95 % interval"]),
        _ => headings.extend(blocks.into_iter().chain(accesses.then_some("Pd"))),
    }
    headings.extend(["windows", "false alarms", "Pfa"].into_iter().filter(|_| accesses));
    let has_theory = points.iter().any(|point| point.theory_ber.is_some());
    headings.extend(has_theory.then_some("BER in theory"));
    let counted = |count: &Count| [count.units, count.errors].map(|number| number.to_string());
    let found = |missed: f64| format!("{:.4}", 1.0 - missed);
    let mut table = Table::new(&headings);
    for point @ Point { tally, .. } in points {
        let mut cells = vec![place(point)];
        cells.extend(counted(point.count(measure)));
        if measure != Measure::Preambles {
            cells.extend([rate(tally.blocks.rate()), interval(tally.blocks.interval())]);
            cells.push(rate(tally.bits.rate()));
            cells.extend(has_theory.then(|| rate(point.theory_ber)));
        }
        cells.push(tally.preambles.rate().map_or("-".into(), found));
        if measure == Measure::Preambles {
            let [low, high] = tally.preambles.interval().map(found);
            cells.push(format!("{high} to {low}"));
        }
        cells.extend(counted(&tally.windows).into_iter().chain([rate(tally.windows.rate())]));
        cells.truncate(headings.len());
        table.row(cells);
    }
    table
}

fn notes(Sweep { setup, points, .. }: &Sweep) -> Vec<String> {
    let mut notes = Vec::new();
    let undetected = points.iter().fold(0, |sum: u64, p| sum.saturating_add(p.tally.undetected));
    if undetected > 0 {
        notes.push(format!("{undetected} of the wrong blocks passed their CRC."));
    }
    let (limits, scale) = (limits::of_sweep(setup), scale_name(setup.settings.scale));
    let limit = |&(db, target): &(f64, f64)| match setup.measure {
        Measure::Preambles => format!("Pd {} at {scale} {db:.1} dB", 1.0 - target),
        Measure::Throughput => {
            format!("{:.0} kbit/s at {scale} {db:.1} dB", (1.0 - target) * setup.bit_rate / 1e3)
        }
        _ => format!("BLER {target} at {scale} {db:.1} dB"),
    };
    if !limits.is_empty() {
        let limits: Vec<_> = limits.iter().map(limit).collect();
        let standard = if setup.downlink.is_some() { "25.101" } else { "25.104" };
        notes.push(format!(
            "Limit for the reference channel of TS {standard}: {}.",
            limits.join("; ")
        ));
        notes.push(CAVEAT.into());
    }
    notes
}
