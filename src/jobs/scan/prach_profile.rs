//! `--prach-profile`.

use crate::output::ReportFile;
use crate::profile::announced;
use crate::scanner::Cell;
use anyhow::Context;

/// Writes the first PRACH of the first of `cells` that has announced one. With no cell at all the
/// scan has failed anyhow.
pub(super) fn write<'a>(
    file: ReportFile,
    cells: impl IntoIterator<Item = &'a Cell>,
) -> crate::Result<()> {
    let mut cells = cells.into_iter().map(|cell| &cell.detected).peekable();
    if cells.peek().is_none() {
        return Ok(());
    }
    let found = cells.find_map(|cell| {
        Some((cell.information.common_channels.as_ref()?.prachs.first()?, cell.code))
    });
    let (prach, code) = found.context(
        "--prach-profile was not written, since no cell's SIB 5 was read; a network sends that \
         every 1.28 s or more often",
    )?;
    let text = announced::prach(prach, code)
        .with_context(|| format!("--prach-profile cannot be written for cell {code}"))?;
    file.complete(text.as_bytes())
}
