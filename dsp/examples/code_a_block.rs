//! Protects a block with a CRC and the rate 1/3 code, damages it, and decodes it.

use wcdma_dsp::fec::{ConvolutionalCode, Crc, ViterbiDecoder};
use wcdma_dsp::{InvalidValue, bits};

fn main() -> Result<(), InvalidValue> {
    let mut block = bits::from_hex("c0ffee0ddba11ad5")?;
    block.extend(Crc::Bits16.parity(&block));
    let mut coded = Vec::new();
    ConvolutionalCode::Third.encode(&block, &mut coded);

    let mut soft: Vec<f32> = coded.iter().map(|&bit| bits::level(bit)).collect();
    soft.iter_mut().step_by(11).for_each(|level| *level = -*level);

    let mut decoded = vec![0; block.len()];
    ViterbiDecoder::new(ConvolutionalCode::Third).decode(&soft, &mut decoded);
    println!("{}, CRC good: {}", bits::to_hex(&decoded[..64]), Crc::Bits16.passes(&decoded));
    Ok(())
}
