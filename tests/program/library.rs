//! The jobs as a library: on samples in memory, with typed errors, progress and cancellation.

use crate::common::Sandbox;
use std::sync::{Arc, Mutex};
use wcdma::capture::{Capture, Samples};
use wcdma::jobs::{generate, scan};
use wcdma::profile::Definition;
use wcdma::report::Report;
use wcdma::{Control, Error, Event};
use wcdma_dsp::units::SampleRate;

fn cell() -> generate::Options {
    let profile = Definition::Text("[[cell]]\nprimary_code = 77".into());
    generate::Options { profile, duration: Some(0.05), ..Default::default() }
}

fn scan_of(capture: Capture) -> scan::Options {
    let mut options = scan::Options::default();
    (options.input.file, options.input.rate) = (Some(capture), Some(SampleRate::TWO_PER_CHIP));
    options
}

#[test]
fn samples_in_memory_give_what_the_commands_give() {
    let (sandbox, control) = (Sandbox::new(), Control::default());
    sandbox.run("generate cell --set cell.primary_code=77 --duration 50ms -o x.cf32").exits(0);
    let options = generate::Options { profile: Definition::Named("cell".into()), ..cell() };
    let set = vec!["cell.primary_code=77".parse().unwrap()];
    let options =
        generate::Options { overrides: wcdma::jobs::options::Overrides { set }, ..options };
    let iq = generate::run(&options, &control).unwrap().iq;
    assert!(iq == sandbox.read_cf32("x.cf32"));
    let list = scan::run(&scan_of(Capture::Memory(Samples::new(iq))), &control).unwrap();
    assert_eq!(list.cells[0].primary_code, 77);
    assert_eq!(serde_json::json!(list), sandbox.run("scan x.cf32 --rate 7.68M --json").json());
    assert!(list.is_success() && list.page().unwrap().contains("Cell 77"));
}

#[test]
fn errors_have_their_kinds() {
    let (sandbox, control) = (Sandbox::new(), Control::default());
    sandbox.write("x.wav", "no header");
    let error = |name| scan::run(&scan_of(Capture::File(sandbox.path(name))), &control).err();
    assert!(matches!(error("x.wav"), Some(Error::Invalid(text)) if text.contains("x.wav")));
    let Some(Error::Unreadable { cause, .. }) = error("x.cs8") else { panic!("it was read") };
    assert_eq!(cause.kind(), std::io::ErrorKind::NotFound);
    let full = generate::Options { output: Some("/dev/full".into()), ..cell() };
    assert!(matches!(generate::run(&full, &control), Err(Error::Fault(_))));
    let huge = generate::Options { duration: Some(3600.0), ..cell() };
    assert!(matches!(generate::run(&huge, &control), Err(Error::Invalid(_))));
}

#[test]
fn a_job_reports_its_progress_and_stops_alone() {
    let reached = Arc::new(Mutex::new(0));
    let seen = Arc::clone(&reached);
    let observed = Control::observed(move |event| {
        if let Event::Reached(steps) = event {
            *seen.lock().unwrap() = steps;
        }
        Ok(())
    });
    let cancelled = Control::default();
    cancelled.cancel();
    assert!(matches!(generate::run(&cell(), &cancelled), Err(Error::Interrupted)));
    assert_eq!(generate::run(&cell(), &observed).unwrap().samples, *reached.lock().unwrap());
}
