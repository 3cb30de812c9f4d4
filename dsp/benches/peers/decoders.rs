//! The decoder jobs. Unlike the peers', these times include the conversion of the soft bits.

use crate::timing::{best_rate, rng};
use rand::RngExt;
use rand_distr::StandardNormal;
use wcdma_dsp::fec::{ConvolutionalCode, TurboCode, TurboDecoder, ViterbiDecoder};
use wcdma_dsp::units::db_to_power;

/// Blocks of random bits, sent through noise.
struct Job {
    blocks: usize,
    bits: usize,
    /// Coded bits for each bit, tails aside.
    expansion: f64,
    ebn0_db: f64,
}

pub fn viterbi_half() -> Option<f64> {
    viterbi(ConvolutionalCode::Half, &Job { blocks: 32, bits: 262, expansion: 2.0, ebn0_db: 4.0 })
}

pub fn viterbi_third() -> Option<f64> {
    viterbi(ConvolutionalCode::Third, &Job { blocks: 32, bits: 260, expansion: 3.0, ebn0_db: 4.0 })
}

fn viterbi(code: ConvolutionalCode, job: &Job) -> Option<f64> {
    let mut decoder = ViterbiDecoder::new(code);
    job.run(|bits, coded| code.encode(bits, coded), |soft, bits| decoder.decode(soft, bits))
}

pub fn turbo() -> Option<f64> {
    const ITERATIONS: usize = 8;
    let job = Job { blocks: 4, bits: 5114, expansion: 3.0, ebn0_db: 1.5 };
    let code = TurboCode::new(job.bits).ok()?;
    let mut decoder = TurboDecoder::new(&code);
    job.run(
        |bits, coded| code.encode(bits, coded),
        |soft, bits| decoder.decode(soft, ITERATIONS, bits),
    )
}

impl Job {
    fn run(
        &self,
        encode: impl Fn(&[u8], &mut Vec<u8>),
        mut decode: impl FnMut(&[f32], &mut [u8]),
    ) -> Option<f64> {
        let mut rng = rng();
        let sent: Vec<u8> = (0..self.blocks * self.bits).map(|_| rng.random_range(0..2)).collect();
        let mut coded = Vec::new();
        sent.chunks(self.bits).for_each(|block| encode(block, &mut coded));
        let deviation = (self.expansion / 2.0 / db_to_power(self.ebn0_db)).sqrt() as f32;
        let received = |&bit: &u8| {
            1.0 - 2.0 * f32::from(bit) + deviation * rng.sample::<f32, _>(StandardNormal)
        };
        let soft: Vec<_> = coded.iter().map(received).collect();
        let mut decoded = vec![0; sent.len()];
        let rate = best_rate(sent.len(), || {
            let blocks = soft.chunks(soft.len() / self.blocks).zip(decoded.chunks_mut(self.bits));
            blocks.for_each(|(soft, bits)| decode(soft, bits));
        });
        (decoded == sent).then_some(rate)
    }
}
