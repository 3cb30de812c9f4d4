//! The keys of the indicator channels.

use crate::profile::table::{Table, counts};
use anyhow::Result;
use wcdma_dsp::InvalidValue;
use wcdma_dsp::codes::Signature;
use wcdma_dsp::physical::downlink::{Answer, Indication, Indications, Paging, Status};

/// Every signature in each access slot of the longest period.
const MAX_ANSWERS: usize = 16 * 1920;

pub fn paging(table: &mut Table) -> Result<Paging> {
    let indicators = table.count("indicators")?.unwrap_or(18);
    let paged = table.raw("paged").map(|value| counts("paged", &value)).transpose()?;
    Ok(Paging::new(indicators, &paged.unwrap_or_default())?)
}

/// Those of a CD/CA-ICH `assign` channels; the others may refuse.
pub fn answers(table: &mut Table, assign: bool) -> Result<Indications> {
    let period = table.count("period_frames")?.unwrap_or(2);
    let mut answers = table.tables("answers", MAX_ANSWERS, |table| answer(table, assign))?;
    if answers.is_empty() {
        answers.push((0, Signature::MIN, Answer::Acknowledge));
    }
    Ok(Indications::new(period, answers)?)
}

fn answer(table: &mut Table, assign: bool) -> Result<Indication> {
    let slot = table.count("access_slot")?.unwrap_or(0);
    let signature = table.checked("signature")?.unwrap_or_default();
    let answer = match assign {
        true => table.checked("assign")?.map(Answer::Assign),
        false => table.flag("refuse")?.filter(|&refuse| refuse).map(|_| Answer::Refuse),
    };
    Ok((slot, signature, answer.unwrap_or(Answer::Acknowledge)))
}

pub fn status(table: &mut Table) -> Result<Status> {
    let text = table.text("status")?.unwrap_or("1".into());
    let digits = text.chars().filter(|&c| !c.is_whitespace() && c != '_');
    let bits: Option<Vec<_>> = digits.map(|c| c.to_digit(2).map(|bit| bit as u8)).collect();
    let invalid =
        || InvalidValue::new("status", format_args!("{text:.60}"), "bits such as \"101\"");
    Ok(Status::new(&bits.ok_or_else(invalid)?)?)
}
