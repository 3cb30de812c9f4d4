//! One module for each command.
//!
//! Each has `Options`, whose fields are the command's flags, and `run`, which prints nothing. Its
//! result serialises to the command's JSON, and is a [`Report`](crate::report::Report). A failed
//! verdict is a result, and not an error.

pub mod access;
pub mod analyze;
pub mod codes;
pub mod compare;
pub mod convert;
pub mod devices;
pub mod generate;
mod judgement;
pub mod link;
pub mod loopback;
pub mod nodeb;
mod on_radio;
pub mod options;
pub mod profiles;
pub mod receive;
pub mod record;
pub mod scan;
pub mod selftest;
mod settings;
pub mod simulate;
pub mod transmit;
pub mod vectors;

pub use judgement::Judgement;
pub use on_radio::RadioRun;
pub use settings::RadioSettings;
