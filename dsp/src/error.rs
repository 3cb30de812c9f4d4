//! The error of every checked constructor.

use std::fmt::Display;
use std::ops::RangeInclusive;

/// A value that the standard, or a stated limit, does not allow.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{field} is {value}, but must be {allowed}")]
pub struct InvalidValue {
    field: String,
    value: String,
    allowed: String,
    /// The bytes at the end of `field` that name its owner.
    owner_length: usize,
}

impl InvalidValue {
    /// Reads "`field` is `value`, but must be `allowed`".
    pub fn new(field: impl Display, value: impl Display, allowed: impl Display) -> Self {
        let [field, value, allowed] =
            [&field as &dyn Display, &value, &allowed].map(|part| part.to_string());
        Self { field, value, allowed, owner_length: 0 }
    }

    /// What is wrong, in the words of the standard, and what it belongs to if that has a name.
    pub fn subject(&self) -> (&str, &str) {
        self.field.split_at(self.field.len() - self.owner_length)
    }

    /// The same complaint under the name by which the caller knows the value.
    #[must_use]
    pub fn named(self, field: impl Display) -> Self {
        Self { field: field.to_string(), owner_length: 0, ..self }
    }

    /// The same complaint about a field that belongs to `owner`.
    pub(crate) fn of(self, owner: &str) -> Self {
        let owner = format!(" of {owner}");
        Self { owner_length: owner.len(), field: self.field + &owner, ..self }
    }

    /// Passes `value` through if `range` holds it. NaN is in no range.
    pub fn check<T>(field: &str, value: T, range: RangeInclusive<T>) -> Result<T, Self>
    where
        T: PartialOrd + Display,
    {
        if range.contains(&value) {
            return Ok(value);
        }
        Err(Self::new(field, value, format_args!("from {} to {}", range.start(), range.end())))
    }
}

/// Defines an integer newtype that holds only the values of a range.
macro_rules! ranged {
    ($(#[$doc:meta])* $name:ident($int:ty), $field:literal, $min:literal..=$max:literal) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name($int);

        impl $name {
            /// The least value.
            pub const MIN: Self = Self($min);
            /// The greatest value.
            pub const MAX: Self = Self($max);

            #[doc = concat!("Accepts ", $min, " to ", $max, ".")]
            pub fn new(value: $int) -> Result<Self, $crate::InvalidValue> {
                $crate::InvalidValue::check($field, value, $min..=$max).map(Self)
            }

            /// The number.
            pub const fn get(self) -> $int {
                self.0
            }

            /// Every value, in ascending order.
            pub fn all() -> impl DoubleEndedIterator<Item = Self> + Clone {
                ($min..=$max).map(Self)
            }
        }

        impl Default for $name {
            fn default() -> Self {
                Self::MIN
            }
        }

        impl TryFrom<i64> for $name {
            type Error = $crate::InvalidValue;

            fn try_from(value: i64) -> Result<Self, Self::Error> {
                $crate::InvalidValue::check($field, value, $min..=$max).map(|v| Self(v as $int))
            }
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                self.0.fmt(f)
            }
        }
    };
}
pub(crate) use ranged;
