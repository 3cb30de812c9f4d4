//! A DPCH, or the message of a PRACH or a PCPCH, of which only the scrambling code is known.
//!
//! Only the channels that TS 25.213 4.3.1 allows are looked for, so power on any other code is
//! error. Distortion would otherwise pass for channels: the product of two codes is a code.

mod acquire;
pub(super) mod preamble;

pub(super) use acquire::Finder;

use super::fit::{Model, Reference};
use super::locate::{Anchor, Code};
use super::slot::{Channel, Place, WEAKEST_CHANNEL};
use super::stream::{descramble, dot, power};
use super::tree::{Tree, spread};
use crate::Complex32;
use crate::band::Link;
use crate::codes::{Ovsf, SpreadingFactor};
use crate::physical::Branch;
use std::f32::consts::LN_2;

/// The codes of spreading factor 4 and the branches of DPDCH 1 to 6 (4.3.1.2).
const MULTICODE: [(usize, Branch); 6] = [
    (1, Branch::I),
    (1, Branch::Q),
    (3, Branch::I),
    (3, Branch::Q),
    (2, Branch::I),
    (2, Branch::Q),
];
/// DPDCHs have one gain. Power this far below the first one's is no DPDCH.
const WEAKEST_DPDCH: f32 = 0.16;

#[derive(Clone)]
pub(super) struct Uplink {
    code: Code,
    /// The code of the control part, which tells that of the data.
    control: Ovsf,
    anchor: Anchor,
}

fn axis(branch: Branch) -> Complex32 {
    if branch == Branch::I { Complex32::ONE } else { Complex32::I }
}

/// The energy that bits on a code would explain, and how many they would be.
fn explained(tree: &Tree, (code, branch): (Ovsf, Branch)) -> (f32, f32) {
    let values = tree.symbols(code).map(|symbol| (symbol * axis(branch).conj()).re.abs());
    let bits = values.len() as f32;
    (values.sum::<f32>().powi(2) / bits, bits)
}

impl Uplink {
    /// The data channels that describe the slot most briefly: what they leave, plus their bits.
    fn data_channels(&self, tree: &Tree, energy: f32) -> Vec<(Ovsf, Branch)> {
        let dedicated = self.control.number() == 0;
        let sixteenths = if dedicated { 4 } else { self.control.number() / 16 };
        let single = (2..=8).map(|depth| {
            vec![(Ovsf::of(SpreadingFactor::of(1 << depth), (sixteenths << depth) / 16), Branch::I)]
        });
        let multicode = MULTICODE.map(|(k, branch)| (Ovsf::of(SpreadingFactor::SF4, k), branch));
        let least = WEAKEST_DPDCH * explained(tree, multicode[0]).0;
        let most = multicode.iter().take_while(|&&place| explained(tree, place).0 > least).count();
        let several = (2..=most).filter(|_| dedicated).map(|count| multicode[..count].to_vec());
        let left = energy - explained(tree, (self.control, Branch::Q)).0;
        let nats = |channels: &[(Ovsf, Branch)]| {
            let each = channels.iter().map(|&place| explained(tree, place));
            let (found, bits) = each.fold((0.0, 0.0), |sums, one| (sums.0 + one.0, sums.1 + one.1));
            let rest = (left - found).max(0.0) / energy + WEAKEST_CHANNEL;
            Self::CHIPS as f32 * rest.ln() + bits * LN_2 + 8.0 * channels.len() as f32
        };
        let choices = single.chain(several).chain([Vec::new()]).map(|set| (nats(&set), set));
        choices.min_by(|a, b| a.0.total_cmp(&b.0)).map(|best| best.1).unwrap_or_default()
    }
}

impl Model for Uplink {
    const LINK: Link = Link::Uplink;

    fn scrambling(&self, slot: usize) -> Option<&[Complex32]> {
        Some(self.code.slot(slot))
    }

    fn carrier(&self, chips: &[Complex32], slot: usize) -> (Complex32, f64) {
        (self.anchor.carrier(&descramble(chips, self.code.slot(slot))), 0.0)
    }

    fn rebuild(&self, chips: &[Complex32], slot: usize) -> Reference {
        let (scrambling, measured) = (self.code.slot(slot), Self::GUARD..Self::CHIPS - Self::GUARD);
        let descrambled = descramble(chips, scrambling);
        let tree = Tree::new(descrambled.clone());
        let total = power(&descrambled);
        let mut places = self.data_channels(&tree, total * Self::CHIPS as f32);
        places.push((self.control, Branch::Q));
        let mut reference =
            Reference { chips: vec![Complex32::ZERO; Self::CHIPS], ..Default::default() };
        for (code, branch) in places {
            let unit = axis(branch) * (code.factor().chips() as f32).sqrt();
            let bits = tree.symbols(code).map(|symbol| unit * (symbol * unit.conj()).re.signum());
            let channel = spread(&[(code, bits.collect())], Self::CHIPS);
            let sum = dot(&descrambled[measured.clone()], &channel[measured.clone()]);
            let amplitude = sum.re / measured.len() as f32;
            let power = amplitude * amplitude;
            if power > WEAKEST_CHANNEL * total {
                let sums = reference.chips.iter_mut().zip(channel).zip(scrambling);
                sums.for_each(|((sum, chip), code)| *sum += chip * code * amplitude);
                let place = Place { code, branch: Some(branch), scrambling: None };
                reference.channels.push(Channel { place, power, on: 1.0, likeness: [0.0; 2] });
            }
        }
        reference
    }
}
