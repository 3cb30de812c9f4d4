//! One receiver for either kind of random access channel.

use super::detector::SearchWindows;
use super::message::ReceivedAccess;
use super::options::AccessOptions;
use super::pcpch::PcpchReceiver;
use super::prach::PrachReceiver;
use super::search::PreambleSearch;
use crate::executor::Executor;
use crate::physical::AccessChannel;
use crate::{Complex32, InvalidValue};

/// Finds the accesses of all 16 signatures on one PRACH or PCPCH, and reads their messages.
///
/// It takes the output of a [`FrontEnd`](crate::signal::FrontEnd), at any scale. Preambles may
/// overlap, but two of one signature that start within 128 chips are taken for paths of one. It
/// holds the samples of a whole message: 0.6 MB for each frame and antenna.
#[derive(Clone, Debug)]
pub struct AccessReceiver(Kind);

#[derive(Clone, Debug)]
enum Kind {
    Prach(Box<PrachReceiver>),
    Pcpch(Box<PcpchReceiver>),
}

impl AccessReceiver {
    /// A receiver that searches every lag, until it is told [windows](Self::search).
    pub fn new(channel: &AccessChannel, options: &AccessOptions) -> Result<Self, InvalidValue> {
        Ok(Self(match channel {
            AccessChannel::Prach(prach) => Kind::Prach(PrachReceiver::new(prach, options)?.into()),
            AccessChannel::Pcpch(pcpch) => Kind::Pcpch(PcpchReceiver::new(pcpch, options)?.into()),
        }))
    }

    /// From now on, looks only for preambles that start within `windows`, or without them at every
    /// lag. The time taken is in proportion.
    pub fn search(&mut self, windows: Option<SearchWindows>) {
        self.search_mut().set_windows(windows);
    }

    /// From now on, searches on the threads of `executor`. The results are the same.
    pub fn use_threads(&mut self, executor: &'static dyn Executor) {
        self.search_mut().executor = executor;
    }

    fn search_mut(&mut self) -> &mut PreambleSearch {
        match &mut self.0 {
            Kind::Prach(receiver) => &mut receiver.search,
            Kind::Pcpch(receiver) => &mut receiver.search,
        }
    }

    /// Takes the next samples of each antenna, and appends the accesses that have ended, in order.
    ///
    /// # Panics
    /// Unless there is one slice for each antenna, and all are of one length.
    pub fn process(&mut self, antennas: &[&[Complex32]], accesses: &mut Vec<ReceivedAccess>) {
        match &mut self.0 {
            Kind::Prach(receiver) => receiver.process(antennas, accesses),
            Kind::Pcpch(receiver) => receiver.process(antennas, accesses),
        }
    }

    /// Ends the stream and appends its last accesses.
    pub fn finish(&mut self, accesses: &mut Vec<ReceivedAccess>) {
        match &mut self.0 {
            Kind::Prach(receiver) => receiver.finish(accesses),
            Kind::Pcpch(receiver) => receiver.finish(accesses),
        }
    }
}
