//! From a trial's transmitters to what its receiver takes, by the blocks that the other commands use.

use super::Experiment;
use crate::control::Control;
use anyhow::Result;
use rand::RngExt;
use rand_xoshiro::Xoshiro256PlusPlus;
use wcdma_dsp::Complex32;
use wcdma_dsp::propagation::{Combiner, Conditions, Lane};
use wcdma_dsp::signal::{FrontEnd, Shaper};
use wcdma_dsp::tx::{Source, Transmitter};

/// Few enough for every stage's buffer to stay in the cache.
const BLOCK_CHIPS: usize = 4096;

pub struct Air<'a> {
    pub experiment: &'a Experiment,
    pub noise_power: f64,
    pub control: &'a Control,
    pub rng: Xoshiro256PlusPlus,
}

impl Air<'_> {
    /// The receiver's chips in one of the transmitter's.
    pub fn stretch(&self) -> f64 {
        (1.0 + 1e-6 * self.experiment.settings.clock_error_ppm).recip()
    }

    /// Sends at least so many `chips` of `source` and of the profile's other sources, `delay_chips`
    /// late. `receive` gets the front ends' output block by block, with the chips sent so far.
    pub fn carry(
        &mut self,
        source: &Source,
        delay_chips: f64,
        chips: u64,
        mut receive: impl FnMut(&[&[Complex32]], u64),
    ) -> Result<()> {
        let mut transmitters: Vec<_> = source.antennas()?.iter().map(Transmitter::new).collect();
        let mut path = self.path(transmitters.len(), delay_chips, false)?;
        // The stages hold back up to two blocks between them.
        for sent in (0..chips + 3 * BLOCK_CHIPS as u64).step_by(BLOCK_CHIPS) {
            self.control.check()?;
            path.send(BLOCK_CHIPS, |antenna, chips| transmitters[antenna].add_to(chips));
            path.receive(|antennas| receive(antennas, sent));
        }
        Ok(())
    }

    /// The stages from so many transmit `antennas` to the receiver. Those of a `closed_loop` leave out
    /// the removal of DC, which would hold back a millisecond.
    pub fn path(&mut self, antennas: usize, delay_chips: f64, closed_loop: bool) -> Result<Path> {
        let Experiment { settings, others, channel, .. } = self.experiment;
        let mut conditions = Conditions::default();
        (conditions.channel, conditions.antennas) = (channel.clone(), settings.antennas);
        conditions.freq_offset_hz = settings.freq_offset_hz;
        conditions.noise_power = self.noise_power;
        // A second transmit antenna has paths of its own.
        let own = [Lane::default(), Lane { offset_hz: 0.0, channel: Some(channel.clone()) }];
        let own = own.into_iter().zip((0..antennas).map(Feed::Antenna));
        let other = |(lane, source): &(Lane, Source)| {
            (lane.clone(), Feed::Other(Transmitter::new(source).into()))
        };
        let (lanes, feeds) = Lane::group(others.iter().map(other).chain(own));
        let rate = Lane::fitting_rate(&lanes);
        let shaper =
            Shaper::impaired(rate, rate.per_chip() * delay_chips, settings.clock_error_ppm)?;
        Ok(Path {
            combiner: Combiner::new(&lanes, (&shaper, rate), &conditions, || self.rng.random())?,
            chips: vec![Vec::new(); feeds.len()],
            feeds,
            front_ends: vec![FrontEnd::new(rate); settings.antennas],
            closed_loop,
            buffers: [(); 2].map(|()| vec![Vec::new(); settings.antennas]),
        })
    }
}

/// What adds chips to a lane.
enum Feed {
    Other(Box<Transmitter>),
    /// A transmit antenna of the source that is counted.
    Antenna(usize),
}

pub struct Path {
    /// This and the next have one for each lane.
    feeds: Vec<Vec<Feed>>,
    chips: Vec<Vec<Complex32>>,
    combiner: Combiner,
    front_ends: Vec<FrontEnd>,
    closed_loop: bool,
    /// At each receiving antenna: the samples, and the same filtered.
    buffers: [Vec<Vec<Complex32>>; 2],
}

impl Path {
    /// Carries so many `chips`, which `add` gives for each transmit antenna.
    pub fn send(&mut self, chips: usize, mut add: impl FnMut(usize, &mut [Complex32])) {
        self.buffers.iter_mut().flatten().for_each(Vec::clear);
        for (feeds, sum) in self.feeds.iter_mut().zip(&mut self.chips) {
            sum.clear();
            sum.resize(chips, Complex32::ZERO);
            feeds.iter_mut().for_each(|feed| match feed {
                Feed::Other(transmitter) => transmitter.add_to(sum),
                Feed::Antenna(antenna) => add(*antenna, sum),
            });
        }
        let [samples, filtered] = &mut self.buffers;
        self.combiner.process(&self.chips, samples);
        for ((input, output), front_end) in samples.iter().zip(filtered).zip(&mut self.front_ends) {
            match self.closed_loop {
                true => front_end.process_promptly(input, output),
                false => front_end.process(input, output),
            }
        }
    }

    /// Gives `take` the front ends' output for the chips last sent.
    pub fn receive(&self, take: impl FnOnce(&[&[Complex32]])) {
        let filtered = &self.buffers[1];
        let both = [0, filtered.len() - 1].map(|antenna| &filtered[antenna][..]);
        take(&both[..filtered.len()]);
    }
}
