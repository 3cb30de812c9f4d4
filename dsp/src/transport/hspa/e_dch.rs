//! The codes that an E-DCH block takes, and where each of its coded bits goes on them
//! (TS 25.212 4.8.4 to 4.8.7, 4.9.2.2).

use super::block_code::{HarqFormat, Source, coded_bits};
use super::harq_matching::{Redundancy, Streams};
use crate::InvalidValue;
use crate::codes::SpreadingFactor;
use crate::error::ranged;
use crate::time::{FRAME_SLOTS, SLOT_CHIPS, SUBFRAME_SLOTS};
use crate::transport::interleaving;
use std::fmt;

/// The E-DCH's transmission time interval.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum EDchTti {
    /// A subframe.
    Ms2,
    /// A frame.
    Ms10,
}

impl EDchTti {
    /// Its length in slots.
    pub const fn slots(self) -> usize {
        match self {
            Self::Ms2 => SUBFRAME_SLOTS,
            Self::Ms10 => FRAME_SLOTS,
        }
    }

    /// The number of HARQ processes: a block comes again after so many TTIs (TS 25.321 11.8.1.1.1).
    pub const fn processes(self) -> usize {
        match self {
            Self::Ms2 => 8,
            Self::Ms10 => 4,
        }
    }

    /// The largest block of any UE without 16QAM (TS 25.306 table 5.1g).
    pub const fn max_block_size(self) -> usize {
        match self {
            Self::Ms2 => 11_484,
            Self::Ms10 => 20_000,
        }
    }
}

/// The spreading factors of each set of E-DPDCHs, in order of their bits (4.8.4.1).
const SETS: [&[u16]; 10] =
    [&[256], &[128], &[64], &[32], &[16], &[8], &[4], &[4, 4], &[2, 2], &[2, 2, 4, 4]];

/// A set of E-DPDCHs. Sets are ordered by their bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct EDpdchs(usize);

impl EDpdchs {
    /// Two at SF 2: the most beside a DPDCH.
    pub const TWO_SF2: Self = Self(8);
    /// Two at SF 2 and two at SF 4.
    pub const MAX: Self = Self(9);
    /// The least share of the coded bits that a network can ask to be kept (TS 25.331 10.3.6.99).
    pub const MIN_PUNCTURING_LIMIT: f64 = 0.44;
    /// The share that the largest set must keep if it has four codes, PLmax.
    const FOUR_CODE_LIMIT: f64 = 0.33;

    /// The set with these spreading factors.
    pub fn new(factors: &[usize]) -> Result<Self, InvalidValue> {
        let matches =
            |set: &&[u16]| set.iter().map(|&f| usize::from(f)).eq(factors.iter().copied());
        SETS.iter().position(matches).map(Self).ok_or_else(|| {
            let rule = "one spreading factor from 256 to 4, [4, 4], [2, 2] or [2, 2, 4, 4] \
                        (TS 25.212 4.8.4.1)";
            InvalidValue::new("the set of E-DPDCHs", format_args!("{factors:?}"), rule)
        })
    }

    /// The set that a block takes, up to `self`. A set with more codes is used only if a smaller
    /// one would keep less than the share `puncturing_limit` of the coded bits.
    pub fn choose(
        self,
        block_size: usize,
        tti: EDchTti,
        puncturing_limit: f64,
    ) -> Result<Self, InvalidValue> {
        InvalidValue::check("the block size", block_size, 1..=tti.max_block_size())?;
        let limits = Self::MIN_PUNCTURING_LIMIT..=1.0;
        InvalidValue::check("the puncturing limit", puncturing_limit, limits)?;
        // Hundredths, so that a share which binary cannot hold costs no bit.
        let keeps = |set: Self, size: usize, share: f64| {
            100 * set.bits(tti) >= (100.0 * share).round() as usize * coded_bits(size)
        };
        let sets = || (0..=self.0).map(Self);
        let single = sets().find(|&set| set.count() == 1 && keeps(set, block_size, 1.0));
        let punctured = sets().find(|&set| keeps(set, block_size, puncturing_limit));
        let widest = |least: Self| sets().rfind(|set| set.count() == 1).unwrap_or(least).max(least);
        let most =
            if self == Self::MAX { Self::FOUR_CODE_LIMIT } else { Self::MIN_PUNCTURING_LIMIT };
        let largest = keeps(self, block_size, most).then_some(self);
        single.or(punctured.map(widest)).or(largest).ok_or_else(|| {
            let fitting = (1..block_size).rfind(|&size| keeps(self, size, most)).unwrap_or(0);
            let rule = format_args!(
                "at most {fitting} on E-DPDCHs of {self}, which must keep {most} of the coded bits \
                 (TS 25.212 4.8.4.1)"
            );
            InvalidValue::new("the block size", block_size, rule)
        })
    }

    /// The spreading factor of each.
    pub fn factors(self) -> impl Iterator<Item = SpreadingFactor> + Clone {
        SETS[self.0].iter().map(|&chips| SpreadingFactor::of(chips))
    }

    /// The number of codes.
    pub fn count(self) -> usize {
        SETS[self.0].len()
    }

    /// Bits on all of them in a TTI.
    pub fn bits(self, tti: EDchTti) -> usize {
        self.factors().map(|factor| tti.slots() * SLOT_CHIPS / factor.chips()).sum()
    }
}

impl fmt::Display for EDpdchs {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let factors: Vec<_> = self.factors().map(|factor| factor.to_string()).collect();
        write!(f, "SF {}", factors.join(", "))
    }
}

ranged! {
    /// The retransmission sequence number: how often the block was sent before, up to 3.
    Rsn(u8), "the RSN", 0..=3
}

impl Rsn {
    /// That of a block which has been sent so many times before.
    pub fn after(transmissions: usize) -> Self {
        Self(transmissions.min(3) as u8)
    }
}

ranged! {
    /// The E-DCH's redundancy version index (table 15D).
    EDchVersion(u8), "the redundancy version", 0..=3
}

/// The format of one transmission on the E-DCH.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct EDchFormat {
    block_size: usize,
    tti: EDchTti,
    codes: EDpdchs,
    version: EDchVersion,
}

impl EDchFormat {
    /// A first transmission, on the codes that [`EDpdchs::choose`] picks.
    pub fn new(
        block_size: usize,
        tti: EDchTti,
        largest: EDpdchs,
        puncturing_limit: f64,
    ) -> Result<Self, InvalidValue> {
        let codes = largest.choose(block_size, tti, puncturing_limit)?;
        Ok(Self { block_size, tti, codes, version: EDchVersion::MIN })
    }

    /// Its E-DPDCHs.
    pub fn codes(self) -> EDpdchs {
        self.codes
    }

    /// The same with another redundancy version.
    #[must_use]
    pub fn with_version(self, version: EDchVersion) -> Self {
        Self { version, ..self }
    }

    /// The redundancy version that `rsn` means in the TTI of this number, which counts from the
    /// start of CFN 0 (table 16). Only RSN 3 depends on the number.
    pub fn version_for(self, rsn: Rsn, tti_number: u64) -> EDchVersion {
        let round = (tti_number / self.tti.processes() as u64) as u8;
        let is_low_rate = 2 * (coded_bits(self.block_size) / 3) < self.codes.bits(self.tti);
        let versions = if is_low_rate { [0, 2, 0, round % 2 * 2] } else { [0, 3, 2, round % 4] };
        EDchVersion(versions[usize::from(rsn.0)])
    }
}

impl HarqFormat for EDchFormat {
    const IS_SCRAMBLED: bool = false;

    fn block_size(&self) -> usize {
        self.block_size
    }

    fn sources(&self) -> Vec<Source> {
        let (coded, bits) = (coded_bits(self.block_size), self.codes.bits(self.tti));
        let index = usize::from(self.version.0);
        let redundancy = Redundancy { systematic_first: index % 2 == 0, r: index / 2, r_max: 2 };
        let Streams(streams) = Streams::separate(coded).second_stage(bits, redundancy);
        // Bit collection is that of a DCH (4.2.7.4).
        let collected: Vec<_> = if bits <= coded {
            let mut survivors = streams.concat();
            survivors.sort_unstable();
            survivors
        } else {
            (0..bits).map(|n| streams[n % 3][n / 3]).collect()
        };
        let (mut rest, mut sources) = (&collected[..], Vec::with_capacity(bits));
        for factor in self.codes.factors() {
            let code;
            (code, rest) = rest.split_at(self.tti.slots() * SLOT_CHIPS / factor.chips());
            sources.extend(interleaving::second(code.len()).map(|n| Source::new(code[n], false)));
        }
        sources
    }
}
