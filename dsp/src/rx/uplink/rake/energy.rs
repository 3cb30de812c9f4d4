//! Whether a frame's data part is there, by the share of the energy that lies on its codes.
//!
//! This needs neither the phase nor the noise level. Where the DPCCH is much weaker than the DPDCH,
//! it says more than the pilots do.

use super::presence::surprise;
use super::sounding::{SLOT_CELLS, Sounding};
use super::tracker::Rake;
use super::tuning::read_chips;
use super::{CELL_CHIPS, data};
use crate::Complex32;
use crate::kernel::filter::{moments, rotate};
use crate::kernel::rake::despread;
use crate::physical::uplink::control::SLOT_BITS;
use crate::physical::uplink::frame::{Branch, FrameFormat};
use crate::rx::uplink::history::History;

/// The deviations that one estimation block may add, so that a click cannot pass for a frame.
const MAX_DEVIATIONS: f32 = 4.0;

/// Pilots of this energy over the noise give less than an eighth of it in one frame of a thousand.
const PLAIN_PILOTS: f32 = 32.0;

impl Rake {
    /// Sets the data metric of `frame`, from the strongest path.
    pub fn detect_data(&self, history: &History, frame: &mut Sounding) {
        let (format, tuning) = (frame.format, &self.tuning);
        if format.data_channels == 0 {
            return;
        }
        // Without the phase, both branches of each code count.
        let both =
            FrameFormat { data_channels: format.data_channels.next_multiple_of(2), ..format };
        let codes: Vec<_> = data::codes(both, 1.0).collect();
        let factor = format.data_code.factor().chips();
        let expected =
            both.data().filter(|code| code.1 == Branch::I).count() as f32 / factor as f32;
        // In noise, a block's share over the expected one is close to the mean of so many powers.
        let terms = CELL_CHIPS as f32 * expected / (1.0 - expected);
        let delay = tuning.fingers[self.channel.strongest()].delay;
        let (mut chips, mut soft) = ([Complex32::ZERO; CELL_CHIPS], [0.0; CELL_CHIPS / 4]);
        // The energy of one data channel over the noise.
        let mut excess = 0.0;
        let mut block = |cell: usize, antenna: usize| {
            let first_chip = tuning.first_chip(frame.frame, cell as i64, CELL_CHIPS) + delay;
            read_chips(history, antenna, first_chip, &mut chips).then_some(())?;
            let total = Some(moments(&chips, Complex32::ZERO).1).filter(|sum| sum.is_normal())?;
            rotate(&mut chips, Complex32::ONE, tuning.code.cell(cell));
            rotate(&mut chips, Complex32::from(total.sqrt().recip()), &tuning.carrier.turns);
            let energy = |code: &Vec<Complex32>| -> f32 {
                despread(&chips, code, &mut soft);
                soft[..CELL_CHIPS / factor].iter().map(|soft| soft * soft).sum()
            };
            let share = codes.iter().map(energy).sum::<f32>() / factor as f32;
            excess += (share / expected - 1.0) * CELL_CHIPS as f32 / factor as f32;
            Some((terms * share / expected).min(terms + MAX_DEVIATIONS * terms.sqrt()))
        };
        let mut metric = |skip: usize, count: usize| {
            let cells = frame.cells().skip(skip).take(count);
            let blocks = cells.flat_map(|cell| (0..history.antennas()).map(move |n| (cell, n)));
            let sums = blocks.filter_map(|(cell, antenna)| block(cell, antenna));
            let (sum, count) = sums.fold((0.0, 0.0), |(sum, count), new| (sum + new, count + 1.0));
            surprise(sum, count * terms)
        };
        let cells = frame.cells().count();
        let metric = if frame.has_control() {
            metric(0, cells)
        } else {
            // Nothing else shows whether such a frame is whole.
            metric(0, SLOT_CELLS).min(metric(cells - SLOT_CELLS, SLOT_CELLS))
        };
        // Data this strong come with pilots that are plain to see, unless the lock is wrong.
        let (control, data) = format.amplitudes();
        let pilots =
            excess * (control / data).powi(2) * format.fields.pilot as f32 / SLOT_BITS as f32;
        let is_refuted = pilots > PLAIN_PILOTS && frame.evidence() < pilots / 8.0;
        frame.data_metric = if is_refuted { 0.0 } else { metric };
    }
}
