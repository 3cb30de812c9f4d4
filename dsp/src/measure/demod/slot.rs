//! The results of fitting one slot or preamble. Powers are means over its measured chips.

use super::stream::Lock;
use super::tree::Tree;
use crate::Complex32;
use crate::bits::decide;
use crate::codes::{DownlinkScrambling, Ovsf, PREAMBLE_CHIPS};
use crate::physical::Branch;
use std::ops::Range;

/// A channel is looked for down to this share of the power, -40 dB. Anything weaker is error.
pub(in crate::measure) const MIN_CHANNEL_SHARE: f32 = 1e-4;

/// Where a channel lies in the code domain.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::measure) struct CodePosition {
    pub code: Ovsf,
    /// On the uplink.
    pub branch: Option<Branch>,
    /// On the downlink, unless it is the cell's primary code.
    pub scrambling: Option<DownlinkScrambling>,
}

/// The signs of the last symbol in each 256 chips of a slot: that of I, then that of Q, as two bits.
/// A channel of one branch has its sign first.
pub(in crate::measure) type SymbolSigns = [u8; 10];

/// Those of a slot's `symbols`.
pub(super) fn symbol_signs<T: Copy + Into<Complex32>>(symbols: &[T]) -> SymbolSigns {
    std::array::from_fn(|k| {
        let symbol: Complex32 = symbols[(k + 1) * symbols.len() / 10 - 1].into();
        decide(symbol.re) << 1 | decide(symbol.im)
    })
}

/// A channel that was active in a slot.
#[derive(Clone, Copy, Debug)]
pub(in crate::measure) struct ActiveChannel {
    pub place: CodePosition,
    pub scheme: Scheme,
    pub power: f32,
    /// The share of the slot in which it was on.
    pub on: f32,
    /// The correlation of successive symbols, from -1 to 1: of pairs from even places, and from
    /// odd.
    pub correlation: [f32; 2],
    /// None if they are the sum of two antennas', or if DTX shows a code of SF 16 to be no HS-PDSCH.
    pub signs: Option<SymbolSigns>,
    /// The power of the error on its code that wrong decisions hide.
    pub hidden_error: f32,
}

/// The chips of a slot, which only a few slots keep.
pub(in crate::measure) struct Waveforms {
    pub chips: Vec<Complex32>,
    pub descrambled: Option<Vec<Complex32>>,
    /// The signal half a chip after each chip.
    pub between: Vec<Complex32>,
    pub reference: Vec<Complex32>,
    /// The error less the origin offset and the image.
    pub residual: Vec<Complex32>,
}

impl Waveforms {
    /// The symbols of `code`, if the signal has a code domain.
    pub fn symbols(&self, code: Ovsf) -> Vec<Complex32> {
        let symbols = |chips: &Vec<_>| Tree::new(chips.clone()).symbols(code).collect();
        self.descrambled.as_ref().map(symbols).unwrap_or_default()
    }
}

pub(in crate::measure) struct Slot {
    pub lock: Lock,
    /// In its frame.
    pub number: usize,
    /// Its chips, and how many in their middle were measured.
    pub length: usize,
    pub measured: usize,
    /// The power of the reference.
    pub signal: f32,
    pub error: f32,
    /// The error less the origin offset and the image.
    pub residual: f32,
    /// The origin offset.
    pub dc: Complex32,
    /// The weight of the reference's conjugate.
    pub image: Complex32,
    /// The residual's correlation with a DC offset of the capture, and the energy of the part of
    /// such an offset that an origin offset does not explain.
    pub capture_dc: (Complex32, f32),
    /// What a constant of 1 in the capture would add to the origin offset.
    pub leak_of_dc: Complex32,
    /// The first chip of a brief dropout.
    pub dropout: Option<usize>,
    /// Whether its channels cancel briefly, so that a dropout would not show there.
    pub cancels: bool,
    /// The minimum short-term power in the guard period at its start, and at its end.
    pub guards: [f32; 2],
    /// Whether it fits far worse than most, so that its timing and impairments are unreliable.
    pub corrupted: bool,
    /// Whether an uplink's control bits start with the pilots of its number.
    pub pilots_fit: bool,
    /// Whether it lacks power at its start, and at its end. Always so where there is no guard.
    pub weak_ends: [bool; 2],
    /// The error in the worst code, and in I and Q of each code of spreading factor 256.
    pub code_errors: Option<(f32, Vec<[f32; 2]>)>,
    pub channels: Vec<ActiveChannel>,
    /// The powers of the P-SCH and the S-SCH while they are on.
    pub sch: [f32; 2],
    pub waveforms: Option<Waveforms>,
}

impl Slot {
    /// Its time in the stream, in chips.
    pub fn span(&self) -> Range<f64> {
        let half = self.length as f64 / 2.0;
        self.lock.centre - half..self.lock.centre + half
    }

    pub fn is_preamble(&self) -> bool {
        self.length == PREAMBLE_CHIPS
    }

    /// The power of the residual over that of the signal.
    pub fn misfit(&self) -> f32 {
        self.residual / self.signal
    }

    /// The error without the origin offset, which is the same whether the signal is there or not.
    pub fn deviation(&self) -> f32 {
        self.residual + self.image.norm_sqr() * self.signal
    }

    /// The power of the error on the code of `channel`, unless that has another scrambling code.
    pub fn code_error(&self, channel: &ActiveChannel) -> Option<f32> {
        let CodePosition { code, branch, scrambling } = channel.place;
        let (_, errors) = self.code_errors.as_ref().filter(|_| scrambling.is_none())?;
        let width = errors.len() / code.factor().chips();
        let part = |&[i, q]: &[f32; 2]| match branch {
            Some(Branch::I) => i,
            Some(Branch::Q) => q,
            None => i + q,
        };
        let below = &errors[width * code.number()..][..width];
        Some(below.iter().map(part).sum::<f32>() + channel.hidden_error)
    }

    pub fn evm(&self) -> f32 {
        (self.error / self.signal).sqrt()
    }
}

/// The modulation of a channel's symbols.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Scheme {
    /// One bit, on the I or the Q branch of the uplink.
    Bpsk,
    /// Two bits.
    Qpsk,
    /// Four bits. On the uplink, two channels have two each.
    Qam16,
    /// Six bits.
    Qam64,
}

impl Scheme {
    pub(in crate::measure) fn bits_a_branch(self) -> usize {
        match self {
            Self::Bpsk | Self::Qpsk => 1,
            Self::Qam16 => 2,
            Self::Qam64 => 3,
        }
    }

    /// As in `16QAM`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Bpsk => "BPSK",
            Self::Qpsk => "QPSK",
            Self::Qam16 => "16QAM",
            Self::Qam64 => "64QAM",
        }
    }
}
