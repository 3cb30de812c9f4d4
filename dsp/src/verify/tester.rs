//! The bit-error tester, which finds its own place in a pattern.

use crate::pattern::Pattern;

/// Bits compared, and those that were wrong.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct BitCount {
    /// All bits compared.
    pub bits: u64,
    /// The wrong ones.
    pub errors: u64,
}

impl std::ops::AddAssign for BitCount {
    fn add_assign(&mut self, other: Self) {
        self.bits += other.bits;
        self.errors += other.errors;
    }
}

/// Jumps in a sequence that should run on: something was lost, repeated or out of order.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Slips {
    count: u64,
    /// The places that the first left and reached, and whether any other differs from it.
    first: (usize, usize),
    are_unlike: bool,
}

impl Slips {
    /// Notes a jump between two places of the sequence.
    pub fn add(&mut self, from: usize, to: usize) {
        if self.count == 0 {
            self.first = (from, to);
        }
        self.are_unlike |= self.first != (from, to);
        self.count += 1;
    }

    /// How many there were.
    pub fn count(self) -> u64 {
        self.count
    }

    /// Whether all are one and the same jump, as the seam of a looped waveform is.
    pub fn are_alike(self) -> bool {
        !self.are_unlike
    }
}

/// Counts errors in received bits. It finds its place in the pattern from the bits themselves. After
/// a slip it finds its place again, and counts the slip.
#[derive(Clone, Debug)]
pub struct BitErrorTester {
    pattern: Pattern,
    position: Option<usize>,
    /// The bits that have fitted since the place was found.
    fitted: usize,
    first_position: Option<usize>,
    pending: Vec<u8>,
    count: BitCount,
    slips: Slips,
}

/// The fewest bits on which the tester will move its place. So many match a wrong place of a PN
/// sequence to within a quarter less than once in 10^8 tries.
const MIN_BITS: usize = 128;
/// So many are enough if they fit a place with no error at all.
const MIN_EXACT_BITS: usize = 48;

impl BitErrorTester {
    /// A tester that has not found its place yet.
    pub fn new(pattern: Pattern) -> Self {
        Self {
            pattern,
            position: None,
            fitted: 0,
            first_position: None,
            pending: Vec::new(),
            count: BitCount::default(),
            slips: Slips::default(),
        }
    }

    /// Takes the next frame or block. A slip may lie between two calls, but not within one; if
    /// they are of fewer than 48 bits, it may cost errors.
    pub fn push(&mut self, bits: &[u8]) {
        self.pending.extend_from_slice(bits);
        if self.pending.len() >= MIN_BITS {
            self.compare();
        } else if self.pending.len() >= MIN_EXACT_BITS {
            let held = self.position.filter(|&position| self.errors_at(position) == 0);
            if let Some(position) = held.or_else(|| self.exact_place(&self.pending)) {
                self.move_to(position);
                self.compare();
            }
        }
    }

    /// Counts the bits still held and forgets the place, as at the end of a burst. Returns the
    /// totals since the tester was made.
    pub fn finish(&mut self) -> BitCount {
        self.compare();
        (self.position, self.fitted) = (None, 0);
        self.count
    }

    /// The slips since the tester was made. The start of a burst is none.
    pub fn slips(&self) -> Slips {
        self.slips
    }

    /// The place in the pattern of the first bit that it took, once that is known.
    pub fn first_position(&self) -> Option<usize> {
        self.first_position
    }

    fn move_to(&mut self, position: usize) {
        let Some(held) = self.position.replace(position).filter(|&held| held != position) else {
            return;
        };
        // Data with long runs can have fitted several places so far, and this may be one of them.
        let (period, past) = (self.pattern.period(), self.fitted.min(self.pattern.period()));
        let earlier = self.pattern.cycle((held + period - past) % period).take(past);
        let all: Vec<_> =
            earlier.chain(self.pattern.cycle(position).take(self.pending.len())).collect();
        match self.exact_place(&all) {
            Some(start) => self.position = Some((start + past) % period),
            None => {
                self.slips.add(held, position);
                self.fitted = 0;
            }
        }
    }

    fn compare(&mut self) {
        if self.pending.is_empty() {
            return;
        }
        let scored = |position| (position, self.errors_at(position));
        let (position, errors) = match self.position.map(scored) {
            None => scored(self.exact_place(&self.pending).unwrap_or_else(|| self.nearest_place())),
            Some(held) if held.1 == 0 || self.pending.len() < MIN_BITS => held,
            Some(held) => self.exact_place(&self.pending).map(scored).unwrap_or_else(|| {
                let lost = |&(_, errors): &(usize, usize)| 4 * errors > self.pending.len();
                let other = lost(&held).then(|| scored(self.nearest_place()));
                other.filter(|other| !lost(other)).unwrap_or(held)
            }),
        };
        self.count += BitCount { bits: self.pending.len() as u64, errors: errors as u64 };
        self.move_to(position);
        self.first_position.get_or_insert(position);
        self.fitted += if 4 * errors > self.pending.len() { 0 } else { self.pending.len() };
        self.position = self.position.map(|at| (at + self.pending.len()) % self.pattern.period());
        self.pending.clear();
    }

    fn errors_at(&self, position: usize) -> usize {
        let (period, bits) = (self.pattern.bits(), &self.pending);
        let differing = |a: &[u8], b: &[u8]| a.iter().zip(b).filter(|(a, b)| a != b).count();
        let (head, rest) = bits.split_at(bits.len().min(period.len() - position));
        let later: usize = rest.chunks(period.len()).map(|run| differing(run, period)).sum();
        differing(head, &period[position..]) + later
    }

    /// The first place with no error, by a rolling hash.
    fn exact_place(&self, bits: &[u8]) -> Option<usize> {
        const BASE: u64 = 0x9e37_79b9_7f4a_7c15;
        let roll = |hash: u64, bit: u8| hash.wrapping_mul(BASE).wrapping_add(bit.into());
        let (length, period) = (bits.len(), self.pattern.period());
        let wanted = bits.iter().copied().fold(0, roll);
        let leaving = BASE.wrapping_pow(length as u32);
        let mut hash = self.pattern.cycle(0).take(length).fold(0, roll);
        let steps = self.pattern.bits().iter().zip(self.pattern.cycle(length % period));
        for (position, (&old, new)) in steps.enumerate() {
            if hash == wanted && self.pattern.cycle(position).zip(bits).all(|(a, &b)| a == b) {
                return Some(position);
            }
            hash = roll(hash, new).wrapping_sub(leaving * u64::from(old));
        }
        None
    }

    /// The place that the first bits fit best.
    fn nearest_place(&self) -> usize {
        let length = self.pending.len().min(MIN_BITS);
        let shift =
            |word: u128, bit: u8| (word << 1 | u128::from(bit)) & u128::MAX >> (128 - length);
        let wanted = self.pending[..length].iter().copied().fold(0, shift);
        let windows = self.pattern.cycle(0).scan(0, |word, bit| {
            *word = shift(*word, bit);
            Some((*word ^ wanted).count_ones())
        });
        let places = windows.skip(length - 1).take(self.pattern.period()).enumerate();
        places.min_by_key(|&(_, distance)| distance).map_or(0, |(position, _)| position)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::seeded;
    use proptest::prelude::*;

    fn take(pattern: &Pattern, skip: usize, count: usize) -> Vec<u8> {
        let mut bits = vec![0; skip + count];
        pattern.stream().fill(&mut bits);
        bits.split_off(skip)
    }

    fn count(pattern: Pattern, runs: &[&[u8]]) -> (u64, u64, u64) {
        let mut tester = BitErrorTester::new(pattern);
        runs.iter().for_each(|run| tester.push(run));
        let count = tester.finish();
        (count.bits, count.errors, tester.slips().count())
    }

    #[test]
    fn a_lost_block_of_a_signalling_channel_is_a_slip_and_no_error() {
        let (mut stream, mut tester) =
            (Pattern::pn9().stream(), BitErrorTester::new(Pattern::pn9()));
        for number in 0..6 {
            let mut block = [0; 100];
            stream.fill(&mut block);
            if number != 3 {
                tester.push(&block);
            }
        }
        assert_eq!(tester.finish(), BitCount { bits: 500, errors: 0 });
        assert_eq!(tester.slips().count(), 1);
    }

    #[test]
    fn a_slip_is_followed_but_other_data_is_not_taken_for_one() {
        let pn9 = Pattern::pn9();
        let mut late = take(&pn9, 77, 600);
        late[5] ^= 1;
        assert_eq!(count(pn9.clone(), &[&take(&pn9, 0, 600), &late]), (1200, 1, 1));
        assert!(count(pn9.clone(), &[&[0; 600], &[0; 600]]).1 > 500);
        assert!(count(pn9, &[&take(&Pattern::pn15(), 999, 600)]).1 > 230);
    }

    #[test]
    fn data_with_long_runs_gives_no_false_errors() {
        let sparse = Pattern::repeat(&[&[0; 3000][..], &[1, 0, 1]].concat()).unwrap();
        let sent = take(&sparse, 1234, 6000);
        assert_eq!(count(sparse, &sent.chunks(150).collect::<Vec<_>>()), (6000, 0, 0));
    }

    #[test]
    fn only_a_loop_has_slips_that_are_alike() {
        for (starts, alike) in [([0, 600, 0, 600, 0], true), ([2400, 1800, 1200, 600, 0], false)] {
            let mut tester = BitErrorTester::new(Pattern::pn9());
            starts.iter().for_each(|&start| tester.push(&take(&Pattern::pn9(), start, 600)));
            assert_eq!((tester.slips().count() > 1, tester.slips().are_alike()), (true, alike));
        }
    }

    proptest! {
        #![proptest_config(seeded(64))]
        #[test]
        fn every_error_is_counted_from_any_place(
            long: bool,
            skip in 0..40_000usize,
            run in 1..700usize,
            wrong in prop::collection::btree_set(0..2000usize, 0..40),
        ) {
            let pattern = if long { Pattern::pn15() } else { Pattern::pn9() };
            let mut sent = take(&pattern, skip, 2000);
            wrong.iter().for_each(|&place| sent[place] ^= 1);
            let runs: Vec<_> = sent.chunks(run).collect();
            prop_assert_eq!(count(pattern, &runs), (2000, wrong.len() as u64, 0));
        }
    }
}
