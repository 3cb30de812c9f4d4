//! Refuses two sources that no receiver could tell apart.

use super::Entry;
use anyhow::{Result, bail};
use wcdma_dsp::tx::{Burst, BurstKind, Signal, Source};

/// Bursts of two sources that are compared, which covers any common period that people use.
const HORIZON: usize = 4096;

pub fn check(entries: &[Entry]) -> Result<()> {
    for (index, second) in entries.iter().enumerate() {
        for first in &entries[..index] {
            let (a, b) = (&first.source, &second.source);
            let cause = dedicated(a, b).or_else(|| preambles(a, b)).or_else(|| messages(a, b));
            if let Some(cause) = cause.or_else(|| cells(a, b)) {
                bail!("code clash: {} and {} {cause}", first.name, second.name);
            }
        }
    }
    Ok(())
}

fn dedicated(first: &Source, second: &Source) -> Option<String> {
    let (Signal::Dpch(a), Signal::Dpch(b)) = (first.signal(), second.signal()) else { return None };
    let [a, b] = [a, b].map(|signal| signal.channel.config().scrambling);
    (a == b && overlaps(first, second).next().is_some())
        .then(|| format!("both send on scrambling_code {}; give each its own", a.code()))
}

fn cells(first: &Source, second: &Source) -> Option<String> {
    let (Signal::Cell(a), Signal::Cell(b)) = (first.signal(), second.signal()) else { return None };
    let [a, b] = [a, b].map(|cell| cell.config().primary_code);
    (a == b && overlaps(first, second).next().is_some())
        .then(|| format!("both send on primary_code {a}; give each its own"))
}

fn preambles(first: &Source, second: &Source) -> Option<String> {
    let preamble = |source: &Source| match source.signal() {
        Signal::Prach(p) => Some((p.channel.config().scrambling_code, p.access.signature)),
        Signal::Pcpch(p) => Some((p.channel.config().scrambling_code, p.access.signature)),
        _ => None,
    };
    let (code, signature) = preamble(first).filter(|&one| Some(one) == preamble(second))?;
    coincide(first, second, BurstKind::Preamble).then(|| {
        format!(
            "both send signature {signature} on scrambling_code {code} at the same time; give each \
             its own signature or access_slot"
        )
    })
}

fn messages(first: &Source, second: &Source) -> Option<String> {
    let code = |source: &Source| match source.signal() {
        Signal::Pcpch(pcpch) => {
            let config = pcpch.channel.config();
            Some((
                config.message_scrambling,
                config.codes_by_signature.then_some(pcpch.access.signature),
            ))
        }
        _ => None,
    };
    let (code, _) = code(first).filter(|&one| Some(one) == code(second))?;
    coincide(first, second, BurstKind::Message).then(|| {
        let code = code.code();
        format!("both send on message_scrambling_code {code} at the same time; give each its own")
    })
}

/// Whether two bursts of `kind` start on one chip.
fn coincide(first: &Source, second: &Source, kind: BurstKind) -> bool {
    let together =
        |[a, b]: [Burst; 2]| a.chips.start == b.chips.start && [a.kind, b.kind] == [kind; 2];
    overlaps(first, second).any(together)
}

/// The pairs of bursts that share a chip.
fn overlaps(first: &Source, second: &Source) -> impl Iterator<Item = [Burst; 2]> {
    let [mut first, mut second] = [first, second].map(|s| s.bursts().take(HORIZON).peekable());
    let pairs = std::iter::from_fn(move || {
        let pair = [first.peek()?.clone(), second.peek()?.clone()];
        if pair[0].chips.end < pair[1].chips.end {
            first.next()
        } else {
            second.next()
        };
        Some(pair)
    });
    pairs.filter(|[a, b]| a.chips.start < b.chips.end && b.chips.start < a.chips.end)
}
