//! Producer threads, and the sum of their chips.

use super::stage::Stage;
use anyhow::Result;
use wcdma_dsp::Complex32;
use wcdma_dsp::tx::{Source, Transmitter};

/// Fixed, and not the number of cores, since the order of the additions decides a sum's last bit.
const MAX_PRODUCERS: usize = 4;
/// A thread makes so many sources in less time than it takes to hand each over from its own.
const MIN_SHARE: usize = 3;

/// Adds the next chips of one source to a buffer.
pub type ChipSource = Box<dyn FnMut(&mut [Complex32]) + Send>;

/// The endless sum of some sources.
pub struct Chips {
    producers: Vec<Stage<Vec<Complex32>>>,
    sum: Vec<Complex32>,
    part: Vec<Complex32>,
}

impl Chips {
    /// Shares `sources` among the producers, which make `length` chips at a time.
    pub fn spawn(sources: Vec<ChipSource>, length: usize) -> Result<Self> {
        let count = sources.len().div_ceil(MIN_SHARE).min(MAX_PRODUCERS);
        let mut shares: Vec<Vec<ChipSource>> = Vec::new();
        shares.resize_with(count, Vec::new);
        for (index, source) in sources.into_iter().enumerate() {
            shares[index % count].push(source);
        }
        let producer = |mut share: Vec<ChipSource>| {
            Stage::spawn("producer", move |chips: &mut Vec<Complex32>| {
                chips.clear();
                chips.resize(length, Complex32::ZERO);
                share.iter_mut().for_each(|source| source(chips));
                Ok(true)
            })
        };
        let producers = shares.into_iter().map(producer).collect::<Result<_>>()?;
        Ok(Self { producers, sum: Vec::new(), part: Vec::new() })
    }

    /// Replaces the chips that it holds with the next.
    pub fn advance(&mut self) -> Result<()> {
        let Some((first, others)) = self.producers.split_first_mut() else { return Ok(()) };
        first.next(&mut self.sum)?;
        for producer in others {
            producer.next(&mut self.part)?;
            self.sum.iter_mut().zip(&self.part).for_each(|(sum, chip)| *sum += chip);
        }
        Ok(())
    }
}

impl AsRef<[Complex32]> for Chips {
    fn as_ref(&self) -> &[Complex32] {
        &self.sum
    }
}

/// The first chips of the sum of `sources`, made at once.
pub fn sum_of<'a>(sources: impl Iterator<Item = &'a Source>, length: usize) -> Vec<Complex32> {
    let mut chips = vec![Complex32::ZERO; length];
    sources.for_each(|source| Transmitter::new(source).add_to(&mut chips));
    chips
}
