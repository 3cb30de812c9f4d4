//! Works out from the first lines how a table of samples is written, or says why that is ambiguous.

use crate::capture::label::Label;
use anyhow::{Context, Result, bail, ensure};
use csv::ByteRecord;
use std::borrow::Cow;
use std::collections::BTreeMap;
use std::io::Read;
use wcdma_dsp::Complex32;

/// A comma comes late, since with the first two it may be a decimal mark.
const DELIMITERS: [u8; 5] = *b"\t;|, ";
/// The rows from which a pattern in a column is taken for more than chance.
const MIN_EVIDENCE_ROWS: usize = 32;
const REMEDY: &str = "save it with a decimal point and no thousands separator";

pub struct Layout {
    pub delimiter: u8,
    /// The rows before it are a title or a header.
    pub first_row: usize,
    /// The cells in a row that are not empty.
    width: usize,
    columns: Columns,
    decimal_comma: bool,
    pub rate_hz: Option<f64>,
    pub centre_hz: Option<f64>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Columns {
    Real(usize),
    /// As in `0.1-0.2i`.
    Complex(usize),
    IAndQ(usize, usize),
}

type Row = Vec<String>;

pub fn reader<R: Read>(delimiter: u8, text: R) -> csv::Reader<R> {
    csv::ReaderBuilder::new()
        .delimiter(delimiter)
        .has_headers(false)
        .flexible(true)
        .from_reader(text)
}

/// The cells that are not empty. Spreadsheets pad a table with empty ones, and programs with blanks.
pub fn cells(record: &ByteRecord) -> impl Iterator<Item = &str> {
    let is_padding = |c: char| c.is_whitespace() || c == '"' || c == '\u{1a}';
    let texts = record.iter().map(|cell| std::str::from_utf8(cell).unwrap_or("?"));
    texts.map(move |cell| cell.trim_matches(is_padding)).filter(|cell| !cell.is_empty())
}

fn plain(cell: &str, decimal_comma: bool) -> Cow<'_, str> {
    let cell = cell.trim_start_matches('(').trim_end_matches(')');
    if cell.is_ascii() && !decimal_comma {
        return cell.into();
    }
    cell.replace('\u{2212}', "-").replace(',', if decimal_comma { "." } else { "," }).into()
}

fn real(cell: &str, decimal_comma: bool) -> Option<f64> {
    let is_fit = !(cell.starts_with('(') || decimal_comma && cell.contains('.'));
    plain(cell, decimal_comma).parse().ok().filter(|_| is_fit)
}

fn complex(cell: &str, decimal_comma: bool) -> Option<Complex32> {
    let has_digit = cell.bytes().any(|byte| byte.is_ascii_digit());
    plain(cell, decimal_comma).parse().ok().filter(|_| has_digit && cell.is_ascii())
}

/// Whether it is a number in any style, with or without thousands separators.
fn is_numeric(cell: &str) -> bool {
    let bare = cell.replace([',', '.'], "");
    real(&bare, false).is_some()
        || (bare.contains(['i', 'j']) && !bare.contains(' ') && complex(&bare, false).is_some())
        || (cell.contains(['i', 'j']) && complex(cell, false).is_some())
}

fn is_data(row: &Row) -> bool {
    !row.is_empty() && row.iter().all(|cell| is_numeric(cell))
}

impl Layout {
    /// From the first bytes of the text, which are all of it if it `ends` there.
    pub fn of(head: &[u8], ends: bool) -> Result<Self> {
        ensure!(
            !head.contains(&0),
            "it is not text, or is UTF-16 without a byte order mark; save it as UTF-8"
        );
        let split = |delimiter| {
            let records = reader(delimiter, head).into_byte_records().flatten();
            let mut rows: Vec<Row> =
                records.map(|row| cells(&row).map(String::from).collect()).collect();
            rows.truncate(rows.len().saturating_sub(usize::from(!ends)));
            let mut widths = BTreeMap::new();
            rows.iter()
                .filter(|row| is_data(row))
                .for_each(|row| *widths.entry(row.len()).or_insert(0) += 1);
            let (width, count) =
                widths.into_iter().max_by_key(|&(_, count)| count).unwrap_or((0, 0));
            (delimiter, rows, width, count)
        };
        let fits = DELIMITERS
            .into_iter()
            .rev()
            .map(split)
            .max_by_key(|(_, _, width, count)| *count * (*width).min(2));
        let Some((delimiter, rows, width @ 1.., _)) = fits else {
            bail!("it has no row of numbers; expected I and Q on each line, as in 0.25,-0.5");
        };
        let first_row = first_row(&rows, width);
        let (above, data) = rows.split_at(first_row);
        let data: Vec<_> = data.iter().filter(|row| row.len() == width && is_data(row)).collect();
        let decimal_comma = has_decimal_comma(&data, delimiter)?;
        if delimiter == b',' && !decimal_comma {
            check_not_split(&data, width)?;
        }
        let setting = |label| {
            let row =
                above.iter().find(|row| row.len() == 2 && Label::of(&row[0]) == Some(label))?;
            // A unit in the name may have a prefix, so only plain hertz are taken.
            let name = row[0].to_lowercase();
            let is_plain = !["khz", "mhz", "ghz", "msps", "ms/s", "ksps"]
                .iter()
                .any(|unit| name.contains(unit));
            real(&row[1], false).or(real(&row[1], true)).filter(|&hz| is_plain && hz > 0.0)
        };
        let columns = columns(above.iter().rfind(|row| !row.is_empty()), &data, decimal_comma)?;
        let (rate_hz, centre_hz) = (setting(Label::Rate), setting(Label::Centre));
        Ok(Self { delimiter, first_row, width, columns, decimal_comma, rate_hz, centre_hz })
    }

    pub fn is_real(&self) -> bool {
        matches!(self.columns, Columns::Real(_))
    }

    pub fn sample(&self, record: &ByteRecord) -> Result<Complex32> {
        let (count, width) = (cells(record).count(), self.width);
        ensure!(count == width, "it has {count} value(s), but the other rows have {width}");
        let cell = |column| cells(record).nth(column).unwrap_or_default();
        let fault = |column| format!("{:.40} is not a number like those above it", cell(column));
        let part = |column| real(cell(column), self.decimal_comma).with_context(|| fault(column));
        Ok(match self.columns {
            Columns::Real(column) => (part(column)? as f32).into(),
            Columns::Complex(column) => {
                complex(cell(column), self.decimal_comma).with_context(|| fault(column))?
            }
            Columns::IAndQ(i, q) => Complex32::new(part(i)? as f32, part(q)? as f32),
        })
    }
}

/// The first row of data. Rows just above it are damaged data, and no title, if they begin with a
/// number; or if they hold one, and follow the header or begin with a spreadsheet's error.
fn first_row(rows: &[Row], width: usize) -> usize {
    let whole = rows.iter().position(|row| row.len() == width && is_data(row)).unwrap_or(0);
    let header = rows[..whole]
        .iter()
        .rposition(|row| row.iter().any(|name| Label::of(name) == Some(Label::Q)));
    let is_damaged = |(index, row): &(usize, &Row)| {
        let Some(first) = row.first().filter(|_| row.len() <= width) else { return false };
        let is_error = first.starts_with('#') && first.ends_with(['!', '?'])
            || first.to_lowercase().ends_with("n/a");
        let is_late = header.is_some_and(|header| header < *index) && Label::of(first).is_none();
        is_numeric(first) || (is_error || is_late) && row.iter().any(|cell| is_numeric(cell))
    };
    whole - rows[..whole].iter().enumerate().rev().take_while(is_damaged).count()
}

fn has_decimal_comma(data: &[&Row], delimiter: u8) -> Result<bool> {
    let with = |mark: char| data.iter().copied().flatten().filter(move |cell| cell.contains(mark));
    if let (Some(comma), Some(point)) = (with(',').next(), with('.').next()) {
        bail!(
            "its numbers have both commas and points, as in {comma:.20} and {point:.20}; {REMEDY}"
        );
    }
    let has_comma = with(',').next().is_some();
    let mark = if has_comma { ',' } else { '.' };
    let may_be_thousands = |cell: &String| {
        let (high, low) = cell.trim_start_matches('-').split_once(mark).unwrap_or_default();
        (1..=3).contains(&high.len()) && !high.starts_with('0') && low.len() == 3
    };
    // A point parts thousands only where a comma is the decimal mark, and so is no delimiter.
    let example = with(mark).next().filter(|_| has_comma || delimiter == b';');
    if let Some(example) = example.filter(|_| with(mark).all(may_be_thousands)) {
        bail!(
            "{example} is ambiguous: '{mark}' may be a decimal mark, or part the thousands; {REMEDY}"
        );
    }
    Ok(has_comma)
}

/// Refuses columns of integers that may be the halves of numbers with a decimal comma: the second of
/// each pair is never negative, though the first is.
fn check_not_split(data: &[&Row], width: usize) -> Result<()> {
    let is_fraction = |cell: &str| cell.bytes().all(|byte| byte.is_ascii_digit());
    let is_split = |column: usize| {
        data.iter().all(|row| is_fraction(row[column].trim_start_matches('-')))
            && data.iter().all(|row| is_fraction(&row[column + 1]))
            && data.iter().any(|row| row[column].starts_with('-'))
    };
    let is_ambiguous = data.len() >= MIN_EVIDENCE_ROWS
        && width.is_multiple_of(2)
        && (0..width).step_by(2).all(is_split);
    ensure!(
        !is_ambiguous,
        "{} is ambiguous: its commas may part columns, or be decimal marks; save it with \
         semicolons between the columns, or with a decimal point",
        data[0].join(",")
    );
    Ok(())
}

/// By the header if that names I and Q. Otherwise by their order, after any column of times.
fn columns(header: Option<&Row>, data: &[&Row], decimal_comma: bool) -> Result<Columns> {
    let width = data[0].len();
    // The column of an index often has no name, so names are matched from the right.
    let header = header.filter(|names| names.len() <= width);
    let named = |label| {
        let from_right = header?.iter().rev().position(|name| Label::of(name) == Some(label))?;
        Some(width - 1 - from_right)
    };
    if let (Some(i), Some(q)) = (named(Label::I), named(Label::Q)) {
        return Ok(Columns::IAndQ(i, q));
    }
    ensure!(
        named(Label::Polar).is_none(),
        "its header names a magnitude or a phase; export it as I and Q"
    );
    let first = data.iter().map(|row| real(&row[0], decimal_comma).unwrap_or(f64::NAN));
    let rises = first.clone().zip(first.skip(1)).all(|(before, after)| before < after);
    let has_times = rises && (width > 2 || (width == 2 && data.len() >= MIN_EVIDENCE_ROWS));
    let start = usize::from(has_times);
    let is_complex = data
        .iter()
        .any(|row| row[start].contains(['i', 'j']) && real(&row[start], decimal_comma).is_none());
    let is_time = |name: &String| {
        ["t", "x", "index", "n", "second", "sample"]
            .iter()
            .any(|word| name.to_lowercase().starts_with(word))
    };
    ensure!(
        (width, start) != (2, 1)
            || is_complex
            || header.and_then(|names| names.first()).is_some_and(is_time),
        "its first column only rises, so it may be I or the time; name the columns I and Q, or time and value"
    );
    Ok(match width - start {
        1 if is_complex => Columns::Complex(start),
        1 => Columns::Real(start),
        2 if !is_complex => Columns::IAndQ(start, start + 1),
        _ => bail!(
            "it has {width} columns, so I and Q are ambiguous; name them I and Q in a header, or remove the others"
        ),
    })
}
