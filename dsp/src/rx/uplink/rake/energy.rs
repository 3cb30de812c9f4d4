//! Energy detection of a frame's data part, from the share of the energy that lies on its codes.
//!
//! This needs neither the phase nor the noise level. Where the DPCCH is much weaker than the DPDCH,
//! it is more sensitive than the pilots.

use super::data;
use super::dpcch::{DespreadDpcch, SLOT_BLOCKS};
use super::layout::BLOCK_CHIPS;
use super::tracker::Rake;
use crate::Complex32;
use crate::kernel::filter::rotate;
use crate::kernel::rake::despread;
use crate::physical::uplink::control::SLOT_BITS;
use crate::physical::uplink::frame::{Branch, FrameFormat};
use crate::signal::{History, detection_statistic, energy};

/// Standard deviations that one block may add, so that a click is not taken for a frame.
const MAX_DEVIATIONS: f32 = 4.0;

/// Pilots with this energy over the noise measure less than an eighth of it in one frame of a
/// thousand.
const MIN_EXPECTED_PILOT_SNR: f32 = 32.0;

impl Rake {
    /// Sets the data metric of `frame`, from the strongest path.
    pub fn detect_data(&self, history: &History, frame: &mut DespreadDpcch) {
        let (format, sync) = (frame.format, &self.sync);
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
        let terms = BLOCK_CHIPS as f32 * expected / (1.0 - expected);
        let delay = sync.fingers[self.channel.strongest()].delay;
        let (mut chips, mut soft) = ([Complex32::ZERO; BLOCK_CHIPS], [0.0; BLOCK_CHIPS / 4]);
        // The energy of one data channel over the noise.
        let mut excess = 0.0;
        let mut measure = |block: usize, antenna: usize| {
            let first_chip = sync.first_chip(frame.frame, block as i64, BLOCK_CHIPS) + delay;
            history.read_chips(antenna, first_chip, &mut chips).then_some(())?;
            let total = Some(energy(&chips)).filter(|sum| sum.is_normal())?;
            rotate(&mut chips, Complex32::ONE, sync.code.block(block));
            rotate(&mut chips, Complex32::from(total.sqrt().recip()), &sync.carrier.phasors);
            let of_code = |code: &Vec<Complex32>| -> f32 {
                despread(&chips, code, &mut soft);
                soft[..BLOCK_CHIPS / factor].iter().map(|soft| soft * soft).sum()
            };
            let share = codes.iter().map(of_code).sum::<f32>() / factor as f32;
            excess += (share / expected - 1.0) * BLOCK_CHIPS as f32 / factor as f32;
            Some((terms * share / expected).min(terms + MAX_DEVIATIONS * terms.sqrt()))
        };
        let mut metric = |skip: usize, count: usize| {
            let blocks = frame.blocks().skip(skip).take(count);
            let pairs = blocks.flat_map(|block| (0..history.antennas()).map(move |n| (block, n)));
            let sums = pairs.filter_map(|(block, antenna)| measure(block, antenna));
            let (sum, count) = sums.fold((0.0, 0.0), |(sum, count), new| (sum + new, count + 1.0));
            detection_statistic(sum, count * terms)
        };
        let blocks = frame.blocks().count();
        let metric = if frame.has_control() {
            metric(0, blocks)
        } else {
            // Nothing else shows whether such a frame is whole.
            metric(0, SLOT_BLOCKS).min(metric(blocks - SLOT_BLOCKS, SLOT_BLOCKS))
        };
        // Data this strong come with pilots that are easily detected, unless the lock is wrong.
        let (control, data) = format.amplitudes();
        let pilots =
            excess * (control / data).powi(2) * format.fields.pilot as f32 / SLOT_BITS as f32;
        let lacks_pilots = pilots > MIN_EXPECTED_PILOT_SNR && frame.pilot_metric() < pilots / 8.0;
        frame.data_metric = if lacks_pilots { 0.0 } else { metric };
    }
}
