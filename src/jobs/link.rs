//! `wcdma link`.

use super::Judgement;
use super::access::{Access, Message, Preamble};
use super::options::{ImpairmentOptions, Overrides};
use crate::link::{HarqTally, Run, RunningUe, Trace, UE_FULL_SCALE_DBM};
use crate::output::{Guard, ReportFile};
use crate::profile::{Definition, Role, UeEntry};
use crate::{Control, Result, quantity};
use anyhow::Context;
use serde::Serialize;
use std::path::PathBuf;
use std::time::Instant;
use wcdma_dsp::InvalidValue;
use wcdma_dsp::time::CHIP_RATE;
use wcdma_dsp::units::{SampleRate, round};
use wcdma_dsp::verify::{Evidence, Verdict};

const DEFAULT_SECONDS: f64 = 1.0;
const MAX_SECONDS: f64 = 86_400.0;
/// A page plots the slots of so long, which for 32 UEs take 30 MB.
const TRACED_SECONDS: f64 = 10.0;
/// How far a mean SIR may be from its target: one step of the inner loop.
const MAX_SIR_ERROR_DB: f64 = 1.0;
/// The share of bad blocks that is allowed where no outer loop has a target, as in TS 25.104 clause 8.
const DEFAULT_BLER: f64 = 0.01;

const EXAMPLES: &str = "\
Examples:
  wcdma link
  wcdma link link-near-far --html link.html
  wcdma link link-near-far --set power_control.algorithm=off
  wcdma link link-hspa --channel pa3
  wcdma link --channel case1 --freq-offset 20k --clock-error 10 --duration 5s";

/// Run UEs and a Node B against each other: random access, then power control
#[derive(Clone, Debug, Default, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Options {
    /// A TOML file with a cell and its UEs, or a name that `wcdma profiles` lists [default: link]
    pub profile: Option<Definition>,
    /// Changes to the profile.
    #[command(flatten)]
    pub overrides: Overrides,
    /// Length, as in 5s [default: 1s]
    #[arg(long, value_name = "TIME", value_parser = quantity::duration)]
    pub duration: Option<f64>,
    /// Write a page with the accesses on a time line, and power and SIR by slot
    #[arg(long, value_name = "FILE")]
    pub html: Option<PathBuf>,
    /// What happens on the way between the Node B and every UE.
    #[command(flatten)]
    pub impairments: ImpairmentOptions,
}

/// How each UE fared.
#[derive(Debug, Serialize)]
pub struct Link {
    /// A pass needs every UE's message, its SIR at the target, and its blocks.
    #[serde(flatten)]
    pub verdict: Judgement,
    /// In the order of the profile.
    pub ues: Vec<UeResult>,
    /// The collision detection preambles that lost to another.
    pub collisions: u64,
    /// Seconds of signal for each second that the run took.
    pub realtime_factor: f64,
    /// The time within which the Node B did 999 of 1000 slots.
    pub nodeb_slot_us: usize,
    /// The same of the UEs.
    pub ue_slot_us: usize,
    #[serde(skip)]
    pub(crate) details: Details,
}

/// What only the text and the page show.
#[derive(Debug)]
pub(crate) struct Details {
    pub profile: String,
    pub seconds: f64,
    pub traces: Vec<Trace>,
    pub html: Option<ReportFile>,
}

/// One UE. Its figures count from its first frame of data.
#[derive(Debug, Serialize)]
pub struct UeResult {
    /// As in `ue[0]`.
    pub name: String,
    /// From the profile.
    pub path_loss_db: f64,
    /// As that of `access`.
    pub result: String,
    /// How many it sent.
    pub preambles: usize,
    /// The uplink blocks that it sent under power control.
    pub blocks: u64,
    /// Those that did not arrive as they were sent.
    pub block_errors: u64,
    /// The mean Es/N0 of its DPCCH, as the Node B measured it.
    pub sir_db: Option<f64>,
    /// The mean of the target for that.
    pub sir_target_db: Option<f64>,
    /// Its power in its last slot.
    pub power_dbm: Option<f64>,
    /// The blocks of its dedicated downlink.
    pub downlink_blocks: u64,
    /// Those that failed their CRC.
    pub downlink_block_errors: u64,
    /// The mean Es/N0 of that downlink's pilots.
    pub downlink_sir_db: Option<f64>,
    /// Its HS-DSCH, if it has one.
    pub hs_dsch: Option<HarqResult>,
    /// The same for an E-DCH.
    pub e_dch: Option<HarqResult>,
    /// Each preamble, at 7.68 Msps.
    pub preamble_list: Vec<Preamble>,
    /// Its message on the PRACH or a PCPCH.
    pub message: Option<Message>,
}

/// A channel with HARQ.
#[derive(Debug, Serialize)]
pub struct HarqResult {
    /// Those that the sender has done with.
    pub blocks: u64,
    /// Those of them that never arrived as they were sent.
    pub block_errors: u64,
    /// Those of all these blocks.
    pub transmissions: u64,
    /// The rate of the blocks that arrived, from the first transmission on.
    pub throughput_kbps: Option<f64>,
    /// The mean of the reports that the Node B read for an HS-DSCH.
    pub mean_cqi: Option<f64>,
}

impl From<&HarqTally> for HarqResult {
    fn from(tally: &HarqTally) -> Self {
        Self {
            blocks: tally.blocks[0],
            block_errors: tally.blocks[1],
            transmissions: tally.transmissions,
            throughput_kbps: tally.throughput_kbps().map(|rate| round(rate, 1)),
            mean_cqi: tally.mean_cqi().map(|cqi| round(cqi, 1)),
        }
    }
}

/// Runs the profile's Node B and UEs.
pub fn run(options: &Options, control: &Control) -> Result<Link> {
    let profile = options.profile.clone().unwrap_or(Definition::Named("link".into()));
    let profile = profile.load(&options.overrides.set)?;
    let deployment = profile.deployment.as_ref().filter(|own| !own.ues.is_empty());
    let lacks =
        || format!("{} has no [[ue]] table; `wcdma profiles link` shows an example", profile.name);
    let deployment = deployment.with_context(lacks)?;
    let seconds = InvalidValue::check(
        "--duration in s",
        options.duration.unwrap_or(DEFAULT_SECONDS),
        0.0..=MAX_SECONDS,
    )?;
    let mut guard = Guard::reading(&profile.files)?;
    let html = guard.claim_given("--html", &options.html)?;
    guard.announce(control)?;
    let mut run =
        Run::new(deployment, &options.impairments.impairments(), TRACED_SECONDS * CHIP_RATE)?;
    let (html, started) = (html.map(ReportFile::create).transpose()?, Instant::now());
    run.run((seconds * CHIP_RATE).round() as u64, control)?;
    let realtime_factor = round(seconds / started.elapsed().as_secs_f64(), 1);
    let bler = deployment.network.power_control().bler_target.unwrap_or(DEFAULT_BLER);
    let (mut ues, mut evidence) = (Vec::new(), Vec::new());
    for (index, (own, entry)) in run.ues.iter().zip(&deployment.ues).enumerate() {
        ues.push(UeResult::new(index, own, entry));
        evidence.push(ues[index].judge(entry.role, own.tally.has_message, bler));
    }
    let [nodeb_slot_us, ue_slot_us] =
        run.slot_times.each_ref().map(|times| times.quantile_us(0.999));
    let traces = run.ues.into_iter().map(|own| own.tally.trace).collect();
    Ok(Link {
        verdict: Verdict::of(evidence).into(),
        ues,
        collisions: run.collisions,
        realtime_factor,
        nodeb_slot_us,
        ue_slot_us,
        details: Details { profile: profile.name, seconds, traces, html },
    })
}

impl UeResult {
    fn new(index: usize, RunningUe { ue, tally, .. }: &RunningUe, entry: &UeEntry) -> Self {
        let access = Access::of(ue.report(), SampleRate::TWO_PER_CHIP, Some(UE_FULL_SCALE_DBM));
        let rounded = |db: Option<f64>| db.map(|db| round(db, 2));
        Self {
            name: format!("ue[{index}]"),
            path_loss_db: entry.path_loss_db,
            result: access.result,
            preambles: access.preambles.len(),
            blocks: tally.blocks[0],
            block_errors: tally.blocks[1],
            sir_db: rounded(tally.sir.db()),
            sir_target_db: rounded(tally.target.db()),
            power_dbm: rounded(tally.power_dbfs.map(|dbfs| dbfs + UE_FULL_SCALE_DBM)),
            downlink_blocks: tally.downlink_blocks[0],
            downlink_block_errors: tally.downlink_blocks[1],
            downlink_sir_db: rounded(tally.downlink_sir.db()),
            hs_dsch: entry.hsdpa.map(|_| (&tally.hs_dsch).into()),
            e_dch: entry.e_dch.as_ref().map(|_| (&tally.e_dch).into()),
            preamble_list: access.preambles,
            message: access.message,
        }
    }

    /// Its channels with HARQ, by name.
    pub(crate) fn harq(&self) -> impl Iterator<Item = (&'static str, &HarqResult)> {
        let all = [("HS-DSCH", &self.hs_dsch), ("E-DCH", &self.e_dch)];
        all.into_iter().filter_map(|(name, own)| Some((name, own.as_ref()?)))
    }

    /// The Node B `has_message` if it decoded that of the PRACH.
    fn judge(&self, role: Role, has_message: bool, bler: f64) -> Evidence {
        let mut evidence = Evidence::about(&self.name);
        match self.result.as_str() {
            "ack" if has_message || role == Role::Cpch => evidence.compared(1, "messages"),
            "ack" => evidence.fail("the Node B did not decode its message"),
            "nack" => evidence.fail("the cell refused it"),
            "none" => evidence.fail("the cell did not answer"),
            other => evidence.fail(other),
        }
        if role == Role::Access || self.result != "ack" {
            return evidence;
        }
        match self.sir_db.zip(self.sir_target_db) {
            Some((sir, target)) if (sir - target).abs() > MAX_SIR_ERROR_DB => {
                evidence.fail(format_args!(
                    "its SIR is {sir:.1} dB, not within {MAX_SIR_ERROR_DB} dB of {target:.1}"
                ));
            }
            Some(_) => evidence.compared(1, "SIRs"),
            None if self.blocks > 0 => evidence.fail("the Node B did not find its uplink"),
            None => {}
        }
        judge_blocks(&mut evidence, "uplink blocks", [self.blocks, self.block_errors], bler);
        for (name, own) in self.harq() {
            judge_blocks(
                &mut evidence,
                &format!("{name} blocks"),
                [own.blocks, own.block_errors],
                bler,
            );
        }
        if role != Role::Cpch {
            judge_blocks(
                &mut evidence,
                "downlink blocks",
                [self.downlink_blocks, self.downlink_block_errors],
                bler,
            );
        }
        evidence
    }
}

/// Allows the errors that the `bler` gives, and three standard deviations more.
fn judge_blocks(evidence: &mut Evidence, what: &str, [blocks, errors]: [u64; 2], bler: f64) {
    let expected = bler * blocks as f64;
    evidence.compared(blocks, what);
    if blocks == 0 {
        evidence.fail(format_args!("time ran out before its first {what}"));
    } else if errors == blocks || errors as f64 > expected + 3.0 * expected.sqrt() {
        evidence.fail(format_args!(
            "{errors} of {blocks} {what} are bad, too many for a BLER of {bler}"
        ));
    }
}
