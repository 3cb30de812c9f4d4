//! What an uplink's frames carry, and the power steps that go with it.

use crate::InvalidValue;
use crate::pattern::Pattern;
use crate::transport::TfciSequence;
use crate::units::db_to_power;

/// The bits of a DPCH or a message. Each pattern runs on from frame to frame and burst to burst.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Payload {
    /// PN9 by default. Each transport channel cuts its blocks from a stream of its own.
    pub data: Pattern,
    /// That of each frame. Without it all have the channel's own.
    pub tfci: Option<TfciSequence>,
    /// One command for each slot sent; 1, 0 by default.
    pub tpc: Pattern,
    /// The FBI bits, zeros by default.
    pub fbi: Pattern,
    /// Each command moves the power of the following slots by this much, up for a 1: 0 to 3 dB.
    pub tpc_step_db: f64,
    /// How far the steps may take the power from where it started: 0 to 40 dB, 10 by default.
    pub tpc_limit_db: f64,
}

impl Default for Payload {
    fn default() -> Self {
        Self {
            data: Pattern::pn9(),
            tfci: None,
            tpc: Pattern::alternating(),
            fbi: Pattern::zeros(),
            tpc_step_db: 0.0,
            tpc_limit_db: 10.0,
        }
    }
}

impl Payload {
    pub(super) fn check(&self) -> Result<(), InvalidValue> {
        InvalidValue::check("the TPC step in dB", self.tpc_step_db, 0.0..=3.0)?;
        InvalidValue::check("the TPC limit in dB", self.tpc_limit_db, 0.0..=40.0).map(drop)
    }

    pub(super) fn power_steps(&self) -> PowerSteps {
        PowerSteps { step_db: self.tpc_step_db, limit_db: self.tpc_limit_db, level_db: 0.0 }
    }

    /// The power of each slot against that of the first.
    fn slot_powers(&self, slots: usize) -> impl Iterator<Item = f64> {
        let (mut control, mut commands) = (self.power_steps(), self.tpc.stream());
        (0..slots).map(move |_| db_to_power(control.slot(commands.bit())))
    }

    /// The mean of the slots' powers, over whole patterns that last a second or more.
    pub(super) fn mean_power(&self) -> f64 {
        if self.tpc_step_db == 0.0 {
            return 1.0;
        }
        let slots = 1500usize.next_multiple_of(self.tpc.period());
        self.slot_powers(slots).sum::<f64>() / slots as f64
    }

    /// The highest of the slots' powers.
    pub(super) fn peak_power(&self) -> f64 {
        let (period, mut commands) = (self.tpc.period(), self.tpc.stream());
        let ups = (0..period).filter(|_| commands.bit() == 1).count();
        if self.tpc_step_db > 0.0 && 2 * ups > period {
            return db_to_power(self.tpc_limit_db);
        }
        // The lower limit can lift the second round of the pattern, but no later one.
        self.slot_powers(2 * period + 1).fold(1.0, f64::max)
    }
}

/// The steps that a pattern of commands makes by algorithm 1 (TS 25.214 5.1.2.2.2).
#[derive(Clone, Copy, Debug)]
pub(super) struct PowerSteps {
    step_db: f64,
    limit_db: f64,
    level_db: f64,
}

impl PowerSteps {
    /// The level of the slot that carries `command`, which acts from the next slot on.
    pub fn slot(&mut self, command: u8) -> f64 {
        let step = if command == 1 { self.step_db } else { -self.step_db };
        let next = (self.level_db + step).clamp(-self.limit_db, self.limit_db);
        std::mem::replace(&mut self.level_db, next)
    }
}
