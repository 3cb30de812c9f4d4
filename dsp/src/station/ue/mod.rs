//! A UE: it finds a cell, locks to it, reads its broadcast, and makes an access.

mod access;
mod config;
mod context;
mod cpch;
mod dedicated;
mod hspa;
mod link;
mod output;
mod report;
mod search;
mod sender;
mod session;

pub use config::{AllowedNetwork, Calibration, Service, UeConfig};
pub use report::{
    FachBlock, Outcome, PreambleKind, SentMessage, SentPreamble, ServingCell, UeEvent, UeReport,
};

use super::Station;
use super::converter::{Converter, Tick};
use crate::broadcast::{self, Reader};
use crate::physical::downlink::Antennas;
use crate::physical::{Cell, CellConfig};
use crate::rx::downlink::{CellEvent, Demodulator};
use crate::rx::quick::QuickDownlink;
use crate::signal::History;
use crate::time::{FRAME_CHIPS, SLOT_CHIPS};
use crate::units::{SampleRate, power_to_db};
use crate::{Complex32, InvalidValue};
use search::CellSearch;
use session::Session;

/// The longest time from receiving to sending with which half of an indicator is read in time: 5632
/// chips, less a step of the receiver's and one of the transmitter's, and the latest finger.
const MAX_DELAY_CHIPS: i64 = 5632 - 400;
/// The slots without a pilot after which a cell is lost: 20 ms, twice the mean length of a fade that
/// deep at 3 km/h.
const LOST_SLOTS: usize = 30;
/// The same with a dedicated channel: the 160 ms of TS 25.214 4.3.1.2.
const OUT_OF_SYNC_SLOTS: usize = 240;

/// A UE. Its carrier and its chip clock follow the downlink, and it sends nothing until it has read
/// the MIB and SIBs 3, 5 and 7.
pub struct Ue {
    converter: Converter,
    core: Core,
}

struct Core {
    config: UeConfig,
    search: CellSearch,
    camp: Option<Camp>,
    report: UeReport,
    events: Vec<UeEvent>,
}

/// A cell that has been found.
struct Camp {
    downlink: QuickDownlink,
    broadcast: Demodulator,
    reader: Reader,
    /// Once all that is needed has been read.
    session: Option<Session>,
}

impl Ue {
    /// See [`Station`] for the `lead`.
    pub fn new(config: UeConfig, rate: SampleRate, lead: usize) -> Result<Self, InvalidValue> {
        config.check()?;
        let (search, report) = (CellSearch::new(config.primary_code), UeReport::default());
        let core = Core { config, search, camp: None, report, events: Vec::new() };
        Ok(Self { converter: Converter::new(rate, 1, lead), core })
    }

    /// Whether its lead leaves it time to act on half an indicator or more.
    pub fn answers_in_time(&self) -> bool {
        self.converter.delay_chips() <= MAX_DELAY_CHIPS
    }

    /// All that it has done.
    pub fn report(&self) -> &UeReport {
        &self.core.report
    }

    /// What has happened on its link since the last call.
    pub fn events(&mut self) -> impl Iterator<Item = UeEvent> {
        self.core.events.drain(..)
    }
}

impl Station for Ue {
    fn receive(&mut self, samples: &[Complex32]) {
        self.converter.receive(&[samples]);
    }

    fn transmit(&mut self, samples: &mut [Complex32]) {
        self.converter.transmit(samples, |history, now, tick| self.core.tick(history, now, tick));
    }

    fn is_done(&self) -> bool {
        let session = self.core.camp.as_ref().and_then(|camp| camp.session.as_ref());
        self.core.report.outcome.is_some() && session.is_none_or(Session::is_done)
    }
}

impl Core {
    fn tick(&mut self, history: &mut History, now: i64, tick: &mut Tick) {
        if self.camp.is_none() && self.report.outcome.is_none() {
            self.acquire(history);
        }
        let Some(camp) = &mut self.camp else {
            return history.forget(if self.report.outcome.is_some() { history.end() } else { 0 });
        };
        let Self { config, report, events, .. } = self;
        camp.listen(history, config, report, events);
        history.forget(2 * (camp.downlink.timing().start as i64 - 2 * SLOT_CHIPS as i64));
        let is_dedicated = matches!(config.service, Service::Dedicated(..));
        if camp.downlink.missing_slots()
            >= if is_dedicated { OUT_OF_SYNC_SLOTS } else { LOST_SLOTS }
        {
            // Before it has sent anything, a UE may as well look again.
            if camp.session.is_some() && (is_dedicated || report.outcome.is_none()) {
                report.outcome = Some(Outcome::CellLost);
            }
            (self.camp, self.search) = (None, self.search.after(history));
        } else if let Some(session) = &mut camp.session {
            session.transmit(&camp.downlink, now, tick, report, events);
        }
    }

    fn acquire(&mut self, history: &mut History) {
        let Some((cell, origin)) = self.search.next(history) else { return };
        // The sign of the SCH is not trusted. Without a second pilot, STTD is read as none.
        let config = CellConfig {
            primary_code: cell.code,
            diversity: Some(Antennas::Both),
            ..CellConfig::default()
        };
        self.camp = Cell::new(config).ok().map(|plain| Camp {
            downlink: QuickDownlink::new(&cell, origin),
            broadcast: Demodulator::new(&plain),
            reader: Reader::default(),
            session: None,
        });
        self.report.cell = Some(ServingCell {
            primary_code: cell.code,
            information: Default::default(),
            freq_offset_hz: cell.freq_offset_hz,
            clock_error_ppm: cell.clock_error_ppm,
            rscp_dbfs: f64::NEG_INFINITY,
        });
    }
}

impl Camp {
    fn listen(
        &mut self,
        history: &History,
        config: &UeConfig,
        report: &mut UeReport,
        events: &mut Vec<UeEvent>,
    ) {
        while let Some(part) = self.downlink.step(history) {
            let (mut heard, starts_frame) = (None, part.blocks.start == 0);
            match &mut self.session {
                Some(session) => session.decode(&part, report, events),
                None => self.broadcast.push_part(&part, &mut |event| {
                    if let CellEvent::Broadcast { start_chips, block } = event {
                        heard = Some((start_chips as i64 / FRAME_CHIPS as i64, *block));
                    }
                }),
            }
            let Some(cell) = &mut report.cell else { continue };
            if starts_frame && self.downlink.missing_slots() == 0 {
                let timing = self.downlink.timing();
                (cell.freq_offset_hz, cell.clock_error_ppm) = (timing.freq_hz, 1e6 * timing.clock);
                cell.rscp_dbfs = power_to_db(self.downlink.rscp().into());
            }
            if let Some((frame, block)) = heard.filter(|_| report.outcome.is_none()) {
                self.downlink.renumber(i64::from(broadcast::sfn(&block).get()) - frame);
                if !self.reader.push(&block).is_empty() {
                    cell.information = self.reader.information().clone();
                    match Session::new(config, cell) {
                        Ok(session) => self.session = session,
                        Err(outcome) => report.outcome = Some(outcome),
                    }
                }
            }
        }
    }
}
