//! What a UE needs for a random access: SIB 5 and SIB 7 (TS 25.331 10.2.48.8.8, 10.2.48.8.10).

use super::asn::common::{Pccpch, SccpchList, Sib5Head};
use super::asn::sib::Sib7;
use super::asn::{First, Int, List, Source, encode};
use super::random_access::RandomAccess;
use super::secondary_ccpch::SecondaryCcpch;
use crate::InvalidValue;

/// The content of SIB 5 or 5bis.
#[derive(Clone, Debug, PartialEq)]
pub struct CommonChannels {
    /// The power of an acquisition indicator over the P-CPICH's, -22 to 5 dB.
    pub aich_offset_db: i32,
    /// The same of the PICH, -10 to 5 dB.
    pub pich_offset_db: i32,
    /// Whether the P-CCPCH has STTD.
    pub transmit_diversity: bool,
    /// One to sixteen. Reading stops at one that breaks the standard's rules.
    pub prachs: Vec<RandomAccess>,
    /// Likewise.
    pub sccpchs: Vec<SecondaryCcpch>,
}

/// The content of SIB 7.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct UplinkLoad {
    /// The UL interference, -110 to -70 dBm.
    pub interference_dbm: i32,
    /// The dynamic persistence level N of each PRACH, 1 to 8: the probability is 2^-(N-1).
    pub persistence_levels: Vec<u8>,
}

impl CommonChannels {
    pub(super) fn read(source: &mut Source) -> Option<Self> {
        let head: Sib5Head = source.read()?;
        let sccpchs = source.read::<SccpchList>().map_or(Vec::new(), |list| list.0);
        Some(Self {
            aich_offset_db: head.aich_offset.0,
            pich_offset_db: head.pich_offset.0,
            transmit_diversity: head.pccpch.is_some_and(|pccpch| pccpch.transmit_diversity),
            prachs: read_list(&head.prachs.0, RandomAccess::read),
            sccpchs: read_list(&sccpchs, SecondaryCcpch::read),
        })
    }

    pub(super) fn write(&self) -> Result<Vec<u8>, InvalidValue> {
        let head = Sib5Head {
            sib6_present: false,
            pich_offset: Int::checked(
                "the PICH's level over the CPICH's in dB",
                self.pich_offset_db,
            )?,
            fdd: First,
            aich_offset: Int::checked(
                "the AICH's level over the CPICH's in dB",
                self.aich_offset_db,
            )?,
            pccpch: Some(Pccpch { fdd: First, transmit_diversity: self.transmit_diversity }),
            prachs: List::checked("PRACHs", self.prachs.iter().map(RandomAccess::write))?,
            cell_broadcast: None,
            extensions: None,
        };
        let sccpchs: SccpchList =
            List::checked("coded S-CCPCHs", self.sccpchs.iter().map(SecondaryCcpch::write))?;
        Ok([encode(&head), encode(&sccpchs)].concat())
    }
}

/// Reads each entry with the one before it, as far as that succeeds.
fn read_list<E, T>(entries: &[E], read: fn(&E, Option<&T>) -> Option<T>) -> Vec<T> {
    let mut list = Vec::new();
    while let Some(next) = entries.get(list.len()).and_then(|entry| read(entry, list.last())) {
        list.push(next);
    }
    list
}

impl UplinkLoad {
    /// Refuses what SIB 7 cannot say.
    pub fn check(&self) -> Result<(), InvalidValue> {
        self.write().map(drop)
    }

    pub(super) fn read(source: &mut Source) -> Option<Self> {
        let sib: Sib7 = source.read()?;
        let persistence_levels =
            sib.persistence_levels.0.iter().map(|level| level.0 as u8).collect();
        Some(Self { interference_dbm: sib.uplink_interference.0, persistence_levels })
    }

    pub(super) fn write(&self) -> Result<Vec<u8>, InvalidValue> {
        let levels =
            self.persistence_levels.iter().map(|&n| Int::checked("the persistence level", n));
        Ok(encode(&Sib7 {
            fdd: First,
            uplink_interference: Int::checked(
                "the uplink interference in dBm",
                self.interference_dbm,
            )?,
            persistence_levels: List::checked("persistence levels", levels)?,
            sib6_persistence: None,
            expiry: None,
            extensions: None,
        }))
    }
}
