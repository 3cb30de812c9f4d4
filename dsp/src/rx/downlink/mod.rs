//! The UE's receiver of one known cell: samples in, timed events out.

mod demodulator;
mod despreader;
mod event;
mod finder;
mod indicators;
mod pilot;
mod receiver;

pub use event::{CellEvent, CellFrame, ChannelFrame, Indicator};
pub use receiver::CellReceiver;
