//! What the first samples of a capture suggest: their likely type and rate, and their flaws.

use super::decoder::ABSURD;
use super::format::{Format, Scalar};
use std::f64::consts::TAU;
use wcdma_dsp::Complex32;
use wcdma_dsp::order::Order;
use wcdma_dsp::time::CHIP_RATE;
use wcdma_dsp::units::SampleRate;

/// The types that recorders write with no header.
const COMMON_FORMATS: [Format; 8] = [
    Format::CF32,
    Format::little(Scalar::I16),
    Format::little(Scalar::I8),
    Format::little(Scalar::U8),
    Format::new(Scalar::I16, true),
    Format::little(Scalar::F64),
    Format::little(Scalar::I32),
    Format::new(Scalar::F32, true),
];
/// Bytes that hold whole samples of every common type.
const GROUP_BYTES: usize = 16;
/// Groups that a type is judged on, at least and at most.
const GROUPS: std::ops::RangeInclusive<usize> = 64..=2048;
/// Bits a byte by which one type must beat another. Random bytes differ by about 0.05.
const CLEAR_LEAD: f64 = 0.2;

/// The rates that people record at, in Msps. No two put the chip rate on the same alias.
const COMMON_MSPS: [f64; 20] = [
    5.0, 6.0, 6.25, 7.0, 7.68, 8.0, 9.0, 10.0, 11.52, 12.0, 12.5, 15.36, 16.0, 19.2, 20.0, 23.04,
    25.0, 30.72, 40.0, 61.44,
];
/// Samples that the chip clock is summed over in phase: 50 ppm turns it by a fifth of a cycle.
const COHERENT_SAMPLES: usize = 8192;
/// How far the chip clock's line must stand above its neighbours. Over eight sums or more, noise
/// does so less than once in 100,000 tries.
const LINE_RATIO: f64 = 5.0;
const MIN_SUMS: usize = 8;

/// The share of the values that may be junk without swaying the choice of a type.
const OUTLIER_SHARE: f64 = 0.01;
/// No recorder writes a smaller float but zero; bytes in the wrong order often give one.
const MIN_MAGNITUDE: f64 = 1e-30;

/// The share of samples at full scale from which clipping is worth a word.
const CLIPPED_SHARE: f64 = 0.01;

/// The first samples of a capture or a radio.
#[derive(Clone, Debug, Default)]
pub struct Preview {
    pub(super) samples: Vec<Complex32>,
    /// The type that the samples were read as, and the one that fits their bytes better.
    pub(super) misread: Option<(Format, Format)>,
    pub(super) rate: Option<SampleRate>,
    pub(super) zeroed: u64,
}

impl Preview {
    /// Samples that are worth keeping.
    pub(super) const SAMPLES: usize = 1 << 18;
    /// Bytes that are worth looking at, to get past a silent start.
    pub(super) const BYTES: usize = 1 << 20;

    /// Of samples that came from a radio.
    pub fn of(samples: &[Complex32], rate: SampleRate) -> Self {
        let samples = samples[..samples.len().min(Self::SAMPLES)].to_vec();
        Self { samples, rate: Some(rate), ..Self::default() }
    }

    /// What may be wrong with the capture, to explain an empty result. Each is one sentence.
    pub fn hints(&self) -> Vec<String> {
        if let Some((used, likely)) = self.misread {
            return vec![format!(
                "the samples look like {likely}, not {used}: try --format {likely}"
            )];
        }
        let parts: &[f32] = bytemuck::cast_slice(&self.samples);
        let peak = parts.iter().fold(0.0, |peak, part| part.abs().max(peak));
        let at_peak = parts.iter().filter(|part| part.abs() >= 0.99 * peak).count();
        let share = at_peak as f64 / parts.len() as f64;
        let mut hints = Vec::new();
        if self.zeroed > 0 {
            hints.push(format!("{} of the first samples are not numbers", self.zeroed));
        }
        if self.samples.windows(2).all(|pair| pair[0] == pair[1]) {
            hints.extend(self.rate.map(|_| "the first samples are all the same".into()));
        } else if has_few_levels(parts) {
            hints.push("the signal spans only a few steps of the converter: raise the gain".into());
        } else if share >= CLIPPED_SHARE {
            hints
                .push(format!("{:.0} % of the samples are clipped: lower the gain", 100.0 * share));
        }
        // Several carriers beat with each other, which can give a stronger line than their chips do.
        if let (Some(used), Some(msps)) = (self.rate, likely_msps(&self.samples))
            && chip_line(&powers(&self.samples), used.hz() / 1e6) <= LINE_RATIO
            && (used.hz() / (msps * 1e6) - 1.0).abs() > 0.01
        {
            hints.push(format!(
                "the chip clock suggests {msps} Msps, not {used}: try --rate {msps}M"
            ));
        }
        hints
    }
}

/// Whether the values are those of three bits or fewer, and mostly not the outermost.
fn has_few_levels(parts: &[f32]) -> bool {
    let mut levels = Vec::new();
    parts.iter().all(|part| {
        if !levels.contains(part) {
            levels.push(*part);
        }
        levels.len() <= 8
    })
}

/// The type that fits `bytes` clearly better than `used`, or than every other if none is in use.
pub(super) fn likely_format(bytes: &[u8], used: Option<Format>) -> Option<Format> {
    let groups = bytes.as_chunks::<GROUP_BYTES>().0.iter();
    let live: Vec<_> =
        groups.filter(|g| g.iter().any(|&b| b != g[0])).take(*GROUPS.end()).collect();
    if !GROUPS.contains(&live.len()) || used.is_some_and(|used| !COMMON_FORMATS.contains(&used)) {
        return None;
    }
    let live: Vec<u8> = live.into_iter().flatten().copied().collect();
    let mut costs = COMMON_FORMATS.map(|format| (bits_per_byte(&live, format), format));
    costs.order_by(|a, b| a.0.total_cmp(&b.0));
    let (least, best) = costs[0];
    let rival = used.map_or(costs[1].0, |used| bits_per_byte(&live, used));
    // Nothing fits bytes that no type can shorten.
    (least + CLEAR_LEAD < rival.min(8.0 + CLEAR_LEAD / 2.0)).then_some(best)
}

/// The bits a byte that it would take to code the values, were they noise of this type with a
/// Laplace distribution. The true type leaves the most bits idle, and so takes the fewest.
fn bits_per_byte(bytes: &[u8], format: Format) -> f64 {
    let width = 8.0 * format.part_bytes() as f64;
    let all = bytes.chunks_exact(format.part_bytes()).map(|part| format.number(part));
    let is_sane =
        |value: f64| value == 0.0 || (MIN_MAGNITUDE..ABSURD.into()).contains(&value.abs());
    let sane: Vec<_> = all.enumerate().filter(|&(_, value)| is_sane(value)).collect();
    let values: Vec<_> = sane.iter().map(|&(_, value)| value).collect();
    // I and Q each have a DC offset of their own.
    let deviations = |rail: usize| {
        let values = sane.iter().filter(move |(index, _)| index % 2 == rail).map(|part| part.1);
        let mean = values.clone().sum::<f64>() / values.clone().count() as f64;
        values.map(move |value| (value - mean).abs())
    };
    let mut deviations: Vec<_> = deviations(0).chain(deviations(1)).collect();
    let kept = ((1.0 - OUTLIER_SHARE) * deviations.len() as f64) as usize;
    if kept < deviations.len() {
        deviations.select_nth_unstable_by(kept, f64::total_cmp);
    }
    deviations.truncate(kept);
    let spread = deviations.iter().sum::<f64>() / deviations.len().max(1) as f64;
    let mantissa = if width == 32.0 { 23.5 } else { 52.5 };
    // Floats that were made from a converter's integers lie on a coarser grid than floats can.
    let lowest_bit = |value: &f64| {
        let zeros = (value.to_bits() | 1 << 52).trailing_zeros();
        value.abs().log2().floor() - 52.0 + f64::from(zeros)
    };
    let floats = values.iter().filter(|&&value| value != 0.0 && format.is_float());
    let (grid, range) =
        (floats.map(lowest_bit).fold(0.0, f64::min), (2.0 * std::f64::consts::E * spread).log2());
    let bits = |value: &f64| {
        let step = match format.is_float() {
            true if *value == 0.0 => return 1.0,
            true => grid.max(value.abs().log2() - mantissa),
            false => 0.0,
        };
        (range - step).max(0.0)
    };
    // A value that is no number costs all its bits, and some more to say so.
    let absurd = (bytes.len() / format.part_bytes() - values.len()) as f64 * 1.5 * width;
    (values.iter().map(bits).sum::<f64>() + absurd) / bytes.len() as f64
}

/// The common rate at which the samples' power shows a line at the chip rate, as that of every
/// root-raised-cosine signal does.
pub(super) fn likely_msps(samples: &[Complex32]) -> Option<f64> {
    if samples.len() < MIN_SUMS * COHERENT_SAMPLES {
        return None;
    }
    let power = powers(samples);
    let lines = COMMON_MSPS.into_iter().map(|msps| (chip_line(&power, msps), msps));
    // Of a line and its harmonics, the line is the strongest.
    lines.filter(|line| line.0 > LINE_RATIO).max_by(|a, b| a.0.total_cmp(&b.0)).map(|line| line.1)
}

fn powers(samples: &[Complex32]) -> Vec<f64> {
    samples.iter().map(|sample| f64::from(sample.norm_sqr())).collect()
}

/// How far the line at the chip rate stands above its neighbours, were the rate `msps`.
fn chip_line(power: &[f64], msps: f64) -> f64 {
    let at = |bins: f64| line(power, CHIP_RATE / (msps * 1e6) + bins / COHERENT_SAMPLES as f64);
    at(0.0) / ([-7.0, -4.0, 4.0, 7.0].map(at).iter().sum::<f64>() / 4.0)
}

/// The energy of `values` at a frequency in cycles a sample, behind a Hann window.
fn line(values: &[f64], frequency: f64) -> f64 {
    let tone: Vec<_> = (0..COHERENT_SAMPLES)
        .map(|n| {
            let window = 1.0 - (TAU * n as f64 / COHERENT_SAMPLES as f64).cos();
            num_complex::Complex64::from_polar(window, TAU * frequency * n as f64)
        })
        .collect();
    let sum =
        |run: &[f64]| run.iter().zip(&tone).map(|(v, t)| t * v).sum::<num_complex::Complex64>();
    values.chunks_exact(COHERENT_SAMPLES).map(|run| sum(run).norm_sqr()).sum()
}
