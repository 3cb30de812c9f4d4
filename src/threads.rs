//! Lends rayon's threads to the physical layer.

use rayon::prelude::*;
use wcdma_dsp::rx::cell::Executor;

pub struct Threads;

impl Executor for Threads {
    fn run(&self, jobs: usize, job: &(dyn Fn(usize) + Sync)) {
        (0..jobs).into_par_iter().with_max_len(1).for_each(job);
    }
}
