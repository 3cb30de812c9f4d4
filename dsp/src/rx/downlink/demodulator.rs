//! Despreads a cell's channels from the frames of its tracker, and counts their errors.

use super::broadcast::BroadcastCount;
use super::despreader::Despreader;
use super::tally::Tally;
use crate::Complex32;
use crate::codes::{DownlinkScrambling, Ovsf};
use crate::kernel::search::multiply_conjugate;
use crate::pattern::{BitCount, Slips};
use crate::physical::Cell;
use crate::physical::downlink::layout::{FRAME_BLOCKS, Plan};
use crate::rx::cell::Frame;
use crate::time::{FRAME_CHIPS, Sfn};

/// What came of one channel.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ChannelCount {
    /// As the cell calls it.
    pub name: String,
    /// Every code that it uses.
    pub codes: Vec<Ovsf>,
    /// Its own frames that were received whole.
    pub frames: u64,
    /// Data and pilot bits, the signs of the indicators' values, and all of a test model. Of a BCH,
    /// the bits of the blocks that passed their CRC.
    pub bits: BitCount,
    /// The bits of the TFCI.
    pub tfci: BitCount,
    /// The power control commands.
    pub tpc: BitCount,
    /// Those of the data.
    pub slips: Slips,
    /// Only the P-CCPCH has this, if it carries a BCH.
    pub broadcast: Option<BroadcastCount>,
}

/// Receives every channel of a cell but its P-CPICH and its OCNS.
///
/// It is told the codes and formats. Where those change from frame to frame, it finds each frame's
/// from the signal.
pub(super) struct Demodulator {
    channels: Vec<(Plan, Despreader, Tally)>,
    /// Those other than the primary, which the tracker has taken off already.
    scramblings: Vec<Scrambling>,
}

struct Scrambling {
    code: DownlinkScrambling,
    /// What is left of it after division by the primary code.
    ratio: Vec<Complex32>,
    chips: [Vec<Complex32>; 2],
}

impl Demodulator {
    /// For the channels of `cell`.
    pub fn new(cell: &Cell) -> Self {
        let primary = cell.config().primary_code.scrambling();
        let plans = cell.plans().iter().filter(|plan| plan.is_compared);
        let channel = |plan: &Plan| (plan.clone(), Despreader::new(plan), Tally::new(plan));
        let channels: Vec<_> = plans.map(channel).collect();
        let codes = channels.iter().flat_map(|channel| channel.1.codes());
        let mut others: Vec<_> = codes.map(|code| code.scrambling).collect();
        others.retain(|&code| code != primary);
        others.sort_unstable();
        others.dedup();
        let scrambling = |code: DownlinkScrambling| {
            let ratio = code.frame().into_iter().zip(primary.frame()).map(|(a, b)| a / b);
            Scrambling { code, ratio: ratio.collect(), chips: Default::default() }
        };
        Self { channels, scramblings: others.into_iter().map(scrambling).collect() }
    }

    /// Takes the frame that follows the last one. The cell must be on in it; if it is not, or if
    /// frames were lost, call [`Self::interrupt`] instead.
    pub fn push(&mut self, frame: &Frame) {
        if frame.chips.is_empty() {
            return self.interrupt();
        }
        for Scrambling { ratio, chips, .. } in &mut self.scramblings {
            for (from, to) in frame.chips.iter().zip(chips) {
                to.resize(FRAME_CHIPS, Complex32::ZERO);
                multiply_conjugate(from, ratio, to);
            }
        }
        let chips = |code| {
            let other = self.scramblings.iter().find(|other| other.code == code);
            other.map_or(frame.chips, |other| &other.chips[..frame.chips.len()])
        };
        for (plan, despreader, tally) in &mut self.channels {
            // The channel's frame in hand ends here, and its next begins.
            let end = if plan.offset == 0 { FRAME_BLOCKS } else { plan.offset };
            if despreader.extend(chips, 0..end, &frame.received) {
                tally.add(plan, despreader);
            }
            despreader.clear();
            despreader.extend(chips, end..FRAME_BLOCKS, &frame.received);
        }
    }

    /// The latest whole frame's number, once the BCH has told.
    pub fn sfn(&self) -> Option<Sfn> {
        self.channels.first()?.2.sfn()
    }

    /// Forgets the frames in hand, and the places in the data.
    pub fn interrupt(&mut self) {
        for (_, despreader, tally) in &mut self.channels {
            despreader.clear();
            tally.interrupt();
        }
    }

    /// The counts: the P-CCPCH's first, then those of the channels in their order.
    pub fn finish(self) -> Vec<ChannelCount> {
        let count = |(plan, despreader, tally): (Plan, Despreader, Tally)| {
            let codes = despreader.codes().map(|code| code.ovsf).collect();
            ChannelCount { name: plan.name, codes, ..tally.finish() }
        };
        self.channels.into_iter().map(count).collect()
    }
}
