//! Chooses an HS-DSCH's formats by its UE's reports. The standard leaves this to the Node B.

use crate::physical::downlink::layout::HsDschContent;
use crate::transport::hspa::{Category, Cqi, HsDschFormat, HsPdschs, HsScch, Xrv};
use crate::units::db_to_amplitude;
use std::ops::RangeInclusive;

/// The share of first transmissions that is to fail: what a CQI promises (TS 25.214 6A.2).
const TARGET_BLER: f64 = 0.1;
/// By how many rows a failure lowers the choice, and how far that may then be from the report.
const STEP: f64 = 0.5;
const CORRECTIONS: RangeInclusive<f64> = -10.0..=2.0;

/// How a block is sent.
#[derive(Clone, Debug)]
pub(super) struct Format {
    pub control: HsScch,
    pub block_size: usize,
    pub versions: Vec<Xrv>,
    /// On each code's amplitude.
    pub gain: f32,
}

impl Format {
    /// The channel's own.
    pub fn fixed(content: &HsDschContent) -> Self {
        let (config, control) = (content.channel.config(), content.channel.control(content.codes));
        Self {
            control,
            block_size: config.block_size,
            versions: config.versions.clone(),
            gain: 1.0,
        }
    }

    /// That of `cqi`, with all the channel's power, if its codes and the soft buffer allow it.
    fn reported(content: &HsDschContent, category: Category, cqi: Cqi) -> Option<Self> {
        let (row, config, held) = (category.format(cqi)?, content.channel.config(), content.codes);
        let (block_size, modulation) = (row.block_size, row.modulation);
        let codes =
            HsPdschs::new(held.first(), row.codes).ok().filter(|_| row.codes <= held.count())?;
        HsDschFormat::new(block_size, modulation, codes, config.soft_bits, Xrv::MIN).ok()?;
        let size = config.table.index(modulation, codes, block_size).ok()?;
        let gain =
            (held.count() as f64 / row.codes as f64).sqrt() * db_to_amplitude(row.power_db.into());
        Some(Self {
            control: HsScch { modulation, size, ..content.channel.control(codes) },
            block_size,
            versions: Xrv::test_sequence(modulation).into(),
            gain: gain as f32,
        })
    }
}

pub(super) struct Adaptation {
    /// For each CQI: its own, or else the best below it that can be sent.
    formats: Vec<Option<Format>>,
    pub report: Option<Cqi>,
    correction: f64,
}

impl Adaptation {
    /// Without a `category`, every CQI has the channel's own format.
    pub fn new(content: &HsDschContent, category: Option<Category>) -> Self {
        let mut best = category.is_none().then(|| Format::fixed(content));
        let format = |cqi| {
            best = category.and_then(|own| Format::reported(content, own, cqi)).or(best.take());
            best.clone()
        };
        Self { formats: Cqi::all().map(format).collect(), report: None, correction: 0.0 }
    }

    /// That of a new block. None before the first report, and after one of 0 that is followed.
    pub fn format(&self) -> Option<&Format> {
        let report = self.report?.get();
        let row = (f64::from(report) + self.correction).round() as usize;
        self.formats[row.clamp(usize::from(report.min(1)), self.formats.len() - 1)].as_ref()
    }

    /// Takes the fate of a first transmission.
    pub fn correct(&mut self, has_failed: bool) {
        let step = if has_failed { -STEP } else { STEP * TARGET_BLER / (1.0 - TARGET_BLER) };
        self.correction = (self.correction + step).clamp(*CORRECTIONS.start(), *CORRECTIONS.end());
    }
}
