//! The keys that give the format of an uplink's data: gains, TFCI and transport channels.

use super::table::{Table, items, number};
use super::{data, transport};
use anyhow::{Result, anyhow, bail, ensure};
use wcdma_dsp::codes::SpreadingFactor;
use wcdma_dsp::physical::{Beta, CombinationGains, CombinationRules, Gains};
use wcdma_dsp::time::FRAME_CHIPS;
use wcdma_dsp::transport::{
    Cctrch, Coding, DchRate, FrameSize, PuncturingLimit, RachBlock, ReferenceChannel,
    ReferenceStandard, Tfci, TfciSequence,
};

/// The names of the dedicated reference channels, on either link.
pub const DCH_RATES: [(&str, DchRate); 4] = [
    ("12.2k", DchRate::Kbps12_2),
    ("64k", DchRate::Kbps64),
    ("144k", DchRate::Kbps144),
    ("384k", DchRate::Kbps384),
];

/// The format as far as it was given, with what a reference channel adds.
pub struct Format {
    pub transport: Option<Cctrch>,
    /// That of every frame, unless there is a sequence.
    pub tfci: Tfci,
    pub sequence: Option<TfciSequence>,
    pub rules: CombinationRules,
    reference: Option<ReferenceChannel>,
    beta_c: Option<Vec<Beta>>,
    beta_d: Option<Vec<Beta>>,
}

impl Format {
    /// That of a DPCH or a PCPCH. To be called before `data` is taken.
    pub fn dedicated(table: &mut Table, has_tfci: bool) -> Result<Self> {
        use ReferenceStandard::*;
        let rate = table.choice("reference", &DCH_RATES)?;
        let standards = [("25.101", Ue), ("25.104", BaseStation)];
        let standard = table.choice("reference_standard", &standards)?.unwrap_or(Ue);
        let reference = rate.map(|rate| ReferenceChannel::dch(rate, standard));
        // A UE that sends a reference channel leaves out the DCCH when that has no block.
        let is_real = has_tfci && data::is_unknown(table.entries());
        Self::read(table, reference, is_real, Coding::ConvolutionalThird)
    }

    /// That of a PRACH.
    pub fn random_access(table: &mut Table) -> Result<Self> {
        let blocks = [("168", RachBlock::Bits168), ("360", RachBlock::Bits360)];
        let block = table.choice("reference", &blocks)?;
        Self::read(table, block.map(ReferenceChannel::rach), false, Coding::ConvolutionalHalf)
    }

    /// The channels of a `reference` may also send no block if it `may_vary`, or if the keys ask.
    fn read(
        table: &mut Table,
        reference: Option<ReferenceChannel>,
        may_vary: bool,
        coding: Coding,
    ) -> Result<Self> {
        let given = transport::tfci(table, "tfci")?;
        let own_tfci = reference.as_ref().map(|reference| reference.tfci);
        let varies = table.entries().contains_key("combinations")
            || given.as_ref().map_or(may_vary, |given| {
                given.period() > 1 || may_vary && Some(given.at(0)) <= own_tfci
            });
        let channels = |own: &ReferenceChannel| {
            if varies { own.cctrch.or_empty() } else { Ok(own.cctrch.clone()) }
        };
        let transport =
            transport::read(table, reference.as_ref().map(channels).transpose()?, coding)?;
        let largest = transport.as_ref().filter(|set| set.is_variable()).map(Cctrch::largest);
        let (beta_c, beta_d) = (betas(table, "beta_c")?, betas(table, "beta_d")?);
        let rules = rules(table, largest.is_some())?;
        let is_signalled = matches!(rules.gains, CombinationGains::Signalled(_));
        ensure!(
            !is_signalled || beta_c.is_none() && beta_d.is_none(),
            "give either gains, or beta_c and beta_d, not both"
        );
        let steady = given.as_ref().filter(|given| given.period() == 1).map(|given| given.at(0));
        let tfci = steady.or(largest).or(own_tfci).unwrap_or_default();
        Ok(Self {
            transport,
            tfci,
            sequence: given.filter(|_| steady.is_none()),
            rules,
            reference,
            beta_c,
            beta_d,
        })
    }

    /// The gains of successive frames. Where only one of a pair is given below 15, the other is 15.
    pub fn gains(&self) -> Result<Vec<Gains>> {
        let default = self.reference.as_ref().map(|reference| Beta::new(reference.beta_c));
        let default = default.transpose()?.unwrap_or(Gains::default().control());
        if let (CombinationGains::Signalled(gains), Some(set)) =
            (&self.rules.gains, &self.transport)
        {
            return Ok(vec![gains.get(set.index(set.largest())).copied().unwrap_or_default()]);
        }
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

    /// The spreading factor and the number of codes that the largest combination asks for, of the `allowed`
    /// sizes (TS 25.212 4.2.7.1.1).
    pub fn size(
        &self,
        allowed: impl Fn(FrameSize) -> bool,
    ) -> Result<Option<(SpreadingFactor, usize)>> {
        if let Some(reference) = &self.reference {
            return Ok(Some((reference.spreading_factor, 1)));
        }
        let Some(transport) = &self.transport else { return Ok(None) };
        let size = transport.choose_frame(
            transport.largest(),
            FrameSize::uplink().filter(|&s| allowed(s)),
            self.rules.puncturing_limit,
        )?;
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

/// The keys that say how each combination is sent.
fn rules(table: &mut Table, is_variable: bool) -> Result<CombinationRules> {
    let mut rules = CombinationRules::default();
    let limit = table.number("puncturing_limit")?.map(PuncturingLimit::new).transpose()?;
    rules.puncturing_limit = limit.unwrap_or(rules.puncturing_limit);
    let signalled =
        transport::pairs(table, "gains", "[beta_c, beta_d], such as [[13, 15], [10, 15]]")?;
    let beta = |number: usize| {
        Beta::try_from(number as i64).map_err(|error| error.named("a value of gains"))
    };
    let pair = |[control, data]: [usize; 2]| Gains::new(beta(control)?, beta(data)?);
    rules.gains = match (signalled, table.checked("reference_tfci")?) {
        (None, None) => return Ok(rules),
        _ if !is_variable => {
            bail!("gains and reference_tfci need transport channels with several formats")
        }
        (Some(_), Some(_)) => bail!("give either gains or reference_tfci, not both"),
        (Some(pairs), None) => {
            CombinationGains::Signalled(pairs.into_iter().map(pair).collect::<Result<_, _>>()?)
        }
        (None, reference) => CombinationGains::Computed(reference),
    };
    Ok(rules)
}
