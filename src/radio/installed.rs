//! Says why a radio would not open: its driver may not be installed.

use super::model::{MODELS, Model};
use super::{Address, soapy};
use crate::error::Error;
use crate::suggest::did_you_mean;
use anyhow::{Result, bail, ensure};
use std::collections::BTreeSet;

pub(super) fn not_installed(driver: &str, installed: &[String]) -> Error {
    let drivers = MODELS.iter().map(|model| model.driver);
    let known = BTreeSet::from_iter(drivers.chain(installed.iter().map(String::as_str)));
    let model = Model::named(&Address::of(driver));
    let remedy = match model.and_then(Model::package) {
        Some(package) => {
            format!("; on Debian or Ubuntu, run: apt install --no-install-recommends {package}")
        }
        None if model.is_some() => ", and Debian has no package of it".into(),
        None => did_you_mean(driver, &Vec::from_iter(known)) + " See `wcdma devices`.",
    };
    Error::Fault(format!("the SoapySDR driver '{driver}' is not installed{remedy}"))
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
    Error::Fault(format!(
        "cannot open the radio {address}: {error}. Check that it is plugged in, that no other \
         program has it and that you may use it; `wcdma devices` lists the radios"
    ))
    .into()
}
