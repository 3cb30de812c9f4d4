//! Pulse shaping, resampling, mixing and correlation.
