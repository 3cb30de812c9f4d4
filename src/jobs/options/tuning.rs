//! The flags that give a radio frequency.

use crate::frequency::{outside_bands, wrong_link};
use crate::quantity;
use anyhow::{Context, Result, bail, ensure};
use wcdma_dsp::band::{Channel, Link};

/// A radio frequency, in hertz or as a channel number.
#[derive(Clone, Debug, Default, clap::Args)]
#[group(id = "tuning", multiple = false)]
pub struct Tuning {
    /// Radio frequency, as in 1950M; of a file, its centre
    #[arg(long, value_name = "HZ", value_parser = quantity::hertz)]
    pub freq: Option<f64>,
    /// The same as a channel number, as in 9750
    #[arg(long, value_name = "N")]
    pub uarfcn: Option<u16>,
}

impl Tuning {
    /// The frequency, if one was given. `link` decides a number that both links use.
    pub(crate) fn hz(&self, link: Link) -> Result<Option<f64>> {
        ensure!(self.freq.is_none_or(|hz| hz > 0.0), "--freq must be above zero");
        let channel = self.uarfcn.map(|uarfcn| Channel::numbered(uarfcn, link)).transpose()?;
        Ok(self.freq.or(channel.map(Channel::hz)))
    }

    /// The frequency for a radio, with a warning if it lies in no band.
    pub(crate) fn required_hz(&self, link: Link) -> Result<f64> {
        let hz =
            self.hz(link)?.context("give --freq or --uarfcn: there is no default frequency")?;
        outside_bands(hz).inspect(|warning| tracing::warn!("{warning}"));
        Ok(hz)
    }

    /// The frequency to send a signal on. Its `link` decides a UARFCN that both links use.
    pub(crate) fn carrier_hz(&self, link: Option<Link>) -> Result<f64> {
        if let Some([up, down]) = self.ambiguous()?.filter(|_| link.is_none()) {
            bail!(
                "that UARFCN is {up} MHz on the uplink and {down} MHz on the downlink, and the \
                 signal does not show which is meant: give --freq {up}M or --freq {down}M"
            );
        }
        let hz = self.required_hz(link.unwrap_or(Link::Uplink))?;
        link.and_then(|link| wrong_link(hz, link)).inspect(|warning| tracing::warn!("{warning}"));
        Ok(hz)
    }

    /// The uplink's and the downlink's frequency in MHz, for a UARFCN that names two.
    pub(crate) fn ambiguous(&self) -> Result<Option<[f64; 2]>> {
        let both = self.hz(Link::Uplink)?.zip(self.hz(Link::Downlink)?);
        Ok(both.filter(|(up, down)| up != down).map(|(up, down)| [up / 1e6, down / 1e6]))
    }
}
