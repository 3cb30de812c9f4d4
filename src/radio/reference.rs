//! Chooses a radio's frequency reference and its PPS input.

use super::device::{Radio, Reference};
use super::model::Quirk;
use super::port::Port;
use anyhow::{Context, Result, ensure};
use std::sync::Once;
use std::time::{Duration, Instant};

/// How long an oscillator or a reference gets to lock.
const LOCK: Duration = Duration::from_secs(2);
/// The usual rate of a laboratory's reference, for a driver that must be told.
const REFERENCE_HZ: f64 = 10e6;
const INTERNAL: &str = "internal";

impl Radio {
    pub(super) fn now_ns(&self) -> Result<i64> {
        self.driver
            .time_ns()
            .with_context(|| self.fault("cannot read its clock; was it unplugged?"))
    }

    pub(super) fn set_reference(
        &self,
        clock_source: Option<String>,
        time_source: Option<String>,
    ) -> Result<Reference> {
        let lock_checked = clock_source.as_deref().map(|name| self.set_clock(name)).transpose()?;
        let set = time_source.iter().try_for_each(|name| self.driver.set_time_source(name));
        set.with_context(|| self.fault("cannot set the time source"))?;
        Ok(Reference { clock_source, lock_checked: lock_checked.flatten(), time_source })
    }

    fn set_clock(&self, name: &str) -> Result<Option<bool>> {
        let outside = !name.eq_ignore_ascii_case(INTERNAL);
        let rate_hz =
            (outside && self.model.has(Quirk::NeedsReferenceRate)).then_some(REFERENCE_HZ);
        let set = self.driver.set_clock_source(name, rate_hz);
        set.with_context(|| self.fault("cannot set the clock source"))?;
        // A B2xx releases its PLL on its own oscillator, so `ref_locked` says nothing there.
        if !outside {
            return Ok(None);
        }
        let complaint = format!("no lock to the {name} clock; is it connected?");
        let checked = self.await_lock(None, &complaint)?;
        if !checked {
            static WARNED: Once = Once::new();
            WARNED.call_once(|| {
                tracing::warn!("{} has no sensor: its lock to {name} is not checked", self.name);
            });
        }
        Ok(Some(checked))
    }

    /// The input for `--at pps`, if the user names none. A USRP starts on a PPS of its own making,
    /// which has an arbitrary phase. None if the device's arguments have chosen one.
    pub(super) fn default_pps_input(&self, clock_source: Option<&str>) -> Option<String> {
        if !matches!(self.driver.time_source().as_str(), "" | "none" | INTERNAL) {
            return None;
        }
        let gps = clock_source.filter(|name| name.eq_ignore_ascii_case("gpsdo"));
        let offered = |wanted: &str| {
            self.identity.time_sources.iter().find(|name| name.eq_ignore_ascii_case(wanted))
        };
        gps.and_then(offered).or(offered("external")).cloned()
    }

    /// Waits for a port's LO, or with no port for the reference. False if no sensor tells.
    pub(super) fn await_lock(&self, port: Option<Port>, complaint: &str) -> Result<bool> {
        let since = Instant::now();
        loop {
            match self.driver.is_locked(port) {
                Some(false) => ensure!(since.elapsed() < LOCK, self.fault(complaint)),
                reading => return Ok(reading.is_some()),
            }
            std::thread::sleep(Duration::from_millis(2));
        }
    }
}
