//! The rake receiver of uplink frames, for a DPCH and for a PRACH or PCPCH message alike.
//!
//! The DPCCH of a frame is despread on each finger (`sync`, `dpcch`). The `tracker` estimates the
//! `channel` over a few such frames, with a `smoother` matched to the `doppler` spread, corrects
//! the `timing`, and searches for more `paths`. One frame later the `frame` is demodulated: the
//! `combiner` adds up its paths, with the `equaliser` and interference `cancellation` if need be,
//! and `data` despreads the sum.
//!
//! A *branch* is a diversity branch, one finger on one antenna. A *block* is an estimation block:
//! 512 chips, which have one channel estimate.

mod burst;
mod cancellation;
mod carrier;
mod channel;
mod clock;
mod combiner;
mod data;
mod detection;
mod doppler;
mod dpcch;
mod drift;
mod energy;
mod equaliser;
mod fingers;
mod frame;
mod layout;
mod levels;
mod paths;
mod quality;
mod response;
mod smoother;
mod sync;
mod timing;
mod tracker;

pub(super) use burst::BurstDemodulator;
pub(super) use carrier::Descrambling;
pub(super) use clock::MAX_DRIFT;
pub(crate) use combiner::CombinedChips;
pub(super) use detection::Side;
pub(super) use dpcch::DespreadDpcch;
pub(super) use frame::Demodulated;
pub use frame::Path;
pub(super) use layout::FRAME;
pub(super) use tracker::{Rake, WINDOW_FRAMES, check_pilots};
