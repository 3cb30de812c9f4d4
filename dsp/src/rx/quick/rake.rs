//! Fingers, and the loops that follow a pilot's timing and carrier.

use super::paths::{MAX_PATHS, PathSearch};
use crate::Complex32;
use crate::kernel::filter::add_ramped;
use crate::kernel::rake::{SYMBOL_CHIPS, Symbol, TAPS, despread_symbols};
use crate::signal::pulse::CURVATURE;
use crate::signal::{History, TimeBase, interpolation_taps, mix};
use crate::time::{CHIP_RATE, SLOT_CHIPS};
use std::f64::consts::TAU;

/// The time constant of the timing loop, 8.5 ms. An error of 5 ppm then moves it by 0.12 chip at most.
const TIMING_CHIPS: f64 = 32_768.0;
/// That of the frequency loop, 50 ms, which is long against the fading at 120 km/h.
const CARRIER_CHIPS: f64 = 192_000.0;
/// That of the mean power and of the noise, 8.5 ms.
const LEVEL_CHIPS: f32 = 32_768.0;
/// Chips that the interpolation reads after a chip, with room for a step of the timing.
const MARGIN_CHIPS: f64 = 8.0;

/// One path.
#[derive(Clone, Copy, Default)]
pub(super) struct Finger {
    /// Chips behind the time base.
    delay: f64,
    /// The symbols of the latest step, on each receiving antenna.
    pub symbols: [[Symbol; SLOT_CHIPS / SYMBOL_CHIPS]; 2],
    /// The pilot of each antenna in the last three steps, the latest first.
    pub pilots: [[Complex32; 2]; 3],
}

impl Finger {
    /// The pilot of an antenna, with these `weights` on the last three steps.
    pub fn gain(&self, antenna: usize, weights: [f32; 3]) -> Complex32 {
        self.pilots.iter().zip(weights).map(|(pilots, weight)| pilots[antenna] * weight).sum()
    }
}

/// Chips count as the transmitter counts them; times count the stream's chips.
pub(super) struct Rake {
    /// Its chip 0 is `anchor`.
    timing: TimeBase,
    anchor: i64,
    /// The carrier's phase there, in cycles.
    phase: f64,
    pub fingers: Vec<Finger>,
    search: PathSearch,
    /// The mean power of the pilots of all fingers, once a step has been taken.
    power: Option<f32>,
    chips: Vec<Complex32>,
}

impl Rake {
    /// It has no fingers, and `chip` is at the start of `timing`.
    pub fn new(search: PathSearch, chip: i64, timing: TimeBase) -> Self {
        let (fingers, chips) = (Vec::with_capacity(MAX_PATHS), Vec::with_capacity(SLOT_CHIPS));
        Self { timing, anchor: chip, phase: 0.0, fingers, search, power: None, chips }
    }

    /// Begins again at a new timing, with a finger on it if a path `is_known` to be there.
    pub fn restart(&mut self, chip: i64, timing: TimeBase, is_known: bool) {
        (self.anchor, self.timing, self.power) = (chip, timing, None);
        self.fingers.clear();
        self.fingers.extend(is_known.then(Finger::default));
        self.search.clear();
    }

    /// The next chip to be taken.
    pub fn chip(&self) -> i64 {
        self.anchor
    }

    /// Adds to the number of every chip.
    pub fn renumber(&mut self, chips: i64) {
        self.anchor += chips;
    }

    /// The time base of that chip.
    pub fn timing(&self) -> TimeBase {
        self.timing
    }

    pub fn time(&self, chip: i64) -> f64 {
        self.timing.time((chip - self.anchor) as f64)
    }

    /// Whether the next so many `chips` have come on every finger.
    pub fn can_take(&self, history: &History, chips: usize) -> bool {
        let latest = self.fingers.iter().map(|finger| finger.delay).fold(0.0, f64::max);
        self.has_come(history, chips, latest)
    }

    /// The same at every delay that is searched.
    pub fn can_search(&self, history: &History, chips: usize) -> bool {
        self.has_come(history, chips, self.search.reach())
    }

    fn has_come(&self, history: &History, chips: usize, delay: f64) -> bool {
        2.0 * (self.timing.time(chips as f64) + delay + MARGIN_CHIPS) <= history.end() as f64
    }

    /// Makes `code`, the conjugate of what scrambles the next chips, take off their carrier too.
    pub fn tune(&self, code: &mut [Complex32]) {
        let middle = self.phase + self.cycles(code.len() / 2);
        mix(code, Complex32::cis(-(TAU * middle) as f32), -self.timing.freq_hz);
    }

    fn cycles(&self, chips: usize) -> f64 {
        self.timing.freq_hz * chips as f64 / (1.0 + self.timing.clock) / CHIP_RATE
    }

    /// Despreads the next chips with a `code` that has been tuned, and steers by the symbols that
    /// begin them: pilots with these `signs`.
    pub fn take(&mut self, history: &History, code: &[Complex32], signs: &[f32]) {
        let (mut power, mut lateness, mut rotation) = (0.0, 0.0, 0.0);
        for finger in &mut self.fingers {
            finger.pilots.rotate_right(1);
            let position = 2.0 * (self.timing.start + finger.delay);
            let (first, taps) = (position.floor() as i64 + 1 - TAPS as i64 / 2, taps(position));
            for antenna in 0..history.antennas() {
                let symbols = &mut finger.symbols[antenna][..signs.len()];
                let code = &code[..signs.len() * SYMBOL_CHIPS];
                match history.get(antenna, first, 2 * code.len() + TAPS) {
                    Some(samples) => despread_symbols(samples, code, &taps, symbols),
                    None => symbols.fill(Symbol::default()),
                }
                let mean = |part: fn(&Symbol) -> Complex32| {
                    let terms = symbols.iter().zip(signs).map(|(symbol, sign)| part(symbol) * sign);
                    terms.sum::<Complex32>() / signs.len() as f32
                };
                let (pilot, slope) = (mean(|symbol| symbol.value), mean(|symbol| symbol.slope));
                finger.pilots[0][antenna] = pilot;
                power += pilot.norm_sqr();
                lateness += (slope * pilot.conj()).re;
                rotation += (pilot * finger.pilots[1][antenna].conj()).im;
            }
        }
        self.phase = (self.phase + self.cycles(code.len())).fract();
        self.timing = self.timing.after(code.len() as f64);
        self.anchor += code.len() as i64;
        // Against the mean power, a fade or a silence counts for little.
        let scale = smooth(&mut self.power, power, code.len()).max(power);
        if scale.is_normal() {
            self.steer(code.len() as f64, f64::from(lateness / scale), f64::from(rotation / scale));
        }
    }

    /// A critically damped loop of the second order for the timing, and one of the first for the
    /// carrier.
    fn steer(&mut self, chips: f64, lateness: f64, radians: f64) {
        let (gain, error) = (chips / TIMING_CHIPS, (lateness / CURVATURE).clamp(-0.5, 0.5));
        self.timing.start += gain * error;
        self.timing.clock -= gain * gain / 4.0 * error / chips;
        self.timing.freq_hz += radians.clamp(-1.0, 1.0) / TAU * CHIP_RATE / CARRIER_CHIPS;
    }

    /// Sets `sum` to the chips from `chip` on, with a `weight` on each finger and receiving antenna.
    pub fn combine(
        &mut self,
        history: &History,
        chip: i64,
        weight: impl Fn(&Finger, usize) -> Complex32,
        sum: &mut [Complex32],
    ) {
        sum.fill(Complex32::ZERO);
        self.chips.resize(sum.len(), Complex32::ZERO);
        let time = self.time(chip);
        for finger in &self.fingers {
            for antenna in 0..history.antennas() {
                if history.read_chips(antenna, time + finger.delay, &mut self.chips) {
                    add_ramped(&self.chips, weight(finger, antenna), Complex32::ZERO, sum);
                }
            }
        }
    }

    /// Looks for paths in the `pilot` that started at `chip`. While it finds none, the fingers stay.
    pub fn search(&mut self, history: &History, chip: i64, pilot: &[Complex32]) {
        if !self.search.probe(history, self.time(chip), pilot) {
            return;
        }
        let paths = self.search.paths();
        if paths[0].is_some() {
            self.fingers.retain(|finger| paths.contains(&Some(finger.delay)));
        }
        for delay in paths.into_iter().flatten() {
            if self.fingers.iter().all(|finger| finger.delay != delay) {
                self.fingers.push(Finger { delay, ..Finger::default() });
            }
        }
    }
}

/// Takes the `value` of so many `chips` into a running `mean`, and gives that.
pub(super) fn smooth(mean: &mut Option<f32>, value: f32, chips: usize) -> f32 {
    let mean = mean.get_or_insert(value);
    *mean += (value - *mean) * chips as f32 / LEVEL_CHIPS;
    *mean
}

/// The taps that give the signal at a `position`, and those that give its slope for a chip.
fn taps(position: f64) -> [[f32; TAPS]; 2] {
    const STEP: f64 = 1.0 / 64.0;
    let fraction = position - position.floor();
    let [early, late] =
        [-STEP, STEP].map(|step| interpolation_taps(fraction.clamp(STEP, 1.0 - STEP) + step));
    [interpolation_taps(fraction), std::array::from_fn(|k| (late[k] - early[k]) / STEP as f32)]
}
