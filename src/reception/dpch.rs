//! Receives one DPCH of a profile.

use super::grid::Grid;
use super::listener::{Detail, Listener, Options};
use super::results::{BlockEntry, DpchResult, PathEntry};
use super::spool::Spool;
use crate::profile::Entry;
use anyhow::Result;
use serde::Serialize;
use wcdma_dsp::physical::Dpch;
use wcdma_dsp::rx::HarqEvent;
use wcdma_dsp::rx::uplink::{DpchEvent, DpchFrame, DpchOptions, DpchReceiver, HspaEvent, Path};
use wcdma_dsp::tx::DpchSignal;
use wcdma_dsp::units::{db_to_power, power_to_db, round};
use wcdma_dsp::verify::{Axis, DpchCheck, Turns};
use wcdma_dsp::{Complex32, bits};

/// The power control commands that the summary keeps: those of a tenth of a second.
const TPC_COMMANDS: usize = 150;

#[derive(Serialize)]
struct FrameEntry {
    start_sample: f64,
    freq_offset_hz: f64,
    snr_db: f64,
    tfci: Option<u16>,
    tpc: String,
    paths: Vec<PathEntry>,
    /// The DPDCHs' bits, before any decoding.
    hex: String,
}

fn paths(paths: &[Path]) -> impl Iterator<Item = PathEntry> {
    paths.iter().map(|path| PathEntry {
        delay_chips: round(path.delay_chips, 2),
        power_db: round(path.power_db, 1),
    })
}

fn digits(bits: &[u8]) -> impl Iterator<Item = char> {
    bits.iter().map(|&bit| char::from(b'0' + bit))
}

pub struct DpchListener {
    channel: Dpch,
    options: DpchOptions,
    delay_chips: f64,
    /// Whether it is the earliest of the sources that share its code, if any do.
    pub leads: Option<bool>,
    receiver: DpchReceiver,
    events: Vec<DpchEvent>,
    check: DpchCheck,
    /// Of the frames' frequencies, clock errors and signal to noise ratios.
    sums: [f64; 3],
    keeps_soft: bool,
    result: DpchResult,
}

impl DpchListener {
    pub fn new(
        entry: &Entry,
        signal: &DpchSignal,
        turns: Option<Turns>,
        antennas: usize,
        told: Options,
    ) -> Result<Self> {
        let mut options = DpchOptions::default();
        options.antennas = antennas;
        options.max_freq_offset_hz = told.max_offset_hz.unwrap_or(options.max_freq_offset_hz);
        let config = signal.channel.config();
        Ok(Self {
            channel: signal.channel.clone(),
            receiver: DpchReceiver::new(&signal.channel, &options)?,
            options,
            delay_chips: entry.source.schedule().delay_chips as f64,
            leads: turns.as_ref().map(Turns::leads),
            events: Vec::new(),
            check: DpchCheck::new(told.expect(entry), signal, turns),
            sums: [0.0; 3],
            keeps_soft: told.keeps_soft,
            result: DpchResult {
                name: entry.name.clone(),
                scrambling_code: config.scrambling.code().get(),
                blocks: ((config.transport.is_some() || config.e_dch.is_some())
                    && told.detail >= Detail::Blocks)
                    .then(Spool::new),
                frame_list: (told.detail >= Detail::Frames).then(Spool::new),
                ..DpchResult::default()
            },
        })
    }

    pub fn grid(&self) -> Option<Grid> {
        let timing = self.receiver.timing().filter(|_| self.leads.is_none())?;
        Some(Grid { start: timing.start_chip - self.delay_chips, is_access_slot: false })
    }

    pub fn result(self) -> DpchResult {
        let (bursts, findings) = (self.check.bursts(), self.check.finish());
        let (found, frames) = (findings.is_found, findings.transmissions.received);
        let [hz, ppm, snr] = self.sums.map(|sum| found.then(|| sum / frames as f64));
        DpchResult {
            found,
            freq_offset_hz: hz.map(|hz| round(hz, 1)),
            clock_error_ppm: ppm.map(|ppm| round(ppm, 2)),
            snr_db: snr.map(|snr| round(power_to_db(snr), 1)),
            frames,
            bursts,
            errors: findings.errors,
            harq: findings.harq,
            hs_dpcch: findings.feedback,
            findings,
            ..self.result
        }
    }

    fn take_events(&mut self, axis: Axis) -> Result<()> {
        let mut events = std::mem::take(&mut self.events);
        for event in events.drain(..) {
            match (self.check.take(&event, axis), event, &self.channel.config().transport) {
                (true, DpchEvent::Frame(frame), _) => self.list_frame(&frame, axis)?,
                (true, DpchEvent::Block { start_chip, block }, Some(transport)) => {
                    let entry =
                        || BlockEntry::new(&block, transport, Some(axis.sample(start_chip)));
                    self.result.blocks.iter_mut().try_for_each(|list| list.push(&entry()))?;
                }
                (true, DpchEvent::Hspa(HspaEvent::EDch(HarqEvent::Block(block))), _) => {
                    let entry = || BlockEntry::of_harq("e-dch", &block, axis);
                    self.result.blocks.iter_mut().try_for_each(|list| list.push(&entry()))?;
                }
                _ => {}
            }
        }
        self.events = events;
        Ok(())
    }

    fn list_frame(&mut self, frame: &DpchFrame, axis: Axis) -> Result<()> {
        let (result, timing) = (&mut self.result, frame.timing);
        let start_sample = axis.sample(timing.start_chip);
        result.frame_start_sample.get_or_insert(start_sample);
        result.tfci = frame.tfci.map(|tfci| tfci.get());
        result.tpc.extend(digits(&frame.tpc).take(TPC_COMMANDS - result.tpc.len()));
        result.paths.clear();
        result.paths.extend(paths(&frame.paths));
        let values = [timing.freq_offset_hz, timing.clock_error_ppm, db_to_power(frame.snr_db)];
        self.sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += value);
        if self.keeps_soft {
            result.soft.bits.extend(&frame.soft);
            result.soft.symbols.extend(frame.soft.iter().map(Complex32::from));
        }
        let Some(list) = &mut result.frame_list else { return Ok(()) };
        list.push(&FrameEntry {
            start_sample,
            freq_offset_hz: round(timing.freq_offset_hz, 1),
            snr_db: round(frame.snr_db, 1),
            tfci: result.tfci,
            tpc: digits(&frame.tpc).collect(),
            paths: paths(&frame.paths).collect(),
            hex: bits::to_hex(&Vec::from_iter(frame.soft.iter().map(|&soft| bits::decide(soft)))),
        })
    }
}

impl Listener for DpchListener {
    fn process(&mut self, antennas: &[&[Complex32]], axis: Axis) -> Result<()> {
        self.receiver.process(antennas, &mut self.events);
        self.take_events(axis)
    }

    fn finish(&mut self, axis: Axis) -> Result<()> {
        self.receiver.finish(&mut self.events);
        self.receiver = DpchReceiver::new(&self.channel, &self.options)?;
        self.take_events(axis)?;
        self.check.end(axis);
        Ok(())
    }
}
