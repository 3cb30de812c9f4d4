//! A cell's system information in words.

use crate::scanner::Cell;
use wcdma_dsp::broadcast::{Neighbour, RandomAccess};
use wcdma_dsp::codes::PrimaryCode;

/// A name and a value for each thing that `cell` has told of itself.
pub fn facts(cell: &Cell) -> Vec<(&'static str, String)> {
    let information = &cell.detected.information;
    let identity = information.cell_identity.map(|identity| {
        let number = identity.get();
        format!("{number} (RNC {}, cell {})", number >> 16, number & 0xFFFF)
    });
    let area = information.lac.map(|lac| {
        list([Some(format!("LAC {lac}")), information.rac.map(|rac| format!("RAC {rac}"))])
    });
    let selection = information.selection.as_ref().map(|selection| {
        list([
            selection.barred.then(|| "barred".into()),
            selection.reserved.then(|| "reserved for the operator".into()),
            Some(format!("Qqualmin {} dB", selection.min_ecn0_db)),
            Some(format!("Qrxlevmin {} dBm", selection.min_rscp_dbm)),
            Some(format!("uplink up to {} dBm", selection.max_uplink_power_dbm)),
        ])
    });
    let missing = information.schedule.iter().map(|entry| entry.block_type);
    let missing = missing.filter(|block_type| !information.received.contains(block_type));
    let mut facts = vec![
        ("network", information.plmn.map(|plmn| plmn.to_string())),
        ("identity", identity),
        ("area", area),
        ("cell selection", selection),
    ];
    facts.extend(information.prach.iter().map(|p| ("PRACH", Some(prach(p, cell.detected.code)))));
    facts.extend([
        ("UL interference", information.uplink_interference_dbm.map(|dbm| format!("{dbm} dBm"))),
        ("neighbours", Some(neighbours(&information.neighbours))),
        ("read", Some(list(information.received.iter().map(|block| Some(block.to_string()))))),
        ("not yet read", Some(list(missing.map(|block| Some(block.to_string()))))),
    ]);
    let known = |(name, value): (_, Option<String>)| Some((name, value.filter(|v| !v.is_empty())?));
    facts.into_iter().filter_map(known).collect()
}

fn prach(prach: &RandomAccess, cell: PrimaryCode) -> String {
    list([
        Some(format!("scrambling code {}", 16 * cell.get() + u16::from(prach.code_index))),
        Some(format!("signatures {}", runs(prach.signatures.iter().map(|s| s.get())))),
        Some(format!("sub-channels {}", runs(prach.sub_channels.iter().copied()))),
        Some(format!("SF {} or more", prach.min_spreading_factor.chips())),
        prach.message_ms.map(|ms| format!("{ms} ms")),
        prach.ramp_db.map(|db| format!("ramp {db} dB")),
        prach.max_preambles.map(|count| format!("up to {count} preambles")),
        prach.aich_timing.map(|timing| format!("AICH timing {timing}")),
        prach.cpich_power_dbm.map(|dbm| format!("CPICH {dbm} dBm")),
    ])
}

/// The codes, carrier by carrier.
fn neighbours(neighbours: &[Neighbour]) -> String {
    let carrier = |cells: &[Neighbour]| {
        let codes: Vec<_> = cells.iter().map(|cell| cell.primary_code.get().to_string()).collect();
        let heading = cells[0].uarfcn.map(|uarfcn| format!("on UARFCN {uarfcn}: "));
        heading.unwrap_or_default() + &codes.join(" ")
    };
    neighbours.chunk_by(|a, b| a.uarfcn == b.uarfcn).map(carrier).collect::<Vec<_>>().join("; ")
}

pub fn list(parts: impl IntoIterator<Item = Option<String>>) -> String {
    parts.into_iter().flatten().collect::<Vec<_>>().join(", ")
}

/// Rising numbers, with each run as its ends: `0-7 9`.
fn runs(numbers: impl Iterator<Item = u8>) -> String {
    let run = |run: &[u8]| match run {
        [first, .., last] => format!("{first}-{last}"),
        _ => run[0].to_string(),
    };
    let numbers: Vec<_> = numbers.collect();
    numbers.chunk_by(|a, b| a + 1 == *b).map(run).collect::<Vec<_>>().join(" ")
}
