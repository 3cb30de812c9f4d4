//! Searches for the P-CPICH of each code at every frame timing, for cells whose SCH is absent or
//! masked.

use super::aligned::phases;
use super::confirm::{Candidate, FINE_HZ};
use super::pilot::MAX_OFFSET_HZ;
use super::timing::{KnownCells, Scrambling, chips_in, nearest_frames};
use super::{fold, pilot};
use crate::Complex32;
use crate::codes::PrimaryCode;
use crate::executor::{Executor, map};
use crate::order::Order;
use crate::signal::{
    CircularCorrelator, FrameSpectrum, TimeBase, conjugate, cyclic_delay_products,
    cyclic_delay_signs, energy,
};
use crate::time::{CHIP_RATE, FRAME_CHIPS};

/// The score in one frame from which a match is examined. Noise reaches it in e^-15.5 of the 512 ·
/// 76,800 codes and lags, or about ten times; a cell at the detection threshold has 3 dB to spare.
const MIN_SCORE: f32 = 15.5;
/// A path that scores this in one frame is confirmed unless it fades by 3 dB over the rest.
const SURE_SCORE: f32 = 75.0;
/// The three frames that are searched: where in the samples each lies, and its offset in Hz from
/// the known cell. A frame is coherent to ±45 Hz, and base stations may differ by 100 Hz (TS 25.104
/// 6.3).
const NEIGHBOUR_FRAMES: [(f64, f64); 3] = [(0.5, 0.0), (0.15, 70.0), (0.85, -70.0)];
/// The delay of the differential search, in chips. Data symbols are shorter, so they average out,
/// and the pilots of both antennas repeat after it.
const DELAY: usize = 1024;
/// Codes in one job of the executor.
const JOB_CODES: usize = 16;

/// One frame's worth of chips, at one sampling phase.
struct Observation {
    spectrum: FrameSpectrum,
    /// The time base of its first chip.
    timing: TimeBase,
    inverted: bool,
}

/// The time base of a frame's worth of `samples`, from their start (0) to their end (1).
fn window(samples: &[Complex32], timing: TimeBase, place: f64) -> TimeBase {
    TimeBase { start: (place * (chips_in(samples) - FRAME_CHIPS as f64)).max(0.0), ..timing }
}

/// The spectrum of each sampling phase. An inverted signal is conjugated, so that it needs no
/// templates of its own.
fn observations(
    phases: [Vec<Complex32>; 2],
    timing: TimeBase,
    inverted: bool,
) -> impl Iterator<Item = Observation> {
    phases.into_iter().zip([0.0, 0.5]).map(move |(mut chips, delay)| {
        if inverted {
            conjugate(&mut chips);
        }
        Observation { spectrum: FrameSpectrum::of(chips), timing: timing.after(delay), inverted }
    })
}

/// What the codes are correlated with.
#[derive(Clone, Copy)]
enum Detection {
    /// Chips, of which one sampling phase is enough.
    Coherent,
    /// The products of chips [`DELAY`] apart.
    Differential,
}

/// The best matches of each of `codes` that pass [`MIN_SCORE`] and are not `known`, the best first.
fn correlate_codes(
    observations: &[Observation],
    (codes, known): (&[PrimaryCode], &KnownCells),
    detection: Detection,
    executor: &dyn Executor,
) -> Vec<Candidate> {
    let job = |codes: &&[PrimaryCode]| {
        let (mut correlator, mut spectrum) =
            (CircularCorrelator::default(), FrameSpectrum::default());
        let best = |&code: &PrimaryCode| {
            let signs = code.scrambling().signs();
            spectrum.set_signs(&match detection {
                Detection::Coherent => signs,
                Detection::Differential => cyclic_delay_signs(&signs, DELAY),
            });
            let matches = observations.iter().filter_map(|observation| {
                let Observation { spectrum: ref signal, timing, inverted } = *observation;
                let is_new = |chip: usize| !known.holds(code, timing.after(chip as f64));
                let (found, half) = match detection {
                    Detection::Coherent => {
                        correlator.best_of_half_chips(signal, &spectrum, MIN_SCORE, is_new)?
                    }
                    Detection::Differential => {
                        (correlator.best(signal, &spectrum, MIN_SCORE, is_new)?, false)
                    }
                };
                let timing = timing.after(found.chip as f64 + if half { 0.5 } else { 0.0 });
                Some((found.score, Candidate { scrambling: Scrambling { code, inverted }, timing }))
            });
            best_paths(matches.collect())
        };
        codes.iter().flat_map(best).collect::<Vec<_>>()
    };
    let mut matches = map(executor, &codes.chunks(JOB_CODES).collect::<Vec<_>>(), job).concat();
    matches.order_by(|a, b| b.0.total_cmp(&a.0));
    matches.into_iter().map(|(_, candidate)| candidate).collect()
}

/// The best of one code's `matches`. If that is weak, another path may be the stronger over all frames,
/// so those are kept too.
fn best_paths(mut matches: Vec<(f32, Candidate)>) -> Vec<(f32, Candidate)> {
    matches.order_by(|a, b| b.0.total_cmp(&a.0));
    let mut paths: Vec<(f32, Candidate)> = Vec::new();
    for (score, candidate) in matches {
        let is_apart = |(best, path): &(f32, Candidate)| {
            *best < SURE_SCORE && path.timing.frame_offset(candidate.timing).abs() > 1.0
        };
        paths.extend(paths.iter().all(is_apart).then_some((score, candidate)));
    }
    paths
}

/// The score of `candidate`'s pilot in `frames`, and itself at that frequency, if it is a match.
fn tuned(
    samples: &[Complex32],
    candidate: Candidate,
    frames: &[TimeBase],
    span_hz: f64,
) -> Option<(f32, Candidate)> {
    let pilot = pilot::find(samples, frames, &[candidate.scrambling], span_hz)[0];
    let timing = TimeBase { freq_hz: pilot.freq_hz, ..candidate.timing };
    (pilot.score > MIN_SCORE).then_some((pilot.score, Candidate { timing, ..candidate }))
}

/// Candidates that share the clock, the polarity and nearly the frequency of a known cell.
pub(super) fn neighbours(
    samples: &[Complex32],
    (leader, inverted): (TimeBase, bool),
    wanted: (&[PrimaryCode], &KnownCells),
    executor: &dyn Executor,
) -> Vec<Candidate> {
    let observation = |&(place, offset_hz): &(f64, f64)| {
        let timing =
            window(samples, TimeBase { freq_hz: leader.freq_hz + offset_hz, ..leader }, place);
        // Interpolating loses 0.6 dB, so the likeliest frequency has both sampling phases.
        let count = if offset_hz == 0.0 { 2 } else { 1 };
        Vec::from_iter(observations(phases(samples, timing), timing, inverted).take(count))
    };
    let observations =
        Vec::from_iter(map(executor, &NEIGHBOUR_FRAMES, observation).into_iter().flatten());
    let candidates = correlate_codes(&observations, wanted, Detection::Coherent, executor);
    let screen = |&candidate: &Candidate| {
        tuned(samples, candidate, &candidate.timing.frames_in(samples), FINE_HZ)
    };
    let mut found: Vec<_> = map(executor, &candidates, screen).into_iter().flatten().collect();
    found.order_by(|a, b| a.1.scrambling.code.cmp(&b.1.scrambling.code).then(b.0.total_cmp(&a.0)));
    found.dedup_by_key(|found| found.1.scrambling.code);
    found.into_iter().map(|found| found.1).collect()
}

/// The first cell that `confirm` accepts, when neither code nor frequency is known.
///
/// The differential search squares the pilot's share of the power, so one frame reaches an Ec/Io of
/// about -15 dB. Adding up the frames first makes that -25 dB for 100 ms. The search is skipped if
/// less than `min_share` of the power repeats from frame to frame.
pub(super) fn blind<R>(
    samples: &[Complex32],
    (codes, known): (&[PrimaryCode], &KnownCells),
    polarities: &[bool],
    (max_clock, min_share): (f64, f32),
    executor: &dyn Executor,
    confirm: impl Fn(Candidate) -> Option<R>,
) -> Option<R> {
    let middle = window(samples, TimeBase::default(), 0.5);
    let folded = fold::frames(samples, max_clock, min_share);
    // A pilot that fades fast, or is there only briefly, shows in one frame but does not repeat.
    let plain = min_share == 0.0 || samples.len() < 3 * 2 * FRAME_CHIPS;
    let views = folded.into_iter().chain(plain.then(|| (middle, phases(samples, middle))));
    for (timing, phases) in views {
        let products = phases.map(|mut chips| {
            // Products of products would overflow at the scale of an integer recording.
            let scale = (energy(&chips) / FRAME_CHIPS as f32).sqrt().recip();
            chips.iter_mut().for_each(|chip| *chip *= scale);
            cyclic_delay_products(&chips, DELAY)
        });
        let observations: Vec<_> = polarities
            .iter()
            .flat_map(|&inverted| observations(products.clone(), timing, inverted))
            .collect();
        for batch in codes.chunks(4 * JOB_CODES) {
            let found =
                correlate_codes(&observations, (batch, known), Detection::Differential, executor)
                    .into_iter()
                    .find_map(|candidate| {
                        let frames = nearest_frames(samples, candidate.timing);
                        tuned(samples, candidate, &frames, MAX_OFFSET_HZ)
                            .and_then(|found| confirm(found.1))
                    });
            if found.is_some() {
                return found;
            }
        }
    }
    None
}

/// The cell with `code`, if `confirm` accepts one, by trying each frequency within `max_hz`.
///
/// A short run of chips needs few frequencies, so a strong cell is found quickly; only then are
/// longer runs tried. The longest reaches down to about -25 dB.
pub(super) fn one_code<R>(
    samples: &[Complex32],
    code: PrimaryCode,
    polarities: &[bool],
    max_hz: f64,
    confirm: impl Fn(Candidate) -> Option<R>,
) -> Option<R> {
    /// The length of each run, and where in the samples it is taken.
    const RUNS: [(usize, f64); 3] = [(768, 0.5), (2560, 0.1), (10_240, 0.9)];
    const BIN_HZ: f64 = CHIP_RATE / FRAME_CHIPS as f64;
    let (mut correlator, mut moved) = (CircularCorrelator::default(), FrameSpectrum::default());
    let template = FrameSpectrum::of(code.scrambling().frame());
    RUNS.into_iter().find_map(|(length, place)| {
        let start = (place * (chips_in(samples) - length as f64)).max(0.0);
        let timing = TimeBase { start, ..TimeBase::default() };
        let run = phases(samples, timing).map(|chips| chips[..length].to_vec());
        // Three quarters of the way to the first null: 2 dB is lost at worst.
        let step = (3 * FRAME_CHIPS / (4 * length)) as isize;
        let steps = (max_hz / BIN_HZ / step as f64).round() as isize;
        let mut best: Option<Candidate> = None;
        let mut min = MIN_SCORE;
        for observation in
            polarities.iter().flat_map(|&inverted| observations(run.clone(), timing, inverted))
        {
            for shift in (-steps..=steps).map(|index| index * step) {
                moved.set_shifted(&observation.spectrum, shift);
                let Some(found) = correlator.best(&moved, &template, min, |_| true) else {
                    continue;
                };
                let freq_hz = shift as f64 * if observation.inverted { -BIN_HZ } else { BIN_HZ };
                let timing = TimeBase { freq_hz, ..observation.timing.after(found.chip as f64) };
                let scrambling = Scrambling { code, inverted: observation.inverted };
                (best, min) = (Some(Candidate { scrambling, timing }), found.score);
            }
        }
        // The run lies in the frame that ends at the match.
        let candidate = best?;
        let frames = nearest_frames(samples, candidate.timing);
        tuned(samples, candidate, &frames, 2.0 * step as f64 * BIN_HZ)
            .and_then(|found| confirm(found.1))
    })
}
