//! Samples as text.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| wcdma_fuzz::read("x.csv", bytes));
