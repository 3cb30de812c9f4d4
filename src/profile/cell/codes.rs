//! The keys that give a channel its codes.

use crate::profile::table::{Table, counts};
use anyhow::{Result, ensure};
use toml::Value;
use wcdma_dsp::InvalidValue;
use wcdma_dsp::codes::{SecondaryCode, SpreadingFactor};
use wcdma_dsp::physical::downlink::{Channel, CodeRequest, Kind};

/// A list has an entry for each frame of a PDSCH, and for each code of any other kind.
pub struct Codes {
    factors: Option<Vec<SpreadingFactor>>,
    /// Each entry is one number, or those of one frame of a PDSCH.
    numbers: Option<Vec<Vec<usize>>>,
    multicode: Option<usize>,
    scrambling: Vec<SecondaryCode>,
}

impl Codes {
    pub fn read(table: &mut Table) -> Result<Self> {
        let entries = |value: Value| match &value {
            Value::Array(list) => list.iter().map(|entry| counts("code", entry)).collect(),
            value => counts("code", value).map(|numbers| vec![numbers]),
        };
        let check = |count| InvalidValue::check("multicode", count, 1..=Channel::MAX_CODES);
        Ok(Self {
            factors: table.checked_list("spreading_factor")?,
            numbers: table.raw("code").map(entries).transpose()?,
            multicode: table.count("multicode")?.map(check).transpose()?,
            scrambling: table.checked_list("secondary_code")?.unwrap_or(vec![SecondaryCode::MIN]),
        })
    }

    /// The first spreading factor that was given.
    pub fn factor(&self) -> Option<SpreadingFactor> {
        self.factors.as_ref().map(|factors| factors[0])
    }

    /// The number of codes side by side, if it was given.
    pub fn given_count(&self) -> Option<usize> {
        Some(self.count()).filter(|&count| count > 1 || self.multicode.is_some())
    }

    /// The codes side by side in its first frame.
    pub fn count(&self) -> usize {
        let listed = self.numbers.as_ref().map_or(1, |numbers| numbers.concat().len());
        self.multicode.unwrap_or(listed.max(self.scrambling.len())).max(1)
    }

    /// The codes of each frame. `channel` has the usual spreading factor of its kind.
    pub fn requests(&self, channel: &Channel) -> Result<Vec<Vec<CodeRequest>>> {
        let factors = self.factors.clone().unwrap_or(vec![channel.codes[0][0].factor]);
        if channel.kind != Kind::Pdsch {
            let numbers = self.numbers.as_ref().map(|numbers| numbers.concat());
            return Ok(vec![self.frame(&factors, numbers.as_deref(), channel.codes[0].len())?]);
        }
        let numbers = self.numbers.as_deref();
        let frames = factors.len().max(numbers.map_or(1, <[_]>::len));
        check_length("spreading_factor", factors.len(), frames, "frame")?;
        check_length("code", numbers.map_or(1, <[_]>::len), frames, "frame")?;
        let least = factors.iter().min().copied();
        let frame = |index: usize| {
            let factor = factors[index % factors.len()];
            // A lone code is the root of the branch.
            let numbers = numbers.filter(|numbers| numbers.len() > 1 || Some(factor) == least);
            self.frame(&[factor], numbers.map(|numbers| &numbers[index % numbers.len()][..]), 1)
        };
        (0..frames).map(frame).collect()
    }

    /// Codes side by side, at `least` so many unless `multicode` says. A lone number is the first of several in a row.
    fn frame(
        &self,
        factors: &[SpreadingFactor],
        numbers: Option<&[usize]>,
        least: usize,
    ) -> Result<Vec<CodeRequest>> {
        let given = numbers.map_or(1, <[_]>::len);
        let count = self
            .multicode
            .unwrap_or(given.max(factors.len()).max(self.scrambling.len()).max(least));
        check_length("code", given, count, "code")?;
        check_length("spreading_factor", factors.len(), count, "code")?;
        check_length("secondary_code", self.scrambling.len(), count, "code")?;
        let request = |index: usize| {
            let mut request = CodeRequest::any(factors[index % factors.len()]);
            request.number = numbers.map(|n| n.get(index).copied().unwrap_or(n[0] + index));
            request.scrambling = self.scrambling[index % self.scrambling.len()];
            request
        };
        Ok((0..count).map(request).collect())
    }
}

fn check_length(key: &str, length: usize, wanted: usize, unit: &str) -> Result<()> {
    ensure!(
        length == 1 || length == wanted,
        "{key} is a list of {length}, but must be one number, or one for each {unit}: {wanted}"
    );
    Ok(())
}
