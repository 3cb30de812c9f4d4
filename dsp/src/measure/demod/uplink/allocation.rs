//! Blind detection of the active channels of one uplink slot, by minimum description length in
//! nats.
//!
//! The sets of TS 25.213 4.3.1 are tried even in heavy noise. Any other code, on either branch and
//! down to spreading factor 2, must pass stricter tests, so that distortion is not taken for a
//! channel.

use crate::Complex32;
use crate::codes::{Ovsf, SpreadingFactor};
use crate::measure::demod::slot::MIN_CHANNEL_SHARE;
use crate::measure::demod::tree::{Tree, idle_power, row};
use crate::order::Order;
use crate::physical::Branch;
use crate::time::SLOT_CHIPS;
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
/// The codes of spreading factor 256 that an HS-DPCCH may have. Its slots start on any symbol, so its
/// gain may step, or it may start or stop, once within a slot of the DPCCH (TS 25.211 7.7).
const STEPPING: [(usize, Branch); 4] =
    [(1, Branch::I), (32, Branch::Q), (33, Branch::Q), (64, Branch::Q)];
/// All DPDCHs have the same gain, so a code 8 dB below the first is not one (empirical).
const MIN_DPDCH_RATIO: f32 = 0.16;
/// The description length of one more channel, or of a step in its gain (empirical).
const CHANNEL_NATS: f32 = 8.0;
/// The share of a code's energy that bits of one amplitude must explain. They explain 0.64 of
/// Gaussian noise, and 0.81 of a sinusoid such as a wobble in phase makes.
const MIN_EXPLAINED: f32 = 0.86;
/// The same for the four levels of an E-DPDCH with 16QAM, which explain 0.87 of Gaussian noise.
const MIN_EXPLAINED_4PAM: f32 = 0.95;
/// A code's energy over the noise in one value. Ten values of noise have 10, so this is 13 dB more.
const MIN_ENERGY: f32 = 200.0;
/// The least noise that is assumed. With less, rounding would decide between a code and its parent.
const MIN_NOISE: f32 = 1e-3;
/// With a DPCCH, an HS-DPCCH and six DPDCHs, no UE has more.
const MAX_CHANNELS: usize = 10;
/// A code 10 dB or more below the strongest is tested for being an intermodulation product.
const MAX_PRODUCT_SHARE: f32 = 0.1;

/// A channel, and the symbol at which its gain steps: 0 if it does not.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Active {
    pub code: Ovsf,
    pub branch: Branch,
    pub step: usize,
    /// Whether it has four levels, as it may at spreading factors 2 and 4.
    pub pam: bool,
}

/// The value on `branch`.
fn part(symbol: Complex32, branch: Branch) -> f32 {
    if branch == Branch::I { symbol.re } else { symbol.im }
}

/// The set of channels with the minimum description length. `control` is among them.
pub(super) fn decide(tree: &Tree, control: Ovsf) -> Vec<Active> {
    let search = UplinkAllocation::new(tree, Active::new(control, Branch::Q));
    let sets = search.release_99().chain(search.any_codes()).map(|mut set| {
        set.push(search.control);
        (search.nats(&set), set)
    });
    sets.min_by(|a, b| a.0.total_cmp(&b.0)).map(|best| best.1).unwrap_or_default()
}

impl Active {
    fn new(code: Ovsf, branch: Branch) -> Self {
        Self { code, branch, step: 0, pam: false }
    }

    fn symbols(self) -> f32 {
        (SLOT_CHIPS / self.code.factor().chips()) as f32
    }

    fn nats(self) -> f32 {
        self.symbols() * LN_2 * if self.pam { 2.0 } else { 1.0 }
            + CHANNEL_NATS * if self.step > 0 { 2.0 } else { 1.0 }
    }

    /// Its symbols as decided, at the amplitudes 1 and 3, and the amplitude of a 1 in `tree`.
    pub fn decide(self, tree: &Tree) -> (Vec<f32>, f32) {
        let values = || tree.symbols(self.code).map(|symbol| part(symbol, self.branch));
        // The mean magnitude lies half-way between the two levels.
        let middle =
            if self.pam { values().map(f32::abs).sum::<f32>() / self.symbols() } else { f32::MAX };
        let level = |value: f32| value.signum() * if value.abs() > middle { 3.0 } else { 1.0 };
        let levels: Vec<_> = values().map(level).collect();
        let add = |sums: (f32, f32), (value, level): (f32, &f32)| {
            (sums.0 + value * level, sums.1 + level * level)
        };
        let (along, squares) = values().zip(&levels).fold((0.0, 0.0), add);
        (levels, along / squares)
    }

    fn is(self, factor: usize, (number, branch): (usize, Branch)) -> bool {
        (self.code.factor().chips(), self.code.number(), self.branch) == (factor, number, branch)
    }
}

struct UplinkAllocation<'a> {
    tree: &'a Tree,
    control: Active,
    /// The sums of the magnitudes and of the squares of I and Q, at each spreading factor plus row.
    magnitudes: [Complex32; 512],
    energies: [Complex32; 512],
    total: f32,
    /// The power of one value of an idle code.
    noise: f32,
}

impl<'a> UplinkAllocation<'a> {
    fn new(tree: &'a Tree, control: Active) -> Self {
        let (mut magnitudes, mut energies) = ([Complex32::ZERO; 512], [Complex32::ZERO; 512]);
        for factor in (1..=8).map(|depth| 1 << depth) {
            let (magnitudes, energies) =
                (&mut magnitudes[factor..2 * factor], &mut energies[factor..2 * factor]);
            for ((magnitude, energy), symbols) in
                magnitudes.iter_mut().zip(energies).zip(tree.rows(factor))
            {
                for s in symbols {
                    *magnitude += Complex32::new(s.re.abs(), s.im.abs());
                    *energy += Complex32::new(s.re * s.re, s.im * s.im);
                }
            }
        }
        let mut finest: Vec<_> = energies[256..].iter().flat_map(|e| [e.re, e.im]).collect();
        let total = finest.iter().sum::<f32>();
        let idle = idle_power(&mut finest, f32::sqrt(2.0 / 10.0)) / 10.0;
        let noise = idle.max(MIN_NOISE * total / (2 * SLOT_CHIPS) as f32);
        Self { tree, control, magnitudes, energies, total, noise }
    }

    fn values(&self, channel: Active) -> impl Iterator<Item = f32> + Clone {
        self.tree.symbols(channel.code).map(move |symbol| part(symbol, channel.branch))
    }

    fn energy(&self, Active { code, branch, .. }: Active) -> f32 {
        part(self.energies[code.factor().chips() + row(code)], branch)
    }

    /// The energy that its bits would explain.
    fn explained(&self, channel: Active) -> f32 {
        let Active { code, branch, step, pam } = channel;
        if pam {
            let (levels, unit) = channel.decide(self.tree);
            return unit * unit * levels.iter().map(|level| level * level).sum::<f32>();
        }
        let sum = part(self.magnitudes[code.factor().chips() + row(code)], branch);
        if step == 0 {
            return sum * sum / channel.symbols();
        }
        let early: f32 = self.values(channel).take(step).map(f32::abs).sum();
        early * early / step as f32 + (sum - early).powi(2) / (channel.symbols() - step as f32)
    }

    fn left(&self, set: &[Active]) -> f32 {
        (self.total - set.iter().map(|&channel| self.explained(channel)).sum::<f32>()).max(0.0)
    }

    fn nats(&self, set: &[Active]) -> f32 {
        let rest = self.left(set) / self.total + MIN_CHANNEL_SHARE;
        SLOT_CHIPS as f32 * rest.ln() + set.iter().map(|channel| channel.nats()).sum::<f32>()
    }

    /// The data channels that the control code allows.
    fn release_99(&self) -> impl Iterator<Item = Vec<Active>> {
        let dedicated = self.control.code.number() == 0;
        let sixteenths = if dedicated { 4 } else { self.control.code.number() / 16 };
        let single = (2..=8).map(move |depth| {
            let code = Ovsf::of(SpreadingFactor::of(1 << depth), (sixteenths << depth) / 16);
            vec![Active::new(code, Branch::I)]
        });
        let multicode =
            MULTICODE.map(|(k, branch)| Active::new(Ovsf::of(SpreadingFactor::SF4, k), branch));
        let min = MIN_DPDCH_RATIO * self.explained(multicode[0]);
        let max = multicode.iter().take_while(|&&channel| self.explained(channel) > min).count();
        let several = (2..=max).filter(move |_| dedicated).map(move |n| multicode[..n].to_vec());
        single.chain(several).chain([Vec::new()])
    }

    /// The channels beside a DPCCH, on any codes.
    fn any_codes(&self) -> Option<Vec<Active>> {
        // An inverted signal looks like two channels of spreading factor 2, but has no DPCCH.
        let control = self.explained(self.control);
        let plain = control > 50.0 * self.noise && control > 0.75 * self.energy(self.control);
        if self.control.code.number() != 0 || !plain {
            return None;
        }
        let mut set = Vec::new();
        for branch in [Branch::I, Branch::Q] {
            let roots = Ovsf::all(SpreadingFactor::of(2));
            roots.for_each(|code| _ = self.cover(Active::new(code, branch), &mut set));
        }
        set.push(self.control);
        set.order_by(|a, b| self.explained(*b).total_cmp(&self.explained(*a)));
        set.truncate(MAX_CHANNELS);
        let credible = (0..set.len()).filter(|&index| {
            set[index] != self.control
                && self.stands_out(set[index], &set)
                && !self.is_distortion(&set, index)
        });
        let set: Vec<_> = credible.map(|index| set[index]).collect();
        // That is a message with signature 0, rotated by π/2.
        (set.len() != 1 || !set[0].is(256, (15, Branch::I))).then_some(set)
    }

    /// Chooses the channels at and below `node`, and gives the length of their description.
    fn cover(&self, node: Active, chosen: &mut Vec<Active>) -> f32 {
        let (factor, before) = (node.code.factor().chips(), chosen.len());
        let (energy, nats) = (self.energy(node), |energy: f32| energy / (2.0 * self.noise));
        if node == self.control {
            return 0.0;
        }
        let holds_control = node.branch == Branch::Q && node.code.number() == 0;
        if energy < MIN_ENERGY * self.noise && !holds_control {
            return nats(energy);
        }
        let below = (factor < 256).then(|| {
            let finer = SpreadingFactor::of(2 * factor as u16);
            let child =
                |side| Active::new(Ovsf::of(finer, 2 * node.code.number() + side), node.branch);
            (0..2).map(|side| self.cover(child(side), chosen)).sum::<f32>()
        });
        let otherwise = below.unwrap_or(nats(energy));
        if holds_control {
            return otherwise;
        }
        let steps = if STEPPING.iter().any(|&place| node.is(256, place)) { 10 } else { 1 };
        let pam = (factor <= 4 && self.explained(node) < MIN_EXPLAINED * energy)
            .then_some(Active { pam: true, ..node });
        let ways =
            (0..steps).map(|step| Active { step, ..node }).chain(pam).filter_map(|channel| {
                let explained = self.explained(channel);
                let min = energy * if channel.pam { MIN_EXPLAINED_4PAM } else { MIN_EXPLAINED };
                let clean = explained > min.max(MIN_CHANNEL_SHARE * self.total);
                clean.then(|| (nats(energy - explained) + channel.nats(), channel))
            });
        match ways.min_by(|a, b| a.0.total_cmp(&b.0)) {
            Some((nats, channel)) if nats < otherwise => {
                chosen.truncate(before);
                chosen.push(channel);
                nats
            }
            _ => otherwise,
        }
    }

    /// Whether `channel` is far above what `set` leaves in its quarter of the tree.
    fn stands_out(&self, channel: Active, set: &[Active]) -> bool {
        let factor = channel.code.factor().min(SpreadingFactor::SF4);
        let number = channel.code.number() * factor.chips() / channel.code.factor().chips();
        let root = Active::new(Ovsf::of(factor, number), channel.branch);
        let within =
            set.iter().filter(|c| c.branch == root.branch && c.code.clashes_with(root.code));
        let left = self.energy(root) - within.map(|&c| self.explained(c)).sum::<f32>();
        self.explained(channel) > MIN_ENERGY * left / root.symbols()
    }

    /// Whether channel `index` of `set`, which has the strongest first, is made by the stronger ones.
    /// The product of an odd number of codes is a code, and compression makes such products.
    fn is_distortion(&self, set: &[Active], index: usize) -> bool {
        let share = |of: usize| self.explained(set[index]) / self.explained(set[of]);
        let dpdch = |number: usize| set.iter().position(|c| c.is(4, MULTICODE[number]));
        // Beside two DPDCHs there is no E-DCH, so such a code can only be another DPDCH.
        if let (Some(first), Some(_), 4) = (dpdch(0), dpdch(1), set[index].code.factor().chips())
            && share(first) < MIN_DPDCH_RATIO
        {
            return true;
        }
        // The few bits of a control channel would match by chance.
        if share(0) > MAX_PRODUCT_SHARE
            || set[index].symbols() < 20.0 && set[index].code.number() > 0
        {
            return false;
        }
        let signs: Vec<_> = set[..=index].iter().map(|&channel| self.signs(channel)).collect();
        (1..1usize << index).filter(|subset| subset.count_ones() % 2 == 1).any(|subset| {
            let factors = (0..=index).filter(|&k| k == index || subset >> k & 1 == 1);
            let word = |word: usize| factors.clone().fold(0, |product, k| product ^ signs[k][word]);
            let unlike: u32 = (0..SLOT_CHIPS / 64).map(|k| word(k).count_ones()).sum();
            (unlike as usize).min(SLOT_CHIPS - unlike as usize) < SLOT_CHIPS / 16
        })
    }

    /// A bit for each chip, set where it is negative.
    fn signs(&self, channel: Active) -> [u64; SLOT_CHIPS / 64] {
        let code: Vec<_> = channel.code.chips().collect();
        let chips =
            self.values(channel).flat_map(|value| code.iter().map(move |c| c * value < 0.0));
        let mut words = [0; SLOT_CHIPS / 64];
        chips
            .enumerate()
            .for_each(|(k, negative)| words[k / 64] |= u64::from(negative) << (k % 64));
        words
    }
}
