//! A source's chips as a stream.

use super::burst::Burst;
use super::source::Source;
use super::waveform::{Piece, Writer};
use crate::Complex32;
use crate::tap::Taps;
use crate::time::FRAME_CHIPS;
use crate::units::db_to_amplitude;
use std::iter::Peekable;
use std::ops::Range;

/// Streams the chips of a [`Source`], from chip 0 on.
pub struct Transmitter {
    writer: Box<dyn Writer>,
    bursts: Peekable<Box<dyn Iterator<Item = Burst> + Send>>,
    /// The burst that pieces are cut from, less those already cut, and how many those are.
    burst: Option<(Burst, usize)>,
    /// Where the first transmission starts, and the period.
    grid: (u64, u64),
    /// The rising edge.
    ramp: Vec<f32>,
    /// The latest piece with its ramps, and the chip after them.
    piece: Vec<Complex32>,
    piece_end: u64,
    /// The chip after the latest piece, without its ramp.
    sent_until: Option<u64>,
    position: u64,
}

impl Transmitter {
    /// A transmitter at chip 0.
    pub fn new(source: &Source) -> Self {
        Self::tapped(source, &Taps::default())
    }

    /// One that shows each of its steps to `taps`.
    pub fn tapped(source: &Source, taps: &Taps) -> Self {
        let schedule = source.schedule();
        let bursts: Box<dyn Iterator<Item = Burst> + Send> = Box::new(source.bursts());
        let edge = |chip: usize| {
            let part = (chip as f32 + 0.5) / schedule.ramp_chips as f32;
            (part * std::f32::consts::FRAC_PI_2).sin().powi(2)
        };
        Self {
            writer: source
                .signal()
                .waveform()
                .writer(db_to_amplitude(source.power_db()) as f32, taps),
            bursts: bursts.peekable(),
            burst: None,
            grid: (schedule.start_of(0), schedule.period_chips.unwrap_or(u64::MAX)),
            ramp: (0..schedule.ramp_chips).map(edge).collect(),
            piece: Vec::new(),
            piece_end: 0,
            sent_until: None,
            position: 0,
        }
    }

    /// Adds the next chips to `chips`. Between bursts and after the last, nothing is added.
    pub fn add_to(&mut self, chips: &mut [Complex32]) {
        let (start, end) = (self.position, self.position + chips.len() as u64);
        loop {
            // A ramp can begin before chip 0, so count back from the piece's end.
            let first = self.piece_end.saturating_sub(self.piece.len() as u64).max(start);
            if first < self.piece_end.min(end) {
                let piece = &self.piece[self.piece.len() - (self.piece_end - first) as usize..];
                let sums = chips[(first - start) as usize..].iter_mut();
                sums.zip(piece).for_each(|(sum, chip)| *sum += chip);
            }
            if self.piece_end >= end || !self.advance() {
                break;
            }
        }
        self.position = end;
    }

    /// Makes the next piece, if there is one.
    fn advance(&mut self) -> bool {
        let Some((piece, chips)) = self.cut() else { return false };
        let next = self.burst.as_ref().map(|(burst, _)| burst).or_else(|| self.bursts.peek());
        let goes_on = next.is_some_and(|next| next.chips.start == chips.end);
        let ramp_if = |edge: bool| if edge { self.ramp.len() } else { 0 };
        let (rise, fall) = (ramp_if(self.sent_until != Some(chips.start)), ramp_if(!goes_on));
        let length = (chips.end - chips.start) as usize;
        self.piece.clear();
        self.piece.resize(rise + length + fall, Complex32::ZERO);
        self.writer.write(piece, &mut self.piece[rise..rise + length]);
        // A ramp lies outside the burst, so no symbol loses power. It mirrors the nearest chips.
        for (distance, &gain) in self.ramp.iter().rev().enumerate() {
            if rise > 0 {
                self.piece[rise - 1 - distance] = self.piece[rise + distance] * gain;
            }
            if fall > 0 {
                let end = rise + length;
                self.piece[end + distance] = self.piece[end - 1 - distance] * gain;
            }
        }
        (self.sent_until, self.piece_end) = (Some(chips.end), chips.end + fall as u64);
        true
    }

    /// The next piece and its chips. Where a burst is no whole number of frames, the first is short.
    fn cut(&mut self) -> Option<(Piece, Range<u64>)> {
        const FRAME: u64 = FRAME_CHIPS as u64;
        let (mut burst, index) = self.burst.take().or_else(|| Some((self.bursts.next()?, 0)))?;
        let Range { start, end } = burst.chips;
        let length = if end == Burst::ENDLESS { FRAME } else { (end - start - 1) % FRAME + 1 };
        let (first, period) = self.grid;
        let earlier_frames = (start - first) / period * period / FRAME;
        let piece = Piece { kind: burst.kind, power_db: burst.power_db, index, earlier_frames };
        burst.chips.start += length;
        self.burst = (!burst.chips.is_empty()).then_some((burst, index + 1));
        Some((piece, start..start + length))
    }
}
