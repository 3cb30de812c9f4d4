//! The coarse preamble detector: a pass over every half chip, and every 470 Hz. It is up to 3 dB less
//! sensitive than the full correlation that confirms each candidate.

use crate::Complex32;
use crate::codes::{PREAMBLE_CHIPS, PreambleScrambling, Signature};
use crate::executor::Executor;
use crate::kernel::preamble::{self, Chips, Screen, Terms, statistics};
use crate::signal::History;
use crate::time::CHIP_RATE;
use std::f64::consts::{FRAC_PI_2, TAU};
use std::sync::{Mutex, MutexGuard, PoisonError};

/// The frequencies that one pass of the kernel covers.
pub(super) const BAND_HZ: f64 = 11_250.0;
/// The lags of a search are a multiple of this. So many give at most one candidate for each band and
/// signature.
pub(super) const GROUP: usize = 16;
/// The most lags in a search, a sample apart.
pub(super) const MAX_LAGS: usize = 2 * preamble::MAX_LAGS;
/// Samples under a preamble.
pub(super) const SPAN: usize = 2 * PREAMBLE_CHIPS;
/// The screen's threshold over the coarse one: -1.7 dB. At worst, between two chips at the edge of a
/// band, it then keeps 97 % of the candidates near the limit of sensitivity.
const SCREEN_RATIO: f32 = 0.68;

/// A peak that passed the coarse threshold.
#[derive(Clone, Copy, Debug)]
pub(super) struct Candidate {
    pub position: i64,
    pub signature: Signature,
    /// The centre of the band that it was seen in.
    pub band_hz: f64,
    pub statistic: f32,
}

/// So many `lags` from `first`, a multiple of [`GROUP`].
#[derive(Clone, Copy, Debug)]
pub(super) struct Positions {
    pub first: i64,
    pub lags: usize,
}

#[derive(Clone, Debug)]
pub(super) struct CoarseDetector {
    code: Vec<f32>,
    terms: Terms,
    /// Each band's centre, and its carrier with the preamble's π/2 rotation.
    bands: Vec<(f64, Chips)>,
    threshold: f32,
    idle: Workspaces,
}

/// What one thread needs for a pass.
#[derive(Debug, Default)]
struct Workspace {
    /// The even samples of each antenna, and the odd ones.
    phases: [Vec<Chips>; 2],
    screen: Screen,
    passed: Vec<usize>,
}

/// Those that no thread is using.
#[derive(Debug, Default)]
struct Workspaces(Mutex<Vec<Workspace>>);

impl Clone for Workspaces {
    fn clone(&self) -> Self {
        Self::default()
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl CoarseDetector {
    pub fn new(code: PreambleScrambling, reach_hz: f64, threshold: f32) -> Self {
        let count = (2.0 * reach_hz / BAND_HZ).ceil().max(1.0) as usize;
        let band = |index: usize| {
            let hz = ((2 * index + 1) as f64 / count as f64 - 1.0) * reach_hz;
            let angle = |chip: usize| (FRAC_PI_2 + TAU * hz / CHIP_RATE) * chip as f64;
            (hz, Chips::of(|chip| Complex32::cis((angle(chip) % TAU) as f32)))
        };
        let code: Vec<_> = code.long().frame()[..PREAMBLE_CHIPS].iter().map(|c| c.re).collect();
        let (terms, bands) = (Terms::new(&code), (0..count).map(band).collect());
        Self { code, terms, bands, threshold, idle: Workspaces::default() }
    }

    /// Sets `found` to the candidates in `ranges`, in order of position.
    pub fn search(
        &self,
        (history, ranges): (&History, &[Positions]),
        executor: &dyn Executor,
        found: &mut Vec<Candidate>,
    ) {
        found.clear();
        let (passes, shared) = (self.bands.len(), Mutex::new(&mut *found));
        executor.run(ranges.len() * passes, &|job| {
            let mut workspace = lock(&self.idle.0).pop().unwrap_or_default();
            let pass = (ranges[job / passes], job % passes);
            self.pass(history, pass, &mut workspace, &|candidate| lock(&shared).push(candidate));
            lock(&self.idle.0).push(workspace);
        });
        let key = |candidate: &Candidate| {
            let range = ranges.partition_point(|range| range.first <= candidate.position) - 1;
            let group = (candidate.position - ranges[range].first) as usize / GROUP;
            (range, group, candidate.band_hz as i64, candidate.signature)
        };
        found.sort_unstable_by_key(|one| (key(one), !one.statistic.to_bits(), one.position));
        found.dedup_by_key(|candidate| key(candidate));
    }

    /// Searches one band.
    fn pass(
        &self,
        history: &History,
        (Positions { first, lags }, band): (Positions, usize),
        Workspace { phases, screen, passed }: &mut Workspace,
        keep: &dyn Fn(Candidate),
    ) {
        let (band_hz, carrier) = &self.bands[band];
        for (phase, antennas) in phases.iter_mut().enumerate() {
            antennas.resize_with(history.antennas(), Chips::default);
            for (chips, samples) in antennas.iter_mut().zip(history.from(first)) {
                chips.fill(&samples[..SPAN + lags], phase, carrier);
            }
        }
        // Where a sum passes, at least one antenna has its share of that.
        let share = self.threshold * SCREEN_RATIO.min(1.0 / history.antennas() as f32);
        passed.clear();
        phases[0]
            .iter()
            .for_each(|chips| screen.run((chips, lags / 2), &self.terms, share, passed));
        passed.sort_unstable();
        passed.dedup();
        for &lag in &*passed {
            let (position, found) =
                (first + lag as i64, statistics(&phases[lag % 2], &self.code, lag / 2));
            for (signature, statistic) in Signature::all().zip(found) {
                if statistic > self.threshold {
                    keep(Candidate { position, signature, band_hz: *band_hz, statistic });
                }
            }
        }
    }
}
