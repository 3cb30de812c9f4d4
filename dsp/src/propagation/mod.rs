//! The radio channel: multipath, fading, a frequency offset and noise.

mod channel;
mod combiner;
mod fading;
mod motion;
mod multipath;
mod stream;
#[cfg(test)]
mod tests;

pub use channel::ChannelModel;
pub use combiner::{Combiner, Lane};
pub use stream::{Conditions, Propagation};
