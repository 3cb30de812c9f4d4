//! The value of `--gain`, and how it is shared among a radio's stages.

use super::driver::{Limits, Stage};
use super::port::{Direction, Span};
use crate::quantity;
use anyhow::{Context, Result, ensure};
use std::str::FromStr;

/// The stage that is switched, not turned, and only at the user's word.
pub(super) const AMPLIFIER: &str = "AMP";
/// A receiver starts this far up its range: at the bottom it would hear nothing off the air.
const RECEIVE_SHARE: f64 = 0.4;

/// A radio's gain, in dB.
#[derive(Clone, Debug, PartialEq)]
pub enum Gain {
    /// To be shared among the stages.
    Total(f64),
    /// By the names of the stages.
    Stages(Vec<(String, f64)>),
}

impl Gain {
    /// What was asked for, summed over the stages.
    pub fn total_db(&self) -> f64 {
        match self {
            Self::Total(db) => *db,
            Self::Stages(stages) => stages.iter().map(|(_, db)| db).sum(),
        }
    }
}

impl FromStr for Gain {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let stage = |item: &str| {
            let (name, db) = item.split_once('=')?;
            Some((name.trim().to_owned(), quantity::decibels(db).ok()?))
        };
        let stages = || text.split(',').map(stage).collect::<Option<_>>().map(Self::Stages);
        let gain = quantity::decibels(text).ok().map(Self::Total).or_else(stages);
        gain.ok_or("expected decibels, as in 20, or stages, as in LNA=24,VGA=20".into())
    }
}

/// The gain of a stage, or with no name of the whole port.
pub(super) type Setting = (Option<String>, f64);

/// The range of the total gain, without the amplifier.
pub(super) fn total_range(limits: &Limits) -> Span {
    // A driver's own total would switch the amplifier on from some gain up.
    if limits.gain_stages.iter().all(|stage| stage.name != AMPLIFIER) {
        return limits.gain_db;
    }
    let turned = || limits.gain_stages.iter().filter(|stage| stage.name != AMPLIFIER);
    let sum = |end: fn(Span) -> f64| turned().map(|stage| end(stage.range_db)).sum();
    Span { min: sum(|span| span.min), max: sum(|span| span.max) }
}

/// The settings to make, all within range: a driver may crash on any other.
pub(super) fn settings(
    limits: &Limits,
    direction: Direction,
    gain: Option<&Gain>,
    amplifier: bool,
) -> Result<Vec<Setting>> {
    let (switched, turned): (Vec<_>, Vec<_>) =
        limits.gain_stages.iter().partition(|stage| stage.name == AMPLIFIER);
    let switched = switched.first();
    ensure!(!amplifier || switched.is_some(), "--amp: this radio has no amplifier to switch");
    let range = total_range(limits);
    let total = match (gain, direction) {
        (Some(&Gain::Total(db)), _) => {
            let more = switched.map(|amp| format!("; --amp adds {} dB", amp.range_db.max));
            check("the gain", db, range, &more.unwrap_or_default())?
        }
        // A bladeRF's driver rounds to whole decibels, which must not leave the range.
        (_, Direction::Transmit) => range.min.ceil().min(range.max),
        (_, Direction::Receive) => range.min + (RECEIVE_SHARE * (range.max - range.min)).floor(),
    };
    let mut settings = match switched {
        Some(amp) => {
            let db = if amplifier { amp.range_db.max } else { amp.range_db.min };
            [share(&turned, total - range.min), vec![(Some(amp.name.clone()), db)]].concat()
        }
        None => vec![(None, total)],
    };
    if let Some(Gain::Stages(named)) = gain {
        for (name, db) in named {
            let stage = find(&limits.gain_stages, name)?;
            let db = check(&format!("the gain of {}", stage.name), *db, stage.range_db, "")?;
            settings.retain(|(name, _)| name.as_ref() != Some(&stage.name));
            settings.push((Some(stage.name.clone()), rounded_down(stage, db)));
        }
    }
    Ok(settings)
}

fn check(what: &str, db: f64, range: Span, more: &str) -> Result<f64> {
    let Span { min, max } = range;
    // Some drivers compute their ranges in single precision.
    let (min, max) = (min as f32, max as f32);
    ensure!(range.contains(db), "{what} is {db} dB, but must be from {min} to {max}{more}");
    Ok(db)
}

fn find<'a>(stages: &'a [Stage], name: &str) -> Result<&'a Stage> {
    stages.iter().find(|stage| stage.name.eq_ignore_ascii_case(name)).with_context(|| {
        let names: Vec<_> = stages.iter().map(|stage| stage.name.as_str()).collect();
        format!("there is no gain stage '{name}'; the stages are [{}]", names.join(", "))
    })
}

fn rounded_down(stage: &Stage, db: f64) -> f64 {
    let (min, step) = (stage.range_db.min, stage.step_db);
    if step > 0.0 { min + step * ((db - min) / step + 1e-9).floor() } else { db }
}

/// Shares `left` decibels out. Each stage takes most of what is left, since early gain adds the
/// least noise, and more if the later ones could not take the rest.
fn share(stages: &[&Stage], mut left: f64) -> Vec<Setting> {
    let width = |stage: &Stage| stage.range_db.max - stage.range_db.min;
    let mut later: f64 = stages.iter().map(|stage| width(stage)).sum();
    let take = |stage: &&Stage| {
        later -= width(stage);
        let wanted =
            if later > 0.0 { (0.6 * left).max(left - later + stage.step_db) } else { left };
        let db = rounded_down(stage, stage.range_db.min + wanted.min(left).min(width(stage)));
        left -= db - stage.range_db.min;
        (Some(stage.name.clone()), db)
    };
    stages.iter().map(take).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The gains of LNA, AMP and VGA on a HackRF's receiver.
    fn hackrf(gain: Option<&str>, amplifier: bool) -> Result<[f64; 3]> {
        let stages = [("LNA", 40.0, 8.0), ("AMP", 14.0, 14.0), ("VGA", 62.0, 2.0)];
        let stage = |(name, max, step_db): (&str, _, _)| Stage {
            name: name.into(),
            range_db: Span { min: 0.0, max },
            step_db,
        };
        let limits = Limits { gain_stages: stages.map(stage).into(), ..Limits::default() };
        let gain = gain.map(|text| text.parse().unwrap());
        let made = settings(&limits, Direction::Receive, gain.as_ref(), amplifier)?;
        Ok(stages.map(|(name, ..)| made.iter().find(|s| s.0.as_deref() == Some(name)).unwrap().1))
    }

    #[test]
    fn every_total_is_met_within_range_and_without_the_amplifier() {
        for total in (0..=102).step_by(2) {
            let [lna, amp, vga] = hackrf(Some(&total.to_string()), false).unwrap();
            assert!(lna <= 40.0 && lna % 8.0 == 0.0 && vga <= 62.0 && amp == 0.0);
            assert_eq!(lna + vga, f64::from(total));
        }
        assert_eq!(hackrf(None, true).unwrap(), [24.0, 14.0, 16.0]);
        assert_eq!(hackrf(Some("lna=39, VGA=4dB"), false).unwrap(), [32.0, 0.0, 4.0]);
    }

    #[test]
    fn no_gain_out_of_range_gets_through() {
        for gain in ["103", "-1", "LNA=41", "VGA=63", "VGA=-1", "AMP=15", "PGA=0"] {
            assert!(hackrf(Some(gain), false).is_err(), "{gain}");
        }
    }
}
