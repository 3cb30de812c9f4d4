//! A scan as a page, with the evidence for each cell.

use super::information::facts;
use crate::jobs::scan::{CellList, Details, Reading};
use crate::report::page::{Axis, Colour, Page, Plot, Series, Size, Tone};
use crate::report::table::Table;
use crate::scanner::{Cell, Searched};
use std::collections::BTreeMap;
use wcdma_dsp::rx::cell::CodeDomain;
use wcdma_dsp::time::{CHIP_RATE, SLOT_CHIPS};
use wcdma_dsp::units::power_to_db;

/// The depth of a delay profile's plot.
const PROFILE_DB: f64 = 35.0;
/// The most cells whose peaks are named on one plot of the P-SCH.
const LABELS: usize = 6;

impl CellList {
    pub(in crate::report) fn html(&self) -> String {
        let subtitle = match &self.captures[..] {
            [only] => only.headline(),
            all => format!("{} cell(s) in {} captures", self.cells.len(), all.len()),
        };
        let mut page = Page::new("Cell scan", &subtitle);
        for capture in &self.captures {
            if self.captures.len() > 1 {
                page.heading(&capture.headline());
            }
            capture.describe(&mut page, self.watch.as_deref());
        }
        page.html()
    }
}

impl Details {
    fn describe(&self, page: &mut Page, readings: Option<&[Reading]>) {
        let findings = &self.findings;
        let tone = if findings.cells.is_empty() { Tone::Bad } else { Tone::Good };
        page.banner(tone, &format!("{}.", self.count()), &self.remarks().join(" "));
        if !findings.cells.is_empty() {
            page.table(&self.table());
        }
        page.heading("Carriers");
        page.plots([self.spectrum()].into_iter().chain(readings.map(Self::levels)));
        page.plots(findings.searched.iter().map(|searched| self.slot_profile(searched)));
        for cell in &findings.cells {
            page.heading(&self.title(cell));
            let mut table = Table::new(&["system information", ""]);
            let facts = facts(cell);
            if !facts.is_empty() {
                facts.into_iter().for_each(|(name, value)| table.row([name.into(), value]));
                page.table(&table);
            }
            page.plots(
                [delay_profile(cell), ssc_metrics(cell)]
                    .into_iter()
                    .chain(cell.detected.code_domain.as_ref().map(code_domain)),
            );
        }
    }

    fn spectrum(&self) -> Plot {
        let spectrum = &self.findings.spectrum;
        let peak = spectrum.iter().map(|bin| bin.1).fold(f64::MIN, f64::max);
        let points = spectrum.iter().map(|&(hz, db)| (hz / 1e6, db.max(peak - 100.0)));
        let mut plot =
            Plot::new("Spectrum", Axis::new("frequency", "MHz"), Axis::new("power", "dBFS a bin"))
                .size(Size::Full)
                .with(Series::line("", points).colour(Colour::Grey));
        for (searched, colour) in self.findings.searched.iter().zip(0..) {
            let within =
                spectrum.iter().filter(|bin| (bin.0 - searched.hz).abs() < CHIP_RATE / 2.0);
            let name = format!(
                "{:.2} MHz: {} cell(s)",
                searched.hz / 1e6,
                self.cells_on(searched).count()
            );
            let points = within.map(|&(hz, db)| (hz / 1e6, db.max(peak - 100.0)));
            plot = plot.with(Series::line(&name, points).colour(Colour::Nth(colour)));
        }
        plot.caption("The coloured parts were searched.")
    }

    /// What `--watch` has noted.
    fn levels(readings: &[Reading]) -> Plot {
        let mut lines = BTreeMap::new();
        for (index, reading) in readings.iter().enumerate() {
            for cell in &reading.cells {
                let absent = || readings.iter().map(|r| (r.time_s, f64::NAN)).collect::<Vec<_>>();
                lines.entry((cell.hz, cell.name())).or_insert_with(absent)[index].1 =
                    cell.cpich_ecio_db;
            }
        }
        let plot = Plot::new("Levels", Axis::new("time", "s"), Axis::new("CPICH Ec/Io", "dB"));
        lines.into_iter().fold(plot.size(Size::Full), |plot, ((hz, code), points)| {
            plot.with(Series::line(&format!("{code} at {:.2} MHz", hz as f64 / 1e6), points))
        })
    }

    fn cells_on(&self, searched: &Searched) -> impl Iterator<Item = &Cell> {
        self.findings.cells.iter().filter(|cell| cell.carrier == searched.carrier)
    }

    fn slot_profile(&self, searched: &Searched) -> Plot {
        let heights = &searched.slot_profile;
        let points =
            heights.iter().zip(0..).map(|(&height, n)| (f64::from(n) / 2.0, height.into()));
        let time = Axis::new("time in the slot", "chips").range(0.0, SLOT_CHIPS as f64);
        let title = format!("PSC correlation at {:.2} MHz", searched.hz / 1e6);
        let mut plot = Plot::new(&title, time, Axis::new("height", "σ of the noise"))
            .size(Size::Full)
            .with(Series::line("", points));
        let mut peaks: Vec<(usize, String)> = Vec::new();
        for cell in self.cells_on(searched).take(LABELS) {
            let at = (2.0 * cell.detected.slot_chips) as usize;
            let code = super::name(cell.detected.code.get(), cell.detected.instance);
            match peaks.iter_mut().find(|peak| peak.0.abs_diff(at) < 16) {
                Some((_, codes)) => *codes += &format!(", {code}"),
                None => peaks.push((at, code)),
            }
        }
        for (at, codes) in peaks {
            let height =
                heights.iter().skip(at.saturating_sub(3)).take(7).copied().fold(0.0, f32::max);
            plot = plot.label(at as f64 / 2.0, height.into(), &codes);
        }
        plot.caption("Each cell with an SCH makes a peak, and so does each of its paths. Noise reaches about 4.")
    }
}

fn delay_profile(cell: &Cell) -> Plot {
    let (profile, paths) = (&cell.detected.delay_profile, &cell.detected.paths);
    let micros = |chips: f64| 1e6 * chips / CHIP_RATE;
    let point = |(index, &power): (usize, &f32)| {
        let chips = (index as f64 - (profile.len() / 2) as f64) / 2.0;
        (micros(chips), power_to_db(power.into()).max(-PROFILE_DB))
    };
    let reach = paths.iter().map(|path| micros(path.0).abs() + 2.0).fold(5.0, f64::max);
    let delay = Axis::new("delay", "µs").range(-reach, reach);
    Plot::new("Delay profile", delay, Axis::new("power", "dB").range(-PROFILE_DB, 3.0))
        .with(Series::line("P-CPICH", profile.iter().enumerate().map(point)))
        .with(Series::dots("paths", paths.iter().map(|&(chips, db)| (micros(chips), db))))
        .caption(&format!(
            "The pilot's correlation over a frame is {:.0} times that of noise.",
            cell.detected.score
        ))
}

fn code_domain(codes: &CodeDomain) -> Plot {
    let bars = |used: bool| {
        let all = (0..).map(f64::from).zip(&codes.power_db);
        all.filter(move |(_, db)| (**db > codes.threshold_db) == used)
            .map(|(code, &db)| (code, code + 1.0, db))
    };
    let x = Axis::new("code at spreading factor 256", "").range(-3.0, 259.0);
    let y = Axis::new("power over the P-CPICH", "dB")
        .range(codes.threshold_db - 10.0, codes.power_db.iter().copied().fold(0.0, f64::max) + 3.0);
    Plot::new("Code domain", x, y)
        .size(Size::Full)
        .with(Series::bars("in use", bars(true)))
        .with(Series::bars("noise", bars(false)).colour(Colour::Grey))
        .caption(&format!("{:.0} % of the code tree is in use, and {:.0} % of the power is on neither the P-CPICH nor the P-CCPCH.", 100.0 * codes.used_share, 100.0 * codes.load))
}

fn ssc_metrics(cell: &Cell) -> Plot {
    let group = cell.detected.code.group();
    let (mut own, mut others) = (Vec::new(), Vec::new());
    for ((row, ssc), slot) in cell.detected.ssc_metrics.iter().zip(group.sscs()).zip(0..) {
        for (&value, number) in row.iter().zip(1..) {
            let points = if number == ssc.get() { &mut own } else { &mut others };
            points.push((f64::from(slot), f64::from(value)));
        }
    }
    let sscs = group.sscs().map(|ssc| ssc.get().to_string()).join(" ");
    Plot::new(
        "SSC evidence",
        Axis::new("slot", "").range(-0.5, 14.5),
        Axis::new("evidence", "× noise"),
    )
    .with(Series::dots("the other 15 codes", others).colour(Colour::Grey))
    .with(Series::line(&format!("the code of group {}", group.get()), own).dotted())
    .caption(&format!("Group {} sends the codes {sscs}.", group.get()))
}
