//! The codes and gains with which each transport format combination is sent (TS 25.212 4.2.7.1.1,
//! TS 25.214 5.1.2.5).

use super::gains::{Beta, Gains};
use crate::InvalidValue;
use crate::codes::SpreadingFactor;
use crate::time::FRAME_CHIPS;
use crate::transport::{Cctrch, FrameSize, PuncturingLimit, Tfci};

/// How a channel with several combinations sends each. Its own spreading factor is then the least
/// that it may use, and its number of codes the most.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct CombinationRules {
    /// 0.4 by default.
    pub puncturing_limit: PuncturingLimit,
    /// Computed from those of the largest by default.
    pub gains: CombinationGains,
}

impl Default for CombinationRules {
    fn default() -> Self {
        Self { puncturing_limit: PuncturingLimit::LOOSEST, gains: CombinationGains::Computed(None) }
    }
}

/// The gain factors of the combinations.
#[derive(Clone, Debug, PartialEq)]
pub enum CombinationGains {
    /// The channel's own are those of this reference combination, or else of the largest.
    Computed(Option<Tfci>),
    /// One pair for each TFCI.
    Signalled(Vec<Gains>),
}

/// The data part of a normal frame.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct DataFormat {
    pub factor: SpreadingFactor,
    pub codes: usize,
    pub gains: Gains,
    /// βd/βc before rounding.
    pub ratio: f64,
}

impl DataFormat {
    pub fn new(factor: SpreadingFactor, codes: usize, gains: Gains) -> Self {
        Self { factor, codes, gains, ratio: gains.ratio() }
    }
}

/// The data part of each combination of a channel that has several.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct DataFormats(Vec<DataFormat>);

impl DataFormats {
    /// `own` is the channel's. No combination gets a frame of fewer than `min_bits`.
    pub fn new(
        transport: Option<&Cctrch>,
        rules: &CombinationRules,
        own: DataFormat,
        min_bits: usize,
    ) -> Result<Self, InvalidValue> {
        let Some(set) = transport.filter(|transport| transport.is_variable()) else {
            return Ok(Self::default());
        };
        let max_bits = own.factor.frame_symbols() * own.codes;
        let allowed =
            FrameSize::uplink().filter(|size| (min_bits..=max_bits).contains(&size.bits()));
        let size = |tfci| set.choose_frame(tfci, allowed.clone(), rules.puncturing_limit);
        // K/L, to which the square of the ratio is proportional.
        let load = |tfci| size(tfci).map(|size| set.weight(tfci) as f64 / size.codes() as f64);
        let format = |tfci: Tfci| {
            if set.is_empty(tfci) {
                return Ok(DataFormat::new(own.factor, 0, Gains::CONTROL_ONLY));
            }
            let ratio = match &rules.gains {
                CombinationGains::Signalled(gains) => check_ratio(gains[set.index(tfci)])?,
                CombinationGains::Computed(reference) => {
                    let reference = reference.unwrap_or(set.largest());
                    check_ratio(own.gains)? * (load(tfci)? / load(reference)?).sqrt()
                }
            };
            let size = size(tfci)?;
            let factor = SpreadingFactor::of((FRAME_CHIPS / size.bits_per_code()) as u16);
            Ok(DataFormat { factor, codes: size.codes(), gains: Gains::of_ratio(ratio), ratio })
        };
        rules.check(set)?;
        set.tfcis().map(format).collect::<Result<_, _>>().map(Self)
    }

    /// That of a combination. None if the channel has only one.
    pub fn get(&self, tfci: Tfci) -> Option<DataFormat> {
        self.0.get(usize::from(tfci.get())).or(self.0.last()).copied()
    }
}

impl CombinationRules {
    fn check(&self, set: &Cctrch) -> Result<(), InvalidValue> {
        let count = set.tfcis().count();
        match self.gains {
            CombinationGains::Signalled(ref gains) if gains.len() != count => {
                let allowed = format_args!("{count}: one pair for each combination");
                Err(InvalidValue::new("the number of gains", gains.len(), allowed))
            }
            CombinationGains::Computed(Some(tfci))
                if usize::from(tfci.get()) >= count || set.is_empty(tfci) =>
            {
                let allowed = "that of a combination that sends a block (TS 25.214 5.1.2.5.3)";
                Err(InvalidValue::new("the reference TFCI", tfci, allowed))
            }
            _ => Ok(()),
        }
    }
}

fn check_ratio(gains: Gains) -> Result<f64, InvalidValue> {
    match (gains.control(), gains.data()) {
        (Beta::MIN, _) => Err(InvalidValue::new("βc", 0, "at least 1, to carry the TFCI")),
        (_, Beta::MIN) => Err(InvalidValue::new("βd", 0, "at least 1 for transport channels")),
        _ => Ok(gains.ratio()),
    }
}
