//! A UMTS FDD (W-CDMA) software radio: every command of `wcdma` as a function.
//!
//! | to | use |
//! |---|---|
//! | run a command | its module in [`jobs`]: `Options` in, a typed result out |
//! | stop one, or follow its progress | [`Control`] |
//! | print a result, or make its page | [`report`] |
//! | name a file, or hand over samples | [`capture`] |
//! | describe a signal | [`profile`] |
//! | work with the physical layer itself | the crate [`wcdma_dsp`] |
//!
#![doc = include_str!("../docs/library.md")]

pub mod capture;
mod control;
mod error;
mod frequency;
pub mod jobs;
mod link;
mod loopback;
mod output;
mod pipeline;
pub mod profile;
mod quantity;
mod radio;
mod reception;
pub mod report;
mod scanner;
mod selftest;
mod simulation;
pub mod stream;
mod suggest;
mod threads;

pub use control::{Control, Event};
pub use error::{Error, Result};
pub use frequency::Place;
