//! Stable sorting, compiled once.
//!
//! The standard sort is compiled anew for each comparison, which for all of ours is a tenth of a
//! build. This one sorts indices, and suits any list that is short or seldom sorted.

use std::cmp::Ordering;

/// As the methods of a slice that begin with `sort`.
pub trait Order<T> {
    /// Sorts by `compare`, and keeps equal items in their order.
    fn order_by(&mut self, compare: impl Fn(&T, &T) -> Ordering);

    /// The same by a key.
    fn order_by_key<K: Ord>(&mut self, key: impl Fn(&T) -> K) {
        self.order_by(|a, b| key(a).cmp(&key(b)));
    }
}

impl<T> Order<T> for [T] {
    fn order_by(&mut self, compare: impl Fn(&T, &T) -> Ordering) {
        for (place, other) in
            swaps(self.len(), &|a, b| compare(&self[a], &self[b])).into_iter().enumerate()
        {
            self.swap(place, other);
        }
    }
}

/// For each place in turn, the place to swap it with.
#[inline(never)]
fn swaps(length: usize, compare: &dyn Fn(usize, usize) -> Ordering) -> Vec<usize> {
    let mut sources: Vec<_> = (0..length).collect();
    sources.sort_by(|&a, &b| compare(a, b));
    for place in 0..length {
        // An item from an earlier place has been swapped away, perhaps more than once.
        while sources[place] < place {
            sources[place] = sources[sources[place]];
        }
    }
    sources
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::seeded;
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(seeded(200))]

        #[test]
        fn it_sorts_as_the_standard_library_does(mut items: Vec<(u8, u8)>) {
            let mut expected = items.clone();
            expected.sort_by_key(|item| item.0 / 16);
            items.order_by_key(|item| item.0 / 16);
            prop_assert_eq!(items, expected);
        }
    }
}
