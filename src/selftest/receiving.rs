//! The steps that need only the receiver.

use super::{Figures, Finding, Standing, judged, read, skipped};
use crate::radio::{Receiver, Reporting};
use crate::stream::Block;
use anyhow::Result;
use std::time::{Duration, Instant};
use wcdma_dsp::Complex32;
use wcdma_dsp::units::power_to_db;

/// Seconds of streaming. The second, longer try is made only if a busy host may have spoilt the first.
const TRIES: [f64; 2] = [1.0, 3.0];
/// Far above any reference's error, and 2.5 ms of the host's jitter over the shortest baseline. The
/// nearest wrong rate of a driver, 8 Msps for 7.68, is 4 % off.
const MAX_RATE_ERROR: f64 = 0.005;
/// The newest timestamp may be so many seconds behind the radio's clock: more than any queue holds.
const MAX_AGE: f64 = 1.0;
/// A pause in reading that overflows the longest queue, which is 2²² samples, at the lowest rate.
const PAUSE: Duration = Duration::from_millis(1200);
/// The least rise of the noise from the lowest gain to the highest. An AGC would allow none.
const MIN_GAIN_RISE_DB: f64 = 3.0;
/// Two channels to each side.
const RETUNE_HZ: f64 = 10e6;

/// What a period of streaming showed.
#[derive(Default)]
struct Streamed {
    /// Over the longest run without a gap, as a share.
    rate_error: Option<f64>,
    gaps: u64,
    /// Blocks whose timestamp followed from the one before, and those whose did not.
    stamps: [u64; 2],
    /// How far the radio's clock was ahead of the last timestamp, in seconds.
    age: Option<f64>,
}

/// The rate, the timestamps and the overflows.
pub fn stream(radio: &mut Receiver, figures: &mut Figures) -> Result<[Finding; 3]> {
    let on_rate =
        |streamed: &Streamed| streamed.rate_error.is_some_and(|e| e.abs() <= MAX_RATE_ERROR);
    let mut streamed = Streamed::default();
    for seconds in TRIES {
        streamed = Streamed::of(radio, seconds)?;
        if on_rate(&streamed) && streamed.gaps == 0 {
            break;
        }
    }
    figures.rate_error_ppm = streamed.rate_error.map(|error| (1e6 * error).round());
    let msps = radio.setup().rate.hz().round() / 1e6;
    let rate = match streamed.rate_error {
        None => "the samples never ran long enough without a gap to be timed".into(),
        Some(error) => {
            let cause = match error {
                _ if on_rate(&streamed) => "",
                ..0.0 => ": the rate is false, or the cable or the host cannot carry it",
                _ => ": the rate is false",
            };
            let measured = msps * (1.0 + error);
            format!("{measured:.3} Msps by the host's clock, where the radio says {msps}{cause}")
        }
    };
    let overflows = match streamed.gaps {
        0 => provoke_overflow(radio)?,
        gaps => (Standing::Fail, format!("{gaps} gap(s) in a steady stream; try a lower --rate")),
    };
    Ok([judged(on_rate(&streamed), rate), timestamps(radio, &streamed), overflows])
}

impl Streamed {
    fn of(radio: &mut Receiver, seconds: f64) -> Result<Self> {
        radio.retune(radio.setup().hz)?;
        let (rate, nominal) = (radio.setup().rate.hz(), radio.setup().nominal_rate.hz());
        let (mut streamed, mut block, since) = (Self::default(), Block::default(), Instant::now());
        // When each block arrived, and the seconds of samples up to its end.
        let (mut arrivals, mut longest) = (Vec::new(), Vec::new());
        let (mut received, mut due_ns) = (0.0, None);
        while received < seconds {
            read(radio, &mut block)?;
            received += block.len() as f64 / rate;
            if block.gap.is_some() {
                (streamed.gaps, due_ns) = (streamed.gaps + 1, None);
                arrivals.clear();
            }
            arrivals.push((since.elapsed().as_secs_f64(), received));
            if arrivals.len() > longest.len() {
                longest.clone_from(&arrivals);
            }
            let end_ns = radio.next_ns();
            if let Some((start_ns, end_ns)) = due_ns.zip(end_ns) {
                let error = (end_ns - start_ns) as f64 * nominal / 1e9 - block.len() as f64;
                // A stamp may be rounded by one sample.
                streamed.stamps[usize::from(error.abs() > 1.5)] += 1;
            }
            due_ns = end_ns;
        }
        if let Some(end_ns) = due_ns {
            streamed.age = Some((radio.now_ns()? - end_ns) as f64 / 1e9);
        }
        Ok(Self { rate_error: rate_error(&longest), ..streamed })
    }
}

/// The host only ever delays a block, so the most prompt of the first and of the last quarter count.
fn rate_error(arrivals: &[(f64, f64)]) -> Option<f64> {
    let quarter = arrivals.len() / 4;
    let most_prompt = |part: &[(f64, f64)]| {
        part.iter().copied().min_by(|a, b| (a.0 - a.1).total_cmp(&(b.0 - b.1)))
    };
    let first = most_prompt(&arrivals[..quarter])?;
    let last = most_prompt(&arrivals[arrivals.len() - quarter..])?;
    Some((last.1 - first.1) / (last.0 - first.0) - 1.0)
}

fn timestamps(radio: &Receiver, streamed: &Streamed) -> Finding {
    let failure = match (streamed.stamps, streamed.age) {
        _ if !radio.setup().timed => return skipped("this radio has no timestamps"),
        ([0, _] | [_, 1..=u64::MAX], _) => "they do not advance by the number of samples".into(),
        // A clock that is itself read from packets may be one block behind.
        (_, Some(age)) if !(-0.1..=MAX_AGE).contains(&age) => {
            format!("the newest is {:.3} s from the radio's clock", -age)
        }
        _ => {
            return judged(true, "they count the samples, and agree with the radio's clock".into());
        }
    };
    (Standing::Fail, failure)
}

/// Stops reading for a while, to see whether the loss is reported.
fn provoke_overflow(radio: &mut Receiver) -> Result<Finding> {
    let (rate, pause, since) = (radio.setup().rate.hz(), PAUSE.as_secs_f64(), Instant::now());
    std::thread::sleep(PAUSE);
    let (mut block, mut received) = (Block::default(), 0.0);
    while received < pause {
        read(radio, &mut block)?;
        if let Some(gap) = block.gap {
            let size = gap.samples.map(|lost| format!(", as {:.2} s lost", lost as f64 / rate));
            let size = size.unwrap_or_default();
            return Ok(judged(
                true,
                format!("none in a steady stream; a forced one is reported{size}"),
            ));
        }
        received += block.len() as f64 / rate;
    }
    let lost = since.elapsed().as_secs_f64() - received;
    Ok(match radio.setup().reports.overflows {
        Reporting::No => {
            skipped("this radio does not report overflows; only the rate shows a loss")
        }
        _ if lost < pause / 4.0 => skipped("none in a steady stream, and none could be forced"),
        _ => (Standing::Fail, format!("{lost:.2} s of samples were lost, and it did not say so")),
    })
}

pub fn retuning(radio: &mut Receiver, figures: &mut Figures) -> Result<Finding> {
    let (home, mut block) = (radio.setup().hz, Block::default());
    let away = [home + RETUNE_HZ, home - RETUNE_HZ].into_iter().filter(|&hz| radio.covers(hz));
    let stops: Vec<_> = away.chain([home]).collect();
    if stops.len() < 2 {
        return Ok(skipped("its range is too narrow"));
    }
    let since = Instant::now();
    for &hz in &stops {
        // It fails on a wrong read-back, or an LO that does not lock.
        radio.retune(hz)?;
        read(radio, &mut block)?;
    }
    let seconds = since.elapsed().as_secs_f64() / stops.len() as f64;
    figures.retune_s = Some(seconds);
    let (count, ms) = (stops.len(), 1e3 * seconds);
    Ok(judged(true, format!("{count} frequencies were read back; fresh samples take {ms:.0} ms")))
}

pub fn gain(radio: &mut Receiver) -> Result<Finding> {
    let range = radio.gain_range();
    if range.max <= range.min {
        return Ok(skipped("this radio has no gain to set"));
    }
    let mut measure = |db| {
        let (set, mut block) = (radio.set_gain(db)?, Block::default());
        read(radio, &mut block)?;
        anyhow::Ok((set, level_dbfs(&block.antennas[0])))
    };
    let ((low, quiet), (high, loud)) = (measure(range.min.ceil())?, measure(range.max.floor())?);
    let rises = loud - quiet >= MIN_GAIN_RISE_DB;
    let cause = if rises { "" } else { ": more gain does not give more signal" };
    let levels = format!("{quiet:.0} dBFS at a gain of {low} dB, and {loud:.0} dBFS at {high} dB");
    Ok(judged(rises, levels + cause))
}

/// The power without the DC offset, and at least that of a 16-bit converter's rounding.
pub(super) fn level_dbfs(samples: &[Complex32]) -> f64 {
    const FLOOR: f64 = 1e-10;
    let count = samples.len().max(1) as f64;
    let mean = samples.iter().sum::<Complex32>() / count as f32;
    let energy: f64 = samples.iter().map(|sample| f64::from((sample - mean).norm_sqr())).sum();
    power_to_db((energy / count).max(FLOOR))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_host_that_is_often_late_does_not_bend_the_rate() {
        for error in [0.0, 0.04, -0.3] {
            let arrival = |n: u32| {
                let (seconds, late) = (f64::from(n) / 60.0, f64::from(n * n % 7) * 0.05);
                (seconds / (1.0 + error) + late, seconds)
            };
            let arrivals: Vec<_> = (0..60).map(arrival).collect();
            assert!((rate_error(&arrivals).unwrap() - error).abs() < 1e-9, "{error}");
        }
        assert_eq!(rate_error(&[(0.0, 0.0); 3]), None);
    }
}
