//! Decision feedback: takes what the paths do to each other out of the combined chips.
//!
//! A linear equaliser cannot undo a null in the channel's spectrum. So the bits are decided softly
//! and spread again, and only the error of those chips is left to the equaliser. What remains once
//! the decisions are sure is the noise.
//!
//! Only what the decisions add to the equaliser's own output is fed back (expectation propagation),
//! or wrong ones would confirm themselves.

use super::combiner::{Arrival, Combiner, MARGIN_CELLS};
use super::equaliser::NEAR_TAPS;
use super::quality::Quality;
use super::sounding::{SLOT_CELLS, mean_level};
use super::{CELL_CHIPS, CELLS, data};
use crate::Complex32;
use crate::kernel::filter::moments;
use crate::kernel::rake::{despread, multiply};
use crate::physical::uplink::frame::FrameFormat;
use crate::rx::peak;
use std::ops::Range;

/// Most blocks settle in two or three.
const MAX_ROUNDS: usize = 16;
/// The share of the signal's power that is in doubt when no bit of a block is.
const SURE: f32 = 1e-5;
/// The share in doubt up to which the residual is a measure of the noise.
const NEARLY_SURE: f32 = 1e-3;
/// How much of a neighbouring block's doubt reaches a block: paths 20 µs apart overlap by 77 chips.
const OVERLAP: f32 = 0.15;
/// The most of a decision that is put down to the equaliser's output, which bounds the feedback.
const MAX_OWN: f32 = 0.8;
/// The blocks without doubt from which the noise is measured, and the least that it is taken to be.
const MIN_SURE: usize = 5;
const MIN_NOISE: f32 = 0.01;
/// A residual of so many times what was expected shows that the decisions have gone astray.
const ASTRAY: f32 = 2.0;
/// Over more chips than this, a symbol's gain is close to the channel's mean.
const MAX_SHORT_SYMBOL: usize = 16;
/// A block with less of the format's power than this lies in a gap, or beyond the burst.
const SILENT: f32 = 0.2;

/// What is known of one estimation block's chips.
#[derive(Clone, Copy, Debug, Default)]
struct Decided {
    /// The variance of their error.
    variance: f32,
    /// Whether neither its decisions nor a neighbour's changed when they were last made.
    settled: bool,
    /// What the decisions left, over the noise that was assumed.
    residual: f32,
}

impl Combiner {
    /// Improves the chips of a frame of `format` that has been combined through the equaliser.
    pub fn cancel(&mut self, arrival: Arrival, format: FrameFormat) {
        // The blocks beside the frame reach into it.
        self.iterate(arrival, format, -1..CELLS as i64 + 1);
    }

    /// The noise over that of `quality`, measured in one slot. This spoils the chips.
    pub fn measure_noise(&mut self, arrival: Arrival, quality: &Quality) -> Option<f32> {
        let format = arrival.frame.format;
        let first = (format.gap.sent().nth(format.gap.sent_count() / 2)? * SLOT_CELLS) as i64;
        let cells = first..first + SLOT_CELLS as i64;
        self.choose_lanes(arrival, quality, true);
        self.prepare_equaliser(arrival, cells.start - 1..cells.end + 1);
        let blocks = self.iterate(arrival, format, cells);
        let inner = &blocks[2..SLOT_CELLS];
        let is_sure = inner.iter().all(|block| block.variance < NEARLY_SURE * format.power());
        let residual = inner.iter().map(|block| block.residual).sum::<f32>() / inner.len() as f32;
        (is_sure && residual.is_normal() && residual < 2.0).then_some(residual)
    }

    /// Equalises and decides `cells` in turn, until the decisions hold. The result has one more
    /// block to each side, which is never decided.
    fn iterate(
        &mut self,
        arrival: Arrival,
        format: FrameFormat,
        cells: Range<i64>,
    ) -> Vec<Decided> {
        let (power, (control, amplitude)) = (format.power(), format.amplitudes());
        let pilots =
            format.control_code.chips().map(|sign| Complex32::I * sign * control).collect();
        let codes: Vec<_> = data::codes(format, amplitude).chain([pilots]).collect();
        self.decided.resize(self.combined.len(), Complex32::ZERO);
        self.decided[place(cells.start - 1).start..place(cells.end).end].fill(Complex32::ZERO);
        let unknown = Decided { variance: power, ..Decided::default() };
        let mut blocks = vec![unknown; cells.clone().count() + 2];
        // The noise over what the combiner assumed, which errs high where the paths mask it.
        let mut noise = 1.0;
        for _ in 0..MAX_ROUNDS {
            for (index, cell) in (1..).zip(cells.clone()) {
                let near = &mut blocks[index - 1..=index + 1];
                if !near[1].settled {
                    let outer = OVERLAP * near[0].variance.max(near[2].variance);
                    let variances = (near[1].variance.max(outer).min(power), noise);
                    near[1] = self.decide_block(arrival, cell, (&codes, power), variances);
                    if !near[1].settled {
                        near.iter_mut().for_each(|block| block.settled = false);
                    }
                }
            }
            let is_sure = |block: &Decided| block.variance <= SURE * power;
            let sure = blocks.iter().filter(|block| is_sure(block)).map(|block| block.residual);
            if sure.clone().count() >= MIN_SURE {
                let measured = peak::median(sure).max(MIN_NOISE);
                if measured < noise / 2.0 {
                    noise = measured;
                    blocks.iter_mut().for_each(|block| block.settled &= is_sure(block));
                }
            }
        }
        blocks
    }

    /// Equalises and decides one block, whose present decisions have an error of this `variance`.
    fn decide_block(
        &mut self,
        arrival: Arrival,
        cell: i64,
        (codes, power): (&[Vec<Complex32>], f32),
        (mut variance, noise): (f32, f32),
    ) -> Decided {
        let [mut chips, mut plain, mut old, mut new] = [[Complex32::ZERO; CELL_CHIPS]; 4];
        let mut equalise = |combiner: &mut Self, variance: f32| {
            // A stronger equaliser than the linear one would be longer than the block's margins.
            let noise = noise.max(variance / power);
            let gain = combiner.equalise(arrival, cell, (variance / noise, true), &mut chips);
            (gain, moments(&chips, Complex32::ZERO).1 / (gain * CELL_CHIPS as f32), noise)
        };
        let (mut gain, mut residual, mut noise) = equalise(self, variance);
        if variance < power && residual > ASTRAY * (noise + variance * gain) {
            variance = ((residual - noise) / gain).min(power);
            if variance > power / 2.0 {
                variance = power;
                self.decided[place(cell)].fill(Complex32::ZERO);
            }
            (gain, residual, noise) = equalise(self, variance);
        }
        let code = arrival.tuning.code.cell(cell.rem_euclid(CELLS as i64) as usize);
        multiply(&chips, code, &mut plain);
        multiply(&self.decided[place(cell)], code, &mut old);
        plain.iter_mut().zip(&old).for_each(|(chip, old)| *chip += old * gain);
        restore_symbols((&old, code), self.equaliser.near_taps(), codes, &mut plain);
        // What the noise and the doubt do not explain is an error in the channel's estimate.
        let scale = ((noise + variance * gain) / residual).min(1.0) / noise;
        plain.iter_mut().for_each(|chip| *chip *= scale);
        let precision = gain * scale;
        let variance = decide(&plain, (precision, power), codes, &mut new);
        let own = variance.min(MAX_OWN / precision);
        let (extrinsic, mut change) = ((1.0 - own * precision).recip(), 0.0);
        for (n, decided) in self.decided[place(cell)].iter_mut().enumerate() {
            let new = (new[n] - plain[n] * own) * extrinsic;
            change += (new - old[n]).norm_sqr();
            *decided = new * code[n].conj();
        }
        if let Some(cell) = usize::try_from(cell).ok().filter(|&cell| cell < CELLS) {
            self.chips[cell * CELL_CHIPS..][..CELL_CHIPS].copy_from_slice(&plain);
            self.weigh(arrival.frame, cell, precision);
        }
        let settled = change <= SURE * power * CELL_CHIPS as f32;
        Decided { variance: variance * extrinsic, settled, residual }
    }
}

/// Where the chips of `cell` lie among those with margins.
fn place(cell: i64) -> Range<usize> {
    let first = (cell + MARGIN_CELLS) as usize * CELL_CHIPS;
    first..first + CELL_CHIPS
}

/// Gives `chips` back what the `decided` chips of each symbol have cancelled in that same symbol,
/// through these `taps`. A short symbol can lie in a null of the channel, and a wrong decision on it
/// would then outweigh what was received.
fn restore_symbols(
    (decided, descrambling): (&[Complex32; CELL_CHIPS], &[Complex32]),
    taps: [Complex32; NEAR_TAPS],
    codes: &[Vec<Complex32>],
    chips: &mut [Complex32; CELL_CHIPS],
) {
    let mut couplings = [[0.0; NEAR_TAPS]; CELL_CHIPS];
    for (n, couplings) in couplings.iter_mut().enumerate() {
        for ((coupling, tap), later) in couplings.iter_mut().zip(taps).zip(&descrambling[n + 1..]) {
            *coupling = 2.0 * (later * tap * descrambling[n].conj()).re;
        }
    }
    let mut levels = [0.0; CELL_CHIPS / 4];
    for code in codes.iter().filter(|code| code.len() <= MAX_SHORT_SYMBOL) {
        let energy = code[0].norm_sqr() * code.len() as f32;
        let mut pairs = [[0.0; NEAR_TAPS]; MAX_SHORT_SYMBOL];
        for (n, (pairs, chip)) in pairs.iter_mut().zip(code).enumerate() {
            pairs
                .iter_mut()
                .zip(&code[n + 1..])
                .for_each(|(pair, later)| *pair = (later.conj() * chip).re);
        }
        despread(decided, code, &mut levels);
        let symbols = chips.chunks_exact_mut(code.len()).zip(couplings.chunks_exact(code.len()));
        for ((chips, couplings), level) in symbols.zip(levels) {
            let own: f32 =
                couplings.as_flattened().iter().zip(pairs.as_flattened()).map(|(a, b)| a * b).sum();
            let restored = level / energy * own / energy;
            chips.iter_mut().zip(code).for_each(|(chip, code)| *chip += code * restored);
        }
    }
}

/// Sets `sent` to the mean of what was sent on `codes`, given `chips` of this precision and a
/// signal of this power. Returns the variance about that mean.
fn decide(
    chips: &[Complex32; CELL_CHIPS],
    (precision, power): (f32, f32),
    codes: &[Vec<Complex32>],
    sent: &mut [Complex32; CELL_CHIPS],
) -> f32 {
    sent.fill(Complex32::ZERO);
    let energy = moments(chips, Complex32::ZERO).1 / CELL_CHIPS as f32;
    if energy <= SILENT * power * precision * precision {
        return 0.0;
    }
    let (mut soft, mut variance) = ([0.0; CELL_CHIPS / 4], 0.0);
    for code in codes {
        despread(chips, code, &mut soft);
        for (symbol, soft) in sent.chunks_exact_mut(code.len()).zip(soft) {
            let mean = mean_level(4.0 * soft);
            symbol.iter_mut().zip(code).for_each(|(chip, code)| *chip += code * mean);
            variance += (1.0 - mean * mean) * code[0].norm_sqr() * code.len() as f32;
        }
    }
    variance.max(0.0) / CELL_CHIPS as f32
}
