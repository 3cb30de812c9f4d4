//! The active channels of a whole capture, from those of each slot.

use super::check::EVM_PERCENT;
use super::demod::Demodulated;
use super::demod::slot::{ActiveChannel, CodePosition, Scheme, Slot};
use super::names::{self, ChannelName, CodeChannel, History};
use crate::Complex32;
use crate::band::Link;
use crate::codes::{DownlinkScrambling, Ovsf, SCH_CHIPS, SpreadingFactor};
use crate::order::Order;
use crate::physical::Branch;
use crate::signal::median;
use crate::signal::pulse::ROLL_OFF;
use crate::units::power_to_db;

/// Codes that are not orthogonal are both listed if each was found in so many successive slots: the
/// fewest that a compressed frame has.
const MIN_RUN_SLOTS: usize = 8;
/// The points of a constellation, at most.
const MAX_POINTS: usize = 1500;

/// QAM counts if it was seen in so many slots: a subframe has three.
const MIN_QAM_SLOTS: usize = 2;
/// The mean power of chips behind the filter, against their power at the chip instants: 1 - α / 4.
const FILTERED_POWER: f64 = 1.0 - ROLL_OFF / 4.0;
/// Successive symbols that correlate by more than this are equal (empirical).
const MIN_CORRELATION: f32 = 0.95;
/// A channel that is found only in some slots must have this symbol SNR, 13 dB, in two (empirical).
const MIN_SYMBOL_SNR: f32 = 20.0;

/// Measured symbols or chips, scaled to a mean power of 1.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Constellation {
    /// The code that despread them; None for the chips of the whole signal.
    pub code: Option<Ovsf>,
    /// Some of them.
    pub points: Vec<Complex32>,
}

/// One code, with the index of each slot in which it was active.
struct Occurrences(CodePosition, Vec<(usize, ActiveChannel)>);

/// The power of the whole signal: that of the ideal one. Beyond the EVM limit weak channels are lost
/// in the error, so then it is all that the channel filter passes, as in Ec/Io.
pub(super) fn whole_power(found: &Demodulated) -> f64 {
    let signal = slot_power(found);
    if 100.0 * f64::from(median(found.all().map(Slot::misfit))).sqrt() < EVM_PERCENT {
        return signal;
    }
    let valid = found.slots.iter().filter(|slot| !slot.corrupted);
    let blocks = valid.flat_map(|slot| found.blocks(slot.span()));
    let (sum, count) =
        blocks.fold((0.0, 0.0), |sums, block| (sums.0 + f64::from(block.1), sums.1 + 1.0));
    if count > 0.0 { sum / count / FILTERED_POWER } else { signal }
}

fn slot_power(found: &Demodulated) -> f64 {
    found.slots.iter().map(|slot| f64::from(slot.signal)).sum::<f64>() / found.slots.len() as f64
}

/// The channels in the order of the code tree, with their powers against `whole`.
pub(super) fn list(found: &Demodulated, whole: f64) -> Vec<CodeChannel> {
    let mut all: Vec<Occurrences> = Vec::new();
    for (index, slot) in found.slots.iter().enumerate() {
        for &channel in &slot.channels {
            match all.iter_mut().find(|seen| seen.0 == channel.place) {
                Some(seen) => seen.1.push((index, channel)),
                None => all.push(Occurrences(channel.place, vec![(index, channel)])),
            }
        }
    }
    // A few symbols may fit another code by chance, so the code that is found most often is kept.
    all.order_by_key(|seen| std::cmp::Reverse(seen.1.len()));
    let mut kept: Vec<&Occurrences> = Vec::new();
    for seen in &all {
        let clashes = kept.iter().any(|other| seen.clashes_with(other));
        if seen.longest_run() >= MIN_RUN_SLOTS || !clashes && seen.is_credible(found) {
            kept.push(seen);
        }
    }
    let described: Vec<_> =
        kept.iter().map(|seen| (seen.channel(found, whole), seen.history(found))).collect();
    let names = match found.signal.link() {
        Link::Downlink => names::downlink(&described),
        // The parts of a message are not named.
        Link::Uplink if !found.preambles.is_empty() => vec![None; described.len()],
        Link::Uplink => names::uplink(&described),
    };
    let named = described.into_iter().zip(names);
    let mut channels: Vec<_> =
        named.map(|((channel, _), name)| CodeChannel { name, ..channel }).collect();
    channels.order_by_key(|channel| {
        let (factor, number) = (channel.code.factor().chips(), channel.code.number());
        let scrambling = channel.scrambling.map(DownlinkScrambling::get);
        (scrambling, number * 512 / factor, channel.branch == Some(Branch::Q), factor)
    });
    channels
}

impl Occurrences {
    fn clashes_with(&self, other: &Self) -> bool {
        let (a, b) = (self.0, other.0);
        (a.branch, a.scrambling) == (b.branch, b.scrambling) && a.code.clashes_with(b.code)
    }

    fn longest_run(&self) -> usize {
        self.1.chunk_by(|a, b| b.0 == a.0 + 1).map(<[_]>::len).max().unwrap_or(0)
    }

    /// Whether it is more than noise that passed the test of a slot now and then.
    fn is_credible(&self, found: &Demodulated) -> bool {
        let factor = self.0.code.factor().chips() as f32;
        let clear = |(index, channel): &(usize, ActiveChannel)| {
            channel.on > 0.3
                && channel.power * factor > MIN_SYMBOL_SNR * found.slots[*index].residual
        };
        3 * self.1.len() > found.slots.len() || self.1.iter().filter(|seen| clear(seen)).count() > 1
    }

    fn channel(&self, found: &Demodulated, whole: f64) -> CodeChannel {
        let sum = |of: fn(&ActiveChannel) -> f32| {
            self.1.iter().map(|seen| f64::from(of(&seen.1))).sum::<f64>()
        };
        let on = sum(|channel| channel.on);
        let share = match found.signal.link() {
            // Power control moves all of a UE's channels together.
            Link::Uplink => {
                let shares =
                    self.1.iter().map(|(k, seen)| seen.power / seen.on / found.slots[*k].signal);
                f64::from(median(shares)) * slot_power(found) / whole
            }
            Link::Downlink => sum(|channel| channel.power) / on / whole,
        };
        let CodePosition { branch, scrambling, .. } = self.0;
        let activity = on / found.slots.len() as f64;
        CodeChannel {
            code: self.code(),
            name: None,
            relative_error_db: self.relative_error(found).map(power_to_db),
            branch,
            scrambling,
            scheme: self.scheme(),
            constant: self.is_constant(),
            power_db: power_to_db(share),
            activity,
        }
    }

    fn history(&self, found: &Demodulated) -> History {
        self.1.iter().filter_map(|(k, seen)| Some((found.slots[*k].number, seen.signs?))).collect()
    }

    fn relative_error(&self, found: &Demodulated) -> Option<f64> {
        let (mut error, mut power) = (0.0, 0.0);
        for (index, channel) in &self.1 {
            error += f64::from(found.slots[*index].code_error(channel)? * channel.on);
            power += f64::from(channel.power);
        }
        Some((error / power).max(1e-20))
    }

    fn scheme(&self) -> Scheme {
        let mut schemes: Vec<_> = self.1.iter().map(|seen| seen.1.scheme).collect();
        schemes.order_by(|a, b| b.cmp(a));
        // Noise now and then lets a finer grid fit better.
        schemes[(MIN_QAM_SLOTS - 1).max(schemes.len() / 50).min(schemes.len() - 1)]
    }

    fn is_constant(&self) -> bool {
        let alike = |seen: &&(usize, ActiveChannel)| {
            seen.1.correlation.iter().all(|&correlation| correlation > MIN_CORRELATION)
        };
        self.0.code.number() > 0 && 10 * self.1.iter().filter(alike).count() > 9 * self.1.len()
    }

    /// A channel of spreading factor 512 is measured on its parent, where its symbols come in pairs.
    fn code(&self) -> Ovsf {
        let code = self.0.code;
        let [even, odd] = [0, 1].map(|first| {
            let values =
                self.1.iter().map(|seen| seen.1.correlation[first]).filter(|v| v.is_finite());
            values.clone().sum::<f32>() / values.count().max(1) as f32
        });
        let (within, across) = if even.abs() > odd.abs() { (even, odd) } else { (odd, even) };
        // The second antenna's pilot comes in pairs too.
        let spare = code.factor() == SpreadingFactor::SF256 && code.number() > 0;
        if spare && within.abs() > MIN_CORRELATION && across.abs() < 0.6 {
            return Ovsf::of(
                SpreadingFactor::of(512),
                2 * code.number() + usize::from(within < 0.0),
            );
        }
        code
    }
}

/// The chips, then the codes of `channels`: all that have a name, and the two strongest of the DPCHs
/// and of those that have none.
pub(super) fn constellations(found: &Demodulated, channels: &[CodeChannel]) -> Vec<Constellation> {
    let is_shown = |channel: &&CodeChannel| {
        let stronger =
            |other: &&CodeChannel| other.name == channel.name && other.power_db > channel.power_db;
        let may_be_many = matches!(channel.name, None | Some(ChannelName::Dpch));
        channel.scrambling.is_none()
            && channel.code.factor() <= SpreadingFactor::SF256
            && (!may_be_many || channels.iter().filter(stronger).count() < 2)
    };
    let mut codes = vec![None];
    for channel in channels.iter().filter(is_shown) {
        if !codes.contains(&Some(channel.code)) {
            codes.push(Some(channel.code));
        }
    }
    let each = codes.into_iter().map(|code| Constellation { code, points: points(found, code) });
    each.filter(|constellation| !constellation.points.is_empty()).collect()
}

fn points(found: &Demodulated, code: Option<Ovsf>) -> Vec<Complex32> {
    let mut points = Vec::new();
    for (slot, waveforms) in found.all().filter_map(|slot| Some((slot, slot.waveforms.as_ref()?))) {
        let active = |code: Ovsf| slot.channels.iter().any(|channel| channel.place.code == code);
        let (values, factor) = match code {
            None => (waveforms.chips.clone(), 1),
            Some(code) if active(code) => (waveforms.symbols(code), code.factor().chips()),
            Some(_) => continue,
        };
        let edge = ((slot.length - slot.measured) / 2).div_ceil(factor);
        // The SCH falls on every code.
        let first = if slot.sch[0] > 0.0 { SCH_CHIPS / factor } else { edge };
        points.extend(values[first..values.len() - edge].iter().map(|v| v / slot.signal.sqrt()));
    }
    let scale = super::demod::stream::power(&points).sqrt().recip();
    let step = points.len().div_ceil(MAX_POINTS) | 1;
    points.into_iter().step_by(step).map(|point| point * scale).collect()
}
