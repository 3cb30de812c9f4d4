//! Compares what one UE sent with what the Node B received.

use super::harq::HarqTally;
use wcdma_dsp::band::Link;
use wcdma_dsp::station::{HarqStep, NodeBEvent, UeEvent};
use wcdma_dsp::time::{CHIP_RATE, FRAME_CHIPS, FRAME_SLOTS, SLOT_CHIPS};
use wcdma_dsp::units::{db_to_power, power_to_db};

/// How long after the end of its TTI a block is sure to have been decoded.
const DECODING_CHIPS: f64 = 4.0 * SLOT_CHIPS as f64;
/// Noise can make an SIR negative. It then counts as -20 dB.
const MIN_SIR: f64 = 0.01;

/// Values by slot, against the time in ms.
#[derive(Debug, Default)]
pub struct Trace {
    pub power_dbfs: Vec<(f64, f64)>,
    pub sir_db: Vec<(f64, f64)>,
    pub target_db: Vec<(f64, f64)>,
    pub downlink_sir_db: Vec<(f64, f64)>,
}

/// The mean, in dB, of each frame's median SIR. The inner loop holds the median at its target; in fast
/// fading the mean power lies above that.
#[derive(Debug, Default)]
pub struct SirMean {
    slots: Vec<f64>,
    frames: (f64, usize),
}

impl SirMean {
    fn add(&mut self, sir: f64) {
        self.slots.push(sir);
        if self.slots.len() == FRAME_SLOTS {
            let median = *self.slots.select_nth_unstable_by(FRAME_SLOTS / 2, f64::total_cmp).1;
            self.frames = (self.frames.0 + to_db(median), self.frames.1 + 1);
            self.slots.clear();
        }
    }

    pub fn db(&self) -> Option<f64> {
        (self.frames.1 > 0).then(|| self.frames.0 / self.frames.1 as f64)
    }
}

/// A block on its way.
#[derive(Debug)]
struct Pending {
    due_chips: f64,
    channel: usize,
    bits: Vec<u8>,
    has_come: bool,
}

/// The figures count from the first frame of data.
#[derive(Debug, Default)]
pub struct Tally {
    /// Whether the Node B decoded its RACH message.
    pub has_message: bool,
    /// Those sent, and those of them that did not arrive as they were sent.
    pub blocks: [u64; 2],
    /// Those decoded, and those of them that failed their CRC.
    pub downlink_blocks: [u64; 2],
    pub hs_dsch: HarqTally,
    pub e_dch: HarqTally,
    pub sir: SirMean,
    pub target: SirMean,
    pub downlink_sir: SirMean,
    /// That of its latest slot.
    pub power_dbfs: Option<f64>,
    pub trace: Trace,
    traced_chips: f64,
    /// The link that it sends on, and where its data began.
    link: Option<usize>,
    data_chips: Option<f64>,
    /// Those that it has sent and the Node B has not reported. Any more on a PCPCH are another UE's.
    unheard_slots: u64,
    pending: Vec<Pending>,
    now_chips: f64,
}

impl Tally {
    pub fn new(traced_chips: f64) -> Self {
        Self { traced_chips, ..Self::default() }
    }

    pub fn sent(&mut self, event: UeEvent) {
        match event {
            UeEvent::Sent { start_chips, frames, channel, bits } => {
                self.data_chips.get_or_insert(start_chips);
                let due_chips = start_chips + (frames * FRAME_CHIPS) as f64 + DECODING_CHIPS;
                self.pending.push(Pending { due_chips, channel, bits, has_come: false });
            }
            UeEvent::Slot { link, start_chips, power_dbfs, downlink_sir } => {
                (self.link, self.power_dbfs) = (Some(link), Some(power_dbfs));
                self.unheard_slots += 1;
                downlink_sir
                    .into_iter()
                    .filter(|_| self.data_chips.is_some())
                    .for_each(|sir| self.downlink_sir.add(sir));
                if start_chips < self.traced_chips {
                    self.trace.power_dbfs.push((to_ms(start_chips), power_dbfs));
                    self.trace
                        .downlink_sir_db
                        .extend(downlink_sir.map(|sir| (to_ms(start_chips), to_db(sir))));
                }
            }
            UeEvent::Harq(direction, step) => self.harq(direction, &step),
            UeEvent::Received { crc_ok } => count(&mut self.downlink_blocks, crc_ok),
            _ => {}
        }
    }

    /// Takes any event of the Node B.
    pub fn received(&mut self, event: &NodeBEvent) {
        match *event {
            NodeBEvent::Slot { link, start_chips, sir, target_db }
                if self.link == Some(link) && self.unheard_slots > 0 =>
            {
                self.unheard_slots -= 1;
                if self.data_chips.is_some() {
                    self.sir.add(sir);
                    self.target.add(db_to_power(target_db));
                }
                if (start_chips as f64) < self.traced_chips {
                    self.trace.sir_db.push((to_ms(start_chips as f64), to_db(sir)));
                    self.trace.target_db.push((to_ms(start_chips as f64), target_db));
                }
            }
            NodeBEvent::Harq { link, direction, ref step } if self.link == Some(link) => {
                self.harq(direction, step)
            }
            NodeBEvent::Block { link, ref block, .. }
                if self.link == Some(link) && block.crc_ok =>
            {
                let is_it =
                    |own: &&mut Pending| (own.channel, &own.bits) == (block.channel, &block.bits);
                self.pending.iter_mut().filter(is_it).for_each(|own| own.has_come = true);
            }
            _ => {}
        }
    }

    fn harq(&mut self, direction: Link, step: &HarqStep) {
        let tally = if direction == Link::Downlink { &mut self.hs_dsch } else { &mut self.e_dch };
        tally.add(step, self.now_chips);
    }

    /// Counts the blocks that were due by `now`.
    pub fn settle(&mut self, now: f64) {
        self.now_chips = now;
        let due = self.pending.extract_if(.., |block| block.due_chips <= now);
        due.for_each(|block| count(&mut self.blocks, block.has_come));
    }
}

fn count([all, bad]: &mut [u64; 2], is_good: bool) {
    (*all, *bad) = (*all + 1, *bad + u64::from(!is_good));
}

fn to_db(sir: f64) -> f64 {
    power_to_db(sir.max(MIN_SIR))
}

fn to_ms(chips: f64) -> f64 {
    1e3 * chips / CHIP_RATE
}
