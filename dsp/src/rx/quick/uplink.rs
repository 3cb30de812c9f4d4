//! The SIR, the TPC bit and the blocks of a DPCH or a PCPCH whose timing is known to a window.

use super::paths::PathSearch;
use super::preambles::DelayWindow;
use super::rake::{Finger, Rake, smooth};
use crate::Complex32;
use crate::bits::{decide, level};
use crate::codes::UplinkScrambling;
use crate::kernel::filter::multiply;
use crate::kernel::rake::{SYMBOL_CHIPS, Symbol, despread};
use crate::physical::uplink::control::SLOT_BITS;
use crate::physical::uplink::frame::FrameFormat;
use crate::rx::uplink::CombinedChips;
use crate::signal::{History, TimeBase};
use crate::time::{FRAME_SLOTS, SLOT_CHIPS};
use crate::transport::{Block, Cctrch, Decoder};
use std::f32::consts::FRAC_1_SQRT_2;

/// So many lags in each slot, for each unit of the window, sweep it in 7 ms.
const LAGS: usize = DelayWindow::UNIT_CHIPS / 5;
/// Once a path has been found, one slot in so many is searched.
const SEARCH_SLOTS: i64 = 3;
/// The weights on a slot's data of the pilots of the next slot, its own and the one before. They
/// centre the estimate on the data.
const DATA_WEIGHTS: [f32; 3] = [0.39, 0.42, 0.19];
/// The same on a slot's TPC bits, of its own pilots and those of the two slots before.
const COMMAND_WEIGHTS: [f32; 3] = [0.55, 0.3, 0.15];

/// What one slot held.
#[derive(Clone, Copy, Debug)]
pub(crate) struct UplinkSlot {
    /// Counted from the start of the channel's frame 0.
    pub number: i64,
    /// The Es/N0 of the control part, which noise may make negative, and the TPC bit. None until a
    /// path has been found.
    pub control: Option<(f64, u8)>,
}

/// For a channel with one format and one data code, and its control part on code 0.
pub(crate) struct QuickUplink {
    rake: Rake,
    format: FrameFormat,
    /// The conjugate scrambling code, of magnitude 1.
    descrambling: Vec<Complex32>,
    data_code: Vec<Complex32>,
    /// The same with the carrier, for the latest slot and the one before.
    tuned: [Vec<Complex32>; 2],
    chips: Vec<Complex32>,
    /// The descrambled chips of the slot before the latest.
    pub combined: CombinedChips,
    /// Whether the signal has an E-DPCCH, which must not count as noise.
    pub has_e_dpcch: bool,
    /// The variance of a finger's symbols.
    noise: Option<f32>,
    soft: Vec<f32>,
    decoder: Decoder,
}

impl QuickUplink {
    pub fn new(
        scrambling: UplinkScrambling,
        format: FrameFormat,
        transport: &Cctrch,
        window: DelayWindow,
    ) -> Self {
        let buffers = || [(); 2].map(|()| vec![Complex32::ZERO; SLOT_CHIPS]);
        Self {
            rake: Rake::new(
                PathSearch::new(window.chips(), window.units * LAGS),
                0,
                TimeBase::default(),
            ),
            format,
            descrambling: scrambling
                .frame()
                .iter()
                .map(|chip| chip.conj() * FRAC_1_SQRT_2)
                .collect(),
            data_code: format.data_code.chips().map(Complex32::from).collect(),
            tuned: buffers(),
            chips: vec![Complex32::ZERO; SLOT_CHIPS],
            combined: CombinedChips {
                chips: vec![Complex32::ZERO; SLOT_CHIPS],
                precisions: vec![0.0; SLOT_BITS],
            },
            has_e_dpcch: false,
            noise: None,
            soft: Vec::with_capacity(format.data_bits()),
            decoder: Decoder::new(transport).at_cfn(0),
        }
    }

    /// Starts with `slot`, which is at the start of `timing` or, unless a path `is_known` to be there,
    /// within the window after it. Frame 0 starts every TTI.
    pub fn start(&mut self, slot: i64, timing: TimeBase, is_known: bool) {
        self.rake.restart(slot * SLOT_CHIPS as i64, timing, is_known);
        self.decoder.reset((slot + FRAME_SLOTS as i64 - 1).max(0) as u64 / FRAME_SLOTS as u64);
        self.soft.clear();
        self.noise = None;
    }

    /// Takes one slot, if its samples have come. A frame's blocks come with the slot after it.
    pub fn step(&mut self, history: &History, blocks: &mut Vec<Block>) -> Option<UplinkSlot> {
        self.rake.can_search(history, SLOT_CHIPS).then_some(())?;
        let chip = self.rake.chip();
        let number = chip.div_euclid(SLOT_CHIPS as i64);
        let (slot, fields) = (number.rem_euclid(FRAME_SLOTS as i64) as usize, self.format.fields);
        self.tuned.swap(0, 1);
        self.tuned[0].copy_from_slice(&self.descrambling[slot * SLOT_CHIPS..][..SLOT_CHIPS]);
        self.rake.tune(&mut self.tuned[0]);
        // The other symbols are despread too, and count for nothing in the pilot.
        let (mut signs, weight) = ([0.0; SLOT_BITS], SLOT_BITS as f32 / fields.pilot as f32);
        signs
            .iter_mut()
            .zip(fields.pilot_bits(slot))
            .for_each(|(sign, bit)| *sign = weight * level(bit));
        self.rake.take(history, &self.tuned[0], &signs);
        if self.has_e_dpcch {
            let symbols =
                self.rake.fingers.iter_mut().flat_map(|finger| finger.symbols.as_flattened_mut());
            symbols.for_each(Symbol::exclude_neighbour);
        }
        let control = (!self.rake.fingers.is_empty()).then(|| self.control(history.antennas()));
        if number > 0 {
            self.demodulate(history, chip - SLOT_CHIPS as i64, slot == 0, blocks);
        }
        if control.is_some() && number % SEARCH_SLOTS != 0 {
            return Some(UplinkSlot { number, control });
        }
        let pilot = &mut self.chips[..fields.pilot * SYMBOL_CHIPS];
        for (index, (chip, code)) in pilot.iter_mut().zip(&self.tuned[0]).enumerate() {
            *chip = code.conj() * (signs[index / SYMBOL_CHIPS] / weight);
        }
        self.rake.search(history, chip, pilot);
        Some(UplinkSlot { number, control })
    }

    fn control(&mut self, antennas: usize) -> (f64, u8) {
        let fields = self.format.fields;
        let (mut power, mut noise, mut command, mut branches) = (0.0, 0.0, 0.0, 0.0);
        for finger in &self.rake.fingers {
            for (antenna, symbols) in finger.symbols[..antennas].iter().enumerate() {
                let sum: Complex32 = symbols[fields.tpc_bits()].iter().map(|s| s.value).sum();
                command += (sum * finger.gain(antenna, COMMAND_WEIGHTS).conj()).re;
                power += finger.pilots[0][antenna].norm_sqr();
                noise += symbols.iter().map(|symbol| symbol.noise).sum::<f32>() / SLOT_BITS as f32;
                branches += 1.0;
            }
        }
        let noise = smooth(&mut self.noise, noise / branches, SLOT_CHIPS).max(f32::MIN_POSITIVE);
        (f64::from(power / noise - branches / fields.pilot as f32), decide(command))
    }

    /// Adds the soft bits of the slot at `chip`, and decodes them if it `ends` a frame.
    fn demodulate(&mut self, history: &History, chip: i64, ends: bool, blocks: &mut Vec<Block>) {
        let (sum, scale) = (&mut self.chips, self.noise.map_or(0.0, f32::recip));
        let CombinedChips { chips, precisions } = &mut self.combined;
        let power = |finger: &Finger| {
            (0..history.antennas())
                .map(|antenna| finger.gain(antenna, DATA_WEIGHTS).norm_sqr())
                .sum::<f32>()
        };
        precisions.fill(scale * self.rake.fingers.iter().map(power).sum::<f32>());
        // The pilots are on the Q branch, and the data on I.
        let weight = |finger: &Finger, antenna| {
            finger.gain(antenna, DATA_WEIGHTS).conj() * Complex32::I * scale
        };
        self.rake.combine(history, chip, weight, sum);
        multiply(sum, &self.tuned[1], chips);
        let filled = self.soft.len();
        self.soft.resize(filled + self.format.slot_bits(), 0.0);
        despread(chips, &self.data_code, &mut self.soft[filled..]);
        if ends {
            if self.soft.len() == self.format.data_bits() {
                let tfci = self.decoder.cctrch().largest();
                self.decoder.frame(tfci, self.format.size(), &self.soft, blocks);
            }
            self.soft.clear();
        }
    }
}
