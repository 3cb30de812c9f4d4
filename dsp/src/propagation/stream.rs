//! One stream on its way to each antenna.

use super::channel::ChannelModel;
use super::multipath::Multipath;
use crate::kernel::filter::{NoiseState, add_noise};
use crate::signal::{Mixer, append};
use crate::units::SampleRate;
use crate::{Complex32, InvalidValue};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

/// The samples in a segment where nothing asks for fewer.
const MAX_SEGMENT: usize = 1024;
/// The same in a closed loop.
const PROMPT_SEGMENT: usize = 128;

/// What a [`Propagation`] does. The default changes nothing.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Conditions {
    /// The paths.
    pub channel: ChannelModel,
    /// One or two. They see the same delays, with independent fading and noise.
    pub antennas: usize,
    /// How far the carrier is moved up.
    pub freq_offset_hz: f64,
    /// The power of the white noise within 3.84 MHz, at each antenna.
    pub noise_power: f64,
    /// The band around 0 Hz in which the paths' delays are exact, if that is wider than one carrier.
    pub bandwidth_hz: f64,
}

impl Default for Conditions {
    fn default() -> Self {
        Self {
            channel: ChannelModel::default(),
            antennas: 1,
            freq_offset_hz: 0.0,
            noise_power: 0.0,
            bandwidth_hz: 0.0,
        }
    }
}

/// Takes a stream through [`Conditions`] to each antenna.
///
/// A path of no delay leaves the samples where they are, and each antenna gets as many samples as
/// went in. One seed gives the same output however the input is cut.
#[derive(Clone, Debug)]
pub struct Propagation {
    multipath: Option<Multipath>,
    antennas: Vec<(Mixer, NoiseState)>,
    noise_rms: f32,
    /// The work is done a whole segment at a time.
    segment: usize,
    /// The input that a segment needs before it and after it.
    margins: (usize, usize),
    pending: Vec<Complex32>,
}

impl Propagation {
    /// The seed decides the fading, the paths' movement and the noise.
    pub fn new(conditions: &Conditions, rate: SampleRate, seed: u64) -> Result<Self, InvalidValue> {
        Self::in_segments(conditions, rate, seed, MAX_SEGMENT)
    }

    /// The same for a closed loop: its output lags the input by 150 samples at most.
    pub fn prompt(
        conditions: &Conditions,
        rate: SampleRate,
        seed: u64,
    ) -> Result<Self, InvalidValue> {
        Self::in_segments(conditions, rate, seed, PROMPT_SEGMENT)
    }

    fn in_segments(
        conditions: &Conditions,
        rate: SampleRate,
        seed: u64,
        longest: usize,
    ) -> Result<Self, InvalidValue> {
        let antennas = InvalidValue::check("the number of antennas", conditions.antennas, 1..=2)?;
        let noise = InvalidValue::check("the noise's power", conditions.noise_power, 0.0..=1e30)?;
        let mixer = Mixer::new(rate, conditions.freq_offset_hz)
            .map_err(|error| error.named("the frequency offset in Hz"))?;
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
        let receivers = (0..antennas).map(|_| (mixer.clone(), rng.random())).collect();
        let multipath = Multipath::new(
            &conditions.channel,
            rate,
            conditions.bandwidth_hz,
            antennas,
            longest,
            &mut rng,
        );
        let margins = multipath.as_ref().map_or((0, 0), Multipath::margins);
        Ok(Self {
            antennas: receivers,
            noise_rms: (noise * rate.per_chip()).sqrt() as f32,
            segment: multipath.as_ref().map_or(longest, Multipath::segment),
            multipath,
            margins,
            pending: vec![Complex32::ZERO; margins.0],
        })
    }

    /// Appends the samples that `input` completes to each antenna's buffer.
    ///
    /// # Panics
    /// Unless there is one buffer for each antenna.
    pub fn process(&mut self, input: &[Complex32], antennas: &mut [Vec<Complex32>]) {
        assert_eq!(antennas.len(), self.antennas.len(), "one buffer for each antenna");
        let needed = self.margins.0 + self.segment + self.margins.1;
        for piece in input.chunks(4 * needed) {
            append(&mut self.pending, piece);
            let mut start = 0;
            while self.pending.len() - start >= needed {
                self.add_segment(start, antennas);
                start += self.segment;
            }
            self.pending.drain(..start);
        }
    }

    /// Ends the stream and appends its last samples.
    pub fn finish(&mut self, antennas: &mut [Vec<Complex32>]) {
        let owed = self.pending.len() - self.margins.0;
        let surplus = owed.next_multiple_of(self.segment) - owed;
        self.process(&vec![Complex32::ZERO; surplus + self.margins.1], antennas);
        antennas.iter_mut().for_each(|output| output.truncate(output.len() - surplus));
        self.pending.truncate(self.margins.0);
    }

    fn add_segment(&mut self, start: usize, antennas: &mut [Vec<Complex32>]) {
        let input = &self.pending[start..];
        match &mut self.multipath {
            Some(multipath) => multipath.process(input, antennas),
            None => antennas.iter_mut().for_each(|out| append(out, &input[..self.segment])),
        }
        for ((mixer, noise), output) in self.antennas.iter_mut().zip(antennas) {
            let fresh = output.len() - self.segment;
            mixer.apply(&mut output[fresh..]);
            if self.noise_rms > 0.0 {
                add_noise(noise, self.noise_rms, &mut output[fresh..]);
            }
        }
    }
}
