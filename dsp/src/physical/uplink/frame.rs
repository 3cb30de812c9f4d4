//! How one uplink frame is spread (TS 25.213 4.2, 4.3.1): the same for a DPCH and for a message.

use super::combination::DataFormat;
use super::control::ControlFields;
use super::gains::{Beta, Gains};
use crate::Complex32;
use crate::codes::{Ovsf, SpreadingFactor};
use crate::physical::Gap;
use crate::time::SLOT_CHIPS;
use crate::transport::FrameSize;

/// The real or the imaginary part of the signal before scrambling.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Branch {
    /// The real part.
    I,
    /// The imaginary part.
    Q,
}

impl Branch {
    /// 1 or j.
    pub fn unit(self) -> Complex32 {
        if self == Self::I { Complex32::ONE } else { Complex32::I }
    }
}

/// The format of one frame. The control part is on the Q branch.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct FrameFormat {
    pub fields: ControlFields,
    pub control_code: Ovsf,
    /// The code of the first data channel.
    pub data_code: Ovsf,
    /// Data channels sent; 0 if there are none or βd is 0.
    pub data_channels: usize,
    pub gains: Gains,
    pub gap: Gap,
    /// The control part's amplitude against that in a normal frame: fewer pilots get more power.
    pub boost: f32,
    /// The mean power of the HS-DPCCH and the E-DCH, over the control part's. None without them.
    pub hspa_power: Option<f32>,
}

impl FrameFormat {
    /// A whole frame on the codes of a DPCH (4.3.1.2).
    pub fn dedicated(fields: ControlFields, data: DataFormat) -> Self {
        let DataFormat { factor, codes, gains, .. } = data;
        Self {
            fields,
            control_code: Ovsf::of(SpreadingFactor::SF256, 0),
            data_code: Ovsf::of(factor, factor.chips() / 4),
            data_channels: if gains.data() > Beta::MIN { codes } else { 0 },
            gains,
            gap: Gap::default(),
            boost: 1.0,
            hspa_power: None,
        }
    }

    /// The code and branch of each data channel, in the order that a frame's bits fill them.
    pub fn data(self) -> impl Iterator<Item = (Ovsf, Branch)> + Clone {
        (0..self.data_channels).map(move |n| {
            let code = match n / 2 {
                0 => self.data_code,
                1 => Ovsf::of(SpreadingFactor::SF4, 3),
                _ => Ovsf::of(SpreadingFactor::SF4, 2),
            };
            (code, if n % 2 == 0 { Branch::I } else { Branch::Q })
        })
    }

    /// Bits of one data channel in a slot.
    pub fn slot_bits(self) -> usize {
        SLOT_CHIPS / self.data_code.factor().chips()
    }

    /// The room for data in the slots sent.
    pub fn size(self) -> FrameSize {
        FrameSize::new(self.slot_bits() * self.gap.sent_count(), self.data_channels)
            .unwrap_or_default()
    }

    /// Data bits in the frame.
    pub fn data_bits(self) -> usize {
        self.size().bits()
    }

    /// The amplitudes of the control part and of each data channel. Power control holds the control
    /// part still when the gains change (TS 25.214 5.1.2.5.1), so that is 1 unless it is off.
    pub fn amplitudes(self) -> (f32, f32) {
        let [control, data] = [self.gains.control(), self.gains.data()].map(|b| f32::from(b.get()));
        let scale = self.boost / if control > 0.0 { control } else { data };
        (scale * control, scale * data)
    }

    /// The sum of the squares of all the channels' amplitudes.
    pub fn power(self) -> f32 {
        let (control, data) = self.amplitudes();
        control * control * (1.0 + self.hspa_power.unwrap_or(0.0))
            + self.data_channels as f32 * data * data
    }
}
