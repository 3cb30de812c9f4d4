//! The first and second interleavers (TS 25.212 4.2.5, 4.2.11).

use super::Tti;

/// The second interleaver's column order, P2 (table 7).
const SECOND_COLUMNS: [usize; 30] = [
    0, 20, 10, 5, 15, 25, 3, 13, 23, 8, 18, 28, 1, 11, 21, 6, 16, 26, 4, 14, 24, 19, 9, 29, 12, 2,
    7, 22, 27, 17,
];

/// The column that a frame of the TTI takes from the first interleaver, P1: its number with the
/// bits reversed (table 4).
pub(super) fn first_column(tti: Tti, frame: usize) -> usize {
    [0, 4, 2, 6, 1, 5, 3, 7][frame] * tti.frames() / 8
}

/// The coded bit of the TTI that becomes bit `index` of a frame.
pub(super) fn first(tti: Tti, frame: usize, index: usize) -> usize {
    first_column(tti, frame) + index * tti.frames()
}

/// For each output of the second interleaver, the input that it takes.
pub(super) fn second(size: usize) -> impl Iterator<Item = usize> {
    SECOND_COLUMNS.into_iter().flat_map(move |column| (column..size).step_by(SECOND_COLUMNS.len()))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{int, list, vectors};
    use crate::transport::tests::{indices_sha256, tti};

    #[test]
    fn both_match_the_vectors() {
        let vectors = vectors("interleavers");
        for case in list(&vectors["first"]) {
            let (size, tti) = (int::<usize>(&case["size"]), tti(case));
            let rows = size / tti.frames();
            let order = (0..size).map(|output| first(tti, output / rows, output % rows));
            assert!(order.eq(list(&case["permutation"]).iter().map(int::<usize>)));
        }
        for case in list(&vectors["second"]) {
            let expected = list(&case["permutation"]).iter().map(int::<usize>);
            assert!(second(int(&case["size"])).eq(expected));
        }
        for case in list(&vectors["second_hashed"]) {
            assert_eq!(indices_sha256(second(int(&case["size"]))), case["sha256"]);
        }
    }
}
