//! Fourier transforms. Nothing else in the library plans one.

use crate::Complex32;
use rustfft::{FftDirection, FftPlanner};
use std::sync::{Arc, LazyLock, Mutex, PoisonError};

/// It keeps its plans, so only the first transform of each size is slow to set up.
static PLANNER: LazyLock<Mutex<FftPlanner<f32>>> = LazyLock::new(|| Mutex::new(FftPlanner::new()));

/// The transforms of one size, in place and unscaled. A longer slice is taken piece by piece.
#[derive(Clone)]
pub(crate) struct Fft {
    size: usize,
    /// Forward and inverse, each planned when it is first needed.
    plans: [Option<Arc<dyn rustfft::Fft<f32>>>; 2],
    scratch: Vec<Complex32>,
}

impl Fft {
    pub fn new(size: usize) -> Self {
        Self { size, plans: [None, None], scratch: Vec::new() }
    }

    pub fn forward(&mut self, values: &mut [Complex32]) {
        self.run(FftDirection::Forward, values);
    }

    pub fn inverse(&mut self, values: &mut [Complex32]) {
        self.run(FftDirection::Inverse, values);
    }

    fn run(&mut self, direction: FftDirection, values: &mut [Complex32]) {
        let plan = self.plans[direction as usize].get_or_insert_with(|| {
            PLANNER.lock().unwrap_or_else(PoisonError::into_inner).plan_fft(self.size, direction)
        });
        self.scratch.resize(plan.get_inplace_scratch_len(), Complex32::ZERO);
        plan.process_with_scratch(values, &mut self.scratch);
    }
}

impl std::fmt::Debug for Fft {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Fft").field(&self.size).finish()
    }
}
