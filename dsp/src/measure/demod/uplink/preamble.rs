//! The preambles of a PRACH or a PCPCH (TS 25.213 4.3.3).

use crate::Complex32;
use crate::band::Link;
use crate::codes::{PREAMBLE_CHIPS, PreambleScrambling, Signature};
use crate::measure::demod::fit::{Keep, Model, Reference, fit, fits};
use crate::measure::demod::locate::refine_timing;
use crate::measure::demod::slot::Slot;
use crate::measure::demod::stream::{BLOCK_CHIPS, Lock, Stream, descramble, dot, power};
use crate::order::Order;
use crate::signal::{Correlator, delay_products, mix};
use crate::time::CHIP_RATE;
use std::f64::consts::TAU;

/// Chips after which a signature repeats.
const PERIOD: usize = 16;
/// The normalised differential correlation from which a position is fitted. A noisy preamble
/// half-way between two samples reaches it (empirical).
const MIN_CORRELATION: f32 = 0.3;
/// The most error that a preamble may have. A frame on the same code fits with three times that.
const MAX_EVM: f32 = 1.0;
/// Chips that are correlated at once.
const BATCH_CHIPS: usize = 3 * PREAMBLE_CHIPS;
/// Chips of a preamble that may lie before the stream.
const LEAD: usize = 64;

#[derive(Clone)]
struct Preamble(Vec<Complex32>);

impl Model for Preamble {
    const LINK: Link = Link::Uplink;
    const CHIPS: usize = PREAMBLE_CHIPS;

    fn scrambling(&self, _: usize) -> Option<&[Complex32]> {
        None
    }

    fn carrier(&self, chips: &[Complex32], _: usize) -> (Complex32, f64) {
        (dot(chips, &self.0), 0.0)
    }

    fn rebuild(&self, chips: &[Complex32], _: usize) -> Reference {
        let measured = Self::GUARD..Self::CHIPS - Self::GUARD;
        let gain =
            dot(&chips[measured.clone()], &self.0[measured.clone()]).re / measured.len() as f32;
        Reference { chips: self.0.iter().map(|chip| chip * gain).collect(), ..Default::default() }
    }
}

/// Every preamble on `code`. An inverted one is that of the next signature, so `inverted` must
/// come from the message.
pub(in crate::measure::demod) fn find(
    stream: &Stream,
    code: PreambleScrambling,
    inverted: bool,
) -> Vec<(Signature, Slot)> {
    let bare = code.preamble(Signature::MIN);
    // Chips one period apart have the same sign whatever the signature, and nearly the same phase.
    let template = delay_products(&bare, PERIOD);
    let measure = |centre: f64| {
        let seen =
            |lock| dot(&delay_products(&stream.sample(lock, PREAMBLE_CHIPS), PERIOD), &template);
        let lock =
            refine_timing(Lock { centre, inverted, ..Lock::default() }, |lock| seen(lock).norm());
        let (signature, freq_hz) =
            identify(descramble(&stream.sample(lock, PREAMBLE_CHIPS), &bare));
        let slot = fit(
            stream,
            &mut Preamble(code.preamble(signature)),
            Lock { freq_hz, ..lock },
            0,
            Keep::Waveforms,
        )?;
        (fits::<Preamble>(stream, slot.lock) && slot.evm() < MAX_EVM).then_some((signature, slot))
    };
    candidates(stream, &template).into_iter().filter_map(measure).collect()
}

/// The middles of the likely preambles, in order.
fn candidates(stream: &Stream, template: &[Complex32]) -> Vec<f64> {
    let mut correlator = Correlator::new(template, BATCH_CHIPS);
    let (mut found, mut sums) = (Vec::<(f64, f32)>::new(), Vec::new());
    let blocks = PREAMBLE_CHIPS / BLOCK_CHIPS;
    let strongest = stream.envelope.iter().copied().fold(0.0, f32::max);
    let min: Vec<_> = (0..stream.envelope.len())
        .map(|block| stream.envelope[block..].iter().take(blocks).sum::<f32>() + 1e-6 * strongest)
        .map(|energy| (MIN_CORRELATION * energy * BLOCK_CHIPS as f32).powi(2))
        .collect();
    for (start, phase) in
        (0..stream.chips() as usize).step_by(BATCH_CHIPS).flat_map(|s| [(s, 0), (s, 1)])
    {
        let sample = |chip: usize| stream.samples().get((2 * chip + phase).wrapping_sub(2 * LEAD));
        let chips: Vec<_> = (start..start + BATCH_CHIPS + PREAMBLE_CHIPS - 1)
            .map(|chip| sample(chip).copied().unwrap_or_default())
            .collect();
        if power(&chips) > 0.0 {
            sums.clear();
            correlator.correlate(&delay_products(&chips, PERIOD), &mut sums);
            let strong = |&(chip, sum): &(usize, &Complex32)| {
                min.get(chip / BLOCK_CHIPS).is_some_and(|&min| sum.norm_sqr() > min)
            };
            let middle = (PREAMBLE_CHIPS / 2 - LEAD) as f64 + phase as f64 / 2.0;
            let matches = (start..).zip(&sums).filter(strong);
            found.extend(matches.map(|(chip, sum)| (chip as f64 + middle, sum.norm())));
        }
    }
    found.order_by(|a, b| a.0.total_cmp(&b.0));
    let peaks = found.chunk_by(|a, b| b.0 - a.0 < PREAMBLE_CHIPS as f64 / 2.0);
    peaks.filter_map(|peak| Some(peak.iter().max_by(|a, b| a.1.total_cmp(&b.1))?.0)).collect()
}

/// The signature and the frequency of a descrambled preamble.
fn identify(mut chips: Vec<Complex32>) -> (Signature, f64) {
    let mut freq_hz = 0.0;
    // Each delay measures more finely what the one before it left.
    for delay in [PERIOD, 16 * PERIOD, PREAMBLE_CHIPS / 2] {
        let hz = f64::from(dot(&chips[delay..], &chips).arg()) / TAU * CHIP_RATE / delay as f64;
        mix(&mut chips, Complex32::ONE, -hz);
        freq_hz += hz;
    }
    let strength = |signature: Signature| {
        let signs = signature.chips().into_iter().cycle();
        (
            chips.iter().zip(signs).map(|(chip, sign)| chip * sign).sum::<Complex32>().norm(),
            signature,
        )
    };
    let best = Signature::all().map(strength).max_by(|a, b| a.0.total_cmp(&b.0));
    (best.map_or(Signature::MIN, |best| best.1), freq_hz)
}
