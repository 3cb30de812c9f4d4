//! The E-DPCCH, which says how the E-DPDCHs carry a block (TS 25.212 4.9).

use super::{ETfci, Rsn};
use crate::transport::{Tfci, TfciDecoder, TfciField};

/// The contents of the E-DPCCH in one TTI.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct EDpcch {
    /// The block's size.
    pub e_tfci: ETfci,
    /// How often it was sent before.
    pub rsn: Rsn,
    /// Whether the UE is content with its grant.
    pub happy: bool,
}

impl EDpcch {
    /// Channel bits in a subframe. A TTI of 10 ms sends them five times.
    pub const BITS: usize = 30;

    /// The bits of a subframe: those of the TFCI code.
    pub fn code_word(self) -> [u8; Self::BITS] {
        let index = u16::from(self.happy) | u16::from(self.rsn.get()) << 1;
        let index = Tfci::new(index | u16::from(self.e_tfci.get()) << 3).expect("it has ten bits");
        let word = index.code_word();
        std::array::from_fn(|i| word[i])
    }

    /// The likeliest contents of the soft bits of a TTI.
    pub fn decode(soft: &[f32]) -> Self {
        let mut decoder = TfciDecoder::default();
        soft.chunks(Self::BITS).for_each(|soft| decoder.add(TfciField::UPLINK, soft));
        let index = decoder.decide().get();
        let e_tfci = ETfci::new((index >> 3) as u8).expect("it has seven bits");
        Self { e_tfci, rsn: Rsn::after(usize::from(index >> 1 & 3)), happy: index & 1 == 1 }
    }
}
