//! A profile as a stream of samples.

use super::chips::{ChipSource, Chips, sum_of};
use super::{level, looped};
use crate::profile::Profile;
use crate::stream::{Block, Source, StreamInfo};
use anyhow::{Result, ensure};
use std::sync::{Arc, Mutex, PoisonError};
use wcdma_dsp::propagation::{Combiner, Conditions, Lane};
use wcdma_dsp::signal::{CrestReducer, CrestReport, Shaper};
use wcdma_dsp::time::FRAME_CHIPS;
use wcdma_dsp::tx::{self, Transmitter};
use wcdma_dsp::units::{SampleRate, db_to_power, power_to_db};
use wcdma_dsp::{Complex32, InvalidValue};

/// Samples made at once: few enough to stay in the cache, and enough to make a hand-over cheap.
const BLOCK_SAMPLES: f64 = 38_400.0;
/// Chips of silence after a profile's last burst, for its pulse and its multipath.
const TAIL_CHIPS: u64 = 256;

/// Half the width of the signal: the chip rate times (1 + 0.22) / 2, to 10 kHz.
const HALF_BANDWIDTH_HZ: f64 = 2.34e6;

/// How long a stream is.
#[derive(Clone, Copy, Debug)]
pub enum Length {
    Seconds(f64),
    /// To the end of the last burst. If a source never ends, so many seconds, or more if that is
    /// needed to hold something of every source.
    Natural(f64),
    /// To the end of the last burst, or for ever.
    Whole,
    /// A loop of so many seconds, or the shortest.
    Loop(Option<f64>),
}

/// What happens to the signal on its way. The default is nothing.
#[derive(Clone, Debug, Default)]
pub struct Impairments {
    /// The sum of the sources' powers over the noise in 3.84 MHz.
    pub snr_db: Option<f64>,
    pub delay_samples: f64,
    /// Of the chip clock alone; positive is fast.
    pub clock_error_ppm: f64,
    /// Paths, antennas and the frequency offset. Its noise power is set from `snr_db`.
    pub conditions: Conditions,
    pub seed: u64,
}

#[derive(Clone, Debug)]
pub struct Settings {
    pub rate: SampleRate,
    pub length: Length,
    /// The mean power with every source on, noise included. By default it leaves room for the peaks.
    pub level_dbfs: Option<f64>,
    pub impairments: Impairments,
}

/// Sums, shapes and impairs the chips that its producer threads make.
pub struct Generator {
    info: StreamInfo,
    level_dbfs: f64,
    samples_per_chip: f64,
    delay_samples: f64,
    /// One for each lane.
    chips: Vec<Chips>,
    combiner: Combiner,
    crest: Arc<Mutex<Option<CrestReport>>>,
    /// Samples still to drop, which only lead up to the start of a loop.
    lead: usize,
    left: u64,
}

impl Generator {
    pub fn new(profile: &Profile, settings: &Settings) -> Result<Self> {
        let Settings { rate, ref impairments, .. } = *settings;
        let Impairments { delay_samples, clock_error_ppm, .. } = *impairments;
        let shaper = Shaper::impaired(rate, delay_samples, clock_error_ppm)?;
        let samples_per_chip = rate.per_chip() / (1.0 + 1e-6 * clock_error_ppm);

        let mut conditions = impairments.conditions.clone();
        let (lanes, groups) =
            Lane::group(profile.entries.iter().map(|entry| (entry.lane.clone(), &entry.source)));
        let outermost = lanes.iter().map(|lane| lane.offset_hz.abs()).fold(0.0, f64::max);
        let (offset_hz, room_hz) =
            (conditions.freq_offset_hz, (rate.hz() / 2.0 - HALF_BANDWIDTH_HZ - outermost).max(0.0));
        let allowed = format_args!("within ±{room_hz} at {rate}, or the carrier folds over");
        ensure!(offset_hz.abs() <= room_hz, InvalidValue::new("--freq-offset", offset_hz, allowed));
        let noise = impairments.snr_db.map_or(0.0, |snr| profile.power() / db_to_power(snr));
        let wide_noise = noise * rate.per_chip();
        let headroom = || level::headroom_dbfs(profile, &conditions.channel, wide_noise);
        let level_dbfs = settings.level_dbfs.unwrap_or_else(headroom);
        let gain = db_to_power(level_dbfs) / (profile.power() + wide_noise);
        conditions.noise_power = noise * gain;
        let impaired = conditions != Conditions::default() || profile.has_own_paths();
        // The odd step keeps the lanes of one seed apart from those of the next.
        let mut seeds = (0u64..)
            .map(|lane| impairments.seed.wrapping_add(lane.wrapping_mul(0x9e37_79b9_7f4a_7c15)));
        let mut combiner =
            Combiner::new(&lanes, (&shaper, rate), &conditions, || seeds.next().unwrap_or(0))?;
        let mut source_gain = gain;
        if let Some(crest_db) = profile.crest_factor_db {
            let carriers = profile
                .carriers()
                .into_iter()
                .map(|(hz, own)| (hz, own.power()))
                .collect::<Vec<_>>();
            source_gain /= CrestReducer::power_ratio(
                rate,
                &carriers,
                crest_db,
                &first_frame(&lanes, &groups, rate)?,
            );
            let limit = (gain * profile.power() * db_to_power(crest_db)).sqrt();
            combiner = combiner.reducing(CrestReducer::new(rate, &carriers, limit as f32));
        }

        let samples_to = |chip: u64| (delay_samples + chip as f64 * samples_per_chip).ceil();
        let whole = profile.end().map(|end| samples_to(end + TAIL_CHIPS));
        let (samples, looped) = match settings.length {
            Length::Seconds(seconds) => (Some(seconds * rate.hz()), None),
            Length::Natural(seconds) => {
                (whole.or(Some(samples_to(profile.natural_chips(seconds)))), None)
            }
            Length::Whole => (whole, None),
            Length::Loop(seconds) => {
                ensure!(
                    !impaired && delay_samples == 0.0 && clock_error_ppm == 0.0,
                    "a loop takes no impairments, since they would not join at its end"
                );
                let frames = looped::frames(profile, rate, seconds)?;
                (Some(frames as f64 * rate.hz() / 100.0), Some(frames))
            }
        };
        let length = samples.map(|samples| samples.round() as u64);
        ensure!(length != Some(0), InvalidValue::new("--duration", "under a sample", "longer"));

        let chip_source = |source: &&tx::Source| -> Result<ChipSource> {
            let source = source.amplified(power_to_db(source_gain));
            let Some(frames) = looped else {
                let mut transmitter = Transmitter::new(&source);
                return Ok(Box::new(move |chips| transmitter.add_to(chips)));
            };
            looped::chip_source(&source, frames, FRAME_CHIPS as u64)
        };
        let spawn = |sources: &Vec<&tx::Source>| {
            Chips::spawn(
                sources.iter().map(chip_source).collect::<Result<_>>()?,
                (BLOCK_SAMPLES / rate.per_chip()) as usize,
            )
        };
        let antennas = conditions.antennas;
        Ok(Self {
            info: StreamInfo { rate, centre_hz: None, antennas, first_sample: 0, length },
            level_dbfs,
            samples_per_chip,
            delay_samples,
            chips: groups.iter().map(spawn).collect::<Result<_>>()?,
            combiner,
            crest: Arc::default(),
            lead: looped.map_or(0, |_| (rate.hz() / 100.0) as usize),
            left: length.unwrap_or(u64::MAX),
        })
    }

    /// The level in use.
    pub fn level_dbfs(&self) -> f64 {
        self.level_dbfs
    }

    /// Where a chip peaks.
    pub fn sample_of(&self, chip: u64) -> f64 {
        self.delay_samples + chip as f64 * self.samples_per_chip
    }

    /// Tells, whenever it is called, what the crest factor reduction has done so far.
    pub fn crest(&self) -> impl Fn() -> Option<CrestReport> + use<> {
        let crest = Arc::clone(&self.crest);
        move || *crest.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn fill(&mut self, block: &mut Block) -> Result<()> {
        self.chips.iter_mut().try_for_each(Chips::advance)?;
        self.combiner.process(&self.chips, &mut block.antennas);
        let samples = &mut block.antennas[0];
        self.lead -= samples.drain(..self.lead.min(samples.len())).len();
        if let Some(reducer) = self.combiner.crest() {
            *self.crest.lock().unwrap_or_else(PoisonError::into_inner) = reducer.report();
        }
        Ok(())
    }
}

/// The first frame of the sum of `sources`, a list for each of `lanes`.
fn first_frame(
    lanes: &[Lane],
    sources: &[Vec<&tx::Source>],
    rate: SampleRate,
) -> Result<Vec<Complex32>> {
    let chips: Vec<_> =
        sources.iter().map(|sources| sum_of(sources.iter().copied(), FRAME_CHIPS)).collect();
    let mut samples = [Vec::new()];
    Combiner::new(lanes, (&Shaper::new(rate), rate), &Conditions::default(), || 0)?
        .process(&chips, &mut samples);
    Ok(std::mem::take(&mut samples[0]))
}

impl Source for Generator {
    fn info(&self) -> StreamInfo {
        self.info
    }

    fn read(&mut self, block: &mut Block) -> crate::Result<bool> {
        block.reset(self.info.antennas);
        while self.left > 0 && block.is_empty() {
            self.fill(block)?;
        }
        block.truncate(self.left.min(block.len() as u64) as usize);
        self.left -= block.len() as u64;
        Ok(!block.is_empty())
    }
}
