//! The signal model of a DPCH, or of a PRACH or PCPCH message, given only its scrambling code.

use super::allocation;
use super::allocation::Active;
use crate::Complex32;
use crate::band::Link;
use crate::codes::{Ovsf, SpreadingFactor};
use crate::measure::demod::fit::{Model, Reference};
use crate::measure::demod::locate::{CarrierReference, ScramblingFrame};
use crate::measure::demod::slot::{
    ActiveChannel, CodePosition, MIN_CHANNEL_SHARE, Scheme, symbol_signs,
};
use crate::measure::demod::stream::{descramble, dot, power};
use crate::measure::demod::tree::{Tree, spread};
use crate::physical::Branch;
use crate::physical::uplink::control::ControlFields;

/// The chips themselves. Their squares show the carrier if I is much stronger than Q.
pub(super) const CHIPS: CarrierReference = CarrierReference {
    code: Ovsf::of(SpreadingFactor::of(1), 0),
    order: 2,
    symbol: Complex32::ONE,
};

/// The gains of an HS-DPCCH's fields span 5 to 38 (TS 25.213 4.2.1.2). Below that a field is off.
const MIN_STEP: f32 = 0.12;

#[derive(Clone)]
pub(in crate::measure::demod) struct Uplink {
    pub(super) code: ScramblingFrame,
    /// The code of the control part, which tells that of the data.
    pub(super) control: Ovsf,
    pub(super) reference: CarrierReference,
}

pub(super) fn axis(branch: Branch) -> Complex32 {
    if branch == Branch::I { Complex32::ONE } else { Complex32::I }
}

/// Whether `bits`, of either polarity, start with the pilots that some format has in `slot`.
fn has_pilots(bits: &[f32], slot: usize) -> bool {
    (3..=8).any(|pilot| {
        let sent = ControlFields { pilot, ..ControlFields::PRACH }.pilot_bits(slot);
        let alike = sent.zip(bits).filter(|(sent, bit)| (*sent == 1) == (**bit < 0.0)).count();
        alike == 0 || alike == pilot
    })
}

impl Model for Uplink {
    const LINK: Link = Link::Uplink;

    fn scrambling(&self, slot: usize) -> Option<&[Complex32]> {
        Some(self.code.slot(slot))
    }

    fn carrier(&self, chips: &[Complex32], slot: usize) -> (Complex32, f64) {
        let descrambled = descramble(chips, self.code.slot(slot));
        // A message's data may share the code of its control part, and hide a weak one.
        if self.control.number() > 0 {
            let squares: Complex32 = descrambled.iter().map(|chip| chip * chip).sum();
            let control = self.reference.symbols(&descrambled);
            if squares.norm() > 1.5 * dot(&control, &control).re / 256.0 {
                return (Complex32::cis(squares.arg() / 2.0), 0.0);
            }
        }
        (self.reference.carrier(&descrambled), 0.0)
    }

    fn rebuild(&self, chips: &[Complex32], slot: usize) -> Reference {
        let (scrambling, measured) = (self.code.slot(slot), Self::GUARD..Self::CHIPS - Self::GUARD);
        let descrambled = descramble(chips, scrambling);
        let tree = Tree::new(descrambled.clone());
        let weakest = MIN_CHANNEL_SHARE * power(&descrambled);
        let decided =
            allocation::decide(&tree, self.control).into_iter().map(|c| Decided::new(c, &tree));
        let decided: Vec<_> = decided.collect();
        // Codes are not orthogonal over a slot without its guards, so each is fitted to what all leave.
        let mut rest = descrambled;
        for channel in &decided {
            rest.iter_mut().zip(&channel.chips).for_each(|(rest, chip)| *rest -= chip);
        }
        let mut reference =
            Reference { chips: vec![Complex32::ZERO; Self::CHIPS], ..Default::default() };
        for Decided { active: Active { code, branch, step, pam }, levels, chips } in decided {
            if (code, branch) == (self.control, Branch::Q) {
                reference.pilots_fit = has_pilots(&levels, slot);
            }
            let step = step * code.factor().chips();
            let parts = [0..step, step..Self::CHIPS].map(|part| {
                let fitted =
                    part.start.max(measured.start)..part.end.clamp(measured.start, measured.end);
                let (rest, chips) = (&rest[fitted.clone()], &chips[fitted]);
                let power = power(chips);
                let gain =
                    1.0 + dot(rest, chips).re / (power * chips.len() as f32).max(f32::MIN_POSITIVE);
                (part, gain, gain * gain * power)
            });
            let min = weakest.max(MIN_STEP.powi(2) * parts[0].2.max(parts[1].2));
            let (mut mean, mut on) = (0.0, 0.0);
            for (part, gain, power) in parts.into_iter().filter(|part| part.2 > min) {
                let share = part.len() as f32 / Self::CHIPS as f32;
                (mean, on) = (mean + share * power, on + share);
                let sums = reference.chips[part.clone()].iter_mut().zip(&chips[part.clone()]);
                sums.zip(&scrambling[part])
                    .for_each(|((sum, chip), code)| *sum += chip * code * gain);
            }
            let constant = levels.windows(2).all(|pair| pair[0] == pair[1]);
            reference.channels.extend((on > 0.0).then(|| ActiveChannel {
                place: CodePosition { code, branch: Some(branch), scrambling: None },
                scheme: if pam { Scheme::Qam16 } else { Scheme::Bpsk },
                power: mean,
                on,
                correlation: [f32::from(u8::from(constant)); 2],
                signs: Some(symbol_signs(&levels)),
                hidden_error: 0.0,
            }));
        }
        reference
    }
}

/// A channel's symbols, and its chips at about their amplitude.
struct Decided {
    active: Active,
    levels: Vec<f32>,
    chips: Vec<Complex32>,
}

impl Decided {
    fn new(active: Active, tree: &Tree) -> Self {
        let (levels, amplitude) = active.decide(tree);
        let symbols = levels.iter().map(|level| axis(active.branch) * level * amplitude).collect();
        Self { active, chips: spread(&[(active.code, symbols)], Uplink::CHIPS), levels }
    }
}
