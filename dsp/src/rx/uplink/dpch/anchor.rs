//! The frame on which a new lock is first trained, and a first idea of its clock.

use super::lock::{LEAD_FRAMES, PRESENT};
use super::search::Hit;
use super::{DRIFTS, FRAME};
use crate::physical::uplink::frame::FrameFormat;
use crate::rx::uplink::rake::{Side, Sounding};

/// How far a clock that is 25 ppm off may have slipped from where the search saw the signal.
const SLIPS: [f64; 5] = [-1.0, -0.5, 0.0, 0.5, 1.0];
/// The merit of a frame that is good enough, however good later ones are.
const GOOD: f32 = 60.0;

#[derive(Clone, Copy, Debug)]
pub(super) struct Anchor {
    pub start: f64,
    /// Chips of delay a frame, if later frames show that.
    pub drift: Option<f64>,
    pub format: FrameFormat,
}

/// A frame as it looks from one start.
struct Look {
    start: f64,
    sounding: Sounding,
    merit: f32,
}

impl Anchor {
    /// The first clear one of the four frames that begin at the likeliest start of `hit`. `sound`
    /// despreads a frame, if the stream holds it.
    pub fn find(hit: &Hit, sound: impl Fn(f64) -> Option<Sounding>) -> Option<Self> {
        let (starts, period) = (&hit.starts, FRAME + hit.drift);
        let look = |start| Some(Look { start, sounding: sound(start)?, merit: 0.0 });
        let frames = [0.0, period, 2.0 * period, 3.0 * period].map(|later| {
            let slipped =
                |start: &f64| SLIPS.iter().filter_map(|slip| look(start + later + slip)).collect();
            judge(starts.iter().map(slipped).collect())
        });
        let run = |index: usize| frames.iter().filter_map(move |frame| frame[index].as_ref());
        let index = best(0..starts.len(), |&index| run(index).map(|look| look.merit).sum())?;
        let clearest = best(run(index), |look| look.merit)?;
        let is_clear = |look: &&Look| {
            let cut = look.sounding.is_cut(Side::Start) || look.sounding.is_cut(Side::End);
            !cut && look.merit >= GOOD.min(0.6 * clearest.merit)
        };
        let Look { start, sounding, .. } = run(index).find(is_clear).unwrap_or(clearest);
        let more = drift(*start, period, sound).or((hit.drift != 0.0).then_some(0.0));
        Some(Self {
            start: *start,
            drift: more.map(|more| hit.drift + more),
            format: sounding.format(),
        })
    }
}

/// For each start, the best of its `looks` at one frame.
fn judge(mut looks: Vec<Vec<Look>>) -> Vec<Option<Look>> {
    // A clean signal's noise is a matter of chance, and must not outweigh how its pilots fit.
    let level = looks.iter().flatten().map(|look| look.sounding.level()).fold(0.0, f32::max);
    for Look { sounding, merit, .. } in looks.iter_mut().flatten() {
        if sounding.has_control() {
            let pilots =
                (!sounding.is_mistaken()).then(|| sounding.deafened(level / 4.0).evidence());
            *merit = pilots.unwrap_or(0.0) + sounding.data_metric;
        }
    }
    looks.into_iter().map(|slips| best(slips, |look| look.merit)).collect()
}

/// What must be added to `period` to keep the next frames clearest. Small steps would not find it
/// where paths lie a chip apart, since a drift of a chip a frame then leads from peak to peak.
fn drift(start: f64, period: f64, sound: impl Fn(f64) -> Option<Sounding>) -> Option<f64> {
    let clarity = |drift: f64| {
        let frames = (1..=LEAD_FRAMES).filter_map(|n| sound(start + n as f64 * (period + drift)));
        let metrics = frames.map(|frame| frame.evidence() + frame.data_metric);
        (drift, metrics.map(|metric| (metric / PRESENT).max(1.0).ln()).sum::<f32>())
    };
    // Most clocks are good, and fading alone must not speak against that.
    let odds = |&(drift, clarity): &(f64, f32)| clarity - 2.0 * drift.abs().sqrt() as f32;
    best(DRIFTS.map(clarity), odds).filter(|(_, clarity)| *clarity > 0.0).map(|(drift, _)| drift)
}

fn best<T>(items: impl IntoIterator<Item = T>, merit: impl Fn(&T) -> f32) -> Option<T> {
    items.into_iter().max_by(|a, b| merit(a).total_cmp(&merit(b)))
}
