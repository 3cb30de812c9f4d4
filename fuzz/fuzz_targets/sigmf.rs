//! SigMF metadata, beside a sound data file.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| wcdma_fuzz::read("x.sigmf-meta", bytes));
