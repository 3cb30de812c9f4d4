//! Lets the searches and measurements run on the caller's threads.

use std::fmt::{self, Debug, Formatter};
use std::sync::{Mutex, OnceLock};

/// Runs independent jobs, on as many threads as it likes. Results never depend on their order.
pub trait Executor: Sync {
    /// Calls `job` once for each index below `jobs`, and returns when all have ended.
    fn run(&self, jobs: usize, job: &(dyn Fn(usize) + Sync));
}

impl Default for &dyn Executor {
    fn default() -> Self {
        &Serial
    }
}

impl Debug for dyn Executor {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str("Executor")
    }
}

/// Runs every job on the calling thread.
#[derive(Clone, Copy, Debug, Default)]
pub struct Serial;

impl Executor for Serial {
    fn run(&self, jobs: usize, job: &(dyn Fn(usize) + Sync)) {
        (0..jobs).for_each(job);
    }
}

/// The result of `job` for each of `items`, in their order.
pub(crate) fn map<T: Sync, R: Send + Sync>(
    executor: &dyn Executor,
    items: &[T],
    job: impl Fn(&T) -> R + Sync,
) -> Vec<R> {
    let results: Vec<_> = items.iter().map(|_| OnceLock::new()).collect();
    executor.run(items.len(), &|index| {
        results[index].get_or_init(|| job(&items[index]));
    });
    results.into_iter().filter_map(OnceLock::into_inner).collect()
}

/// Calls `job` with each of `items`, which it may consume.
pub(crate) fn for_each<T: Send>(
    executor: &dyn Executor,
    items: impl IntoIterator<Item = T>,
    job: impl Fn(T) + Sync,
) {
    let items: Vec<_> = items.into_iter().map(|item| Mutex::new(Some(item))).collect();
    executor.run(items.len(), &|index| {
        if let Some(item) = items[index].lock().ok().and_then(|mut item| item.take()) {
            job(item);
        }
    });
}

/// The results of two jobs.
pub(crate) fn join<A: Send + Sync, B: Send + Sync>(
    executor: &dyn Executor,
    first: impl Fn() -> A + Sync,
    second: impl Fn() -> B + Sync,
) -> (A, B) {
    let (a, b) = (OnceLock::new(), OnceLock::new());
    executor.run(2, &|index| match index {
        0 => _ = a.get_or_init(&first),
        _ => _ = b.get_or_init(&second),
    });
    (a.into_inner().unwrap_or_else(first), b.into_inner().unwrap_or_else(second))
}
