//! The test of one lag: whether two frames of pilots there add up at some frequency.

use super::Hit;
use crate::Complex32;
use crate::bits::level;
use crate::kernel::rake::{SYMBOL_CHIPS, multiply};
use crate::physical::uplink::control::SLOT_BITS;
use crate::physical::uplink::frame::FrameFormat;
use crate::rx::uplink::history::History;
use crate::rx::uplink::rake::{Descrambling, Transform, read_chips, surprise, turns};
use crate::time::{CHIP_RATE, FRAME_CHIPS};
use std::ops::Range;

const SYMBOLS: usize = FRAME_CHIPS / SYMBOL_CHIPS;
const PARTS: usize = 8;
const PART_CHIPS: usize = SYMBOL_CHIPS / PARTS;
const BINS: usize = 512;
const BIN_HZ: f64 = CHIP_RATE / (SYMBOL_CHIPS * BINS) as f64;
/// The bands that the pilots' power may spread over, in bins: a Doppler shift of up to 530 Hz.
const WIDTHS: [usize; 4] = [1, 6, 18, 36];
/// A window has about e²⁰ ways to be wrong, so noise passes in one of 10⁹.
const THRESHOLD: f32 = 41.0;
/// The widest offset that is looked for.
const WIDEST_HZ: f64 = 55e3;
/// Other lags that are tried, to learn what the rest of the signal can feign.
const DECOYS: usize = 32;
/// By how much a short code's lag must beat those to be likely, and to be certain. With eight equal
/// users it does so 32 times. But so can another short code's best lag, where 16 is usual.
const LIKELY_LEAD: f32 = 12.0;
const CERTAIN_LEAD: f32 = 48.0;

/// A way to read the pilots.
#[derive(Clone, Copy, Debug, Default)]
struct Reading {
    run: usize,
    /// The place in its frame of the first symbol.
    symbol: usize,
    first_bin: usize,
    width: usize,
}

/// Each antenna's symbols, with the variance of their noise.
type Symbols = Vec<Vec<(Complex32, f32)>>;

#[derive(Clone, Debug)]
pub(super) struct Verifier {
    code: Descrambling,
    short: bool,
    /// For each run of three frames, each symbol's level if it is a pilot and else 0.
    pilots: Vec<Vec<f32>>,
    range_hz: f64,
    transform: Transform,
}

impl Verifier {
    pub fn new(code: &Descrambling, short: bool, runs: &[[FrameFormat; 3]], range_hz: f64) -> Self {
        let pilot = |format: FrameFormat, symbol: usize| {
            let slot = symbol / SLOT_BITS;
            let sent = format.amplitudes().0 > 0.0 && !format.gap.slots().contains(&slot);
            format
                .fields
                .pilot_bits(slot)
                .nth(symbol % SLOT_BITS)
                .filter(|_| sent)
                .map_or(0.0, level)
        };
        let pilots = |run: &[FrameFormat; 3]| {
            (0..3 * SYMBOLS).map(|n| pilot(run[n / SYMBOLS], n % SYMBOLS)).collect()
        };
        Self {
            code: code.clone(),
            short,
            pilots: runs.iter().map(pilots).collect(),
            range_hz,
            transform: Transform::new(BINS),
        }
    }

    /// Tests whether the chips of `span` hold frames that start at `start`, give or take whole
    /// periods of the code. If that is `proven`, it is not doubted that they are of this code.
    pub fn verify(
        &mut self,
        history: &History,
        start: f64,
        span: &Range<f64>,
        proven: bool,
    ) -> Option<Hit> {
        let first = ((span.start - start) / SYMBOL_CHIPS as f64).ceil();
        let first_chip = start + first * SYMBOL_CHIPS as f64;
        let count = (((span.end - first_chip) / SYMBOL_CHIPS as f64) as usize).min(2 * SYMBOLS);
        let place = first.rem_euclid(SYMBOLS as f64) as usize;
        let parts = self.parts(history, first_chip, place, count);
        let coarse_hz = self.coarse_hz(&parts)?;
        let raw = symbols(&parts, coarse_hz);
        let scales: Vec<_> = raw.iter().map(|symbols| noise_scale(symbols)).collect();
        let (reading, terms, fine_hz) = self.best_reading(&limited(&raw, &scales), place)?;
        let certain = proven || {
            let own = self.band_power(&raw, &scales, reading);
            // A long code's decoys lie beyond its paths. A short code's must lie as its symbols do.
            let short = self.short;
            let offset =
                |n: usize| if short { 4.0 * (n + 2) as f64 } else { 300.0 + 7.0 * n as f64 };
            let decoy = |n: usize| {
                let chip = first_chip + if n % 2 == 0 { offset(n / 2) } else { -offset(n / 2) };
                let symbols = symbols(&self.parts(history, chip, place, count), coarse_hz);
                self.band_power(&symbols, &scales, reading)
            };
            let decoys = (0..DECOYS).map(decoy).collect();
            self.stands_out(own, decoys, terms)?
        };
        let start = first_chip - (reading.symbol * SYMBOL_CHIPS) as f64;
        // Under a short code, a compressed frame's pilots are a normal frame's one symbol earlier.
        let shifts: &[f64] =
            if self.short && self.pilots.len() > 1 { &[0.0, -1.0, 1.0] } else { &[0.0] };
        let starts = shifts.iter().map(|shift| start + shift * SYMBOL_CHIPS as f64).collect();
        Some(Hit { starts, hz: coarse_hz + fine_hz, certain })
    }

    /// Each antenna's descrambled chips in parts, for `count` symbols from symbol `place` of a frame.
    fn parts(
        &self,
        history: &History,
        first_chip: f64,
        place: usize,
        count: usize,
    ) -> Vec<Vec<[Complex32; PARTS]>> {
        let (mut chips, mut plain) =
            ([Complex32::ZERO; SYMBOL_CHIPS], [Complex32::ZERO; SYMBOL_CHIPS]);
        let mut symbol = |antenna: usize, n: usize| {
            if !read_chips(history, antenna, first_chip + (n * SYMBOL_CHIPS) as f64, &mut chips) {
                return [Complex32::ZERO; PARTS];
            }
            multiply(
                &chips,
                &self.code.chips()[(place + n) % SYMBOLS * SYMBOL_CHIPS..],
                &mut plain,
            );
            std::array::from_fn(|part| sum(&plain.as_chunks().0[part]))
        };
        (0..history.antennas())
            .map(|antenna| (0..count).map(|n| symbol(antenna, n)).collect())
            .collect()
    }

    /// The frequency at which the parts of each symbol add up best, if they add up at all.
    fn coarse_hz(&self, parts: &[Vec<[Complex32; PARTS]>]) -> Option<f64> {
        let mut lags = [Complex32::ZERO; PARTS];
        for symbols in parts {
            let product = |lag: usize| -> Complex32 {
                symbols
                    .iter()
                    .flat_map(|parts| parts[lag..].iter().zip(parts))
                    .map(|(a, b)| a * b.conj())
                    .sum()
            };
            let products: [Complex32; PARTS] = std::array::from_fn(product);
            let scale =
                (4.0 * (PARTS * symbols.len()) as f32 / ((PARTS - 1) * parts.len()) as f32).sqrt();
            if products[0].re.is_normal() {
                lags.iter_mut()
                    .zip(products)
                    .for_each(|(lag, product)| *lag += product / products[0].re * scale);
            }
        }
        // In deviations of noise.
        let height = |hz: f64| -> f32 {
            lags.iter()
                .zip(turns(hz, 0.0, PART_CHIPS as f64))
                .skip(1)
                .map(|(lag, turn)| (lag * turn).re)
                .sum()
        };
        let best = |range: f64| {
            let steps = (range / 1e3) as i32;
            let frequencies = (-steps..=steps).map(|step| 1e3 * f64::from(step));
            frequencies.map(|hz| (hz, height(hz))).max_by(|a, b| a.1.total_cmp(&b.1))
        };
        // Beyond the range a strong signal is better taken for what it is than for its alias.
        let near = best(self.range_hz + 1e3)?;
        let far = best(WIDEST_HZ).filter(|far| far.1 > near.1 + 4.0);
        far.or(Some(near)).filter(|best| best.1 > 1.5).map(|best| best.0)
    }

    /// The best reading if it passes, the independent terms in its band, and its frequency.
    fn best_reading(&mut self, symbols: &Symbols, place: usize) -> Option<(Reading, f32, f64)> {
        // Where only part of the span holds anything, neighbouring bins are more alike.
        let noises = symbols.iter().flatten().map(|symbol| symbol.1);
        let squares: f32 = noises.clone().map(|noise| noise * noise).sum();
        let spread =
            (8.0 / 7.0 * noises.sum::<f32>().powi(2) / squares.max(1e-9) / BINS as f32).max(0.0);
        let (mut best, antennas) = (None, symbols.len() as f32);
        let mut record = THRESHOLD;
        let places = if self.short { 0..SYMBOLS } else { place..place + 1 };
        for (run, symbol) in
            (0..self.pilots.len()).flat_map(|n| places.clone().map(move |s| (n, s)))
        {
            let (powers, _) =
                self.spectrum(symbols, &[1.0; 2], Reading { run, symbol, ..Reading::default() });
            let mut totals = [0.0; BINS + 37];
            (1..totals.len())
                .for_each(|bin| totals[bin] = totals[bin - 1] + powers[(bin - 1) % BINS]);
            for width in WIDTHS {
                let sums =
                    totals[width..].iter().zip(&totals[..BINS]).map(|(end, start)| end - start);
                let (first_bin, sum) =
                    sums.enumerate().fold((0, 0.0), |a, b| if b.1 > a.1 { b } else { a });
                let terms = (width as f32 * spread).max(antennas);
                let evidence = surprise(sum / width as f32 * terms / antennas, terms);
                if evidence > record {
                    let band = (first_bin..first_bin + width).map(|bin| (bin, powers[bin % BINS]));
                    let centre =
                        band.map(|(bin, power)| bin as f64 * f64::from(power / sum)).sum::<f64>();
                    let hz =
                        ((centre + BINS as f64 / 2.0) % BINS as f64 - BINS as f64 / 2.0) * BIN_HZ;
                    (record, best) =
                        (evidence, Some((Reading { run, symbol, first_bin, width }, terms, hz)));
                }
            }
        }
        best
    }

    /// The pilots' power in each bin, summed over the antennas, and what noise adds to that. Noise
    /// of unit variance gives each antenna 1.
    fn spectrum(
        &mut self,
        symbols: &Symbols,
        scales: &[f32],
        reading: Reading,
    ) -> ([f32; BINS], f32) {
        let (mut powers, mut noise) = ([0.0; BINS], 0.0);
        let signs = &self.pilots[reading.run][reading.symbol..];
        for (symbols, scale) in symbols.iter().zip(scales) {
            let (mut bins, mut pilots, mut variance) = ([Complex32::ZERO; BINS], 1e-9, 0.0);
            for ((bin, symbol), sign) in bins.iter_mut().zip(symbols).zip(signs) {
                *bin = symbol.0 * sign;
                pilots += sign * sign;
                variance += sign * sign * symbol.1;
            }
            self.transform.forward(&mut bins);
            crate::kernel::rake::add_powers(&bins, scale / pilots, &mut powers);
            noise += variance * scale / pilots;
        }
        (powers, noise)
    }

    /// The mean power in the band of `reading`, and what noise adds to that.
    fn band_power(&mut self, symbols: &Symbols, scales: &[f32], reading: Reading) -> (f32, f32) {
        let (powers, noise) = self.spectrum(symbols, scales, reading);
        let band = powers.iter().cycle().skip(reading.first_bin).take(reading.width);
        (band.sum::<f32>() / reading.width as f32, noise)
    }

    /// Whether the lag's power is certainly more than other lags have; none if it is not even likely.
    /// A signal that repeats, as one of a short code does, adds up at every lag by more than noise would.
    fn stands_out(
        &self,
        (power, noise): (f32, f32),
        mut decoys: Vec<(f32, f32)>,
        terms: f32,
    ) -> Option<bool> {
        // The highest may be a true path.
        decoys.sort_by(|a, b| a.0.total_cmp(&b.0));
        decoys.truncate(DECOYS - usize::from(self.short));
        let feigned = decoys.iter().map(|decoy| decoy.0).sum::<f32>() / decoys.len() as f32;
        let white = decoys.iter().map(|decoy| decoy.1).sum::<f32>() / decoys.len() as f32;
        if self.short {
            let leads = |lead: f32| power - noise > lead * (feigned - white);
            leads(LIKELY_LEAD).then(|| leads(CERTAIN_LEAD))
        } else {
            (feigned < 1.4 * white || surprise(terms * power / feigned, terms) > THRESHOLD)
                .then_some(true)
        }
    }
}

fn sum(chips: &[Complex32; PART_CHIPS]) -> Complex32 {
    let (low, high) = chips.split_at(PART_CHIPS / 2);
    let eight: [Complex32; 8] =
        std::array::from_fn(|i| (low[i] + low[i + 8]) + (high[i] + high[i + 8]));
    let two: [Complex32; 2] =
        std::array::from_fn(|i| (eight[i] + eight[i + 2]) + (eight[i + 4] + eight[i + 6]));
    two[0] + two[1]
}

/// Adds up the parts of each symbol, for a carrier of `hz`.
fn symbols(parts: &[Vec<[Complex32; PARTS]>], hz: f64) -> Symbols {
    let antenna = |symbols: &Vec<[Complex32; PARTS]>| {
        let mut turns = turns(hz, 0.0, PART_CHIPS as f64);
        let symbol = |parts: &[Complex32; PARTS]| {
            let value: Complex32 =
                parts.iter().zip(&mut turns).map(|(part, turn)| part * turn).sum();
            let power: f32 = parts.iter().map(Complex32::norm_sqr).sum();
            (
                value,
                ((PARTS as f32 * power - value.norm_sqr()) / (PARTS - 1) as f32).max(1e-5 * power),
            )
        };
        symbols.iter().map(symbol).collect()
    };
    parts.iter().map(antenna).collect()
}

/// The inverse of the mean noise; 0 for silence.
fn noise_scale(symbols: &[(Complex32, f32)]) -> f32 {
    let scale = symbols.len() as f32 / symbols.iter().map(|symbol| symbol.1).sum::<f32>();
    if scale.is_normal() { scale } else { 0.0 }
}

/// The symbols over their noise, and cut down to twice that so that no click can pass for pilots.
fn limited(symbols: &Symbols, scales: &[f32]) -> Symbols {
    let limit = |&(value, noise): &(Complex32, f32), scale: f32| {
        (value * scale.min(4.0 / value.norm_sqr()).sqrt(), (noise * scale).min(4.0))
    };
    let antennas = symbols.iter().zip(scales);
    antennas
        .map(|(symbols, &scale)| symbols.iter().map(|symbol| limit(symbol, scale)).collect())
        .collect()
}
