//! Tells a control word from silence.

/// Standard deviations that noise exceeds once in 100 times: the share of silences that TS 25.104
/// 8.10 lets a Node B take for an ACK.
pub(super) const ACK_DEVIATIONS: f32 = 2.33;
/// Those that noise exceeds once in 10⁹ times, and so the best of 1024 words once in 10⁶.
pub(super) const SURE_DEVIATIONS: f32 = 6.0;

/// The correlation from which a word counts as sent: half of the `expected` one, but no lower than
/// `min_deviations` of the noise, and no higher than is needed to be sure.
pub(super) fn threshold(expected: f32, deviation: f32, min_deviations: f32) -> f32 {
    (expected / 2.0).min(SURE_DEVIATIONS * deviation).max(min_deviations * deviation)
}
