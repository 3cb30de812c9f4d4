//! Code block segmentation, and the sizes that coding gives (TS 25.212 4.2.2, 4.2.3).

use crate::InvalidValue;
use crate::fec::{ConvolutionalCode, TurboCode};
use std::str::FromStr;

/// The largest convolutional code block, Z.
const MAX_CONVOLUTIONAL_SIZE: usize = 504;

/// A channel code (4.2.3).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Coding {
    /// Convolutional, rate 1/2; `conv2` as text.
    ConvolutionalHalf,
    /// Convolutional, rate 1/3; `conv3` as text.
    ConvolutionalThird,
    /// Turbo, rate 1/3; `turbo` as text.
    Turbo,
}

impl std::fmt::Display for Coding {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(match self {
            Self::ConvolutionalHalf => "conv2",
            Self::ConvolutionalThird => "conv3",
            Self::Turbo => "turbo",
        })
    }
}

impl FromStr for Coding {
    type Err = InvalidValue;

    fn from_str(text: &str) -> Result<Self, InvalidValue> {
        match text {
            "conv2" => Ok(Self::ConvolutionalHalf),
            "conv3" => Ok(Self::ConvolutionalThird),
            "turbo" => Ok(Self::Turbo),
            _ => {
                let allowed = r#""conv2" (rate 1/2), "conv3" (rate 1/3) or "turbo""#;
                Err(InvalidValue::new("the coding", format_args!("{text:?}"), allowed))
            }
        }
    }
}

/// How the bits of a TTI are cut into code blocks (4.2.2.2).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Segmentation {
    pub code_blocks: usize,
    /// Bits in a code block, K.
    pub size: usize,
    /// Bits in a code block after coding.
    pub coded_size: usize,
    /// Zeros at the start of the first code block.
    pub filler: usize,
}

impl Segmentation {
    pub fn new(bits: usize, coding: Coding) -> Self {
        let (least, most) = match convolutional(coding) {
            Some(_) => (1, MAX_CONVOLUTIONAL_SIZE),
            None => (TurboCode::MIN_SIZE, TurboCode::MAX_SIZE),
        };
        let code_blocks = bits.div_ceil(most);
        let size = bits.div_ceil(code_blocks.max(1)).max(least);
        let coded_size =
            convolutional(coding).map_or(TurboCode::coded_size(size), |code| code.coded_size(size));
        Self { code_blocks, size, coded_size, filler: code_blocks * size - bits }
    }

    /// With the filler.
    pub fn uncoded_bits(self) -> usize {
        self.code_blocks * self.size
    }

    pub fn coded_bits(self) -> usize {
        self.code_blocks * self.coded_size
    }
}

pub(super) fn convolutional(coding: Coding) -> Option<ConvolutionalCode> {
    match coding {
        Coding::ConvolutionalHalf => Some(ConvolutionalCode::Half),
        Coding::ConvolutionalThird => Some(ConvolutionalCode::Third),
        Coding::Turbo => None,
    }
}
