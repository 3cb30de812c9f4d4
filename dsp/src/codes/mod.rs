//! The codes of TS 25.213.
