//! The lab bench: test vectors, instruments' files, several carriers, and surveys.

mod carriers;
mod compare;
mod convert;
mod survey;
mod vectors;

use crate::common::{Sandbox, list, number};
use num_complex::Complex32;
use serde_json::Value;

/// The header of every .npy file that is written.
const NPY_HEADER: usize = 128;

impl Sandbox {
    fn npy_bits(&self, name: &str) -> Vec<u8> {
        self.read(name).split_off(NPY_HEADER)
    }

    fn npy_levels(&self, name: &str) -> Vec<Complex32> {
        self.read_cf32(name).split_off(NPY_HEADER / 8)
    }

    fn text(&self, name: &str) -> String {
        String::from_utf8(self.read(name)).unwrap()
    }
}
