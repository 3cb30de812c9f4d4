//! The rate matching of the HARQ functionality, on the three streams of a turbo code word
//! (TS 25.212 4.5.4.1 to 4.5.4.3, 4.8.4.2, 4.8.4.3).

use crate::transport::rate_matching::Pattern;

/// Which bits a transmission takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Redundancy {
    /// s: puncturing spares the systematic bits, rather than the parity bits.
    pub systematic_first: bool,
    /// r: where the pattern starts, in steps of 1 / `r_max` of its period.
    pub r: usize,
    pub r_max: usize,
}

/// The weight a of each stream's pattern (table 10).
const WEIGHTS: [usize; 3] = [1, 2, 1];

/// The places in a code word of its systematic, first parity and second parity bits.
#[derive(Clone, Debug)]
pub(super) struct Streams(pub [Vec<u32>; 3]);

impl Streams {
    /// Bit separation.
    pub fn separate(coded_bits: usize) -> Self {
        Self([0, 1, 2].map(|first| (first..coded_bits as u32).step_by(3).collect()))
    }

    pub fn bits(&self) -> usize {
        self.0.iter().map(Vec::len).sum()
    }

    /// The first stage: punctures parity bits until at most `soft_bits` are left in all.
    pub fn first_stage(mut self, soft_bits: usize) -> Self {
        let excess = self.bits().saturating_sub(soft_bits);
        for (stream, punctured) in [(1, excess.div_ceil(2)), (2, excess / 2)] {
            let size = self.0[stream].len();
            self.resize(stream, size - punctured, 0);
        }
        self
    }

    /// The second stage: punctures or repeats to `bits` in all.
    pub fn second_stage(mut self, bits: usize, redundancy: Redundancy) -> Self {
        let Redundancy { systematic_first, r, r_max } = redundancy;
        let [systematic, first, second] = self.0.each_ref().map(Vec::len);
        let punctures = bits <= self.bits();
        let kept = match (punctures, systematic_first) {
            (true, true) => systematic.min(bits),
            (true, false) => bits.saturating_sub(first + second),
            (false, _) => systematic * bits / (systematic + 2 * first),
        };
        let targets = [kept, (bits - kept) / 2, (bits - kept).div_ceil(2)];
        let half_steps = 2 * r + usize::from(systematic_first && !punctures);
        for (stream, target) in targets.into_iter().enumerate() {
            let e_plus = WEIGHTS[stream] * self.0[stream].len();
            self.resize(stream, target, half_steps * e_plus / (2 * r_max));
        }
        self
    }

    /// Runs the pattern on one stream, with its initial error lowered by `shift`.
    fn resize(&mut self, stream: usize, target: usize, shift: usize) {
        let (a, size) = (WEIGHTS[stream] as i64, self.0[stream].len() as i64);
        let (e_plus, delta) = (a * size, target as i64 - size);
        let e = (size - shift as i64 - 1).rem_euclid(e_plus.max(1)) + 1;
        let mut pattern = Pattern { e, e_plus, e_minus: a * delta.abs() };
        let mut copies = || if delta < 0 { 1 - pattern.next() } else { 1 + pattern.next() };
        let places = self.0[stream].iter();
        self.0[stream] = places.flat_map(|&place| std::iter::repeat_n(place, copies())).collect();
    }
}
