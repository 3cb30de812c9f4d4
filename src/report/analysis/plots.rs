//! The plots of the page.

use crate::jobs::analyze::{CcdfPoint, Details, TransferPoint};
use crate::report::page::{Axis, Colour, Plot, Series, Size};
use wcdma_dsp::measure::{Amplitude, CodeChannel, Constellation, Emissions, Interval, Modulation};
use wcdma_dsp::physical::Branch;
use wcdma_dsp::time::{CHIP_RATE, SLOT_CHIPS};
use wcdma_dsp::units::{db_to_power, power_to_db};

const BREAK: (f64, f64) = (f64::NAN, f64::NAN);

/// The multiple of ten at least 5 below the least of `values`, within limits.
fn floor(values: impl Iterator<Item = f64>, lowest: f64, highest: f64) -> f64 {
    (((values.fold(0.0, f64::min) - 5.0) / 10.0).floor() * 10.0).clamp(lowest, highest)
}

pub fn spectrum(emissions: &Emissions) -> Plot {
    let trace = || emissions.spectrum.iter().map(|&(hz, db)| (hz / 1e6, db));
    let ends = trace().next().zip(trace().next_back()).map_or((0.0, 0.0), |(a, b)| (a.0, b.0));
    let side = |sign: f64| {
        let edge = emissions.outermost_hz[usize::from(sign > 0.0)];
        let each = emissions.mask.iter().flat_map(move |segment| {
            let narrower = power_to_db(segment.bandwidth_hz / 30e3);
            segment.limits.iter().map(move |(hz, db)| ((edge + sign * hz) / 1e6, db - narrower))
        });
        each.chain([BREAK])
    };
    let mask = || side(-1.0).chain(side(1.0));
    let lowest = floor(trace().chain(mask()).map(|point| point.1), -130.0, -60.0);
    let highest = trace().map(|point| point.1 + 3.0).fold(-10.0, f64::max);
    let x = Axis::new("Offset from the carrier", "MHz").range(ends.0, ends.1);
    let y = Axis::new("Power in 30 kHz", "dBc").range(lowest, highest);
    let plot =
        Plot::new("Power spectrum", x, y).size(Size::Full).with(Series::line("Measured", trace()));
    if mask().all(|point| point.1.is_nan()) {
        return plot;
    }
    let caption =
        "Limits for a band of 1 MHz are drawn 15.2 dB lower, as they apply to a flat spectrum.";
    plot.with(Series::limit("Emission mask", mask())).caption(caption)
}

/// One plot for a downlink, and one for each branch of an uplink.
pub fn code_domain(modulation: &Modulation) -> Vec<Plot> {
    let errors = |branch: Option<Branch>| {
        modulation.code_errors.iter().map(move |&[i, q]| match branch {
            Some(Branch::I) => power_to_db(i),
            Some(Branch::Q) => power_to_db(q),
            None => power_to_db(i + q),
        })
    };
    let plot = |(title, branch, size): (&str, Option<Branch>, Size)| {
        let lowest = floor(errors(None).map(|db| db - 3.0), -110.0, -40.0);
        let x = Axis::new("Code at spreading factor 256", "").range(-3.0, 259.0);
        let y = Axis::new("Share of the power", "dB").range(lowest, 0.0);
        let bar = |channel: &CodeChannel| {
            let width = 256.0 / channel.code.factor().chips() as f64;
            let left = width * channel.code.number() as f64;
            (left, left + width, channel.power_db)
        };
        let bars = |primary: bool| {
            let here =
                move |c: &&CodeChannel| c.branch == branch && c.scrambling.is_none() == primary;
            modulation.channels.iter().filter(here).map(bar)
        };
        let errors = (0..).map(f64::from).zip(errors(branch)).map(|(k, db)| (k, k + 1.0, db));
        let mut plot = Plot::new(title, x, y).size(size).with(Series::bars("Channel", bars(true)));
        if bars(false).next().is_some() {
            plot = plot.with(Series::bars("On another scrambling code", bars(false)));
        }
        plot.with(Series::bars("Error", errors).colour(Colour::Grey))
    };
    match modulation.channels.first().map(|channel| channel.branch) {
        None => Vec::new(),
        Some(None) => vec![plot(("Code domain", None, Size::Full))],
        Some(Some(_)) => vec![
            plot(("Code domain, I branch", Some(Branch::I), Size::Half)),
            plot(("Code domain, Q branch", Some(Branch::Q), Size::Half)),
        ],
    }
}

pub fn constellation(constellation: &Constellation, channels: &[CodeChannel]) -> Plot {
    let points = || constellation.points.iter().map(|p| (f64::from(p.re), f64::from(p.im)));
    let reach = points().map(|(i, q)| 1.05 * i.abs().max(q.abs())).fold(1.5, f64::max);
    let axis = |name| Axis::new(name, "\u{d7} RMS").range(-reach, reach);
    let title = constellation.code.map_or("All chips".into(), |code| {
        let here =
            channels.iter().filter(|channel| channel.code == code && channel.scrambling.is_none());
        let mut names: Vec<_> = here.clone().filter_map(|c| Some(c.name?.as_str())).collect();
        names.dedup();
        let scheme = here.map(|channel| channel.scheme).max().map_or("", |scheme| scheme.name());
        format!(
            "{} {code}, {scheme}",
            if names.is_empty() { "Symbols of".into() } else { names.join(" and ") }
        )
    });
    Plot::new(&title, axis("I"), axis("Q")).size(Size::Square).with(Series::cloud("", points()))
}

pub fn ccdf(amplitude: &Amplitude, readouts: &[CcdfPoint]) -> Plot {
    let end = amplitude.peak_to_average_db.max(11.0).ceil() + 1.0;
    let noise = (0..=120)
        .map(|step| f64::from(step) / 10.0)
        .map(|db| (db, 100.0 * (-db_to_power(db)).exp()));
    let x = Axis::new("Power over the mean", "dB").range(0.0, end);
    let y = Axis::new("Samples above", "%").logarithmic().range(1e-3, 100.0);
    let readouts = readouts.iter().map(|point| (point.db, 100.0 * point.probability));
    let plot = Plot::new("CCDF", x, y)
        .with(Series::line("Gaussian noise", noise).colour(Colour::Grey).dashed())
        .with(Series::line(
            "Measured",
            amplitude
                .ccdf
                .iter()
                .map(|&(db, share)| (db, 100.0 * share))
                .chain([(amplitude.peak_to_average_db, 1e-9)]),
        ))
        .with(Series::dots("", readouts.clone()).colour(Colour::Nth(0)));
    readouts.fold(plot, |plot, (db, percent)| plot.label(db, percent, &format!("{db:.2} dB")))
}

/// AM/AM and AM/PM, if there is a curve.
pub fn transfer(points: &[TransferPoint]) -> Vec<Plot> {
    let plot = |title, y: Axis, least: f64, of: fn(&TransferPoint) -> f64| {
        let (low, high) = points.iter().map(of).fold((-least, least), |(low, high), value| {
            (low.min(1.1 * value), high.max(1.1 * value))
        });
        Plot::new(title, Axis::new("Input over its mean", "dB"), y.range(low, high))
            .with(Series::line("", points.iter().map(|point| (point.input_db, of(point)))).dotted())
    };
    let gain = plot("AM/AM", Axis::new("Gain", "dB"), 0.5, |point| point.gain_db).caption(
        "The input is the signal rebuilt without its errors. Small inputs set 0 dB and 0\u{b0}.",
    );
    let phase = plot("AM/PM", Axis::new("Phase", "degrees"), 2.0, |point| point.phase_degrees);
    if points.len() > 1 { vec![gain, phase] } else { Vec::new() }
}

impl Details {
    /// EVM, power and frequency error.
    pub(super) fn against_time(&self, modulation: &Modulation) -> [Plot; 3] {
        let preambles = || modulation.preambles.iter().map(|preamble| &preamble.interval);
        let extent = |of: fn(&Interval) -> f64| {
            let values = modulation.slots.iter().chain(preambles()).map(of);
            values
                .fold((f64::MAX, f64::MIN), |(low, high), value| (low.min(value), high.max(value)))
        };
        // A flat trace is not magnified until its last digit looks like a fault.
        let around = |of, least: f64| {
            let (low, high) = extent(of);
            let margin = least.max(0.1 * (high - low));
            (low - margin, high + margin)
        };
        let plot = |quantity: &str, unit, of: fn(&Interval) -> f64, (low, high)| {
            let point =
                |interval: &Interval| (self.milliseconds(interval.start_seconds), of(interval));
            let adjacent = |a: &Interval, b: &Interval| {
                (b.start_seconds - a.start_seconds) * CHIP_RATE < 1.5 * SLOT_CHIPS as f64
            };
            let runs = modulation.slots.chunk_by(adjacent);
            let slots = runs.flat_map(|run| run.iter().map(point).chain([BREAK]));
            let both = preambles().next().is_some();
            let y = Axis::new(quantity, unit).range(low, high);
            Plot::new(&format!("{quantity} by slot"), Axis::new("Time", "ms"), y)
                .with(Series::line(if both { "Slot" } else { "" }, slots))
                .with(Series::dots(if both { "Preamble" } else { "" }, preambles().map(point)))
        };
        let evm: fn(&Interval) -> f64 = |interval| interval.evm_percent;
        let power: fn(&Interval) -> f64 = |interval| interval.power_dbfs;
        let freq: fn(&Interval) -> f64 = |interval| interval.freq_error_hz;
        [
            plot("EVM", "%", evm, (0.0, (1.25 * extent(evm).1).max(0.5))),
            plot("Power", "dBFS", power, around(power, 1.0)),
            plot("Frequency error", "Hz", freq, around(freq, 5.0)),
        ]
    }
}
