//! What a scan has found. The JSON leaves out a field whose value is not known.

use super::information::SystemInformation;
use crate::capture::Provenance;
use crate::error::Error;
use crate::output::ReportFile;
use crate::scanner::{self, Findings, Outliers};
use serde::Serialize;
use wcdma_dsp::bits::{to_hex, unpack};
use wcdma_dsp::order::Order;
use wcdma_dsp::rx::cell::FALSE_ALARM_RATE;
use wcdma_dsp::units::round;

/// The cells of a capture, or those that a radio hears.
#[derive(Serialize)]
pub struct CellList {
    /// Capture by capture, the strongest first.
    pub cells: Vec<Cell>,
    /// The length of what was scanned.
    pub duration_s: f64,
    /// The times that samples were lost.
    pub gaps: u64,
    /// Where cells were looked for: radio frequencies if the centre is known, or else offsets.
    pub searched_hz: Vec<f64>,
    /// The chance that one search of noise gives a cell.
    pub false_alarm_rate: f64,
    /// Samples far above the rest, which were left out: those of the first capture with any.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub outliers: Option<Outliers>,
    /// What was wrong with the input; and what may be, if no cell was found.
    pub hints: Vec<String>,
    /// The latest readings of a watch.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub watch: Option<Vec<Reading>>,
    /// What cut the scan short, or lost its pcap file.
    #[serde(skip)]
    pub fault: Option<Error>,
    #[serde(skip)]
    pub(crate) captures: Vec<Details>,
    #[serde(skip)]
    pub(crate) html: Option<ReportFile>,
    #[serde(skip)]
    pub(crate) csv: Option<ReportFile>,
}

/// What only the text, the page and the table show of one capture.
pub(crate) struct Details {
    /// The file or the radio.
    pub source: String,
    pub findings: Findings,
    /// The `--ppm` that was given.
    pub ppm: f64,
    /// What may be wrong with the input, if no cell was found.
    pub causes: Vec<String>,
    /// What was wrong with it or left out, whether or not one was.
    pub notes: Vec<String>,
    pub provenance: Provenance,
    pub full_scale_dbm: Option<f64>,
}

/// A cell that was found.
#[derive(Debug, Serialize)]
pub struct Cell {
    /// Its capture, if there are several.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub file: Option<String>,
    /// When the capture began, as it says.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub time: Option<String>,
    /// Where it was made, in degrees north.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub latitude: Option<f64>,
    /// In degrees east.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub longitude: Option<f64>,
    /// From 0 to 511.
    pub primary_code: u16,
    /// 1 for a second cell with that code on this carrier, and so on.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub instance: Option<u8>,
    /// The code group, from 0 to 63.
    pub group: u8,
    /// Where its first whole frame starts.
    pub frame_start_sample: f64,
    /// How far its carrier is from its nominal place.
    pub freq_offset_hz: f64,
    /// That place, from the centre of the capture.
    pub carrier_offset_hz: i64,
    /// The P-CPICH's share of the power in the carrier's band.
    pub cpich_ecio_db: f64,
    /// The P-CPICH's power.
    pub cpich_power_dbfs: f64,
    /// All the power in the carrier's band.
    pub carrier_power_dbfs: f64,
    /// The P-CPICH's power at the antenna, given a calibration.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rscp_dbm: Option<f64>,
    /// The same for all the power in the carrier's band.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rssi_dbm: Option<f64>,
    /// The share of its code tree that is in use, from 0 to 1, if it is strong enough.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub code_use: Option<f64>,
    /// The share of its power that is on neither the P-CPICH nor the P-CCPCH, likewise.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub load: Option<f64>,
    /// Whether it transmits from two antennas.
    pub sttd: bool,
    /// Whether its spectrum is inverted.
    pub inverted: bool,
    /// Of its chip clock against the samples; positive is fast.
    pub clock_error_ppm: f64,
    /// Its nominal radio frequency.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub carrier_hz: Option<i64>,
    /// The band's number.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub band: Option<u8>,
    /// The channel's number.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub uarfcn: Option<u16>,
    /// That of the uplink which goes with it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub uplink_uarfcn: Option<u16>,
    /// The receiver's reference error, if that is what moved the carrier.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ppm: Option<f64>,
    /// The P-CPICH's correlation over a frame, against that of noise.
    pub score: f64,
    /// When it was first detected.
    pub first_seen_s: f64,
    /// When it was last detected.
    pub last_seen_s: f64,
    /// Its multipath.
    pub paths: Vec<Path>,
    /// The number of its first whole frame.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sfn: Option<u16>,
    /// The first 2048 blocks of its BCH that passed their CRC.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub bch: Option<Vec<BchBlock>>,
    /// The number of all such blocks.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub bch_blocks: Option<u64>,
    /// Its network, as `MCC-MNC`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub plmn: Option<String>,
    /// Its 28-bit identity.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cell_identity: Option<u32>,
    /// The location area code.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub lac: Option<u16>,
    /// The routing area code.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rac: Option<u8>,
    /// The rest of what it broadcasts.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub system_information: Option<SystemInformation>,
}

/// One path of a cell's signal.
#[derive(Debug, Serialize)]
pub struct Path {
    /// After the strongest.
    pub delay_chips: f64,
    /// Against the strongest.
    pub power_db: f64,
}

/// A transport block of the BCH.
#[derive(Debug, Serialize)]
pub struct BchBlock {
    /// The number of its first frame.
    pub sfn: u16,
    /// Its 246 bits.
    pub hex: String,
}

/// The cells that were there at one time of a watch. It displays as a line.
#[derive(Debug, Serialize)]
pub struct Reading {
    /// From the start.
    pub time_s: f64,
    /// By carrier, and then the strongest first.
    pub cells: Vec<Level>,
}

/// A cell's level in a [`Reading`].
#[derive(Debug, Serialize)]
pub struct Level {
    /// From 0 to 511.
    pub primary_code: u16,
    /// As [`Cell::instance`].
    #[serde(skip_serializing_if = "Option::is_none")]
    pub instance: Option<u8>,
    /// The radio frequency if that is known, or else the place in the capture.
    pub hz: i64,
    /// As [`Cell::cpich_ecio_db`], of the latest frames.
    pub cpich_ecio_db: f64,
}

impl CellList {
    pub(super) fn new(
        captures: Vec<Details>,
        (html, csv): (Option<ReportFile>, Option<ReportFile>),
        watch: Option<Vec<Reading>>,
        fault: Option<Error>,
    ) -> Self {
        let findings = || captures.iter().map(|capture| &capture.findings);
        let hints = |capture: &Details| {
            let lead =
                if captures.len() > 1 { format!("{}: ", capture.source) } else { String::new() };
            Vec::from_iter(
                capture.causes.iter().chain(&capture.notes).map(|hint| format!("{lead}{hint}")),
            )
        };
        Self {
            cells: captures
                .iter()
                .flat_map(|capture| {
                    capture.findings.cells.iter().map(|cell| Cell {
                        file: (captures.len() > 1).then(|| capture.source.clone()),
                        ..Cell::new(cell, capture)
                    })
                })
                .collect(),
            duration_s: round(findings().map(|findings| findings.seconds).sum(), 6),
            gaps: findings().map(|findings| findings.gaps).sum(),
            searched_hz: findings()
                .flat_map(|findings| &findings.searched)
                .map(|searched| searched.hz.round())
                .collect(),
            false_alarm_rate: FALSE_ALARM_RATE,
            outliers: findings()
                .map(|findings| findings.outliers)
                .find(|outliers| outliers.count > 0),
            hints: captures.iter().flat_map(hints).collect(),
            watch,
            fault,
            captures,
            html,
            csv,
        }
    }
}

impl Cell {
    pub(crate) fn new(cell: &scanner::Cell, capture: &Details) -> Self {
        let scanner::Cell { detected, place, blocks, .. } = cell;
        let (position, carrier_db) =
            (capture.provenance.position, detected.cpich_power_db - detected.cpich_ecio_db);
        let dbm = |dbfs: f64| capture.full_scale_dbm.map(|full| round(full + dbfs, 2));
        let (information, read) = (&detected.information, blocks.count > 0);
        let path = |&(delay, db): &(f64, f64)| Path {
            delay_chips: round(delay, 2),
            power_db: round(db, 1),
        };
        let bch = blocks
            .kept
            .iter()
            .map(|(sfn, bytes)| BchBlock { sfn: sfn.get(), hex: to_hex(&unpack(bytes)) });
        Self {
            file: None,
            time: capture.provenance.time.clone(),
            latitude: position.map(|position| position[0]),
            longitude: position.map(|position| position[1]),
            primary_code: detected.code.get(),
            instance: (detected.instance > 0).then_some(detected.instance),
            group: detected.code.group().get(),
            frame_start_sample: round(cell.frame_start_sample, 2),
            freq_offset_hz: round(place.freq_offset_hz, 1),
            carrier_offset_hz: place.carrier_offset_hz.round() as i64,
            cpich_ecio_db: round(detected.cpich_ecio_db, 2),
            cpich_power_dbfs: round(detected.cpich_power_db, 2),
            carrier_power_dbfs: round(carrier_db, 2),
            rscp_dbm: dbm(detected.cpich_power_db),
            rssi_dbm: dbm(carrier_db),
            code_use: detected.code_domain.as_ref().map(|codes| round(codes.used_share, 3)),
            load: detected.code_domain.as_ref().map(|codes| round(codes.load, 3)),
            sttd: detected.sttd,
            inverted: detected.inverted,
            clock_error_ppm: round(detected.clock_error_ppm, 2),
            carrier_hz: place.hz.map(|hz| hz.round() as i64),
            band: place.channel.map(|channel| channel.band().number()),
            uarfcn: place.channel.map(|channel| channel.uarfcn()),
            uplink_uarfcn: place
                .channel
                .and_then(|own| information.uplink(own))
                .map(|up| up.uarfcn()),
            ppm: place.ppm.map(|ppm| round(ppm, 3)),
            score: round(detected.score, 1),
            first_seen_s: round(cell.seen_seconds.start, 3),
            last_seen_s: round(cell.seen_seconds.end, 3),
            paths: detected.paths.iter().map(path).collect(),
            sfn: detected.sfn.map(|sfn| sfn.get()),
            bch: read.then(|| bch.collect()),
            bch_blocks: read.then_some(blocks.count),
            plmn: information.plmn.map(|plmn| plmn.to_string()),
            cell_identity: information.cell_identity.map(|identity| identity.get()),
            lac: information.lac,
            rac: information.rac,
            system_information: read.then(|| SystemInformation::new(information)),
        }
    }
}

impl Reading {
    pub(super) fn new(seconds: f64, cells: &[scanner::Cell]) -> Self {
        let level = |scanner::Cell { detected, place, .. }: &scanner::Cell| {
            Some(Level {
                primary_code: detected.code.get(),
                instance: (detected.instance > 0).then_some(detected.instance),
                hz: place.plain_hz().round() as i64,
                cpich_ecio_db: round(detected.recent_ecio_db?, 1),
            })
        };
        let mut cells: Vec<_> = cells.iter().filter_map(level).collect();
        cells.order_by(|a, b| a.hz.cmp(&b.hz).then(b.cpich_ecio_db.total_cmp(&a.cpich_ecio_db)));
        Self { time_s: round(seconds, 2), cells }
    }
}
