//! Puts a UE's chips on the downlink's clock and carrier.

use crate::Complex32;
use crate::kernel::filter::fir;
use crate::rx::quick::QuickDownlink;
use crate::signal::{interpolation_taps, mix};
use crate::station::converter::{BlockShaper, TICK_CHIPS, Tick};
use crate::time::CHIP_RATE;
use std::f64::consts::TAU;

/// Each chip leaves when the cell's chip of that number arrives. The delay is set anew for each step,
/// which at 20 ppm moves it by 0.003 chip.
pub(super) struct Output {
    shaper: Option<BlockShaper>,
    delayed: Vec<Complex32>,
    carrier_ratio: f64,
    /// In cycles.
    phase: f64,
}

impl Output {
    pub fn new(carrier_ratio: f64) -> Self {
        Self { shaper: None, delayed: Vec::new(), carrier_ratio, phase: 0.0 }
    }

    /// Sets the step that starts at `now`. See [`BlockShaper::samples`] for `make`.
    pub fn tick(
        &mut self,
        downlink: &QuickDownlink,
        now: i64,
        tick: &mut Tick,
        make: impl FnMut(i64, &mut [Complex32; BlockShaper::BLOCK_CHIPS]),
    ) {
        let (timing, block) = (downlink.timing(), BlockShaper::BLOCK_CHIPS as i64);
        let since = 2.0 * timing.chip(now as f64);
        let taps = interpolation_taps(since - since.floor());
        let position = 2 * downlink.chip() + since.floor() as i64 + 1 - taps.len() as i64 / 2;
        let shaper =
            self.shaper.get_or_insert_with(|| BlockShaper::new((position / 2 / block - 1) * block));
        let samples = shaper.samples(position, tick.len() + taps.len(), make);
        let hz = timing.freq_hz * self.carrier_ratio;
        let cycles = hz * TICK_CHIPS as f64 / CHIP_RATE;
        if samples.iter().any(|&sample| sample != Complex32::ZERO) {
            self.delayed.clear();
            fir(samples, &taps.map(|tap| [tap]), tick.len(), &mut self.delayed);
            tick.copy_from_slice(&self.delayed);
            // `mix` takes one sample for a chip.
            mix(tick, Complex32::cis((TAU * (self.phase + cycles / 2.0)) as f32), hz / 2.0);
        }
        self.phase = (self.phase + cycles).fract();
    }
}
