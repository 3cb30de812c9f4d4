//! A JSON list of any length, which moves to a temporary file when it grows.

use crate::error::Error;
use anyhow::{Context, Result};
use serde::ser::{Error as _, Serialize, SerializeSeq, Serializer};
use serde_json::value::RawValue;
use std::cell::RefCell;
use std::io::{BufRead, BufReader, Seek, Write};
use tempfile::SpooledTempFile;

const MEMORY_BYTES: usize = 256 << 10;

#[derive(Debug)]
pub struct Spool {
    lines: RefCell<SpooledTempFile>,
    line: Vec<u8>,
}

impl Spool {
    pub fn new() -> Self {
        Self { lines: RefCell::new(SpooledTempFile::new(MEMORY_BYTES)), line: Vec::new() }
    }

    pub fn push(&mut self, item: &impl Serialize) -> Result<()> {
        self.line.clear();
        serde_json::to_writer(&mut self.line, item)?;
        self.line.push(b'\n');
        self.lines.get_mut().write_all(&self.line).with_context(fault)
    }

    pub fn append(&mut self, other: Self) -> Result<()> {
        let mut other = other.lines.into_inner();
        other
            .rewind()
            .and_then(|()| std::io::copy(&mut other, self.lines.get_mut()))
            .map(drop)
            .with_context(fault)
    }
}

fn fault() -> Error {
    Error::Fault(format!("cannot keep the results in {}", std::env::temp_dir().display()))
}

impl Serialize for Spool {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut lines = self.lines.borrow_mut();
        lines.rewind().map_err(S::Error::custom)?;
        let mut list = serializer.serialize_seq(None)?;
        for line in BufReader::new(&mut *lines).lines() {
            let item = RawValue::from_string(line.map_err(S::Error::custom)?);
            list.serialize_element(&item.map_err(S::Error::custom)?)?;
        }
        list.end()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_list_leaves_memory_and_comes_back_whole() {
        let items: Vec<_> = (0..10_000).map(|n| format!("{n:30}\n")).collect();
        let mut spool = Spool::new();
        items.iter().for_each(|item| spool.push(item).unwrap());
        assert!(spool.lines.borrow().is_rolled());
        assert_eq!(serde_json::to_value(&spool).unwrap(), serde_json::json!(items));
    }
}
