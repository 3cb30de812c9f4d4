//! A thread that fills buffers ahead of the one that uses them.
//!
//! An error or a panic travels downstream in place of a buffer, so the last stage reports the first
//! cause. Dropping a stage closes its channels, which stops it and, in turn, all that it owns.

use crate::error::Error;
use anyhow::{Context, Result};
use crossbeam_channel::{Receiver, Sender, bounded};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::thread::JoinHandle;

/// Buffers in flight between two threads: over two frames of a file's blocks, since a receiver works a
/// frame at a time.
const DEPTH: usize = 12;

pub struct Stage<T> {
    filled: Receiver<Result<T>>,
    spent: Sender<T>,
    // Last, so that the channels are closed before the thread is waited for.
    _thread: Joined,
}

struct Joined(Option<JoinHandle<()>>);

impl Drop for Joined {
    fn drop(&mut self) {
        // The thread has caught its own panic and sent it on.
        let _ = self.0.take().map(JoinHandle::join);
    }
}

/// Runs `work`, turning a panic into an error that names the stage.
pub fn guard<R>(name: &str, work: impl FnOnce() -> Result<R>) -> Result<R> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        let text = panic.downcast_ref::<String>().map(String::as_str);
        let cause = text.or(panic.downcast_ref::<&str>().copied()).unwrap_or("no message");
        Err(Error::Fault(format!("the {name} stage panicked, which is a bug: {cause}")).into())
    })
}

impl<T: Default + Send + 'static> Stage<T> {
    /// Calls `fill` on a new thread, over and over, until it returns false or fails.
    pub fn spawn<F>(name: &'static str, fill: F) -> Result<Self>
    where
        F: FnMut(&mut T) -> Result<bool> + Send + 'static,
    {
        Self::with_depth(name, DEPTH, fill)
    }

    /// The same with `depth` buffers in flight.
    pub fn with_depth<F>(name: &'static str, depth: usize, mut fill: F) -> Result<Self>
    where
        F: FnMut(&mut T) -> Result<bool> + Send + 'static,
    {
        let (deliver, filled) = bounded(depth + 1);
        let (spent, returned) = bounded(depth);
        let work = move || {
            let fresh = std::iter::repeat_with(T::default).take(depth);
            for mut buffer in fresh.chain(returned) {
                let item = match guard(name, || fill(&mut buffer)) {
                    Ok(true) => Ok(buffer),
                    Ok(false) => return,
                    Err(error) => Err(error),
                };
                let failed = item.is_err();
                if deliver.send(item).is_err() || failed {
                    return;
                }
            }
        };
        let thread = std::thread::Builder::new().name(name.into()).spawn(work);
        let thread = thread.context(Error::Fault(format!("cannot start the {name} thread")))?;
        Ok(Self { filled, spent, _thread: Joined(Some(thread)) })
    }

    /// Whether every buffer but the one just traded is filled, so that the thread has to wait.
    pub fn is_full(&self) -> bool {
        self.spent.capacity().is_some_and(|depth| self.filled.len() + 1 >= depth)
    }

    /// Trades `buffer` for the next filled one. False once the stage has ended.
    pub fn next(&mut self, buffer: &mut T) -> Result<bool> {
        let Ok(item) = self.filled.recv() else { return Ok(false) };
        // A stage that has ended needs no more buffers.
        let _ = self.spent.send(std::mem::replace(buffer, item?));
        Ok(true)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::sync::Arc;

    /// Two stages in a row, the first of which runs `fault` on its hundredth buffer.
    fn first_cause(fault: fn() -> Result<bool>) -> (u32, String) {
        let mut count = 0;
        let mut first = Stage::spawn("first", move |n: &mut u32| {
            count += 1;
            *n = count;
            if count == 100 { fault() } else { Ok(true) }
        })
        .unwrap();
        let mut second = Stage::spawn("second", move |n| first.next(n)).unwrap();
        let mut last = 0;
        loop {
            if let Err(error) = second.next(&mut last).map(|more| assert!(more)) {
                return (last, error.to_string());
            }
        }
    }

    #[test]
    fn the_first_cause_reaches_the_last_stage_behind_all_good_buffers() {
        assert_eq!(first_cause(|| anyhow::bail!("disk on fire")), (99, "disk on fire".into()));
        let (last, message) = first_cause(|| panic!("oops"));
        assert_eq!((last, &*message), (99, "the first stage panicked, which is a bug: oops"));
    }

    #[test]
    fn dropping_a_stage_ends_its_thread() {
        let held = Arc::new(());
        let copy = Arc::clone(&held);
        drop(Stage::spawn("endless", move |_: &mut u32| Ok(Arc::strong_count(&copy) > 0)).unwrap());
        assert_eq!(Arc::strong_count(&held), 1);
    }
}
