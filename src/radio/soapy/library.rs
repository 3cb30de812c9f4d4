//! The parts of the C library that the `soapysdr` crate does not wrap.
#![allow(unsafe_code, reason = "a foreign interface")]

use anyhow::{Result, ensure};
use soapysdr::Args;
use soapysdr_sys as sys;
use std::sync::Once;

/// Sends the drivers' messages, with their bare `U` and `O`, to our log.
pub(super) fn start() {
    static STARTED: Once = Once::new();
    STARTED.call_once(soapysdr::configure_logging);
}

/// Runs `call` while the library drops all but critical messages unformatted.
pub(super) fn unlogged<R>(call: impl FnOnce() -> R) -> R {
    // SAFETY: the function only stores an integer.
    let set_level = |level| unsafe { sys::SoapySDR_setLogLevel(level) };
    set_level(sys::SOAPY_SDR_CRITICAL);
    let result = call();
    set_level(sys::SOAPY_SDR_INFO);
    result
}

/// Tells a radio that is already open the rate of its external reference.
pub(super) fn set_reference_rate(address: &super::Address, hz: f64) -> Result<()> {
    let args = Args::from_iter(address.pairs());
    // SAFETY: the arguments outlive the call. The library hands the open device out again and
    // counts its users, so the pointer is valid until we give it back, which we do once.
    let status = unsafe {
        let device = sys::SoapySDRDevice_make(args.as_raw_const());
        ensure!(!device.is_null(), "it cannot be told the rate of the reference");
        let status = sys::SoapySDRDevice_setReferenceClockRate(device, hz);
        sys::SoapySDRDevice_unmake(device);
        status
    };
    ensure!(status == 0, "it refuses a reference of {} MHz", hz / 1e6);
    Ok(())
}

/// The names of the drivers that are installed. It looks for no radio.
pub fn drivers() -> Result<Vec<String>> {
    // Any search loads the modules, and this one searches nowhere.
    super::find(&super::Address::of("null"))?;
    let (mut count, mut names) = (0, Vec::new());
    // SAFETY: the library hands over `count` strings, which we free once. The arguments that it
    // returns are ours too, and `Args` frees them.
    unsafe {
        let mut paths = sys::SoapySDR_listModules(&mut count);
        for index in 0..count {
            let loaded = Args::from_raw(sys::SoapySDR_getLoaderResult(*paths.add(index)));
            let working = loaded.iter().filter(|(_, error)| error.is_empty());
            names.extend(working.map(|(name, _)| name.to_owned()));
        }
        sys::SoapySDRStrings_clear(&mut paths, count);
    }
    names.sort();
    Ok(names)
}
