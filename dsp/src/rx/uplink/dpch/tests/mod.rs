//! Whole signals through the receiver.

mod bound;
mod bursts;
mod formats;
mod levels;
mod multipath;
mod sensitivity;

use super::*;
use crate::bits::decide;
use crate::codes::{SpreadingFactor, UplinkCode, UplinkScrambling};
use crate::pattern::Pattern;
use crate::physical::{Beta, DpchConfig, Dpdchs, Gains};
use crate::propagation::{Conditions, Propagation};
use crate::signal::testing::run;
use crate::signal::{FrontEnd, Shaper};
use crate::transport::{Block, DchRate, ReferenceChannel, ReferenceStandard};
use crate::tx::{DpchSignal, Schedule, Signal, Source, Transmitter};
use crate::units::{SampleRate, db_to_power};
use crate::verify::{BitCount, BitErrorTester};

const RATE: SampleRate = SampleRate::TWO_PER_CHIP;

fn gains(control: u8, data: u8) -> Gains {
    Gains::new(Beta::new(control).unwrap(), Beta::new(data).unwrap()).unwrap()
}

fn code(number: u32, short: bool) -> UplinkScrambling {
    let code = UplinkCode::new(number).unwrap();
    if short { UplinkScrambling::Short(code) } else { UplinkScrambling::long(code) }
}

fn uncoded(factor: u16, dpdchs: u8, beta_c: u8) -> DpchConfig {
    DpchConfig {
        scrambling: code(1_234_567, false),
        spreading_factor: SpreadingFactor::of(factor),
        dpdchs: Dpdchs::new(dpdchs).unwrap(),
        gains: vec![gains(beta_c, 15)],
        ..DpchConfig::default()
    }
}

fn reference(rate: DchRate, standard: ReferenceStandard) -> DpchConfig {
    let channel = ReferenceChannel::dch(rate, standard);
    let config = uncoded(channel.spreading_factor.chips() as u16, 1, channel.beta_c);
    DpchConfig { tfci: channel.tfci, transport: Some(channel.cctrch), ..config }
}

fn signal(config: DpchConfig) -> DpchSignal {
    DpchSignal::new(Dpch::new(config).unwrap())
}

/// What is sent, and what happens to it.
#[derive(Clone, Debug)]
struct Scene {
    /// The first is the one to receive.
    sources: Vec<(DpchSignal, Schedule)>,
    /// The stretch that is recorded, in frames.
    frames: std::ops::Range<f64>,
    delay_chips: f64,
    ppm: f64,
    conditions: Conditions,
    options: DpchOptions,
    seed: u64,
}

impl Scene {
    fn new(config: DpchConfig, frames: f64) -> Self {
        Self {
            sources: vec![(signal(config), Schedule::default())],
            frames: 0.0..frames,
            delay_chips: 0.0,
            ppm: 0.0,
            conditions: Conditions::default(),
            options: DpchOptions::default(),
            seed: 1,
        }
    }

    fn with_snr(mut self, db: f64) -> Self {
        self.conditions.noise_power = db_to_power(-db);
        self
    }

    /// What each antenna's front end gives.
    fn samples(&self) -> Vec<Vec<Complex32>> {
        let [first, last] =
            [self.frames.start, self.frames.end].map(|frames| 2 * (frames * FRAME) as usize);
        let mut chips = vec![Complex32::ZERO; last / 2 + 200];
        for (signal, schedule) in &self.sources {
            let source = Source::new(Signal::Dpch(signal.clone()), 0.0, *schedule).unwrap();
            Transmitter::new(&source).add_to(&mut chips);
        }
        let sent = run!(Shaper::impaired(RATE, 2.0 * self.delay_chips, self.ppm).unwrap(), &chips);
        let mut propagation = Propagation::new(&self.conditions, RATE, self.seed).unwrap();
        let mut antennas = vec![Vec::new(); self.conditions.antennas];
        propagation.process(&sent, &mut antennas);
        propagation.finish(&mut antennas);
        antennas.iter().map(|samples| run!(FrontEnd::new(RATE), &samples[first..last])).collect()
    }

    fn receive(&self) -> Heard {
        self.hear(&self.samples(), 10_000)
    }

    /// Receives `antennas` in blocks of `cut` samples.
    fn hear(&self, antennas: &[Vec<Complex32>], cut: usize) -> Heard {
        let options = DpchOptions { antennas: antennas.len(), ..self.options };
        let mut receiver = DpchReceiver::new(&self.sources[0].0.channel, &options).unwrap();
        let mut events = Vec::new();
        for first in (0..antennas[0].len()).step_by(cut) {
            let last = antennas[0].len().min(first + cut);
            let blocks: Vec<_> = antennas.iter().map(|samples| &samples[first..last]).collect();
            receiver.process(&blocks, &mut events);
        }
        receiver.finish(&mut events);
        Heard(events)
    }
}

#[derive(Debug, PartialEq)]
struct Heard(Vec<DpchEvent>);

impl Heard {
    fn frames(&self) -> impl Iterator<Item = &DpchFrame> {
        self.0.iter().filter_map(|event| {
            if let DpchEvent::Frame(frame) = event { Some(frame) } else { None }
        })
    }

    /// Each frame's start, in whole frames.
    fn numbers(&self) -> Vec<i64> {
        self.frames().map(|frame| (frame.timing.start_chip / FRAME).round() as i64).collect()
    }

    fn blocks(&self, channel: usize) -> impl Iterator<Item = &Block> {
        self.0.iter().filter_map(move |event| match event {
            DpchEvent::Block { block, .. } if block.channel == channel => Some(block),
            _ => None,
        })
    }

    fn good_blocks(&self, channel: usize) -> usize {
        self.blocks(channel).filter(|block| block.crc_ok).count()
    }

    /// The uncoded bits against PN9.
    fn bits(&self) -> BitCount {
        let mut tester = BitErrorTester::new(Pattern::pn9());
        for frame in self.frames() {
            tester.push(&frame.soft.iter().map(|&soft| decide(soft)).collect::<Vec<_>>());
        }
        tester.finish()
    }
}
