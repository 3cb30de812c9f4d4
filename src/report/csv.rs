//! Tables for a spreadsheet.

use super::printable;

/// The lines of `rows` under `headings`. A cell of text must have been through [`text`].
pub fn table<Row: IntoIterator<Item = String>>(
    headings: &[&str],
    rows: impl Iterator<Item = Row>,
) -> String {
    let mut writer = csv::Writer::from_writer(Vec::new());
    let headed = writer.write_record(headings);
    rows.fold(headed, |before, row| before.and_then(|()| writer.write_record(row)))
        .expect("the rows are of one length");
    String::from_utf8_lossy(&writer.into_inner().expect("memory takes every write")).into()
}

/// Puts an apostrophe wherever a spreadsheet could take what follows for a formula: at the start, and
/// after a semicolon, which separates cells in many countries.
pub fn text(text: &str) -> String {
    let guard =
        |part: &str| match part.trim_start_matches([' ', '"']).starts_with(['=', '+', '-', '@']) {
            true => format!("'{part}"),
            false => part.into(),
        };
    printable(text).split(';').map(guard).collect::<Vec<_>>().join(";")
}

/// An empty cell for None.
pub fn number(value: Option<impl ToString>) -> String {
    value.map(|value| value.to_string()).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_stays_text() {
        let row = ["=1+1", " @a,\"b\"", "x;-2\n"].map(text);
        assert_eq!(
            table(&["a", "b", "c"], [row].into_iter()),
            "a,b,c\n'=1+1,\"' @a,\"\"b\"\"\",x;'-2\\n\n"
        );
    }
}
