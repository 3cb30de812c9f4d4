//! IQ files as people bring them.
