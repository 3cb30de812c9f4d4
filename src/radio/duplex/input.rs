//! The receiving side of a closed loop.
//!
//! The loop reads the driver itself, since a hop between threads would lengthen the turnaround. But
//! a driver may hold only a few milliseconds, so a second thread empties it while the loop is busy.

use crate::error::Error;
use crate::radio::Receiver;
use crate::stream::{Block, Source};
use anyhow::{Context, Result, ensure};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::JoinHandle;
use std::time::Duration;

/// How often the second thread looks. A B2xx holds about 4 ms by default.
const INTERVAL: Duration = Duration::from_millis(1);
/// The most samples that it gathers: 16 MB, or a quarter of a second at 7.68 Msps.
const MAX_BACKLOG: usize = 1 << 21;

struct Shared {
    /// The radio, and what was read from it for the loop.
    radio: Mutex<(Receiver, Block)>,
    was_read: AtomicBool,
    is_closed: AtomicBool,
}

pub(super) struct Input {
    shared: Arc<Shared>,
    gatherer: Option<JoinHandle<()>>,
    /// The samples of the last read.
    pub block: Block,
    /// The timestamp of the sample after them.
    pub heard_ns: i64,
    /// The most samples in one packet of the driver.
    pub max_packet: usize,
}

impl Input {
    /// Starts the radio.
    pub fn new(mut receiver: Receiver) -> Result<Self> {
        receiver.read_packets();
        receiver.start()?;
        let (mut backlog, max_packet) = (Block::default(), receiver.max_packet());
        backlog.reset(1);
        let radio = Mutex::new((receiver, backlog));
        let shared = Arc::new(Shared { radio, was_read: true.into(), is_closed: false.into() });
        let theirs = Arc::clone(&shared);
        let gatherer =
            std::thread::Builder::new().name("radio".into()).spawn(move || theirs.gather())?;
        Ok(Self {
            shared,
            gatherer: Some(gatherer),
            block: Block::default(),
            heard_ns: i64::MIN,
            max_packet,
        })
    }

    /// Takes all that was gathered, or else waits for a packet.
    pub fn read(&mut self) -> Result<()> {
        let (receiver, backlog) =
            &mut *self.shared.radio.lock().unwrap_or_else(PoisonError::into_inner);
        if backlog.is_empty() {
            ensure!(receiver.read(&mut self.block)?, Error::Interrupted);
        } else {
            std::mem::swap(backlog, &mut self.block);
            backlog.reset(1);
        }
        self.shared.was_read.store(true, Relaxed);
        self.heard_ns = receiver.next_ns().context("its samples have no timestamps")?;
        Ok(())
    }
}

impl Shared {
    fn gather(&self) {
        while !self.is_closed.load(Relaxed) {
            std::thread::sleep(INTERVAL);
            if !self.was_read.swap(false, Relaxed)
                && let Ok(mut radio) = self.radio.try_lock()
            {
                let (receiver, backlog) = &mut *radio;
                while backlog.len() < MAX_BACKLOG && receiver.append_waiting(backlog) {}
            }
        }
    }
}

impl Drop for Input {
    fn drop(&mut self) {
        self.shared.is_closed.store(true, Relaxed);
        self.gatherer.take().map(JoinHandle::join);
    }
}
