//! Reads a source on a thread of its own, and says when a radio's reader falls behind.

use super::stage::Stage;
use crate::stream::{Block, Source, StreamInfo};
use anyhow::Result;
use std::time::Instant;

/// A reader further behind a radio has outlasted the queue of any driver.
const MAX_LAG_SECONDS: f64 = 0.5;

/// A source that is read ahead on a thread of its own.
pub struct ReadAhead {
    info: StreamInfo,
    stage: Stage<Block>,
    /// For a source that cannot wait, until the reader has been warned.
    pace: Option<Pace>,
}

/// How far a reader has come since its first block.
#[derive(Default)]
struct Pace {
    start: Option<Instant>,
    samples: usize,
}

impl ReadAhead {
    pub fn spawn(name: &'static str, mut source: Box<dyn Source>) -> Result<Self> {
        let info = source.info();
        Ok(Self { info, stage: Stage::spawn(name, move |b| Ok(source.read(b)?))?, pace: None })
    }

    /// The same with `blocks` in flight, for a radio. It warns once if its reader falls behind.
    pub fn live(mut source: Box<dyn Source>, blocks: usize) -> Result<Self> {
        let (info, pace) = (source.info(), Some(Pace::default()));
        Ok(Self {
            info,
            stage: Stage::with_depth("radio", blocks, move |b| Ok(source.read(b)?))?,
            pace,
        })
    }

    /// The reader's speed over real time, if it is so far behind that the radio has no buffer left.
    fn lagging_speed(&mut self, block: &Block) -> Option<f64> {
        let pace = self.pace.as_mut()?;
        let elapsed = pace.start.get_or_insert_with(Instant::now).elapsed().as_secs_f64();
        pace.samples += block.len();
        let seconds = pace.samples as f64 / self.info.rate.hz();
        (self.stage.is_full() && elapsed > seconds + MAX_LAG_SECONDS).then_some(seconds / elapsed)
    }
}

impl Source for ReadAhead {
    fn info(&self) -> StreamInfo {
        self.info
    }

    fn read(&mut self, block: &mut Block) -> crate::Result<bool> {
        let more = self.stage.next(block)?;
        if let Some(speed) = self.lagging_speed(block) {
            self.pace = None;
            tracing::warn!(
                "this computer does not keep up with the radio: it takes the samples at {speed:.2} \
                 times real time, so some are lost"
            );
        }
        Ok(more)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::time::Duration;
    use wcdma_dsp::Complex32;
    use wcdma_dsp::units::SampleRate;

    /// Gives a millisecond of samples whenever it is asked.
    struct Endless;

    impl Source for Endless {
        fn info(&self) -> StreamInfo {
            let rate = SampleRate::TWO_PER_CHIP;
            StreamInfo { rate, centre_hz: None, antennas: 1, first_sample: 0, length: None }
        }

        fn read(&mut self, block: &mut Block) -> crate::Result<bool> {
            block.antennas = vec![vec![Complex32::ZERO; 7680]];
            Ok(true)
        }
    }

    #[test]
    fn only_a_reader_that_is_behind_real_time_is_warned() {
        for (behind, is_warned) in [(-100.0, false), (2.0, true)] {
            let mut radio = ReadAhead::live(Box::new(Endless), 4).unwrap();
            let samples = ((2.0 - behind) * 7.68e6) as usize;
            radio.pace =
                Some(Pace { start: Some(Instant::now() - Duration::from_secs(2)), samples });
            while !radio.stage.is_full() {
                std::thread::yield_now();
            }
            assert_eq!(radio.lagging_speed(&Block::default()).is_some(), is_warned);
        }
    }
}
