//! How long and how often a signal is sent. All times are in seconds.

use anyhow::{Result, bail, ensure};

/// How long a profile with no end is sent, if nobody says.
const DEFAULT_SECONDS: f64 = 1.0;
/// Two frames, after which the access slots repeat: the grid of a profile's repetitions.
const ACCESS_PERIOD: f64 = 0.02;
/// Times this close are equal: it is far below a sample.
const SLACK: f64 = 1e-10;

/// How long a signal is, in seconds.
#[derive(Clone, Copy, Debug)]
pub enum Extent {
    /// A profile that ends.
    Bursts(f64),
    Endless,
    File(f64),
    /// Unknown, and it can be read only once.
    Pipe,
}

/// What the user said.
#[derive(Clone, Copy, Debug, Default)]
pub struct Asked {
    pub duration: Option<f64>,
    pub repeat: Option<u64>,
    pub period: Option<f64>,
    pub continuous: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Schedule {
    /// The length of one pass through the signal. None if that is open.
    pub each: Option<f64>,
    /// None until stopped, or until `total`.
    pub count: Option<u64>,
    /// From start to start. With none, passes join.
    pub period: Option<f64>,
    /// Where passes that join are cut off.
    pub total: Option<f64>,
}

impl Schedule {
    pub fn new(extent: Extent, asked: Asked) -> Result<Self> {
        let Asked { duration, repeat, period, continuous } = asked;
        let once = |each| Self { each, count: Some(1), period: None, total: None };
        let again = repeat.is_some_and(|count| count > 1) || period.is_some();
        let whole = match (extent, duration) {
            (Extent::Pipe, _) if again => bail!("a pipe can be sent only once; name a file"),
            (Extent::Pipe, _) => return Ok(once(duration)),
            (Extent::Endless, _) if !again => {
                return Ok(once(duration.or((!continuous).then_some(DEFAULT_SECONDS))));
            }
            (Extent::Endless, Some(each)) if repeat.is_some() => each,
            (Extent::Endless, _) => bail!(
                "the profile has no end: for bursts of it, give --repeat N, and --duration for \
                 the length of each"
            ),
            (Extent::Bursts(whole) | Extent::File(whole), _) => whole,
        };
        let open = repeat.is_none() && (continuous || period.is_some());
        let each = duration.filter(|_| !open).map_or(whole, |duration| duration.min(whole));
        if !open && !again {
            return Ok(once(Some(each)));
        }
        let on_grid = ACCESS_PERIOD * (each / ACCESS_PERIOD - SLACK).ceil();
        let period = period.or(matches!(extent, Extent::Bursts(_)).then_some(on_grid));
        let Some(period) = period else {
            let total = duration.filter(|_| open);
            return Ok(Self { each: Some(each), count: repeat, period: None, total });
        };
        ensure!(
            period + SLACK >= each,
            "--period is {:.3} ms, but the signal lasts {:.3} ms",
            1e3 * period,
            1e3 * each
        );
        let fitting = duration.map(|total| (total / period - SLACK).ceil().max(1.0) as u64);
        Ok(Self { each: Some(each), count: repeat.or(fitting), period: Some(period), total: None })
    }

    /// From the first sample to the last, if that is known.
    pub fn seconds(&self) -> Option<f64> {
        let planned = || {
            let each = self.each?;
            Some((self.count? - 1) as f64 * self.period.unwrap_or(each) + each)
        };
        self.total.or_else(planned)
    }

    /// The passes that have begun within so many seconds.
    pub fn begun(&self, seconds: f64) -> u64 {
        // A pass may be a fraction of a sample longer than planned.
        let steps = self.period.or(self.each).map_or(1.0, |step| (seconds - 1e-6) / step);
        (steps.ceil() as u64).min(self.count.unwrap_or(u64::MAX))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_word_from_the_user_makes_a_transmission_endless() {
        let seconds = |extent, asked| Schedule::new(extent, asked).unwrap().seconds();
        let (plain, burst) = (Asked::default(), Extent::Bursts(0.015625));
        assert_eq!(seconds(burst, plain), Some(0.015625));
        assert_eq!(seconds(Extent::Endless, plain), Some(1.0));
        assert_eq!(seconds(burst, Asked { repeat: Some(2), ..plain }), Some(0.02 + 0.015625));
        let periodic = Asked { period: Some(0.25), ..plain };
        assert_eq!(seconds(burst, periodic), None);
        assert_eq!(seconds(burst, Asked { duration: Some(1.0), ..periodic }), Some(0.765625));
        let continuous = Asked { continuous: true, ..plain };
        assert_eq!(seconds(Extent::Endless, continuous), None);
        assert_eq!(
            seconds(Extent::File(0.3), Asked { duration: Some(2.0), ..continuous }),
            Some(2.0)
        );
        let cut = Asked { duration: Some(0.125), repeat: Some(3), ..periodic };
        assert_eq!(seconds(Extent::Endless, cut), Some(0.625));
    }

    #[test]
    fn what_cannot_repeat_is_refused() {
        let periodic = Asked { period: Some(0.25), ..Asked::default() };
        for extent in [Extent::Endless, Extent::Pipe, Extent::File(0.26)] {
            assert!(Schedule::new(extent, periodic).is_err(), "{extent:?}");
        }
    }
}
