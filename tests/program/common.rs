//! Runs the program in a scratch folder, where it can find no radio module.

#[path = "../../dsp/src/testing/shared.rs"]
mod shared;

use num_complex::Complex32;
use serde_json::Value;
pub use shared::{seeded, shared, shared_json};
use std::path::PathBuf;
use std::process::Command;

pub struct Sandbox(tempfile::TempDir);

/// What a run left behind.
#[derive(Debug)]
pub struct Run {
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Sandbox {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), contents).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    pub fn write_cf32(&self, name: &str, samples: &[Complex32]) {
        self.write(name, bytemuck::cast_slice(samples));
    }

    pub fn read_cf32(&self, name: &str) -> Vec<Complex32> {
        let bytes = self.read(name);
        bytes.chunks_exact(8).map(bytemuck::pod_read_unaligned).collect()
    }

    /// Links a shared recording into the folder under its own name; None if the test must skip.
    pub fn capture(&self, name: &str) -> Option<()> {
        std::os::unix::fs::symlink(shared(&format!("captures/{name}"))?, self.path(name)).unwrap();
        Some(())
    }

    /// The program with `line`, split at white space, as its arguments.
    pub fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_wcdma"));
        command.args(line.split_whitespace());
        self.confine(command)
    }

    /// A shell that finds the program as `wcdma`, and stops at the first command that fails.
    pub fn shell(&self, script: &str) -> Command {
        let mut command = Command::new("bash");
        let script = format!("wcdma() {{ \"$PROGRAM\" \"$@\"; }}\n{script}");
        command
            .args(["-eo", "pipefail", "-c", &script])
            .env("PROGRAM", env!("CARGO_BIN_EXE_wcdma"));
        self.confine(command)
    }

    fn confine(&self, mut command: Command) -> Command {
        command.current_dir(self.0.path()).env_remove("RUST_LOG");
        command.env("SOAPY_SDR_ROOT", self.0.path()).env_remove("SOAPY_SDR_PLUGIN_PATH");
        command
    }

    pub fn run(&self, line: &str) -> Run {
        Run::of(&mut self.command(line))
    }

    /// The names of the built-in profiles.
    pub fn profiles(&self) -> Vec<String> {
        let list = self.run("profiles --json").exits(0).json();
        let profiles = list["profiles"].as_array().unwrap().iter();
        let names: Vec<String> = profiles.map(|p| p["name"].as_str().unwrap().into()).collect();
        assert!(names.len() > 8);
        names
    }
}

impl From<std::process::Output> for Run {
    fn from(output: std::process::Output) -> Self {
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        Self {
            status: output.status.code(),
            stdout: text(&output.stdout),
            stderr: text(&output.stderr),
        }
    }
}

impl Run {
    pub fn of(command: &mut Command) -> Self {
        command.output().unwrap().into()
    }

    #[track_caller]
    pub fn exits(self, status: i32) -> Self {
        assert_eq!(self.status, Some(status), "{:.2000}\n{}", self.stdout, self.stderr);
        self
    }

    /// Checks that standard error holds every one of `words`.
    #[track_caller]
    pub fn says(self, words: &[&str]) -> Self {
        for word in words {
            assert!(self.stderr.contains(word), "{word:?} is not in: {}", self.stderr);
        }
        self
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|error| panic!("{error}: {self:?}"))
    }
}

pub fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is no number"))
}

pub fn list(value: &Value) -> &[Value] {
    value.as_array().unwrap_or_else(|| panic!("{value} is no list"))
}

#[track_caller]
pub fn assert_near(value: &Value, expected: f64, tolerance: f64) {
    assert!(
        (number(value) - expected).abs() <= tolerance,
        "{value} is not {expected} ± {tolerance}"
    );
}
