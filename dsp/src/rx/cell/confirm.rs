//! Measures a candidate cell's timing, clock and frequency, and tests it against the threshold.
//!
//! Every search ends here, so one threshold decides what counts as a cell.

use super::aligned::AlignedFrame;
use super::frequency;
use super::pilot::{Pilot, PilotSpectrum};
use super::timing::{PAIR, Scrambling, chips_in, dwells};
use crate::Complex32;
use crate::codes::PrimaryCode;
use crate::signal::TimeBase;
use crate::time::FRAME_CHIPS;
use crate::units::power_to_db;

/// How far to each side of a candidate's frequency it is refined: the Doppler shift at 250 km/h.
pub(super) const FINE_HZ: f64 = 500.0;
/// The power of the late sample less that of the early one, in units of the peak's, for each chip
/// of timing error: `4 · p(½) · |p'(½)|` of the raised cosine p.
pub(super) const EARLY_LATE_SLOPE: f64 = 3.27;
/// A frame that starts this little before the stream is taken to start with it.
const START_TOLERANCE_CHIPS: f64 = 0.5;

/// A cell that a search found.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Acquisition {
    /// Its primary scrambling code.
    pub code: PrimaryCode,
    /// The first frame boundary, in chips from the first sample searched. A frame that starts with
    /// the samples may be measured up to half a chip before them.
    pub frame_start_chips: f64,
    /// Where its carrier lies in the samples.
    pub freq_offset_hz: f64,
    /// By how much its chips come faster than the samples' own.
    pub clock_error_ppm: f64,
    /// Whether its spectrum is mirrored, as when I and Q are swapped.
    pub inverted: bool,
    /// The P-CPICH's share of the power, on the path that was found.
    pub path_ecio_db: f64,
    /// The P-CPICH's correlation power over a frame, in units of that of noise.
    pub score: f64,
    /// The standard deviation of `clock_error_ppm`, from the scatter of the timing. Fading paths
    /// about a chip apart make it several ppm over 20 ms.
    pub(crate) clock_deviation_ppm: f64,
    /// The length of the samples in which it was measured.
    pub(crate) measured_frames: f64,
}

impl Acquisition {
    pub(crate) fn timing(&self) -> TimeBase {
        let clock = self.clock_error_ppm * 1e-6;
        TimeBase { start: self.frame_start_chips, clock, freq_hz: self.freq_offset_hz }
    }

    pub(super) fn scrambling(&self) -> Scrambling {
        Scrambling { code: self.code, inverted: self.inverted }
    }
}

/// The first frame of `timing` that starts at or after `time`.
pub(super) fn first_frame(timing: TimeBase, time: f64) -> TimeBase {
    timing.frame((timing.chip(time - START_TOLERANCE_CHIPS) / FRAME_CHIPS as f64).ceil() as i64)
}

/// A possible cell, from one of the searches.
#[derive(Clone, Copy, Debug)]
pub(super) struct Candidate {
    pub scrambling: Scrambling,
    /// Right to half a chip in its own frame, and within 200 Hz of one of the tones that
    /// descrambling leaves. Its clock is not known yet.
    pub timing: TimeBase,
}

impl Candidate {
    /// Measures the cell over all of `samples`, if its score reaches `threshold`.
    pub fn confirm(
        self,
        samples: &[Complex32],
        max_clock: f64,
        threshold: f32,
    ) -> Option<Acquisition> {
        let code = self.scrambling.chips();
        let mut aligned = AlignedFrame::new();
        let freq_hz = frequency::carrier_hz(samples, self.timing, &code);
        let mut timing = TimeBase { freq_hz, ..self.timing };
        timing = fit_coarsely(samples, timing, &code, max_clock, &mut aligned);
        timing = fit_finely(samples, timing, &code, max_clock, &mut aligned)?.timing;
        let Fit { timing, pilot, clock_deviation } =
            fit_finely(samples, timing, &code, max_clock, &mut aligned)?;
        (pilot.score >= threshold).then(|| Acquisition {
            code: self.scrambling.code,
            frame_start_chips: first_frame(timing, 0.0).start,
            freq_offset_hz: timing.freq_hz,
            clock_error_ppm: timing.clock * 1e6,
            inverted: self.scrambling.inverted,
            path_ecio_db: power_to_db(pilot.ecio.into()),
            score: pilot.score.into(),
            clock_deviation_ppm: clock_deviation * 1e6,
            measured_frames: chips_in(samples) / FRAME_CHIPS as f64,
        })
    }
}

/// The pilot's power at each of `lags`, in each dwell of `frame`, with the dwell's middle chip.
fn dwell_powers(frame: &AlignedFrame, lags: &[isize], code: &[Complex32]) -> Vec<(f64, Vec<f32>)> {
    let measure = |pairs: std::ops::Range<usize>| {
        let middle = ((pairs.start + pairs.end) * PAIR / 2) as f64;
        (middle, frame.pilot_powers(lags, code, pairs).iter().map(|[a, b]| a + b).collect())
    };
    dwells(frame.pairs.clone()).map(measure).collect()
}

/// Finds the timing and the clock error, a straight line of lag over time, that collect the most
/// pilot power.
fn fit_coarsely(
    samples: &[Complex32],
    timing: TimeBase,
    code: &[Complex32],
    max_clock: f64,
    aligned: &mut AlignedFrame,
) -> TimeBase {
    /// Half chips to each side of the candidate at which the line may start, and in what steps.
    const STARTS: [f64; 9] = [0.0, -0.5, 0.5, -1.0, 1.0, -1.5, 1.5, -2.0, 2.0];
    let farthest = timing.start.abs().max((chips_in(samples) - timing.start).abs()).max(1.0);
    let reach = ((2.0 * farthest * (max_clock + timing.clock.abs())) as isize + 4).min(192);
    let lags: Vec<_> = (-reach..=reach).collect();
    let mut rows = Vec::new();
    for frame in timing.frames_in(samples) {
        aligned.load(samples, frame);
        let first = timing.chip(frame.start);
        rows.extend(
            dwell_powers(aligned, &lags, code).into_iter().map(|(at, row)| (first + at, row)),
        );
    }
    let along = |(start, slope): (f64, f64)| -> f32 {
        let power = |(chip, row): &(f64, Vec<f32>)| {
            let lag =
                (reach as f64 + start + 2.0 * slope * chip).clamp(0.0, (2 * reach) as f64 - 0.01);
            let (below, share) = (lag as usize, lag.fract() as f32);
            row[below] * (1.0 - share) + row[below + 1] * share
        };
        rows.iter().map(power).sum()
    };
    // A step of the slope moves the far end of the line by an eighth of a chip.
    let steps = (8.0 * farthest * max_clock) as i32;
    let slopes = (-steps..=steps).map(|step| timing.clock + f64::from(step) / (8.0 * farthest));
    let lines = slopes.flat_map(|slope| STARTS.map(|start| (start, slope)));
    let best = lines.map(|line| (along(line), line)).max_by(|a, b| a.0.total_cmp(&b.0));
    best.map_or(timing, |(_, (start, slope))| corrected(timing, start / 2.0, slope))
}

/// `timing` for a cell whose chip n comes `delay + slope · n` chips later than it says.
fn corrected(timing: TimeBase, delay: f64, slope: f64) -> TimeBase {
    TimeBase { clock: timing.clock - slope, ..timing.after(delay) }
}

struct Fit {
    timing: TimeBase,
    pilot: Pilot,
    clock_deviation: f64,
}

/// Fits a line to the early-late timing errors, and measures the pilot on the way. None in silence.
fn fit_finely(
    samples: &[Complex32],
    timing: TimeBase,
    code: &[Complex32],
    max_clock: f64,
    aligned: &mut AlignedFrame,
) -> Option<Fit> {
    let mut spectrum = PilotSpectrum::new(FINE_HZ);
    // The middle chip, the weight and the weighted error of each dwell.
    let mut points = Vec::new();
    for frame in timing.frames_in(samples) {
        aligned.load(samples, frame);
        spectrum.add(aligned, code);
        for (at, powers) in dwell_powers(aligned, &[-1, 0, 1], code) {
            let error = f64::from(powers[2] - powers[0]) / EARLY_LATE_SLOPE;
            points.push((timing.chip(frame.start) + at, f64::from(powers[1]), error));
        }
    }
    let pilot = spectrum.strongest(timing.freq_hz);
    let sum = |term: &dyn Fn(f64, f64, f64) -> f64| -> f64 {
        points.iter().map(|&(at, weight, error)| term(at, weight, error)).sum()
    };
    let total = sum(&|_, weight, _| weight);
    if pilot.score == 0.0 || !total.is_normal() {
        return None;
    }
    let middle = sum(&|at, weight, _| at * weight) / total;
    let delay = (sum(&|_, _, error| error) / total).clamp(-0.25, 0.25);
    // Regularised, since a stretch under 2000 chips says nothing about the clock.
    let spread = sum(&|at, weight, _| (at - middle).powi(2) * weight) + total * 2e3f64.powi(2);
    let slope = sum(&|at, _, error| (at - middle) * error) / spread;
    let slope = slope.clamp(timing.clock - max_clock, timing.clock + max_clock);
    let residual = |at: f64, weight: f64, error| error - weight * (delay + slope * (at - middle));
    let scatter = sum(&|at, weight, error| ((at - middle) * residual(at, weight, error)).powi(2));
    let freq_hz = timing.freq_hz + spectrum.carrier_hz(pilot.freq_hz - timing.freq_hz);
    let timing = TimeBase { freq_hz, ..corrected(timing, delay - slope * middle, slope) };
    Some(Fit { timing, pilot, clock_deviation: scatter.sqrt() / spread })
}
