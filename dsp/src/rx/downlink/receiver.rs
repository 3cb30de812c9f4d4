//! Joins the cancelling of a second cell, the tracking of a cell, and the reading of its channels.

use super::canceller::Canceller;
use super::demodulator::Demodulator;
use super::event::{CellEvent, CellFrame};
use super::pilot::slot_pilot;
use super::tracking::{Tracked, Tracking};
use crate::physical::Cell;
use crate::time::Sfn;
use crate::units::power_to_db;
use crate::{Complex32, InvalidValue};

/// What a [`CellReceiver`] is told beside its cell.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CellOptions {
    /// One, the default, or two.
    pub antennas: usize,
    /// A second cell, whose signal is cancelled. That holds the events back by 120 ms.
    pub interferer: Option<Cell>,
}

impl Default for CellOptions {
    fn default() -> Self {
        Self { antennas: 1, interferer: None }
    }
}

/// Takes the output of a [`FrontEnd`](crate::signal::FrontEnd), finds a cell in it by its SCH or by
/// its pilot, and finds it again whenever it is lost.
///
/// It is told the codes and formats. Where those change from frame to frame, it finds each frame's
/// from the signal. The OCNS stands for noise, and is not received.
pub struct CellReceiver {
    canceller: Option<Canceller>,
    tracking: Tracking,
    demodulator: Demodulator,
}

impl CellReceiver {
    /// The cell must have a P-CPICH.
    pub fn new(cell: &Cell, options: &CellOptions) -> Result<Self, InvalidValue> {
        let allowed = "on, since the receiver takes its phase from it";
        cell.config().cpich_db.ok_or_else(|| InvalidValue::new("the P-CPICH", "off", allowed))?;
        let antennas = InvalidValue::check("the number of antennas", options.antennas, 1..=2)?;
        let interferer = options.interferer.as_ref().filter(|other| {
            other.config().cpich_db.is_some()
                && other.config().primary_code != cell.config().primary_code
        });
        Ok(Self {
            canceller: interferer.map(|other| Canceller::new(other, antennas)),
            tracking: Tracking::new(cell, antennas, false),
            demodulator: Demodulator::new(cell),
        })
    }

    /// Takes the next samples of each antenna, and gives out what they complete.
    ///
    /// # Panics
    /// Unless there is one slice for each antenna, and all are of one length.
    pub fn process(&mut self, antennas: &[&[Complex32]], emit: &mut dyn FnMut(CellEvent)) {
        let mut track = |antennas: &[&[Complex32]], share| {
            self.tracking.process(antennas, &mut read(&mut self.demodulator, share, emit));
        };
        match &mut self.canceller {
            Some(canceller) => canceller.process(Some(antennas), track),
            None => track(antennas, 1.0),
        }
    }

    /// Where the cell's latest frame starts, while it is tracked, and its SFN once a block of the BCH
    /// has told. A cell that is on from the start is tracked after 20 ms.
    pub fn timing(&self) -> Option<(f64, Option<Sfn>)> {
        Some((self.tracking.frame_start()?, self.demodulator.sfn()))
    }

    /// Ends the stream.
    pub fn finish(mut self, emit: &mut dyn FnMut(CellEvent)) {
        let mut last_share = 1.0;
        if let Some(canceller) = &mut self.canceller {
            canceller.process(None, |antennas, share| {
                self.tracking.process(antennas, &mut read(&mut self.demodulator, share, emit));
                last_share = share;
            });
        }
        self.tracking.finish(&mut read(&mut self.demodulator, last_share, emit));
    }
}

/// Turns frames into events. The samples have this `share` of the power that they came with.
fn read<'a>(
    demodulator: &'a mut Demodulator,
    share: f32,
    emit: &'a mut dyn FnMut(CellEvent),
) -> impl FnMut(Tracked) + 'a {
    move |tracked| match tracked {
        Tracked::Frame(frame, start_chips) => {
            emit(CellEvent::Frame(CellFrame {
                start_chips,
                received_chips: frame.received.len(),
                freq_offset_hz: frame.freq_offset_hz,
                clock_error_ppm: frame.clock_error_ppm,
                cpich_ecio_db: frame.cpich_ecio_db + power_to_db(share.into()),
                slot_pilots: std::array::from_fn(|slot| slot_pilot(frame, slot)),
                antennas: frame.chips.len(),
            }));
            demodulator.push(frame, start_chips, emit);
        }
        Tracked::End => {
            demodulator.interrupt(emit);
            emit(CellEvent::End);
        }
        Tracked::Replica { .. } => {}
    }
}
