//! What went wrong on a stream that nevertheless ran on.

use crate::error::Error;
use serde::Serialize;
use std::fmt;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Tally {
    /// Times that the radio ran out of samples within the signal.
    pub underflows: u64,
    /// Bursts that reached the radio after their time.
    pub late_bursts: u64,
    /// Packets lost on their way to the radio.
    pub lost_packets: u64,
    /// Times that received samples were lost.
    pub overflows: u64,
}

/// Whether a driver reports one kind of damage, and so whether its silence means anything.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reporting {
    Yes,
    No,
    Unknown,
}

impl Reporting {
    /// A count of reports, unless it is zero only because none can come.
    pub fn count(self, count: u64) -> Option<u64> {
        (count > 0 || self != Self::No).then_some(count)
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Reports {
    pub underflows: Reporting,
    pub late_bursts: Reporting,
    pub overflows: Reporting,
}

/// A [`Tally`] that is shared with the threads that keep it.
#[derive(Clone, Debug, Default)]
pub struct Health {
    tally: Arc<Mutex<Tally>>,
    warned: Arc<AtomicBool>,
}

impl Health {
    pub(super) fn count(&self, counter: fn(&mut Tally) -> &mut u64) {
        let mut tally = self.tally.lock().unwrap_or_else(PoisonError::into_inner);
        *counter(&mut tally) += 1;
        // A long run should not keep it for the summary.
        if !self.warned.swap(true, Ordering::Relaxed) {
            tracing::warn!("the radio reports {tally}");
        }
    }

    /// Leaves out the warning at the first damage.
    pub fn silence(&self) {
        self.warned.store(true, Ordering::Relaxed);
    }

    /// Forgets the damage so far.
    pub fn reset(&self) {
        *self.tally.lock().unwrap_or_else(PoisonError::into_inner) = Tally::default();
    }

    pub fn tally(&self) -> Tally {
        *self.tally.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Fails if the signal did not go through whole.
    pub fn check(&self) -> crate::Result<()> {
        let tally = self.tally();
        if tally == Tally::default() {
            return Ok(());
        }
        let remedy = "try a lower rate, another port or cable, or a less busy computer";
        Err(Error::Fault(format!("the signal was damaged by {tally}; {remedy}")))
    }
}

/// For a radio that reports no loss: warns if `seconds` of samples `took` clearly longer to move.
pub fn check_pace(name: &str, seconds: f64, took: Duration) {
    /// The seconds that queues and a pause of the host can account for.
    const SLACK: f64 = 0.25;
    /// Far above the difference between any two clocks.
    const MAX_RATIO: f64 = 1.01;
    let took = took.as_secs_f64();
    if took > MAX_RATIO * seconds + SLACK {
        tracing::warn!(
            "{seconds:.2} s of samples took {took:.2} s, so the stream of {name} has gaps that it \
             did not report; try a lower rate"
        );
    }
}

impl fmt::Display for Tally {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let counts = [
            (self.underflows, "underflow"),
            (self.late_bursts, "late burst"),
            (self.lost_packets, "lost packet"),
            (self.overflows, "overflow"),
        ];
        let phrase = |(count, what)| format!("{count} {what}{}", if count == 1 { "" } else { "s" });
        let phrases: Vec<_> = counts.into_iter().filter(|&(n, _)| n > 0).map(phrase).collect();
        if phrases.is_empty() {
            return f.write_str("no damage");
        }
        f.write_str(&phrases.join(", "))
    }
}
