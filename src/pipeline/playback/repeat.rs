//! A source, over and over.

use super::Schedule;
use crate::stream::{Block, Gap, Source, StreamInfo};
use anyhow::Result;
use wcdma_dsp::Complex32;

/// A pass of up to so many samples (32 MB) is kept, and not made again.
const KEPT: u64 = 1 << 22;
/// Samples in a block of what was kept.
const BLOCK: usize = 1 << 15;

pub type Opener = Box<dyn FnMut() -> Result<Box<dyn Source>> + Send>;

/// Gives the first antenna's samples. The silence before a pass is the gap of its first block.
pub struct Repeated {
    info: StreamInfo,
    open: Opener,
    /// None once `kept` holds a whole pass.
    source: Option<Box<dyn Source>>,
    kept: Option<Vec<Complex32>>,
    /// The schedule, in samples.
    each: u64,
    count: u64,
    period: Option<f64>,
    total: u64,
    pass: u64,
    /// Samples of this pass so far, and of the whole stream with its silences.
    in_pass: u64,
    position: u64,
}

impl Repeated {
    pub fn new(mut open: Opener, schedule: &Schedule) -> Result<Self> {
        let source = open()?;
        let info = source.info();
        let samples = |seconds: f64| ((seconds * info.rate.hz()).round() as u64).max(1);
        let period = schedule.period.map(|seconds| seconds * info.rate.hz());
        // Rounding must not make a pass overlap the next.
        let room = period.map_or(u64::MAX, |period| ((period + 1e-6) as u64).max(1));
        let each = schedule.each.map_or(room, samples).min(room);
        let count = schedule.count.unwrap_or(u64::MAX);
        Ok(Self {
            info: StreamInfo { antennas: 1, length: schedule.seconds().map(samples), ..info },
            open,
            source: Some(source),
            kept: (count > 1 && each <= KEPT).then(Vec::new),
            each,
            count,
            period,
            total: schedule.total.map_or(u64::MAX, samples),
            pass: 0,
            in_pass: 0,
            position: 0,
        })
    }

    /// The next samples of this pass, or none.
    fn fill(&mut self, block: &mut Block) -> Result<()> {
        let left = usize::try_from(self.each - self.in_pass).unwrap_or(usize::MAX);
        block.reset(1);
        if let Some(source) = self.source.as_mut().filter(|_| left > 0) {
            if !source.read(block)? {
                block.reset(1);
            }
            block.antennas.truncate(1);
            block.truncate(left);
            self.kept.iter_mut().for_each(|kept| kept.extend(&block.antennas[0]));
        } else if let Some(kept) = &self.kept {
            let rest = &kept[self.in_pass as usize..];
            block.antennas[0].extend(&rest[..rest.len().min(BLOCK)]);
        }
        Ok(())
    }
}

impl Source for Repeated {
    fn info(&self) -> StreamInfo {
        self.info
    }

    fn read(&mut self, block: &mut Block) -> crate::Result<bool> {
        self.fill(block)?;
        let mut silence = 0;
        if block.is_empty() && self.pass + 1 < self.count {
            (self.pass, self.in_pass) = (self.pass + 1, 0);
            self.source = if self.kept.is_some() { None } else { Some((self.open)()?) };
            self.fill(block)?;
            // Each start is rounded by itself, so that no error adds up.
            let start = self.period.map(|period| (self.pass as f64 * period).round() as u64);
            silence = start.map_or(0, |start| start.saturating_sub(self.position));
        }
        block.gap = (silence > 0).then_some(Gap { samples: Some(silence) });
        block.truncate(usize::try_from(self.total - self.position).unwrap_or(usize::MAX));
        self.in_pass += block.len() as u64;
        self.position += silence + block.len() as u64;
        Ok(!block.is_empty())
    }
}
