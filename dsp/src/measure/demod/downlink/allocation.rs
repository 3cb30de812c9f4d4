//! Blind detection of the active channels of one scrambling code in one slot.
//!
//! A channel also shows on its parent code and on both its children. Of all the ways to cover the
//! code tree, the one with the minimum description length is taken: the information in the symbols,
//! plus the negative log-likelihood of the residual. Lengths are in nats, or natural-log units.

use super::levels::{Floor, Levels, MAX_NOISE_NATS, Summary};
use super::qam;
use crate::Complex32;
use crate::codes::{Ovsf, SpreadingFactor};
use crate::measure::demod::slot::MIN_CHANNEL_SHARE;
use crate::measure::demod::tree::{Tree, idle_power};
use crate::signal::{energy, median};
use std::ops::Add;

/// The description length of one more channel (empirical).
const CHANNEL_NATS: f32 = 4.0;
/// What a code must save to replace several (empirical). Two of equal power nearly tie with their
/// parent, whose values are then zero half of the time.
const MERGER_NATS: f32 = 8.0;
/// The minimum noise that is assumed, relative to the signal: 0.3 % of EVM.
const MIN_NOISE: f32 = 1e-5;
/// Random symbols put half of their energy on each child. With less than a twelfth on one, the
/// children can be the shorter description.
const MIN_CHILD_SHARE: f32 = 0.15;
pub(super) const PILOT: Ovsf = Ovsf::of(SpreadingFactor::SF256, 0);

/// What is known before the search.
#[derive(Clone, Copy)]
pub(super) struct Prior {
    /// The power of the whole signal.
    pub total: f32,
    /// Whether C(256,0) is a channel of its own.
    pub pilot: bool,
    /// The factor by which the measured noise is raised, to admit only strong channels.
    pub noise_margin: f32,
}

/// The decided symbols of each active code, in the order of the tree.
pub(super) fn decide(tree: &Tree, prior: Prior) -> Vec<(Ovsf, Vec<Complex32>)> {
    let Prior { total, pilot, noise_margin } = prior;
    let mut search = DownlinkAllocation {
        tree,
        noise: (noise_margin * worst_noise(tree, noise(tree, pilot))).max(MIN_NOISE * total) / 2.0,
        weakest: MIN_CHANNEL_SHARE * total,
        pilot,
        // The sum of two antennas is zero half of the time in just the same way.
        merger: if pilot && has_both_pilots(&tree.symbols(PILOT).collect::<Vec<_>>()) {
            -MERGER_NATS / 2.0
        } else {
            MERGER_NATS
        },
        magnitudes: Vec::new(),
        chosen: Vec::new(),
        plain: 0,
    };
    let channels = search.run();
    // Phase noise and an unsteady gain fall on the active codes alone.
    let pairs = channels.iter().flat_map(|(code, symbols)| tree.symbols(*code).zip(symbols));
    let (energy, count) =
        pairs.fold((0.0, 0.0), |sums, (a, b)| (sums.0 + (a - b).norm_sqr(), sums.1 + 1.0));
    if energy <= 2.6 * search.noise * count {
        return channels;
    }
    search.noise = energy / count;
    search.run()
}

/// Whether a slot's pilot symbols hold both antennas': the first is alike within each pair, and the
/// second opposite.
pub(super) fn has_both_pilots(symbols: &[Complex32]) -> bool {
    let [first, second] = [1.0, -1.0].map(|sign| {
        median(symbols.chunks_exact(2).map(|pair| (pair[0] + pair[1] * sign).norm_sqr()))
    });
    first.min(second) > 0.1 * first.max(second)
}

/// The power in an idle code. The first symbol, which the SCH disturbs, is left out.
fn noise(tree: &Tree, pilot: bool) -> f32 {
    let idle = idle_power(&mut tree.powers(SpreadingFactor::SF256, 1), 1.0 / 3.0);
    // In a full tree no code is idle. The pilots of both antennas repeat after four symbols.
    let symbols: Vec<_> = tree.symbols(PILOT).skip(1).collect();
    let changes = symbols.iter().zip(&symbols[4..]).map(|(a, b)| (a - b).norm_sqr());
    let on_pilot = changes.sum::<f32>() / 10.0;
    if pilot && idle > 30.0 * on_pilot { 2.0 * on_pilot } else { idle }
}

/// The noise in the worst 256 chips, if it is far above the slot's `noise`. A burst of error falls
/// on every idle code at once, and would otherwise be taken for a channel of one symbol on each.
fn worst_noise(tree: &Tree, noise: f32) -> f32 {
    let is_quiet = |symbol: &&Complex32| symbol.norm_sqr() < 3.0 * noise;
    let idle: Vec<_> =
        tree.rows(256).filter(|row| row.iter().filter(is_quiet).count() >= 5).collect();
    if idle.len() < 8 {
        return noise;
    }
    // Channels in DTX may be on at one time too, but not on seven eighths of the idle codes.
    let at = |time: usize| {
        let mut powers: Vec<_> = idle.iter().map(|row| row[time].norm_sqr()).collect();
        *powers.select_nth_unstable_by(idle.len() / 8, f32::total_cmp).1 / -f32::ln(7.0 / 8.0)
    };
    // That quantile scatters by 2.8 / √n; this is five times as much.
    let min = noise * (1.0 + 14.0 / (idle.len() as f32).sqrt());
    (0..idle[0].len()).map(at).filter(|&burst| burst > min).fold(noise, f32::max)
}

struct DownlinkAllocation<'a> {
    tree: &'a Tree,
    /// In I or in Q.
    noise: f32,
    weakest: f32,
    pilot: bool,
    merger: f32,
    magnitudes: Vec<f32>,
    chosen: Vec<(Ovsf, Levels)>,
    /// The channels so far that are plain QPSK, clear of the noise.
    plain: usize,
}

impl DownlinkAllocation<'_> {
    fn run(&mut self) -> Vec<(Ovsf, Vec<Complex32>)> {
        Ovsf::all(SpreadingFactor::SF4).for_each(|root| _ = self.cover(root));
        let symbols = |(code, levels): (Ovsf, Levels)| {
            let decide = |s: Complex32| Complex32::new(levels.decide(s.re), levels.decide(s.im));
            (code, self.tree.symbols(code).map(decide).collect())
        };
        self.chosen.drain(..).map(symbols).collect()
    }

    /// Chooses the channels at and below `code`, and gives the length of their description.
    fn cover(&mut self, code: Ovsf) -> f32 {
        let (factor, before) = (code.factor().chips(), self.chosen.len());
        let values = Summary::of(bytemuck::cast_slice(self.tree.of(code)));
        let idle = values.energy / (2.0 * self.noise);
        let is_barred = self.pilot && code.number() == 0 && factor < 256;
        let min = (self.weakest * factor as f32 / 2.0).sqrt();
        let floor = Floor { noise: self.noise, min };
        let single = Levels::single(values, floor).filter(|_| !is_barred);
        let finer = SpreadingFactor::of((2 * factor as u16).min(256));
        let children =
            [0, 1].map(|side| (factor < 256).then(|| Ovsf::of(finer, 2 * code.number() + side)));
        let has_share =
            |child: &Ovsf| energy(self.tree.of(*child)) > MIN_CHILD_SHARE * values.energy;
        // Plain QPSK that lies on both children is never described better by them.
        if let Some(levels) = single.filter(|_| children.iter().flatten().all(has_share)) {
            self.chosen.push((code, levels));
            self.plain += 1;
            return levels.nats + CHANNEL_NATS;
        }
        let plain = self.plain;
        let below = children.into_iter().flatten().map(|child| self.cover(child)).reduce(f32::add);
        let otherwise = below.unwrap_or(idle);
        // Nor are several such channels by their ancestor, unless two antennas make them.
        let is_settled = self.plain - plain > 1 && self.merger > 0.0;
        if idle < MAX_NOISE_NATS * values.count || is_barred || is_settled {
            return otherwise;
        }
        let Some(levels) = single.or_else(|| self.fit(code, floor)) else { return otherwise };
        let handicap = if self.chosen.len() > before + 1 { self.merger } else { 0.0 };
        if levels.nats + CHANNEL_NATS + handicap >= otherwise {
            return otherwise;
        }
        self.chosen.truncate(before);
        self.chosen.push((code, levels));
        levels.nats + CHANNEL_NATS
    }

    /// The levels of `code`, unless it holds only a click, such as a clipped peak makes.
    fn fit(&mut self, code: Ovsf, floor: Floor) -> Option<Levels> {
        let (factor, parts) =
            (code.factor().chips(), bytemuck::cast_slice::<_, f32>(self.tree.of(code)));
        self.magnitudes.clear();
        self.magnitudes.extend(parts.iter().map(|part| part.abs()));
        let mut levels = Levels::fit(&mut self.magnitudes, floor);
        if factor == qam::FACTOR {
            levels = levels.or_qam(&self.magnitudes, floor);
        }
        // A click is a few short symbols. The magnitudes are sorted now.
        let fewest = (self.magnitudes.len() / 10).min(16);
        let click = levels.decide(self.magnitudes[self.magnitudes.len() - fewest]) == 0.0;
        (!click || factor == 256).then_some(levels)
    }
}
