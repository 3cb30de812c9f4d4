//! The correlator for the primary synchronisation code (TS 25.213 5.2.3.1).

use super::vector::append;
use crate::Complex32;
use crate::kernel::filter::{BLOCK, WIDE_BLOCK, correlate_close, correlate_wide};

/// Samples from the first chip of the code to its last, and the same for its inner sequence.
const SPAN: usize = 510;
const INNER_SPAN: usize = 30;
/// Outputs computed at once, so that the partial sums stay in the first-level cache.
const PIECE: usize = 6 * WIDE_BLOCK - BLOCK;

/// Correlates 2 samples a chip with a code of 16 × 16 chips, in 32 additions a sample.
///
/// Output `n` is `Σ outer[i / 16] · inner[i % 16] · input[n + 2i]`: it peaks where the code starts.
#[derive(Clone, Debug)]
pub struct PscCorrelator {
    outer: [f32; 16],
    inner: [f32; 16],
    /// The last samples, at which no output has started yet.
    pending: Vec<Complex32>,
    /// The correlation with the outer sequence.
    partial: Vec<Complex32>,
}

impl PscCorrelator {
    /// Takes the two sequences as ±1.
    pub fn new(inner: [i8; 16], outer: [i8; 16]) -> Self {
        let sign = |chip: i8| if chip < 0 { -1.0 } else { 1.0 };
        let (outer, inner) = (outer.map(sign), inner.map(sign));
        Self { outer, inner, pending: Vec::new(), partial: vec![Complex32::ZERO; PIECE + BLOCK] }
    }

    /// Appends the correlations that `input` completes.
    pub fn process(&mut self, input: &[Complex32], output: &mut Vec<Complex32>) {
        for piece in input.chunks(PIECE) {
            append(&mut self.pending, piece);
            let (filled, old) = (self.pending.len(), output.len());
            let count = filled.saturating_sub(SPAN);
            let steps = count.next_multiple_of(BLOCK);
            let partial = &mut self.partial[..(steps + INNER_SPAN).next_multiple_of(WIDE_BLOCK)];
            self.pending.resize(partial.len() + SPAN, Complex32::ZERO);
            correlate_wide(&self.pending, &self.outer, partial);
            correlate_close(partial, &self.inner, steps, output);
            output.truncate(old + count);
            self.pending.truncate(filled);
            self.pending.drain(..count);
        }
    }

    /// Ends the stream and appends the correlations that hang over its end.
    pub fn finish(&mut self, output: &mut Vec<Complex32>) {
        self.process(&[Complex32::ZERO; SPAN], output);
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
