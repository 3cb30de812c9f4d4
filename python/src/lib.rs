//! `wcdma._native`: the library's jobs and a few building blocks. `python/wcdma` gives them their names.
#![cfg(feature = "module")]

mod arrays;
mod blocks;
mod call;
mod jobs;

#[pyo3::pymodule(name = "_native")]
mod native {
    #[pymodule_export]
    use crate::blocks::{
        convolutional_encode, crc, despread, matched_filter, pulse, shape, spread, turbo_decode,
        turbo_encode, viterbi_decode,
    };
    #[pymodule_export]
    use crate::jobs::{Outcome, run};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
