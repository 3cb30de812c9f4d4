//! The text of `access`, `nodeb` and `link`.

mod page;

use super::table::Table;
use super::{figure, hints, printable};
use crate::jobs::access::Access;
use crate::jobs::link::Link;
use crate::jobs::nodeb::Service;
use std::fmt;
use wcdma_dsp::units::format_time;

fn crc(is_good: bool) -> String {
    if is_good { "good" } else { "bad" }.into()
}

impl Access {
    fn preamble_table(&self) -> Table {
        let has_dbm = self.preambles.iter().any(|preamble| preamble.power_dbm.is_some());
        let unit = if has_dbm { "dBm" } else { "dBFS" };
        let mut table =
            Table::new(&["preamble", "start", "SFN", "access slot", "signature", unit, "AICH"]);
        for (number, own) in (1..).zip(&self.preambles) {
            let numbers =
                [own.sfn, own.access_slot.into(), own.signature.into()].map(|n| n.to_string());
            let (start, power) =
                (figure(Some(own.start_sample)), figure(own.power_dbm.or(Some(own.power_dbfs))));
            table.row(
                [format!("{number}"), start]
                    .into_iter()
                    .chain(numbers)
                    .chain([power, own.aich.into()]),
            );
        }
        table
    }
}

impl fmt::Display for Access {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.radio.iter().try_for_each(|radio| write!(f, "{radio}"))?;
        if let Some(code) = self.primary_code {
            let (plmn, hz) =
                (self.plmn.as_deref().unwrap_or("unknown"), figure(self.freq_offset_hz));
            writeln!(
                f,
                "Cell {code} of network {plmn}: {hz} Hz and {} ppm off\n",
                figure(self.clock_error_ppm)
            )?;
        }
        if !self.preambles.is_empty() {
            writeln!(f, "{}", self.preamble_table())?;
        }
        if let Some(own) = &self.message {
            let (start, tfci, factor) = (own.start_sample, own.tfci, own.spreading_factor);
            writeln!(
                f,
                "Message at sample {start:.1}, TFCI {tfci}, spreading factor {factor}: {}\n",
                own.hex
            )?;
        }
        if !self.fach.is_empty() {
            let mut table = Table::new(&["FACH at SFN", "CRC", "block"]);
            self.fach
                .iter()
                .for_each(|own| table.row([own.sfn.to_string(), crc(own.crc_ok), own.hex.clone()]));
            writeln!(f, "{table}")?;
        }
        hints(f, &self.hints)?;
        let sent = self.preambles.len();
        match self.result.as_str() {
            "ack" => writeln!(f, "PASS: preamble {sent} was acknowledged, and the message sent."),
            "nack" => writeln!(f, "FAIL: the cell refused preamble {sent}."),
            "none" => writeln!(f, "FAIL: no answer to {sent} preamble(s)."),
            other => writeln!(f, "FAIL: {}.", printable(other)),
        }
    }
}

impl fmt::Display for Service {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.radio.iter().try_for_each(|radio| write!(f, "{radio}"))?;
        let headings = [
            "SFN",
            "access slot",
            "signature",
            "delay chips",
            "dBFS",
            "Ec/N0 dB",
            "offset Hz",
            "AICH",
            "CRC",
            "message",
        ];
        let mut table = Table::new(&headings);
        for own in &self.accesses {
            let numbers =
                [own.sfn, own.access_slot.into(), own.signature.into()].map(|n| n.to_string());
            let figures = [own.delay_chips, own.power_dbfs, own.ecn0_db, own.freq_offset_hz]
                .map(|x| figure(Some(x)));
            let aich = own.reason.map_or(own.aich.into(), |reason| format!("none: {reason}"));
            let message =
                own.message.iter().flat_map(|message| [crc(message.crc_ok), message.hex.clone()]);
            table.row(numbers.into_iter().chain(figures).chain([aich]).chain(message));
        }
        if !self.accesses.is_empty() {
            writeln!(f, "{table}")?;
        }
        hints(f, &self.hints)?;
        let good = self
            .accesses
            .iter()
            .filter(|own| own.message.as_ref().is_some_and(|message| message.crc_ok));
        let (code, heard) = (self.primary_code, self.accesses.len() as u64 + self.unlisted);
        writeln!(f, "Cell {code} heard {heard} preamble(s) and {} good message(s).", good.count())
    }
}

impl Link {
    fn table(&self) -> Table {
        let uplink =
            ["UE", "loss dB", "result", "preambles", "dBm", "SIR dB", "target", "blocks", "bad"];
        let mut table = Table::new(&[&uplink[..], &["DL SIR dB", "DL blocks", "bad"]].concat());
        for ue in &self.ues {
            let access = [
                ue.name.clone(),
                figure(Some(ue.path_loss_db)),
                ue.result.clone(),
                ue.preambles.to_string(),
            ];
            let levels = [ue.power_dbm, ue.sir_db, ue.sir_target_db].map(figure);
            let [up, down] =
                [[ue.blocks, ue.block_errors], [ue.downlink_blocks, ue.downlink_block_errors]]
                    .map(|counts| counts.map(|count| count.to_string()));
            table.row(
                access
                    .into_iter()
                    .chain(levels)
                    .chain(up)
                    .chain([figure(ue.downlink_sir_db)])
                    .chain(down),
            );
        }
        table
    }

    /// None if no UE has HSPA.
    fn harq_table(&self) -> Option<Table> {
        let mut table =
            Table::new(&["UE", "channel", "kbit/s", "blocks", "lost", "transmissions", "CQI"]);
        for ue in &self.ues {
            for (name, own) in ue.harq() {
                let counts = [own.blocks, own.block_errors, own.transmissions]
                    .map(|count| count.to_string());
                let first = [ue.name.clone(), name.into(), figure(own.throughput_kbps)];
                table.row(first.into_iter().chain(counts).chain([figure(own.mean_cqi)]));
            }
        }
        self.ues.iter().any(|ue| ue.harq().next().is_some()).then_some(table)
    }

    fn collisions(&self) -> Option<String> {
        (self.collisions > 0)
            .then(|| format!("{} CD preamble(s) lost to another UE's.", self.collisions))
    }
}

impl fmt::Display for Link {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (profile, length) =
            (printable(&self.details.profile), format_time(self.details.seconds));
        writeln!(
            f,
            "Profile {profile}: {length}, {:.1} times real time\n\n{}",
            self.realtime_factor,
            self.table()
        )?;
        self.harq_table().into_iter().try_for_each(|table| writeln!(f, "{table}"))?;
        self.collisions().into_iter().try_for_each(|line| writeln!(f, "{line}"))?;
        writeln!(f, "{}", printable(&self.verdict.summary))
    }
}
