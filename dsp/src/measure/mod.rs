//! Measurements of a transmitter.
