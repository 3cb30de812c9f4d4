//! Searches of the P-CPICH alone, over all frame timings, for cells whose SCH is of no use.

use super::aligned::Aligned;
use super::confirm::{FINE_HZ, Guess, WIDEST_HZ, nearest_frames};
use super::executor::{Executor, map};
use super::fold;
use super::pilot;
use super::ring::{Ring, RingCorrelator};
use super::timing::{KnownCells, PAIRS, Scrambling, Timing, chips_in};
use crate::Complex32;
use crate::codes::PrimaryCode;
use crate::kernel::filter::moments;
use crate::kernel::search::multiply_conjugate;
use crate::time::{CHIP_RATE, FRAME_CHIPS};

/// The score of one frame from which a match is looked at again. Noise passes about ten times in a
/// sweep of one frame, and a cell at the threshold of detection has 3 dB to spare.
const LEAST_SCORE: f32 = 15.5;
/// Where in the samples each frame of a sweep is taken, and how far off the known cell's frequency.
/// A frame is coherent to ±45 Hz, and base stations may differ by 100 Hz (TS 25.104 6.3).
const NEIGHBOUR_LOOKS: [(f64, f64); 3] = [(0.5, 0.0), (0.15, 70.0), (0.85, -70.0)];
/// Chips between the two factors of the delay product. Data symbols are shorter, so they drop out,
/// and the pilots of both antennas repeat.
const DELAY: usize = 1024;
/// Codes in one job of the executor.
const JOB_CODES: usize = 8;

/// One frame's worth of chips, at one sampling phase.
struct Look {
    ring: Ring,
    /// The time base of its first chip.
    timing: Timing,
    inverted: bool,
}

/// The time base of a frame's worth of `samples`, from their start (0) to their end (1).
fn window(samples: &[Complex32], timing: Timing, place: f64) -> Timing {
    Timing { start: (place * (chips_in(samples) - FRAME_CHIPS as f64)).max(0.0), ..timing }
}

/// The chips of both sampling phases of the frame that starts at `timing`.
pub(super) fn phases(samples: &[Complex32], timing: Timing) -> [Vec<Complex32>; 2] {
    let mut aligned = Aligned::new();
    aligned.load(samples, timing);
    [0, 1].map(|lag| aligned.chips(lag, 0..PAIRS).to_vec())
}

/// A look at each sampling phase. Conjugating an inverted signal lets it share the templates.
fn looks(
    phases: [Vec<Complex32>; 2],
    timing: Timing,
    inverted: bool,
) -> impl Iterator<Item = Look> {
    let mut correlator = RingCorrelator::new();
    phases.into_iter().zip([0.0, 0.5]).map(move |(mut chips, delay)| {
        if inverted {
            chips.iter_mut().for_each(|chip| chip.im = -chip.im);
        }
        Look { ring: correlator.ring(chips), timing: timing.after(delay), inverted }
    })
}

/// The best match of each of `codes` that matches at all and is not `known`, the best first.
fn sweep(
    looks: &[Look],
    (codes, known): (&[PrimaryCode], &KnownCells),
    template: fn(Vec<Complex32>) -> Vec<Complex32>,
    executor: &dyn Executor,
) -> Vec<Guess> {
    let job = |codes: &&[PrimaryCode]| {
        let mut correlator = RingCorrelator::new();
        let best = |&code: &PrimaryCode| {
            let template = correlator.ring(template(code.scrambling().frame()));
            let matches = looks.iter().filter_map(|look| {
                let is_new = |chip: usize| !known.holds(code, look.timing.after(chip as f64));
                let found = correlator.best_of(&look.ring, &template, 0, LEAST_SCORE, is_new)?;
                let scrambling = Scrambling { code, inverted: look.inverted };
                Some((
                    found.score,
                    Guess { scrambling, timing: look.timing.after(found.chip as f64) },
                ))
            });
            matches.max_by(|a, b| a.0.total_cmp(&b.0))
        };
        codes.iter().filter_map(best).collect::<Vec<_>>()
    };
    let mut matches = map(executor, &codes.chunks(JOB_CODES).collect::<Vec<_>>(), job).concat();
    matches.sort_by(|a, b| b.0.total_cmp(&a.0));
    matches.into_iter().map(|(_, guess)| guess).collect()
}

/// `guess` at the frequency of its pilot in `frames`, if that scores `least`.
fn tuned(
    samples: &[Complex32],
    guess: Guess,
    frames: &[Timing],
    span_hz: f64,
    least: f32,
) -> Option<Guess> {
    let pilot = pilot::find(samples, frames, &[guess.scrambling], span_hz)[0];
    let timing = Timing { freq_hz: pilot.freq_hz, ..guess.timing };
    (pilot.score > least).then_some(Guess { timing, ..guess })
}

/// Guesses at cells that share the clock, the polarity and nearly the frequency of a known one.
pub(super) fn neighbours(
    samples: &[Complex32],
    (leader, inverted): (Timing, bool),
    wanted: (&[PrimaryCode], &KnownCells),
    executor: &dyn Executor,
) -> Vec<Guess> {
    let look = |&(place, offset_hz): &(f64, f64)| {
        let timing =
            window(samples, Timing { freq_hz: leader.freq_hz + offset_hz, ..leader }, place);
        looks(phases(samples, timing), timing, inverted)
    };
    let looks: Vec<_> = NEIGHBOUR_LOOKS.iter().flat_map(look).collect();
    let guesses = sweep(&looks, wanted, |chips| chips, executor);
    let screen = |&guess: &Guess| {
        tuned(samples, guess, &guess.timing.frames_in(samples), FINE_HZ, LEAST_SCORE)
    };
    map(executor, &guesses, screen).into_iter().flatten().collect()
}

/// Each chip times the conjugate of an earlier one, which leaves a carrier offset as a mere phase.
fn delay_product(chips: Vec<Complex32>) -> Vec<Complex32> {
    let mut products = vec![Complex32::ZERO; FRAME_CHIPS];
    let (head, tail) = products.split_at_mut(DELAY);
    multiply_conjugate(&chips, &chips[FRAME_CHIPS - DELAY..], head);
    multiply_conjugate(&chips[DELAY..], &chips, tail);
    products
}

/// The first cell that `confirm` accepts, when neither code nor frequency is known.
///
/// The delay product squares the pilot's share of the power, so one frame reaches down to about
/// -15 dB. Adding the frames up first, where they repeat, makes that -25 dB for 100 ms. With a
/// `least_share`, the sweep is spared if less than that share of the power repeats.
pub(super) fn blind<R>(
    samples: &[Complex32],
    (codes, known): (&[PrimaryCode], &KnownCells),
    polarities: &[bool],
    (max_clock, least_share): (f64, f32),
    executor: &dyn Executor,
    confirm: impl Fn(Guess) -> Option<R>,
) -> Option<R> {
    let middle = window(samples, Timing::default(), 0.5);
    let folded = fold::frames(samples, max_clock, least_share);
    // A pilot that fades fast, or is there only briefly, shows in one frame but does not repeat.
    let plain = least_share == 0.0 || samples.len() < 3 * 2 * FRAME_CHIPS;
    let views = folded.into_iter().chain(plain.then(|| (middle, phases(samples, middle))));
    for (timing, phases) in views {
        let products = phases.map(|mut chips| {
            // Products of products would overflow at the scale of an integer recording.
            let scale = (moments(&chips, Complex32::ZERO).1 / FRAME_CHIPS as f32).sqrt().recip();
            chips.iter_mut().for_each(|chip| *chip *= scale);
            delay_product(chips)
        });
        let looks: Vec<_> = polarities
            .iter()
            .flat_map(|&inverted| looks(products.clone(), timing, inverted))
            .collect();
        for batch in codes.chunks(8 * JOB_CODES) {
            let found = sweep(&looks, (batch, known), delay_product, executor)
                .into_iter()
                .find_map(|guess| {
                    let frames = nearest_frames(samples, guess.timing);
                    tuned(samples, guess, &frames, WIDEST_HZ, LEAST_SCORE).and_then(&confirm)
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
    confirm: impl Fn(Guess) -> Option<R>,
) -> Option<R> {
    /// The length of each run, and where in the samples it is taken.
    const RUNS: [(usize, f64); 3] = [(768, 0.5), (2560, 0.1), (10_240, 0.9)];
    const BIN_HZ: f64 = CHIP_RATE / FRAME_CHIPS as f64;
    let mut correlator = RingCorrelator::new();
    let template = correlator.ring(code.scrambling().frame());
    RUNS.into_iter().find_map(|(length, place)| {
        let start = (place * (chips_in(samples) - length as f64)).max(0.0);
        let timing = Timing { start, ..Timing::default() };
        let run = phases(samples, timing).map(|chips| chips[..length].to_vec());
        // Three quarters of the way to the first null: 2 dB is lost at worst.
        let step = (3 * FRAME_CHIPS / (4 * length)) as isize;
        let steps = (max_hz / BIN_HZ / step as f64).round() as isize;
        let mut best: Option<Guess> = None;
        let mut least = LEAST_SCORE;
        for look in polarities.iter().flat_map(|&inverted| looks(run.clone(), timing, inverted)) {
            for shift in (-steps..=steps).map(|index| index * step) {
                let Some(found) = correlator.best(&look.ring, &template, shift, least) else {
                    continue;
                };
                let freq_hz = shift as f64 * if look.inverted { -BIN_HZ } else { BIN_HZ };
                let timing = Timing { freq_hz, ..look.timing.after(found.chip as f64) };
                let scrambling = Scrambling { code, inverted: look.inverted };
                (best, least) = (Some(Guess { scrambling, timing }), found.score);
            }
        }
        // The run lies in the frame that ends at the match.
        let guess = best?;
        let frames = nearest_frames(samples, guess.timing);
        tuned(samples, guess, &frames, 2.0 * step as f64 * BIN_HZ, LEAST_SCORE).and_then(&confirm)
    })
}
