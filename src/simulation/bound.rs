//! The same decoder, given the true channel: what no receiver can beat.
//!
//! With the timing, the phase and the noise's level known, despreading one static path leaves each
//! data bit as ±1 in Gaussian noise. So this trial adds that noise to the encoder's bits.

use super::score::{Received, Score, Tally};
use super::{Experiment, Measure};
use crate::control::Control;
use anyhow::{Context, Result, ensure};
use rand::RngExt;
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;
use wcdma_dsp::bits::level;
use wcdma_dsp::codes::SpreadingFactor;
use wcdma_dsp::physical::Gains;
use wcdma_dsp::propagation::ChannelModel;
use wcdma_dsp::time::FRAME_CHIPS;
use wcdma_dsp::transport::{Cctrch, Decoder, Encoder, FrameSize, Tfci};
use wcdma_dsp::tx::Signal;
use wcdma_dsp::units::db_to_power;

/// Every frame of a coded channel.
struct Frames<'a> {
    transport: &'a Cctrch,
    factor: SpreadingFactor,
    codes: usize,
    gains: Gains,
}

impl<'a> Frames<'a> {
    fn of(experiment: &'a Experiment) -> Result<Self> {
        let alone = experiment.channel == ChannelModel::default() && experiment.others.is_empty();
        ensure!(alone, "--true-channel needs the static channel and a profile of one source");
        let frames = || match experiment.source.signal() {
            Signal::Dpch(signal) => {
                let config = signal.channel.config();
                let [gains] = config.gains[..] else { return None };
                let steady = config.compressed.is_none() && signal.payload.tpc_step_db == 0.0;
                let transport =
                    config.transport.as_ref().filter(|set| steady && !set.is_variable())?;
                let codes = config.dpdchs.get().into();
                Some(Self { transport, factor: config.spreading_factor, codes, gains })
            }
            Signal::Prach(signal) if experiment.measure == Measure::Messages => {
                let config = signal.channel.config();
                let (factor, gains) = (config.spreading_factor, config.gains);
                Some(Self {
                    transport: config.transport.as_ref().filter(|set| !set.is_variable())?,
                    factor,
                    codes: 1,
                    gains,
                })
            }
            _ => None,
        };
        frames().context(
            "--true-channel needs a coded DPCH or PRACH message whose frames are all alike",
        )
    }
}

pub fn trial(
    experiment: &Experiment,
    ecn0_db: f64,
    mut rng: Xoshiro256PlusPlus,
    groups: usize,
    control: &Control,
) -> Result<Tally> {
    let Frames { transport, factor, codes, gains } = Frames::of(experiment)?;
    let size = FrameSize::new(factor.frame_symbols(), codes)?;
    let [dpcch, data] = [gains.control(), gains.data()].map(|beta| f64::from(beta.get()).powi(2));
    let chips = (experiment.settings.antennas * factor.chips()) as f64;
    let esn0 = db_to_power(ecn0_db) * chips * data / (dpcch + codes as f64 * data);
    let deviation = (0.5 / esn0).sqrt() as f32;

    let (mut encoder, mut decoder) = (Encoder::new(transport), Decoder::new(transport).at_cfn(0));
    let mut streams = vec![experiment.subject.data.stream(); transport.channels().len()];
    let mut score = Score::new(experiment.subject.blocks, &experiment.subject.data);
    let (mut bits, mut soft, mut blocks) = (Vec::new(), Vec::new(), Vec::new());
    for _ in 0..groups {
        control.check()?;
        for _ in 0..experiment.subject.group_chips / FRAME_CHIPS {
            encoder.frame(
                Tfci::MIN,
                size,
                |channel, block| streams[channel].fill(block),
                &mut bits,
            );
            let noisy = |bit| level(bit) + deviation * rng.sample::<f32, _>(StandardNormal);
            soft.clear();
            soft.extend(bits.drain(..).map(noisy).map(|value| value * 4.0 * esn0 as f32));
            decoder.frame(Tfci::MIN, size, &soft, &mut blocks);
        }
        score.count(&blocks.drain(..).filter_map(Received::counted).collect::<Vec<_>>());
    }
    Ok(score.tally(0.0))
}
