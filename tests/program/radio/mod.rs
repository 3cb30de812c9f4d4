//! The commands that use a radio, against test doubles.
