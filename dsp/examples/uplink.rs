//! Sends the 12.2 kbit/s reference channel through fading and noise, and receives it.

use wcdma_dsp::physical::{Dpch, DpchConfig};
use wcdma_dsp::propagation::{Conditions, Propagation};
use wcdma_dsp::rx::uplink::{DpchEvent, DpchOptions, DpchReceiver};
use wcdma_dsp::signal::{FrontEnd, Shaper};
use wcdma_dsp::transport::{DchRate, ReferenceChannel, ReferenceStandard};
use wcdma_dsp::tx::{DpchSignal, Schedule, Signal, Source, Transmitter};
use wcdma_dsp::{Complex32, InvalidValue, time::FRAME_CHIPS, units::SampleRate};

fn main() -> Result<(), InvalidValue> {
    let reference = ReferenceChannel::dch(DchRate::Kbps12_2, ReferenceStandard::BaseStation);
    let mut config = DpchConfig::default();
    config.spreading_factor = reference.spreading_factor;
    config.transport = Some(reference.cctrch);
    let dpch = Dpch::new(config)?;

    // 100 ms at 10 Msps, with a power of 1.
    let rate = SampleRate::new(10e6)?;
    let source =
        Source::new(Signal::Dpch(DpchSignal::new(dpch.clone())), 0.0, Schedule::default())?;
    let (mut chips, mut sent) = (vec![Complex32::ZERO; 10 * FRAME_CHIPS], Vec::new());
    Transmitter::new(&source).add_to(&mut chips);
    Shaper::new(rate).process(&chips, &mut sent);

    // A car at 120 km/h, 10 dB under the noise.
    let mut conditions = Conditions::default();
    conditions.channel = "case3".parse()?;
    conditions.noise_power = 10.0;
    let mut heard = [Vec::new()];
    Propagation::new(&conditions, rate, 1)?.process(&sent, &mut heard);

    let (mut filtered, mut events) = (Vec::new(), Vec::new());
    FrontEnd::new(rate).process(&heard[0], &mut filtered);
    let mut receiver = DpchReceiver::new(&dpch, &DpchOptions::default())?;
    receiver.process(&[&filtered], &mut events);
    receiver.finish(&mut events);

    let good = |event: &&DpchEvent| matches!(event, DpchEvent::Block { block, .. } if block.crc_ok);
    let blocks = events.iter().filter(good).count();
    println!("{blocks} blocks passed their CRC");
    assert_eq!(blocks, 6);
    Ok(())
}
