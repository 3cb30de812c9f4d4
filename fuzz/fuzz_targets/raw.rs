//! Raw samples: the first line is the file's name, and the rest its contents.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| wcdma_fuzz::read_named(bytes));
