//! The value of `--device`.

use super::model::{MODELS, Model, UNKNOWN};
use std::fmt;
use std::str::FromStr;

/// What people call a radio, and the driver that they mean.
const ALIASES: [(&str, &str); 6] = [
    ("usrp", "uhd"),
    ("limesdr", "lime"),
    ("pluto", "plutosdr"),
    ("rtl", "rtlsdr"),
    ("rtl-sdr", "rtlsdr"),
    ("hackrf-one", "hackrf"),
];

/// SoapySDR device arguments that name a driver. With none named, SoapySDR would run every
/// driver's search, some of them on the network, and take the first radio that answers.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Address {
    driver: String,
    others: Vec<(String, String)>,
}

impl Address {
    pub(crate) fn of(driver: &str) -> Self {
        Self { driver: driver.into(), others: Vec::new() }
    }

    /// The same with one more argument, unless it has that key already.
    pub(crate) fn with(mut self, key: &str, value: &str) -> Self {
        if self.get(key).is_none() {
            self.others.push((key.into(), value.into()));
        }
        self
    }

    pub(crate) fn driver(&self) -> &str {
        &self.driver
    }

    pub(crate) fn is_null(&self) -> bool {
        self.driver == "null"
    }

    pub(super) fn get(&self, key: &str) -> Option<&str> {
        self.pairs().find(|&(known, _)| known == key).map(|(_, value)| value)
    }

    pub(super) fn pairs(&self) -> impl Iterator<Item = (&str, &str)> {
        let others = self.others.iter().map(|(key, value)| (key.as_str(), value.as_str()));
        [("driver", self.driver())].into_iter().chain(others)
    }
}

impl Model {
    /// The row for device arguments, before any radio is opened.
    pub fn named(address: &Address) -> Option<&'static Self> {
        let driver = address.get("remote:driver").unwrap_or(address.driver());
        let kind = address.get("remote:type").or(address.get("type")).unwrap_or_default();
        let mut rows = MODELS.iter().filter(|model| model.driver == driver);
        rows.clone().find(|model| model.keys.contains(&kind)).or(rows.next_back())
    }

    /// The row for an open radio, by the driver key and the hardware key that it gives.
    pub fn of(address: &Address, keys: [&str; 2]) -> &'static Self {
        let by_key = |key: String| {
            MODELS.iter().find(|model| model.keys.iter().any(|start| key.starts_with(start)))
        };
        let found = keys.into_iter().map(str::to_lowercase).find_map(by_key);
        found.or_else(|| Self::named(address)).unwrap_or(&UNKNOWN)
    }
}

/// Only the names that we know are taken in any case: SoapySDR tells cases apart.
fn canonical(driver: &str) -> String {
    let lower = driver.to_lowercase();
    let known = MODELS.iter().map(|model| model.driver).chain(["null"]);
    let mut names = ALIASES.into_iter().chain(known.map(|name| (name, name)));
    names.find(|&(alias, _)| alias == lower).map_or(driver, |(_, name)| name).into()
}

impl FromStr for Address {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        if text.chars().any(char::is_control) {
            return Err("device arguments cannot hold control characters".into());
        }
        let (mut driver, mut others) = (None, Vec::new());
        let items = text.split(',').map(str::trim).filter(|item| !item.is_empty());
        for (index, item) in items.enumerate() {
            let pair = item.split_once('=').or((index == 0).then_some(("driver", item)));
            let pair = pair.map(|(key, value)| (key.trim(), value.trim()));
            match pair.filter(|(key, value)| !key.is_empty() && !value.is_empty()) {
                Some(("driver", _)) if driver.is_some() => return Err("name one driver".into()),
                Some(("driver", name)) if name.contains([' ', '=', ';']) => {
                    return Err("part the arguments with commas, as in uhd,type=b200".into());
                }
                Some(("driver", name)) => driver = Some(canonical(name)),
                Some((key, value)) => others.push((key.to_owned(), value.to_owned())),
                None => return Err(format!("expected KEY=VALUE in place of '{item}'")),
            }
        }
        let unnamed = "name the driver, as in hackrf or driver=uhd,type=b200";
        Ok(Self { driver: driver.ok_or(unnamed)?, others })
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.driver)?;
        self.pairs().skip(1).try_for_each(|(key, value)| write!(f, ",{key}={value}"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_radio_is_known_by_its_keys_or_else_by_its_arguments() {
        let cases = [
            ("uhd", ["b200", "B210"], "USRP B2xx"),
            ("uhd,addr=x", ["usrp2", "N210r4"], "USRP N2xx"),
            ("uhd", ["usrp1", "USRP1"], "USRP"),
            ("lime", ["FT601", "XTRX"], "LimeSDR"),
            ("remote", ["FX3", "LimeSDR-USB"], "LimeSDR"),
            ("remote", ["HackRF", "HackRF One"], "HackRF"),
            ("remote,remote:driver=uhd,remote:type=b200", ["", ""], "USRP B2xx"),
            ("other", ["", ""], UNKNOWN.name),
        ];
        for (address, keys, name) in cases {
            assert_eq!(Model::of(&address.parse().unwrap(), keys).name, name, "{address}");
        }
    }

    #[test]
    fn a_bare_word_is_the_driver() {
        for text in ["hackrf", "driver=hackrf", " HackRF, ", "driver = hackrf"] {
            assert_eq!(text.parse(), Ok(Address::of("hackrf")), "{text}");
        }
        for text in ["usrp,type=b200", "type=b200, driver=uhd"] {
            assert_eq!(text.parse::<Address>().unwrap().to_string(), "uhd,type=b200");
        }
    }

    #[test]
    fn nothing_passes_without_one_driver() {
        let texts = ["", ",", "type=b200", "driver=", "uhd,b200", "a,driver=b", "a\0", "uhd a=1"];
        for text in texts.into_iter().chain(["driver=uhd type=b200", "uhd,=1"]) {
            assert!(text.parse::<Address>().is_err(), "{text}");
        }
    }
}
