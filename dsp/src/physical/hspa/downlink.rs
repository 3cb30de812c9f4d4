//! An HS-DSCH with its HS-SCCH (TS 25.211 5.3.3.12, 5.3.3.13, 7.8).

use crate::InvalidValue;
use crate::codes::Modulation;
use crate::time::SLOT_CHIPS;
use crate::transport::hspa::{
    HSet, HarqProcess, HsDschFormat, HsPdschs, HsScch, Rnti, Signalling, SizeIndex, SizeTable,
    SoftBits, Xrv,
};

/// The most transmissions of one block: the first, and the 15 retransmissions that RRC can allow.
pub const MAX_TRANSMISSIONS: usize = 16;

/// The settings of an [`HsDsch`]. A receiver takes only the identity and the soft buffer from them.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct HsDschConfig {
    /// The UE's H-RNTI.
    pub identity: Rnti,
    /// The soft buffer of each HARQ process.
    pub soft_bits: SoftBits,
    /// The HS-PDSCHs' modulation. With 64QAM the UE is taken to be configured for it.
    pub modulation: Modulation,
    /// The number of HS-PDSCHs.
    pub codes: usize,
    /// Bits in a block.
    pub block_size: usize,
    /// The table that holds that size.
    pub table: SizeTable,
    /// Which of six subframes are the UE's. The others are sent to another identity.
    pub subframes: [bool; 6],
    /// Those of a block's successive transmissions, repeating.
    pub versions: Vec<Xrv>,
    /// How often a script sends each block.
    pub transmissions: usize,
    /// How often a closed loop may; four by default, as in the standard's tests.
    pub max_transmissions: usize,
}

impl HsDschConfig {
    /// An H-Set for the identity AAAA of TS 25.101 9.4, with each block sent once.
    pub fn reference(set: HSet) -> Self {
        Self {
            identity: 0xAAAA.into(),
            soft_bits: SoftBits::new(set.soft_bits).expect("the table keeps to the sizes"),
            modulation: set.modulation,
            codes: set.codes,
            block_size: set.block_size,
            table: SizeTable::BitAligned,
            subframes: set.subframes,
            versions: Xrv::test_sequence(set.modulation).into(),
            transmissions: 1,
            max_transmissions: 4,
        }
    }
}

/// An HS-DSCH whose blocks can be signalled and sent.
#[derive(Clone, Debug, PartialEq)]
pub struct HsDsch(HsDschConfig, SizeIndex);

impl HsDsch {
    /// By so many chips an HS-PDSCH subframe follows the HS-SCCH subframe that describes it.
    pub const DELAY_CHIPS: usize = 2 * SLOT_CHIPS;

    /// Checks the rules between the settings.
    pub fn new(config: HsDschConfig) -> Result<Self, InvalidValue> {
        let codes = HsPdschs::new(1, config.codes)?;
        let size = config.table.index(config.modulation, codes, config.block_size)?;
        HsDschFormat::new(config.block_size, config.modulation, codes, config.soft_bits, Xrv::MIN)?;
        let counts = [
            ("the number of HARQ transmissions", config.transmissions),
            ("the max transmissions", config.max_transmissions),
            ("the number of redundancy versions", config.versions.len()),
        ];
        for (name, count) in counts {
            InvalidValue::check(name, count, 1..=MAX_TRANSMISSIONS)?;
        }
        let channel = Self(config, size);
        InvalidValue::check("the number of the UE's subframes", channel.processes(), 1..=6)?;
        Ok(channel)
    }

    /// The settings.
    pub fn config(&self) -> &HsDschConfig {
        &self.0
    }

    /// The number of HARQ processes: one for each of the UE's subframes in six.
    pub fn processes(&self) -> usize {
        self.0.subframes.iter().filter(|&&is_used| is_used).count()
    }

    /// The process whose turn subframe `number` is, if it is the UE's.
    pub fn process(&self, number: i64) -> Option<usize> {
        let place = number.rem_euclid(self.0.subframes.len() as i64) as usize;
        self.0.subframes[place]
            .then(|| self.0.subframes[..place].iter().filter(|&&used| used).count())
    }

    /// Frames after which a script's HS-SCCH repeats. The new-data indicators take two blocks.
    pub(crate) fn cycle_frames(&self) -> u64 {
        let subframes = (2 * self.0.transmissions * self.0.subframes.len()) as u64;
        crate::time::common_period(subframes, 5) / 5
    }

    /// What its HS-SCCH says of a first transmission on `codes`, by the first process.
    pub(crate) fn control(&self, codes: HsPdschs) -> HsScch {
        let (modulation, version) = (self.0.modulation, self.0.versions[0]);
        HsScch {
            codes,
            modulation,
            size: self.1,
            process: HarqProcess::MIN,
            version,
            new_data: false,
        }
    }

    /// How its HS-SCCH signals `codes`.
    pub(crate) fn signalling(&self, codes: HsPdschs) -> Signalling {
        let qam64 = (self.0.modulation == Modulation::Qam64).then(|| Signalling::number_for(codes));
        Signalling { identity: self.0.identity, qam64 }
    }
}
