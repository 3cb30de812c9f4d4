//! `--select`: one of the several recordings in a file.

use anyhow::{Result, bail};
use std::path::Path;

/// The one of `candidates` that `select` names, with or without its folders, or the only one.
pub fn choose<'a, T>(
    candidates: &'a [T],
    name_of: impl Fn(&T) -> &str,
    select: Option<&str>,
) -> Result<&'a T> {
    /// Names that a message lists.
    const LISTED: usize = 10;
    let mut matching = candidates.iter().filter(|candidate| {
        select.is_none_or(|name| Path::new(name_of(candidate)).ends_with(name))
    });
    if let (Some(only), None) = (matching.next(), matching.next()) {
        return Ok(only);
    }
    let names: Vec<_> = candidates.iter().take(LISTED).map(name_of).collect();
    let more = if candidates.len() > LISTED { " and more" } else { "" };
    bail!("it holds {}{more}; name one of them with --select", names.join(", "))
}
