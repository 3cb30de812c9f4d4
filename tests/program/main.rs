//! The built program, run as a user would run it.

mod analyze;
mod common;
mod files;
mod radio;
mod scan;
mod simulate;
