//! Profiles: TOML text, read into sources that are known to be valid.

mod access;
pub(crate) mod announced;
pub(crate) mod built_in;
mod cell;
mod clash;
mod compressed;
mod data;
mod definition;
mod dpch;
mod files;
mod format;
mod hspa;
mod network;
mod overrides;
mod resolved;
mod schedule;
mod stated;
mod table;
#[cfg(test)]
mod tests;
mod transport;

pub use definition::Definition;
pub(crate) use network::{Deployment, MAX_DELAY_CHIPS, Role, UeEntry};
pub use overrides::Override;
pub use resolved::Resolved;

use crate::quantity;
use anyhow::{Context, Result, bail, ensure};
use files::DataFiles;
use std::path::{Path, PathBuf};
use table::Table;
use wcdma_dsp::InvalidValue;
use wcdma_dsp::band::Link;
use wcdma_dsp::order::Order;
use wcdma_dsp::physical::Cell;
use wcdma_dsp::propagation::Lane;
use wcdma_dsp::time::{CHIP_RATE, FRAME_CHIPS, SLOT_CHIPS};
use wcdma_dsp::tx::{Signal, Source};
use wcdma_dsp::units::{SampleRate, db_to_power};
use wcdma_dsp::verify::Stated;

const MAX_SOURCES: usize = 128;
/// Half of the highest sample rate that radios and generators commonly have, less a margin.
const MAX_OFFSET_HZ: f64 = 200e6;
/// At 4 dB the EVM of a cell is already past every limit.
const CREST_FACTORS_DB: std::ops::RangeInclusive<f64> = 4.0..=20.0;

/// Each kind of source, with the reader of its table.
type Kind = (&'static str, fn(&mut Table) -> Result<Signal>);
const KINDS: &[Kind] = &[
    ("dpch", dpch::read),
    ("prach", access::prach),
    ("pcpch", access::pcpch),
    ("cell", cell::read),
];

/// One source or more, whose signals add.
#[derive(Clone, Debug)]
pub struct Profile {
    /// The built-in name or the path.
    pub name: String,
    /// Its `description` key.
    pub description: String,
    /// By kind, and within a kind as written.
    pub entries: Vec<Entry>,
    /// The peak-to-average ratio to which their sum is reduced.
    pub crest_factor_db: Option<f64>,
    /// Every file that it was read from.
    pub files: Vec<PathBuf>,
    /// What `link` runs, if it has tables for that.
    pub(crate) deployment: Option<Box<Deployment>>,
}

/// One source of a profile.
#[derive(Clone, Debug)]
pub struct Entry {
    /// As in `dpch[0]`.
    pub name: String,
    /// What it sends, and when.
    pub source: Source,
    /// Its carrier, and any propagation channel of its own.
    pub lane: Lane,
    pub(crate) stated: Stated,
}

impl Profile {
    /// Reads the file `path` if there is one, and otherwise the built-in profile of that name.
    pub(crate) fn load(path: &Path, overrides: &[Override]) -> Result<Self> {
        let name = path.display().to_string();
        if path.exists() && !path.is_dir() {
            let bytes = files::read(path)?;
            let folder = path.parent().unwrap_or(Path::new(""));
            let mut profile =
                Self::parse(&name, &encoding_rs::UTF_8.decode(&bytes).0, folder, overrides)?;
            profile.files.push(path.into());
            return Ok(profile);
        }
        let Some(text) = built_in::text(&name) else {
            bail!("{name} is neither a file nor a built-in profile{}", built_in::advice(&name));
        };
        Self::parse(&name, text, Path::new(""), overrides)
    }

    /// Whether the name alone shows `path` to be a profile.
    pub(crate) fn is_named_by(path: &Path) -> bool {
        let is_toml = path.extension().is_some_and(|end| end.eq_ignore_ascii_case("toml"));
        is_toml || (!path.is_file() && built_in::text(&path.to_string_lossy()).is_some())
    }

    /// Files that `text` names are looked for in `folder`.
    pub(crate) fn parse(
        name: &str,
        text: &str,
        folder: &Path,
        overrides: &[Override],
    ) -> Result<Self> {
        let read = || {
            let mut keys = parse_toml(text)?;
            overrides.iter().try_for_each(|change| change.apply(&mut keys))?;
            Self::read(name, &mut Table::new(keys, &DataFiles::in_folder(folder)))
        };
        read().with_context(|| name.to_owned())
    }

    fn read(name: &str, table: &mut Table) -> Result<Self> {
        let description = table.text("description")?.unwrap_or_default();
        let crest = table.number("crest_factor_db")?;
        let crest_factor_db = crest
            .map(|db| InvalidValue::check("crest_factor_db", db, CREST_FACTORS_DB))
            .transpose()?;
        let mut entries = Vec::new();
        for &(kind, signal) in KINDS {
            let read = |table: &mut Table| {
                Ok((stated::read(table)?, lane(table)?, schedule::source(table, signal)?))
            };
            let sources = table.tables(kind, MAX_SOURCES, read)?;
            let entry = |(index, (stated, lane, source))| Entry {
                name: format!("{kind}[{index}]"),
                source,
                lane,
                stated,
            };
            entries.extend(sources.into_iter().enumerate().map(entry));
        }
        let tables = network::Tables::read(table)?;
        table.finish()?;
        ensure!(
            !entries.is_empty(),
            "it has no source; add a [[dpch]], [[prach]], [[pcpch]] or [[cell]] table"
        );
        InvalidValue::check("the number of sources", entries.len(), 1..=MAX_SOURCES)?;
        let mut profile = Self {
            name: name.into(),
            description,
            entries,
            crest_factor_db,
            files: table.files.paths(),
            deployment: None,
        };
        for (_, Self { entries, .. }) in profile.carriers() {
            clash::check(&Vec::from_iter(
                entries.iter().map(|entry| (&*entry.name, &entry.source)),
            ))?;
        }
        ensure!(
            crest_factor_db.is_none() || !profile.has_own_paths(),
            "crest_factor_db is for one transmitter, so no source can have a propagation of its own"
        );
        profile.deployment = tables.deploy(|| profile.answering_cell().cloned())?.map(Box::new);
        Ok(profile)
    }

    /// Each carrier's offset, from the lowest up, with the profile of its sources alone.
    pub fn carriers(&self) -> Vec<(f64, Self)> {
        let mut entries = self.entries.clone();
        entries.order_by(|a, b| a.lane.offset_hz.total_cmp(&b.lane.offset_hz));
        let carriers = entries.chunk_by(|a, b| a.lane.offset_hz == b.lane.offset_hz);
        carriers
            .map(|own| (own[0].lane.offset_hz, Self { entries: own.to_vec(), ..self.clone() }))
            .collect()
    }

    /// The sample rate at which it is made by default: 7.68 Msps, doubled until it holds every carrier.
    pub fn rate(&self) -> SampleRate {
        Lane::fitting_rate(self.entries.iter().map(|entry| &entry.lane))
    }

    /// Whether a source has a propagation channel of its own.
    pub(crate) fn has_own_paths(&self) -> bool {
        self.entries.iter().any(|entry| entry.lane.channel.is_some())
    }

    /// Its one cell, if a Node B can run that.
    pub(crate) fn answering_cell(&self) -> Result<&Cell> {
        let example = "`wcdma profiles nodeb` shows an example";
        let [Entry { source, lane, .. }] = &self.entries[..] else {
            bail!("a Node B needs one [[cell]] and no other source; {example}");
        };
        let Signal::Cell(cell) = source.signal() else {
            bail!("a Node B needs a [[cell]]; {example}")
        };
        ensure!(
            cell.access().is_some(),
            "cell[0] has no [cell.rach], which a Node B needs; {example}"
        );
        let schedule = source.schedule();
        ensure!(
            schedule.delay_chips + schedule.start_chips == 0 && source.first_end().is_none(),
            "cell[0] has a delay, a start or a duration, but a Node B is on from sample 0"
        );
        ensure!(
            *lane == Lane::default() && self.crest_factor_db.is_none(),
            "a Node B takes no carrier_offset_hz, propagation or crest_factor_db"
        );
        Ok(cell)
    }

    /// The sources of its entries.
    pub fn sources(&self) -> impl Iterator<Item = &Source> + Clone {
        self.entries.iter().map(|entry| &entry.source)
    }

    /// The cell that a receiver of `cell` cancels, if that has coded channels: the strongest other.
    pub(crate) fn interferer(&self, cell: &Cell) -> Option<&Cell> {
        let is_coded = cell.config().channels.iter().any(|channel| channel.transport.is_some());
        let cells = self.sources().filter_map(|source| match source.signal() {
            Signal::Cell(other) if other.config().primary_code != cell.config().primary_code => {
                Some((source.power_db(), other))
            }
            _ => None,
        });
        cells.max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, other)| other).filter(|_| is_coded)
    }

    /// The downlink if it has only cells.
    pub fn link(&self) -> Link {
        let is_cell = |source: &Source| source.signal().link() == Link::Downlink;
        if self.sources().all(is_cell) { Link::Downlink } else { Link::Uplink }
    }

    /// The sum of the sources' powers, each while it is on.
    pub fn power(&self) -> f64 {
        self.sources().map(|source| db_to_power(source.power_db())).sum()
    }

    /// The chip after the last burst, if every source ends.
    pub fn end(&self) -> Option<u64> {
        self.sources().try_fold(0, |latest, source| Some(source.end()?.max(latest)))
    }

    /// Whole frames that last `default` seconds or more. They hold all of a source that ends, the
    /// first transmission of one that repeats, and half as long of one that starts late.
    pub fn natural_chips(&self, default: f64) -> u64 {
        let default = (default * CHIP_RATE).round() as u64;
        let needed = |source: &Source| {
            let start = || source.bursts().last().map_or(0, |burst| burst.chips.start);
            let end = source.end().or(source.first_end()).map(|end| end + SLOT_CHIPS as u64);
            end.unwrap_or_else(|| start() + default / 2)
        };
        self.sources().map(needed).fold(default, u64::max).next_multiple_of(FRAME_CHIPS as u64)
    }
}

fn lane(table: &mut Table) -> Result<Lane> {
    let offset = table.text("carrier_offset_hz")?.map(|text| {
        let hz = quantity::hertz(&text).ok().filter(|hz| hz.abs() <= MAX_OFFSET_HZ);
        hz.ok_or_else(|| {
            InvalidValue::new(
                "carrier_offset_hz",
                text,
                format_args!("within ±{} MHz, as in 5e6 or \"5M\"", MAX_OFFSET_HZ / 1e6),
            )
        })
    });
    let channel = table
        .text("propagation")?
        .map(|text| text.parse().map_err(|error: InvalidValue| error.named("propagation")));
    Ok(Lane { offset_hz: offset.transpose()?.unwrap_or(0.0) + 0.0, channel: channel.transpose()? })
}

fn parse_toml(text: &str) -> Result<toml::Table> {
    ensure!(!text.contains('\0'), "it is not text; a profile is a TOML file");
    // Old Macs end lines with a lone CR, and pages that are copied from hold no-break spaces.
    let text = text.replace("\r\n", "\n").replace('\r', "\n").replace('\u{a0}', " ");
    text.parse().map_err(|error: toml::de::Error| {
        let at = text.floor_char_boundary(error.span().map_or(0, |span| span.start));
        let number = text[..at].matches('\n').count();
        let line = text.lines().nth(number).unwrap_or_default().trim();
        let curly = line.contains(['\u{201c}', '\u{201d}', '\u{2018}', '\u{2019}']);
        let hint = match () {
            () if curly => "; use straight quotes",
            () if line.starts_with("```") => "; remove the Markdown fence",
            () => "",
        };
        anyhow::anyhow!("line {}: {}{hint}: {line:.80}", number + 1, error.message().trim_end())
    })
}
