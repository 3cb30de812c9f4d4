//! Despreading and combining.
