//! The cell search, on one stretch of samples.

use super::confirm::{Acquisition, Candidate};
use super::pilot::{MAX_OFFSET_HZ, threshold};
use super::psc::{STEP_HZ, SlotProfile};
use super::timing::{KnownCells, Scrambling, nearest_frames};
use super::{code_search, pilot, ssc};
use crate::codes::{CodeGroup, PrimaryCode};
use crate::executor::{Executor, Serial, map};
use crate::order::Order;
use crate::signal::TimeBase;
use crate::time::FRAME_CHIPS;
use crate::{Complex32, InvalidValue};

/// The most samples that a search reads: 100 ms.
pub(super) const MAX_SAMPLES: usize = 10 * 2 * FRAME_CHIPS;
/// The score in one or two frames from which a code is measured in full. Noise reaches it in e^-12
/// of the bins, or in a few percent of the groups that are tried.
const MIN_SCORE: f32 = 12.0;
/// The most groups whose codes are tried in one search, which bounds its time.
const MAX_GROUPS: usize = 16;

/// Finds cells in the first 100 ms of the output of a [`FrontEnd`](crate::signal::FrontEnd).
///
/// 20 to 40 ms are enough for a cell that a UE could use. Nothing is cancelled here, so a cell far
/// below another needs the [`Scanner`](super::Scanner).
#[derive(Clone, Copy, Debug)]
pub struct Search {
    pub(super) centre_hz: f64,
    pub(super) max_offset_hz: f64,
    pub(super) max_clock: f64,
    pub(super) polarities: &'static [bool],
}

impl Default for Search {
    /// Covers a reference error of 20 ppm at 2.2 GHz, with a spectrum that is not inverted.
    fn default() -> Self {
        Self { centre_hz: 0.0, max_offset_hz: 45e3, max_clock: 30e-6, polarities: &[false] }
    }
}

impl Search {
    /// Covers carriers within `max_offset_hz` of 0 Hz, up to 200 kHz, and clocks within
    /// `max_clock_ppm`, up to 200. The time grows with both.
    pub fn new(max_offset_hz: f64, max_clock_ppm: f64) -> Result<Self, InvalidValue> {
        Ok(Self {
            max_offset_hz: InvalidValue::check(
                "the offset in Hz",
                max_offset_hz,
                0.0..=MAX_OFFSET_HZ,
            )?,
            max_clock: InvalidValue::check("the clock's ppm", max_clock_ppm, 0.0..=200.0)? * 1e-6,
            ..Self::default()
        })
    }

    /// Also finds cells whose spectrum is inverted.
    #[must_use]
    pub fn or_inverted(self) -> Self {
        Self { polarities: &[false, true], ..self }
    }

    /// The cells that the PSC, the SSC and then the P-CPICH lead to, the strongest first
    /// (TS 25.214 annex C).
    pub fn by_sch(&self, samples: &[Complex32]) -> Vec<Acquisition> {
        self.by_sch_on(samples, &Serial)
    }

    /// The same on the threads of `executor`.
    pub(crate) fn by_sch_on(
        &self,
        samples: &[Complex32],
        executor: &dyn Executor,
    ) -> Vec<Acquisition> {
        let samples = stretch(samples);
        let profile = self.slot_profile(samples, executor);
        self.cells_at_peaks(samples, &profile, &KnownCells::default(), executor)
    }

    /// The cell with `code`, from its P-CPICH alone.
    pub fn for_code(&self, samples: &[Complex32], code: PrimaryCode) -> Option<Acquisition> {
        let samples = stretch(samples);
        let confirm = |candidate| self.confirm(samples, candidate);
        code_search::one_code(samples, code, self.polarities, self.max_offset_hz, confirm)
    }

    /// The strongest cell that has an SCH; failing that, any cell within 200 kHz, from a search of
    /// all 512 codes that takes a few tenths of a second.
    pub fn any(&self, samples: &[Complex32], executor: &dyn Executor) -> Option<Acquisition> {
        let (samples, known) = (stretch(samples), &KnownCells::default());
        let by_sch = self.by_sch_on(samples, executor);
        let codes: Vec<_> = PrimaryCode::all().collect();
        by_sch.first().copied().or_else(|| self.blind(samples, (&codes, known), 0.0, executor))
    }

    /// Measures `cell` again, in samples that begin with those in which it was found.
    pub(crate) fn refine(&self, samples: &[Complex32], cell: &Acquisition) -> Option<Acquisition> {
        // Its timing is surest in the middle of what was measured.
        let timing = cell.timing().frame((cell.measured_frames / 2.0) as i64);
        self.confirm(stretch(samples), Candidate { scrambling: cell.scrambling(), timing })
    }

    /// The same search, centred on a known cell and with its polarity.
    pub(super) fn around(self, (timing, inverted): (TimeBase, bool)) -> Self {
        let polarities: &[bool] = if inverted { &[true] } else { &[false] };
        Self { centre_hz: timing.freq_hz, polarities, ..self }
    }

    pub(super) fn slot_profile(
        &self,
        samples: &[Complex32],
        executor: &dyn Executor,
    ) -> SlotProfile {
        SlotProfile::measure(
            samples,
            (self.centre_hz, self.max_offset_hz),
            self.max_clock,
            executor,
        )
    }

    /// New cells with a `wanted` code that share the clock and nearly the frequency of the
    /// `leader`.
    pub(super) fn neighbours(
        &self,
        samples: &[Complex32],
        leader: TimeBase,
        wanted: (&[PrimaryCode], &KnownCells),
        executor: &dyn Executor,
    ) -> Vec<Acquisition> {
        let candidates =
            code_search::neighbours(samples, (leader, self.polarities[0]), wanted, executor);
        self.confirm_all(samples, &candidates, executor)
    }

    /// One such cell on any frequency, if its common channels have `min_share` of the power.
    pub(super) fn blind(
        &self,
        samples: &[Complex32],
        wanted: (&[PrimaryCode], &KnownCells),
        min_share: f32,
        executor: &dyn Executor,
    ) -> Option<Acquisition> {
        let wide = Self { max_offset_hz: MAX_OFFSET_HZ, ..*self };
        let confirm = |candidate| wide.confirm(samples, candidate);
        code_search::blind(
            samples,
            wanted,
            self.polarities,
            (self.max_clock, min_share),
            executor,
            confirm,
        )
    }

    /// Steps 2 and 3 for each peak of `profile`: the cells other than the `known` ones.
    pub(super) fn cells_at_peaks(
        &self,
        samples: &[Complex32],
        profile: &SlotProfile,
        known: &KnownCells,
        executor: &dyn Executor,
    ) -> Vec<Acquisition> {
        let mut groups =
            map(executor, &profile.peaks(), |&slot| ssc::groups(samples, slot)).concat();
        groups.truncate(MAX_GROUPS);
        let codes = |&(group, timing): &_| self.codes_of(samples, group, timing, known);
        let mut found = map(executor, &groups, codes).concat();
        // Each path of a cell leads to its code. The strongest stands for them all.
        found.order_by(|a, b| b.0.total_cmp(&a.0));
        let (mut candidates, mut taken) = (Vec::new(), KnownCells::default());
        for (_, candidate) in found {
            if !taken.holds(candidate.scrambling.code, candidate.timing) {
                taken.0.push((candidate.scrambling.code, candidate.timing));
                candidates.push(candidate);
            }
        }
        self.confirm_all(samples, &candidates, executor)
    }

    /// The candidates that are confirmed, the strongest first.
    fn confirm_all(
        &self,
        samples: &[Complex32],
        candidates: &[Candidate],
        executor: &dyn Executor,
    ) -> Vec<Acquisition> {
        let results = map(executor, candidates, |&candidate| self.confirm(samples, candidate));
        let mut cells: Vec<_> = results.into_iter().flatten().collect();
        cells.order_by(|a, b| b.score.total_cmp(&a.score));
        // The mirror image that a receiver's I/Q imbalance makes of a cell is no cell.
        let inverted = cells.first().is_some_and(|strongest| strongest.inverted);
        cells.retain(|cell| cell.inverted == inverted);
        cells
    }

    /// Step 3: the codes of `group` whose pilot shows at `timing`, with their scores. The `known`
    /// ones are left out.
    fn codes_of(
        &self,
        samples: &[Complex32],
        group: CodeGroup,
        timing: TimeBase,
        known: &KnownCells,
    ) -> Vec<(f32, Candidate)> {
        let of_code =
            |code| self.polarities.iter().map(move |&inverted| Scrambling { code, inverted });
        let codes = group.codes().into_iter().filter(|&code| !known.holds(code, timing));
        let candidates: Vec<_> = codes.flat_map(of_code).collect();
        // Noise may move a weak peak of the PSC to the next frequency.
        let pilots =
            pilot::find(samples, &nearest_frames(samples, timing), &candidates, 1.6 * STEP_HZ);
        let candidate = |(pilot, scrambling): (pilot::Pilot, _)| {
            (
                pilot.score,
                Candidate { scrambling, timing: TimeBase { freq_hz: pilot.freq_hz, ..timing } },
            )
        };
        pilots
            .into_iter()
            .zip(candidates)
            .map(candidate)
            .filter(|found| found.0 > MIN_SCORE)
            .collect()
    }

    fn confirm(&self, samples: &[Complex32], candidate: Candidate) -> Option<Acquisition> {
        let min = threshold(self.max_offset_hz + STEP_HZ, self.polarities.len());
        candidate.confirm(samples, self.max_clock, min)
    }
}

fn stretch(samples: &[Complex32]) -> &[Complex32] {
    &samples[..samples.len().min(MAX_SAMPLES)]
}
