//! Solves for the number of an uplink's long scrambling code (TS 25.213 4.3.2.2).
//!
//! The I and the Q of each chip are the sum modulo 2 of two m-sequences: x, whose initial state is
//! the code's number, and y, which all codes share. So the product of two chips of one symbol,
//! in which data and carrier cancel, is a noisy linear equation in the number's 24 bits.
//!
//! 1. Every shift of x obeys x(i) + x(i + 3s) + x(i + 25s) = 0 when s is a power of two. Multiplying
//!    three such products removes x, and correlating the rest with y gives the frame timing.
//! 2. With that, y is known and the equations are solved, 12 bits at a time.

use super::chip_clock::recover_chips;
use crate::Complex32;
use crate::bits::level;
use crate::codes::{PREAMBLE_CHIPS, UplinkCode, UplinkScrambling};
use crate::kernel::search::walsh_hadamard;
use crate::measure::demod::stream::{BLOCK_CHIPS, Stream};
use crate::signal::{CircularCorrelator, FrameSpectrum, argmax, delay_products};
use crate::time::FRAME_CHIPS;
use std::ops::{Range, RangeInclusive};
use std::sync::LazyLock;

const CODE_BITS: u32 = 24;
const HALF_BITS: u32 = CODE_BITS / 2;
/// The taps of x's polynomial, X²⁵ + X³ + 1.
const CHECK_TAPS: [usize; 3] = [0, 3, 25];
/// The values of s. They are multiples of 4, so that all three chips have one place in a symbol.
const CHECK_STEPS: [usize; 8] = [4, 8, 16, 32, 64, 128, 256, 512];
/// Standard deviations from which a frame timing is solved for. Noise reaches it at one of 38,400
/// lags once in 50 tries, which costs only time.
const MIN_TIMING_DEVIATIONS: f32 = 5.0;
/// The same from which a code is reported. Noise reaches it with one of 2²⁴ codes once in 10¹¹.
const MIN_CODE_DEVIATIONS: f32 = 9.0;
/// The same for the test of [`shows_hpsk`], which has one hypothesis.
const MIN_HPSK_DEVIATIONS: f32 = 8.0;
/// The single frames that are tried, the strongest first.
const WINDOWS: usize = 3;
/// The frames whose products are then added up, for signals of many channels.
const SUMMED_FRAMES: usize = 8;
/// Other equations with which each is paired, at most. It bounds the time.
const MAX_PARTNERS: usize = 8;
const I: usize = 0;
const Q: usize = 1;

/// A kind of product of two chips, whose mean the scrambling code decides.
struct Product {
    /// The chips between the two.
    delays: RangeInclusive<usize>,
    /// At which chips, modulo 4, the first of the two may lie for both to be in one symbol.
    places: &'static [usize],
    /// The chips from the start of the code for which it holds.
    chips: usize,
    imaginary: bool,
    /// That part of the product is a sum of these: a part of the first chip times one of the second.
    terms: &'static [(usize, usize)],
}

const REAL_TERMS: &[(usize, usize)] = &[(I, I), (Q, Q)];
const PRODUCTS: [Product; 4] = [
    // Any signal in which one half of the code tree has more power than the other.
    Product {
        delays: 1..=1,
        places: &[0, 2],
        chips: FRAME_CHIPS,
        imaginary: true,
        terms: &[(I, Q)],
    },
    // A preamble has the real code, and rotates by π/2 in each chip (4.3.3.1).
    Product {
        delays: 1..=1,
        places: &[0, 2],
        chips: PREAMBLE_CHIPS,
        imaginary: true,
        terms: &[(I, I)],
    },
    // Four or five DPDCHs, which balance the halves but not the quarters.
    Product {
        delays: 2..=2,
        places: &[0, 1],
        chips: FRAME_CHIPS,
        imaginary: false,
        terms: REAL_TERMS,
    },
    // The DPCCH alone, where the DPDCHs balance the quarters too.
    Product {
        delays: 4..=8,
        places: &[0, 1, 2, 3],
        chips: FRAME_CHIPS,
        imaginary: false,
        terms: REAL_TERMS,
    },
];

/// The I and the Q of each chip of a frame as functions of the code's number: a mask of the
/// number's bits whose parity is taken, and above it the chip's bit in code 0.
static MASKS: LazyLock<Vec<[u32; 2]>> = LazyLock::new(|| {
    let frame = |number: u32| {
        let chips = UplinkScrambling::long(UplinkCode::new(number).expect("24 bits")).frame();
        chips.into_iter().map(|chip| [chip.re, chip.im].map(|part| u32::from(part < 0.0)))
    };
    let mut masks: Vec<_> = frame(0).map(|bits| bits.map(|bit| bit << CODE_BITS)).collect();
    for place in 0..CODE_BITS {
        for (mask, bit) in masks.as_flattened_mut().iter_mut().zip(frame(1 << place).flatten()) {
            *mask |= (bit ^ *mask >> CODE_BITS) << place;
        }
    }
    masks
});

/// The long code of the uplink in `stream`: of a DPCH, a message or a preamble.
pub(in crate::measure::demod) fn long_code(stream: &Stream) -> Option<UplinkCode> {
    let mut windows = strongest_frames(stream);
    let (middle, length) = (windows.first()?.start + FRAME_CHIPS / 2, stream.chips() as usize);
    let end = (middle.saturating_sub(SUMMED_FRAMES * FRAME_CHIPS / 2)
        + SUMMED_FRAMES * FRAME_CHIPS)
        .min(length);
    if length > FRAME_CHIPS {
        windows.insert(1, end.saturating_sub(SUMMED_FRAMES * FRAME_CHIPS)..end);
    }
    windows.into_iter().find_map(|window| {
        let chips = recover_chips(stream, window);
        PRODUCTS.iter().find_map(|product| product.solve(&chips))
    })
}

/// Whether the strongest frame has an uplink's HPSK, whatever its code. With one DPDCH the phase
/// moves by ±π/2 from each even chip to the next, so the square of their product is negative.
pub(in crate::measure::demod) fn shows_hpsk(stream: &Stream) -> bool {
    let Some(window) = strongest_frames(stream).into_iter().next() else { return false };
    let products = delay_products(&recover_chips(stream, window), 1);
    // Which chips are even is not known. The difference also removes what a tone would give.
    let differences = products.as_chunks().0.iter().map(|[a, b]| (a * a - b * b).re);
    let variance: f32 = differences.clone().map(|difference| difference * difference).sum();
    differences.sum::<f32>().abs() > MIN_HPSK_DEVIATIONS * variance.sqrt()
}

/// Separate windows of a frame at most. Amplitudes are summed, and not powers, so that a whole
/// message ranks above a stronger preamble.
fn strongest_frames(stream: &Stream) -> Vec<Range<usize>> {
    let amplitudes: Vec<_> = stream.envelope.iter().map(|power| power.sqrt()).collect();
    let blocks = amplitudes.len().clamp(1, FRAME_CHIPS / BLOCK_CHIPS);
    let mut sums: Vec<f32> = amplitudes.windows(blocks).map(|run| run.iter().sum()).collect();
    let next = || {
        let first = Some(argmax(&sums)).filter(|&first| sums.get(first) > Some(&0.0))?;
        sums.iter_mut()
            .take(first + blocks)
            .skip(first.saturating_sub(blocks))
            .for_each(|sum| *sum = 0.0);
        Some(first * BLOCK_CHIPS..(first + blocks) * BLOCK_CHIPS)
    };
    std::iter::from_fn(next).take(WINDOWS).collect()
}

impl Product {
    fn solve(&self, chips: &[Complex32]) -> Option<UplinkCode> {
        // The code starts again in every frame, so the frames add up.
        let received = |delay: usize| {
            let mut sums = vec![0.0; FRAME_CHIPS];
            for frame in delay_products(chips, delay).chunks(FRAME_CHIPS) {
                let parts = frame.iter().map(|x| if self.imaginary { x.im } else { x.re });
                sums.iter_mut().zip(parts).for_each(|(sum, part)| *sum += part);
            }
            (delay, sums)
        };
        let mut received: Vec<_> = self.delays.clone().map(received).collect();
        let start = self.frame_start(&received)?;
        let mut equations = Vec::new();
        for (delay, values) in &mut received {
            values.rotate_left(start);
            for &term in self.terms {
                let masks = self.first_chips(*delay).map(|n| (mask(n, *delay, term), values[n]));
                equations.extend(masks.map(|(mask, value)| Equation::new(mask, value)));
            }
        }
        solve(equations)
    }

    /// The chips at which it may start, if it reaches so many chips further.
    fn first_chips(&self, reach: usize) -> impl Iterator<Item = usize> {
        (0..self.chips.saturating_sub(reach)).filter(|chip| self.places.contains(&(chip % 4)))
    }

    /// Where the code starts in the products that were `received` at each delay.
    fn frame_start(&self, received: &[(usize, Vec<f32>)]) -> Option<usize> {
        let (mut correlator, mut sums) = (CircularCorrelator::default(), vec![0.0; FRAME_CHIPS]);
        for (delay, values) in received {
            let twice = values.repeat(2);
            for taps in CHECK_STEPS.map(|step| CHECK_TAPS.map(|tap| tap * step)) {
                let mut template = vec![Complex32::ZERO; FRAME_CHIPS];
                for chip in self.first_chips(taps[2] + delay) {
                    // The number's bits cancel, which leaves the bit of code 0.
                    let check = |&term| {
                        taps.iter().fold(0, |sum, tap| sum ^ mask(chip + tap, *delay, term))
                    };
                    template[chip].re = self.terms.iter().map(check).map(sign_in_code_0).sum();
                }
                let check = |chip: usize| taps.iter().map(|tap| twice[chip + tap]).product::<f32>();
                let signal = (0..FRAME_CHIPS).map(|chip| check(chip).into()).collect();
                let (signal, template) = (FrameSpectrum::of(signal), FrameSpectrum::of(template));
                correlator
                    .real_sums([(&signal, &template)].into_iter(), |lag, sum| sums[lag] += sum);
            }
        }
        // The sign depends on the channelisation codes, and on whether the spectrum is inverted.
        let powers: Vec<f32> = sums.iter().map(|sum| sum * sum).collect();
        let (start, noise) = (argmax(&powers), crate::signal::mean(&powers));
        (powers[start] > MIN_TIMING_DEVIATIONS.powi(2) * noise).then_some(start)
    }
}

/// The entry of [`MASKS`] for one `term` of the product of `chip` and the one `delay` after it.
fn mask(chip: usize, delay: usize, term: (usize, usize)) -> u32 {
    MASKS[chip][term.0] ^ MASKS[chip + delay][term.1]
}

fn sign_in_code_0(mask: u32) -> f32 {
    level((mask >> CODE_BITS) as u8)
}

/// A soft bit for the parity of some bits of the number. All may have the opposite sign.
struct Equation {
    low: usize,
    high: usize,
    soft: f32,
}

impl Equation {
    fn new(mask: u32, value: f32) -> Self {
        let half = |shift: u32| (mask >> shift) as usize % (1 << HALF_BITS);
        Self { low: half(0), high: half(HALF_BITS), soft: value * sign_in_code_0(mask) }
    }
}

/// The number that best satisfies `equations`, if that is far better than chance.
fn solve(mut equations: Vec<Equation>) -> Option<UplinkCode> {
    // Two equations with the same high bits add up to one in the low bits alone.
    equations.sort_unstable_by_key(|equation| equation.high);
    let mut sums = vec![0.0; 1 << HALF_BITS];
    for group in equations.chunk_by(|a, b| a.high == b.high) {
        for (index, first) in group.iter().enumerate() {
            let partners = group[index + 1..].iter().take(MAX_PARTNERS);
            partners.for_each(|second| sums[first.low ^ second.low] += first.soft * second.soft);
        }
    }
    walsh_hadamard(&mut sums);
    let low = argmax(&sums);

    sums.fill(0.0);
    for equation in &equations {
        sums[equation.high] += equation.soft * level((equation.low & low).count_ones() as u8 % 2);
    }
    walsh_hadamard(&mut sums);
    sums.iter_mut().for_each(|sum| *sum *= *sum);
    let (high, noise) = (argmax(&sums), equations.iter().map(|e| e.soft * e.soft).sum::<f32>());
    let is_certain = sums[high] > MIN_CODE_DEVIATIONS.powi(2) * noise;
    UplinkCode::new((high << HALF_BITS | low) as u32).ok().filter(|_| is_certain)
}
