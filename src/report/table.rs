//! Tables for the terminal.

use super::printable;
use std::fmt;

/// Columns that size themselves. A column of numbers is set flush right.
pub struct Table {
    rows: Vec<Vec<String>>,
}

impl Table {
    pub fn new(headings: &[&str]) -> Self {
        Self { rows: vec![headings.iter().map(|&heading| heading.into()).collect()] }
    }

    pub fn row(&mut self, cells: impl IntoIterator<Item = String>) {
        let mut row: Vec<_> = cells.into_iter().map(|cell| printable(&cell)).collect();
        row.resize(self.rows[0].len(), String::new());
        self.rows.push(row);
    }

    /// The headings, then the rows.
    pub(super) fn rows(&self) -> &[Vec<String>] {
        &self.rows
    }

    pub(super) fn numeric_columns(&self) -> Vec<bool> {
        let number = |cell: &str| matches!(cell, "" | "-") || cell.parse::<f64>().is_ok();
        let numeric = |column: usize| self.rows[1..].iter().all(|row| number(&row[column]));
        (0..self.rows[0].len()).map(numeric).collect()
    }
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let width = |column: usize| self.rows.iter().map(|row| row[column].chars().count()).max();
        let columns: Vec<_> =
            (0..self.rows[0].len()).map(width).zip(self.numeric_columns()).collect();
        for row in &self.rows {
            let cells = row.iter().zip(&columns).map(|(cell, &(width, right))| {
                let padding = " ".repeat(width.unwrap_or(0) - cell.chars().count());
                if right { padding + cell } else { cell.clone() + &padding }
            });
            writeln!(f, "{}", cells.collect::<Vec<_>>().join("  ").trim_end())?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_go_right_and_text_stays_text() {
        let mut table = Table::new(&["name", "power"]);
        table.row(["a\x1b".into(), "-3.5".into()]);
        assert_eq!(table.to_string(), "name     power\na\\u{1b}   -3.5\n");
    }
}
