//! The gains of the HS-DPCCH, E-DPCCH and E-DPDCH over the DPCCH's (TS 25.213 4.2.1.2, 4.2.1.3;
//! TS 25.214 5.1.2.5B).

use crate::InvalidValue;
use crate::transport::hspa::{EDchFormat, EDpdchs, HarqFormat};

const CONTROL_STEPS: [u8; 9] = [5, 6, 8, 9, 12, 15, 19, 24, 30];
const DATA_STEPS: [u8; 30] = [
    5, 6, 7, 8, 9, 11, 12, 13, 15, 17, 19, 21, 24, 27, 30, 34, 38, 42, 47, 53, 60, 67, 75, 84, 95,
    106, 119, 134, 150, 168,
];

fn step(steps: &[u8], fifteenths: i64, table: &str) -> Result<u8, InvalidValue> {
    steps.iter().copied().find(|&step| i64::from(step) == fifteenths).ok_or_else(|| {
        let rule =
            format_args!("one of {steps:?}, in fifteenths of the DPCCH's (TS 25.213 {table})");
        InvalidValue::new("the gain", fifteenths, rule)
    })
}

/// The amplitude of an HS-DPCCH field or of the E-DPCCH, in fifteenths of the DPCCH's.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct ControlGain(u8);

impl ControlGain {
    /// As strong as the DPCCH.
    pub const UNITY: Self = Self(15);

    /// Its amplitude over the DPCCH's.
    pub fn ratio(self) -> f32 {
        f32::from(self.0) / 15.0
    }
}

impl TryFrom<i64> for ControlGain {
    type Error = InvalidValue;

    fn try_from(fifteenths: i64) -> Result<Self, InvalidValue> {
        step(&CONTROL_STEPS, fifteenths, "tables 1A and 1B").map(Self)
    }
}

/// The amplitude of an E-DPDCH, in fifteenths of the DPCCH's.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct DataGain(u8);

impl DataGain {
    /// Its amplitude over the DPCCH's.
    pub fn ratio(self) -> f32 {
        f32::from(self.0) / 15.0
    }

    /// The gain of each code of `format`, if `self` is that of the codes of `reference` with the
    /// highest spreading factor. Every bit of a block then has about the same energy.
    pub fn computed(self, reference: EDchFormat, format: EDchFormat) -> impl Iterator<Item = Self> {
        // A code of SF 2 counts as two, and has the power of two.
        let weights =
            |codes: EDpdchs| codes.factors().map(|f| if f.chips() == 2 { 2.0 } else { 1.0 });
        let per_bit =
            |format: EDchFormat| weights(format.codes()).sum::<f64>() / format.block_size() as f64;
        let least = weights(reference.codes()).fold(2.0, f64::min);
        let power = f64::from(self.0).powi(2) / least * per_bit(reference) / per_bit(format);
        weights(format.codes()).map(move |weight| Self::at_most((power * weight).sqrt()))
    }

    /// Rounds down to a step, or up to the first.
    fn at_most(fifteenths: f64) -> Self {
        /// Keeps a gain that is a step from being rounded on.
        const ROUNDING: f64 = 1e-9;
        let fits = |step: &u8| f64::from(*step) <= fifteenths + ROUNDING;
        Self(DATA_STEPS.into_iter().rfind(fits).unwrap_or(DATA_STEPS[0]))
    }
}

impl TryFrom<i64> for DataGain {
    type Error = InvalidValue;

    fn try_from(fifteenths: i64) -> Result<Self, InvalidValue> {
        step(&DATA_STEPS, fifteenths, "table 1B.1").map(Self)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::transport::hspa::EDchTti;

    #[test]
    fn a_gain_follows_the_bits_on_each_code_and_is_rounded_down() {
        let format = |size| EDchFormat::new(size, EDchTti::Ms2, EDpdchs::MAX, 0.44).unwrap();
        let gains = |gain, reference, size| -> Vec<_> {
            DataGain(gain).computed(format(reference), format(size)).map(|gain| gain.0).collect()
        };
        assert_eq!(gains(30, 8100, 8100), [42, 42, 30, 30]);
        assert_eq!(gains(47, 5412, 5412), [47, 47]);
        assert_eq!(gains(30, 300, 1200), [60]);
        assert_eq!(gains(30, 1200, 2706), [30, 30]);
        assert_eq!(gains(5, 1200, 18), [5]);
        assert!(DataGain::try_from(10).is_err() && ControlGain::try_from(7).is_err());
    }
}
