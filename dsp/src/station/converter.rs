//! Between a station's streams, at any rate, and the steps in which it works at 2 samples a chip.

use crate::Complex32;
use crate::signal::{FrontEnd, History, Resampler, Shaper};
use crate::units::SampleRate;

/// The chips that a station makes in one step.
pub(super) const TICK_CHIPS: usize = 128;
/// The samples of one step.
pub(super) type Tick = [Complex32; 2 * TICK_CHIPS];

pub(super) struct Converter {
    front_ends: Vec<FrontEnd>,
    /// Each antenna's filtered samples. The first `taken` are in the history.
    filtered: Vec<Vec<Complex32>>,
    taken: usize,
    history: History,
    resampler: Resampler,
    /// The output. The first `given` samples have gone.
    ready: Vec<Complex32>,
    given: usize,
    /// The first chip of the next step.
    now: i64,
    delay_chips: i64,
}

impl Converter {
    pub fn new(rate: SampleRate, antennas: usize, lead: usize) -> Self {
        let (front_end, resampler) =
            (FrontEnd::new(rate), Resampler::new(SampleRate::TWO_PER_CHIP, rate));
        // The filters' reach depends on the rate, and shows in what they hold back.
        let (mut input, mut output, chips) = (Vec::new(), Vec::new(), 512.0);
        let silence = |per_chip: f64| vec![Complex32::ZERO; (chips * per_chip) as usize];
        front_end.clone().process_promptly(&silence(rate.per_chip()), &mut input);
        resampler.clone().process(&silence(2.0), &mut output);
        let reach = 2.0 * chips - input.len() as f64 / 2.0 - output.len() as f64 / rate.per_chip();
        Self {
            front_ends: vec![front_end; antennas],
            filtered: vec![Vec::new(); antennas],
            taken: 0,
            history: History::new(antennas),
            resampler,
            ready: Vec::new(),
            given: 0,
            now: 0,
            delay_chips: (reach + lead as f64 / rate.per_chip()).ceil() as i64 + 2,
        }
    }

    /// By how much the end of the history lies before the start of each step.
    pub fn delay_chips(&self) -> i64 {
        self.delay_chips
    }

    pub fn receive(&mut self, antennas: &[&[Complex32]]) {
        let taken = std::mem::take(&mut self.taken);
        for ((front_end, filtered), samples) in
            self.front_ends.iter_mut().zip(&mut self.filtered).zip(antennas)
        {
            filtered.drain(..taken);
            front_end.process_promptly(samples, filtered);
        }
    }

    /// Fills `samples`. For each step `work` is given the history, the step's first chip, and silence
    /// to write on. The history holds no more than is sure to have come, so the cuts make no difference.
    pub fn transmit(
        &mut self,
        mut samples: &mut [Complex32],
        mut work: impl FnMut(&mut History, i64, &mut Tick),
    ) {
        while !samples.is_empty() {
            if self.given == self.ready.len() {
                let mut tick = [Complex32::ZERO; _];
                self.extend_history();
                work(&mut self.history, self.now, &mut tick);
                self.ready.clear();
                self.resampler.process(&tick, &mut self.ready);
                (self.now, self.given) = (self.now + TICK_CHIPS as i64, 0);
            }
            let count = samples.len().min(self.ready.len() - self.given);
            let (now, later) = std::mem::take(&mut samples).split_at_mut(count);
            now.copy_from_slice(&self.ready[self.given..][..count]);
            (self.given, samples) = (self.given + count, later);
        }
    }

    fn extend_history(&mut self) {
        let wanted = (2 * (self.now - self.delay_chips) - self.history.end()).max(0) as usize;
        let held = self.filtered.iter().map(Vec::len).min().unwrap_or(0);
        let range = self.taken..held.min(self.taken + wanted);
        let antennas = [0, self.filtered.len() - 1].map(|antenna| &self.filtered[antenna][..]);
        self.history.extend(&antennas[..self.filtered.len()], range.clone());
        self.taken = range.end;
    }
}

/// Shapes chips that are made a block at a time.
pub(super) struct BlockShaper {
    shaper: Shaper,
    samples: Vec<Complex32>,
    /// The chip at the first of them.
    first: i64,
    /// The first chip that has not been made.
    pub next: i64,
}

impl BlockShaper {
    /// The chips of a block.
    pub const BLOCK_CHIPS: usize = 256;

    /// Its first block starts at `chip`.
    pub fn new(chip: i64) -> Self {
        let shaper = Shaper::new(SampleRate::TWO_PER_CHIP);
        Self { shaper, samples: Vec::new(), first: chip, next: chip }
    }

    /// So many samples from `position`, which counts half chips, and never goes back by more than a
    /// block. `make` is given the first chip of each block that this takes, and silence to write on.
    pub fn samples(
        &mut self,
        position: i64,
        count: usize,
        mut make: impl FnMut(i64, &mut [Complex32; Self::BLOCK_CHIPS]),
    ) -> &[Complex32] {
        let spent = (position / 2 - self.first - Self::BLOCK_CHIPS as i64)
            .clamp(0, self.samples.len() as i64 / 2);
        self.samples.drain(..2 * spent as usize);
        self.first += spent;
        let start = (position - 2 * self.first).max(0) as usize;
        while self.samples.len() < start + count {
            let mut chips = [Complex32::ZERO; _];
            make(self.next, &mut chips);
            self.shaper.process(&chips, &mut self.samples);
            self.next += chips.len() as i64;
        }
        &self.samples[start..][..count]
    }
}
