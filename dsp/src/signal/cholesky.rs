//! Linear equations with a covariance matrix.

use super::vector::{narrow, widen};
use crate::Complex32;
use num_complex::Complex64;

/// The lower triangle of a Hermitian matrix, row by row.
pub(crate) type Triangle = Vec<Vec<Complex64>>;

/// The factor L of a positive definite matrix L·Lᴴ.
pub(crate) struct Cholesky(Triangle);

impl Cholesky {
    /// None if `matrix` is not positive definite.
    pub fn new(mut matrix: Triangle) -> Option<Self> {
        for i in 0..matrix.len() {
            let (above, rest) = matrix.split_at_mut(i);
            let row = &mut rest[0];
            for (j, other) in above.iter().enumerate() {
                let known: Complex64 = row[..j].iter().zip(other).map(|(a, b)| a * b.conj()).sum();
                row[j] = (row[j] - known) / other[j].re;
            }
            let pivot = row[i].re - row[..i].iter().map(Complex64::norm_sqr).sum::<f64>();
            row[i] = Some(pivot.sqrt()).filter(|root| root.is_normal())?.into();
        }
        Some(Self(matrix))
    }

    /// Sets `solution` so that the matrix times it is `right`.
    pub fn solve(
        &self,
        right: &[Complex32],
        solution: &mut [Complex32],
        scratch: &mut Vec<Complex64>,
    ) {
        scratch.clear();
        for (row, &value) in self.0.iter().zip(right) {
            let known: Complex64 = row.iter().zip(scratch.iter()).map(|(a, b)| a * b).sum();
            scratch.push((widen(value) - known) / row[scratch.len()].re);
        }
        for (i, row) in self.0.iter().enumerate().rev() {
            let value = scratch[i] / row[i].re;
            scratch[..i].iter_mut().zip(row).for_each(|(rest, l)| *rest -= l.conj() * value);
            solution[i] = narrow(value);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn solves_a_hermitian_system_and_refuses_an_indefinite_one() {
        let c = Complex64::new;
        let matrix = |corner| vec![vec![c(2.0, 0.0)], vec![c(1.0, 1.0), c(corner, 0.0)]];
        // [[2, 1 - j], [1 + j, 3]] times [j, 2].
        let right = [Complex32::new(2.0, 0.0), Complex32::new(5.0, 1.0)];
        let mut solution = [Complex32::ZERO; 2];
        Cholesky::new(matrix(3.0)).unwrap().solve(&right, &mut solution, &mut Vec::new());
        assert!((solution[0] - Complex32::I).norm() + (solution[1] - 2.0).norm() < 1e-6);
        assert!(Cholesky::new(matrix(0.5)).is_none());
    }
}
