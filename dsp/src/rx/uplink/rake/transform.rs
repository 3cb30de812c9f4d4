//! Fourier transforms that are planned once for all receivers.

use crate::Complex32;
use rustfft::{Fft, FftPlanner};
use std::sync::{Arc, LazyLock, Mutex, PoisonError};

/// It keeps its plans, which makes a new lock or a new message cheap.
static PLANNER: LazyLock<Mutex<FftPlanner<f32>>> = LazyLock::new(|| Mutex::new(FftPlanner::new()));

/// The transforms of one size, in place and unscaled. A longer slice is taken piece by piece.
#[derive(Clone)]
pub(in crate::rx::uplink) struct Transform {
    plans: [Arc<dyn Fft<f32>>; 2],
    scratch: Vec<Complex32>,
}

impl Transform {
    pub fn new(size: usize) -> Self {
        let mut planner = PLANNER.lock().unwrap_or_else(PoisonError::into_inner);
        Self {
            plans: [planner.plan_fft_forward(size), planner.plan_fft_inverse(size)],
            scratch: Vec::new(),
        }
    }

    pub fn forward(&mut self, values: &mut [Complex32]) {
        self.run(0, values);
    }

    pub fn inverse(&mut self, values: &mut [Complex32]) {
        self.run(1, values);
    }

    fn run(&mut self, plan: usize, values: &mut [Complex32]) {
        self.scratch.resize(self.plans[plan].get_inplace_scratch_len(), Complex32::ZERO);
        self.plans[plan].process_with_scratch(values, &mut self.scratch);
    }
}

impl std::fmt::Debug for Transform {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Transform").field(&self.plans[0].len()).finish()
    }
}
