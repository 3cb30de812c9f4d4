//! The master information block and the scheduling blocks (TS 25.331 10.2.48.8.1 to 10.2.48.8.3).

use super::per::range;
use super::{Int, Later, List, schema};
use crate::broadcast::BlockType;
use rasn::prelude::*;

pub type Digit = Int<0, 9>;

schema! {
    pub struct Mib {
        pub value_tag: Int<1, 8>,
        pub network: Network,
        pub references: List<Reference<TypeAndTag<true>>, 1, 32>,
        pub extensions: Option<Later>,
    }

    pub struct SchedulingBlock {
        pub references: List<Reference<TypeAndTag<false>>, 1, 32>,
        pub extensions: Option<Later>,
    }

    #[rasn(choice)]
    pub enum Network {
        GsmMap(PlmnIdentity),
        Ansi41(Ansi41Identity),
        Both(BothIdentities),
        Spare(()),
    }

    pub struct PlmnIdentity {
        pub mcc: List<Digit, 3, 3>,
        pub mnc: List<Digit, 2, 3>,
    }

    pub struct Ansi41Identity {
        pub revisions: Int<0, 0xFFFF>,
        pub sid: Int<0, 0x7FFF>,
        pub nid: Int<0, 0xFFFF>,
    }

    pub struct BothIdentities {
        pub gsm_map: PlmnIdentity,
        pub ansi41: Ansi41Identity,
    }

    pub struct Reference<Named> {
        pub block: Named,
        pub scheduling: Scheduling,
    }

    pub struct Scheduling {
        pub segments: Option<Int<1, 16>>,
        pub position: Position,
        pub offsets: Option<List<Int<0, 15>, 1, 15>>,
    }
}

/// `SIBSb-TypeAndTag` in the MIB, and `SIB-TypeAndTag` in a scheduling block: a choice of 32 whose
/// alternatives differ only in the width of their value tag.
#[derive(Debug)]
pub struct TypeAndTag<const IN_MIB: bool> {
    pub alternative: Int<0, 31>,
    /// As sent: a tag of 1 is sent as 0.
    pub tag: i32,
}

impl<const IN_MIB: bool> TypeAndTag<IN_MIB> {
    /// The block's type, unless the alternative is a spare.
    pub fn block_type(&self) -> Option<BlockType> {
        /// The `SIB-Type` of each alternative in the MIB. A scheduling block names no other.
        const TYPES: [u8; 30] = [
            1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 23, 24, 27, 28, 20,
            21, 22, 25, 26, 29, 30,
        ];
        let named = |block: &BlockType| IN_MIB || ![BlockType::SB1, BlockType::SB2].contains(block);
        TYPES.into_iter().map(BlockType).filter(named).nth(self.alternative.0 as usize)
    }

    fn tag_range(&self) -> Constraints {
        let bits = match self.block_type().map(BlockType::index) {
            // SIB 7, 9, 10, 14 and 17 expire by time instead.
            None | Some(7 | 9 | 10 | 18 | 24) => 0,
            // SIB 1, 15.2, 15.3 and 16.
            Some(1 | 21 | 22 | 23) => 8,
            Some(_) => 2,
        };
        range(0, (1 << bits) - 1)
    }
}

impl<const IN_MIB: bool> AsnType for TypeAndTag<IN_MIB> {
    const TAG: Tag = Tag::SEQUENCE;
}

impl<const IN_MIB: bool> Decode for TypeAndTag<IN_MIB> {
    fn decode_with_tag_and_constraints<D: Decoder>(
        decoder: &mut D,
        tag: Tag,
        _: &Constraints,
    ) -> Result<Self, D::Error> {
        let named = Self { alternative: Int::decode(decoder)?, tag: 0 };
        Ok(Self { tag: decoder.decode_integer(tag, &named.tag_range())?, ..named })
    }
}

impl<const IN_MIB: bool> Encode for TypeAndTag<IN_MIB> {
    fn encode_with_tag_and_constraints<'b, E: Encoder<'b>>(
        &self,
        encoder: &mut E,
        tag: Tag,
        _: &Constraints,
        identifier: Identifier,
    ) -> Result<(), E::Error> {
        self.alternative.encode(encoder)?;
        encoder.encode_integer(tag, &self.tag_range(), &self.tag, identifier).map(drop)
    }
}

/// `sib-Pos`: a choice of period, each with as many positions as it has TTIs.
#[derive(Debug)]
pub struct Position {
    /// The period is 4 frames, doubled so many times.
    pub doublings: Int<0, 10>,
    pub tti: i32,
}

impl Position {
    pub fn period_frames(&self) -> i32 {
        4 << self.doublings.0
    }

    fn tti_range(&self) -> Constraints {
        range(0, self.period_frames() / 2 - 1)
    }
}

impl AsnType for Position {
    const TAG: Tag = Tag::SEQUENCE;
}

impl Decode for Position {
    fn decode_with_tag_and_constraints<D: Decoder>(
        decoder: &mut D,
        tag: Tag,
        _: &Constraints,
    ) -> Result<Self, D::Error> {
        let period = Self { doublings: Int::decode(decoder)?, tti: 0 };
        Ok(Self { tti: decoder.decode_integer(tag, &period.tti_range())?, ..period })
    }
}

impl Encode for Position {
    fn encode_with_tag_and_constraints<'b, E: Encoder<'b>>(
        &self,
        encoder: &mut E,
        tag: Tag,
        _: &Constraints,
        identifier: Identifier,
    ) -> Result<(), E::Error> {
        self.doublings.encode(encoder)?;
        encoder.encode_integer(tag, &self.tti_range(), &self.tti, identifier).map(drop)
    }
}
