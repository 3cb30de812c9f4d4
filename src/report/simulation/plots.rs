//! Error rates against the level, with the limits marked.

use super::{antennas, scale_name};
use crate::report::page::{Axis, Colour, Plot, Series};
use crate::simulation::{Curve, Measure, Point, Scale, Sweep, limits};

const LIMIT: &str = "limit (unverified)";

fn rate_name(measure: Measure) -> &'static str {
    if measure == Measure::Preambles { "Preambles missed" } else { "Block error rate" }
}

fn empty(title: &str, rate: &str, x: Axis, lowest: f64) -> Plot {
    let floor = 10f64.powf((0.9 * lowest).clamp(1e-12, 0.1).log10().floor());
    let rate = Axis::new(rate, "").logarithmic().range(floor, 1.0);
    Plot::new(title, x, rate)
}

/// A point with no error, which a logarithmic axis cannot show, breaks the line.
fn rates(points: &[Point], measure: Measure, scale: Scale) -> Vec<(f64, f64)> {
    let rate = |point: &Point| Some((point.place(scale), point.count(measure).rate()?));
    let shown = |(db, rate)| (db, if rate > 0.0 { rate } else { f64::NAN });
    points.iter().filter_map(rate).map(shown).collect()
}

/// The throughput against the level, with its intervals and its `limits` in kbit/s.
fn with_throughput(
    plot: Plot,
    (name, colour): (&str, Colour),
    (points, scale): (&[Point], Scale),
    limits: impl Iterator<Item = (f64, f64)>,
) -> Plot {
    let known =
        || points.iter().filter_map(|point| Some((point.place(scale), point.throughput()?)));
    let line = known().filter_map(|(db, own)| Some((db, own.throughput_kbps?)));
    let spans =
        known().map(|(db, own)| (db, own.throughput_interval[0], own.throughput_interval[1]));
    plot.with(Series::line(name, line).dotted().colour(colour))
        .with(Series::intervals("", spans).colour(colour))
        .with(Series::line("", limits).dashed().dotted().colour(colour))
}

fn empty_throughput(title: &str, x: Axis) -> Plot {
    Plot::new(title, x, Axis::new("Throughput", "kbit/s"))
        .with(Series::line(LIMIT, []).dashed().colour(Colour::Grey))
}

pub fn title(Sweep { setup, points, .. }: &Sweep) -> String {
    let (scale, fixed) = (setup.settings.scale, setup.key.as_ref().and(points.first()));
    let level = fixed
        .map(|point| format!(", {} {} dB", scale_name(scale), point.db(scale)))
        .unwrap_or_default();
    let (settings, bound) = (&setup.settings, setup.settings.true_channel);
    let bound = if bound { ", given the true channel" } else { "" };
    let (channel, antennas) = (&settings.channel, antennas(settings.antennas));
    let geometry = settings.ior_ioc_db.map(|db| format!(", Îor/Ioc {db} dB")).unwrap_or_default();
    format!("{} {}, {channel}{geometry}, {antennas}{bound}{level}", setup.profile, setup.source)
}

pub fn of_sweep(results: &Sweep) -> Plot {
    let (measure, scale) = (results.setup.measure, results.setup.settings.scale);
    let (rates, limits) =
        (rates(&results.points, measure, scale), limits::of_sweep(&results.setup));
    let x = results
        .setup
        .key
        .as_ref()
        .map_or(Axis::new(scale_name(scale), "dB"), |key| Axis::new(key, ""));
    if measure == Measure::Throughput {
        let limits =
            limits.iter().map(|&(db, target)| (db, (1.0 - target) * results.setup.bit_rate / 1e3));
        let plot = empty_throughput(&title(results), x);
        return with_throughput(
            plot,
            ("measured", Colour::Nth(0)),
            (&results.points, scale),
            limits,
        );
    }
    let span = |point: &Point| {
        let [low, high] = point.count(measure).interval();
        (point.place(scale), low, high)
    };
    let spans: Vec<_> = results.points.iter().map(span).collect();
    let shown = rates.iter().chain(&limits).map(|p| p.1).chain(spans.iter().map(|span| span.2));
    let in_theory =
        || results.points.iter().filter_map(|point| Some((point.place(scale), point.theory_ber?)));
    let has_theory = in_theory().next().is_some();
    let bits = results
        .points
        .iter()
        .filter(|_| has_theory)
        .filter_map(|point| Some((point.place(scale), point.tally.bits.rate()?)));
    let lowest = shown
        .chain(bits.clone().map(|point| point.1).filter(|&rate| rate > 0.0))
        .fold(1.0, f64::min);
    let mut plot = empty(
        &title(results),
        if has_theory { "Error rate" } else { rate_name(measure) },
        x,
        lowest,
    )
    .with(
        Series::line(if has_theory { "BLER" } else { "measured" }, rates)
            .dotted()
            .colour(Colour::Nth(0)),
    )
    .with(Series::intervals("95 % interval", spans).colour(Colour::Nth(0)));
    if has_theory {
        plot = plot
            .with(Series::line("BER", bits).dotted().colour(Colour::Nth(1)))
            .with(Series::line("BER in theory", in_theory()).dashed().colour(Colour::Nth(1)));
    }
    if limits.is_empty() {
        plot
    } else {
        plot.with(Series::dots(LIMIT, limits).colour(Colour::Red))
    }
}

/// Each limit is a dot in its curve's colour, tied to where the curve meets it.
pub fn of_curves(curves: &[&Curve]) -> Plot {
    let words =
        |curve: &Curve| [curve.test.clone(), curve.channel.clone(), antennas(curve.antennas)];
    let shared = |index: usize| curves.iter().all(|c| words(c)[index] == words(curves[0])[index]);
    let name = |curve: &Curve, in_title: bool| {
        let words = words(curve).into_iter().enumerate().filter(|(i, _)| shared(*i) == in_title);
        words.map(|(_, word)| word).collect::<Vec<_>>().join(", ")
    };
    if curves.iter().all(|curve| curve.measure == Measure::Throughput) {
        let title = curves.first().map(|curve| name(curve, true)).unwrap_or_default();
        let add = |plot, (index, curve): (usize, &&Curve)| {
            let name =
                format!("{}, Îor/Ioc {} dB", name(curve, false), curve.ior_ioc_db.unwrap_or(0.0));
            let limits = curve.rows.iter().filter_map(|row| Some((row.limit_db, row.limit_kbps?)));
            let name = name.trim_start_matches(", ");
            with_throughput(plot, (name, Colour::Nth(index)), (&curve.points, Scale::EcIor), limits)
        };
        return curves
            .iter()
            .enumerate()
            .fold(empty_throughput(&title, Axis::new(scale_name(Scale::EcIor), "dB")), add);
    }
    let curves: Vec<_> =
        curves.iter().filter(|curve| curve.measure != Measure::Throughput).collect();
    let preambles = curves.iter().all(|curve| curve.measure == Measure::Preambles);
    let scale_of = |curve: &Curve| match (curve.measure, curve.ior_ioc_db) {
        (Measure::Preambles, _) => Scale::Ecn0,
        (_, Some(_)) => Scale::EcIor,
        (_, None) => Scale::Ebn0,
    };
    // A plot has one scale: that of the first curve of blocks, if there is one.
    let measure = if preambles { Measure::Preambles } else { Measure::Blocks };
    let scale = curves
        .iter()
        .map(|curve| scale_of(curve))
        .find(|&scale| scale != Scale::Ecn0)
        .unwrap_or(Scale::Ecn0);
    let curves = curves.iter().filter(|curve| scale_of(curve) == scale);
    let lowest =
        curves.clone().flat_map(|curve| &curve.rows).map(|row| row.target).fold(1.0, f64::min);
    let title = curves.clone().next().map(|curve| name(curve, true)).unwrap_or_default();
    let mut plot = empty(&title, rate_name(measure), Axis::new(scale_name(scale), "dB"), lowest);
    for (index, curve) in curves.enumerate() {
        let colour = Colour::Nth(index);
        let line = Series::line(&name(curve, false), rates(&curve.points, measure, scale));
        plot = plot.with(line.colour(colour));
        for row in &curve.rows {
            let tie = [row.measured_db, Some(row.limit_db)].into_iter().flatten();
            plot = plot
                .with(Series::line("", tie.map(|db| (db, row.target))).dashed().colour(colour))
                .with(Series::dots("", [(row.limit_db, row.target)]).colour(colour));
        }
    }
    plot.with(Series::dots(LIMIT, []).colour(Colour::Grey))
}
