//! A scan for programs. A field whose value is not known is left out.

use super::Report;
use crate::report::round;
use crate::scanner::Cell;
use serde::{Serialize, Serializer};
use serde_json::{Value, json};
use wcdma_dsp::bits::{to_hex, unpack};
use wcdma_dsp::broadcast::{RandomAccess, SystemInformation};
use wcdma_dsp::rx::cell::FALSE_ALARM_RATE;

impl Serialize for Report {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let findings = &self.findings;
        let report = json!({
            "cells": each(&findings.cells, cell),
            "duration_s": round(findings.seconds, 6),
            "gaps": findings.gaps,
            "searched_hz": each(&findings.searched, |searched| searched.hz.round().into()),
            "false_alarm_rate": FALSE_ALARM_RATE,
            "outliers": (findings.outliers.count > 0).then_some(findings.outliers),
            "hints": self.causes.iter().chain(&self.notes).collect::<Vec<_>>(),
            "watch": self.readings,
        });
        known(report).serialize(serializer)
    }
}

fn cell(cell: &Cell) -> Value {
    let Cell { sighting, place, blocks, .. } = cell;
    let (information, read) = (&sighting.information, blocks.count > 0);
    let path = |&(delay, db): &(f64, f64)| json!({"delay_chips": round(delay, 2), "power_db": round(db, 1)});
    let block = |(sfn, bytes): &(wcdma_dsp::time::Sfn, Vec<u8>)| json!({"sfn": sfn.get(), "hex": to_hex(&unpack(bytes))});
    known(json!({
        "primary_code": sighting.code.get(),
        "instance": (sighting.instance > 0).then_some(sighting.instance),
        "group": sighting.code.group().get(),
        "frame_start_sample": round(cell.frame_start_sample, 2),
        "freq_offset_hz": round(place.freq_offset_hz, 1),
        "carrier_offset_hz": place.carrier_offset_hz.round() as i64,
        "cpich_ecio_db": round(sighting.cpich_ecio_db, 2),
        "cpich_power_dbfs": round(sighting.cpich_power_db, 2),
        "sttd": sighting.sttd,
        "inverted": sighting.inverted,
        "clock_error_ppm": round(sighting.clock_error_ppm, 2),
        "carrier_hz": place.hz.map(|hz| hz.round() as i64),
        "band": place.channel.map(|channel| channel.band().number()),
        "uarfcn": place.channel.map(|channel| channel.uarfcn()),
        "ppm": place.ppm.map(|ppm| round(ppm, 3)),
        "score": round(sighting.score, 1),
        "first_seen_s": round(cell.seen_seconds.start, 3),
        "last_seen_s": round(cell.seen_seconds.end, 3),
        "paths": each(&sighting.paths, path),
        "sfn": sighting.sfn.map(|sfn| sfn.get()),
        "bch": read.then(|| each(&blocks.kept, block)),
        "bch_blocks": read.then_some(blocks.count),
        "plmn": information.plmn.map(|plmn| plmn.to_string()),
        "cell_identity": information.cell_identity.map(|identity| identity.get()),
        "lac": information.lac,
        "rac": information.rac,
        "system_information": read.then(|| system_information(information)),
    }))
}

fn system_information(information: &SystemInformation) -> Value {
    let selection = information.selection.as_ref().map(|selection| {
        json!({
            "min_ecn0_db": selection.min_ecn0_db,
            "min_rscp_dbm": selection.min_rscp_dbm,
            "max_uplink_power_dbm": selection.max_uplink_power_dbm,
            "barred": selection.barred,
            "reserved": selection.reserved,
        })
    });
    known(json!({
        "received": each(&information.received, |block_type| block_type.to_string().into()),
        "schedule": each(&information.schedule, |entry| json!({
            "block": entry.block_type.to_string(),
            "period_frames": entry.period_frames,
            "first_frame": entry.first_frame,
            "segments": entry.segments,
        })),
        "selection": selection,
        "prach": each(&information.prach, prach),
        "uplink_interference_dbm": information.uplink_interference_dbm,
        "neighbours": each(&information.neighbours, |neighbour| known(json!({
            "primary_code": neighbour.primary_code.get(),
            "uarfcn": neighbour.uarfcn,
        }))),
    }))
}

fn prach(prach: &RandomAccess) -> Value {
    known(json!({
        "signatures": each(&prach.signatures, |signature| signature.get().into()),
        "sub_channels": prach.sub_channels,
        "code_index": prach.code_index,
        "min_spreading_factor": prach.min_spreading_factor.chips(),
        "puncturing_limit": prach.puncturing_limit,
        "message_ms": prach.message_ms,
        "block_sizes": prach.block_sizes,
        "cpich_power_dbm": prach.cpich_power_dbm,
        "constant_db": prach.constant_db,
        "ramp_db": prach.ramp_db,
        "max_preambles": prach.max_preambles,
        "aich_code": prach.aich_code,
        "aich_timing": prach.aich_timing,
    }))
}

fn each<T>(items: &[T], value: impl Fn(&T) -> Value) -> Value {
    items.iter().map(value).collect()
}

/// `object` without its nulls.
fn known(mut object: Value) -> Value {
    if let Some(fields) = object.as_object_mut() {
        fields.retain(|_, value| !value.is_null());
    }
    object
}
