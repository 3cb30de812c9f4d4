//! Refuses two sources that no receiver could tell apart.

use anyhow::{Result, bail};
use wcdma_dsp::tx::{Burst, BurstKind, CodeUse, Source};

/// Bursts of two sources that are compared, which covers any common period that people use.
const MAX_BURSTS: usize = 4096;

/// Takes each source with its name.
pub fn check(sources: &[(&str, &Source)]) -> Result<()> {
    for (index, &(second_name, second)) in sources.iter().enumerate() {
        for &(first_name, first) in &sources[..index] {
            if let Some(cause) = clash(first, second) {
                bail!("code clash: {first_name} and {second_name} both send {cause}");
            }
        }
    }
    Ok(())
}

fn clash(first: &Source, second: &Source) -> Option<String> {
    [BurstKind::Preamble, BurstKind::Message].into_iter().find_map(|kind| {
        let code = first.signal().code_use(kind);
        let mut overlaps =
            (code == second.signal().code_use(kind)).then(|| overlaps(first, second))?;
        // Random accesses that start at different times are told apart by their timing.
        let coincide =
            |[a, b]: [Burst; 2]| a.chips.start == b.chips.start && [a.kind, b.kind] == [kind; 2];
        match code {
            CodeUse::Cell(code) => {
                overlaps.next().map(|_| format!("on primary_code {code}; give each its own"))
            }
            CodeUse::Dedicated(code) => overlaps
                .next()
                .map(|_| format!("on scrambling_code {}; give each its own", code.code())),
            CodeUse::Preamble(code, signature) => overlaps.any(coincide).then(|| {
                format!(
                    "signature {signature} on scrambling_code {code} at the same time; give each \
                     its own signature or access_slot"
                )
            }),
            CodeUse::Message(code, _) => overlaps.any(coincide).then(|| {
                let code = code.code();
                format!("on message_scrambling_code {code} at the same time; give each its own")
            }),
        }
    })
}

/// The pairs of bursts that share a chip.
fn overlaps(first: &Source, second: &Source) -> impl Iterator<Item = [Burst; 2]> {
    let [mut first, mut second] = [first, second].map(|s| s.bursts().take(MAX_BURSTS).peekable());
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
