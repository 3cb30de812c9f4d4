//! Gain factors (TS 25.213 4.2.1, TS 25.214 5.1.2.5).

use crate::InvalidValue;
use crate::error::ranged;

ranged! {
    /// An amplitude in fifteenths; 0 is off.
    Beta(u8), "a gain factor", 0..=15
}

/// The gains of the control part and of each data channel. One of the two is always 15.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Gains {
    control: Beta,
    data: Beta,
}

impl Gains {
    /// Those of a frame with no data.
    pub(crate) const CONTROL_ONLY: Self = Self { control: Beta::MAX, data: Beta::MIN };

    /// From βc and βd.
    pub fn new(control: Beta, data: Beta) -> Result<Self, InvalidValue> {
        if control.max(data) == Beta::MAX {
            return Ok(Self { control, data });
        }
        let value = format_args!("{control} with βd {data}");
        Err(InvalidValue::new("βc", value, "15 unless βd is (TS 25.213 4.2.1)"))
    }

    /// βc.
    pub const fn control(self) -> Beta {
        self.control
    }

    /// βd.
    pub const fn data(self) -> Beta {
        self.data
    }

    /// βd/βc.
    pub(crate) fn ratio(self) -> f64 {
        f64::from(self.data.0) / f64::from(self.control.0)
    }

    /// The gains of a `ratio` βd/βc, rounded in the data's favour (TS 25.214 5.1.2.5.3).
    pub(crate) fn of_ratio(ratio: f64) -> Self {
        // A ratio that is a whole number of fifteenths must not be rounded on.
        const SLACK: f64 = 1e-9;
        if ratio.is_infinite() {
            return Self { control: Beta::MIN, data: Beta::MAX };
        }
        if ratio > 1.0 {
            Self { control: Beta(((15.0 / ratio + SLACK) as u8).max(1)), data: Beta::MAX }
        } else {
            Self { control: Beta::MAX, data: Beta((15.0 * ratio - SLACK).ceil() as u8) }
        }
    }
}

impl Default for Gains {
    /// 11 and 15, as in the 12.2 kbit/s channel of TS 25.104.
    fn default() -> Self {
        Self { control: Beta(11), data: Beta::MAX }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn computed_gains_round_towards_the_data() {
        let gains = |c, d| Gains::new(Beta(c), Beta(d)).unwrap();
        assert_eq!(Gains::of_ratio(gains(8, 15).ratio()), gains(8, 15));
        assert_eq!(Gains::of_ratio(1.1 * gains(8, 15).ratio()), gains(7, 15));
        assert_eq!(Gains::of_ratio(1.01 * gains(15, 9).ratio()), gains(15, 10));
        assert_eq!(Gains::of_ratio(2.0 * gains(1, 15).ratio()), gains(1, 15));
        assert!(Gains::new(Beta(8), Beta(14)).is_err());
    }
}
