//! A file, measured and brought to the level for a radio.

use super::convert::Converted;
use super::outliers::{Limited, Peaks};
use super::repeat::{Opener, Repeated};
use super::{Schedule, Stream};
use crate::capture::{Located, ReadOptions, Reader};
use crate::radio::Transmitter;
use crate::stream::{Levels, Source, pump};
use anyhow::{Result, ensure};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use wcdma_dsp::units::{SampleRate, db_to_power, power_to_db};

/// A file whose peak lies between this and full scale keeps its level.
const MIN_PEAK: f64 = 0.125;
/// The peak that any other is given.
const PEAK: f64 = 0.95;

#[derive(Clone)]
pub(super) struct File {
    pub located: Located,
    pub options: ReadOptions,
}

fn gain(levels: Levels, shifted: bool, level_dbfs: Option<f64>) -> f64 {
    match level_dbfs {
        Some(level) => (db_to_power(level) / levels.power()).sqrt(),
        None if (MIN_PEAK..=Transmitter::FULL_SCALE.into()).contains(&levels.peak(shifted)) => 1.0,
        None => PEAK / levels.peak(shifted),
    }
}

impl File {
    pub fn stream(
        &self,
        name: &str,
        schedule: &Schedule,
        rate: SampleRate,
        shifted: bool,
        level_dbfs: Option<f64>,
    ) -> Result<Stream> {
        let once = Schedule { count: Some(1), ..*schedule };
        let control = &self.options.control;
        let limit = Peaks::of(&mut Repeated::new(self.opener(), &once)?, control)?.signal_peak();
        ensure!(limit > 0.0, "{name}: every sample is zero");
        // Two passes, if they join: the join has a peak of its own.
        let passes = 1 + u64::from(schedule.period.is_none() && schedule.count != Some(1));
        let trial = Schedule { count: Some(passes), ..*schedule };
        let (mut tried, counted) = self.play(&trial, rate, limit, 1.0)?;
        let mut levels = Levels::default();
        pump(&mut *tried, control, |block| {
            levels.add(&block.antennas[0]);
            Ok(())
        })?;
        let gain = gain(levels, shifted, level_dbfs);
        let (source, clipped) = self.play(schedule, rate, limit, gain as f32)?;
        let level_dbfs = Some(power_to_db(levels.power() * gain * gain));
        let outliers = counted.load(Ordering::Relaxed).div_ceil(passes);
        Ok(Stream::new(source, level_dbfs).with_outliers(outliers, clipped))
    }

    fn opener(&self) -> Opener {
        let Self { located, options } = self.clone();
        Box::new(move || Ok(Reader::of(&located, &options)?.into_source()?))
    }

    /// The samples, held within `limit` before the gain, and a count of those that were not.
    fn play(
        &self,
        schedule: &Schedule,
        rate: SampleRate,
        limit: f32,
        gain: f32,
    ) -> Result<(Box<dyn Source>, Arc<AtomicU64>)> {
        let (mut open, count) = (self.opener(), Arc::new(AtomicU64::new(0)));
        let clipped = Arc::clone(&count);
        let convert = move |source| {
            let limited = Limited { source, limit, clipped: Arc::clone(&clipped) };
            Box::new(Converted::new(Box::new(limited), rate, gain)) as Box<dyn Source>
        };
        // Passes that join are resampled as one, so that a loop stays a loop at any rate.
        if schedule.period.is_none() {
            return Ok((convert(Box::new(Repeated::new(open, schedule)?)), count));
        }
        let open = move || Ok(convert(open()?));
        Ok((Box::new(Repeated::new(Box::new(open), schedule)?), count))
    }
}
