//! The downlink cell search (TS 25.214 annex C), and the tracking of a cell once it is found.
//!
//! [`Search`] finds cells in a short stretch, and a [`FrameReader`] equalises and descrambles one
//! of them. A [`Scanner`] finds all the cells of a stream, and reads what they broadcast. All three
//! take the output of a [`FrontEnd`](crate::signal::FrontEnd), at any scale. [`CarrierSpectrum`] and
//! [`find_carriers`] take raw samples, and say where to tune a front end.
//!
//! A constant marked *empirical* has no derivation. The program tests of `scan`, and those of
//! `receive` for a cell, exercise it.

mod aligned;
mod bch;
mod carriers;
mod code_search;
mod confirm;
mod fold;
mod frames;
mod frequency;
mod pilot;
mod psc;
mod scan;
mod search;
mod spectrum;
mod ssc;
#[cfg(test)]
mod tests;
mod timing;
mod track;

pub use crate::executor::{Executor, Serial};
pub use bch::BchFramer;
pub use carriers::find_carriers;
pub use confirm::Acquisition;
pub use frames::{Frame, FrameReader};
pub use pilot::FALSE_ALARM_RATE;
pub use scan::{BchBlock, CodeDomain, DetectedCell, Scanner};
pub use search::Search;
pub use spectrum::CarrierSpectrum;
pub use ssc::SscMetrics;
pub(crate) use timing::PAIR;
pub(crate) use timing::diversity_sign;
