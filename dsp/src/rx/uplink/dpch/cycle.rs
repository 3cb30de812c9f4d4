//! Detects each frame's format, when gains and gaps repeat in a cycle whose phase is not known.

use crate::physical::Dpch;
use crate::physical::uplink::frame::FrameFormat;
use crate::rx::uplink::rake::{DespreadDpcch, Side};

/// The most log odds that earlier frames may give against a format, so that a strong frame is
/// always recognised (empirical).
const MAX_PRIOR: f64 = 12.0;
/// The log-likelihood assigned to a format without a control part: a little above the threshold at
/// which a control part is detected.
const NO_CONTROL_FIT: f64 = 16.0;

#[derive(Clone, Debug)]
pub(super) struct FormatCycle {
    /// The formats that differ, the commonest first.
    formats: Vec<FrameFormat>,
    /// For each frame of the cycle, the index of its format.
    table: Vec<usize>,
    /// That of the power control preamble, if there is one.
    preamble: Option<FrameFormat>,
    /// For each frame of the cycle, the logarithm of the odds that frame 0 is that one.
    odds: Vec<f64>,
}

/// Whether the control parts of two formats look the same.
fn alike(a: FrameFormat, b: FrameFormat) -> bool {
    (a.fields, a.gap.slots(), a.amplitudes().0) == (b.fields, b.gap.slots(), b.amplitudes().0)
}

impl FormatCycle {
    pub fn new(channel: &Dpch) -> Self {
        let frames: Vec<_> =
            (0..channel.cycle_frames()).map(|number| channel.frame(number)).collect();
        let mut formats = Vec::new();
        for format in &frames {
            if !formats.contains(format) {
                formats.push(*format);
            }
        }
        formats.sort_by_cached_key(|format| {
            let count = frames.iter().filter(|other| alike(*format, **other)).count();
            (format.amplitudes().0 == 0.0, std::cmp::Reverse(count))
        });
        let index = |format| formats.iter().position(|other| other == format).unwrap_or(0);
        let table: Vec<_> = frames.iter().map(index).collect();
        let preamble = (channel.config().preamble_slots.get() > 0).then(|| channel.preamble());
        Self { formats, odds: vec![0.0; table.len()], table, preamble }
    }

    /// Each format, with its share of the cycle's frames.
    pub fn shares(&self) -> impl Iterator<Item = (FrameFormat, f32)> {
        self.formats.iter().enumerate().map(|(index, &format)| {
            let frames = self.table.iter().filter(|&&other| other == index).count();
            (format, frames as f32 / self.table.len() as f32)
        })
    }

    /// One format for each way that a control part may look, the commonest first.
    fn layouts(&self) -> Vec<FrameFormat> {
        let mut layouts: Vec<FrameFormat> = Vec::new();
        for &format in self.formats.iter().chain(&self.preamble) {
            if !layouts.iter().any(|&layout| alike(layout, format)) {
                layouts.push(format);
            }
        }
        layouts
    }

    /// One run of formats for each way that the control parts of three successive frames may look.
    pub fn runs(&self) -> Vec<[FrameFormat; 3]> {
        let mut runs: Vec<[FrameFormat; 3]> = Vec::new();
        for first in 0..self.table.len() {
            let frame = |n: usize| self.formats[self.table[(first + n) % self.table.len()]];
            for leading in 0..=if self.preamble.is_some() { 3 } else { 0 } {
                let run =
                    [0, 1, 2].map(|n| self.preamble.filter(|_| n < leading).unwrap_or(frame(n)));
                if !runs.iter().any(|other| other.iter().zip(run).all(|(&a, b)| alike(a, b))) {
                    runs.push(run);
                }
            }
        }
        runs
    }

    /// The commonest format, in which frames are despread until theirs is known.
    pub fn commonest(&self) -> FrameFormat {
        self.formats[0]
    }

    /// The preamble's format, if a frame whose control part has `layout` could be of it.
    pub fn preamble(&self, layout: FrameFormat) -> Option<FrameFormat> {
        self.preamble.filter(|&preamble| alike(preamble, layout))
    }

    /// Sets the likeliest layout of the control part of `dpcch`, which is that of `frame`.
    pub fn recognise(&mut self, frame: i64, dpcch: &mut DespreadDpcch) {
        let layouts = self.layouts();
        if layouts.len() == 1 {
            return;
        }
        // A noise floor of -30 dB keeps a pulse's tail from being taken for a slot that was sent.
        let floored = dpcch.with_noise(1e-3 * dpcch.level().max(0.0));
        let fit = |layout: FrameFormat| match layout.amplitudes().0 {
            0.0 => NO_CONTROL_FIT,
            _ => f64::from(floored.fit(layout)),
        };
        let fits: Vec<_> = layouts.into_iter().map(|layout| (layout, fit(layout))).collect();
        let odds =
            |layout| self.choices(frame, layout).iter().map(|c| c.1).fold(-MAX_PRIOR, f64::max);
        let likeliest = fits.iter().map(|&(layout, fit)| (layout, fit + odds(layout)));
        if let Some((layout, _)) = likeliest.max_by(|a, b| a.1.total_cmp(&b.1)) {
            dpcch.set_format(layout);
        }
        // A frame that may be of a preamble says nothing about the cycle.
        if self.preamble(dpcch.format()).is_none() && !dpcch.is_cut(Side::Start) {
            self.weigh(frame, |format| {
                fits.iter().find(|fit| alike(fit.0, format)).map(|fit| fit.1)
            });
        }
    }

    /// The formats of data frames whose control part has `layout`, each with its odds at `frame`.
    pub fn choices(&self, frame: i64, layout: FrameFormat) -> Vec<(FrameFormat, f64)> {
        let mut choices: Vec<_> = self.formats.iter().map(|&format| (format, -MAX_PRIOR)).collect();
        for (&odds, index) in self.odds.iter().zip(self.indices(frame)) {
            choices[index].1 = choices[index].1.max(odds);
        }
        choices.retain(|&(format, _)| alike(format, layout));
        choices
    }

    /// Takes in the log-likelihood of each format for `frame`. One that has none counts as the best.
    pub fn weigh(&mut self, frame: i64, fit: impl Fn(FrameFormat) -> Option<f64>) {
        let fits: Vec<_> = self.formats.iter().map(|&format| fit(format)).collect();
        let best = fits.iter().flatten().copied().fold(f64::NEG_INFINITY, f64::max);
        let losses = self.indices(frame).map(|index| fits[index].map_or(0.0, |fit| fit - best));
        let odds =
            self.odds.iter().zip(losses).map(|(odds, loss)| odds + loss.max(-2.0 * MAX_PRIOR));
        self.odds = odds.collect();
        let top = self.odds.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        self.odds.iter_mut().for_each(|odds| *odds = (*odds - top).max(-MAX_PRIOR));
    }

    /// The format of `frame` for each entry of `odds`.
    fn indices(&self, frame: i64) -> impl Iterator<Item = usize> {
        let (before, after) =
            self.table.split_at(frame.rem_euclid(self.table.len() as i64) as usize);
        after.iter().chain(before).copied()
    }
}
