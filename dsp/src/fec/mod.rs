//! Error detection and correction (TS 25.212 4.2.1, 4.2.3).
//!
//! The decoders take soft bits of any scale; 0 and NaN are erasures.

mod convolutional;
mod crc;
mod turbo;
mod turbo_decoder;
mod turbo_interleaver;
mod viterbi;

pub use convolutional::ConvolutionalCode;
pub use crc::Crc;
pub use turbo::TurboCode;
pub(crate) use turbo_decoder::CONVERGED_ITERATIONS;
pub use turbo_decoder::TurboDecoder;
pub use viterbi::ViterbiDecoder;

/// Sends bits as levels through white noise, at `esn0_db` for each bit.
#[cfg(test)]
pub(crate) fn noisy(bits: &[u8], esn0_db: f64, rng: &mut impl rand::Rng) -> Vec<f32> {
    use rand_distr::Distribution;
    let deviation = (0.5 / crate::units::db_to_power(esn0_db)).sqrt() as f32;
    let noise = rand_distr::Normal::new(0.0, deviation).unwrap();
    bits.iter().map(|&bit| crate::bits::level(bit) + noise.sample(rng)).collect()
}

#[cfg(test)]
pub(crate) fn random_bits(count: usize, rng: &mut impl rand::Rng) -> Vec<u8> {
    (0..count).map(|_| (rng.next_u32() >> 31) as u8).collect()
}
