//! Constrained integers and lists for the schema, and the way between bits and values.

use crate::InvalidValue;
use crate::bits::{pack, unpack};
use rasn::types::constraints::{Bounded, Constraint, Extensible, Size, Value};
use rasn::types::{BitStr, Constraints, Identifier, Tag};
use rasn::uper::de::{Decoder as PerDecoder, DecoderOptions};
use rasn::{AsnType, Decode, Decoder, Encode, Encoder};

/// An optional field that lies past the last one read.
pub type Later = ();

/// `INTEGER (LOW..HIGH)`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Int<const LOW: i32, const HIGH: i32>(pub i32);

impl<const LOW: i32, const HIGH: i32> Int<LOW, HIGH> {
    /// Refuses a `value` out of range, under the name `field`.
    pub fn checked(field: &str, value: impl TryInto<i64>) -> Result<Self, InvalidValue> {
        let value = value.try_into().unwrap_or(i64::MAX);
        InvalidValue::check(field, value, LOW.into()..=HIGH.into()).map(|value| Self(value as i32))
    }
}

pub const fn range(low: i32, high: i32) -> Constraints {
    let bounds = Bounded::const_new(low as i128, high as i128);
    Constraints::new(&[Constraint::Value(Extensible::new(Value::new(bounds)))])
}

impl<const LOW: i32, const HIGH: i32> AsnType for Int<LOW, HIGH> {
    const TAG: Tag = Tag::INTEGER;
    const CONSTRAINTS: Constraints = range(LOW, HIGH);
}

impl<const LOW: i32, const HIGH: i32> Decode for Int<LOW, HIGH> {
    fn decode_with_tag_and_constraints<D: Decoder>(
        decoder: &mut D,
        tag: Tag,
        _: &Constraints,
    ) -> Result<Self, D::Error> {
        let value = decoder.decode_integer(tag, &Self::CONSTRAINTS)?;
        if value > HIGH {
            Err(unreadable(decoder, "a value out of range"))
        } else {
            Ok(Self(value))
        }
    }
}

impl<const LOW: i32, const HIGH: i32> Encode for Int<LOW, HIGH> {
    fn encode_with_tag_and_constraints<'b, E: Encoder<'b>>(
        &self,
        encoder: &mut E,
        tag: Tag,
        _: &Constraints,
        identifier: Identifier,
    ) -> Result<(), E::Error> {
        encoder.encode_integer(tag, &Self::CONSTRAINTS, &self.0, identifier).map(drop)
    }
}

/// The index of a choice among alternatives 0 to `LAST`, of which only the first can be read.
#[derive(Clone, Copy, Debug)]
pub struct First<const LAST: i32>;

/// The choice between FDD and TDD.
pub type Fdd = First<1>;

impl<const LAST: i32> AsnType for First<LAST> {
    const TAG: Tag = Tag::INTEGER;
}

impl<const LAST: i32> Decode for First<LAST> {
    fn decode_with_tag_and_constraints<D: Decoder>(
        decoder: &mut D,
        _: Tag,
        _: &Constraints,
    ) -> Result<Self, D::Error> {
        match Int::<0, LAST>::decode(decoder)? {
            Int(0) => Ok(Self),
            _ => Err(unreadable(decoder, "an alternative that an FDD cell does not use")),
        }
    }
}

impl<const LAST: i32> Encode for First<LAST> {
    fn encode_with_tag_and_constraints<'b, E: Encoder<'b>>(
        &self,
        encoder: &mut E,
        _: Tag,
        _: &Constraints,
        _: Identifier,
    ) -> Result<(), E::Error> {
        Int::<0, LAST>(0).encode(encoder)
    }
}

/// `SEQUENCE (SIZE (MIN..MAX)) OF T`.
#[derive(Clone, Debug)]
pub struct List<T, const MIN: usize, const MAX: usize>(pub Vec<T>);

impl<T, const MIN: usize, const MAX: usize> List<T, MIN, MAX> {
    /// Refuses too few or too many `items`, which are called `plural`.
    pub fn checked(
        plural: &str,
        items: impl Iterator<Item = Result<T, InvalidValue>>,
    ) -> Result<Self, InvalidValue> {
        let items = items.collect::<Result<Vec<_>, _>>()?;
        InvalidValue::check(&format!("the number of {plural}"), items.len(), MIN..=MAX)?;
        Ok(Self(items))
    }
}

impl<T, const MIN: usize, const MAX: usize> AsnType for List<T, MIN, MAX> {
    const TAG: Tag = Tag::SEQUENCE;
    const CONSTRAINTS: Constraints = Constraints::new(&[Constraint::Size(Extensible::new(
        Size::new(Bounded::const_new(MIN, MAX)),
    ))]);
}

impl<T: Decode, const MIN: usize, const MAX: usize> Decode for List<T, MIN, MAX> {
    fn decode_with_tag_and_constraints<D: Decoder>(
        decoder: &mut D,
        tag: Tag,
        _: &Constraints,
    ) -> Result<Self, D::Error> {
        decoder.decode_sequence_of(tag, &Self::CONSTRAINTS).map(Self)
    }
}

impl<T: Encode, const MIN: usize, const MAX: usize> Encode for List<T, MIN, MAX> {
    fn encode_with_tag_and_constraints<'b, E: Encoder<'b>>(
        &self,
        encoder: &mut E,
        tag: Tag,
        _: &Constraints,
        identifier: Identifier,
    ) -> Result<(), E::Error> {
        encoder.encode_sequence_of(tag, &self.0, &Self::CONSTRAINTS, identifier).map(drop)
    }
}

fn unreadable<D: Decoder>(decoder: &D, what: &str) -> D::Error {
    rasn::de::Error::custom(what, decoder.codec())
}

/// Bits from which values are read one after another.
pub struct Source {
    bytes: Vec<u8>,
    unread: std::ops::Range<usize>,
}

impl Source {
    pub fn new(bits: &[u8]) -> Self {
        Self { bytes: pack(bits), unread: 0..bits.len() }
    }

    /// The next value, unless the bits run out or break its constraints.
    pub fn read<T: Decode>(&mut self) -> Option<T> {
        let bits = &BitStr::from_slice(&self.bytes)[self.unread.clone()];
        let mut decoder = PerDecoder::<0, 0>::new(bits, DecoderOptions::unaligned());
        let value = T::decode(&mut decoder).ok()?;
        self.unread.start = self.unread.end - decoder.input().len();
        Some(value)
    }
}

/// The bits of a value that keeps to its constraints, with no padding.
pub fn encode<T: Encode + Decode>(value: &T) -> Vec<u8> {
    let mut bits = unpack(&rasn::uper::encode(value).expect("the value is within its constraints"));
    // The encoder pads to bytes, and only reading back tells by how much.
    let mut source = Source::new(&bits);
    source.read::<T>();
    bits.truncate(source.unread.start);
    bits
}
