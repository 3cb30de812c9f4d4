//! The frame on which a new lock is first trained.

use super::FRAME;
use crate::physical::uplink::frame::FrameFormat;
use crate::rx::uplink::rake::{Side, Sounding};

/// How far a clock that is 25 ppm off may have slipped from where the search saw the signal.
const SLIPS: [f64; 5] = [-1.0, -0.5, 0.0, 0.5, 1.0];

/// A frame as it looks from one start.
type Look = (f64, Sounding);

/// The start and the format of the clearest of the three frames that begin at the likeliest of
/// `starts`. `look` sounds a frame, if the stream holds it.
pub(super) fn anchor(
    starts: &[f64],
    look: impl Fn(f64) -> Option<Sounding>,
) -> Option<(f64, FrameFormat)> {
    let frames = [0.0, FRAME, 2.0 * FRAME].map(|later| {
        let slipped = |start: f64| SLIPS.map(|slip| start + later + slip);
        let looks =
            |&start: &f64| slipped(start).into_iter().filter_map(|at| Some((at, look(at)?)));
        judge(starts.iter().map(|start| looks(start).collect()).collect())
    });
    let run = |index: usize| frames.iter().filter_map(move |frame| frame[index].as_ref());
    let total = |index: usize| (run(index).map(|look| look.0).sum(), index);
    let (_, index) = best((0..starts.len()).map(total))?;
    let whole = |look: &Sounding| !look.is_cut(Side::Start) && !look.is_cut(Side::End);
    let frames =
        run(index).map(|(merit, look)| (merit * if whole(&look.1) { 1.0 } else { 0.5 }, look));
    best(frames).map(|(_, (start, look))| (*start, look.format()))
}

/// For each start, the best of its `looks` at one frame, with its merit.
fn judge(looks: Vec<Vec<Look>>) -> Vec<Option<(f32, Look)>> {
    // A clean signal's noise is a matter of chance, and must not outweigh how its pilots fit.
    let level = looks.iter().flatten().map(|(_, look)| look.level()).fold(0.0, f32::max);
    let merit = |look: Look| {
        let merit =
            if look.1.is_mistaken() { 0.0 } else { look.1.deafened(level / 4.0).evidence() };
        (merit, look)
    };
    looks.into_iter().map(|slips| best(slips.into_iter().map(merit))).collect()
}

fn best<T>(scored: impl Iterator<Item = (f32, T)>) -> Option<(f32, T)> {
    scored.max_by(|a, b| a.0.total_cmp(&b.0))
}
