//! Finds radios.

use super::driver::{Identity, Limits};
use super::installed::not_installed;
use super::model::{MODELS, Model};
use super::port::{Direction, Port};
use super::{Address, Radio, soapy};
use crate::control::Control;
use crate::error::Error;
use anyhow::Result;
use serde::Serialize;

/// A radio that answered.
#[derive(Debug, Serialize)]
pub struct Found {
    /// What to give `--device`.
    pub device: String,
    /// Its name, as its driver gives it.
    pub label: String,
    /// None if it could not be opened.
    #[serde(flatten)]
    pub identity: Option<Identity>,
    /// The limits of its first transmit channel.
    pub transmit: Option<Limits>,
    /// Those of its first receive channel.
    pub receive: Option<Limits>,
    /// Why it could not be opened.
    pub error: Option<String>,
}

#[derive(Debug, Serialize)]
pub struct Missing {
    pub driver: &'static str,
    pub package: String,
}

/// The radios and the drivers on this computer.
#[derive(Debug, Default, Serialize)]
pub struct Devices {
    /// The radios that answered.
    pub devices: Vec<Found>,
    /// The drivers that are installed.
    pub drivers: Vec<String>,
    /// Those that were not asked for radios on the network.
    pub not_searched: Vec<String>,
    /// The drivers that could be installed, each with its Debian package.
    pub missing: Vec<Missing>,
}

impl Devices {
    /// Asks one driver.
    pub(crate) fn of(address: &Address) -> Result<Self> {
        let drivers = soapy::drivers()?;
        if !address.is_null() && !drivers.iter().any(|driver| driver == address.driver()) {
            return Err(not_installed(address.driver(), &drivers).into());
        }
        Ok(Self { devices: search(address)?, drivers, ..Self::default() })
    }

    /// Asks every driver that stays off the network, or with `network` every one.
    pub(crate) fn of_all(network: bool) -> Result<Self> {
        let mut all = Self { drivers: soapy::drivers()?, ..Self::default() };
        for driver in &all.drivers {
            let address = Address::of(driver);
            if network || Model::named(&address).is_some_and(|model| model.local) {
                all.devices.extend(search(&address)?);
                continue;
            }
            if driver == "uhd" {
                // With a type, UHD looks only for that type, and the B2xx is on USB.
                all.devices.extend(search(&address.with("type", "b200"))?);
            }
            all.not_searched.push(driver.clone());
        }
        let absent = |model: &&Model| all.drivers.iter().all(|driver| driver != model.driver);
        let transceivers = MODELS.iter().filter(|model| model.local && model.transmitter.is_some());
        let missing =
            |model: &Model| Some(Missing { driver: model.driver, package: model.package()? });
        all.missing = transceivers.filter(absent).filter_map(missing).collect();
        Ok(all)
    }
}

fn search(address: &Address) -> Result<Vec<Found>> {
    let probe = |(label, address): (String, Address)| {
        let radio = Radio::open(&address, &Control::default());
        let limits = |direction| radio.as_ref().ok()?.limits(Port { direction, channel: 0 }).ok();
        Found {
            device: address.to_string(),
            label,
            identity: radio.as_ref().ok().map(|radio| radio.identity.clone()),
            transmit: limits(Direction::Transmit),
            receive: limits(Direction::Receive),
            error: radio.as_ref().err().map(|error| format!("{error:#}")),
        }
    };
    let failed =
        |error: anyhow::Error| error.context(Error::Fault(format!("cannot look for {address}")));
    Ok(soapy::find(address).map_err(failed)?.into_iter().map(probe).collect())
}
