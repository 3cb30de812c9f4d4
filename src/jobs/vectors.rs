//! `wcdma vectors`.

use super::options::Overrides;
use crate::capture::{listing, npy};
use crate::output::{Guard, ReportFile};
use crate::pipeline::{Generator, Impairments, Length, Settings, traces};
use crate::profile::{Definition, Profile};
use crate::stream::pump;
use crate::{Control, Error, quantity};
use anyhow::{Context, Result, ensure};
use serde::Serialize;
use std::path::{Path, PathBuf};
use wcdma_dsp::signal::Shaper;
use wcdma_dsp::tap::{Trace, Values};
use wcdma_dsp::time::FRAME_CHIPS;
use wcdma_dsp::units::SampleRate;
use wcdma_dsp::{Complex32, InvalidValue};

const EXAMPLES: &str = "\
Examples:
  wcdma vectors ul-12k2 --frames 4 -o bench
  wcdma vectors cell --frames 2 --rate 15.36M --bits 12 -o bench";

/// The longest TTI.
const DEFAULT_SECONDS: f64 = 0.08;
const DEFAULT_BITS: u32 = 16;
/// The samples are held in memory: 256 MB.
const MAX_SAMPLES: f64 = 32e6;

/// Write the bits at each step of the transmitter, its codes, chips and samples, for a test bench
#[derive(Clone, Debug, Default, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Options {
    /// A TOML file, or a name that `wcdma profiles` lists
    pub profile: Definition,
    /// Changes to the profile.
    #[command(flatten)]
    pub overrides: Overrides,
    /// The folder for the files, which is made if it is not there
    #[arg(short, long, value_name = "FOLDER", required = true)]
    pub output: Option<PathBuf>,
    /// Frames of 10 ms [default: 8, or as many as hold the first transmission]
    #[arg(long, value_name = "N")]
    pub frames: Option<usize>,
    /// The rate of the samples [default: 7.68M, doubled until it holds every carrier]
    #[arg(long, value_name = "SPS", value_parser = quantity::sample_rate)]
    pub rate: Option<SampleRate>,
    /// The word length of I and of Q, from 4 to 24 [default: 16]
    #[arg(long, value_name = "N")]
    pub bits: Option<u32>,
}

/// The test vectors of a profile. It is also their `manifest.json`.
#[derive(Debug, Serialize)]
pub struct Vectors {
    /// The built-in name or the path.
    pub profile: String,
    /// The length, in frames of 10 ms.
    pub frames: usize,
    /// That of `samples` and `pulse`.
    pub sample_rate: f64,
    /// In the order of the transmitter.
    pub vectors: Vec<Vector>,
    /// None if the options named no output.
    #[serde(skip)]
    pub folder: Option<PathBuf>,
}

/// What passed one step. Its files are `NAME.npy` and `NAME.hex`.
#[derive(Debug, Serialize)]
pub struct Vector {
    /// As in `dpch0.dtch.coded`.
    pub name: String,
    /// The step's place in the standard, as in `25.212 4.2.3`.
    pub clause: &'static str,
    /// `bits`, where 2 stands for DTX, or `complex`.
    pub kind: &'static str,
    /// The number of values.
    pub count: usize,
    /// The TTIs, frames or slots in which they passed: a length, and how many in a row have it.
    pub pieces: Vec<[usize; 2]>,
    /// The bits of a word of the hex file. A complex word is I above Q, in two's complement.
    pub width: u32,
    /// What a complex value is multiplied by in the hex file.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub scale: Option<f64>,
    /// The values themselves.
    #[serde(skip)]
    pub values: Values,
}

/// Runs the transmitters with their taps on, and writes the files if there is a folder.
pub fn run(options: &Options, control: &Control) -> crate::Result<Vectors> {
    let profile = options.profile.load(&options.overrides.set)?;
    let bits = InvalidValue::check("--bits", options.bits.unwrap_or(DEFAULT_BITS), 4..=24)?;
    let natural = || {
        (profile.natural_chips(DEFAULT_SECONDS) as usize / FRAME_CHIPS)
            .min(traces::max_frames(&profile))
    };
    let (frames, rate) =
        (options.frames.unwrap_or_else(natural), options.rate.unwrap_or(profile.rate()));
    let mut all = traces::of(&profile, frames)?;
    all.push(Trace::whole(
        "pulse",
        "25.101 6.8.1, 25.104 6.8.1",
        Shaper::pulse(rate).into_iter().map(Complex32::from).collect(),
    ));
    let mut vectors: Vec<_> = all.into_iter().map(|trace| Vector::new(trace, bits, None)).collect();
    let full_scale = f64::from(1 << (bits - 1));
    let samples = samples(&profile, (frames, rate), full_scale as f32, control)?;
    vectors.push(Vector::new(
        Trace::whole("samples", "25.213 4.4, 5.3", samples),
        bits,
        Some(full_scale),
    ));
    let vectors = Vectors {
        profile: profile.name,
        frames,
        sample_rate: rate.hz(),
        vectors,
        folder: options.output.clone(),
    };
    if let Some(folder) = &options.output {
        vectors.write(folder, Guard::reading(&profile.files)?, control)?;
    }
    Ok(vectors)
}

/// What `generate` writes, rounded to steps of one in `full_scale`.
fn samples(
    profile: &Profile,
    (frames, rate): (usize, SampleRate),
    full_scale: f32,
    control: &Control,
) -> Result<Vec<Complex32>> {
    let allowed = format!("at most {} at {rate}", (100.0 * MAX_SAMPLES / rate.hz()).floor());
    ensure!(
        frames as f64 * rate.hz() / 100.0 <= MAX_SAMPLES,
        InvalidValue::new("--frames", frames, allowed)
    );
    let settings = Settings {
        rate,
        length: Length::Seconds(frames as f64 / 100.0),
        level_dbfs: None,
        impairments: Impairments::default(),
    };
    let rounded =
        |part: f32| (part * full_scale).round().clamp(-full_scale, full_scale - 1.0) / full_scale;
    let mut samples = Vec::new();
    pump(&mut Generator::new(profile, &settings)?, control, |block| {
        samples
            .extend(block.antennas[0].iter().map(|x| Complex32::new(rounded(x.re), rounded(x.im))));
        Ok(())
    })?;
    Ok(control.check().map(|()| samples)?)
}

impl Vector {
    fn new(trace: Trace, bits: u32, scale: Option<f64>) -> Self {
        let pieces =
            trace.pieces.chunk_by(|a, b| a == b).map(|same| [same[0], same.len()]).collect();
        let (kind, width, scale) = match &trace.values {
            Values::Bits(bits) => ("bits", 1 + u32::from(bits.iter().any(|&bit| bit > 1)), None),
            Values::Levels(levels) => {
                ("complex", 2 * bits, scale.or_else(|| Some(fitting_scale(levels, bits))))
            }
        };
        Self {
            count: trace.count(),
            name: trace.name,
            clause: trace.clause,
            kind,
            pieces,
            width,
            scale,
            values: trace.values,
        }
    }

    fn files(&self) -> [(&'static str, Vec<u8>); 2] {
        let (descr, bytes, words) = match &self.values {
            Values::Bits(bits) => ("|u1", bits.clone(), listing::write_bits(bits)),
            Values::Levels(levels) => {
                let bytes =
                    levels.iter().flat_map(|x| [x.re, x.im]).flat_map(f32::to_le_bytes).collect();
                (
                    "<c8",
                    bytes,
                    listing::write_levels(levels, self.scale.unwrap_or(1.0), self.width / 2),
                )
            }
        };
        [
            ("npy", [npy::header(descr, &[self.count as u64], false), bytes].concat()),
            ("hex", words.into()),
        ]
    }
}

/// The least scale that makes every part a whole number of so many `bits`. Without one, the scale
/// that fills the word.
fn fitting_scale(levels: &[Complex32], bits: u32) -> f64 {
    /// Against the peak: the error of single precision, with a margin.
    const TOLERANCE: f64 = 2e-6;
    /// The peak is tried as each whole number up to this: more than the uplink's gain factors need.
    const MAX_STEPS: u32 = 512;
    let parts = || levels.iter().flat_map(|level| [level.re, level.im]).map(f64::from);
    let (peak, max) = (parts().fold(0.0, |peak, part| part.abs().max(peak)), (1 << (bits - 1)) - 1);
    let is_exact = |&steps: &u32| {
        let in_steps = parts().map(|part| part / peak * f64::from(steps));
        in_steps
            .into_iter()
            .all(|value| (value - value.round()).abs() <= TOLERANCE * f64::from(steps))
    };
    if peak > 0.0 {
        f64::from((1..=max.min(MAX_STEPS)).find(is_exact).unwrap_or(max)) / peak
    } else {
        1.0
    }
}

impl Vectors {
    fn write(&self, folder: &Path, mut guard: Guard, control: &Control) -> crate::Result<()> {
        if folder == Path::new("-") || folder.exists() && !folder.is_dir() {
            return Err(Error::Invalid(format!(
                "--output is {}, but must be a folder",
                folder.display()
            )));
        }
        std::fs::create_dir_all(folder)
            .with_context(|| Error::Fault(format!("cannot create {}", folder.display())))?;
        let mut write = |name: &str, bytes: &[u8]| {
            control.check()?;
            ReportFile::create(guard.claim("--output", &folder.join(name))?)?.complete(bytes)
        };
        for vector in &self.vectors {
            vector
                .files()
                .iter()
                .try_for_each(|(end, bytes)| write(&format!("{}.{end}", vector.name), bytes))?;
        }
        write(
            "manifest.json",
            (serde_json::to_string_pretty(self).context("cannot make the manifest")? + "\n")
                .as_bytes(),
        )
    }
}
