//! The UE's receiver of one known cell: samples in, timed events out.

mod canceller;
mod demodulator;
mod despreader;
mod e_control;
mod event;
mod finder;
mod hs_dsch;
mod hs_pdsch;
mod indicators;
mod pilot;
mod receiver;
mod tracking;
mod transport;

pub(crate) use demodulator::Demodulator;
pub(crate) use despreader::FramePart;
pub use event::{CellEvent, CellFrame, ChannelFrame, Indicator};
pub use receiver::{CellOptions, CellReceiver};
