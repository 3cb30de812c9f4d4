//! Chooses the frame on which a new lock is first trained, and makes a first estimate of its drift.

use super::search::{Acquisition, DRIFTS};
use crate::physical::uplink::frame::FrameFormat;
use crate::rx::uplink::rake::{DespreadDpcch, FRAME, Side};

/// How many chips a clock that is 25 ppm off may have moved since the search found the signal.
const SLIPS: [f64; 5] = [-1.0, -0.5, 0.0, 0.5, 1.0];
/// A frame with this detection statistic is used, however much better later ones are (empirical).
const SUFFICIENT_METRIC: f32 = 60.0;
/// The metric at which a frame is detected: noise gives it once in 10⁶ frames.
pub(super) const PRESENT_METRIC: f32 = 14.0;
/// Frames after the training frame that are also used for training.
pub(super) const TRAINING_FRAMES: i64 = 2;

#[derive(Clone, Copy, Debug)]
pub(super) struct TrainingFrame {
    pub start: f64,
    /// Chips of delay a frame, if later frames show that.
    pub drift: Option<f64>,
    pub format: FrameFormat,
}

/// A frame, despread from one possible start.
struct Trial {
    start: f64,
    dpcch: DespreadDpcch,
    metric: f32,
}

impl TrainingFrame {
    /// The first good one of the four frames that begin at the likeliest start of `found`. `despread_dpcch`
    /// despreads a frame, if the stream holds it.
    pub fn find(
        found: &Acquisition,
        despread_dpcch: impl Fn(f64) -> Option<DespreadDpcch>,
    ) -> Option<Self> {
        let (starts, period) = (&found.starts, FRAME + found.drift);
        let trial = |start| Some(Trial { start, dpcch: despread_dpcch(start)?, metric: 0.0 });
        let frames = [0.0, period, 2.0 * period, 3.0 * period].map(|later| {
            let slipped =
                |start: &f64| SLIPS.iter().filter_map(|slip| trial(start + later + slip)).collect();
            best_trials(starts.iter().map(slipped).collect())
        });
        let run = |index: usize| frames.iter().filter_map(move |frame| frame[index].as_ref());
        let index = best(0..starts.len(), |&index| run(index).map(|trial| trial.metric).sum())?;
        let strongest = best(run(index), |trial| trial.metric)?;
        let is_good = |trial: &&Trial| {
            let cut = trial.dpcch.is_cut(Side::Start) || trial.dpcch.is_cut(Side::End);
            !cut && trial.metric >= SUFFICIENT_METRIC.min(0.6 * strongest.metric)
        };
        let Trial { start, dpcch, .. } = run(index).find(is_good).unwrap_or(strongest);
        let more = drift(*start, period, despread_dpcch).or((found.drift != 0.0).then_some(0.0));
        Some(Self {
            start: *start,
            drift: more.map(|more| found.drift + more),
            format: dpcch.format(),
        })
    }
}

/// For each start, the best of its `trials` at one frame.
fn best_trials(mut trials: Vec<Vec<Trial>>) -> Vec<Option<Trial>> {
    // In a clean signal the noise estimates are erratic, so a floor 6 dB under the pilots is added.
    let level = trials.iter().flatten().map(|trial| trial.dpcch.level()).fold(0.0, f32::max);
    for Trial { dpcch, metric, .. } in trials.iter_mut().flatten() {
        if dpcch.has_control() {
            let pilots =
                (!dpcch.has_wrong_pilots()).then(|| dpcch.with_noise(level / 4.0).pilot_metric());
            *metric = pilots.unwrap_or(0.0) + dpcch.data_metric;
        }
    }
    trials.into_iter().map(|slips| best(slips, |trial| trial.metric)).collect()
}

/// The addition to `period` that maximises the next frames' statistic. A gradient search would fail
/// where paths lie a chip apart, since a drift of a chip a frame then leads from peak to peak.
fn drift(
    start: f64,
    period: f64,
    despread_dpcch: impl Fn(f64) -> Option<DespreadDpcch>,
) -> Option<f64> {
    let score = |drift: f64| {
        let frames = (1..=TRAINING_FRAMES)
            .filter_map(|n| despread_dpcch(start + n as f64 * (period + drift)));
        let metrics = frames.map(|frame| frame.pilot_metric() + frame.data_metric);
        (drift, metrics.map(|metric| (metric / PRESENT_METRIC).max(1.0).ln()).sum::<f32>())
    };
    // Most clocks are good, so a drift has a penalty that fading alone does not overcome.
    let odds = |&(drift, score): &(f64, f32)| score - 2.0 * drift.abs().sqrt() as f32;
    best(DRIFTS.map(score), odds).filter(|(_, score)| *score > 0.0).map(|(drift, _)| drift)
}

fn best<T>(items: impl IntoIterator<Item = T>, metric: impl Fn(&T) -> f32) -> Option<T> {
    items.into_iter().max_by(|a, b| metric(a).total_cmp(&metric(b)))
}
