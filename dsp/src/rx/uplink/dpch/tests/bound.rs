//! The receiver against exact knowledge of a static channel, at the level where blocks just decode.

use super::*;
use crate::bits::level;
use crate::fec::Crc;
use crate::physical::DpcchFormat;
use crate::testing::rng;
use crate::transport::{
    Cctrch, Coding, Encoder, FrameSize, PuncturingLimit, RateMatchingAttribute, Tfci,
    TransportChannel, TransportFormat, Tti,
};
use crate::units::power_to_db;
use rand::RngExt;

/// A coded channel at the Es/N0 of its data bits that gives a block error rate of about 1 %.
pub(super) fn marginal(config: DpchConfig, antennas: usize, frames: usize) -> (Scene, f64) {
    let format = Dpch::new(config.clone()).unwrap().frame(0);
    let channels = config.transport.as_ref().unwrap().channels();
    let coded: usize = config.transport.as_ref().unwrap().frame_bits(Tfci::MIN);
    let coded_esn0_db = match channels[0].coding() {
        Coding::Turbo => -4.2,
        Coding::ConvolutionalThird => -2.9,
        Coding::ConvolutionalHalf => -0.6,
    };
    let esn0_db = coded_esn0_db + power_to_db(coded as f64 / format.data_bits() as f64);
    let share = f64::from(format.amplitudes().1.powi(2) / format.power());
    let gain = (antennas * config.spreading_factor.chips()) as f64 * share;
    let mut scene = Scene::new(config, frames as f64 + 0.9).with_snr(esn0_db - power_to_db(gain));
    scene.conditions.antennas = antennas;
    (scene, esn0_db)
}

/// How far the soft bits of `heard` fall short of `esn0_db`, in dB.
pub(super) fn loss_db(scene: &Scene, heard: &Heard, esn0_db: f64) -> f64 {
    let DpchSignal { channel, payload, .. } = &scene.sources[0].0;
    let transport = channel.config().transport.as_ref().unwrap();
    let mut streams = vec![payload.data.stream(); transport.channels().len()];
    let (mut encoder, mut sent, size) =
        (Encoder::new(transport), Vec::new(), channel.frame(0).size());
    for _ in 0..scene.frames.end as usize {
        encoder.frame(Tfci::MIN, size, |channel, block| streams[channel].fill(block), &mut sent);
    }
    let (mut sum, mut squares, mut count) = (0.0, 0.0, 0.0);
    for frame in heard.frames() {
        let number = ((frame.timing.start_chip - scene.delay_chips) / FRAME).round() as usize;
        for (&soft, &bit) in frame.soft.iter().zip(&sent[number * size.bits()..]) {
            let value = f64::from(soft * level(bit));
            (sum, squares, count) = (sum + value, squares + value * value, count + 1.0);
        }
    }
    esn0_db - power_to_db(sum * sum.max(0.0) / (2.0 * (squares * count - sum * sum)))
}

/// Asserts that every frame comes, within 1 dB of the bound, at a random delay and carrier.
fn assert_near_bound(config: DpchConfig, data: Pattern, antennas: usize, seed: u64) {
    let (frames, mut rng) = (12, rng(seed));
    let (mut scene, esn0_db) = marginal(config, antennas, frames);
    (scene.seed, scene.sources[0].0.payload.data) = (seed, data);
    (scene.delay_chips, scene.ppm) = (rng.random_range(0.0..30e3), rng.random_range(-2.0..2.0));
    scene.conditions.freq_offset_hz = rng.random_range(-4e3..4e3);
    let heard = scene.receive();
    let (count, loss) = (heard.frames().count(), loss_db(&scene, &heard, esn0_db));
    let DpchConfig { gains, slot_format, spreading_factor, scrambling, .. } =
        scene.sources[0].0.channel.config();
    let case = format!(
        "seed {seed}: {count} frames, {loss:.2} dB; {gains:?}, format {slot_format}, SF \
         {spreading_factor}, {scrambling:?}, {antennas} antennas at {:.1} dB",
        -power_to_db(scene.conditions.noise_power)
    );
    println!("{case}");
    assert!(count == frames && loss < 1.0, "{case}");
}

#[test]
fn the_reference_channels_of_both_standards_are_near_the_bound() {
    use {DchRate::*, ReferenceStandard::*};
    let rates = [Kbps12_2, Kbps64, Kbps144, Kbps384].into_iter();
    let channels = rates.flat_map(|rate| [Ue, BaseStation].map(|s| reference(rate, s)));
    for (seed, config) in (0..).zip(channels) {
        for antennas in [1, 2] {
            assert_near_bound(config.clone(), Pattern::pn9(), antennas, seed);
        }
    }
}

/// One or two transport channels on the spreading factor that they need, with any slot format and
/// data, and any gains within the limits of docs/receivers.md.
fn sweep(seeds: std::ops::Range<u64>) {
    for seed in seeds {
        let mut rng = rng(1000 + seed);
        let (config, antennas) = loop {
            let channel = |index: usize| {
                let size = (100.0 * 60f64.powf(rng.random::<f64>() * [1.0, 0.2][index])) as usize;
                let codings = [Coding::ConvolutionalHalf, Coding::ConvolutionalThird];
                let coding = if size > 500 { Coding::Turbo } else { codings[size % 2] };
                let tti = Tti::from_ms(10_usize << rng.random_range(0..3)).unwrap();
                let (name, attribute) = (index.to_string(), RateMatchingAttribute::MAX);
                TransportChannel::new(
                    &name,
                    &[TransportFormat::new(1, size)],
                    Crc::Bits16,
                    coding,
                    tti,
                    attribute,
                )
                .unwrap()
            };
            let cctrch = Cctrch::new((0..1 + seed as usize % 2).map(channel).collect()).unwrap();
            let size = cctrch.choose_frame(
                Tfci::MIN,
                FrameSize::uplink(),
                PuncturingLimit::new(0.9).unwrap(),
            );
            let size = size.unwrap();
            let beta = rng.random_range(1..=15);
            let config = DpchConfig {
                scrambling: code(rng.random_range(0..1 << 24), rng.random_bool(0.2)),
                slot_format: DpcchFormat::new(rng.random_range(0..=5)).unwrap(),
                gains: vec![if rng.random_bool(0.8) { gains(beta, 15) } else { gains(15, beta) }],
                transport: Some(cctrch),
                ..uncoded((FRAME_CHIPS / size.bits_per_code()) as u16, size.codes() as u8, 15)
            };
            let format = Dpch::new(config.clone()).unwrap().frame(0);
            let snr = marginal(config.clone(), 1, 0).0.conditions.noise_power.recip();
            let pilots = (15 * 256 * format.fields.pilot) as f64 * snr / f64::from(format.power());
            let floor_db =
                if matches!(config.scrambling, UplinkScrambling::Short(_)) { 13.0 } else { 9.0 };
            if power_to_db(pilots) >= floor_db && power_to_db(snr) >= -22.0 {
                break (config, rng.random_range(1..=2));
            }
        };
        let data = [Pattern::pn9(), Pattern::zeros(), Pattern::ones()][seed as usize % 3].clone();
        assert_near_bound(config, data, antennas, seed);
    }
}

#[test]
fn other_gains_formats_and_data_are_near_the_bound() {
    sweep(0..24);
}

#[test]
#[ignore = "takes a minute"]
fn hundreds_of_other_channels_are_near_the_bound() {
    sweep(24..300);
}
