//! What a UE measures for HSPA: its CQI, and the answers of an E-HICH.

use super::downlink::QuickDownlink;
use crate::codes::Ovsf;
use crate::physical::hspa::IndicatorSignature;
use crate::time::{SLOT_CHIPS, SUBFRAME_CHIPS};
use crate::transport::hspa::{Acknowledgement, Cqi, HsPdschs};
use crate::units::power_to_db;

/// A CQI less the SINR in dB of one symbol with all the HS-PDSCHs' power. The tables go up by 1 dB a
/// row, and our decoder needs about 10.5 dB for row 15.
const CQI_OVER_SINR_DB: f64 = 4.0;

/// The CQI of the latest subframe (TS 25.214 6A.2), for HS-PDSCHs `offset_db` above the P-CPICH.
pub(crate) fn measure_cqi(downlink: &QuickDownlink, offset_db: f64) -> Cqi {
    let level = downlink.level(downlink.chip() - SUBFRAME_CHIPS as i64..downlink.chip());
    let sinr = 2.0 * level.pilot.powi(2) / level.noise * HsPdschs::FACTOR.chips() as f32;
    let cqi = power_to_db(sinr.into()) + offset_db + CQI_OVER_SINR_DB;
    Cqi::new(cqi as u8).unwrap_or(Cqi::MAX)
}

/// One UE's signature on an E-HICH.
pub(crate) struct EHich {
    code: Vec<f32>,
    signature: IndicatorSignature,
    /// Its amplitude over the P-CPICH's.
    amplitude: f32,
}

impl EHich {
    pub fn new(code: Ovsf, signature: IndicatorSignature, amplitude: f32) -> Self {
        Self { code: code.chips().collect(), signature, amplitude }
    }

    /// The answer in so many `slots` from `chip` on, within the last frame. Silence is a NACK.
    pub fn read(&self, downlink: &QuickDownlink, chip: i64, slots: usize) -> Acknowledgement {
        let values = (0..slots).flat_map(|slot| self.signature.values(slot));
        let symbols = (chip..chip + (slots * SLOT_CHIPS) as i64).step_by(self.code.len());
        let symbols = symbols.map(|chip| downlink.symbol(0, chip, &self.code));
        let received = symbols.flat_map(|symbol| [symbol.re, symbol.im]);
        let sum: f32 = received.zip(values).map(|(received, value)| received * value).sum();
        let pilot = downlink.level(chip..chip + (slots * SLOT_CHIPS) as i64).pilot;
        let expected = self.amplitude * pilot * (2 * slots * SLOT_CHIPS / self.code.len()) as f32;
        if sum > expected / 2.0 { Acknowledgement::Ack } else { Acknowledgement::Nack }
    }
}
