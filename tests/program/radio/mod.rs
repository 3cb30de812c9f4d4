//! The commands that use a radio, run through the real SoapySDR library on the doubles of
//! `tests/doubles`.

pub mod bench;
mod choosing;
mod hackrf;
mod looping;
mod receiving;
mod timed;
