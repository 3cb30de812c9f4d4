//! How well one slot's pilots show.

/// The pilots of one slot, summed in phase.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct SlotPilot {
    /// Their power, on a scale that only compares a signal's slots with each other.
    pub power: f32,
    /// That over what noise of the slot's whole power would give: about 1 in noise, 0 in silence, and
    /// in a clean signal the pilots' chips times their share of the power.
    pub snr: f32,
}

impl SlotPilot {
    /// What noise of the slot's whole power would give, on the scale of `power`.
    pub fn noise(self) -> f32 {
        if self.snr > 0.0 { self.power / self.snr } else { 0.0 }
    }
}
