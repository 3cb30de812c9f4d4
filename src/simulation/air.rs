//! From a trial's transmitters to what its receiver takes, by the blocks that the other commands use.

use super::Experiment;
use crate::control::Control;
use anyhow::Result;
use rand::RngExt;
use rand_xoshiro::Xoshiro256PlusPlus;
use wcdma_dsp::Complex32;
use wcdma_dsp::propagation::{Conditions, Propagation};
use wcdma_dsp::signal::{FrontEnd, Shaper};
use wcdma_dsp::tx::{Source, Transmitter};
use wcdma_dsp::units::SampleRate;

const RATE: SampleRate = SampleRate::TWO_PER_CHIP;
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
        let mut branches = Vec::new();
        for antenna in 0..antennas {
            // The noise comes with the first transmit antenna, as do the other sources.
            conditions.noise_power = if antenna == 0 { self.noise_power } else { 0.0 };
            branches.push((
                Shaper::impaired(RATE, 2.0 * delay_chips, settings.clock_error_ppm)?,
                Propagation::new(&conditions, RATE, self.rng.random())?,
            ));
        }
        Ok(Path {
            others: others.iter().map(Transmitter::new).collect(),
            branches,
            front_ends: vec![FrontEnd::new(RATE); settings.antennas],
            closed_loop,
            chips: Vec::new(),
            samples: Vec::new(),
            buffers: [(); 3].map(|()| vec![Vec::new(); settings.antennas]),
        })
    }
}

pub struct Path {
    others: Vec<Transmitter>,
    /// One for each transmit antenna.
    branches: Vec<(Shaper, Propagation)>,
    front_ends: Vec<FrontEnd>,
    closed_loop: bool,
    chips: Vec<Complex32>,
    samples: Vec<Complex32>,
    /// At each receiving antenna: what comes from either transmit antenna, and the filtered sum.
    buffers: [Vec<Vec<Complex32>>; 3],
}

impl Path {
    /// Carries so many `chips`, which `add` gives for each transmit antenna.
    pub fn send(&mut self, chips: usize, mut add: impl FnMut(usize, &mut [Complex32])) {
        self.buffers.iter_mut().flatten().for_each(Vec::clear);
        for (antenna, ((shaper, propagation), output)) in
            self.branches.iter_mut().zip(&mut self.buffers).enumerate()
        {
            self.chips.clear();
            self.chips.resize(chips, Complex32::ZERO);
            let others = self.others.iter_mut().filter(|_| antenna == 0);
            others.for_each(|other| other.add_to(&mut self.chips));
            add(antenna, &mut self.chips);
            self.samples.clear();
            shaper.process(&self.chips, &mut self.samples);
            propagation.process(&self.samples, output);
        }
        let [first, second, filtered] = &mut self.buffers;
        for (((sums, second), output), front_end) in
            first.iter_mut().zip(second).zip(filtered).zip(&mut self.front_ends)
        {
            sums.iter_mut().zip(second).for_each(|(sum, sample)| *sum += *sample);
            match self.closed_loop {
                true => front_end.process_promptly(sums, output),
                false => front_end.process(sums, output),
            }
        }
    }

    /// Gives `take` the front ends' output for the chips last sent.
    pub fn receive(&self, take: impl FnOnce(&[&[Complex32]])) {
        let filtered = &self.buffers[2];
        let both = [0, filtered.len() - 1].map(|antenna| &filtered[antenna][..]);
        take(&both[..filtered.len()]);
    }
}
