//! `wcdma compare`.

mod judge;
mod result;

pub use result::*;

use super::options::{FileOptions, Overrides};
use crate::capture::{Capture, Located, ReadOptions, Reader, Samples, listing};
use crate::output::Guard;
use crate::pipeline::{sum_of, traces};
use crate::profile::{Definition, Profile};
use crate::stream::Block;
use crate::suggest::did_you_mean;
use crate::{Control, quantity};
use anyhow::{Context, Result, bail, ensure};
use judge::{of_bits, of_levels};
use std::io::Read;
use std::path::{Path, PathBuf};
use wcdma_dsp::Complex32;
use wcdma_dsp::measure::compare::{EDGE_CHIPS, Sent, chips_of, compare_bits, compare_chips};
use wcdma_dsp::tap::{Trace, Values};
use wcdma_dsp::time::{CHIP_RATE, FRAME_CHIPS};
use wcdma_dsp::units::SampleRate;
use wcdma_dsp::verify::Verdict;

const EXAMPLES: &str = "\
Examples:
  wcdma compare ul-12k2 chips.npy --rate 3.84M
  wcdma compare ul-12k2 coded.hex --stage dtch.coded
  wcdma compare cell dac.cs16 --rate 15.36M

Gain, phase and delay are ignored. `wcdma vectors` lists the stages.";

/// What is compared at most: a time, and the values that are held.
const MAX_SECONDS: f64 = 1.0;
const MAX_VALUES: usize = 32_000_000;
/// Our signal is made so much longer than theirs, which may begin within it.
const SPARE_FRAMES: usize = 3;

/// Find where someone else's bits, chips or samples first differ from a profile's
#[derive(Clone, Debug, Default, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Options {
    /// A TOML file, or a name that `wcdma profiles` lists
    pub profile: Definition,
    /// Their values: any IQ file; .hex or .mem for $readmemh; or bits as text or .npy
    #[arg(required = true)]
    pub file: Option<Capture>,
    /// Changes to the profile.
    #[command(flatten)]
    pub overrides: Overrides,
    /// The step that they are of, as in dtch.coded [default: chips or samples, by the rate]
    #[arg(long, value_name = "NAME")]
    pub stage: Option<String>,
    /// Their sample rate, if the file doesn't say; 3.84M for one sample a chip
    #[arg(long, value_name = "SPS", value_parser = quantity::any_rate)]
    pub rate: Option<f64>,
    /// The word length of I and of Q in a hex file [default: half of its words']
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(2..=32))]
    pub bits: Option<u32>,
    /// How the file is read.
    #[command(flatten)]
    pub file_options: FileOptions,
}

/// Makes our values, and compares theirs with them.
pub fn run(options: &Options, control: &Control) -> crate::Result<Comparison> {
    let profile = options.profile.load(&options.overrides.set)?;
    let file = options.file.as_ref().context("name a file to compare")?;
    Guard::reading(profile.files.iter().map(PathBuf::as_path).chain(file.path()))?;
    let (_progress, job) =
        (control.progress("comparing", None), Job { options, file, profile, control });
    Ok(match options.stage.as_deref() {
        None => job.signal(options.rate)?,
        Some("chips") => job.signal(Some(CHIP_RATE))?,
        Some("samples") => job.signal(options.rate)?,
        Some(stage) => job.stage(stage)?,
    })
}

struct Job<'a> {
    options: &'a Options,
    file: &'a Capture,
    profile: Profile,
    control: &'a Control,
}

/// Their chips, symbols or samples.
struct Theirs {
    values: Vec<Complex32>,
    rate_hz: Option<f64>,
    /// What is known so far: damage to the file, and any part of it that was not read.
    verdict: Verdict,
}

impl Job<'_> {
    fn bytes(&self, path: &Path) -> Result<Vec<u8>> {
        let (mut bytes, name) = (Vec::new(), self.file.to_string());
        let file: Box<dyn Read> = match path == Path::new("-") {
            true => Box::new(std::io::stdin()),
            false => Box::new(std::fs::File::open(path).context(name.clone())?),
        };
        file.take(listing::MAX_BYTES + 1).read_to_end(&mut bytes).context(name.clone())?;
        ensure!(
            bytes.len() as u64 <= listing::MAX_BYTES,
            "{name} is over the limit of {} MiB",
            listing::MAX_BYTES >> 20
        );
        Ok(bytes)
    }

    fn levels(&self, rate_hz: Option<f64>, needs_rate: bool) -> Result<Theirs> {
        let is_hex = |path: &&Path| {
            path.extension().is_some_and(|end| {
                end.eq_ignore_ascii_case("hex") || end.eq_ignore_ascii_case("mem")
            })
        };
        let capture = match self.file.path().filter(is_hex) {
            Some(path) => {
                let name = self.file.to_string();
                let levels = listing::read_levels(&self.bytes(path)?, self.options.bits)
                    .context(name.clone())?;
                ensure!(!levels.is_empty(), "{name} holds no word");
                ensure!(
                    rate_hz.is_some() || !needs_rate,
                    "{name} has no rate: give --rate, which is 3.84M for chips, or --stage"
                );
                Capture::Memory(Samples::new(levels))
            }
            None => self.file.clone(),
        };
        let options = ReadOptions {
            rate_hz,
            keep_real: !needs_rate,
            ..self.options.file_options.options(self.control)
        };
        let mut reader = Reader::of(&Located::new(&capture)?, &options)?;
        ensure!(
            reader.contents().antennas == 1,
            "{} holds several channels; choose one with --file-channel",
            self.file
        );
        let rate_hz = reader.contents().rate_hz;
        ensure!(
            rate_hz.is_some() || !needs_rate,
            "nothing gives the rate of {}: give --rate, which is 3.84M for chips, or --stage",
            self.file
        );
        let limit = rate_hz.map_or(MAX_VALUES, |hz| MAX_VALUES.min((hz * MAX_SECONDS) as usize));
        let (mut values, mut block, mut verdict) =
            (Vec::new(), Block::default(), Verdict::default());
        while values.len() <= limit && reader.read(&mut block)? {
            self.control.check()?;
            values.extend(&block.antennas[0]);
        }
        if values.len() > limit {
            values.truncate(limit);
            verdict.not_checked(format!("all after the first {limit} values"));
        }
        reader.damage().add_to(&mut verdict);
        Ok(Theirs { values, rate_hz, verdict })
    }

    /// Compares chips, or the samples of each carrier. The result is that of the first that differs.
    fn signal(&self, rate_hz: Option<f64>) -> Result<Comparison> {
        let Theirs { values, rate_hz, mut verdict } = self.levels(rate_hz, true)?;
        let rate_hz = rate_hz.unwrap_or(CHIP_RATE);
        let are_chips = rate_hz == CHIP_RATE;
        let start = self
            .profile
            .sources()
            .filter_map(|source| source.bursts().next())
            .map(|burst| burst.chips.start)
            .min();
        let frames = ((values.len() as f64 * CHIP_RATE / rate_hz) as usize
            + start.unwrap_or(0) as usize)
            / FRAME_CHIPS
            + SPARE_FRAMES;
        let length = frames.min(traces::max_frames(&self.profile).max(SPARE_FRAMES)) * FRAME_CHIPS;
        let carriers =
            if are_chips { vec![(0.0, self.profile.clone())] } else { self.profile.carriers() };
        let mut results = Vec::new();
        for (hz, own) in &carriers {
            self.control.check()?;
            let (ours, edge) =
                (sum_of(own.sources(), length), if are_chips { 0 } else { EDGE_CHIPS });
            let filtered = (!are_chips)
                .then(|| chips_of(&values, SampleRate::new(rate_hz)?, *hz, &ours))
                .transpose()?;
            let theirs = filtered.as_ref().unwrap_or(&values);
            let sources: Vec<_> = own.sources().map(|source| Sent::new(source, length)).collect();
            let found = compare_chips(&ours, theirs, edge, &sources);
            let subject = if carriers.len() > 1 {
                format!("the carrier at {:+} MHz", hz / 1e6)
            } else {
                self.file.to_string()
            };
            let trace = Trace::whole(if are_chips { "chips" } else { "samples" }, "", ours);
            let (evidence, result) = of_levels(subject, &trace, theirs.len(), found);
            verdict.add(evidence);
            results.push(result);
        }
        let worst = results.iter().position(|result| result.first_difference.is_some());
        Ok(Comparison { verdict: verdict.into(), ..results.swap_remove(worst.unwrap_or(0)) })
    }

    /// The steps of enough frames to give `count` values at `stage`, and its place among them.
    fn traces(&self, stage: &str, count: usize) -> Result<(Vec<Trace>, usize)> {
        let max = traces::max_frames(&self.profile);
        let mut frames = (self.profile.natural_chips(0.08) as usize / FRAME_CHIPS).min(max);
        loop {
            self.control.check()?;
            let all = traces::of(&self.profile, frames)?;
            let index = find(&all, stage)?;
            let has_ended =
                self.profile.end().is_some_and(|end| end <= (frames * FRAME_CHIPS) as u64);
            if all[index].count() >= count || all[index].is_fixed || has_ended || frames == max {
                return Ok((all, index));
            }
            frames = max.min(frames * (count / all[index].count() + 1));
        }
    }

    fn stage(&self, stage: &str) -> Result<Comparison> {
        let (all, index) = self.traces(stage, 0)?;
        if matches!(all[index].values, Values::Levels(_)) {
            let Theirs { values, mut verdict, .. } = self.levels(None, false)?;
            let (all, index) = self.traces(stage, values.len())?;
            let Values::Levels(ours) = &all[index].values else {
                bail!("{stage} holds no symbols")
            };
            let (evidence, result) = of_levels(
                self.file.to_string(),
                &all[index],
                values.len(),
                compare_chips(ours, &values, 0, &[]),
            );
            verdict.add(evidence);
            return Ok(Comparison { verdict: verdict.into(), ..result });
        }
        let theirs = match self.file.path() {
            Some(path) => listing::read_bits(&self.bytes(path)?).context(self.file.to_string())?,
            None => listing::bits_of(&Vec::from_iter(
                self.levels(None, false)?.values.iter().map(|value| value.re),
            ))?,
        };
        let (all, index) = self.traces(stage, theirs.len())?;
        let (trace, found) = (&all[index], compare_bits(&all[index], &theirs, &all));
        let Values::Bits(ours) = &trace.values else { bail!("{stage} holds no bits") };
        Ok(of_bits(self.file.to_string(), trace, [ours, &theirs], found))
    }
}

/// The step whose name is `stage`, or ends with it.
fn find(all: &[Trace], stage: &str) -> Result<usize> {
    let names = || all.iter().map(|trace| trace.name.as_str());
    let short_names = || names().filter_map(|name| Some(name.split_once('.')?.1));
    let ending: Vec<_> = names()
        .enumerate()
        .filter(|(_, name)| *name == stage || name.ends_with(&format!(".{stage}")))
        .collect();
    match &ending[..] {
        [(index, _)] => Ok(*index),
        [] => bail!(
            "there is no stage {stage:?}{} `wcdma vectors` lists them",
            did_you_mean(stage, &Vec::from_iter(names().chain(short_names())))
        ),
        several => bail!(
            "--stage {stage} may be {}",
            Vec::from_iter(several.iter().take(8).map(|each| each.1)).join(" or ")
        ),
    }
}
