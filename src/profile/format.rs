//! The keys that give the format of an uplink's data: gains, TFCI and transport channels.

use super::table::{Table, items, number};
use anyhow::{Result, anyhow, bail, ensure};
use wcdma_dsp::codes::SpreadingFactor;
use wcdma_dsp::fec::Crc;
use wcdma_dsp::physical::{Beta, Gains};
use wcdma_dsp::time::FRAME_CHIPS;
use wcdma_dsp::transport::{
    Cctrch, Coding, DchRate, FrameSize, PuncturingLimit, RachBlock, RateMatchingAttribute,
    ReferenceChannel, ReferenceStandard, Tfci, TransportChannel, Tti,
};

/// The format as far as it was given, with what a reference channel adds.
pub struct Format {
    pub transport: Option<Cctrch>,
    pub tfci: Tfci,
    reference: Option<ReferenceChannel>,
    beta_c: Option<Vec<Beta>>,
    beta_d: Option<Vec<Beta>>,
    limit: PuncturingLimit,
}

impl Format {
    /// That of a DPCH or a PCPCH.
    pub fn dedicated(table: &mut Table) -> Result<Self> {
        use {DchRate::*, ReferenceStandard::*};
        let rates = [("12.2k", Kbps12_2), ("64k", Kbps64), ("144k", Kbps144), ("384k", Kbps384)];
        let rate = table.choice("reference", &rates)?;
        let standards = [("25.101", Ue), ("25.104", BaseStation)];
        let standard = table.choice("reference_standard", &standards)?.unwrap_or(Ue);
        Self::read(
            table,
            rate.map(|rate| ReferenceChannel::dch(rate, standard)),
            Coding::ConvolutionalThird,
        )
    }

    /// That of a PRACH.
    pub fn random_access(table: &mut Table) -> Result<Self> {
        let blocks = [("168", RachBlock::Bits168), ("360", RachBlock::Bits360)];
        let block = table.choice("reference", &blocks)?;
        Self::read(table, block.map(ReferenceChannel::rach), Coding::ConvolutionalHalf)
    }

    fn read(
        table: &mut Table,
        reference: Option<ReferenceChannel>,
        default: Coding,
    ) -> Result<Self> {
        let mut numbers = 1..;
        let own = table.tables("transport", 32, |table| {
            transport_channel(table, numbers.next().unwrap_or(0), default)
        })?;
        let transport = match (&reference, own.is_empty()) {
            (Some(_), false) => bail!("give either a reference or transport tables, not both"),
            (None, false) => Some(Cctrch::new(own)?),
            (_, true) => reference.as_ref().map(|reference| reference.cctrch.clone()),
        };
        let limit = table.number("puncturing_limit")?.map(PuncturingLimit::new).transpose()?;
        Ok(Self {
            transport,
            tfci: table.checked("tfci")?.or(reference.as_ref().map(|r| r.tfci)).unwrap_or_default(),
            beta_c: betas(table, "beta_c")?,
            beta_d: betas(table, "beta_d")?,
            limit: limit.unwrap_or(PuncturingLimit::LOOSEST),
            reference,
        })
    }

    /// The gains of successive frames. Where only one of a pair is given below 15, the other is 15.
    pub fn gains(&self) -> Result<Vec<Gains>> {
        let default = self.reference.as_ref().map(|reference| Beta::new(reference.beta_c));
        let default = default.transpose()?.unwrap_or(Gains::default().control());
        let lengths = [&self.beta_c, &self.beta_d].map(|list| list.as_ref().map_or(1, Vec::len));
        let [control, data] = lengths;
        ensure!(
            control == data || control.min(data) == 1,
            "beta_c has {control} values and beta_d {data}, but two lists must be of one length"
        );
        let pair = |frame: usize| {
            let given = |list: &Option<Vec<Beta>>| list.as_ref().map(|l| l[frame % l.len()]);
            let data = given(&self.beta_d).unwrap_or(Beta::MAX);
            let fitting = if data == Beta::MAX { default } else { Beta::MAX };
            Ok(Gains::new(given(&self.beta_c).unwrap_or(fitting), data)?)
        };
        (0..control.max(data)).map(pair).collect()
    }

    /// The gains of a message, which stay the same throughout.
    pub fn steady_gains(&self) -> Result<Gains> {
        let [gains] = self.gains()?[..] else { bail!("a message takes one beta_c and one beta_d") };
        Ok(gains)
    }

    /// The spreading factor and the number of codes that a coded channel asks for, of the `allowed`
    /// sizes (TS 25.212 4.2.7.1.1).
    pub fn size(
        &self,
        allowed: impl Fn(FrameSize) -> bool,
    ) -> Result<Option<(SpreadingFactor, usize)>> {
        if let Some(reference) = &self.reference {
            return Ok(Some((reference.spreading_factor, 1)));
        }
        let Some(transport) = &self.transport else { return Ok(None) };
        let size =
            transport.choose_frame(FrameSize::uplink().filter(|&s| allowed(s)), self.limit)?;
        Ok(Some((SpreadingFactor::new((FRAME_CHIPS / size.bits_per_code()) as u16)?, size.codes())))
    }

    /// The frames of the longest TTI, if the channel is coded.
    pub fn tti_frames(&self) -> Option<usize> {
        self.transport.as_ref().map(|transport| transport.longest_tti().frames())
    }
}

/// Gain factors, which the standard's tables give as fractions too.
fn betas(table: &mut Table, key: &'static str) -> Result<Option<Vec<Beta>>> {
    let ratio = |value: &toml::Value| match value.as_str().and_then(|text| text.split_once('/')) {
        Some((above, below)) => {
            Some(above.trim().parse::<f64>().ok()? / below.trim().parse::<f64>().ok()?)
        }
        None => number(value).ok().filter(|ratio| ratio.fract() != 0.0),
    };
    let given = table.entries().get(key).map(items).unwrap_or_default().iter();
    let meant = given.filter_map(ratio).find(|ratio| (0.0..=1.0).contains(ratio));
    table.checked_list(key).map_err(|error| match meant {
        Some(ratio) => anyhow!("{error} of fifteenths; did you mean {}?", (15.0 * ratio).round()),
        None => error,
    })
}

fn transport_channel(
    table: &mut Table,
    number: usize,
    default: Coding,
) -> Result<TransportChannel> {
    let name = table.text("name")?.unwrap_or_else(|| format!("dch{number}"));
    let block_size = table.count("block_size")?.unwrap_or(244);
    let blocks = table.count("blocks")?.unwrap_or(1);
    let crc = Crc::new(table.count("crc_size")?.unwrap_or(16))?;
    let coding = table.parsed("coding")?.unwrap_or(default);
    let tti = Tti::from_ms(table.count("tti_ms")?.unwrap_or(20))?;
    let attribute = table.checked("rate_matching")?.unwrap_or(RateMatchingAttribute::MAX);
    table.finish()?;
    Ok(TransportChannel::new(&name, block_size, blocks, crc, coding, tti, attribute)?)
}
