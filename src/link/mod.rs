//! Runs a Node B and its UEs against each other, in one thread.

mod harq;
mod path;
mod tally;

pub use harq::HarqTally;
pub use tally::{Tally, Trace};

use crate::Control;
use crate::pipeline::Impairments;
use crate::profile::{Deployment, MAX_DELAY_CHIPS, Role};
use anyhow::{Context, Result};
use path::{Path, RATE, RECEIVE_DBM, TRANSMIT_DBM};
use std::time::{Duration, Instant};
use wcdma_dsp::propagation::{Conditions, Propagation};
use wcdma_dsp::rx::uplink::ReceivedAccess;
use wcdma_dsp::station::{
    AllowedNetwork, Calibration, MessageReader, NodeB, NodeBConfig, NodeBEvent, Service, Station,
    Ue, UeConfig,
};
use wcdma_dsp::time::{CHIP_RATE, FRAME_CHIPS, SLOT_CHIPS};
use wcdma_dsp::units::db_to_power;
use wcdma_dsp::{Complex32, bits};

/// The samples that go round the loop at once.
const STEP: usize = 512;
/// The Node B's lead: a step, and what the paths and the noise hold back.
const LEAD: usize = 2 * STEP;
/// What the cell's radius allows for multipath: 25 µs.
const DELAY_SPREAD_CHIPS: f64 = 96.0;
/// How long after the last access has ended its message is sure to have been read.
const MESSAGE_DELAY_CHIPS: u64 = FRAME_CHIPS as u64;
/// The longest time for a slot that is told apart from longer ones.
const MAX_SLOT_US: usize = 10_000;

/// The dBm of a UE's full scale.
pub const UE_FULL_SCALE_DBM: f64 = TRANSMIT_DBM;

/// One UE, and what has become of it.
pub struct RunningUe {
    pub ue: Ue,
    pub tally: Tally,
    path: Path,
    /// The samples that it has sent.
    sent: u64,
    busy: Duration,
}

/// How long one end took over each slot, by the clock on the wall.
pub struct SlotTimes(Vec<u64>);

impl SlotTimes {
    fn add(&mut self, time: Duration) {
        self.0[(time.as_micros() as usize).min(MAX_SLOT_US)] += 1;
    }

    /// The microseconds within which so large a `share` of the slots was done.
    pub fn quantile_us(&self, share: f64) -> usize {
        let needed = share * self.0.iter().sum::<u64>() as f64;
        let before = self.0.iter().scan(0, |sum, count| Some(std::mem::replace(sum, *sum + count)));
        before.take_while(|&sum| (sum as f64) < needed).count()
    }
}

/// A whole run.
pub struct Run {
    pub ues: Vec<RunningUe>,
    /// The collision detection preambles that lost to another.
    pub collisions: u64,
    /// Those of the Node B, and those of all UEs.
    pub slot_times: [SlotTimes; 2],
    nodeb: NodeB,
    busy: Duration,
    /// Until the last message has been read.
    reader: Option<MessageReader>,
    noise: Vec<Propagation>,
    downlink: Vec<Complex32>,
    sum: Vec<Complex32>,
    received: Vec<Vec<Complex32>>,
    accesses: Vec<ReceivedAccess>,
}

impl Run {
    /// The slots of the first `traced_chips` are kept, for plots.
    pub fn new(
        deployment: &Deployment,
        impairments: &Impairments,
        traced_chips: f64,
    ) -> Result<Self> {
        let Deployment { network, ues } = deployment;
        let (mut config, antennas) = (NodeBConfig::default(), impairments.conditions.antennas);
        config.search.antennas = antennas;
        let farthest = ues.iter().map(|ue| ue.delay_chips).fold(0.0, f64::max)
            + impairments.delay_samples / 2.0;
        let round_trip = 2.0 * farthest.min(MAX_DELAY_CHIPS) + DELAY_SPREAD_CHIPS;
        config.max_delay_chips = config.max_delay_chips.max(round_trip as usize);
        let (nodeb, access) = (NodeB::new(network, &config, RATE, LEAD)?, network.access());
        // The cell sends its P-CPICH, and hears its noise, at the powers that it announces.
        let cpich_dbm = f64::from(access.random_access().cpich_power_dbm);
        let full_scale = db_to_power(cpich_dbm) / nodeb.cpich_power();
        let mut conditions = Conditions::default();
        conditions.noise_power =
            db_to_power(f64::from(access.uplink_load.interference_dbm) - RECEIVE_DBM);
        let noise = |antenna| Propagation::prompt(&conditions, RATE, !impairments.seed ^ antenna);
        let mut running = Vec::new();
        for (index, entry) in (0u64..).zip(ues) {
            let seed = impairments.seed.wrapping_mul(1 << 16).wrapping_add(4 * index + 1);
            let mut own = UeConfig::default();
            own.service = match entry.role {
                Role::Access => Service::Access,
                Role::Dedicated(channel) => Service::Dedicated(network.clone().into(), channel),
                Role::Cpch => Service::Cpch(network.clone().into()),
            };
            own.calibration =
                Some(Calibration { receive_dbm: RECEIVE_DBM, transmit_dbm: TRANSMIT_DBM });
            (own.network, own.attempts, own.seed) = (AllowedNetwork::Any, 32, seed);
            own.block = bits::unpack(&[0x3f, index as u8 + 1]);
            own.start_chips = (entry.start_ms * CHIP_RATE / 1e3) as i64;
            let cell = (full_scale, db_to_power(config.level_dbfs));
            let path = Path::new(entry, impairments, cell, seed)
                .with_context(|| format!("ue[{index}]"))?;
            let (ue, tally) = (Ue::new(own, RATE, 0)?, Tally::new(traced_chips));
            running.push(RunningUe { ue, tally, path, sent: 0, busy: Duration::ZERO });
        }
        Ok(Self {
            ues: running,
            collisions: 0,
            slot_times: [(); 2].map(|()| SlotTimes(vec![0; MAX_SLOT_US + 1])),
            nodeb,
            busy: Duration::ZERO,
            reader: ues
                .iter()
                .any(|ue| ue.role != Role::Cpch)
                .then(|| MessageReader::new(network, &config, RATE))
                .transpose()?,
            noise: (0..antennas as u64).map(noise).collect::<Result<_, _>>()?,
            downlink: vec![Complex32::ZERO; STEP],
            sum: Vec::new(),
            received: vec![Vec::new(); antennas],
            accesses: Vec::new(),
        })
    }

    /// Runs for so many `chips`.
    pub fn run(&mut self, chips: u64, control: &Control) -> Result<()> {
        let (progress, mut accessing) = (control.progress("linking", Some(chips)), 0);
        for end in (1..=chips.div_ceil(SLOT_CHIPS as u64)).map(|slots| slots * SLOT_CHIPS as u64) {
            (0..2 * SLOT_CHIPS / STEP).for_each(|_| self.step());
            self.slot_times[0].add(std::mem::take(&mut self.busy));
            for own in &mut self.ues {
                self.slot_times[1].add(std::mem::take(&mut own.busy));
                own.ue.events().for_each(|event| own.tally.sent(event));
                own.tally.settle(own.sent as f64 / 2.0);
            }
            self.take_events();
            if self.ues.iter().any(|own| own.ue.report().outcome.is_none()) {
                accessing = end;
            }
            let last = self.reader.take_if(|_| end >= chips.min(accessing + MESSAGE_DELAY_CHIPS));
            last.into_iter().for_each(|mut reader| reader.finish(&mut self.accesses));
            self.take_accesses();
            progress.reach(end);
            control.check()?;
        }
        Ok(())
    }

    fn step(&mut self) {
        let started = Instant::now();
        self.nodeb.transmit(&mut self.downlink);
        self.busy += started.elapsed();
        for RunningUe { ue, path, sent, busy, .. } in &mut self.ues {
            path.carry(&self.downlink, |samples| {
                let started = Instant::now();
                ue.receive(samples);
                ue.transmit(samples);
                (*sent, *busy) = (*sent + samples.len() as u64, *busy + started.elapsed());
            });
        }
        let count = self.ues.iter().map(|own| own.path.arrived()).min().unwrap_or(0);
        for (antenna, (noise, received)) in
            self.noise.iter_mut().zip(&mut self.received).enumerate()
        {
            self.sum.clear();
            self.sum.resize(count, Complex32::ZERO);
            self.ues.iter_mut().for_each(|own| own.path.add_to(antenna, &mut self.sum));
            received.clear();
            noise.process(&self.sum, std::slice::from_mut(received));
        }
        let antennas = [0, self.received.len() - 1].map(|antenna| &self.received[antenna][..]);
        let (antennas, started) = (&antennas[..self.received.len()], Instant::now());
        self.nodeb.receive_antennas(antennas);
        self.busy += started.elapsed();
        self.reader.iter_mut().for_each(|reader| reader.process(antennas, &mut self.accesses));
    }

    fn take_events(&mut self) {
        for event in self.nodeb.events() {
            self.collisions +=
                u64::from(matches!(event, NodeBEvent::Contention { wins: false, .. }));
            self.ues.iter_mut().for_each(|own| own.tally.received(&event));
        }
    }

    fn take_accesses(&mut self) {
        let messages = self.accesses.drain(..).filter_map(|access| access.message);
        for block in messages.flat_map(|message| message.blocks).filter(|block| block.crc_ok) {
            for RunningUe { ue, tally, .. } in &mut self.ues {
                tally.has_message |=
                    ue.report().message.as_ref().is_some_and(|sent| sent.bits == block.bits);
            }
        }
    }
}
