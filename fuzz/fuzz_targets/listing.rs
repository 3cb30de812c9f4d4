//! Bits and words of a test bench.
#![no_main]

use wcdma::capture::listing;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let _ = (listing::read_bits(bytes), listing::read_levels(bytes, None));
});
