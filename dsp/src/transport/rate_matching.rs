//! Rate matching (TS 25.212 4.2.7).

use super::channel::Tti;
use super::interleaving::first_column;
use super::segmentation::Coding;
use crate::InvalidValue;

/// The parameters of the pattern algorithm (4.2.7.5).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Pattern {
    pub e: i64,
    pub e_plus: i64,
    pub e_minus: i64,
}

impl Pattern {
    /// Takes one bit, and gives the number of times that the error runs out on it: the copies to
    /// add, or 1 to puncture it.
    pub fn next(&mut self) -> usize {
        self.e -= self.e_minus;
        let mut events = 0;
        while self.e <= 0 {
            self.e += self.e_plus;
            events += 1;
        }
        events
    }

    /// The input of each output, for `size` bits that it `punctures` or else repeats.
    fn run(mut self, size: usize, punctures: bool) -> Vec<usize> {
        let mut copies = || if punctures { 1 - self.next() } else { 1 + self.next() };
        (0..size).flat_map(|index| std::iter::repeat_n(index, copies())).collect()
    }

    /// For convolutional codes, and for repetition of turbo codes (4.2.7.1.2.1).
    fn plain(size: i64, delta: i64, tti: Tti, frame: usize) -> Self {
        let frames = tti.frames() as i64;
        let r = delta.rem_euclid(size);
        let q = if r != 0 && 2 * r <= size { (size + r - 1) / r } else { size / (r - size) };
        let q_times_frames = q * frames + even_correction(q, frames);
        let mut shifts = [0; 8];
        for x in 0..frames {
            let t = (x * q_times_frames).div_euclid(frames).abs();
            shifts[(t % frames) as usize] = t / frames;
        }
        let (e_plus, e_minus) = (2 * size, 2 * delta.abs());
        Self { e: (shifts[first_column(tti, frame)] * e_minus + 1) % e_plus, e_plus, e_minus }
    }

    /// For puncturing the first or second `parity` of a turbo code, 1 or 2 (4.2.7.1.2.2).
    fn parity(parity: i64, size: i64, delta: i64, tti: Tti, frame: usize) -> Self {
        let (frames, bits) = (tti.frames() as i64, size / 3);
        let (a, punctured) = if parity == 1 { (2, (1 - delta) / 2) } else { (1, -delta / 2) };
        let q = bits / punctured.max(1);
        let q_times_frames = q * frames - even_correction(q, frames);
        let mut shifts = [0; 8];
        for x in 0..frames {
            let t = (x * q_times_frames + frames - 1) / frames;
            let (r, shift) = if q <= 2 { (x, x % 2) } else { (t % frames, t / frames) };
            shifts[((3 * r + parity) % frames) as usize] = shift;
        }
        let (e_plus, e_minus) = (a * bits, a * punctured);
        let e = (shifts[first_column(tti, frame)] * e_minus + bits - 1) % e_plus + 1;
        Self { e, e_plus, e_minus }
    }
}

/// gcd(|q|, F) if q is even, which keeps the frames of a TTI from all hitting the same columns.
fn even_correction(q: i64, frames: i64) -> i64 {
    if q % 2 == 0 { 1 << (q | frames).trailing_zeros() } else { 0 }
}

/// Equation 1 of 4.2.7: divides `bits` in proportion to `weights`.
pub(super) fn share_out(
    weights: impl Iterator<Item = u64> + Clone,
    bits: usize,
) -> impl Iterator<Item = usize> {
    let total = weights.clone().sum::<u64>().max(1);
    weights.scan((0, 0), move |(weight_so_far, given), weight| {
        *weight_so_far += weight;
        let end = (bits as u64 * *weight_so_far / total) as usize;
        Some(end - std::mem::replace(given, end))
    })
}

/// Refuses a channel's `share` of a frame that is less than it needs. `which` names the combination.
pub(super) fn check_share(
    name: &str,
    which: &str,
    share: usize,
    needed: usize,
) -> Result<(), InvalidValue> {
    if share >= needed {
        return Ok(());
    }
    let rule = format_args!(
        "at least {needed}{which}: it has too many bits, and would be punctured to a code rate above \
         1; lower the spreading factor or send fewer bits"
    );
    Err(InvalidValue::new(
        format_args!("the share of {name:?} in a frame"),
        format_args!("{share} bits"),
        rule,
    ))
}

/// Runs over the `size` bits of a downlink TTI the pattern that would turn `from` bits into `to`, and
/// gives the input of each output (4.2.7.2.1.3, 4.2.7.2.1.4).
pub(super) fn downlink(size: usize, (from, to): (usize, usize), coding: Coding) -> Vec<usize> {
    let (n, delta) = (from as i64, to as i64 - from as i64);
    if delta < 0 && coding == Coding::Turbo {
        let mut patterns = [(2, (1 - delta) / 2), (1, -delta / 2)].map(|(a, punctured)| Pattern {
            e: n / 3,
            e_plus: a * n / 3,
            e_minus: a * punctured,
        });
        return (0..size)
            .filter(|index| index % 3 == 0 || patterns[index % 3 - 1].next() == 0)
            .collect();
    }
    Pattern { e: 1, e_plus: 2 * n, e_minus: 2 * delta.abs() }.run(size, delta < 0)
}

/// Turns the `size` bits of one uplink `frame` of a TTI into `matched` bits, and gives the input of
/// each.
pub(super) fn uplink(
    size: usize,
    matched: usize,
    coding: Coding,
    tti: Tti,
    frame: usize,
) -> Vec<usize> {
    let (n, delta) = (size as i64, matched as i64 - size as i64);
    if matched == 0 {
        return Vec::new();
    }
    if delta < 0 && coding == Coding::Turbo {
        let mut patterns = [1, 2].map(|parity| Pattern::parity(parity, n, delta, tti, frame));
        // Bit separation (4.2.7.3) finds each bit's stream from its place in the code word.
        let survives = |&index: &usize| match super::interleaving::first(tti, frame, index) % 3 {
            parity @ 1.. if index < size - size % 3 => patterns[parity - 1].next() == 0,
            _ => true,
        };
        return (0..size).filter(survives).take(matched).collect();
    }
    Pattern::plain(n, delta, tti, frame).run(size, delta < 0)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{int, list, seeded, vectors};
    use crate::transport::tests::{indices_sha256, tti};
    use proptest::prelude::*;
    use serde_json::Value;

    fn pattern(value: &Value) -> Pattern {
        let [e, e_plus, e_minus] = ["e_ini", "e_plus", "e_minus"].map(|name| int(&value[name]));
        Pattern { e, e_plus, e_minus }
    }

    #[test]
    fn parameters_and_patterns_match_the_vectors() {
        let vectors = vectors("rate_matching");
        let kinds = [("plain", Coding::ConvolutionalThird), ("turbo_puncturing", Coding::Turbo)];
        for (kind, coding) in kinds {
            for case in list(&vectors[kind]) {
                let (size, delta, tti) = (int(&case["size"]), int(&case["delta"]), tti(case));
                for (frame, expected) in list(&case["frames"]).iter().enumerate() {
                    let sources =
                        uplink(size as usize, (size + delta) as usize, coding, tti, frame);
                    assert_eq!(indices_sha256(sources), expected["sha256"], "{size} {delta}");
                    if expected["e_ini"].is_i64() {
                        assert_eq!(Pattern::plain(size, delta, tti, frame), pattern(expected));
                    }
                    for (parity, name) in [(1, "parity1"), (2, "parity2")] {
                        if expected[name].is_object() {
                            let ours = Pattern::parity(parity, size, delta, tti, frame);
                            assert_eq!(ours, pattern(&expected[name]));
                        }
                    }
                }
            }
        }
    }

    proptest! {
        #![proptest_config(seeded(500))]
        #[test]
        fn every_frame_is_filled_exactly(
            size in 17..400_usize, matched in 0..1000_usize, turbo: bool, doublings in 0..4,
        ) {
            let coding = if turbo { Coding::Turbo } else { Coding::ConvolutionalHalf };
            let tti = Tti::from_ms(10_usize << doublings).unwrap();
            for frame in 0..tti.frames() {
                prop_assert_eq!(uplink(size, matched, coding, tti, frame).len(), matched);
            }
        }
    }
}
