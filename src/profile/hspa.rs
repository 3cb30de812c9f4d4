//! The tables `[dpch.hs_dpcch]` and `[dpch.e_dch]`, and those of a `[[ue]]`.

use super::table::{Table, set};
use anyhow::{Result, ensure};
use wcdma_dsp::physical::hspa::{ControlGain, EDchConfig, HsDpcchConfig};
use wcdma_dsp::station::HsdpaConfig;
use wcdma_dsp::transport::hspa::{Acknowledgement, EDchTti, EDpdchs, ETfci, Frc};

const ANSWERS: [(&str, Option<Acknowledgement>); 3] =
    [("ack", Some(Acknowledgement::Ack)), ("nack", Some(Acknowledgement::Nack)), ("off", None)];
pub const TTIS: [(&str, EDchTti); 2] = [("2", EDchTti::Ms2), ("10", EDchTti::Ms10)];

pub fn hs_dpcch(table: &mut Table) -> Result<HsDpcchConfig> {
    let mut config = HsDpcchConfig::default();
    let all = table.checked("beta_hs")?.unwrap_or(ControlGain::UNITY);
    config.ack_gain = table.checked("beta_ack")?.unwrap_or(all);
    config.nack_gain = table.checked("beta_nack")?.unwrap_or(all);
    config.cqi_gain = table.checked("beta_cqi")?.unwrap_or(all);
    set(&mut config.offset, table.checked("timing_offset")?);
    set(&mut config.acknowledgements, table.each("ack", |item, key| item.choice(key, &ANSWERS))?);
    set(&mut config.cqis, table.each("cqi", |item, key| item.or_off(key, Table::checked))?);
    Ok(config)
}

pub fn hsdpa(table: &mut Table) -> Result<HsdpaConfig> {
    let mut config = HsdpaConfig::default();
    set(&mut config.category, table.or_off("category", Table::checked)?);
    set(&mut config.gain, table.checked("beta_hs")?);
    Ok(config)
}

pub fn e_dch(table: &mut Table) -> Result<EDchConfig> {
    let frc: Option<Frc> = table.checked("frc")?;
    let diversity = table.flag("diversity")?;
    let mut config =
        EDchConfig::reference(frc.map_or_else(|| Frc::try_from(1), Ok)?, diversity == Some(true));
    let (tti, size) = (table.choice("tti_ms", &TTIS)?, table.count("block_size")?);
    let e_tfcis = table.checked_list("e_tfci")?;
    let codes = table.each("max_codes", |item, key| item.count(key))?;
    config.max_codes = codes
        .map(|factors| EDpdchs::new(&factors).map_err(|error| error.named("max_codes")))
        .transpose()?;
    set(&mut config.puncturing_limit, table.number("puncturing_limit")?);
    set(&mut config.control_gain, table.checked("beta_ec")?);
    set(&mut config.data_gain, table.checked("beta_ed")?);
    set(&mut config.version_0_only, table.flag("rv0_only")?);
    set(&mut config.transmissions, table.count("transmissions")?);
    set(&mut config.max_transmissions, table.count("max_transmissions")?);
    set(&mut config.happy, table.flag("happy")?);
    table.finish()?;

    ensure!(
        frc.is_some() || diversity.is_none(),
        "diversity chooses the gains of an frc, so it needs one"
    );
    ensure!(
        frc.is_none() || tti.is_none() && size.is_none(),
        "give either frc, or tti_ms and block_size, not both"
    );
    if frc.is_none() && (tti.is_some() || size.is_some() || e_tfcis.is_some()) {
        (config.tti, config.block_size) = (tti.unwrap_or(EDchTti::Ms10), size);
        // By default, about the largest block that one code of SF 4 holds unpunctured.
        let usual = config.tti.slots() * 200;
        config.e_tfcis = vec![ETfci::holding(size.unwrap_or(usual), config.tti)];
    }
    set(&mut config.e_tfcis, e_tfcis);
    Ok(config)
}
