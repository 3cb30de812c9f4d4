//! The correlator for the primary synchronisation code (TS 25.213 5.2.3.1).

use super::vector::append;
use crate::Complex32;
use crate::kernel::filter::add_four;

/// Samples from the first chip of the code to its last.
const SPAN: usize = 510;
/// Outputs computed at once, so that all the partial sums stay in the first-level cache.
const PIECE: usize = 768;
/// Samples in a cache line, of which the kernel takes a whole number.
const LINE: usize = 8;
/// Room for a piece of partial sums, with what later passes read beyond it.
const ROOM: usize = PIECE + SPAN.next_multiple_of(LINE) + 4 * LINE;

/// Correlates 2 samples a chip with a code of 16 × 16 chips, in 20 additions a sample for the PSC.
///
/// Output `n` is `Σ outer[i / 16] · inner[i % 16] · input[n + 2i]`: it peaks where the code starts.
#[derive(Clone, Debug)]
pub struct PscCorrelator {
    outer: Stage,
    inner: Stage,
    /// The last samples, at which no output has started yet.
    pending: Vec<Complex32>,
    scratch: Vec<Complex32>,
}

impl PscCorrelator {
    /// Takes the two sequences as ±1.
    pub fn new(inner: [i8; 16], outer: [i8; 16]) -> Self {
        let (outer, inner) = (Stage::new(outer, 32), Stage::new(inner, 2));
        Self { outer, inner, pending: Vec::new(), scratch: vec![Complex32::ZERO; 5 * ROOM + LINE] }
    }

    /// Appends the correlations that `input` completes.
    pub fn process(&mut self, input: &[Complex32], output: &mut Vec<Complex32>) {
        // Only the two ends of the input are copied; the kernel reads the rest where it lies.
        let direct = input.len().saturating_sub(SPAN + 4 * LINE) / LINE * LINE;
        if direct > 0 {
            self.buffered(&input[..SPAN], output);
            self.pending.clear();
            self.correlate(input, direct, output);
        }
        self.buffered(&input[direct..], output);
    }

    /// Ends the stream and appends the correlations that hang over its end.
    pub fn finish(&mut self, output: &mut Vec<Complex32>) {
        self.process(&[Complex32::ZERO; SPAN], output);
    }

    fn buffered(&mut self, input: &[Complex32], output: &mut Vec<Complex32>) {
        let mut pending = std::mem::take(&mut self.pending);
        append(&mut pending, input);
        let (filled, count) = (pending.len(), pending.len().saturating_sub(SPAN));
        pending.resize(filled + 5 * LINE, Complex32::ZERO);
        self.correlate(&pending, count, output);
        pending.truncate(filled);
        pending.drain(..count);
        self.pending = pending;
    }

    /// Appends `count` outputs. Each of the four passes may read up to a line more than it needs.
    fn correlate(&mut self, input: &[Complex32], count: usize, output: &mut Vec<Complex32>) {
        let aligned = self.scratch.as_ptr().align_offset(LINE * size_of::<Complex32>()) % LINE;
        let (middle, scratch) = self.scratch[aligned..].split_at_mut(ROOM);
        for start in (0..count).step_by(PIECE) {
            let (old, wanted) = (output.len(), PIECE.min(count - start));
            let length = wanted.next_multiple_of(LINE);
            let middle = &mut middle[..length + self.inner.reach()];
            self.outer.run(&input[start..], scratch, middle);
            output.resize(old + length, Complex32::ZERO);
            self.inner.run(middle, scratch, &mut output[old..]);
            output.truncate(old + wanted);
        }
    }
}

/// A correlation with 16 signs, as four groups of four. Groups that are equal or opposite share
/// one partial sum: the PSC's inner sequence needs one, and its outer sequence two.
#[derive(Clone, Debug)]
struct Stage {
    /// Where a group's members lie from its start.
    members: [usize; 4],
    /// The different groups.
    patterns: Vec<[f32; 4]>,
    /// Each group's start, pattern and sign.
    groups: [(usize, usize, f32); 4],
}

impl Stage {
    fn new(signs: [i8; 16], spacing: usize) -> Self {
        // Two bits of a chip's index choose the member and the other two the group.
        let splits = [0b1100, 0b1010, 0b1001, 0b0110, 0b0101, 0b0011];
        let stages = splits.map(|member_bits| Self::split(signs, spacing, member_bits));
        stages.into_iter().min_by_key(|stage| stage.patterns.len()).expect("there are six")
    }

    fn split(signs: [i8; 16], spacing: usize, member_bits: usize) -> Self {
        let indices = |bits: usize| {
            let lowest = bits & bits.wrapping_neg();
            [0, lowest, bits ^ lowest, bits]
        };
        let (members, mut patterns) = (indices(member_bits), Vec::new());
        let groups = indices(member_bits ^ 0b1111).map(|start| {
            let sign = if signs[start] < 0 { -1.0 } else { 1.0 };
            let pattern = members.map(|member| sign * f32::from(signs[start + member]));
            let index = patterns.iter().position(|known| *known == pattern).unwrap_or_else(|| {
                patterns.push(pattern);
                patterns.len() - 1
            });
            (start * spacing, index, sign)
        });
        Self { members: members.map(|member| member * spacing), patterns, groups }
    }

    /// How many more inputs than outputs it reads, in whole lines.
    fn reach(&self) -> usize {
        self.groups[3].0.next_multiple_of(LINE) + self.members[3].next_multiple_of(LINE)
    }

    fn run(&self, input: &[Complex32], scratch: &mut [Complex32], output: &mut [Complex32]) {
        let length = output.len() + self.groups[3].0.next_multiple_of(LINE);
        for (&pattern, sums) in self.patterns.iter().zip(scratch.chunks_mut(ROOM)) {
            add_four(self.members.map(|member| &input[member..]), pattern, &mut sums[..length]);
        }
        let sums = self.groups.map(|(start, pattern, _)| &scratch[pattern * ROOM + start..]);
        add_four(sums, self.groups.map(|(_, _, sign)| sign), output);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::signal::testing::{dot, qpsk, run};

    #[test]
    fn it_gives_the_direct_correlation_however_the_input_is_cut() {
        let inner = [1, 1, 1, 1, 1, 1, -1, -1, 1, -1, 1, -1, 1, -1, -1, 1];
        let outer = [1, 1, 1, -1, -1, 1, -1, -1, 1, 1, 1, -1, 1, -1, 1, 1];
        let code: Vec<_> = (0..256).map(|i| f32::from(outer[i / 16] * inner[i % 16])).collect();
        let input = qpsk(1, 5000);
        let direct: Vec<_> = (0..5000).map(|n| dot(&code, input[n..].iter().step_by(2))).collect();
        for cut in [1, 333, 551, 1999, 5000] {
            assert_eq!(run!(PscCorrelator::new(inner, outer), &input, cut), direct);
        }
    }
}
