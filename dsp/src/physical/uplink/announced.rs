//! The PRACH that a cell announces.

use super::combination::{CombinationGains, CombinationRules};
use super::gains::{Beta, Gains};
use super::prach::{AichTiming, MessageLength, Prach, PrachConfig};
use crate::InvalidValue;
use crate::broadcast::{GainFactors, RandomAccess};
use crate::codes::{PreambleCode, PrimaryCode, SpreadingFactor};
use crate::time::FRAME_CHIPS;
use crate::transport::{FrameSize, PuncturingLimit, Tfci};

impl Prach {
    /// The channel that SIB 5 of a `cell` describes. Computed gains are worked out, so that those
    /// of every combination are signalled.
    pub fn announced(access: &RandomAccess, cell: PrimaryCode) -> Result<Self, InvalidValue> {
        let (set, min_factor) = (&access.transport, access.min_spreading_factor);
        let puncturing_limit = PuncturingLimit::new(access.puncturing_limit)?;
        let all = set.tfcis().map(|tfci| gains(access, tfci)).collect::<Result<Vec<_>, _>>()?;
        let sizes = FrameSize::uplink().filter(|size| size.bits() <= min_factor.frame_symbols());
        let size = set.choose_frame(set.largest(), sizes, puncturing_limit)?;
        Self::new(PrachConfig {
            scrambling_code: PreambleCode::of_cell(cell, access.code_index.into())?,
            aich_timing: AichTiming::new(access.aich_timing)?,
            length: match set.longest_tti().frames() {
                1 => MessageLength::Ms10,
                _ => MessageLength::Ms20,
            },
            spreading_factor: SpreadingFactor::of((FRAME_CHIPS / size.bits()) as u16),
            gains: all[set.index(set.largest())],
            tfci: Tfci::MIN,
            transport: Some(set.clone()),
            combinations: CombinationRules {
                puncturing_limit,
                gains: CombinationGains::Signalled(all),
            },
        })
    }
}

/// TS 25.214 5.1.2.5, with one data channel.
fn gains(access: &RandomAccess, tfci: Tfci) -> Result<Gains, InvalidValue> {
    let factors = |tfci: Tfci| access.powers.get(usize::from(tfci.get())).map(|power| power.gains);
    let reference = match factors(tfci) {
        Some(GainFactors::Computed(reference)) => reference,
        _ => tfci,
    };
    let Some(GainFactors::Signalled { beta_c, beta_d }) = factors(reference) else {
        return Err(InvalidValue::new(
            format_args!("βc of TFCI {reference}"),
            "missing",
            "signalled",
        ));
    };
    let signalled = Gains::new(Beta::new(beta_c)?, Beta::new(beta_d)?)?;
    if reference == tfci {
        return Ok(signalled);
    }
    let [own, of_reference] = [tfci, reference].map(|tfci| access.transport.weight(tfci) as f64);
    if of_reference == 0.0 {
        let allowed = "that of a combination that sends a block";
        return Err(InvalidValue::new("the reference TFCI", reference, allowed));
    }
    Ok(Gains::of_ratio(signalled.ratio() * (own / of_reference).sqrt()))
}
