//! The commands that use a radio, run through the real SoapySDR library on the doubles of
//! `tests/doubles`.

pub mod bench;
mod choosing;
mod closed_loop;
mod drivers;
mod hackrf;
mod looping;
mod meaning;
mod receiving;
mod selftest;
mod timed;
