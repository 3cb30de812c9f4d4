//! The commands for a cell's channels, drawn from their patterns and the BCH.

use super::blocks::BlockScript;
use super::burst::{Burst, BurstKind, Schedule};
use super::hspa::HsDschScript;
use super::waveform::{CodeUse, Peak, Piece, Waveform, Writer};
use crate::band::Link;
use crate::bits::level;
use crate::physical::Cell;
use crate::physical::downlink::layout::{Content, FRAME_BLOCKS, Plan};
use crate::tap::Taps;
use crate::time::{FRAME_CHIPS, FRAME_SLOTS, SUBFRAME_SLOTS, Sfn, common_period};
use crate::transport::bch;
use crate::tx::downlink::{CellModulator, Commands, FrameCommand, SlotCommand};
use crate::{Complex32, InvalidValue};

impl Waveform for Cell {
    fn link(&self) -> Link {
        Link::Downlink
    }

    fn check(&self, schedule: &Schedule) -> Result<(), InvalidValue> {
        schedule.check_grid(FRAME_CHIPS, FRAME_CHIPS, "the number of frames")
    }

    fn layout(&self, frames: Option<u32>) -> Vec<Burst> {
        vec![Burst::frames(0, frames)]
    }

    fn code_use(&self, _: BurstKind) -> CodeUse {
        CodeUse::Cell(self.config().primary_code)
    }

    fn min_frames(&self) -> usize {
        // A block of the BCH, or a TTI of a channel that starts within its first frame or TTI.
        let frames = |plan: &Plan| {
            tti_frames(plan)
                + usize::from(plan.offset > 0)
                + (-plan.first_frame).rem_euclid(tti_frames(plan) as i64) as usize
        };
        self.plans().iter().map(frames).fold(2, usize::max)
    }

    fn cycle_frames(&self) -> u64 {
        /// Longer than any loop that can be made, and short enough not to overflow.
        const MAX_CYCLE: u64 = 1 << 32;
        let cycle = |plan: &Plan| match (&plan.content, plan.cycle.order.len()) {
            (Content::Broadcast(broadcaster), _) => broadcaster.period_frames() as u64,
            (Content::HsDsch(content), _) => content.channel.cycle_frames(),
            (Content::EControl(control), _) => control.cycle_frames(),
            // A PICH follows the SFN, which goes back with each loop.
            (_, frames) if frames > usize::from(Sfn::MAX.get()) => 1,
            (_, frames) => {
                let formats = common_period(plan.tfci.period(), tti_frames(plan) as u64);
                common_period(frames as u64, formats)
            }
        };
        self.plans().iter().map(cycle).fold(1, |all, one| common_period(all, one).min(MAX_CYCLE))
    }

    fn peak(&self) -> Peak {
        let (power, amplitude) = CellModulator::new(self, 1.0).peak();
        Peak { power, amplitude }
    }

    fn writer(&self, amplitude: f32, taps: &Taps) -> Box<dyn Writer> {
        let script = CellScript { taps: taps.clone(), ..CellScript::new(self) };
        Box::new((CellModulator::tapped(self, amplitude, taps), script))
    }
}

fn tti_frames(plan: &Plan) -> usize {
    let Content::Coded(content) = &plan.content else { return 1 };
    content.cctrch.cctrch().longest_tti().frames()
}

/// The cell keeps counting between bursts, and each burst begins with the end of an earlier frame
/// of every channel that has a timing offset.
impl Writer for (CellModulator, CellScript) {
    fn write(&mut self, piece: Piece, chips: &mut [Complex32]) {
        self.0.blocks(piece.frame() as i64 * FRAME_BLOCKS as i64, &mut self.1, chips);
    }
}

/// Gives any frame of any channel as if the cell had always been on.
pub(crate) struct CellScript {
    first_sfn: Sfn,
    channels: Vec<ChannelScript>,
    bits: Vec<u8>,
    taps: Taps,
}

struct ChannelScript {
    plan: Plan,
    /// The data bits and the commands before each frame of the cycle, and before the next cycle.
    earlier: Vec<[i64; 2]>,
    blocks: Option<BlockScript>,
    subframes: Option<HsDschScript>,
    /// The command of each slot of the frame in hand.
    tpc: [u8; FRAME_SLOTS],
}

impl CellScript {
    pub fn new(cell: &Cell) -> Self {
        let channel = |plan: &Plan| {
            let layouts = plan.cycle.layouts.iter();
            let sizes: Vec<_> = layouts.map(|l| [l.data_bits(), l.tpc_slots.len()]).collect();
            let mut earlier = vec![[0; 2]];
            for (frame, &layout) in plan.cycle.order.iter().enumerate() {
                earlier.push([0, 1].map(|part| earlier[frame][part] + sizes[layout][part] as i64));
            }
            let blocks = match &plan.content {
                Content::Coded(content) => Some(BlockScript::new(content, &plan.tfci)),
                _ => None,
            };
            let subframes = match &plan.content {
                Content::HsDsch(content) => Some(HsDschScript::new(content)),
                _ => None,
            };
            ChannelScript { plan: plan.clone(), earlier, blocks, subframes, tpc: [0; FRAME_SLOTS] }
        };
        let channels = cell.plans().iter().map(channel).collect();
        Self { first_sfn: cell.config().sfn, channels, bits: Vec::new(), taps: Taps::default() }
    }
}

impl Commands for CellScript {
    fn frame(&mut self, channel: usize, number: i64, command: &mut FrameCommand) {
        let ChannelScript { plan, earlier, blocks, tpc, .. } = &mut self.channels[channel];
        let (cycle, taps) = (plan.cycle.order.len(), self.taps.within(&plan.name));
        let frame = number.rem_euclid(cycle as i64) as usize;
        let [first_bit, first_command] = [0, 1].map(|part| {
            number.div_euclid(cycle as i64) * earlier[cycle][part] + earlier[frame][part]
        });
        self.bits.resize((earlier[frame + 1][0] - earlier[frame][0]) as usize, 0);
        match &plan.content {
            Content::Pattern(pattern) => pattern.stream_from(first_bit).fill(&mut self.bits),
            Content::Indicators | Content::Coded(_) => self.bits.clear(),
            Content::HsDsch(_) | Content::HsScch(_) | Content::EControl(_) => self.bits.clear(),
            Content::Broadcast(broadcaster) => {
                let sfn = self.first_sfn.offset(number);
                let coded = bch::encode_tapped(
                    &broadcaster.block(sfn),
                    &taps.only_if(number == 0 || sfn.get().is_multiple_of(2)).within("bch"),
                );
                let halves = coded.as_chunks::<{ bch::FRAME_BITS }>().0;
                self.bits.copy_from_slice(&halves[usize::from(sfn.get() % 2)]);
            }
        }
        (command.layout, command.tfci) =
            (plan.cycle.index(number), plan.tfci.at(number + plan.first_frame));
        command.data.clear();
        command.data.extend(self.bits.iter().map(|&bit| level(bit)));
        let layout = &plan.cycle.layouts[command.layout];
        if let Some(blocks) = blocks {
            blocks.frame(number + plan.first_frame, layout.frame_size(), &taps, &mut command.data);
        }
        if let Content::EControl(control) = &plan.content {
            let messages = control.scripted(number + plan.first_frame);
            messages.for_each(|message| control.modulate(message, &mut command.data));
        }
        let mut commands = plan.tpc.stream_from(first_command);
        layout.tpc_slots.iter().for_each(|&slot| tpc[slot] = commands.bit());
    }

    fn slot(&mut self, channel: usize, slot: i64) -> SlotCommand<'_> {
        let tpc = self.channels[channel].tpc[slot.rem_euclid(FRAME_SLOTS as i64) as usize];
        let owner = if let Content::HsScch(owner) = self.channels[channel].plan.content {
            owner
        } else {
            channel
        };
        let taps = self.taps.within(&self.channels[owner].plan.name);
        let data = self.channels[owner].subframes.as_mut().map(|script| {
            let subframe = script.subframe(slot.div_euclid(SUBFRAME_SLOTS as i64), &taps);
            let slot = slot.rem_euclid(SUBFRAME_SLOTS as i64) as usize;
            if owner == channel { subframe.data(slot) } else { subframe.control(slot) }
        });
        SlotCommand { tpc, data, ..SlotCommand::PLAIN }
    }
}
