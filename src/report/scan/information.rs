//! A cell's system information in words.

use super::common_channels;
use crate::scanner::Cell;
use wcdma_dsp::broadcast::Neighbour;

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
            (!selection.barred_classes.is_empty())
                .then(|| format!("access classes {:?} barred", selection.barred_classes)),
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
    let uplink = cell.place.channel.and_then(|downlink| information.uplink(downlink));
    let uplink = uplink.filter(|_| !information.received.is_empty());
    facts.push((
        "uplink",
        uplink.map(|up| format!("{} MHz, UARFCN {}", up.hz() / 1e6, up.uarfcn())),
    ));
    let channels = common_channels::facts(information, cell.detected.code);
    facts.extend(channels.into_iter().map(|(name, value)| (name, Some(value))));
    let interference = information.uplink_load.as_ref().map(|load| load.interference_dbm);
    facts.extend([
        ("UL interference", interference.map(|dbm| format!("{dbm} dBm"))),
        ("neighbours", Some(neighbours(&information.neighbours))),
        ("read", Some(list(information.received.iter().map(|block| Some(block.to_string()))))),
        ("not yet read", Some(list(missing.map(|block| Some(block.to_string()))))),
    ]);
    let known = |(name, value): (_, Option<String>)| Some((name, value.filter(|v| !v.is_empty())?));
    facts.into_iter().filter_map(known).collect()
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
