//! The sum of the shards of a run.

use super::{Shard, Sweep, Table};
use anyhow::{Context, Result, bail, ensure};
use std::io::Read;
use std::path::{Path, PathBuf};
use wcdma_dsp::order::Order;

/// Fifty times the whole table.
const MAX_BYTES: u64 = 32 << 20;

/// What a run of `simulate` gives.
#[derive(Clone, Debug)]
pub enum Results {
    Sweep(Box<Sweep>),
    Table(Table),
}

impl Results {
    /// The sum of the JSON outputs in `files`, which must be all the shards of one run. A file may
    /// hold several, one after another.
    pub fn merge(files: &[PathBuf]) -> Result<Self> {
        let mut parts = Vec::new();
        for file in files {
            let read =
                Self::read(file).with_context(|| format!("cannot merge {}", file.display()))?;
            parts.extend(read.into_iter().map(|part| (file.display(), part)));
        }
        parts.order_by_key(|(_, part)| part.shard().number);
        let ((first_name, first), rest) =
            parts.split_first().context("there is nothing to merge")?;
        let mut sum = first.clone();
        for (name, part) in rest {
            sum.add(part).with_context(|| format!("{name} does not belong with {first_name}"))?;
        }
        if let Some([(a, part), (b, _)]) =
            parts.array_windows().find(|[a, b]| a.1.shard() == b.1.shard())
        {
            bail!("{a} and {b} are both shard {}", String::from(part.shard()));
        }
        let of = first.shard().of;
        let present = |number: u64| parts.binary_search_by_key(&number, |(_, p)| p.shard().number);
        if let Some(missing) = (1..=of).find(|&number| present(number).is_err()) {
            bail!("shard {missing}/{of} is missing: {} of the {of} were given", parts.len());
        }
        match &mut sum {
            Self::Sweep(sweep) => sweep.shard = Shard::WHOLE,
            Self::Table(table) => table.shard = Shard::WHOLE,
        }
        Ok(sum)
    }

    pub fn shard(&self) -> Shard {
        match self {
            Self::Sweep(sweep) => sweep.shard,
            Self::Table(table) => table.shard,
        }
    }

    fn read(file: &Path) -> Result<Vec<Self>> {
        const WANTED: &str = "it is not what `wcdma simulate --json` prints";
        let mut bytes = Vec::new();
        std::fs::File::open(file)?.take(MAX_BYTES + 1).read_to_end(&mut bytes)?;
        ensure!(bytes.len() as u64 <= MAX_BYTES, "it is over the limit of {} MiB", MAX_BYTES >> 20);
        let (text, ..) = encoding_rs::UTF_8.decode(&bytes);
        ensure!(!text.trim().is_empty(), "it is empty; did its run end?");
        let part = |value: serde_json::Value| match value.get("curves") {
            Some(_) => serde_json::from_value(value).map(Self::Table),
            None => serde_json::from_value(value).map(Self::Sweep),
        };
        let values = serde_json::Deserializer::from_str(&text).into_iter();
        values.map(|value| value.and_then(part).context(WANTED)).collect()
    }

    fn add(&mut self, other: &Self) -> Result<()> {
        ensure!(self.shard().of == other.shard().of, "the number of shards differs");
        match (self, other) {
            (Self::Sweep(sum), Self::Sweep(part)) => {
                let mut setup = part.setup.clone();
                // Machines may keep one profile in different places.
                setup.profile.clone_from(&sum.setup.profile);
                ensure!(setup == sum.setup, "the profile or a flag differs");
                let levels = |sweep: &Sweep| {
                    sweep.points.iter().map(|p| (p.value, p.ecn0_db)).collect::<Vec<_>>()
                };
                ensure!(levels(sum) == levels(part), "the levels differ");
                sum.points
                    .iter_mut()
                    .zip(&part.points)
                    .for_each(|(sum, part)| sum.tally.add(&part.tally));
            }
            (Self::Table(sum), Self::Table(part)) => {
                ensure!(sum.seed == part.seed, "the seed differs");
                sum.curves.extend_from_slice(&part.curves);
                sum.curves.order_by_key(|curve| curve.number);
            }
            _ => bail!("one is a sweep, and the other the table"),
        }
        Ok(())
    }
}
