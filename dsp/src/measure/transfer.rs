//! AM/AM and AM/PM: an amplifier's gain and phase against the magnitude of its input.
//!
//! The input is the ideal waveform of the decided symbols. It is compared with the samples as they
//! came, since a matched filter would take away the distortion that lies outside the carrier.

use super::demod::Demodulated;
use super::demod::slot::Slot;
use crate::Complex32;
use crate::signal::pulse::Pulse;
use crate::signal::{energy, narrow, widen};
use crate::units::{SampleRate, power_to_db};
use num_complex::Complex64;
use std::collections::BTreeMap;
use std::f64::consts::TAU;
use std::sync::LazyLock;

/// Chips at each end of a slot that are left out: its guard, and the reach of the pulse.
const EDGE_CHIPS: usize = 128;
/// Enough to fill the bins up to a probability of 10⁻⁴. No further slot is rebuilt after so many.
const MAX_SAMPLES: usize = 200_000;
/// The pulse is tabled at so many places in a chip, which errs by -60 dB.
const PHASES: usize = 1024;
const REACH: usize = Pulse::TRANSMIT.reach as usize;
const BIN_DB: f64 = 0.5;
/// The curves begin here, and a bin needs so many samples.
const MIN_INPUT_DB: f64 = -15.0;
const MIN_BIN_SAMPLES: usize = 8;
/// Inputs up to this level give the small-signal gain, against which the curves are drawn.
const SMALL_SIGNAL_DB: f64 = -5.0;

static TAPS: LazyLock<Vec<[f32; 2 * REACH]>> = LazyLock::new(|| {
    let tap = |phase: usize, index: usize| {
        Pulse::TRANSMIT.at(phase as f64 / PHASES as f64 + (REACH - 1) as f64 - index as f64) as f32
    };
    (0..PHASES).map(|phase| std::array::from_fn(|index| tap(phase, index))).collect()
});

/// Stretches of one carrier without distortion, at the level and the phase that it has in the capture.
#[derive(Clone, Debug, Default)]
pub struct IdealWaveform(Vec<(usize, Vec<Complex32>)>);

/// The mean response to inputs of one magnitude.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct TransferPoint {
    /// Against the input's mean power.
    pub input_db: f64,
    /// Against the small-signal gain.
    pub gain_db: f64,
    /// Against the small-signal phase.
    pub phase_degrees: f64,
}

impl IdealWaveform {
    pub(super) fn of(found: &Demodulated, capture: &[Complex32], rate: SampleRate) -> Self {
        let (mut stretches, mut count) = (Vec::new(), 0);
        for slot in found.in_order().into_iter().filter(|slot| !slot.corrupted) {
            if let Some(stretch) = (count < MAX_SAMPLES)
                .then(|| rebuild(slot, found.slot_hz(slot), capture, rate))
                .flatten()
            {
                count += stretch.1.len();
                stretches.push(stretch);
            }
        }
        Self(stretches)
    }

    fn at(&self, sample: usize) -> Option<Complex32> {
        let (first, samples) =
            self.0[..self.0.partition_point(|stretch| stretch.0 <= sample)].last()?;
        samples.get(sample - first).copied()
    }
}

fn rebuild(
    slot: &Slot,
    hz: f64,
    capture: &[Complex32],
    rate: SampleRate,
) -> Option<(usize, Vec<Complex32>)> {
    let chips = &slot.waveforms.as_ref()?.reference;
    let time = |chip: usize| {
        slot.lock.after(chip as f64 - (chips.len() / 2) as f64).centre * rate.per_chip()
    };
    let (origin, per_chip) = (time(0), time(1) - time(0));
    let (first, end) = (time(EDGE_CHIPS).ceil() as usize, time(chips.len() - EDGE_CHIPS) as usize);
    let end = end.min(capture.len()).min(first + MAX_SAMPLES);
    let sample = |n: usize| {
        let place = ((n as f64 - origin) / per_chip * PHASES as f64).round() as usize;
        let under = chips[place / PHASES + 1 - REACH..].iter().zip(&TAPS[place % PHASES]);
        let shaped: Complex32 = under.map(|(chip, tap)| chip * tap).sum();
        let shaped = if slot.lock.inverted { shaped.conj() } else { shaped };
        shaped * narrow(Complex64::cis(TAU * hz * (n - first) as f64 / rate.hz()))
    };
    let mut ideal: Vec<_> = (first..end).map(sample).collect();
    let product: Complex32 =
        ideal.iter().zip(capture.get(first..)?).map(|(x, y)| y * x.conj()).sum();
    let gain = product / energy(&ideal);
    ideal.iter_mut().for_each(|sample| *sample *= gain);
    gain.is_finite().then_some((first, ideal))
}

/// The curves of the transmitter whose `carriers` are all in `capture`, from the lowest input up.
pub fn transfer(capture: &[Complex32], carriers: &[&IdealWaveform]) -> Vec<TransferPoint> {
    let stretches = carriers.first().into_iter().flat_map(|carrier| &carrier.0);
    let samples = stretches.flat_map(|(first, samples)| *first..first + samples.len());
    let pair = |n: usize| {
        Some((carriers.iter().map(|c| c.at(n)).sum::<Option<Complex32>>()?, *capture.get(n)?))
    };
    let pairs: Vec<_> = samples.filter_map(pair).collect();
    let mean = pairs.iter().map(|(input, _)| f64::from(input.norm_sqr())).sum::<f64>()
        / pairs.len() as f64;
    // For each bin: its samples, their energy, and their correlation with the output.
    let mut bins = BTreeMap::<i32, (usize, f64, Complex64)>::new();
    for (input, output) in pairs {
        let power = f64::from(input.norm_sqr());
        let bin = bins
            .entry((power_to_db(power / mean).max(-100.0) / BIN_DB).round() as i32)
            .or_default();
        *bin = (bin.0 + 1, bin.1 + power, bin.2 + widen(output * input.conj()));
    }
    bins.retain(|&index, bin| {
        f64::from(index) * BIN_DB >= MIN_INPUT_DB && bin.0 >= MIN_BIN_SAMPLES
    });
    // A signal of nearly constant envelope has no small inputs, so its lowest bins stand in.
    let lowest =
        bins.keys().next().map_or(0, |index| index + 4).max((SMALL_SIGNAL_DB / BIN_DB) as i32);
    let small = bins
        .range(..=lowest)
        .fold((0.0, Complex64::ZERO), |sum, (_, bin)| (sum.0 + bin.1, sum.1 + bin.2));
    let point = |(&index, &(_, power, product)): (&i32, &(usize, f64, Complex64))| {
        let gain = product / power / (small.1 / small.0);
        TransferPoint {
            input_db: f64::from(index) * BIN_DB,
            gain_db: power_to_db(gain.norm_sqr()),
            phase_degrees: gain.arg().to_degrees(),
        }
    };
    bins.iter().map(point).filter(|point| point.gain_db.is_finite()).collect()
}
