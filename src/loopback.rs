//! Sends a profile, receives it at the same time, and compares the two.

use crate::control::Control;
use crate::pipeline::stage::guard;
use crate::pipeline::{Generator, Length, Settings};
use crate::profile::{Entry, Profile};
use crate::radio::Connection;
use crate::reception::{self, AccessResults, Reception, Results};
use crate::stream::{Source as _, copy};
use anyhow::{Context, Result, ensure};
use wcdma_dsp::InvalidValue;
use wcdma_dsp::time::{CHIP_RATE, FRAME_CHIPS};
use wcdma_dsp::tx::{Access, BurstKind, Signal, Source};
use wcdma_dsp::verdict::Verdict;

/// The signal runs on for so long after the part that is verified, for the filters and the echoes.
const TAIL_CHIPS: f64 = 1024.0;

/// The profile cut to the transmissions that end within `chips`, each of which must come back just
/// as it was sent.
pub fn limited(profile: &Profile, chips: u64) -> Result<Profile> {
    let mut profile = profile.clone();
    for Entry { name, source, stated } in &mut profile.entries {
        *stated = stated.and_defaults();
        let least = source.first_end().unwrap_or_else(|| {
            let frames = source.bursts().last().map_or(0, |burst| burst.chips.start);
            frames + (tti_frames(source.signal()) * FRAME_CHIPS) as u64
        });
        let time = |chips: u64| crate::quantity::time(chips as f64 / CHIP_RATE);
        let allowed = format_args!("at least {}, to hold {name}", time(least));
        ensure!(least <= chips, InvalidValue::new("--duration", time(chips), allowed));
        let mut schedule = source.schedule();
        if let Some(period) = schedule.period_chips {
            let fitting = 1 + (chips - least) / period;
            schedule.count = Some(schedule.count.map_or(fitting, |count| count.min(fitting)));
            *source = source.rescheduled(schedule).context("--duration is too long")?;
        }
    }
    Ok(profile)
}

fn tti_frames(signal: &Signal) -> usize {
    match signal {
        Signal::Dpch(dpch) => {
            dpch.channel.config().transport.as_ref().map_or(1, |t| t.longest_tti().frames())
        }
        // A block of the BCH, or a frame of a channel with a timing offset.
        Signal::Cell(_) => 2,
        Signal::Prach(_) | Signal::Pcpch(_) => 1,
    }
}

/// The generator of `chips` of `profile`, whatever length `settings` name.
pub fn generator(profile: &Profile, chips: u64, settings: Settings) -> Result<Generator> {
    let impairments = &settings.impairments;
    let seconds =
        (chips as f64 + TAIL_CHIPS) / CHIP_RATE / (1.0 + 1e-6 * impairments.clock_error_ppm);
    let length = Length::Seconds(seconds + impairments.delay_samples / settings.rate.hz());
    Generator::new(profile, &Settings { length, ..settings })
}

/// Transmits on this thread while another receives. Also gives the samples that were clipped.
pub fn run(
    profile: &Profile,
    mut generator: Generator,
    connection: Connection,
    options: reception::Options,
    control: &Control,
) -> Result<(Results, u64)> {
    let Connection { mut sink, source, .. } = connection;
    let progress = control.progress("looping back", generator.info().length);
    let reception = Reception::new(profile, source, options, control)?;
    std::thread::scope(|scope| {
        let receiver = scope.spawn(|| guard("receiver", || reception.run(drop)));
        let sent = guard("transmitter", || {
            copy(&mut generator, &mut *sink, control, |n| progress.advance(n))
        });
        let clipped = sink.clipped();
        // Whichever side fails ends the other: a receiver by making a write fail, so it goes first.
        drop(sink);
        let results = receiver.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?;
        control.check()?;
        sent.map(|()| (results, clipped))
    })
}

/// How much of one kind was sent, and how much of that came back.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Count {
    pub sent: u64,
    pub received: u64,
}

impl Count {
    pub fn lost(self) -> u64 {
        self.sent.saturating_sub(self.received)
    }
}

/// What was sent against what came back.
#[derive(Debug, Default)]
pub struct Comparison {
    /// The frames of each cell.
    pub cells: Vec<Count>,
    /// The frames and the transport blocks of each DPCH.
    pub dpch: Vec<[Count; 2]>,
    /// Accesses, which count as received only with the signatures that were sent.
    pub prach: Count,
    pub pcpch: Count,
    /// What was lost, in words.
    losses: Vec<String>,
}

impl Comparison {
    pub fn new(profile: &Profile, chips: u64, results: &Results) -> Self {
        let mut all = Self::default();
        for Entry { name, source, .. } in &profile.entries {
            let frames = |received| Count { sent: whole_frames(source, chips), received };
            let accesses = |access: Access, results: &AccessResults, sum: &mut Count| {
                let preambles = source.bursts().filter(|burst| burst.kind == BurstKind::Preamble);
                let sent = (preambles.count() / access.preambles) as u64;
                let count = Count { sent, received: results.complete[name].min(sent) };
                *sum = Count { sent: sum.sent + sent, received: sum.received + count.received };
                vec![(count, "accesses")]
            };
            let counts = match source.signal() {
                Signal::Prach(p) => accesses(p.access, &results.prach, &mut all.prach),
                Signal::Pcpch(p) => accesses(p.access, &results.pcpch, &mut all.pcpch),
                Signal::Dpch(signal) => {
                    let result = &results.dpch[all.dpch.len()];
                    let frames = frames(result.frames);
                    let channels =
                        signal.channel.config().transport.iter().flat_map(|t| t.channels());
                    let blocks =
                        channels.map(|c| frames.sent / c.tti().frames() as u64 * c.blocks() as u64);
                    let blocks = Count { sent: blocks.sum(), received: result.errors.block_count };
                    all.dpch.push([frames, blocks]);
                    vec![(frames, "frames"), (blocks, "blocks")]
                }
                Signal::Cell(_) => {
                    let frames = frames(results.cells[all.cells.len()].frames);
                    all.cells.push(frames);
                    vec![(frames, "frames")]
                }
            };
            let lost = counts.into_iter().find(|(count, _)| count.lost() > 0);
            all.losses.extend(lost.map(|(count, what)| {
                format!(
                    "{name}: {} of the {} {what} that were sent did not come back",
                    count.lost(),
                    count.sent
                )
            }));
        }
        all
    }

    pub fn lost_blocks(&self) -> u64 {
        self.dpch.iter().map(|[_, blocks]| blocks.lost()).sum()
    }

    pub fn add_to(&self, verdict: &mut Verdict) {
        self.losses.iter().for_each(|loss| verdict.fail(loss));
    }
}

/// The frames of `source` that end within `chips`.
fn whole_frames(source: &Source, chips: u64) -> u64 {
    let bursts = source.bursts().filter(|burst| burst.kind == BurstKind::Frames);
    bursts.map(|b| b.chips.end.min(chips).saturating_sub(b.chips.start) / FRAME_CHIPS as u64).sum()
}
