//! The time of a resampler's outputs.

/// A position among the input samples that advances by an exact fraction, and so never drifts.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Clock {
    /// The first input sample under the taps.
    pub index: usize,
    pub(super) phase: u64,
    phases: u64,
    index_step: usize,
    phase_step: u64,
}

impl Clock {
    /// Starts at `phase / phases` and advances by `step / phases` samples; `phases` is at most 2⁶³.
    pub fn new(phase: u64, step: u128, phases: u64) -> Self {
        let (whole, part) = (step / u128::from(phases), step % u128::from(phases));
        Self { index: 0, phase, phases, index_step: whole as usize, phase_step: part as u64 }
    }

    /// How many outputs have an index below `end`.
    pub fn ticks_before(&self, end: usize) -> usize {
        let phases = u128::from(self.phases);
        let distance = end.saturating_sub(self.index) as u128 * phases;
        distance.saturating_sub(self.phase.into()).div_ceil(self.step()) as usize
    }

    /// The clock so many outputs later.
    pub fn after(self, ticks: usize) -> Self {
        let (phase, phases) = (self.step() * ticks as u128 + u128::from(self.phase), self.phases);
        let index = self.index + (phase / u128::from(phases)) as usize;
        Self { index, phase: (phase % u128::from(phases)) as u64, ..self }
    }

    fn step(&self) -> u128 {
        self.index_step as u128 * u128::from(self.phases) + u128::from(self.phase_step)
    }

    #[inline(always)]
    pub(super) fn tick(&mut self) {
        let phase = self.phase + self.phase_step;
        let carry = phase >= self.phases;
        self.phase = std::hint::select_unpredictable(carry, phase.wrapping_sub(self.phases), phase);
        self.index += self.index_step + usize::from(carry);
    }
}
