//! Decodes the messages of a cell's PRACH, apart from the closed loop.

use super::NodeBConfig;
use crate::physical::AccessChannel;
use crate::rx::uplink::{AccessReceiver, ReceivedAccess};
use crate::signal::FrontEnd;
use crate::station::network::Network;
use crate::units::SampleRate;
use crate::{Complex32, InvalidValue};

/// Takes the samples that a [`NodeB`](super::NodeB) takes, on any thread, and gives each preamble with
/// the message that followed it.
pub struct MessageReader {
    antennas: Vec<(FrontEnd, Vec<Complex32>)>,
    receiver: AccessReceiver,
}

impl MessageReader {
    /// For the Node B that has these settings.
    pub fn new(
        network: &Network,
        config: &NodeBConfig,
        rate: SampleRate,
    ) -> Result<Self, InvalidValue> {
        let prach = &network.access().prach;
        let mut receiver =
            AccessReceiver::new(&AccessChannel::Prach(prach.clone()), &config.search)?;
        let window = config.window()?.in_stream(network.first_chip(), prach.config().aich_timing);
        receiver.search(Some(window));
        Ok(Self {
            antennas: vec![(FrontEnd::new(rate), Vec::new()); config.search.antennas],
            receiver,
        })
    }

    /// Takes the next samples of each antenna, and appends the accesses that have ended.
    pub fn process(&mut self, antennas: &[&[Complex32]], accesses: &mut Vec<ReceivedAccess>) {
        for ((front_end, filtered), samples) in self.antennas.iter_mut().zip(antennas) {
            front_end.process(samples, filtered);
        }
        self.pass_on(accesses);
    }

    /// Ends the stream and appends its last accesses.
    pub fn finish(&mut self, accesses: &mut Vec<ReceivedAccess>) {
        self.antennas.iter_mut().for_each(|(front_end, filtered)| front_end.finish(filtered));
        self.pass_on(accesses);
        self.receiver.finish(accesses);
    }

    fn pass_on(&mut self, accesses: &mut Vec<ReceivedAccess>) {
        let count = self.antennas.len();
        let filtered = [0, count - 1].map(|antenna| &self.antennas[antenna].1[..]);
        self.receiver.process(&filtered[..count], accesses);
        self.antennas.iter_mut().for_each(|(_, filtered)| filtered.clear());
    }
}
