//! Radios as sinks and sources of samples, and the wire that stands in for one.
//!
//! Only `soapy` touches SoapySDR. The rest works through the traits of `driver`, and goes by what
//! a device reports of itself, and by the table of `model`.

#[cfg_attr(not(any(feature = "soapy", test)), expect(dead_code, reason = "no radio is opened"))]
mod address;
mod check;
mod connection;
mod device;
mod discovery;
#[cfg_attr(not(feature = "soapy"), expect(dead_code, reason = "nothing implements the traits"))]
mod driver;
mod duplex;
mod forecast;
mod gain;
mod health;
mod installed;
mod meter;
#[cfg_attr(not(feature = "soapy"), expect(dead_code, reason = "no radio is opened"))]
mod model;
mod plan;
mod port;
mod receiver;
mod reference;
mod request;
#[cfg(feature = "soapy")]
mod soapy;
mod transmit;
mod tuning;
mod wire;

pub use address::Address;
pub use connection::Connection;
pub use device::{Radio, Reference, Setup};
pub use discovery::{Devices, Found};
pub use driver::Limits;
pub use duplex::{Duplex, Running};
pub use forecast::forecast;
pub use gain::Gain;
pub use health::{Reporting, Reports, Tally, check_pace};
pub use meter::{MAX_CLIPPED_SHARE, Meter, is_clipped};
pub use plan::Signal;
pub use port::Span;
pub use receiver::Receiver;
pub use request::{Request, Start};
pub use transmit::Transmitter;
pub use wire::wire;

/// What a build without the C library has in its place.
#[cfg(not(feature = "soapy"))]
mod soapy {
    use super::{Address, driver::Driver};
    use crate::error::Error;
    use anyhow::Result;

    fn absent<T>() -> Result<T> {
        let text = "this build has no radios: install libsoapysdr-dev and build with the default \
                    features";
        Err(Error::Fault(text.into()).into())
    }

    pub fn open(_: &Address) -> Result<std::sync::Arc<dyn Driver>> {
        absent()
    }

    pub fn find(_: &Address) -> Result<Vec<(String, Address)>> {
        absent()
    }

    pub fn drivers() -> Result<Vec<String>> {
        absent()
    }
}
