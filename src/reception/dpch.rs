//! Receives one DPCH of a profile.

use super::check::{
    BlockEntry, Checker, Continuity, Dropouts, Errors, GainCheck, TfciCheck, Timetable, TpcCheck,
    Turns, control_snr,
};
use super::front::Axis;
use super::grid::Grid;
use super::spool::Spool;
use super::{Detail, Listener, Options};
use crate::profile::Entry;
use crate::quantity::round;
use anyhow::{Context, Result};
use serde::Serialize;
use wcdma_dsp::physical::Dpch;
use wcdma_dsp::rx::uplink::{DpchEvent, DpchFrame, DpchOptions, DpchReceiver, Path};
use wcdma_dsp::tx::DpchSignal;
use wcdma_dsp::units::{db_to_power, power_to_db};
use wcdma_dsp::verdict::Evidence;
use wcdma_dsp::{Complex32, bits};

/// The power control commands that the summary keeps: those of a tenth of a second.
const TPC_COMMANDS: usize = 150;

#[derive(Debug, Default, Serialize)]
pub struct DpchResult {
    pub name: String,
    pub scrambling_code: u32,
    pub found: bool,
    /// Of the first whole frame.
    pub frame_start_sample: Option<f64>,
    /// This and the next two are means over the frames.
    pub freq_offset_hz: Option<f64>,
    pub clock_error_ppm: Option<f64>,
    pub snr_db: Option<f64>,
    pub frames: u64,
    /// Runs of frames without a break.
    pub bursts: u64,
    #[serde(flatten)]
    pub errors: Errors,
    /// This and the paths are those of the last frame.
    pub tfci: Option<u16>,
    pub paths: Vec<PathEntry>,
    /// The first commands.
    pub tpc: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    blocks: Option<Spool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    frame_list: Option<Spool>,
    #[serde(skip)]
    pub evidence: Evidence,
}

#[derive(Debug, Serialize)]
pub struct PathEntry {
    pub delay_chips: f64,
    pub power_db: f64,
}

#[derive(Serialize)]
struct TimedBlock {
    #[serde(flatten)]
    block: BlockEntry,
    start_sample: f64,
}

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
    receiver: DpchReceiver,
    events: Vec<DpchEvent>,
    turns: Option<Turns>,
    continuity: Continuity,
    /// Whether the receiver lost the signal after the last frame.
    was_lost: bool,
    looped: bool,
    checker: Checker,
    tfci: Option<TfciCheck>,
    tpc: Option<TpcCheck>,
    gains: Option<GainCheck>,
    dropouts: Dropouts,
    bits: Vec<u8>,
    /// Of the frames' frequencies, clock errors and signal to noise ratios.
    sums: [f64; 3],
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
        let coded = config.transport.is_some();
        Ok(Self {
            channel: signal.channel.clone(),
            receiver: DpchReceiver::new(&signal.channel, &options)
                .with_context(|| entry.name.clone())?,
            options,
            delay_chips: entry.source.schedule().delay_chips as f64,
            events: Vec::new(),
            checker: Checker::new(&signal.payload.data, config.transport.as_ref()),
            continuity: Continuity::of_frames(Timetable::of_frames(&entry.source), told.looped),
            was_lost: false,
            looped: told.looped,
            tfci: entry.stated.has("tfci").then(|| TfciCheck::new(config.tfci)),
            tpc: entry.stated.has("tpc").then(|| TpcCheck::new(&signal.payload.tpc, told.looped)),
            gains: GainCheck::of(&entry.stated),
            dropouts: Dropouts::default(),
            bits: Vec::new(),
            sums: [0.0; 3],
            result: DpchResult {
                name: entry.name.clone(),
                scrambling_code: config.scrambling.code().get(),
                blocks: (coded && told.detail >= Detail::Blocks).then(Spool::new),
                frame_list: (told.detail >= Detail::Frames).then(Spool::new),
                evidence: super::evidence(entry, turns.is_some()),
                ..DpchResult::default()
            },
            turns,
        })
    }

    pub fn leads(&self) -> bool {
        self.turns.as_ref().is_some_and(Turns::leads)
    }

    pub fn grid(&self) -> Option<Grid> {
        let start =
            self.receiver.timing().filter(|_| self.turns.is_none())?.start_chip - self.delay_chips;
        Some(Grid { start, is_access_slot: false })
    }

    pub fn result(mut self) -> DpchResult {
        let (frames, errors) = (self.result.frames, self.checker.finish());
        self.judge(errors);
        let [hz, ppm, snr] = self.sums.map(|sum| (frames > 0).then(|| sum / frames as f64));
        DpchResult {
            found: frames > 0,
            freq_offset_hz: hz.map(|hz| round(hz, 1)),
            clock_error_ppm: ppm.map(|ppm| round(ppm, 2)),
            snr_db: snr.map(|snr| round(power_to_db(snr), 1)),
            errors,
            ..self.result
        }
    }

    fn judge(&mut self, errors: Errors) {
        let (config, frames, evidence) =
            (self.channel.config(), self.result.frames, &mut self.result.evidence);
        if frames == 0 {
            return evidence.fail("not found");
        }
        evidence.compared(frames, "frames");
        let channels = config.transport.iter().flat_map(|transport| transport.channels());
        let shortest = channels.map(|channel| channel.tti().frames()).min();
        if let Some(tti) = shortest.filter(|_| errors.block_count == 0) {
            evidence.fail(format!(
                "too short to hold a block, which needs a whole TTI of {} ms; {} ms of signal always hold one",
                10 * tti,
                20 * tti
            ));
        }
        self.tfci.iter().for_each(|tfci| tfci.finish(evidence));
        self.gains.iter().for_each(|gains| gains.finish(evidence));
        errors.judge("", evidence);
        self.checker.judge_order(self.looped, evidence);
        self.tpc.iter_mut().for_each(|tpc| tpc.finish(evidence));
    }

    fn owns(&mut self, chip: f64) -> bool {
        self.turns.as_mut().is_none_or(|turns| turns.owns(chip, Some(0)))
    }

    fn take_events(&mut self, axis: Axis) -> Result<()> {
        let mut events = std::mem::take(&mut self.events);
        for event in events.drain(..) {
            match event {
                DpchEvent::Frame(frame) if self.owns(frame.timing.start_chip) => {
                    self.check_frame(&frame, axis);
                    self.list_frame(&frame, axis)?;
                }
                DpchEvent::Block { start_chip, block } if self.owns(start_chip) => {
                    self.checker.block(&block);
                    if let Some(list) = &mut self.result.blocks {
                        let block = self.checker.entry(&block);
                        list.push(&TimedBlock { block, start_sample: axis.sample(start_chip) })?;
                    }
                }
                DpchEvent::End => self.was_lost = true,
                _ => {}
            }
            if self.checker.began_at_start() {
                self.continuity.saw_beginning();
            }
        }
        self.events = events;
        Ok(())
    }

    fn check_frame(&mut self, frame: &DpchFrame, axis: Axis) {
        let (chip, config) = (frame.timing.start_chip, self.channel.config());
        let starts_burst = std::mem::take(&mut self.was_lost) || self.result.frames == 0;
        let evidence = &mut self.result.evidence;
        self.result.bursts += u64::from(starts_burst);
        if starts_burst && !self.continuity.is_on_time(chip) {
            evidence.fail(format!("the timing jumps at {}", axis.time(chip)));
        }
        let runs_on = self.continuity.take(chip, axis, evidence);
        if !runs_on {
            self.checker.finish();
        }
        self.dropouts.take(chip, &frame.slot_pilots, axis, evidence);
        self.gains.iter_mut().for_each(|gains| gains.take(frame.gain_error_db));
        self.bits.clear();
        self.bits.extend(frame.soft.iter().map(|&soft| bits::decide(soft)));
        if !self.checker.is_coded() {
            self.checker.bits(&self.bits);
        }
        let snr = control_snr(frame.snr_db, &config.gains, config.dpdchs.get().into());
        if let Some((check, tfci)) = self.tfci.as_mut().zip(frame.tfci) {
            check.take(tfci, snr);
        }
        // A power control preamble takes commands of its own.
        self.tpc.iter_mut().for_each(|tpc| tpc.take(&frame.tpc, runs_on && !starts_burst, snr));
    }

    fn list_frame(&mut self, frame: &DpchFrame, axis: Axis) -> Result<()> {
        let (result, timing) = (&mut self.result, frame.timing);
        let start_sample = axis.sample(timing.start_chip);
        result.frames += 1;
        result.frame_start_sample.get_or_insert(start_sample);
        result.tfci = frame.tfci.map(|tfci| tfci.get());
        result.tpc.extend(digits(&frame.tpc).take(TPC_COMMANDS - result.tpc.len()));
        result.paths.clear();
        result.paths.extend(paths(&frame.paths));
        let values = [timing.freq_offset_hz, timing.clock_error_ppm, db_to_power(frame.snr_db)];
        self.sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += value);
        let Some(list) = &mut result.frame_list else { return Ok(()) };
        list.push(&FrameEntry {
            start_sample,
            freq_offset_hz: round(timing.freq_offset_hz, 1),
            snr_db: round(frame.snr_db, 1),
            tfci: result.tfci,
            tpc: digits(&frame.tpc).collect(),
            paths: paths(&frame.paths).collect(),
            hex: bits::to_hex(&self.bits),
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
        self.continuity.end(axis, &mut self.result.evidence);
        self.turns.iter_mut().for_each(Turns::lose_time);
        Ok(())
    }
}
