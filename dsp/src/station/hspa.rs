//! What the two ends of a link agree on for HSDPA and HSUPA, and what they tell of them.

use super::network::{LinkHspa, Network, UPLINK_OFFSET_CHIPS};
use crate::InvalidValue;
use crate::codes::Modulation;
use crate::physical::downlink::layout::BLOCK_CHIPS;
use crate::physical::downlink::{Channel, Kind};
use crate::physical::hspa::{
    ControlGain, EControl, EControlKind, EDchConfig, EMessage, HsDpcchConfig, HsDpcchOffset,
    HsDsch, IndicatorSignature, UplinkHspa,
};
use crate::time::{SLOT_CHIPS, SUBFRAME_CHIPS};
use crate::transport::hspa::{Category, Cqi, SizeTable};

/// From the start of an HS-SCCH subframe to that of its answer: 7.5 slots after the end of the
/// HS-PDSCH's (TS 25.211 7.7).
pub(super) const ANSWER_CHIPS: i64 =
    (HsDsch::DELAY_CHIPS + SUBFRAME_CHIPS + 15 * SLOT_CHIPS / 2) as i64;
/// The E-HICH's TTI n + 3 answers the E-DCH's TTI n, at either length (TS 25.214 6B.3).
pub(super) const E_HICH_TTIS: i64 = 3;

/// How a UE takes an HS-DSCH.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct HsdpaConfig {
    /// The category whose CQI table gives each block's format. None keeps the channel's own format.
    pub category: Option<Category>,
    /// That of all its HS-DPCCH's fields.
    pub gain: ControlGain,
}

impl Default for HsdpaConfig {
    /// Category 8, at the gain of the DPCCH.
    fn default() -> Self {
        Self { category: Category::new(8).ok(), gain: ControlGain::UNITY }
    }
}

/// A step in the HARQ of an HS-DSCH or an E-DCH.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum HarqStep {
    /// The sender made a transmission.
    Sent {
        /// Its process.
        process: usize,
        /// The block, if it is a new one. The process has then done with its last.
        block: Option<Vec<u8>>,
    },
    /// The receiver decoded this block.
    Decoded(Vec<u8>),
    /// The sender of an HS-DSCH read a report.
    Reported(Cqi),
}

impl Network {
    /// Gives the dedicated channel `index` the first of the cell's HS-DSCHs that no other has.
    pub fn add_hsdpa(&mut self, index: usize, config: HsdpaConfig) -> Result<(), InvalidValue> {
        let taken = self.dedicated.iter().filter_map(|link| link.hspa.as_ref()?.hs_dsch).count();
        let channels = self.cell.config().channels.iter().enumerate();
        let found =
            channels.filter_map(|(place, own)| Some((place, own.kind.hs_dsch()?))).nth(taken);
        let allowed = "one in the cell for each UE with HSDPA";
        let (place, channel) =
            found.ok_or(InvalidValue::new("the number of HS-DSCHs", taken, allowed))?;
        config.category.map_or(Ok(()), |category| check_category(channel, category))?;
        let hspa = self.hspa(index)?;
        let offset = (ANSWER_CHIPS - hspa.origin_chips).rem_euclid(SUBFRAME_CHIPS as i64);
        hspa.hs_dsch = Some((place, config.category));
        hspa.uplink.hs_dpcch = Some(HsDpcchConfig {
            ack_gain: config.gain,
            nack_gain: config.gain,
            cqi_gain: config.gain,
            offset: HsDpcchOffset::try_from(offset / BLOCK_CHIPS as i64)?,
            ..HsDpcchConfig::default()
        });
        Ok(())
    }

    /// Gives it an E-DCH, and the cell an E-HICH for that.
    pub fn add_e_dch(&mut self, index: usize, config: EDchConfig) -> Result<(), InvalidValue> {
        let signature = IndicatorSignature::try_from(index as i64)?;
        let control =
            EControl::new(EControlKind::Hich(signature), config.tti, vec![EMessage::Positive]);
        let uplink = UplinkHspa { e_dch: Some(config), ..self.hspa(index)?.uplink.clone() };
        uplink.check()?;
        let offset = self.cell.config().channels[self.dedicated[index].channel].offset;
        let channel = Channel::new(format!("E-HICH {index}"), Kind::EControl(control));
        let place = self.add(Channel { offset, ..channel })?;
        let hspa = self.hspa(index)?;
        (hspa.uplink, hspa.e_hich) = (uplink, Some((place, signature)));
        Ok(())
    }

    fn hspa(&mut self, index: usize) -> Result<&mut LinkHspa, InvalidValue> {
        let origin_chips = self.offset_chips(self.dedicated(index)?) + UPLINK_OFFSET_CHIPS;
        let uplink = UplinkHspa { dpdchs: 1, hs_dpcch: None, e_dch: None };
        let bare = LinkHspa { uplink, hs_dsch: None, e_hich: None, origin_chips };
        Ok(self.dedicated[index].hspa.get_or_insert(bare))
    }
}

fn check_category(channel: &HsDsch, category: Category) -> Result<(), InvalidValue> {
    let config = channel.config();
    if config.modulation == Modulation::Qam64 || config.table != SizeTable::BitAligned {
        let rule = "off with 64QAM or octet-aligned sizes, whose CQI tables are not built";
        return Err(InvalidValue::new("the category", category, rule));
    }
    let is_used = |subframe: usize| channel.process(subframe as i64).is_some();
    let is_crowded = |n: usize| is_used(n) && (n + 1..n + category.min_tti_interval()).any(is_used);
    if (0..config.subframes.len()).any(is_crowded) {
        let rule = "one that can take subframes as close as the HS-DSCH's (TS 25.306 table 5.1a)";
        return Err(InvalidValue::new("the category", category, rule));
    }
    Ok(())
}
