//! `BCCH-BCH-Message`: one block of 246 bits (TS 25.331 10.2.48).

use super::{Int, List, schema};
use rasn::prelude::*;

pub type SibType = Int<0, 31>;
/// `BIT STRING (SIZE (1..214))`.
pub type VariableData = List<bool, 1, 214>;
pub type SegmentData = List<bool, 222, 222>;
pub type CompleteList = List<Complete<VariableData>, 1, 16>;

schema! {
    pub struct Message {
        pub sfn_prime: Int<0, 2047>,
        pub payload: Payload,
    }

    #[rasn(choice)]
    pub enum Payload {
        NoSegment(()),
        First(FirstSegment<SegmentData>),
        Subsequent(LaterSegment<SegmentData>),
        LastShort(LaterSegment<VariableData>),
        LastAndFirst(Pair<LaterSegment<VariableData>, FirstSegment<VariableData>>),
        LastAndComplete(Pair<LaterSegment<VariableData>, CompleteList>),
        LastAndCompleteAndFirst(Pair<LaterSegment<VariableData>, CompleteAndFirst>),
        CompleteList(CompleteList),
        CompleteAndFirst(CompleteAndFirst),
        Complete(Complete<List<bool, 226, 226>>),
        // Five spares follow, which fit in the same four bits.
        Last(LaterSegment<SegmentData>),
    }

    pub struct Pair<A, B> {
        pub first: A,
        pub second: B,
    }

    pub struct CompleteAndFirst {
        pub complete: CompleteList,
        pub first: FirstSegment<VariableData>,
    }

    pub struct FirstSegment<Data> {
        pub sib_type: SibType,
        pub count: Int<1, 16>,
        pub data: Data,
    }

    pub struct LaterSegment<Data> {
        pub sib_type: SibType,
        pub index: Int<1, 15>,
        pub data: Data,
    }

    pub struct Complete<Data> {
        pub sib_type: SibType,
        pub data: Data,
    }
}
