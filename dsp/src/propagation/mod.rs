//! Noise, fading, and faults of clock and carrier.
