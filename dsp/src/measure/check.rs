//! A figure, its limit, and how the one stands against the other.

/// The EVM limit of both links (TS 25.101 6.8.2, TS 25.104 6.8.2).
pub(super) const EVM_PERCENT: f64 = 17.5;

/// How a figure stands against its limit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Standing {
    /// Within it.
    Pass,
    /// Beyond it.
    Fail,
    /// Not measured: the sample rate does not cover it.
    NotCovered,
    /// Not judged: the limit depends on the carrier's frequency.
    NeedsFrequency,
    /// Not judged: the limit depends on the transmitter's power.
    NeedsPower,
    /// Not judged: the limit does not apply to this signal.
    NoLimit,
}

impl Standing {
    /// Why it is neither a pass nor a failure.
    pub fn reason(self) -> Option<&'static str> {
        match self {
            Self::Pass | Self::Fail => None,
            Self::NotCovered => Some("needs a higher sample rate"),
            Self::NeedsFrequency => Some("needs --freq"),
            Self::NeedsPower => Some("needs --power-dbm"),
            Self::NoLimit => Some("the limit is for multicode"),
        }
    }
}

/// A figure and its limit.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Check {
    /// What was measured, in words.
    pub name: String,
    /// Of the value and the limit.
    pub unit: &'static str,
    /// Of the worst slot, or the worst frequency.
    pub value: Option<f64>,
    /// The greatest value allowed; the least, for a leakage ratio or a share.
    pub limit: Option<f64>,
    /// How far the value is within the limit; negative if it is beyond it.
    pub margin: Option<f64>,
    /// The result.
    pub standing: Standing,
    /// Of a failure: its place, or what else than the transmitter may cause it.
    pub note: Option<String>,
    /// The requirement that it is a part of. None for what the standard takes for granted.
    pub(super) group: Option<&'static str>,
    /// Whether it only counts defects, which the verdict names one by one.
    pub(super) counts_defects: bool,
}

impl Check {
    pub(super) fn at_most(
        name: &str,
        unit: &'static str,
        value: Option<f64>,
        limit: Option<f64>,
    ) -> Self {
        let margin = value.zip(limit).map(|(value, limit)| limit - value);
        let standing = match margin {
            Some(0.0..) => Standing::Pass,
            Some(_) => Standing::Fail,
            None => Standing::NotCovered,
        };
        Self {
            name: name.into(),
            unit,
            value,
            limit,
            margin,
            standing,
            note: None,
            group: None,
            counts_defects: false,
        }
    }

    pub(super) fn at_least(name: &str, unit: &'static str, value: Option<f64>, limit: f64) -> Self {
        let negated = Self::at_most(name, unit, value.map(|value| -value), Some(-limit));
        Self { value, limit: Some(limit), ..negated }
    }

    /// Replaces the result by `standing`, unless it is `valid`.
    pub(super) fn unless(self, valid: bool, standing: Standing) -> Self {
        if valid { self } else { Self { margin: None, standing, ..self } }
    }

    pub(super) fn of(self, group: &'static str) -> Self {
        Self { group: Some(group), ..self }
    }

    /// Adds `note` to a failure.
    pub(super) fn noting(self, note: Option<String>) -> Self {
        Self { note: note.filter(|_| self.standing == Standing::Fail), ..self }
    }

    /// A failure in words.
    pub(super) fn failure(&self) -> Option<String> {
        let Self { name, unit, value, limit, .. } = self;
        let note = self.note.as_ref().map(|note| format!(" ({note})")).unwrap_or_default();
        let words = match *unit {
            "" => format!("{name}: {}{note}", (*value)?),
            _ => format!("{name}: {:.1} {unit} against {:.1}{note}", (*value)?, (*limit)?),
        };
        (!self.counts_defects).then_some(words)
    }
}
