//! The receivers against the transmitters, which the vectors check.

mod messages;
mod preambles;

use super::*;
use crate::Complex32;
use crate::codes::{PreambleCode, Signature};
use crate::physical::AccessChannel;
use crate::physical::{Prach, PrachConfig};
use crate::propagation::{Conditions, Propagation};
use crate::signal::testing::run;
use crate::signal::{FrontEnd, Shaper};
use crate::tx::{Access, PrachSignal, Schedule, Signal, Source, Transmitter};
use crate::units::{SampleRate, db_to_power};

const RATE: SampleRate = SampleRate::TWO_PER_CHIP;

fn signature(number: u8) -> Signature {
    Signature::new(number).unwrap()
}

fn prach(code: u16) -> Prach {
    let scrambling_code = PreambleCode::new(code).unwrap();
    Prach::new(PrachConfig { scrambling_code, ..PrachConfig::default() }).unwrap()
}

fn source(signal: Signal, power_db: f64, delay_chips: u64) -> Source {
    Source::new(signal, power_db, Schedule { delay_chips, ..Schedule::default() }).unwrap()
}

fn random_access(channel: &Prach, number: u8, preambles: usize, message: bool) -> Signal {
    let access = Access { signature: signature(number), preambles, message, ..Access::default() };
    Signal::Prach(PrachSignal { access, ..PrachSignal::new(channel.clone()) })
}

/// What lies between the chips and the receiver.
#[derive(Clone, Default)]
struct Air {
    conditions: Conditions,
    delay_samples: f64,
    ppm: f64,
    seed: u64,
}

impl Air {
    fn new(channel: &str, antennas: usize, snr_db: f64, freq_offset_hz: f64) -> Self {
        let (channel, noise_power) = (channel.parse().unwrap(), db_to_power(-snr_db));
        let conditions =
            Conditions { channel, antennas, freq_offset_hz, noise_power, bandwidth_hz: 0.0 };
        Self { conditions, ..Self::default() }
    }

    /// The front ends' output for so many chips of `sources`.
    fn carry(&self, sources: &[Source], chips: u64) -> Vec<Vec<Complex32>> {
        let mut sum = vec![Complex32::ZERO; chips as usize];
        sources.iter().for_each(|source| Transmitter::new(source).add_to(&mut sum));
        let sent = run!(Shaper::impaired(RATE, self.delay_samples, self.ppm).unwrap(), &sum);
        let mut antennas = vec![Vec::new(); self.conditions.antennas];
        let mut propagation = Propagation::new(&self.conditions, RATE, self.seed).unwrap();
        propagation.process(&sent, &mut antennas);
        propagation.finish(&mut antennas);
        antennas.iter().map(|samples| run!(FrontEnd::new(RATE), samples)).collect()
    }
}

fn receive(
    mut receiver: AccessReceiver,
    antennas: &[Vec<Complex32>],
    cut: usize,
) -> Vec<ReceivedAccess> {
    let (mut accesses, length) = (Vec::new(), antennas[0].len());
    for start in (0..length).step_by(cut) {
        let block: Vec<_> = antennas.iter().map(|a| &a[start..length.min(start + cut)]).collect();
        receiver.process(&block, &mut accesses);
    }
    receiver.finish(&mut accesses);
    accesses
}

fn receive_plainly(channel: &Prach, antennas: &[Vec<Complex32>]) -> Vec<ReceivedAccess> {
    let options = AccessOptions { antennas: antennas.len(), ..AccessOptions::default() };
    receive(
        AccessReceiver::new(&AccessChannel::Prach(channel.clone()), &options).unwrap(),
        antennas,
        1 << 30,
    )
}
