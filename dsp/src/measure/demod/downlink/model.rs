//! The signal model of a cell of which only the primary scrambling code is known.

use super::allocation::{PILOT, Prior};
use super::sch::Sch;
use super::{allocation, qam};
use crate::Complex32;
use crate::band::Link;
use crate::codes::{
    Alternative, DownlinkScrambling, Ovsf, PrimaryCode, SecondaryCode, SpreadingFactor,
};
use crate::measure::demod::fit::{Model, Reference};
use crate::measure::demod::locate::{CarrierReference, ScramblingFrame};
use crate::measure::demod::slot::{ActiveChannel, CodePosition, MIN_CHANNEL_SHARE, symbol_signs};
use crate::measure::demod::stream::{descramble, dot, power};
use crate::measure::demod::tree::{Tree, spread};
use crate::rx::cell::diversity_sign;
use crate::signal::median;
use crate::time::CHIP_RATE;
use std::f32::consts::FRAC_1_SQRT_2;
use std::f64::consts::TAU;
use std::sync::{Arc, LazyLock};

/// The most rounds of interference cancellation between scrambling codes and the SCH.
const MAX_ROUNDS: usize = 12;
/// A slot whose pilot has less than this of its power, -25 dB, is not the cell's.
const MIN_PILOT_SHARE: f32 = 0.003;
/// The symbol of bits 00.
const A: Complex32 = Complex32::new(FRAC_1_SQRT_2, FRAC_1_SQRT_2);
/// The P-CCPCH, which shows the carrier of a cell that has no CPICH.
pub(super) const BROADCAST: CarrierReference =
    CarrierReference { code: Ovsf::of(SpreadingFactor::SF256, 1), order: 4, symbol: A };
/// A scrambling code is in use if the variance of its code powers is so many times the median of
/// all codes'. Noise gives 1, within a tenth, and more if it comes in bursts (empirical).
const MIN_UNEVENNESS: f32 = 1.7;

/// What the carrier's phase is taken from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum PhaseReference {
    FirstPilot,
    SecondPilot,
    Broadcast,
}

type Related = Vec<(DownlinkScrambling, ScramblingFrame)>;

#[derive(Clone)]
pub(in crate::measure::demod) struct Downlink {
    pub(super) cell: PrimaryCode,
    pub(super) primary: ScramblingFrame,
    pub(super) phase: PhaseReference,
    /// The cell's secondary and alternative codes, and those of them that were seen in use.
    pub(super) related: Arc<LazyLock<Related, Box<dyn FnOnce() -> Related + Send>>>,
    pub(super) used: Related,
    /// The last slot's residual, against its signal.
    pub(super) misfit: f32,
}

impl Downlink {
    pub(super) fn new(cell: PrimaryCode, phase: PhaseReference) -> Self {
        let related = move || {
            let sides = [None, Some(Alternative::Left), Some(Alternative::Right)];
            let numbers =
                SecondaryCode::all().flat_map(|k| sides.map(|side| cell.related(k, side)));
            numbers.skip(1).map(|number| (number, ScramblingFrame::new(number.frame()))).collect()
        };
        let related = Arc::new(LazyLock::new(Box::new(related) as Box<_>));
        let primary = ScramblingFrame::new(cell.scrambling().frame());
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
            // Its symbols leave an ambiguity of π/2, which the PSC of -(1 + j) resolves.
            let carrier = BROADCAST.carrier(&descrambled[256..]);
            let sync = -dot(chips, &crate::codes::psc().map(|chip| A * chip * carrier));
            let quarters = (sync.arg() / std::f32::consts::FRAC_PI_2).round() as i32;
            return (carrier * Complex32::I.powi(quarters), 0.0);
        }
        let second = self.phase == PhaseReference::SecondPilot;
        let symbol = |k: usize| {
            let sign = if second { diversity_sign(10 * slot + k) } else { 1.0 };
            descrambled[256 * k..][..256].iter().sum::<Complex32>() * sign * A.conj()
        };
        // Four symbols cancel the other antenna's pilot. The first two have the SCH on them.
        let [early, late] = [2..6, 6..10].map(|symbols| symbols.map(symbol).sum::<Complex32>());
        if (early + late).norm_sqr() < MIN_PILOT_SHARE * 2048f32.powi(2) * power(chips) {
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
        // Interference from another scrambling code is not white, and two codes could each fit the
        // other's wrong decisions. So the first round admits only strong channels.
        let (mut before, mut noise_margin) =
            (f32::INFINITY, if layers.len() > 1 { 4.0 } else { 1.0 });
        for _ in 0..MAX_ROUNDS {
            for layer in &mut layers {
                let pilot = layer.number.is_none() && self.phase != PhaseReference::Broadcast;
                layer.decide(&mut residual, Prior { total, pilot, noise_margin });
            }
            let moved = sch.refine(&mut residual) / Self::CHIPS as f32;
            let left = power(&residual) + 1e-8 * total;
            let settled = moved < 0.02 * left && (layers.len() == 1 || left > 0.9 * before);
            if settled && std::mem::replace(&mut noise_margin, 1.0) == 1.0 {
                break;
            }
            before = left;
        }
        let diversity = allocation::has_both_pilots(&layers[0].pilot);
        // Noise gives each code 1/256 of its power.
        let min = (MIN_CHANNEL_SHARE * total).max(power(&residual) / 20.0);
        let detected = |power: f32| if power > min { power } else { 0.0 };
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
            sch: sch.amplitudes.map(|amplitude| detected(amplitude.norm_sqr())),
            hidden_error: layers.iter().flat_map(|layer| &layer.hidden_errors).sum(),
            pilots_fit: false,
        }
    }

    fn codes(&self) -> usize {
        1 + self.used.len()
    }

    /// Finds further scrambling codes: under one that is in use, the residual gathers on a few
    /// channelisation codes.
    fn add_codes(&mut self, residual: &[Complex32], signal: f32, slot: usize) -> bool {
        let misfit = power(residual) / signal;
        let worse = misfit > 1.2 * std::mem::replace(&mut self.misfit, misfit);
        if misfit < MIN_CHANNEL_SHARE || !worse && slot > 0 {
            return false;
        }
        let unevenness = |code: &ScramblingFrame| {
            let powers =
                Tree::new(descramble(residual, code.slot(slot))).powers(SpreadingFactor::SF256, 1);
            let mean = powers.iter().sum::<f32>() / 256.0;
            powers.iter().map(|power| (power / mean - 1.0).powi(2)).sum::<f32>() / 256.0
        };
        let unused =
            self.related.iter().filter(|code| self.used.iter().all(|used| used.0 != code.0));
        let scores: Vec<_> = unused.map(|code| (unevenness(&code.1), code)).collect();
        let min = MIN_UNEVENNESS * median(scores.iter().map(|score| score.0));
        let found: Vec<_> = scores.iter().filter(|s| s.0 > min).map(|s| s.1.clone()).collect();
        self.used.extend_from_slice(&found);
        // Weaker codes may be masked by these, so the next slot is searched too.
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
    /// For each channel.
    hidden_errors: Vec<f32>,
}

impl Layer<'_> {
    /// Adds its chips back to `residual`, decides again, and subtracts the new ones.
    fn decide(&mut self, residual: &mut [Complex32], prior: Prior) {
        residual.iter_mut().zip(&self.chips).for_each(|(rest, chip)| *rest += chip);
        let tree = Tree::new(descramble(residual, self.code));
        (self.channels, self.pilot) =
            (allocation::decide(&tree, prior), tree.symbols(PILOT).collect());
        let hidden =
            self.channels.iter().map(|(code, sent)| qam::hidden_energy(tree.symbols(*code), sent));
        self.hidden_errors = hidden.map(|energy| energy / residual.len() as f32).collect();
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
        let min = (30.0 * median(changes.clone())).max(1e-3 * mean).min(0.02 * mean);
        changes.clone().any(|change| change > min).then_some(mean / 256.0)
    }

    /// With `diversity`, a zero is where the two antennas cancel, and no sign of DTX.
    fn describe(&self, diversity: bool) -> impl Iterator<Item = ActiveChannel> {
        self.channels.iter().zip(&self.hidden_errors).map(
            move |((code, symbols), &hidden_error)| {
                let sent = symbols.iter().filter(|symbol| **symbol != Complex32::ZERO).count();
                let on = match (diversity, *code == BROADCAST.code) {
                    (false, _) => sent as f32 / symbols.len() as f32,
                    (true, true) => 0.9,
                    (true, false) => 1.0,
                };
                let correlation = [0, 1].map(|first| {
                    let pairs = symbols[first..].chunks_exact(2);
                    let energy: f32 = pairs.clone().map(power).sum();
                    pairs.map(|pair| (pair[0] * pair[1].conj()).re).sum::<f32>() / energy
                });
                let place = CodePosition { code: *code, branch: None, scrambling: self.number };
                let power = power(symbols) / code.factor().chips() as f32;
                // A DPCH may have DTX anywhere but in its pilots. An HS-PDSCH has none.
                let is_whole = sent == symbols.len() || code.factor().chips() != qam::FACTOR;
                let signs = (!diversity && is_whole).then(|| symbol_signs(symbols));
                ActiveChannel {
                    place,
                    scheme: qam::scheme(symbols),
                    power,
                    on,
                    correlation,
                    signs,
                    hidden_error,
                }
            },
        )
    }
}
