//! Turns what a comparison found into evidence, and into the command's result.

use super::result::{ChipTime, Comparison, Difference, Fit, Slip};
use wcdma_dsp::Complex32;
use wcdma_dsp::measure::compare::{self, BitComparison, ChipComparison};
use wcdma_dsp::tap::Trace;
use wcdma_dsp::time::{FRAME_CHIPS, SLOT_CHIPS};
use wcdma_dsp::units::{power_to_db, round};
use wcdma_dsp::verify::{Evidence, Verdict};

/// A pass needs so many values in common, or all of a shorter step. Fewer could agree by chance.
const MIN_BITS: usize = 64;
const MIN_CHIPS: usize = 256;

fn slip(slip: compare::Slip) -> Slip {
    Slip { kind: slip.kind, text: slip.text }
}

fn difference(trace: &Trace, index: usize, [ours, theirs]: [Vec<f64>; 2]) -> Difference {
    let (mut piece, mut offset) = (0, index);
    while offset >= trace.pieces[piece] {
        (offset, piece) = (offset - trace.pieces[piece], piece + 1);
    }
    let is_timed = trace.name.ends_with("chips") || trace.name == "samples";
    let time = is_timed.then_some(ChipTime {
        frame: index / FRAME_CHIPS,
        slot: index % FRAME_CHIPS / SLOT_CHIPS,
        chip: index % SLOT_CHIPS,
    });
    Difference { time, index, piece, offset, ours, theirs }
}

/// For the values that were compared, those of theirs that were not, and those that differ.
fn evidence(
    subject: String,
    noun: &str,
    (compared, rest, differences): (usize, usize, usize),
    min: usize,
    differs: bool,
) -> Evidence {
    let mut evidence = Evidence::about(subject);
    evidence.compared(compared as u64, &format!("{noun}s"));
    if rest > 0 {
        evidence.not_checked(format!("{rest} {noun}(s) at the ends"));
    }
    match (differs, differences) {
        (true, 0) => evidence.fail("it differs from ours"),
        (true, _) => evidence.fail(format!("{differences} of {compared} {noun}s differ")),
        _ if compared < min => evidence.fail(format!(
            "it has {compared} {noun}(s) in common with ours, and a pass needs {min}"
        )),
        _ => {}
    }
    evidence
}

/// The evidence about `subject`, which has `count` values, and a result that still lacks its verdict.
pub(super) fn of_levels(
    subject: String,
    trace: &Trace,
    count: usize,
    found: ChipComparison,
) -> (Evidence, Comparison) {
    let parts = |value: Complex32| vec![round(value.re.into(), 4), round(value.im.into(), 4)];
    let first = found
        .first
        .map(|(index, ours, theirs)| difference(trace, index, [ours, theirs].map(parts)));
    let noun = if trace.name.contains("symbols") { "symbol" } else { "chip" };
    let counts = (
        if first.is_some() { found.compared.len() } else { found.active },
        count - found.compared.len(),
        found.differences,
    );
    let evidence = evidence(subject, noun, counts, MIN_CHIPS.min(trace.pieces[0]), first.is_some());
    let fit = Fit {
        delay: found.delay,
        gain_db: round(power_to_db(found.gain.norm_sqr().into()), 2),
        phase_degrees: round(found.gain.arg().to_degrees().into(), 2),
        error_percent: round(found.error_percent, 4),
        tolerance_percent: round(found.tolerance_percent, 4),
    };
    let (verdict, stage) = (Verdict::default().into(), trace.name.clone());
    (
        evidence,
        Comparison {
            verdict,
            stage,
            first_difference: first,
            differences: found.differences,
            slip: found.slip.map(slip),
            fit: Some(fit),
        },
    )
}

/// The result for the bits of `subject`, with its verdict.
pub(super) fn of_bits(
    subject: String,
    trace: &Trace,
    [ours, theirs]: [&[u8]; 2],
    found: BitComparison,
) -> Comparison {
    let first = found.first.map(|index| {
        difference(trace, index, [vec![ours[index].into()], vec![theirs[index].into()]])
    });
    let counts = (found.compared, theirs.len().saturating_sub(found.compared), found.differences);
    let evidence =
        evidence(subject, "bit", counts, MIN_BITS.min(trace.pieces[0]).max(1), first.is_some());
    Comparison {
        verdict: Verdict::of([evidence]).into(),
        stage: trace.name.clone(),
        first_difference: first,
        differences: found.differences,
        slip: found.slip.map(slip),
        fit: None,
    }
}
