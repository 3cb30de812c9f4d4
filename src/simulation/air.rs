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
        let Experiment { settings, others, channel, .. } = self.experiment;
        let mut conditions = Conditions::default();
        (conditions.channel, conditions.antennas) = (channel.clone(), settings.antennas);
        conditions.freq_offset_hz = settings.freq_offset_hz;
        let mut paths = Vec::new();
        for (index, own) in source.antennas()?.iter().enumerate() {
            // The other sources and the noise come with the first transmit antenna.
            let others = others.iter().filter(|_| index == 0);
            conditions.noise_power = if index == 0 { self.noise_power } else { 0.0 };
            paths.push((
                Vec::from_iter(others.chain([own]).map(Transmitter::new)),
                Shaper::impaired(RATE, 2.0 * delay_chips, settings.clock_error_ppm)?,
                Propagation::new(&conditions, RATE, self.rng.random())?,
            ));
        }
        let mut front_ends = vec![FrontEnd::new(RATE); settings.antennas];
        let (mut block, mut samples) = (vec![Complex32::ZERO; BLOCK_CHIPS], Vec::new());
        let [mut antennas, mut second, mut filtered] =
            [(); 3].map(|()| vec![Vec::new(); settings.antennas]);
        // The stages hold back up to two blocks between them.
        for sent in (0..chips + 3 * BLOCK_CHIPS as u64).step_by(BLOCK_CHIPS) {
            self.control.check()?;
            antennas.iter_mut().chain(&mut second).chain(&mut filtered).for_each(Vec::clear);
            for ((transmitters, shaper, propagation), output) in
                paths.iter_mut().zip([&mut antennas, &mut second])
            {
                block.fill(Complex32::ZERO);
                transmitters.iter_mut().for_each(|transmitter| transmitter.add_to(&mut block));
                samples.clear();
                shaper.process(&block, &mut samples);
                propagation.process(&samples, output);
            }
            for (sums, samples) in antennas.iter_mut().zip(&second) {
                sums.iter_mut().zip(samples).for_each(|(sum, sample)| *sum += sample);
            }
            for ((front_end, input), output) in
                front_ends.iter_mut().zip(&antennas).zip(&mut filtered)
            {
                front_end.process(input, output);
            }
            let both = [0, settings.antennas - 1].map(|antenna| &filtered[antenna][..]);
            receive(&both[..settings.antennas], sent);
        }
        Ok(())
    }
}
