//! Recognises QAM, and corrects the EVM for its wrong decisions.

use crate::Complex32;
use crate::measure::demod::slot::Scheme;
use crate::time::SLOT_CHIPS;

/// Only the HS-PDSCH has QAM (TS 25.211 5.3.3.13).
pub(super) const FACTOR: usize = 16;
/// Beyond this variance, relative to the innermost level's square, the decisions are random.
const MAX_VARIANCE: f32 = 0.36;

fn magnitudes(symbols: &[Complex32]) -> impl Iterator<Item = f32> {
    symbols.iter().flat_map(|symbol| [symbol.re.abs(), symbol.im.abs()])
}

/// QAM if `symbols` lie on the odd multiples of one amplitude.
pub(super) fn scheme(symbols: &[Complex32]) -> Scheme {
    if symbols.len() != SLOT_CHIPS / FACTOR {
        return Scheme::Qpsk;
    }
    let ratio =
        magnitudes(symbols).fold(0.0, f32::max) / magnitudes(symbols).fold(f32::MAX, f32::min);
    let mut grids = [(3.0, Scheme::Qam16), (7.0, Scheme::Qam64)].into_iter();
    grids.find(|grid| (ratio - grid.0).abs() < 1e-4).map_or(Scheme::Qpsk, |grid| grid.1)
}

/// The energy by which the error of `measured` against `decided` falls short of the true error.
///
/// Noise that carries a value past a boundary is counted from the wrong level. With levels at the odd
/// numbers, k neighbours to a level and Gaussian noise of deviation s, that takes
/// `4k (s φ(1/s) - Q(1/s))` off the variance. The power laws fit that against the variance seen.
pub(super) fn hidden_energy(
    measured: impl Iterator<Item = Complex32>,
    decided: &[Complex32],
) -> f32 {
    let scale = match scheme(decided) {
        Scheme::Qam16 => 22.0,
        Scheme::Qam64 => 31.0,
        Scheme::Bpsk | Scheme::Qpsk => return 0.0,
    };
    let unit_energy =
        2.0 * decided.len() as f32 * magnitudes(decided).fold(f32::MAX, f32::min).powi(2);
    let seen = measured.zip(decided).map(|(a, b)| (a - b).norm_sqr()).sum::<f32>() / unit_energy;
    scale * seen.min(MAX_VARIANCE).powf(4.6) * unit_energy
}
