//! Scans a capture or a radio: finds its carriers, and runs the library's scanner on each.

mod carrier;
pub mod live;
mod outliers;

pub mod pcap;
mod place;

use crate::stream::{Chunk, StreamInfo, Then};
use crate::threads::Threads;
use anyhow::Result;
use carrier::Carrier;
pub use carrier::{CLOCK_PPM, Cell, OFFSET_HZ};
pub use outliers::Outliers;
pub use place::Tuning;
use rayon::prelude::*;
use wcdma_dsp::band::Channel;
use wcdma_dsp::measure::looks_like_uplink;
use wcdma_dsp::order::Order;
use wcdma_dsp::rx::cell::{BchBlock, CarrierSpectrum, find_carriers};
use wcdma_dsp::time::CHIP_RATE;

/// A carrier that shows this near to one that is being searched is left to that search.
const SAME_SEARCH_HZ: f64 = 100e3;
/// Multipath can move a carrier's estimate beyond the reach of one search. Two more, this far to each
/// side, continue it.
const FLANK_HZ: f64 = 370e3;
/// What lies this near to a carrier with cells is part of it.
const SAME_CARRIER_HZ: f64 = 3e6;
/// How near to its expected place an image of a carrier lies.
const GHOST_HZ: f64 = 5e3;
/// A carrier without cells is given up when the spectrum has not shown it for this long.
const PATIENCE_SECONDS: f64 = 2.0;
/// How often carriers that the spectrum does not show are looked for, besides at the end.
const HIDDEN_SECONDS: f64 = 1.0;
/// The most carriers, and the most that are worked on at once. Both bound the memory.
const MAX_CARRIERS: usize = 16;
const SIDE_BY_SIDE: usize = 2;

/// The samples that a scan takes at once: 160 ms, in which the cell search gives its first results,
/// or 128 MB if that is less.
pub fn chunk_samples(info: StreamInfo) -> usize {
    ((0.16 * info.rate.hz()).ceil() as usize).min(1 << 24)
}

/// A broadcast block, and where and when it was heard.
pub struct Heard {
    pub block: BchBlock,
    pub carrier: usize,
    pub channel: Option<Channel>,
    pub seconds: f64,
}

/// What a scan has found.
#[derive(Default)]
pub struct Findings {
    /// The strongest first.
    pub cells: Vec<Cell>,
    pub searched: Vec<Searched>,
    /// Frequencies, which are radio frequencies if the centre is known, and powers in dB.
    pub spectrum: Vec<(f64, f64)>,
    pub seconds: f64,
    pub gaps: u64,
    pub outliers: Outliers,
    /// Whether there were more carriers or cells than a scan has room for.
    pub overflowed: bool,
    /// Whether a carrier without cells looks like an uplink.
    pub uplink: bool,
}

impl Findings {
    /// What was left out. Each is one sentence.
    pub fn notes(&self) -> impl Iterator<Item = String> {
        let limit = format!(
            "some cells may be missing, since a scan has room for {MAX_CARRIERS} carriers, 48 cells \
             on each, and 8 with one code; --shift scans one carrier alone"
        );
        self.outliers.note().into_iter().chain(self.overflowed.then_some(limit))
    }
}

/// A place in the capture at which cells were looked for.
pub struct Searched {
    pub carrier: usize,
    /// On the scale of [`Findings::spectrum`].
    pub hz: f64,
    pub slot_profile: Vec<f32>,
}

pub struct Scan {
    info: StreamInfo,
    tuning: Tuning,
    carriers: Vec<Carrier>,
    /// The only place to search, if the carriers are not to be looked for.
    only_hz: Option<f64>,
    /// The number of the next carrier.
    next_number: usize,
    /// Of the first chunk in which a cell was found, or else of the longest.
    spectrum: (usize, Vec<(f64, f64)>),
    position: u64,
    /// The position from which hidden carriers are next looked for.
    hidden_due: u64,
    /// The same for the test for an uplink.
    uplink_due: u64,
    gaps: u64,
    outliers: Outliers,
    overflowed: bool,
    uplink: bool,
}

impl Scan {
    pub fn new(info: StreamInfo, tuning: Tuning) -> Self {
        Self {
            info,
            tuning,
            carriers: Vec::new(),
            only_hz: tuning.shift_hz.map(|_| tuning.expected_hz()),
            next_number: 0,
            spectrum: Default::default(),
            position: info.first_sample,
            hidden_due: 0,
            uplink_due: 0,
            gaps: 0,
            outliers: Outliers::default(),
            overflowed: false,
            uplink: false,
        }
    }

    /// The same scan of one carrier alone, which lies near `hz` and gets this `number`.
    fn only(self, hz: f64, number: usize) -> Self {
        Self { only_hz: Some(hz), next_number: number, ..self }
    }

    /// Scans the next samples, and gives the blocks that they yield, in order of time.
    pub fn take(&mut self, chunk: &mut Chunk) -> Result<Vec<Heard>> {
        self.outliers.remove(&mut chunk.samples, chunk.start);
        let chunk = &*chunk;
        let had_cells = self.carriers.iter().any(Carrier::has_cells);
        let rate = self.info.rate;
        let (spectrum, heard) = rayon::join(
            || CarrierSpectrum::of(&chunk.samples, rate, &Threads),
            || {
                let take = |two: &mut [Carrier]| {
                    Vec::from_par_iter(two.par_iter_mut().map(|c| c.take(chunk)))
                };
                self.carriers.chunks_mut(SIDE_BY_SIDE).flat_map(take).collect::<Result<Vec<_>>>()
            },
        );
        let mut blocks: Vec<_> = heard?.into_iter().flatten().collect();
        let expected = self.only_hz.unwrap_or(self.tuning.expected_hz());
        let shown = if self.only_hz.is_some() { Vec::new() } else { spectrum.carriers() };
        let snapped =
            |&hz: &f64| if (hz - expected).abs() < SAME_SEARCH_HZ { expected } else { hz };
        blocks.extend(self.open(shown.iter().map(snapped).collect(), true, chunk)?);
        let mut hidden = self.hidden_carriers(chunk);
        hidden.retain(|&hz| !spectrum.is_spur(hz, shown.first().copied()));
        blocks.extend(self.open(hidden.iter().map(snapped).collect(), true, chunk)?);
        // A cell that is too weak for either is likely where the capture was tuned.
        if !spectrum.is_spur(expected, shown.first().copied()) {
            let surveyed = self.only_hz.is_some() && self.tuning.shift_hz.is_none();
            blocks.extend(self.open(vec![expected], surveyed, chunk)?);
        }
        let patience = (PATIENCE_SECONDS * self.info.rate.hz()) as u64;
        self.carriers.retain(|c| chunk.start <= c.shown_at + patience || c.has_cells());

        let is_due = chunk.start >= self.uplink_due || chunk.then == Then::End;
        if is_due
            && !self.uplink
            && !self.carriers.iter().any(Carrier::has_cells)
            && let Some(hz) = spectrum.carriers().first()
        {
            self.uplink_due = chunk.start + (HIDDEN_SECONDS * self.info.rate.hz()) as u64;
            self.uplink = looks_like_uplink(&chunk.samples, self.info.rate, *hz)?;
        }
        let first_cells = !had_cells && self.carriers.iter().any(Carrier::has_cells);
        if !had_cells && chunk.samples.len() > self.spectrum.0 / if first_cells { 8 } else { 1 } {
            self.spectrum = (chunk.samples.len(), spectrum.spectrum);
        }
        self.position = chunk.end();
        self.gaps += u64::from(chunk.then == Then::Gap);
        Ok(self.heard(blocks))
    }

    /// Where `chunk` has carriers that no search has covered, if it is time to look.
    fn hidden_carriers(&mut self, chunk: &Chunk) -> Vec<f64> {
        if self.only_hz.is_some() || (chunk.start < self.hidden_due && chunk.then != Then::End) {
            return Vec::new();
        }
        self.hidden_due = chunk.start + (HIDDEN_SECONDS * self.info.rate.hz()) as u64;
        let known: Vec<_> = self.carriers.iter().filter_map(Carrier::found_hz).collect();
        let clock_ppm = CLOCK_PPM + self.tuning.ppm.abs();
        let mut places = find_carriers(&chunk.samples, self.info.rate, clock_ppm, &known);
        places.retain(|hz| {
            let covers = |carrier: &&mut Carrier| (carrier.hz - hz).abs() < carrier.searched_hz;
            let searched = self.carriers.iter_mut().find(covers);
            searched.map(|carrier| carrier.shown_at = chunk.start).is_none()
        });
        places
    }

    /// Begins to search at those of `places` that are new. They are `rough` if a spectrum gave them.
    fn open(&mut self, mut places: Vec<f64>, rough: bool, chunk: &Chunk) -> Result<Vec<Heard>> {
        places.retain(|hz| {
            let covers = |carrier: &&mut Carrier| {
                let apart = (carrier.hz - hz).abs();
                apart < SAME_SEARCH_HZ || (apart < SAME_CARRIER_HZ && carrier.has_cells())
            };
            let known = self.carriers.iter_mut().find(covers);
            known.map(|carrier| carrier.shown_at = chunk.start).is_none()
                && !chunk.samples.is_empty()
        });
        self.overflowed |= self.carriers.len() + places.len() > MAX_CARRIERS;
        places.truncate(MAX_CARRIERS - self.carriers.len());
        let mut blocks = Vec::new();
        for places in places.chunks(SIDE_BY_SIDE) {
            let open = |(index, &hz)| self.home_in(self.next_number + index, hz, rough, chunk);
            let opened: Result<Vec<_>> = places.par_iter().enumerate().map(open).collect();
            for (carrier, heard) in opened? {
                self.carriers.push(carrier);
                self.next_number += 1;
                blocks.extend(heard);
            }
        }
        Ok(blocks)
    }

    /// A carrier near `hz` that has scanned `chunk`, with its filter centred on its cells.
    fn home_in(
        &self,
        number: usize,
        hz: f64,
        rough: bool,
        chunk: &Chunk,
    ) -> Result<(Carrier, Vec<Heard>)> {
        let rate = self.info.rate;
        let scan = |hz: f64| -> Result<_> {
            let hz = hz - (hz / rate.hz()).round() * rate.hz();
            tracing::info!("searching at {:+.3} MHz", hz / 1e6);
            let mut carrier = Carrier::new(number, hz, rate, self.tuning, chunk.start)?;
            carrier.take(chunk).map(|blocks| (carrier, blocks))
        };
        let better = |best: (Carrier, _), hz: f64| -> Result<_> {
            Ok(Some(scan(hz)?).filter(|(carrier, _)| carrier.has_cells()).unwrap_or(best))
        };
        let mut best = scan(hz)?;
        best.0.searched_hz = if rough { FLANK_HZ } else { 0.0 };
        for flank in [hz - FLANK_HZ, hz + FLANK_HZ] {
            if rough && !best.0.has_cells() {
                best = better(best, flank)?;
            }
        }
        match best.0.found_hz().filter(|found| (found - best.0.hz).abs() > SAME_SEARCH_HZ) {
            Some(found) => better(best, found),
            None => Ok(best),
        }
    }

    /// Those of `blocks` whose cell is listed, each with its channel.
    fn heard(&self, mut blocks: Vec<Heard>) -> Vec<Heard> {
        let cells = self.cells();
        blocks.retain_mut(|heard| {
            let key = (heard.carrier, heard.block.code, heard.block.instance);
            let cell =
                cells.iter().find(|c| (c.carrier, c.detected.code, c.detected.instance) == key);
            heard.channel = cell.and_then(|cell| cell.place.channel);
            cell.is_some()
        });
        blocks.order_by(|a, b| a.seconds.total_cmp(&b.seconds));
        blocks
    }

    /// The cells so far, the strongest first.
    pub fn cells(&self) -> Vec<Cell> {
        let mut all: Vec<_> = self
            .carriers
            .iter()
            .flat_map(|carrier| carrier.cells(self.info.first_sample..self.position))
            .collect();
        all.order_by(|a, b| b.detected.cpich_power_db.total_cmp(&a.detected.cpich_power_db));
        let mut cells: Vec<Cell> = Vec::new();
        for cell in all {
            if !cells.iter().any(|stronger| is_ghost(&cell, stronger)) {
                cells.push(cell);
            }
        }
        sort(&mut cells);
        cells
    }

    /// Seconds of samples so far.
    pub fn seconds(&self) -> f64 {
        (self.position - self.info.first_sample) as f64 / self.info.rate.hz()
    }

    pub fn findings(self) -> Findings {
        let centre = self.tuning.centre_hz.unwrap_or(0.0);
        let searched = |carrier: &Carrier| Searched {
            carrier: carrier.number,
            hz: centre + carrier.hz,
            slot_profile: carrier.slot_profile().to_vec(),
        };
        Findings {
            cells: self.cells(),
            searched: self.carriers.iter().map(searched).collect(),
            spectrum: self.spectrum.1.iter().map(|&(hz, db)| (centre + hz, db)).collect(),
            seconds: self.seconds(),
            gaps: self.gaps,
            outliers: self.outliers,
            uplink: self.uplink,
            overflowed: self.overflowed || self.carriers.iter().any(Carrier::overflowed),
        }
    }
}

fn sort(cells: &mut [Cell]) {
    cells.order_by(|a, b| b.detected.cpich_ecio_db.total_cmp(&a.detected.cpich_ecio_db));
}

/// Whether `cell` is `stronger` again: from another search of its carrier; as its mirror image; or
/// from its slope, which is also that of a carrier one chip rate away.
fn is_ghost(cell: &Cell, stronger: &Cell) -> bool {
    let apart = (cell.found_hz - stronger.found_hz).abs();
    let again = cell.carrier != stronger.carrier && apart < SAME_CARRIER_HZ;
    let mirrored = cell.detected.inverted != stronger.detected.inverted
        && (cell.found_hz + stronger.found_hz).abs() < GHOST_HZ;
    let aliased = (apart - CHIP_RATE).abs() < GHOST_HZ;
    cell.detected.code == stronger.detected.code && (again || mirrored || aliased)
}
