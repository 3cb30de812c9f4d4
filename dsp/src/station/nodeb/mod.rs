//! A Node B: it broadcasts a cell, answers preambles, and controls the power of its UEs.

mod channels;
mod cpch;
mod event;
mod hspa;
mod link;
mod messages;
mod rach;

pub use event::{HeardPreamble, NodeBEvent, Reply};
pub use messages::MessageReader;

use super::Station;
use super::converter::{BlockShaper, Converter, Tick};
use super::network::{Network, RadioLink, UPLINK_OFFSET_CHIPS};
use crate::physical::downlink::layout::BLOCK_CHIPS;
use crate::rx::quick::DelayWindow;
use crate::rx::uplink::AccessOptions;
use crate::signal::{History, TimeBase};
use crate::time::SLOT_CHIPS;
use crate::tx::downlink::CellModulator;
use crate::units::{SampleRate, db_to_amplitude, db_to_power};
use crate::{Complex32, InvalidValue};
use channels::LiveChannels;
use cpch::CpchServer;
use hspa::HspaServer;
use link::LinkServer;
use rach::RachServer;

/// What the receivers look back over: a preamble or two slots, with their window.
const KEPT_CHIPS: i64 = 8192;

/// The settings of a [`NodeB`].
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct NodeBConfig {
    /// The mean power of the cell with every channel on, -14 dBFS by default.
    pub level_dbfs: f64,
    /// Whether it gives PRACH preambles a negative answer.
    pub refuses: bool,
    /// It does not answer those that are weaker than this.
    pub min_power_dbfs: Option<f64>,
    /// The longest round trip that it looks for: 288 chips by default, and at most 2208. The search
    /// takes as long again for each further 320.
    pub max_delay_chips: usize,
    /// How it searches for them, and with how many antennas.
    pub search: AccessOptions,
}

impl Default for NodeBConfig {
    fn default() -> Self {
        Self {
            level_dbfs: -14.0,
            refuses: false,
            min_power_dbfs: None,
            max_delay_chips: DelayWindow::ENDS[0],
            search: AccessOptions::default(),
        }
    }
}

impl NodeBConfig {
    fn window(&self) -> Result<DelayWindow, InvalidValue> {
        DelayWindow::reaching(self.max_delay_chips)
    }
}

/// A base station with one cell, whose first frame starts at sample 0.
///
/// It answers preambles itself. Their messages take longer to decode than a closed loop can wait, so a
/// [`MessageReader`] does that beside it.
pub struct NodeB {
    converter: Converter,
    core: Core,
}

struct Core {
    /// The cell's chip at the start of the streams. Its chips count from a frame with SFN 0.
    first_chip: i64,
    modulator: CellModulator,
    channels: LiveChannels,
    shaper: BlockShaper,
    cpich_power: f64,
    rach: RachServer,
    dedicated: Vec<LinkServer>,
    cpch: Option<CpchServer>,
    events: Vec<NodeBEvent>,
}

impl NodeB {
    /// See [`Station`] for the `lead`.
    pub fn new(
        network: &Network,
        config: &NodeBConfig,
        rate: SampleRate,
        lead: usize,
    ) -> Result<Self, InvalidValue> {
        config.search.check()?;
        let window = config.window()?;
        let level_dbfs = InvalidValue::check("the level in dBFS", config.level_dbfs, -100.0..=0.0)?;
        let (mut cell, first_chip) = (network.cell.clone(), network.first_chip());
        let rach = RachServer::new(network, config, window);
        let cpch_channels = network.cpch.iter().flat_map(|cpch| cpch.indicators);
        cpch_channels.chain([rach.channel()]).for_each(|channel| cell.open_indicators(channel));
        let modulator = CellModulator::new(&cell, db_to_amplitude(level_dbfs) as f32);
        let dedicated = |link| {
            let mut server = LinkServer::new(network, link, window);
            // Frames count as the cell's script counts them, from the start of the streams.
            let start = network.offset_chips(link) + UPLINK_OFFSET_CHIPS;
            server.start(0, TimeBase { start: start as f64, ..TimeBase::default() }, false);
            server
        };
        let hspa =
            |link: &RadioLink| Some(HspaServer::new(network, link.hspa.as_ref()?, link.channel));
        let core = Core {
            first_chip,
            cpich_power: modulator.unit_power()
                * db_to_power(cell.config().cpich_db.unwrap_or_default()),
            modulator,
            channels: LiveChannels::new(&cell, network.dedicated.iter().filter_map(hspa).collect()),
            shaper: BlockShaper::new(first_chip),
            rach,
            dedicated: network.dedicated.iter().map(dedicated).collect(),
            cpch: network
                .cpch
                .as_ref()
                .map(|cpch| CpchServer::new(network, cpch, (&config.search, window))),
            events: Vec::new(),
        };
        Ok(Self { converter: Converter::new(rate, config.search.antennas, lead), core })
    }

    /// The power of its P-CPICH, on the scale of the samples.
    pub fn cpich_power(&self) -> f64 {
        self.core.cpich_power
    }

    /// Whether its lead leaves it time to answer a preamble.
    pub fn answers_in_time(&self) -> bool {
        self.converter.delay_chips() <= self.core.rach.max_delay_chips()
    }

    /// As [`Station::receive`], with one slice for each antenna, all of one length.
    pub fn receive_antennas(&mut self, antennas: &[&[Complex32]]) {
        self.converter.receive(antennas);
    }

    /// What has happened since the last call.
    pub fn events(&mut self) -> impl Iterator<Item = NodeBEvent> {
        self.core.events.drain(..)
    }
}

impl Station for NodeB {
    fn receive(&mut self, samples: &[Complex32]) {
        self.receive_antennas(&[samples]);
    }

    fn transmit(&mut self, samples: &mut [Complex32]) {
        self.converter.transmit(samples, |history, now, tick| self.core.tick(history, now, tick));
    }

    fn is_done(&self) -> bool {
        false
    }
}

impl Core {
    fn tick(&mut self, history: &mut History, now: i64, tick: &mut Tick) {
        self.rach.listen(history, self.shaper.next, &mut self.events);
        for link in &mut self.dedicated {
            let before = link.latest_slot;
            link.listen(history, &mut self.events);
            if link.latest_slot > before {
                link.pass_on(&mut self.channels, &mut self.events);
            }
        }
        if let Some(cpch) = &mut self.cpch {
            cpch.listen(history, self.shaper.next, &mut self.events);
        }
        history.forget(history.end() - 2 * KEPT_CHIPS);
        let samples =
            self.shaper.samples(2 * (self.first_chip + now), tick.len(), |chip, chips| {
                let time = chip - self.first_chip;
                if chip % SLOT_CHIPS as i64 == 0 {
                    self.rach.command(chip, &mut self.channels);
                    self.cpch.iter_mut().for_each(|cpch| cpch.command(chip, &mut self.channels));
                }
                self.dedicated.iter_mut().for_each(|link| link.command(time, &mut self.channels));
                self.modulator.blocks(time / BLOCK_CHIPS as i64, &mut self.channels, chips);
            });
        tick.copy_from_slice(samples);
    }
}
