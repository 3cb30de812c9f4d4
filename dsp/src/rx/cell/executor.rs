//! Lets the search run on the caller's threads.

use std::sync::OnceLock;

/// Runs independent jobs, on as many threads as it likes. Results never depend on their order.
pub trait Executor: Sync {
    /// Calls `job` once for each index below `jobs`, and returns when all have ended.
    fn run(&self, jobs: usize, job: &(dyn Fn(usize) + Sync));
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
pub(super) fn map<T: Sync, R: Send + Sync>(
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
