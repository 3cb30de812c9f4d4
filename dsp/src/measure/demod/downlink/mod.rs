//! A cell of which nothing is known but its primary scrambling code.

mod acquire;
mod allocation;
mod levels;
mod qam;
mod sch;

pub(super) use acquire::{Finder, search};

use super::fit::{Model, Reference};
use super::locate::{Anchor, Code};
use super::slot::{Channel, Place, WEAKEST_CHANNEL};
use super::stream::{descramble, dot, power};
use super::tree::{Tree, spread};
use crate::Complex32;
use crate::band::Link;
use crate::codes::{
    Alternative, DownlinkScrambling, Ovsf, PrimaryCode, SecondaryCode, SpreadingFactor,
};
use crate::rx::peak::median;
use crate::time::CHIP_RATE;
use allocation::Prior;
use sch::Sch;
use std::cell::LazyCell;
use std::f32::consts::FRAC_1_SQRT_2;
use std::f64::consts::TAU;
use std::rc::Rc;

/// Rounds in which scrambling codes and the SCH are taken off each other.
const MOST_ROUNDS: usize = 12;
/// A slot whose pilot has less than this of its power, -25 dB, is not the cell's.
const WEAKEST_PILOT: f32 = 0.003;
/// The symbol of bits 00.
const A: Complex32 = Complex32::new(FRAC_1_SQRT_2, FRAC_1_SQRT_2);
const PILOT: Ovsf = Ovsf::of(SpreadingFactor::SF256, 0);
/// The P-CCPCH, which shows the carrier of a cell that has no CPICH.
const BROADCAST: Anchor = Anchor { code: Ovsf::of(SpreadingFactor::SF256, 1), order: 4, symbol: A };

/// The sign of the second antenna's pilot in symbol `number` of a frame (TS 25.211 5.3.3.1).
fn second_pilot(number: usize) -> f32 {
    [1.0, -1.0, -1.0, 1.0][number % 4]
}

/// What the carrier's phase is taken from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum PhaseReference {
    FirstPilot,
    SecondPilot,
    Broadcast,
}

type Related = Vec<(DownlinkScrambling, Code)>;

#[derive(Clone)]
pub(super) struct Downlink {
    cell: PrimaryCode,
    primary: Code,
    phase: PhaseReference,
    /// The cell's secondary and alternative codes, and those of them that were seen in use.
    related: Rc<LazyCell<Related, Box<dyn FnOnce() -> Related>>>,
    used: Related,
    /// The last slot's residual, against its signal.
    misfit: f32,
}

impl Downlink {
    fn new(cell: PrimaryCode, phase: PhaseReference) -> Self {
        let related = move || {
            let sides = [None, Some(Alternative::Left), Some(Alternative::Right)];
            let numbers =
                SecondaryCode::all().flat_map(|k| sides.map(|side| cell.related(k, side)));
            numbers.skip(1).map(|number| (number, Code::new(number.frame()))).collect()
        };
        let related = Rc::new(LazyCell::new(Box::new(related) as Box<_>));
        let primary = Code::new(cell.scrambling().frame());
        Self { cell, primary, phase, related, used: Vec::new(), misfit: 0.0 }
    }
}

impl Model for Downlink {
    const LINK: Link = Link::Downlink;

    fn scrambling(&self, slot: usize) -> Option<&[Complex32]> {
        Some(self.primary.slot(slot))
    }

    fn carrier(&self, chips: &[Complex32], slot: usize) -> (Complex32, f64) {
        let descrambled = descramble(chips, self.primary.slot(slot));
        if self.phase == PhaseReference::Broadcast {
            // Its symbols leave a quarter turn open, which the PSC of -(1 + j) settles.
            let carrier = BROADCAST.carrier(&descrambled[256..]);
            let sync = -dot(chips, &crate::codes::psc().map(|chip| A * chip * carrier));
            let quarters = (sync.arg() / std::f32::consts::FRAC_PI_2).round() as i32;
            return (carrier * Complex32::I.powi(quarters), 0.0);
        }
        let second = self.phase == PhaseReference::SecondPilot;
        let symbol = |k: usize| {
            let sign = if second { second_pilot(10 * slot + k) } else { 1.0 };
            descrambled[256 * k..][..256].iter().sum::<Complex32>() * sign * A.conj()
        };
        // Four symbols cancel the other antenna's pilot. The first two have the SCH on them.
        let [early, late] = [2..6, 6..10].map(|symbols| symbols.map(symbol).sum::<Complex32>());
        if (early + late).norm_sqr() < WEAKEST_PILOT * 2048f32.powi(2) * power(chips) {
            return (Complex32::ZERO, 0.0);
        }
        let angle = (late * early.conj()).arg();
        (early * Complex32::cis(angle / 4.0), f64::from(angle) / TAU * CHIP_RATE / 1024.0)
    }

    fn rebuild(&self, chips: &[Complex32], slot: usize) -> Reference {
        let mut sch = Sch::estimate(chips, self.primary.slot(slot), self.cell.group(), slot);
        let (total, mut residual) = (power(chips), chips.to_vec());
        sch.subtract(sch.amplitudes, &mut residual);
        let others = self.used.iter().map(|(number, code)| (Some(*number), code));
        let mut layers: Vec<_> = ([(None, &self.primary)].into_iter().chain(others))
            .map(|(number, code)| Layer { number, code: code.slot(slot), ..Layer::default() })
            .collect();
        // Another scrambling code is no white noise, and two codes could explain each other's
        // mistakes for ever. So they start with the channels that are beyond doubt.
        let (mut before, mut caution) = (f32::INFINITY, if layers.len() > 1 { 4.0 } else { 1.0 });
        for _ in 0..MOST_ROUNDS {
            for layer in &mut layers {
                let pilot = layer.number.is_none() && self.phase != PhaseReference::Broadcast;
                layer.decide(&mut residual, Prior { total, pilot, caution });
            }
            let moved = sch.refine(&mut residual) / Self::CHIPS as f32;
            let left = power(&residual) + 1e-8 * total;
            let settled = moved < 0.02 * left && (layers.len() == 1 || left > 0.9 * before);
            if settled && std::mem::replace(&mut caution, 1.0) == 1.0 {
                break;
            }
            before = left;
        }
        let diversity = allocation::has_both_pilots(&layers[0].pilot);
        // Noise gives each code 1/256 of its power.
        let least = (WEAKEST_CHANNEL * total).max(power(&residual) / 20.0);
        let audible = |power: f32| if power > least { power } else { 0.0 };
        let channels: Vec<_> = layers.iter().flat_map(|layer| layer.describe(diversity)).collect();
        let sent: Vec<_> = chips.iter().zip(residual).map(|(chip, rest)| chip - rest).collect();
        Reference {
            lasting: layers[0].without_brief_channels(&sent),
            broken_pilot: layers[0]
                .broken_pilot()
                .filter(|_| self.phase != PhaseReference::Broadcast)
                .unwrap_or(0.0),
            chips: sent,
            channels,
            sch: sch.amplitudes.map(|amplitude| audible(amplitude.norm_sqr())),
            hidden_error: layers.iter().map(|layer| layer.hidden_error).sum(),
            pilots_fit: false,
        }
    }

    /// Under the right scrambling code, what is left gathers on a few channelisation codes.
    fn widen(&mut self, residual: &[Complex32], signal: f32, slot: usize) -> bool {
        let misfit = power(residual) / signal;
        let worse = misfit > 1.2 * std::mem::replace(&mut self.misfit, misfit);
        if misfit < WEAKEST_CHANNEL || !worse && slot > 0 {
            return false;
        }
        let unevenness = |code: &Code| {
            let powers =
                Tree::new(descramble(residual, code.slot(slot))).powers(SpreadingFactor::SF256, 1);
            let mean = powers.iter().sum::<f32>() / 256.0;
            powers.iter().map(|power| (power / mean - 1.0).powi(2)).sum::<f32>() / 256.0
        };
        let unused =
            self.related.iter().filter(|code| self.used.iter().all(|used| used.0 != code.0));
        let scores: Vec<_> = unused.map(|code| (unevenness(&code.1), code)).collect();
        // Noise gives 1/9, within a tenth; more if it comes in bursts.
        let least = 1.7 * median(scores.iter().map(|score| score.0));
        let found: Vec<_> = scores.iter().filter(|s| s.0 > least).map(|s| s.1.clone()).collect();
        self.used.extend_from_slice(&found);
        // More may hide under these.
        self.misfit = if found.is_empty() { misfit } else { 0.0 };
        !found.is_empty()
    }
}

/// The channels of one scrambling code in one slot.
#[derive(Default)]
struct Layer<'a> {
    number: Option<DownlinkScrambling>,
    code: &'a [Complex32],
    channels: Vec<(Ovsf, Vec<Complex32>)>,
    chips: Vec<Complex32>,
    /// The symbols of C(256,0), as measured.
    pilot: Vec<Complex32>,
    hidden_error: f32,
}

impl Layer<'_> {
    /// Puts its chips back into `residual`, decides afresh, and takes the new ones off.
    fn decide(&mut self, residual: &mut [Complex32], prior: Prior) {
        residual.iter_mut().zip(&self.chips).for_each(|(rest, chip)| *rest += chip);
        let tree = Tree::new(descramble(residual, self.code));
        (self.channels, self.pilot) =
            (allocation::decide(&tree, prior), tree.symbols(PILOT).collect());
        let hidden =
            self.channels.iter().map(|(code, sent)| qam::hidden_energy(tree.symbols(*code), sent));
        self.hidden_error = hidden.sum::<f32>() / residual.len() as f32;
        self.chips = spread(&self.channels, residual.len());
        self.chips.iter_mut().zip(self.code).for_each(|(chip, code)| *chip *= code);
        residual.iter_mut().zip(&self.chips).for_each(|(rest, chip)| *rest -= chip);
    }

    /// `chips` without the channels that have one symbol, if there are several: a dropout makes those.
    fn without_brief_channels(&self, chips: &[Complex32]) -> Option<Vec<Complex32>> {
        let sent =
            |symbols: &[Complex32]| symbols.iter().filter(|s| **s != Complex32::ZERO).count();
        let brief: Vec<_> =
            self.channels.iter().filter(|channel| sent(&channel.1) == 1).cloned().collect();
        (brief.len() > 1).then(|| {
            let brief = spread(&brief, chips.len()).into_iter().zip(self.code);
            chips.iter().zip(brief).map(|(chip, (brief, code))| chip - brief * code).collect()
        })
    }

    /// The pilot's power, if it fails to repeat after four symbols as those of both antennas do.
    fn broken_pilot(&self) -> Option<f32> {
        let changes = self.pilot.iter().zip(&self.pilot[4..]).map(|(a, b)| (a - b).norm_sqr());
        let mean = power(&self.pilot);
        // Far more than the other symbols change, and from 3 to 14 % of the amplitude.
        let least = (30.0 * median(changes.clone())).max(1e-3 * mean).min(0.02 * mean);
        changes.clone().any(|change| change > least).then_some(mean / 256.0)
    }

    /// With `diversity`, a zero is where the two antennas cancel, and no sign of DTX.
    fn describe(&self, diversity: bool) -> impl Iterator<Item = Channel> {
        self.channels.iter().map(move |(code, symbols)| {
            let sent = symbols.iter().filter(|symbol| **symbol != Complex32::ZERO).count();
            let on = match (diversity, *code == BROADCAST.code) {
                (false, _) => sent as f32 / symbols.len() as f32,
                (true, true) => 0.9,
                (true, false) => 1.0,
            };
            let likeness = [0, 1].map(|first| {
                let pairs = symbols[first..].chunks_exact(2);
                let energy: f32 = pairs.clone().map(power).sum();
                pairs.map(|pair| (pair[0] * pair[1].conj()).re).sum::<f32>() / energy
            });
            let place = Place { code: *code, branch: None, scrambling: self.number };
            let power = power(symbols) / code.factor().chips() as f32;
            Channel { place, scheme: qam::scheme(symbols), power, on, likeness }
        })
    }
}
