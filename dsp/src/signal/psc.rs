//! The correlator for the primary synchronisation code (TS 25.213 5.2.3.1).

use super::PIECE;
use crate::Complex32;
use crate::kernel::filter::{BLOCK, fir};

/// Samples between the chips of the inner sequence, and between those of the outer one.
const SPACINGS: [usize; 2] = [2, 32];

/// Correlates 2 samples a chip with a code of 16 × 16 chips, in two short stages.
///
/// Output `n` is `Σ outer[i / 16] · inner[i % 16] · input[n + 2i]`: it peaks where the code starts.
#[derive(Clone, Debug)]
pub struct PscCorrelator {
    sequences: [[f32; 16]; 2],
    /// What each stage has yet to use.
    pending: [Vec<Complex32>; 2],
}

impl PscCorrelator {
    /// Takes the two sequences as ±1.
    pub fn new(inner: [i8; 16], outer: [i8; 16]) -> Self {
        let sequences = [inner.map(f32::from), outer.map(f32::from)];
        Self { sequences, pending: Default::default() }
    }

    /// Appends the correlations that `input` completes.
    pub fn process(&mut self, input: &[Complex32], output: &mut Vec<Complex32>) {
        let [first, second] = &mut self.pending;
        for piece in input.chunks(PIECE) {
            first.extend_from_slice(piece);
            stage(first, &self.sequences[0], SPACINGS[0], second);
            stage(second, &self.sequences[1], SPACINGS[1], output);
        }
    }

    /// Ends the stream and appends the correlations that hang over its end.
    pub fn finish(&mut self, output: &mut Vec<Complex32>) {
        self.process(&[Complex32::ZERO; 15 * (SPACINGS[0] + SPACINGS[1])], output);
    }
}

fn stage(pending: &mut Vec<Complex32>, taps: &[f32; 16], spacing: usize, out: &mut Vec<Complex32>) {
    let (filled, old) = (pending.len(), out.len());
    let count = filled.saturating_sub(15 * spacing);
    pending.resize(filled + BLOCK, Complex32::ZERO);
    out.resize(old + count.next_multiple_of(BLOCK), Complex32::ZERO);
    fir(pending, taps, spacing, &mut out[old..]);
    out.truncate(old + count);
    pending.truncate(filled);
    pending.drain(..count);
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
        for cut in [1, 333, 5000] {
            assert_eq!(run!(PscCorrelator::new(inner, outer), &input, cut), direct);
        }
    }
}
