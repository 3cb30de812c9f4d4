//! The samples for a radio, and what is learnt of their level.

use super::convert::Converted;
use super::outliers::Peaks;
use crate::stream::{Block, Source, StreamInfo};
use anyhow::{Result, ensure};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use wcdma_dsp::units::SampleRate;

/// The gain for a pipe, whose peak is unknown, where shifting or resampling could raise it.
const PIPE_GAIN: f32 = 0.5;
/// The converter's steps that a pipe's peak must span. Below that, with a crest factor of 5 dB,
/// rounding alone passes the EVM limit of 17.5 %.
const MIN_PEAK_STEPS: f32 = 4.0;

pub struct Stream {
    pub source: Box<dyn Source>,
    /// Their mean power while the signal is on, unless they come from a pipe.
    pub level_dbfs: Option<f64>,
    /// The outliers in one pass through a file.
    pub outliers: u64,
    /// Those of every pass so far.
    clipped: Arc<AtomicU64>,
    /// Of what has come through a pipe.
    piped: Option<Arc<Mutex<Peaks>>>,
}

impl Stream {
    pub(super) fn new(source: Box<dyn Source>, level_dbfs: Option<f64>) -> Self {
        Self { source, level_dbfs, outliers: 0, clipped: Arc::default(), piped: None }
    }

    pub(super) fn with_outliers(self, outliers: u64, clipped: Arc<AtomicU64>) -> Self {
        Self { outliers, clipped, ..self }
    }

    /// `shifted` says that the radio's sink will move the samples in frequency.
    pub(super) fn piped(pipe: Box<dyn Source>, rate: SampleRate, shifted: bool) -> Self {
        let gain = if shifted || pipe.info().rate != rate { PIPE_GAIN } else { 1.0 };
        let peaks = Arc::new(Mutex::new(Peaks::new(rate)));
        let source = Metered(Converted::new(pipe, rate, gain), Arc::clone(&peaks));
        Self { piped: Some(peaks), ..Self::new(Box::new(source), None) }
    }

    pub(super) fn clipped_outliers(&self) -> u64 {
        self.clipped.load(Ordering::Relaxed)
    }

    /// Fails if what came through a pipe was too weak for a radio with so many bits.
    pub fn check_level(&self, sample_bits: usize) -> Result<()> {
        let Some(peaks) = &self.piped else { return Ok(()) };
        let peak = peaks.lock().unwrap_or_else(PoisonError::into_inner).signal_peak();
        ensure!(peak > 0.0, "nothing was sent: every sample of the pipe was zero");
        ensure!(
            peak >= MIN_PEAK_STEPS * 0.5f32.powi(sample_bits as i32 - 1),
            "the pipe's signal peaked at {:.0} dBFS, and was lost in the radio's {sample_bits} \
             bits; send it from a file, which is measured and scaled",
            20.0 * peak.log10()
        );
        Ok(())
    }
}

/// A source whose peaks are noted as they pass.
struct Metered(Converted, Arc<Mutex<Peaks>>);

impl Source for Metered {
    fn info(&self) -> StreamInfo {
        self.0.info()
    }

    fn read(&mut self, block: &mut Block) -> crate::Result<bool> {
        let more = self.0.read(block)?;
        self.1.lock().unwrap_or_else(PoisonError::into_inner).add(&block.antennas[0]);
        Ok(more)
    }
}
