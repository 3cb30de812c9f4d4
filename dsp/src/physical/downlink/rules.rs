//! The rules that a cell's levels, and each of its channels on its own, must keep.

use super::channel::{Channel, CodeRequest, CompressionMethod, FrameOffset, Kind, PowerOffsets};
use super::config::CellConfig;
use super::formats::Fields;
use super::indicators::Answer;
use crate::InvalidValue;
use crate::codes::{Ovsf, SpreadingFactor};
use crate::transport::Tfci;

/// Twice what fits under one scrambling code.
const MAX_CHANNELS: usize = 1024;
/// The most frames in a PDSCH's cycle of codes.
const MAX_FRAMES: usize = 64;

impl CellConfig {
    pub(super) fn check(&self) -> Result<(), InvalidValue> {
        let levels = [self.cpich_db, self.pccpch_db, self.psch_db, self.ssch_db];
        for (name, db) in ["CPICH", "P-CCPCH", "P-SCH", "S-SCH"].into_iter().zip(levels) {
            db.map_or(Ok(()), |db| check_level(&format!("the {name} in dB"), db))?;
        }
        InvalidValue::check("the number of channels", self.channels.len(), 0..=MAX_CHANNELS)?;
        let check = |channel: &Channel| channel.check().map_err(|error| error.of(&channel.name));
        self.channels.iter().try_for_each(check)
    }
}

impl Channel {
    fn check(&self) -> Result<(), InvalidValue> {
        let PowerOffsets { tfci_db, tpc_db, pilot_db } = self.power_offsets;
        for (field, db) in [("TFCI", tfci_db), ("TPC", tpc_db), ("pilot", pilot_db)] {
            InvalidValue::check(&format!("the {field} offset in dB"), db, 0.0..=6.0)?;
        }
        if self.transport.is_some() {
            if !matches!(self.kind, Kind::Dpch { .. } | Kind::Sccpch { .. } | Kind::Pdsch) {
                let allowed = "a DPCH, an S-CCPCH or a PDSCH, to carry transport channels";
                return Err(InvalidValue::new("the kind", "another", allowed));
            }
            let size =
                |frame: &Vec<CodeRequest>| (frame.len(), frame.first().map(|code| code.factor));
            if self.codes.iter().any(|frame| size(frame) != size(&self.codes[0])) {
                let allowed = "the same in every frame of a PDSCH that carries transport channels";
                return Err(InvalidValue::new("the spreading factor", "changing", allowed));
            }
        }
        check_level("the power in dB", self.power_db)?;
        let (frames, codes, offset) = match self.kind {
            Kind::Dpch { .. } => (1, Self::MAX_CODES, FrameOffset::MAX),
            Kind::Pdsch => (MAX_FRAMES, Self::MAX_CODES, FrameOffset::MIN),
            Kind::HsDsch { .. } => (1, Self::MAX_CODES, FrameOffset::MIN),
            Kind::Sccpch { .. } | Kind::Pich(_) | Kind::EControl(_) => (1, 1, FrameOffset::MAX),
            _ => (1, 1, FrameOffset::MIN),
        };
        InvalidValue::check("the timing offset", self.offset, FrameOffset::MIN..=offset)?;
        InvalidValue::check("the number of frames with codes", self.codes.len(), 1..=frames)?;
        for frame in &self.codes {
            InvalidValue::check("the number of codes", frame.len(), 1..=codes)?;
            self.check_factors(frame)?;
        }
        self.check_scrambling()?;
        self.check_kind()
    }

    fn check_factors(&self, frame: &[CodeRequest]) -> Result<(), InvalidValue> {
        let factor = frame[0].factor;
        if let Some(other) = frame.iter().find(|code| code.factor != factor) {
            let value = format_args!("{factor} and {}", other.factor);
            let allowed = "the same for all the codes of one channel (TS 25.211 5.3.2)";
            return Err(InvalidValue::new("the spreading factor", value, allowed));
        }
        match self.kind.spreading_factor() {
            None => drop(SpreadingFactor::within(factor.chips() as i64, 4, 256)?),
            Some(fixed) if fixed == factor => {}
            Some(fixed) => {
                let allowed = format_args!("{fixed} for this kind of channel and slot format");
                return Err(InvalidValue::new("the spreading factor", factor, allowed));
            }
        }
        let mut numbers = frame.iter().filter_map(|code| code.number);
        numbers.try_for_each(|number| Ovsf::new(factor, number).map(drop))
    }

    fn check_scrambling(&self) -> Result<(), InvalidValue> {
        let mut codes: Vec<_> = self.codes.iter().flatten().map(|c| c.scrambling.get()).collect();
        codes.sort_unstable();
        codes.dedup();
        let allowed = match (&self.kind, &codes[..]) {
            (_, [0]) | (Kind::Dpch { .. }, [_] | [0, _]) => return Ok(()),
            (Kind::Sccpch { .. } | Kind::Scpich | Kind::Pdsch, [_]) => return Ok(()),
            (Kind::HsDsch { .. } | Kind::HsScch | Kind::HsPdsch(_) | Kind::EControl(_), _) => {
                "0, since HSPA channels under a secondary scrambling code are not built"
            }
            (Kind::Dpch { .. }, _) => "0 and at most one other code (TS 25.213 5.2.2)",
            (Kind::Pdsch, _) => "the same for all the codes of a PDSCH (TS 25.213 5.2.1)",
            _ => "0, since indicators have the primary scrambling code (TS 25.213 5.2.2)",
        };
        Err(InvalidValue::new("the secondary code", format_args!("{codes:?}"), allowed))
    }

    fn check_kind(&self) -> Result<(), InvalidValue> {
        match &self.kind {
            Kind::Dpch { format, tfci, compressed, .. } => {
                check_tfci(format.fields(), *tfci)?;
                let Some((_, method)) = compressed else { return Ok(()) };
                let lacking = if *method == CompressionMethod::FewerBits { 1 } else { 16 };
                let allowed = "one that this method can compress (TS 25.211 table 11)";
                match format.get() == lacking {
                    true => Err(InvalidValue::new("the slot format", format, allowed)),
                    false => Ok(()),
                }
            }
            Kind::Sccpch { format, tfci } => check_tfci(format.fields(), *tfci),
            Kind::Aich(answers) | Kind::ApAich(answers) => answers
                .check(|answer| !matches!(answer, Answer::Assign(_)), "to acknowledge or refuse"),
            Kind::CdCaIch(answers) => {
                answers.check(|answer| answer != Answer::Refuse, "to acknowledge or assign")
            }
            Kind::HsDsch { channel, scch_code, scch_db } => {
                check_level("the SCCH in dB", *scch_db)?;
                scch_code
                    .map(|code| InvalidValue::check("the SCCH code", code, 1..=127))
                    .transpose()?;
                let count = channel.config().codes;
                InvalidValue::check("the number of codes", self.codes[0].len(), count..=count)?;
                self.hs_pdschs().map(drop)
            }
            Kind::EControl(control) => control.check(),
            Kind::Pdsch | Kind::Scpich | Kind::Pich(_) | Kind::Csich(_) => Ok(()),
            Kind::HsScch | Kind::HsPdsch(_) => Ok(()),
        }
    }

    /// The first of the multicode rules of TS 25.213 v2.2.1 5.2.1 that a DPCH breaks. Release 99
    /// dropped these three.
    pub(super) fn warning(&self) -> Option<String> {
        let codes = self.codes[0].len();
        let factor = self.codes[0][0].factor.chips();
        let ksps = codes as f64 * 3840.0 / factor as f64;
        let (number, rule) = match ksps {
            _ if codes == 1 || !matches!(self.kind, Kind::Dpch { .. }) => return None,
            ..=120.0 => (1, "one code up to 120 ksps"),
            ..=480.0 if codes > 2 => (2, "at most two codes up to 480 ksps"),
            _ if ksps > 480.0 && factor > 16 => (3, "a spreading factor up to 16 beyond 480 ksps"),
            _ => return None,
        };
        Some(format!(
            "{} has {codes} codes of spreading factor {factor}, {ksps} ksps in all; multicode rule \
             {number} of the 1999 draft, which the release dropped, asks for {rule}",
            self.name
        ))
    }
}

fn check_level(name: &str, db: f64) -> Result<(), InvalidValue> {
    InvalidValue::check(name, db, -80.0..=0.0).map(drop)
}

fn check_tfci(fields: Fields, tfci: Option<Tfci>) -> Result<(), InvalidValue> {
    if tfci.is_none() && fields.tfci == 2 {
        let allowed = "a number in this slot format; take the format that has no TFCI field";
        return Err(InvalidValue::new("the TFCI", "off", allowed));
    }
    Ok(())
}
