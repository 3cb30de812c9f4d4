//! The bytes of a file, a pipe or a compressed stream, read front to back.

use crate::control::Control;
use std::fs::File;
use std::io::{self, Read};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::Arc;

/// Bytes that are read and dropped at a time, where a stream cannot seek.
const SKIP_STEP: u64 = 1 << 20;

enum Backing {
    /// A regular file, and the place in it.
    File(Arc<File>, u64),
    Stream(Box<dyn Read + Send>),
}

impl Read for Backing {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self {
            Self::File(file, at) => file.read_at(buffer, *at).inspect(|&count| *at += count as u64),
            Self::Stream(stream) => stream.read(buffer),
        }
    }
}

pub struct Bytes {
    backing: Backing,
    /// Taken from the backing by [`Bytes::peek`], and not yet read.
    ahead: io::Cursor<Vec<u8>>,
    remaining: Option<u64>,
    /// Ends a long skip through a stream.
    control: Control,
}

impl Bytes {
    pub fn open(path: &Path) -> io::Result<Self> {
        let file = File::open(path)?;
        let metadata = file.metadata()?;
        if metadata.is_dir() {
            return Err(io::Error::other("it is a folder; name a file"));
        }
        if !metadata.is_file() {
            return Ok(Self::stream(file));
        }
        Ok(Self::new(Backing::File(Arc::new(file), 0), Some(metadata.len())))
    }

    pub fn stream(stream: impl Read + Send + 'static) -> Self {
        Self::new(Backing::Stream(Box::new(stream)), None)
    }

    fn new(backing: Backing, remaining: Option<u64>) -> Self {
        Self { backing, ahead: io::Cursor::default(), remaining, control: Control::default() }
    }

    pub fn controlled(self, control: &Control) -> Self {
        Self { control: control.clone(), ..self }
    }

    /// What `decoder` makes of these bytes.
    pub fn decoded<R: Read + Send + 'static>(self, decoder: impl FnOnce(Self) -> R) -> Self {
        let control = self.control.clone();
        Self { control, ..Self::stream(decoder(self)) }
    }

    /// How many bytes are left at most. Exact for a regular file.
    pub fn remaining(&self) -> Option<u64> {
        self.remaining
    }

    /// Ends the bytes after `count` more, if they last that long.
    pub fn limited(mut self, count: u64) -> Self {
        self.remaining = Some(self.within_limit(count));
        self
    }

    /// A second reader of what is left, which only a regular file allows.
    pub fn fork(&self) -> Option<Self> {
        let Backing::File(file, at) = &self.backing else { return None };
        let start = at - self.unread_ahead().len() as u64;
        Some(
            Self::new(Backing::File(Arc::clone(file), start), self.remaining)
                .controlled(&self.control),
        )
    }

    /// The next `count` bytes, or all that are left, without using them up.
    pub fn peek(&mut self, count: usize) -> io::Result<&[u8]> {
        let count = self.within_limit(count as u64) as usize;
        let missing = count.saturating_sub(self.unread_ahead().len());
        (&mut self.backing).take(missing as u64).read_to_end(self.ahead.get_mut())?;
        let ahead = self.unread_ahead();
        Ok(&ahead[..count.min(ahead.len())])
    }

    /// Reads until `buffer` is full or the bytes end, and returns how many came.
    pub fn fill(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut filled = 0;
        while filled < buffer.len() {
            match self.read(&mut buffer[filled..]) {
                Ok(0) => break,
                Ok(count) => filled += count,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        Ok(filled)
    }

    /// The next `N` bytes, or None if fewer are left.
    pub fn array<const N: usize>(&mut self) -> io::Result<Option<[u8; N]>> {
        let mut array = [0; N];
        Ok((self.fill(&mut array)? == N).then_some(array))
    }

    /// Passes over `count` bytes, or all that are left, and returns how many that was.
    pub fn skip(&mut self, count: u64) -> anyhow::Result<u64> {
        let count = self.within_limit(count);
        if let Some(Self { backing: Backing::File(file, at), remaining, .. }) = self.fork() {
            let left = remaining.map(|left| left - count);
            *self = Self::new(Backing::File(file, at + count), left).controlled(&self.control);
            return Ok(count);
        }
        let mut skipped = 0;
        while skipped < count {
            self.control.check()?;
            let step = SKIP_STEP.min(count - skipped);
            match io::copy(&mut self.by_ref().take(step), &mut io::sink())? {
                0 => break,
                passed => skipped += passed,
            }
        }
        Ok(skipped)
    }

    fn unread_ahead(&self) -> &[u8] {
        &self.ahead.get_ref()[self.ahead.position() as usize..]
    }

    fn within_limit(&self, count: u64) -> u64 {
        self.remaining.map_or(count, |left| left.min(count))
    }
}

impl Read for Bytes {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let wanted = self.within_limit(buffer.len() as u64) as usize;
        let count = match self.ahead.read(&mut buffer[..wanted])? {
            0 if wanted > 0 => {
                self.ahead = io::Cursor::default();
                self.backing.read(&mut buffer[..wanted])?
            }
            count => count,
        };
        self.remaining = self.remaining.map(|left| left - count as u64);
        Ok(count)
    }
}
