//! `--select`: one of the several recordings in a file.

use anyhow::{Result, bail};

/// The one of `candidates` that `select` names, with or without its folders or structs, or the only one.
pub fn choose<'a, T>(
    candidates: &'a [T],
    name_of: impl Fn(&T) -> &str,
    select: Option<&str>,
) -> Result<&'a T> {
    /// Names that a message lists.
    const LISTED: usize = 10;
    let mut matching = candidates.iter().filter(|candidate| {
        let is_whole = |before: &str| before.is_empty() || before.ends_with(['/', '.']);
        select.is_none_or(|name| name_of(candidate).strip_suffix(name).is_some_and(is_whole))
    });
    if let (Some(only), None) = (matching.next(), matching.next()) {
        return Ok(only);
    }
    let names: Vec<_> = candidates.iter().take(LISTED).map(name_of).collect();
    let more = if candidates.len() > LISTED { " and more" } else { "" };
    bail!("it holds {}{more}; name one of them with --select", names.join(", "))
}
