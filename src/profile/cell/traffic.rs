//! The keys of the channels that carry data: DPCH, S-CCPCH and PDSCH.

use super::codes::Codes;
use crate::profile::format::DCH_RATES;
use crate::profile::table::{Table, set};
use crate::profile::{compressed, data, transport};
use anyhow::{Result, ensure};
use wcdma_dsp::codes::SpreadingFactor;
use wcdma_dsp::pattern::Pattern;
use wcdma_dsp::physical::downlink::{
    Channel, Compression, CompressionMethod, DpchFormat, Kind, SccpchFormat,
};
use wcdma_dsp::transport::{Cctrch, Coding, DchRate, Positions, Tfci, TfciSequence};

const METHODS: [(&str, CompressionMethod); 3] = [
    ("parent-code", CompressionMethod::ParentCode),
    ("alternative-code", CompressionMethod::AlternativeCode),
    ("fewer-bits", CompressionMethod::FewerBits),
];
/// That of the 12.2 kbit/s reference channel.
const DEFAULT_DPCH_FACTOR: usize = 128;
/// The share of its coded bits that a CCTrCH keeps in a slot format that is picked for it. That of
/// the 384 kbit/s reference channel is 0.78.
const MIN_KEPT_SHARE: f64 = 0.75;

/// The keys that all three kinds have.
struct Traffic {
    transport: Option<(Cctrch, Positions)>,
    /// None if not given, and `Some(None)` for "off".
    tfci: Option<Option<TfciSequence>>,
    data: Option<Pattern>,
}

impl Traffic {
    fn read(
        table: &mut Table,
        reference: Option<DchRate>,
        coding: Coding,
        positions: Positions,
    ) -> Result<Self> {
        let set = transport::read(table, reference.map(DchRate::downlink), coding)?;
        let given = table.choice(
            "positions",
            &[("fixed", Positions::Fixed), ("flexible", Positions::Flexible)],
        )?;
        ensure!(
            set.is_some() || given.is_none(),
            "positions needs a reference or transport tables"
        );
        Ok(Self {
            transport: set.map(|set| (set, given.unwrap_or(positions))),
            tfci: table.or_off("tfci", transport::tfci)?,
            data: data::data(table)?,
        })
    }

    /// What the TFCI field holds if there is no sequence, or none if it is off.
    fn field(&self) -> Option<Tfci> {
        let largest = self.transport.as_ref().map(|(set, _)| set.largest());
        (self.tfci != Some(None)).then_some(largest.unwrap_or_default())
    }

    /// Whether a frame of so many `bits` on each code holds its transport channels well enough.
    fn fits(&self, bits: usize, codes: &Codes) -> bool {
        let needed = self.transport.as_ref().map_or(0, |(set, _)| set.frame_bits(set.largest()));
        (bits * codes.count()) as f64 >= MIN_KEPT_SHARE * needed as f64
    }

    fn channel(self, kind: Kind) -> Channel {
        let mut channel = Channel::new("", kind);
        (channel.transport, channel.tfci) = (self.transport, self.tfci.flatten());
        set(&mut channel.data, self.data);
        channel
    }
}

pub fn dpch(table: &mut Table, codes: &Codes) -> Result<Channel> {
    let reference = table.choice("reference", &DCH_RATES)?;
    let traffic = Traffic::read(table, reference, Coding::ConvolutionalThird, Positions::Fixed)?;
    let given = table.checked("slot_format")?;
    let format = match given.or(reference.map(DpchFormat::of_reference)) {
        Some(format) => format,
        None => {
            let chips = codes.factor().map_or(DEFAULT_DPCH_FACTOR, SpreadingFactor::chips);
            let factor = SpreadingFactor::within(chips as i64, 4, 512)?;
            let first =
                DpchFormat::all().rfind(|f| f.spreading_factor() == factor).unwrap_or_default();
            let fits =
                |f: &DpchFormat| codes.factor().is_some() || traffic.fits(f.data_bits(), codes);
            DpchFormat::all().skip(first.get().into()).find(fits).unwrap_or(DpchFormat::MAX)
        }
    };
    let kind = Kind::Dpch {
        format,
        tfci: traffic.field(),
        tpc: data::pattern(table, "tpc")?.map_or_else(|| Pattern::repeat(&[1, 0]), Ok)?,
        compressed: table.table("compressed", compression)?,
    };
    let mut channel = traffic.channel(kind);
    set(&mut channel.power_offsets.tpc_db, table.number("tpc_offset_db")?);
    control_offsets(table, channel)
}

pub fn sccpch(table: &mut Table, codes: &Codes) -> Result<Channel> {
    let traffic = Traffic::read(table, None, Coding::ConvolutionalHalf, Positions::Flexible)?;
    let format = match table.checked("slot_format")? {
        Some(format) => format,
        None => {
            let factor = codes
                .factor()
                .map(|f| SpreadingFactor::within(f.chips() as i64, 4, 256))
                .transpose()?;
            let is_variable = traffic.transport.as_ref().is_some_and(|(set, _)| set.is_variable());
            let suits = |format: &SccpchFormat| match factor {
                _ if is_variable && !format.has_tfci() => false,
                Some(factor) => format.spreading_factor() == factor,
                None => traffic.fits(format.data_bits(), codes),
            };
            SccpchFormat::all().find(suits).unwrap_or(SccpchFormat::MAX)
        }
    };
    let kind = Kind::Sccpch { format, tfci: traffic.field() };
    control_offsets(table, traffic.channel(kind))
}

pub fn pdsch(table: &mut Table, _: &Codes) -> Result<Channel> {
    let traffic = Traffic::read(table, None, Coding::Turbo, Positions::Flexible)?;
    let has_formats = traffic.transport.is_some() || traffic.tfci.is_none();
    ensure!(has_formats, "tfci needs transport tables, since a PDSCH has no TFCI field");
    Ok(traffic.channel(Kind::Pdsch))
}

fn control_offsets(table: &mut Table, mut channel: Channel) -> Result<Channel> {
    set(&mut channel.power_offsets.tfci_db, table.number("tfci_offset_db")?);
    set(&mut channel.power_offsets.pilot_db, table.number("pilot_offset_db")?);
    Ok(channel)
}

fn compression(table: &mut Table) -> Result<Compression> {
    let method = table.choice("method", &METHODS)?.unwrap_or_default();
    Ok((compressed::gaps(table)?, method))
}
