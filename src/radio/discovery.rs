//! Finds radios, and says why one was not found.

use super::driver::{Direction, Identity, Limits, Port};
use super::model::{MODELS, Model};
use super::{Address, Radio, soapy};
use crate::failure::Fault;
use crate::suggest::did_you_mean;
use anyhow::{Result, bail, ensure};
use serde::Serialize;
use std::collections::BTreeSet;

/// A radio that answered.
#[derive(Debug, Serialize)]
pub struct Found {
    /// What to give `--device`.
    pub device: String,
    pub label: String,
    #[serde(flatten)]
    pub identity: Option<Identity>,
    /// Of the first channel each way.
    pub transmit: Option<Limits>,
    pub receive: Option<Limits>,
    /// Why it could not be opened.
    pub error: Option<String>,
}

#[derive(Debug, Serialize)]
pub struct Missing {
    pub driver: &'static str,
    pub package: String,
}

#[derive(Debug, Default, Serialize)]
pub struct Survey {
    pub devices: Vec<Found>,
    /// The drivers that are installed.
    pub drivers: Vec<String>,
    /// Those that were not asked for radios on the network.
    pub not_searched: Vec<String>,
    pub missing: Vec<Missing>,
}

impl Survey {
    /// Asks one driver.
    pub fn of(address: &Address) -> Result<Self> {
        let drivers = soapy::drivers()?;
        if !address.is_null() && !drivers.iter().any(|driver| driver == address.driver()) {
            return Err(not_installed(address.driver(), &drivers).into());
        }
        Ok(Self { devices: search(address)?, drivers, ..Self::default() })
    }

    /// Asks every driver that stays off the network, or with `network` every one.
    pub fn of_all(network: bool) -> Result<Self> {
        let mut survey = Self { drivers: soapy::drivers()?, ..Self::default() };
        for driver in &survey.drivers {
            let address = Address::of(driver);
            if network || Model::named(&address).is_some_and(|model| model.local) {
                survey.devices.extend(search(&address)?);
                continue;
            }
            if driver == "uhd" {
                // With a type, UHD looks only for that type, and the B2xx is on USB.
                survey.devices.extend(search(&address.with("type", "b200"))?);
            }
            survey.not_searched.push(driver.clone());
        }
        let absent = |model: &&Model| survey.drivers.iter().all(|driver| driver != model.driver);
        let transceivers = MODELS.iter().filter(|model| model.local && model.transmitter.is_some());
        let missing =
            |model: &Model| Some(Missing { driver: model.driver, package: model.package()? });
        survey.missing = transceivers.filter(absent).filter_map(missing).collect();
        Ok(survey)
    }
}

fn search(address: &Address) -> Result<Vec<Found>> {
    let probe = |(label, address): (String, Address)| {
        let radio = Radio::open(&address);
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
    let failed = |error: anyhow::Error| error.context(Fault(format!("cannot look for {address}")));
    Ok(soapy::find(address).map_err(failed)?.into_iter().map(probe).collect())
}

fn not_installed(driver: &str, installed: &[String]) -> Fault {
    let drivers = MODELS.iter().map(|model| model.driver);
    let known = BTreeSet::from_iter(drivers.chain(installed.iter().map(String::as_str)));
    let model = Model::named(&Address::of(driver));
    let remedy = match model.and_then(Model::package) {
        Some(package) => {
            format!("; on Debian or Ubuntu, run: apt install --no-install-recommends {package}")
        }
        None if model.is_some() => ", and Debian has no package of it".into(),
        None => did_you_mean(driver, known.into_iter()) + " See `wcdma devices`.",
    };
    Fault(format!("the SoapySDR driver '{driver}' is not installed{remedy}"))
}

/// Refuses a driver that is not installed. It looks for no radio.
pub(super) fn check_name(address: &Address) -> Result<()> {
    ensure!(!address.is_null(), "null carries no samples: name a radio, as in --device hackrf");
    let installed = soapy::drivers().unwrap_or_default();
    if installed.iter().all(|driver| driver != address.driver()) {
        bail!("{}", not_installed(address.driver(), &installed));
    }
    Ok(())
}

/// The error for a radio that would not open.
pub(super) fn explain(address: &Address, error: anyhow::Error) -> anyhow::Error {
    let Ok(installed) = soapy::drivers() else { return error };
    // SoapySDR says just this when it has no such driver.
    if error.to_string().ends_with("make() no match") {
        return not_installed(address.driver(), &installed).into();
    }
    Fault(format!(
        "cannot open the radio {address}: {error}. Check that it is plugged in, that no other \
         program has it and that you may use it; `wcdma devices` lists the radios"
    ))
    .into()
}
