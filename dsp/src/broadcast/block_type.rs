//! The types of system information block (TS 25.331 10.3.8.21).

use std::fmt;

const NAMES: [&str; 32] = [
    "MIB",
    "SIB 1",
    "SIB 2",
    "SIB 3",
    "SIB 4",
    "SIB 5",
    "SIB 6",
    "SIB 7",
    "SIB 8",
    "SIB 9",
    "SIB 10",
    "SIB 11",
    "SIB 12",
    "SIB 13",
    "SIB 13.1",
    "SIB 13.2",
    "SIB 13.3",
    "SIB 13.4",
    "SIB 14",
    "SIB 15",
    "SIB 15.1",
    "SIB 15.2",
    "SIB 15.3",
    "SIB 16",
    "SIB 17",
    "SIB 15.4",
    "SIB 18",
    "SB 1",
    "SB 2",
    "SIB 15.5",
    "SIB 5bis",
    "later SIB",
];

/// A type of system information block. It is shown by its name, such as `SIB 3`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct BlockType(pub(super) u8);

impl BlockType {
    pub(super) const MIB: Self = Self(0);
    pub(super) const SIB1: Self = Self(1);
    pub(super) const SIB3: Self = Self(3);
    pub(super) const SIB5: Self = Self(5);
    pub(super) const SIB7: Self = Self(7);
    pub(super) const SIB11: Self = Self(11);
    pub(super) const SB1: Self = Self(27);
    pub(super) const SB2: Self = Self(28);
    pub(super) const SIB5BIS: Self = Self(30);

    /// Its place in the standard's `SIB-Type`, 0 to 31.
    pub const fn index(self) -> usize {
        self.0 as usize
    }
}

impl fmt::Display for BlockType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(NAMES[self.index()])
    }
}
