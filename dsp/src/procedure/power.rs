//! Power control: the inner loop (TS 25.214 5.1.2.2) and an outer loop.

use crate::InvalidValue;
use std::ops::RangeInclusive;

/// The slots in a set of algorithm 2.
const SET_SLOTS: usize = 5;
/// The SIR targets that TS 25.433 9.2.1.67A can signal.
const TARGETS_DB: RangeInclusive<f64> = -8.2..=17.3;
/// By how much a bad block raises the target. The standard leaves the outer loop open; this is the
/// usual step of the sawtooth rule (Sampath, Kumar and Holtzman, 1997).
const OUTER_STEP_DB: f64 = 0.5;
/// The n of 5.1.2.2.1.2: a UE that is not yet heard gains one step in seven slots.
const INITIAL_PAIRS: i64 = 3;

/// How a UE turns TPC bits into steps.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Algorithm {
    /// Algorithm 1, with a step of 1 dB in every slot.
    #[default]
    One,
    /// Algorithm 1, with a step of 2 dB.
    OneWithDoubleStep,
    /// Algorithm 2: 1 dB, when all five bits of a set agree.
    Two,
}

impl Algorithm {
    fn step_db(self) -> f64 {
        if self == Self::OneWithDoubleStep { 2.0 } else { 1.0 }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Stage {
    /// That of a DPCH (5.1.2.4).
    Preamble,
    /// That of a PCPCH (5.1.3.3), with the bit before.
    CpchPreamble(Option<u8>),
    Normal,
}

/// A UE's inner loop, with one radio link. It begins in a power control preamble.
#[derive(Clone, Debug)]
pub struct InnerLoop {
    algorithm: Algorithm,
    stage: Stage,
    /// The bits of the set so far: how many were 0, and how many 1.
    set: [usize; 2],
}

impl InnerLoop {
    /// That of a DPCH.
    pub fn dedicated(algorithm: Algorithm) -> Self {
        Self { algorithm, stage: Stage::Preamble, set: [0; 2] }
    }

    /// That of a PCPCH.
    pub fn common(algorithm: Algorithm) -> Self {
        Self { stage: Stage::CpchPreamble(None), ..Self::dedicated(algorithm) }
    }

    /// The power control preamble has ended.
    pub fn end_preamble(&mut self) {
        self.stage = Stage::Normal;
    }

    /// The change of power in dB for the TPC `bit` of a `slot`, 0 to 14.
    pub fn step_db(&mut self, slot: usize, bit: u8) -> f64 {
        let (sign, step) = (if bit == 0 { -1.0 } else { 1.0 }, self.algorithm.step_db());
        if slot.is_multiple_of(SET_SLOTS) {
            self.set = [0; 2];
        }
        match self.stage {
            Stage::CpchPreamble(last) if last.is_none_or(|last| last == bit) => {
                self.stage = Stage::CpchPreamble(Some(bit));
                return sign * (2.0 * step).min(3.0);
            }
            Stage::Preamble => return sign * step,
            _ => self.end_preamble(),
        }
        let agreeing = &mut self.set[usize::from(bit != 0)];
        *agreeing += 1;
        if self.algorithm != Algorithm::Two || *agreeing == SET_SLOTS { sign * step } else { 0.0 }
    }
}

/// The TPC bit of a Node B that has not yet found the uplink, in a `slot` counted from CFN 0.
pub fn initial_command(slot: i64) -> u8 {
    let place = slot.rem_euclid(60) % (2 * INITIAL_PAIRS + 1);
    u8::from(place % 2 == 1 || place == 2 * INITIAL_PAIRS)
}

/// A receiver's SIR target, which moves so that a share of the blocks is bad.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct OuterLoop {
    target_db: f64,
    bler: Option<f64>,
}

impl OuterLoop {
    /// Without a `bler`, the target stays where it starts.
    pub fn new(target_db: f64, bler: Option<f64>) -> Result<Self, InvalidValue> {
        let check = |bler| InvalidValue::check("the BLER target", bler, 1e-4..=0.5);
        let target_db = InvalidValue::check("the SIR target in dB", target_db, TARGETS_DB)?;
        Ok(Self { target_db, bler: bler.map(check).transpose()? })
    }

    /// The target now.
    pub fn target_db(self) -> f64 {
        self.target_db
    }

    /// Takes the CRC of a block.
    pub fn block(&mut self, crc_ok: bool) {
        let Some(bler) = self.bler else { return };
        let step = if crc_ok { -OUTER_STEP_DB * bler / (1.0 - bler) } else { OUTER_STEP_DB };
        self.target_db = (self.target_db + step).clamp(*TARGETS_DB.start(), *TARGETS_DB.end());
    }

    /// The TPC bit for a measured `sir`, which is a power ratio.
    pub fn command(self, sir: f64) -> u8 {
        u8::from(sir < crate::units::db_to_power(self.target_db))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::{RngExt, SeedableRng};

    fn steps(mut inner: InnerLoop, bits: &str) -> Vec<f64> {
        bits.bytes().enumerate().map(|(slot, bit)| inner.step_db(slot, bit - b'0')).collect()
    }

    #[test]
    fn each_algorithm_takes_the_steps_of_the_standard() {
        let running =
            |algorithm| InnerLoop { stage: Stage::Normal, ..InnerLoop::dedicated(algorithm) };
        assert_eq!(steps(running(Algorithm::One), "110"), [1.0, 1.0, -1.0]);
        assert_eq!(steps(running(Algorithm::OneWithDoubleStep), "01"), [-2.0, 2.0]);
        let sets = [[0.0, 0.0, 0.0, 0.0, 1.0], [0.0; 5], [0.0, 0.0, 0.0, 0.0, -1.0]];
        assert_eq!(steps(running(Algorithm::Two), "111111100000000"), sets.concat());
        assert_eq!(steps(InnerLoop::dedicated(Algorithm::Two), "10"), [1.0, -1.0]);
        assert_eq!(steps(InnerLoop::common(Algorithm::One), "1101"), [2.0, 2.0, -1.0, 1.0]);
        assert_eq!(steps(InnerLoop::common(Algorithm::OneWithDoubleStep), "01"), [-3.0, 2.0]);
        assert_eq!(steps(InnerLoop::common(Algorithm::Two), "100"), [2.0, 0.0, 0.0]);
    }

    #[test]
    fn the_initial_pattern_starts_again_every_four_frames() {
        let bits = |slots: std::ops::Range<i64>| slots.map(initial_command).collect::<Vec<_>>();
        assert_eq!(bits(0..9), [0, 1, 0, 1, 0, 1, 1, 0, 1]);
        assert_eq!(bits(60..69), bits(0..9));
    }

    #[test]
    fn the_outer_loop_settles_at_its_error_rate() {
        let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
        let mut outer = OuterLoop::new(6.0, Some(0.05)).unwrap();
        let is_bad = |_: &u32| {
            let is_bad = rng.random::<f64>() < 10f64.powf(1.0 - outer.target_db());
            outer.block(!is_bad);
            is_bad
        };
        let errors = (0..20_000).filter(is_bad).count();
        assert!((970..1030).contains(&errors), "{errors}");
    }
}
