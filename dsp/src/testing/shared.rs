//! Finds the reference material that lies beside a developer's checkout.

use std::io::Write;
use std::path::{Path, PathBuf};

/// The path of `name` under `../shared`. Where that is missing the test is reported as skipped, or
/// fails if `WCDMA_REQUIRE_SHARED` is set.
pub fn shared(name: &str) -> Option<PathBuf> {
    let above = Path::new(env!("CARGO_MANIFEST_DIR")).ancestors().skip(1).take(2);
    let found = above.map(|folder| folder.join("shared").join(name)).find(|path| path.exists());
    if found.is_none() {
        let thread = std::thread::current();
        let message = format!("skipped {}: no ../shared/{name}", thread.name().unwrap_or("a test"));
        assert!(std::env::var_os("WCDMA_REQUIRE_SHARED").is_none(), "{message}");
        // Not `eprintln!`, which the test runner hides when a test passes.
        let _ = writeln!(std::io::stderr(), "{message}");
    }
    found
}

/// A JSON file under `../shared`.
pub fn shared_json(name: &str) -> Option<serde_json::Value> {
    Some(serde_json::from_slice(&std::fs::read(shared(name)?).unwrap()).unwrap())
}

/// Settings for a property test that is quick and the same on every run.
pub fn seeded(cases: u32) -> proptest::test_runner::Config {
    proptest::test_runner::Config {
        cases,
        rng_seed: proptest::test_runner::RngSeed::Fixed(25_213),
        failure_persistence: None,
        ..Default::default()
    }
}
