//! The tables that the text and the page share.

use crate::jobs::analyze::{Check, Details, Measurement};
use crate::report::table::Table;
use wcdma_dsp::measure::{ChannelName, CodeChannel, ErrorBudget, Modulation};
use wcdma_dsp::physical::Branch;
use wcdma_dsp::units::round;

/// With so many decimals, and never as -0.
fn fixed(value: f64, decimals: usize) -> String {
    format!("{:.decimals$}", round(value, decimals as i32))
}

/// The figures that have no limit, or whose limit is for the worst slot.
pub fn figures(modulation: &Modulation, all: &Measurement) -> Vec<(&'static str, String)> {
    let amplitude = &all.details.analysis.amplitude;
    let figure = |name, value, decimals, unit: &str| (name, fixed(value, decimals) + unit);
    let mut figures = vec![
        figure("EVM", modulation.evm_percent, 2, " %"),
        figure("Rho", modulation.rho, 5, ""),
        figure("Frequency error", modulation.freq_error_hz, 1, " Hz"),
        figure("Chip clock error", modulation.clock_error_ppm, 2, " ppm"),
        figure("IQ origin offset", modulation.origin_offset_db, 1, " dBc"),
        figure("IQ gain imbalance", modulation.gain_imbalance_db, 2, " dB"),
        figure("IQ phase imbalance", modulation.phase_imbalance_degrees, 2, " deg"),
        figure("Mean power", amplitude.mean_dbfs, 2, " dBFS"),
        figure("Peak to average", amplitude.peak_to_average_db, 2, " dB"),
    ];
    let readouts = ["CCDF at 0.1 %", "CCDF at 0.01 %"].into_iter().zip(&all.ccdf_readouts);
    figures.extend(readouts.map(|(name, point)| figure(name, point.db, 2, " dB")));
    figures.extend(
        all.details.analysis.cubic_metric_db.map(|db| figure("Cubic metric", db, 2, " dB")),
    );
    let sch = ["P-SCH", "S-SCH"].into_iter().zip(modulation.sch_db);
    figures.extend(sch.filter_map(|(name, db)| Some(figure(name, db?, 2, " dB"))));
    figures
}

/// As in `clipping 4.10 %, noise 1.00 %, unexplained 0.12 %`.
pub fn budget(budget: &ErrorBudget) -> String {
    let visible = budget.causes.iter().filter(|part| part.1 >= 0.005);
    let parts = visible.map(|(cause, evm)| format!("{} {evm:.2} %, ", cause.name()));
    format!("{}unexplained {:.2} %", parts.collect::<String>(), budget.unexplained)
}

pub fn checks(checks: &[Check]) -> Table {
    let mut table = Table::new(&["check", "value", "limit", "margin", "unit", "verdict"]);
    for check in checks {
        let decimals = if check.unit.is_empty() { 0 } else { 2 };
        let number = |value: Option<f64>| value.map_or("-".into(), |value| fixed(value, decimals));
        let verdict = match (check.verdict, check.reason) {
            (word, Some(reason)) => format!("{word}: {reason}"),
            ("fail", None) => "FAIL".into(),
            (word, None) => word.into(),
        };
        let [value, limit, margin] = [check.value, check.limit, check.margin].map(number);
        table.row([check.name.clone(), value, limit, margin, check.unit.into(), verdict]);
    }
    table
}

pub fn channels(modulation: &Modulation) -> Table {
    let place = |channel: &CodeChannel| match (channel.branch, channel.scrambling) {
        (Some(Branch::I), _) => "I".into(),
        (Some(Branch::Q), _) => "Q".into(),
        (None, Some(scrambling)) => format!("code {}", scrambling.get()),
        (None, None) => "primary".into(),
    };
    let uplink = modulation.channels.iter().any(|channel| channel.branch.is_some());
    let heading = if uplink { "branch" } else { "scrambling" };
    let mut table =
        Table::new(&["channel", "name", heading, "modulation", "power, dB", "on, %", "RCDE, dB"]);
    for channel in &modulation.channels {
        let (power, on) = (fixed(channel.power_db, 2), fixed(100.0 * channel.activity, 0));
        table.row([
            channel.code.to_string(),
            channel.name.map_or("-", ChannelName::as_str).into(),
            place(channel),
            channel.scheme.name().into(),
            power,
            on,
            channel.relative_error_db.map_or("-".into(), |db| fixed(db, 1)),
        ]);
    }
    table
}

/// A note on the channels whose spreading factor cannot be measured.
pub fn constant_data(modulation: &Modulation) -> Option<String> {
    let constant = modulation.channels.iter().filter(|channel| channel.constant);
    let codes: Vec<_> = constant.map(|channel| channel.code.to_string()).collect();
    let which = match codes.len() {
        0 => return None,
        1..=4 => codes.join(", "),
        count => format!("{count} channels"),
    };
    Some(format!("The symbols of {which} never change, so the true spreading factor may be lower."))
}

/// As in `68 channels: 64 of SF 128, 4 of SF 256`.
pub fn census(modulation: &Modulation) -> String {
    let mut factors: Vec<_> = modulation.channels.iter().map(|c| c.code.factor()).collect();
    factors.sort();
    let groups =
        factors.chunk_by(|a, b| a == b).map(|same| format!("{} of SF {}", same.len(), same[0]));
    format!("{} channels: {}", factors.len(), groups.collect::<Vec<_>>().join(", "))
}

impl Measurement {
    /// The carriers if there are several, and a sentence on what the rest of the report is about.
    pub(super) fn carrier_table(&self) -> Option<(Table, String)> {
        let main = self
            .carriers
            .iter()
            .map(|carrier| carrier.offset_hz)
            .min_by(|a, b| a.abs().total_cmp(&b.abs()));
        let main = main.filter(|_| self.carriers.len() > 1)?;
        let mut table = Table::new(&[
            "carrier, MHz",
            "code",
            "power, dBFS",
            "EVM, %",
            "PCDE, dB",
            "error, Hz",
            "channels",
            "verdict",
        ]);
        for carrier in &self.carriers {
            let number = |value: Option<f64>, decimals| {
                value.map_or("-".into(), |value| fixed(value, decimals))
            };
            table.row([
                format!("{:+.2}", carrier.offset_hz / 1e6),
                number(carrier.scrambling_code.map(f64::from), 0),
                fixed(carrier.power_dbfs, 2),
                number(carrier.evm_percent, 2),
                number(carrier.peak_code_domain_error_db, 1),
                number(carrier.freq_error_hz, 1),
                carrier.codes.to_string(),
                if carrier.pass { "pass" } else { "FAIL" }.into(),
            ]);
        }
        let note = format!(
            "What follows is of the carrier at {:+.2} MHz; --shift chooses another. The amplitude is that \
             of all, and ACLR and mask count from the outermost.",
            main / 1e6
        );
        Some((table, note))
    }
}

impl Details {
    pub(super) fn preambles(&self, modulation: &Modulation) -> Table {
        let headings =
            ["preamble at, ms", "sample", "signature", "power, dBFS", "step, dB", "EVM, %"];
        let mut table = Table::new(&headings);
        for preamble in &modulation.preambles {
            let interval = preamble.interval;
            table.row([
                fixed(self.milliseconds(interval.start_seconds), 3),
                fixed(self.sample(interval.start_seconds), 1),
                preamble.signature.get().to_string(),
                fixed(interval.power_dbfs, 2),
                preamble.step_db.map_or("-".into(), |db| fixed(db, 2)),
                fixed(interval.evm_percent, 2),
            ]);
        }
        table
    }
}
