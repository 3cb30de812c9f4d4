//! The two code words of the HS-DPCCH (TS 25.212 4.7.1).

use super::Cqi;
use crate::bits::level;

/// The answer to a transmission of a block.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Acknowledgement {
    /// The block has been decoded.
    Ack,
    /// It has not.
    Nack,
}

impl Acknowledgement {
    /// Its bits on the HS-DPCCH: the first slot of a subframe.
    pub fn code_word(self) -> [u8; 10] {
        [u8::from(self == Self::Ack); 10]
    }

    /// The likelier answer, and the correlation of `soft` with its word.
    pub fn decode(soft: &[f32]) -> (Self, f32) {
        let sum: f32 = soft.iter().sum();
        (if sum < 0.0 { Self::Ack } else { Self::Nack }, sum.abs())
    }
}

impl Cqi {
    /// Its bits on the HS-DPCCH: the last two slots of a subframe.
    pub fn code_word(self) -> [u8; 20] {
        // The rows of table 14 count from 17 to 31, and then stay at 16.
        let row = |i: usize| if i < 15 { 17 + i as u8 } else { 16 };
        std::array::from_fn(|i| ((self.get() + 1) & row(i)).count_ones() as u8 % 2)
    }

    /// The likeliest value, and the correlation of `soft` with its word.
    pub fn decode(soft: &[f32]) -> (Self, f32) {
        let correlation =
            |cqi: Self| soft.iter().zip(cqi.code_word()).map(|(s, b)| s * level(b)).sum();
        let candidates = Self::all().map(|cqi| (cqi, correlation(cqi)));
        candidates
            .fold((Self::MIN, f32::MIN), |best, next| if next.1 > best.1 { next } else { best })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cqi_words_are_as_published_and_correct_three_errors() {
        let word = |cqi| Cqi::new(cqi).unwrap().code_word();
        assert_eq!(word(0), [1, 0, 1, 0, 1, 0, 1, 0, 1, 0, 1, 0, 1, 0, 1, 0, 0, 0, 0, 0]);
        assert_eq!(word(15), [1; 20]);
        for cqi in Cqi::all() {
            let mut soft = cqi.code_word().map(level);
            [0, 7, 19].into_iter().for_each(|place| soft[place] *= -1.0);
            assert_eq!(Cqi::decode(&soft), (cqi, 14.0));
        }
        let ack = Acknowledgement::Ack.code_word();
        assert_eq!(Acknowledgement::decode(&ack.map(level)), (Acknowledgement::Ack, 10.0));
    }
}
