//! Finds the preambles of one scrambling code in a stream.

use super::coarse::{Candidate, CoarseDetector, GROUP, MAX_LAGS, Positions, SPAN};
use super::confirm::{Confirmer, Decision, MARGIN};
use super::options::{AccessOptions, Preamble};
use crate::codes::PreambleScrambling;
use crate::executor::Executor;
use crate::order::Order;
use crate::signal::History;

/// Peaks of one signature within so many samples, 33 µs, are paths of one preamble.
const DELAY_SPREAD: i64 = 256;
/// The coarse detector's threshold over the final one: -2.6 dB, about its loss of sensitivity.
const COARSE_THRESHOLD_RATIO: f32 = 0.55;
/// After so many candidates of a search have failed, the weaker ones are dropped, to bound the
/// time.
const MAX_FAILURES: usize = 4;

#[derive(Clone, Debug)]
pub(crate) struct Detector {
    coarse: CoarseDetector,
    confirmer: Confirmer,
    pub windows: Option<SearchWindows>,
    /// Every position before this has been searched or passed over.
    next: i64,
    /// The ranges of one run, and their candidates.
    ranges: Vec<Positions>,
    fresh: Vec<Candidate>,
    /// The candidates that have not been examined yet.
    candidates: Vec<Candidate>,
    /// The recent detections, whose other paths are not to be reported again.
    taken: Vec<Candidate>,
}

impl Detector {
    pub fn new(code: PreambleScrambling, options: &AccessOptions) -> Self {
        let confirmer = Confirmer::new(code, options);
        let threshold = COARSE_THRESHOLD_RATIO * confirmer.threshold();
        Self {
            coarse: CoarseDetector::new(code, options.max_freq_offset_hz, threshold),
            confirmer,
            windows: None,
            next: -2 * GROUP as i64,
            ranges: Vec::new(),
            fresh: Vec::new(),
            candidates: Vec::new(),
            taken: Vec::new(),
        }
    }

    /// Every preamble before this position has been given out.
    pub fn settled(&self) -> i64 {
        self.next - 2 * DELAY_SPREAD - MARGIN
    }

    /// Searches as far as `history` allows, and adds what it finds to `found`, which stays in order.
    pub fn run(&mut self, history: &History, executor: &dyn Executor, found: &mut Vec<Preamble>) {
        self.ranges.clear();
        loop {
            let range = self.range_from(self.next);
            if range.first + (range.lags + SPAN) as i64 + MARGIN > history.end() {
                break;
            }
            self.ranges.push(range);
            self.next = range.first + range.lags as i64;
        }
        self.coarse.search((history, &self.ranges), executor, &mut self.fresh);
        // They are decided range by range, so that the cuts of the stream change nothing.
        for index in 0..self.ranges.len() {
            let end = self.ranges[index].first + self.ranges[index].lags as i64;
            let count = self.fresh.partition_point(|candidate| candidate.position < end);
            self.candidates.extend(self.fresh.drain(..count));
            // A peak near the end of the range may have a stronger neighbour beyond it.
            self.decide(history, self.range_from(end).first - DELAY_SPREAD, found);
        }
    }

    fn range_from(&self, next: i64) -> Positions {
        let Some(SearchWindows { first_chip, chips, period }) = self.windows else {
            return Positions { first: next, lags: MAX_LAGS };
        };
        // Going by a window's middle keeps a small change of timing from searching it twice.
        let middle = first_chip + chips as f64 / 2.0;
        let slots = ((next as f64 / 2.0 - middle) / period as f64).ceil();
        let start = (2.0 * (first_chip + slots * period as f64)).floor() as i64;
        let first = start.max(next);
        let lags = (start + 2 * chips as i64 - first).max(1) as usize;
        Positions { first, lags: lags.next_multiple_of(GROUP) }
    }

    /// Examines the candidates before `horizon`, the strongest first.
    fn decide(&mut self, history: &History, horizon: i64, found: &mut Vec<Preamble>) {
        let same_preamble = |a: &Candidate, b: &Candidate| {
            a.signature == b.signature && (a.position - b.position).abs() <= DELAY_SPREAD
        };
        self.candidates.order_by(|a, b| b.statistic.total_cmp(&a.statistic));
        let (mut waiting, mut failures) = (0, 0);
        for index in 0..self.candidates.len() {
            let candidate = self.candidates[index];
            if self.taken.iter().any(|taken| same_preamble(taken, &candidate)) {
                continue;
            }
            let mut stronger = self.candidates[..waiting].iter().filter(|c| c.position >= horizon);
            if candidate.position >= horizon
                || stronger.any(|other| same_preamble(other, &candidate))
            {
                self.candidates[waiting] = candidate;
                waiting += 1;
            } else if failures < MAX_FAILURES {
                match self.confirmer.examine(history, candidate) {
                    Decision::Preamble(preamble) => {
                        let place = found.partition_point(|p| p.start_chip <= preamble.start_chip);
                        found.insert(place, preamble);
                        self.taken.push(candidate);
                    }
                    Decision::Noise => failures += 1,
                    Decision::FalsePeak => {}
                }
            }
        }
        self.candidates.truncate(waiting);
        self.taken.retain(|taken| taken.position + 2 * DELAY_SPREAD >= horizon);
    }
}

/// Where preambles may start: so many `chips` from `first_chip`, every `period` chips.
#[derive(Clone, Copy, Debug)]
pub struct SearchWindows {
    /// Where one of them begins.
    pub first_chip: f64,
    /// The length of each.
    pub chips: usize,
    /// A slot, or an access slot for a caller that knows which those are.
    pub period: usize,
}
