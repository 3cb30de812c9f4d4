//! A scan as CSV: a row for each cell of each capture, and one for a capture without any.

use crate::jobs::scan::{Cell, CellList, Details};
use crate::report::csv::{self, number, text};

/// The fields of a cell's JSON that have a column.
const FIELDS: [&str; 22] = [
    "carrier_hz",
    "carrier_offset_hz",
    "band",
    "uarfcn",
    "primary_code",
    "instance",
    "cpich_ecio_db",
    "cpich_power_dbfs",
    "carrier_power_dbfs",
    "rscp_dbm",
    "rssi_dbm",
    "code_use",
    "load",
    "plmn",
    "cell_identity",
    "lac",
    "rac",
    "sfn",
    "freq_offset_hz",
    "sttd",
    "first_seen_s",
    "last_seen_s",
];

impl CellList {
    pub(in crate::report) fn table(&self) -> String {
        let rows = self.captures.iter().flat_map(|capture| {
            let cells = capture.findings.cells.iter().map(|cell| Some(Cell::new(cell, capture)));
            cells
                .chain(capture.findings.cells.is_empty().then_some(None))
                .map(|cell| row(capture, cell))
        });
        csv::table(
            &[&["file", "time", "latitude", "longitude"][..], &FIELDS, &["notes"]].concat(),
            rows,
        )
    }
}

fn row(capture: &Details, cell: Option<Cell>) -> Vec<String> {
    let Details { source, provenance, causes, notes, .. } = capture;
    let mut row = vec![text(source), text(provenance.time.as_deref().unwrap_or_default())];
    row.extend([0, 1].map(|part| number(provenance.position.map(|position| position[part]))));
    let fields = serde_json::to_value(cell).unwrap_or_default();
    row.extend(FIELDS.map(|name| fields[name].as_str().map_or(number(fields.get(name)), text)));
    row.push(text(&[&causes[..], notes].concat().join(". ")));
    row
}
