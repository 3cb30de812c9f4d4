//! Times short bursts through the cable, on a radio with one clock for both directions.

use super::{Figures, Finding, Standing, judged, read, skipped, test_signal};
use crate::radio::{Radio, Receiver, Request, Signal, Start, Transmitter};
use crate::stream::{Block, Source};
use anyhow::Result;
use wcdma_dsp::Complex32;
use wcdma_dsp::signal::Correlator;

/// The samples of a burst.
const PROBE: usize = 2048;
/// How many seconds before and after its time a burst is looked for.
const SEARCH: (f64, f64) = (0.2e-3, 1e-3);
/// The share of the received power that must be the burst's. Noise gives about 0.01 at its best lag.
const MIN_MATCH: f32 = 0.25;
/// The seconds ahead at which timed bursts are set. They fall at different places in a packet.
const LEADS: [f64; 5] = [0.1, 0.10013, 0.10107, 0.10251, 0.10499];
/// A burst is on time within so many samples.
const MAX_ERROR: f64 = 0.5;
/// A burst is whole if it matches so well against a timed one. A late one may lose its start.
const MIN_WHOLE: f32 = 0.9;
/// The turnarounds that are tried, in milliseconds, and the bursts that each must get through.
const TURNAROUNDS_MS: [f64; 14] =
    [50.0, 20.0, 10.0, 5.0, 3.0, 2.0, 1.5, 1.2, 0.9, 0.7, 0.5, 0.3, 0.2, 0.1];
const TRIALS: usize = 10;

/// A burst as it came back.
#[derive(Clone, Copy)]
struct Arrival {
    /// In samples after its transmit timestamp.
    delay: f64,
    amplitude: f32,
}

struct Prober {
    transmitter: Transmitter,
    receiver: Receiver,
    rate: f64,
    probe: Vec<Complex32>,
    correlator: Correlator,
    block: Block,
}

/// The timed starts, the delay and the turnaround.
pub fn measure(
    radios: &[Radio; 2],
    send: &Request,
    receive: &Request,
    figures: &mut Figures,
) -> Result<[Finding; 3]> {
    let mut prober = Prober::new(radios, send, receive)?;
    let mut arrivals = Vec::new();
    for lead in LEADS {
        arrivals.extend(prober.answer(lead)?);
    }
    let delays = || arrivals.iter().map(|arrival| arrival.delay);
    let spread = delays().fold(f64::MIN, f64::max) - delays().fold(f64::MAX, f64::min);
    let (sent, came) = (LEADS.len(), arrivals.len());
    let starts = match came == sent {
        true => format!("{sent} bursts came back within {spread:.2} samples of one delay"),
        false => format!("only {came} of {sent} bursts came back within 1 ms of their time"),
    };
    if came < sent || spread > MAX_ERROR {
        let none = || skipped("the starts are not timed");
        return Ok([(Standing::Fail, starts), none(), none()]);
    }
    let delay = delays().sum::<f64>() / came as f64;
    (figures.delay_samples, figures.delay_s) = (Some(delay), Some(delay / prober.rate));
    let micros = 1e6 * delay / prober.rate;
    let delay_text =
        format!("{delay:.2} samples, or {micros:.2} µs, from transmit to receive timestamp");

    let shortest = prober.turnaround_ms(Arrival { delay, ..arrivals[0] })?;
    figures.turnaround_s = shortest.map(|ms| ms / 1e3);
    let turnaround = match shortest {
        Some(ms) => {
            format!("{ms} ms from a received sample to an answer, {TRIALS} times of {TRIALS}")
        }
        None => format!("answers are late even after {} ms", TURNAROUNDS_MS[0]),
    };
    Ok([judged(true, starts), judged(true, delay_text), judged(shortest.is_some(), turnaround)])
}

impl Prober {
    fn new([sender, listener]: &[Radio; 2], send: &Request, receive: &Request) -> Result<Self> {
        let signal = Signal { recorded_at: None, lo_offset_hz: Some(0.0) };
        let mut transmitter = sender.transmitter(send, signal, Start::Soon)?;
        let mut receiver = listener.receiver(receive, 1)?;
        let rate = transmitter.setup().nominal_rate;
        let (mut source, mut block, mut probe) =
            (test_signal(rate, 0.002)?, Block::default(), vec![]);
        while source.read(&mut block)? {
            probe.extend(&block.antennas[0]);
        }
        // The end, which is clear of the signal's start.
        let probe: Vec<Complex32> = probe.split_off(probe.len() - PROBE);
        receiver.read_packets();
        read(&mut receiver, &mut block)?;
        transmitter.start()?;
        let correlator = Correlator::new(&probe, ((SEARCH.0 + SEARCH.1) * rate.hz()) as usize);
        Ok(Self { transmitter, receiver, rate: rate.hz(), probe, correlator, block })
    }

    /// The shortest turnaround at which every answer came back whole and on time.
    fn turnaround_ms(&mut self, timed: Arrival) -> Result<Option<f64>> {
        let good = |arrival: Arrival| {
            (arrival.delay - timed.delay).abs() <= MAX_ERROR
                && arrival.amplitude >= MIN_WHOLE * timed.amplitude
        };
        let mut shortest = None;
        for ms in TURNAROUNDS_MS {
            for _ in 0..TRIALS {
                if !self.answer(ms / 1e3)?.is_some_and(good) {
                    return Ok(shortest);
                }
            }
            shortest = Some(ms);
        }
        Ok(shortest)
    }

    fn ns(&self, samples: f64) -> i64 {
        (samples * 1e9 / self.rate).round() as i64
    }

    /// Reads a packet, and returns the time of its first sample unless a gap follows it.
    fn packet(&mut self) -> Result<Option<i64>> {
        read(&mut self.receiver, &mut self.block)?;
        Ok(self.receiver.next_ns().map(|ns| ns - self.ns(self.block.len() as f64)))
    }

    /// Waits for a fresh packet, and sends the burst `seconds` after its first sample.
    fn answer(&mut self, seconds: f64) -> Result<Option<Arrival>> {
        let now_ns = self.receiver.now_ns()?;
        let mut heard_ns = None;
        // Timestamps that never reach the clock must not hold us for ever.
        for _ in 0..(2.0 * self.rate) as usize / self.block.len().max(PROBE / 8) {
            heard_ns = self.packet()?.filter(|&ns| ns >= now_ns);
            if heard_ns.is_some() {
                break;
            }
        }
        let Some(heard_ns) = heard_ns else { return Ok(None) };
        let lead = (seconds * self.rate).round() as usize;
        self.transmitter.burst(&self.probe, heard_ns + self.ns(lead as f64))?;

        let (before, after) = ((SEARCH.0 * self.rate) as usize, (SEARCH.1 * self.rate) as usize);
        let (first, end) = (lead.saturating_sub(before), lead + PROBE + after);
        let (mut window, mut position) = (Vec::new(), 0);
        loop {
            let samples = &self.block.antennas[0];
            window.extend(&samples[first.saturating_sub(position).min(samples.len())..]);
            position += samples.len();
            if position >= end {
                return Ok(self.find(&window).map(|(lag, amplitude)| Arrival {
                    delay: lag - (lead - first) as f64,
                    amplitude,
                }));
            }
            self.packet()?;
            if self.block.gap.is_some() {
                return Ok(None);
            }
        }
    }

    /// The burst's place in `samples`, to a fraction of one, and the size of its match.
    fn find(&mut self, samples: &[Complex32]) -> Option<(f64, f32)> {
        let mut matches = Vec::new();
        self.correlator.correlate(samples, &mut matches);
        let size = |lag: usize| matches[lag].norm_sqr();
        let lag = (1..matches.len() - 1).max_by(|&a, &b| size(a).total_cmp(&size(b)))?;
        let energy = |samples: &[Complex32]| {
            let mean = samples.iter().sum::<Complex32>() / samples.len() as f32;
            samples.iter().map(|sample| (sample - mean).norm_sqr()).sum::<f32>()
        };
        let found = size(lag) > MIN_MATCH * energy(&self.probe) * energy(&samples[lag..][..PROBE]);
        let [early, peak, late] = [lag - 1, lag, lag + 1].map(|lag| size(lag).sqrt());
        // The vertex of the parabola through the three.
        let fraction = (late - early) / (2.0 * (2.0 * peak - early - late));
        found.then_some((lag as f64 + f64::from(fraction), peak))
    }
}
