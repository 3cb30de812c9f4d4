//! A scan for people.

use super::information::{facts, list};
use super::name;
use crate::jobs::scan::{self, CellList, Details};
use crate::report::printable;
use crate::report::table::Table;
use crate::scanner::{CLOCK_PPM, Cell, OFFSET_HZ};
use std::fmt;
use wcdma_dsp::units::{format_time, round};

/// Under this length, a capture is too short for a weak cell and for a broadcast block.
const SHORT_SECONDS: f64 = 0.03;
/// A cell that is missed for this long at an end of the capture came late or left early.
const ABSENT_SECONDS: f64 = 0.15;
const SHARED_CODE: &str = "A code is listed for each of its frame timings. With the same identity \
    and SFN, the later one may be a repeater or a path over 200 chips late.";

impl fmt::Display for CellList {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, capture) in self.captures.iter().enumerate() {
            write!(f, "{}{capture}", if self.watch.is_some() || index > 0 { "\n" } else { "" })?;
        }
        Ok(())
    }
}

impl fmt::Display for Details {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}", printable(&self.headline()))?;
        if !self.findings.cells.is_empty() {
            write!(f, "\n{}", self.table())?;
        }
        for cell in &self.findings.cells {
            let facts = facts(cell);
            if !facts.is_empty() {
                writeln!(f, "\n{}", self.title(cell))?;
            }
            facts.iter().try_for_each(|(name, value)| writeln!(f, "  {name:<15}  {value}"))?;
        }
        writeln!(f)?;
        self.remarks().iter().try_for_each(|remark| writeln!(f, "{}", printable(remark)))
    }
}

impl Details {
    pub(super) fn count(&self) -> String {
        match self.findings.cells.len() {
            0 => "No cell".into(),
            1 => "1 cell".into(),
            count => format!("{count} cells"),
        }
    }

    pub(super) fn headline(&self) -> String {
        let seconds = Some(self.findings.seconds).filter(|&seconds| seconds > 0.0);
        let length =
            seconds.map_or("in".into(), |seconds| format!("in {} of", format_time(seconds)));
        format!("{} {length} {}", self.count(), self.source)
    }

    /// The cells, with only the columns that hold something.
    pub(super) fn table(&self) -> Table {
        let rows: Vec<_> = self.findings.cells.iter().map(|cell| self.row(cell)).collect();
        let used = |column: &usize| rows.iter().any(|row| row[*column].1.is_some());
        let columns: Vec<_> = (0..rows.first().map_or(0, Vec::len)).filter(used).collect();
        let mut table = Table::new(&columns.iter().map(|&c| rows[0][c].0).collect::<Vec<_>>());
        for row in &rows {
            table.row(columns.iter().map(|&c| row[c].1.clone().unwrap_or("-".into())));
        }
        table
    }

    fn row(&self, cell: &Cell) -> Vec<(&'static str, Option<String>)> {
        let Cell { detected, place, .. } = cell;
        let tenths = |value: f64| Some(format!("{:.1}", round(value, 1)));
        let (information, figures) = (&detected.information, scan::Cell::new(cell, self));
        let percent = |share: Option<f64>| share.map(|share| format!("{:.0}", 100.0 * share));
        vec![
            ("code", Some(name(detected.code.get(), detected.instance))),
            ("group", Some(detected.code.group().get().to_string())),
            ("MHz", self.megahertz(cell)),
            ("band", place.channel.map(|channel| channel.band().to_string())),
            ("UARFCN", place.channel.map(|channel| channel.uarfcn().to_string())),
            ("Ec/Io dB", tenths(detected.cpich_ecio_db)),
            ("RSCP dBm", figures.rscp_dbm.and_then(tenths)),
            ("carrier dBFS", tenths(figures.carrier_power_dbfs)),
            ("code use %", percent(figures.code_use)),
            ("load %", percent(figures.load)),
            ("offset Hz", Some(round(place.freq_offset_hz, 0).to_string())),
            ("frame at sample", tenths(cell.frame_start_sample)),
            ("paths", Some(detected.paths.len().to_string())),
            ("SFN", detected.sfn.map(|sfn| sfn.get().to_string())),
            ("blocks", (cell.blocks.count > 0).then(|| cell.blocks.count.to_string())),
            ("PLMN", information.plmn.map(|plmn| plmn.to_string())),
            ("identity", information.cell_identity.map(|identity| identity.get().to_string())),
            ("notes", Some(self.notes(cell)).filter(|notes| !notes.is_empty())),
        ]
    }

    /// The carrier's radio frequency, or else its place in the capture, unless all are central.
    fn megahertz(&self, cell: &Cell) -> Option<String> {
        let wide = self.findings.cells.iter().any(|cell| cell.place.carrier_offset_hz != 0.0);
        let offset = wide.then(|| format!("{:+.2}", cell.place.carrier_offset_hz / 1e6 + 0.0));
        cell.place.hz.map(|hz| format!("{:.2}", hz / 1e6)).or(offset)
    }

    fn notes(&self, cell: &Cell) -> String {
        let (seen, whole) = (&cell.seen_seconds, &cell.scanned_seconds);
        list([
            cell.detected.sttd.then(|| "STTD".into()),
            cell.detected.inverted.then(|| "inverted".into()),
            (seen.start > whole.start + ABSENT_SECONDS)
                .then(|| format!("from {:.2} s", seen.start)),
            (seen.end < whole.end - ABSENT_SECONDS).then(|| format!("until {:.2} s", seen.end)),
        ])
    }

    pub(super) fn title(&self, cell: &Cell) -> String {
        let place = self.megahertz(cell).map(|mhz| format!(" at {mhz} MHz"));
        let name = name(cell.detected.code.get(), cell.detected.instance);
        format!("Cell {name}{}", place.unwrap_or_default())
    }

    /// What the scan says of the receiver, or why it may have found nothing.
    pub(super) fn remarks(&self) -> Vec<String> {
        let findings = &self.findings;
        let mut remarks = Vec::new();
        match findings.cells.first() {
            Some(strongest) => remarks.push(self.reference_error(strongest)),
            None if findings.seconds == 0.0 && !self.notes.is_empty() => {}
            None => remarks.push(self.tried()),
        }
        remarks.extend(self.causes.iter().map(|cause| format!("Likely cause: {cause}.")));
        remarks.extend(self.notes.iter().map(|note| format!("Note: {note}.")));
        if findings.cells.iter().any(|cell| cell.detected.instance > 0) {
            remarks.push(SHARED_CODE.into());
        }
        if findings.cells.iter().any(|cell| cell.detected.inverted) {
            remarks.push("The spectrum is inverted: I and Q are swapped, or Q is negated.".into());
        }
        if findings.gaps > 0 {
            remarks.push(format!("Samples were lost {} time(s).", findings.gaps));
        }
        if findings.seconds < SHORT_SECONDS && !findings.searched.is_empty() {
            let advice = "The capture is short: a broadcast block needs up to 40 ms, and a weak cell 100 ms.";
            remarks.push(advice.into());
        }
        remarks
    }

    fn tried(&self) -> String {
        let places = self.findings.searched.iter().map(|at| Some(format!("{:.2}", at.hz / 1e6)));
        if self.findings.searched.is_empty() {
            return "Nothing in the spectrum looks like a carrier.".into();
        }
        format!(
            "Tried at {} MHz: the SCH and all 512 codes, inverted or not, with offsets to ±200 kHz \
             (±{} kHz throughout) and clocks to ±{CLOCK_PPM} ppm.",
            list(places),
            OFFSET_HZ / 1e3
        )
    }

    fn reference_error(&self, cell: &Cell) -> String {
        let by_clock = round(self.ppm - cell.detected.clock_error_ppm, 1);
        // The chip clock is measured to about a tenth of a chip over the time that it was seen.
        let tolerance = 1.0 + 0.03 / (cell.seen_seconds.end - cell.seen_seconds.start);
        match cell.place.ppm.map(|ppm| round(ppm, 2)) {
            Some(ppm) if (ppm - by_clock).abs() <= tolerance => {
                format!(
                    "The receiver's reference is {ppm:+.2} ppm off: correct it with --ppm {ppm:.2}"
                )
            }
            Some(ppm) => format!(
                "The carrier is {ppm:+.2} ppm off and the sample clock {by_clock:+.1} ppm. One reference \
                 does not cause both: the centre frequency is wrong, or one was corrected."
            ),
            None => format!(
                "The sample clock is {by_clock:+.1} ppm off. Give --freq for the band, the UARFCN and \
                 a finer figure."
            ),
        }
    }
}
