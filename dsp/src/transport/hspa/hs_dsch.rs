//! Where each coded bit of an HS-DSCH block goes on the HS-PDSCHs (TS 25.212 4.5.4 to 4.5.8).

use super::block_code::{HarqFormat, MAX_BLOCK_SIZE, Source, coded_bits};
use super::harq_matching::{Redundancy, Streams};
use crate::InvalidValue;
use crate::codes::{Modulation, Ovsf, SpreadingFactor};
use crate::error::ranged;
use crate::transport::interleaving;

ranged! {
    /// The HS-SCCH's index of a redundancy and constellation version (4.6.2.1).
    Xrv(u8), "the redundancy version", 0..=7
}

impl Xrv {
    /// The versions with which the tests of TS 25.101 9.2 send a block.
    pub fn test_sequence(modulation: Modulation) -> [Self; 4] {
        if modulation == Modulation::Qpsk { [0, 2, 5, 6] } else { [6, 2, 1, 5] }.map(Self)
    }

    /// s and r, and the constellation version b (tables 12 and 13).
    fn parameters(self, modulation: Modulation) -> (Redundancy, usize) {
        let index = usize::from(self.0);
        let (s, r, r_max, b) = match modulation {
            Modulation::Qpsk => (1 - index % 2, index / 2, 4, 0),
            Modulation::Qam16 | Modulation::Qam64 => {
                let (s, r) = ([1, 0, 1, 0, 1, 1, 1, 1][index], [0, 0, 1, 1, 0, 0, 0, 1][index]);
                (s, r, 2, [0, 0, 1, 1, 1, 2, 3, 0][index])
            }
        };
        (Redundancy { systematic_first: s == 1, r, r_max }, b)
    }
}

ranged! {
    /// The size N_IR of one HARQ process's soft buffer: from the least that RRC can signal to the
    /// most (TS 25.331 10.3.5.7a).
    SoftBits(u32), "the size of the soft buffer", 800..=304_000
}

/// A run of HS-PDSCH codes (TS 25.213 5.2.1).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct HsPdschs {
    first: u8,
    count: u8,
}

impl HsPdschs {
    /// The spreading factor of each.
    pub const FACTOR: SpreadingFactor = SpreadingFactor::of(16);
    /// Symbols on each in a subframe.
    pub const SYMBOLS: usize = 480;

    /// Accepts codes from C(16,1) to C(16,15). C(16,0) lies over the P-CPICH.
    pub fn new(first: usize, count: usize) -> Result<Self, InvalidValue> {
        InvalidValue::check("the number of HS-PDSCHs", count, 1..=15)?;
        if !(1..=16 - count).contains(&first) {
            let rule = format_args!("from 1 to {} for {count} codes (TS 25.213 5.2.1)", 16 - count);
            return Err(InvalidValue::new("the first HS-PDSCH code", first, rule));
        }
        Ok(Self { first: first as u8, count: count as u8 })
    }

    /// The number of the first code, O.
    pub fn first(self) -> usize {
        self.first.into()
    }

    /// The number of codes, P.
    pub fn count(self) -> usize {
        self.count.into()
    }

    /// The codes, in the order in which they take their bits.
    pub fn codes(self) -> impl Iterator<Item = Ovsf> + Clone {
        (self.first()..self.first() + self.count()).map(|number| Ovsf::of(Self::FACTOR, number))
    }
}

/// The format of one transmission on the HS-DSCH.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct HsDschFormat {
    block_size: usize,
    modulation: Modulation,
    codes: usize,
    soft_bits: usize,
    version: Xrv,
}

impl HsDschFormat {
    /// Accepts a block whose systematic bits fit the soft buffer, with some of each parity stream.
    pub fn new(
        block_size: usize,
        modulation: Modulation,
        codes: HsPdschs,
        soft_bits: SoftBits,
        version: Xrv,
    ) -> Result<Self, InvalidValue> {
        InvalidValue::check("the block size", block_size, 1..=MAX_BLOCK_SIZE)?;
        let (soft_bits, least) = (soft_bits.get() as usize, coded_bits(block_size) / 3 + 2);
        if soft_bits < least {
            let rule = format_args!(
                "at least {least} for blocks of {block_size} bits, since only parity bits may be \
                 punctured to fit it (TS 25.212 4.5.4.2)"
            );
            return Err(InvalidValue::new("the size of the soft buffer", soft_bits, rule));
        }
        Ok(Self { block_size, modulation, codes: codes.count(), soft_bits, version })
    }

    /// The same with another redundancy and constellation version.
    #[must_use]
    pub fn with_version(self, version: Xrv) -> Self {
        Self { version, ..self }
    }

    /// Bits on all the codes in a subframe.
    pub fn channel_bits(self) -> usize {
        self.codes * HsPdschs::SYMBOLS * self.modulation.bits()
    }

    /// Bit collection (4.5.4.4): each symbol has systematic bits first, then parity bits.
    fn collect(self, streams: &Streams) -> Vec<u32> {
        let [systematic, first, second] = &streams.0;
        let (rows, columns) = (self.modulation.bits(), self.codes * HsPdschs::SYMBOLS);
        let (least, longer) = (systematic.len() / columns, systematic.len() % columns);
        let mut parity = (0..).map_while(|n| [second, first][n % 2].get(n / 2));
        let (mut systematic, mut collected) = (systematic.iter(), Vec::new());
        for column in 0..columns {
            let count = least + usize::from(column < longer);
            collected.extend(systematic.by_ref().take(count));
            collected.extend(parity.by_ref().take(rows - count));
        }
        collected
    }
}

/// Constellation rearrangement (4.5.7): for each pair of bits of a symbol, the pair that it takes,
/// and whether inverted.
fn rearrangement(modulation: Modulation, b: usize) -> &'static [(usize, bool)] {
    match (modulation, b) {
        (Modulation::Qpsk, _) => &[(0, false)],
        (Modulation::Qam16, 0) => &[(0, false), (1, false)],
        (Modulation::Qam16, 1) => &[(1, false), (0, false)],
        (Modulation::Qam16, 2) => &[(0, false), (1, true)],
        (Modulation::Qam16, _) => &[(1, false), (0, true)],
        (Modulation::Qam64, 0) => &[(0, false), (1, false), (2, false)],
        (Modulation::Qam64, 1) => &[(2, false), (1, true), (0, false)],
        (Modulation::Qam64, 2) => &[(1, false), (2, true), (0, false)],
        (Modulation::Qam64, _) => &[(0, false), (1, true), (2, false)],
    }
}

impl HarqFormat for HsDschFormat {
    const IS_SCRAMBLED: bool = true;

    fn block_size(&self) -> usize {
        self.block_size
    }

    fn sources(&self) -> Vec<Source> {
        let (redundancy, b) = self.version.parameters(self.modulation);
        let streams = Streams::separate(coded_bits(self.block_size))
            .first_stage(self.soft_bits)
            .second_stage(self.channel_bits(), redundancy);
        // Each pair of a symbol's bits has an interleaver of its own, and all are alike (4.5.6).
        let order: Vec<_> = interleaving::second(2 * HsPdschs::SYMBOLS).collect();
        let (rows, mut sources) = (self.modulation.bits(), Vec::with_capacity(self.channel_bits()));
        for code in self.collect(&streams).chunks_exact(rows * HsPdschs::SYMBOLS) {
            for inputs in order.chunks_exact(2) {
                for &(pair, is_inverted) in rearrangement(self.modulation, b) {
                    let places = inputs.iter().map(|n| code[n / 2 * rows + 2 * pair + n % 2]);
                    sources.extend(places.map(|place| Source::new(place, is_inverted)));
                }
            }
        }
        sources
    }
}
