//! The synchronisation channel, which is not orthogonal to the rest (TS 25.213 5.2.3).

use crate::Complex32;
use crate::codes::{CodeGroup, Ovsf, SCH_CHIPS, SpreadingFactor, psc};
use crate::measure::demod::stream::{descramble, dot};
use crate::measure::demod::tree::Tree;

/// The two codes of one slot, and their amplitudes.
pub(super) struct Sch {
    codes: [Vec<Complex32>; 2],
    pub amplitudes: [Complex32; 2],
}

impl Sch {
    /// Measures it on the codes that are idle in the rest of the slot, where no channel hides it.
    pub fn estimate(
        chips: &[Complex32],
        scrambling: &[Complex32],
        group: CodeGroup,
        slot: usize,
    ) -> Self {
        let codes =
            [psc(), group.sscs()[slot].chips()].map(|code| code.map(Complex32::from).to_vec());
        let signal = Tree::new(descramble(chips, scrambling));
        let powers = signal.powers(SpreadingFactor::SF256, 1);
        let floor = 1e-7 * powers.iter().sum::<f32>();
        let weighted = |tree: &Tree| -> Vec<_> {
            let firsts =
                Ovsf::all(SpreadingFactor::SF256).filter_map(|code| tree.symbols(code).next());
            firsts
                .zip(&powers)
                .map(|(symbol, power)| symbol * (floor / (power + floor)).sqrt())
                .collect()
        };
        let [p, s] =
            codes.each_ref().map(|code| weighted(&Tree::new(descramble(code, scrambling))));
        let (z, pp, ss, ps) = (weighted(&signal), dot(&p, &p).re, dot(&s, &s).re, dot(&p, &s));
        let (zp, zs, determinant) = (dot(&z, &p), dot(&z, &s), pp * ss - ps.norm_sqr());
        let amplitudes = [zp * ss - zs * ps.conj(), zs * pp - zp * ps].map(|sum| sum / determinant);
        Self {
            codes,
            amplitudes: amplitudes.map(|a| if a.is_finite() { a } else { Complex32::ZERO }),
        }
    }

    /// Takes `amplitudes` of the two codes off `chips`.
    pub fn subtract(&self, amplitudes: [Complex32; 2], chips: &mut [Complex32]) {
        for (code, amplitude) in self.codes.iter().zip(amplitudes) {
            chips.iter_mut().zip(code).for_each(|(chip, code)| *chip -= code * amplitude);
        }
    }

    /// Moves what `residual` still holds of it into the amplitudes, and gives that energy.
    pub fn refine(&mut self, residual: &mut [Complex32]) -> f32 {
        let steps = self.codes.each_ref().map(|code| dot(residual, code) / SCH_CHIPS as f32);
        self.subtract(steps, residual);
        self.amplitudes = [0, 1].map(|k| self.amplitudes[k] + steps[k]);
        SCH_CHIPS as f32 * (steps[0].norm_sqr() + steps[1].norm_sqr())
    }
}
