//! How a caller stops a job, and follows it while it runs.

use crate::error::{Error, Result};
use crate::frequency::Place;
use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

type Observer = dyn Fn(Event<'_>) -> Result<()> + Send + Sync;

/// Cancellation and progress. Clones share both. By default a job runs unobserved to its end.
#[derive(Clone, Default)]
pub struct Control {
    cancelled: Arc<AtomicBool>,
    observer: Option<Arc<Observer>>,
}

/// What a job tells its observer, from any of its threads.
#[derive(Clone, Copy, Debug)]
pub enum Event<'a> {
    /// A stage of the work begins.
    Started {
        /// As in `scanning`.
        label: &'a str,
        /// Its steps, if their number is known.
        total: Option<u64>,
    },
    /// So many steps of the stage are done.
    Reached(u64),
    /// The stage has ended.
    Finished,
    /// A radio is about to transmit here. An error from the observer prevents it.
    Transmitting(&'a Place),
    /// A line on something that has just happened in a long job. Its result has that too.
    News(&'a str),
    /// The output of this flag will go to standard output. An error from the observer prevents it.
    StandardOutput(&'static str),
}

impl Control {
    /// One that passes every event to `observer`.
    pub fn observed(observer: impl Fn(Event<'_>) -> Result<()> + Send + Sync + 'static) -> Self {
        Self { observer: Some(Arc::new(observer)), ..Self::default() }
    }

    /// Asks the job to stop. One that has no end of its own, such as a recording without a
    /// duration, then returns its result; any other returns [`Error::Interrupted`].
    pub fn cancel(&self) {
        self.cancelled.store(true, Relaxed);
    }

    /// Whether [`Self::cancel`] has been called.
    pub fn is_cancelled(&self) -> bool {
        self.cancelled.load(Relaxed)
    }

    /// Fails once the job is cancelled.
    pub(crate) fn check(&self) -> Result<()> {
        if self.is_cancelled() { Err(Error::Interrupted) } else { Ok(()) }
    }

    pub(crate) fn tell(&self, event: Event) -> Result<()> {
        self.observer.as_ref().map_or(Ok(()), |observer| observer(event))
    }

    /// Begins a stage of `total` steps, which ends when the result is dropped.
    pub(crate) fn progress(&self, label: &str, total: Option<u64>) -> Progress<'_> {
        let _ = self.tell(Event::Started { label, total });
        Progress { control: self, done: AtomicU64::new(0) }
    }
}

impl fmt::Debug for Control {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Control").field("cancelled", &self.is_cancelled()).finish_non_exhaustive()
    }
}

/// A stage of the work. An observer that cannot show it does not stop the job.
pub struct Progress<'a> {
    control: &'a Control,
    done: AtomicU64,
}

impl Progress<'_> {
    pub fn advance(&self, steps: u64) {
        self.reach(self.done.fetch_add(steps, Relaxed) + steps);
    }

    pub fn reach(&self, steps: u64) {
        let _ = self.control.tell(Event::Reached(steps));
    }
}

impl Drop for Progress<'_> {
    fn drop(&mut self) {
        let _ = self.control.tell(Event::Finished);
    }
}
