//! Finds a cell and tracks it while it is on, at one antenna or two.

use super::finder::{self, Finder};
use super::pilot::value_noise;
use crate::Complex32;
use crate::physical::Cell;
use crate::rx::cell::{Acquisition, Frame, FrameReader};
use std::collections::VecDeque;

/// The tracker can lock on the ramp of a burst, but that does not reach this share of the power.
const MIN_ECIO_DB: f64 = -33.0;
/// Samples by which the first antenna is read behind the second, whose frame must be there to be
/// combined: twice the widest delay spread.
const LAG: usize = 1024;

/// Samples after which a cell with HSDPA is tracked on, so that its blocks are answered in time.
const HSDPA_STEP: usize = 1024;

/// What tracking gives out.
pub(super) enum Tracked<'a> {
    /// A frame of both antennas together, and where it starts in the whole stream.
    Frame(&'a Frame<'a>, f64),
    /// The cell's part of an antenna's samples, from this one on.
    Replica { antenna: usize, first: u64, samples: &'a [Complex32] },
    /// The cell is lost, or the stream has ended.
    End,
}

pub(super) struct Tracking {
    finder: Finder,
    /// Whether it gives out replicas.
    rebuilds: bool,
    /// Decision feedback needs known codes and QPSK, so a cell with HSDPA goes without.
    has_hsdpa: bool,
    /// Only while the cell is on: in the silence between bursts a tracker would drift away.
    track: Option<Track>,
}

struct Track {
    /// For each antenna, its reader and the first sample that this still needs.
    readers: Vec<(FrameReader, u64)>,
    /// The cell as it was in the latest frame, in the time of the whole stream.
    latest: Acquisition,
    /// The sample at which the readers' own stream starts.
    origin: u64,
    /// The second antenna's frames that wait for the first's, without their chips, and those chips.
    waiting: VecDeque<(Frame<'static>, Vec<Vec<Complex32>>)>,
}

impl Tracking {
    pub fn new(cell: &Cell, antennas: usize, rebuilds: bool) -> Self {
        Self {
            finder: Finder::new(cell, antennas),
            rebuilds,
            has_hsdpa: cell.has_hsdpa(),
            track: None,
        }
    }

    /// Where the latest frame starts, while the cell is tracked.
    pub fn frame_start(&self) -> Option<f64> {
        Some(self.track.as_ref()?.latest.frame_start_chips)
    }

    /// Takes the next samples of each antenna.
    pub fn process(&mut self, antennas: &[&[Complex32]], take: &mut dyn FnMut(Tracked)) {
        let (mut done, length) = (0, antennas[0].len());
        while done < length {
            // Decisions fall on a fixed grid, so the cutting of the stream plays no part in them.
            let step = if self.has_hsdpa { HSDPA_STEP } else { finder::STEP };
            let step_end = done + step - (self.finder.end() % step as u64) as usize;
            self.finder.keep(antennas, done..step_end.min(length));
            if step_end <= length && self.finder.end().is_multiple_of(finder::STEP as u64) {
                self.step(false, take);
            } else if step_end <= length && self.track.is_some() {
                self.receive(false, take);
            }
            done = step_end;
        }
    }

    /// Ends the stream.
    pub fn finish(&mut self, take: &mut dyn FnMut(Tracked)) {
        self.step(true, take);
        take(Tracked::End);
    }

    fn step(&mut self, ends: bool, take: &mut dyn FnMut(Tracked)) {
        if !self.receive(ends, take) && self.finder.search(ends) {
            self.receive(ends, take);
        }
    }

    /// Receives every frame so far in which the cell is on, and says whether it still is.
    fn receive(&mut self, ends: bool, take: &mut dyn FnMut(Tracked)) -> bool {
        while let Some(mut track) = self.track.take().or_else(|| self.resume(ends)) {
            if track.advance(&self.finder, ends, take) {
                let needed = track.readers.iter().map(|reader| reader.1).min();
                self.finder.rest(&track.latest, needed.unwrap_or(0));
                self.track = Some(track);
                return true;
            }
            take(Tracked::End);
            self.finder.lose(&track.latest);
        }
        false
    }

    fn resume(&mut self, ends: bool) -> Option<Track> {
        let (latest, origin) = self.finder.next_on(ends)?;
        let frame_start_chips = latest.frame_start_chips - origin as f64 / 2.0;
        let reader = |_| {
            let reader = FrameReader::new(&Acquisition { frame_start_chips, ..latest });
            let codes = self.finder.codes.clone();
            match (self.rebuilds, !self.has_hsdpa) {
                (true, _) => (reader.rebuilding(codes), origin),
                (false, true) => (reader.cancelling(codes), origin),
                (false, false) => (reader.equalising_fades(), origin),
            }
        };
        let readers = (0..self.finder.antennas()).map(reader).collect();
        Some(Track { readers, latest, origin, waiting: VecDeque::new() })
    }
}

impl Track {
    /// False once a frame lacks the cell at every antenna.
    fn advance(&mut self, finder: &Finder, ends: bool, take: &mut dyn FnMut(Tracked)) -> bool {
        let (origin, mut is_on) = (self.origin, true);
        let lag = if ends || self.readers.len() == 1 { 0 } else { LAG };
        for (antenna, (reader, needed)) in self.readers.iter_mut().enumerate().rev() {
            let samples = finder.since(antenna, *needed);
            let length = samples.len().saturating_sub(if antenna == 0 { lag } else { 0 });
            *needed += reader.advance(&samples[..length], ends, |frame| {
                if let Some((first, samples)) = frame.replica.filter(|_| is_on && shows(frame)) {
                    take(Tracked::Replica { antenna, first: origin + first, samples });
                }
                if antenna > 0 {
                    let bare = Frame {
                        chips: &[],
                        replica: None,
                        received: frame.received.clone(),
                        ..*frame
                    };
                    return self.waiting.extend(shows(frame).then(|| (bare, frame.chips.to_vec())));
                }
                self.waiting.retain(|(other, _)| other.index >= frame.index);
                let mut other = self.waiting.pop_front_if(|(other, _)| other.index == frame.index);
                let frame = match &mut other {
                    Some((other, chips)) => combine(frame, other, chips),
                    None => frame.clone(),
                };
                is_on &= shows(&frame);
                if is_on {
                    self.latest.frame_start_chips = origin as f64 / 2.0 + frame.start_chips;
                    self.latest.freq_offset_hz = frame.freq_offset_hz;
                    self.latest.clock_error_ppm = frame.clock_error_ppm;
                    take(Tracked::Frame(&frame, self.latest.frame_start_chips));
                }
            }) as u64;
        }
        is_on
    }
}

fn shows(frame: &Frame) -> bool {
    frame.locked && frame.cpich_ecio_db > MIN_ECIO_DB
}

/// Adds the first antenna's frame to the `chips` of the second's, each weighted by its SNR.
fn combine<'a>(
    first: &Frame,
    second: &Frame<'static>,
    chips: &'a mut Vec<Vec<Complex32>>,
) -> Frame<'a> {
    let mut gains = second.gains;
    if shows(first) {
        let second_noise = value_noise(&Frame { chips, ..second.clone() });
        let weight = second_noise / (second_noise + value_noise(first));
        chips.iter_mut().flatten().for_each(|chip| *chip *= 1.0 - weight);
        gains.iter_mut().zip(first.gains).for_each(|(sum, gain)| *sum += weight * (gain - *sum));
        chips.resize_with(chips.len().max(first.chips.len()), || {
            vec![Complex32::ZERO; first.chips[0].len()]
        });
        for (sums, chips) in chips.iter_mut().zip(first.chips) {
            sums.iter_mut().zip(chips).for_each(|(sum, chip)| *sum += chip * weight);
        }
    }
    let leader = if shows(first) { first } else { second };
    Frame { chips, gains, replica: None, received: leader.received.clone(), ..*leader }
}
