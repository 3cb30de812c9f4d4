//! IQ files.
