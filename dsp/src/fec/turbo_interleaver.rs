//! The turbo code's internal interleaver (TS 25.212 4.2.3.2.3).

/// The orders T of twenty rows (table 3).
const PATTERN_A: [usize; 20] =
    [19, 9, 14, 4, 0, 2, 5, 7, 12, 18, 10, 8, 13, 17, 3, 1, 16, 6, 15, 11];
const PATTERN_B: [usize; 20] =
    [19, 9, 14, 4, 0, 2, 5, 7, 12, 18, 16, 13, 17, 15, 3, 1, 6, 11, 8, 10];

/// For each output of a block of 40 to 5114 bits, the input that it takes.
pub(super) fn permutation(size: usize) -> Vec<u16> {
    let row_order = row_order(size);
    let (prime, columns) = prime_and_columns(size, row_order.len());
    let powers = powers_of_primitive_root(prime);
    let strides = std::iter::once(1).chain(primes().filter(|q| !(prime - 1).is_multiple_of(*q)));
    let permuted_row = |(&row, stride): (&usize, usize)| {
        let lowered = usize::from(columns < prime);
        let permuted = (0..prime - 1).map(|j| powers[j * stride % (prime - 1)] - lowered);
        let mut places: Vec<_> = permuted.chain([0, prime]).take(columns).collect();
        if columns > prime && (row + 1) * columns == size && row + 1 == row_order.len() {
            places.swap(0, prime);
        }
        places.into_iter().map(|column| row * columns + column).collect()
    };
    let rows: Vec<Vec<usize>> = row_order.iter().zip(strides).map(permuted_row).collect();
    let by_columns = (0..columns).flat_map(|column| rows.iter().map(move |row| row[column]));
    by_columns.filter(|&input| input < size).map(|input| input as u16).collect()
}

fn row_order(size: usize) -> &'static [usize] {
    match size {
        ..=159 => &[4, 3, 2, 1, 0],
        160..=200 | 481..=530 => &[9, 8, 7, 6, 5, 4, 3, 2, 1, 0],
        2281..=2480 | 3161..=3210 => &PATTERN_B,
        _ => &PATTERN_A,
    }
}

fn prime_and_columns(size: usize, rows: usize) -> (usize, usize) {
    if (481..=530).contains(&size) {
        return (53, 53);
    }
    let needed = size.div_ceil(rows);
    let prime = primes().find(|prime| prime + 1 >= needed).expect("primes never end");
    (prime, needed.max(prime - 1))
}

/// The base sequence s: the powers of the least primitive root.
fn powers_of_primitive_root(prime: usize) -> Vec<usize> {
    let cycle = |root: usize| -> Vec<usize> {
        std::iter::successors(Some(1), |power| Some(power * root % prime).filter(|&p| p != 1))
            .collect()
    };
    (2..prime).map(cycle).find(|powers| powers.len() == prime - 1).expect("every prime has one")
}

/// The primes from 7 on.
fn primes() -> impl Iterator<Item = usize> {
    (7..).filter(|n: &usize| (2..=n.isqrt()).all(|divisor| !n.is_multiple_of(divisor)))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{int, list, sha256, vectors};

    fn hash(sizes: impl Iterator<Item = usize>) -> String {
        sha256(sizes.flat_map(permutation).flat_map(u16::to_le_bytes).collect::<Vec<_>>())
    }

    #[test]
    fn every_size_matches_the_vectors() {
        let vectors = vectors("turbo_interleaver");
        for case in list(&vectors["full"]) {
            let expected: Vec<u16> = list(&case["permutation"]).iter().map(int).collect();
            assert_eq!(permutation(int(&case["k"])), expected);
        }
        for case in list(&vectors["hashed"]) {
            assert_eq!(hash(std::iter::once(int(&case["k"]))), case["sha256"]);
        }
        assert_eq!(hash(40..=5114), vectors["all_sha256"]);
    }
}
