//! Every job, with its options read by the command line's own parser.

use crate::arrays::{Array, capture};
use crate::call::{call, warnings};
use numpy::PyArray2;
use pyo3::prelude::*;
use std::ffi::OsString;
use std::mem::take;
use std::sync::{Mutex, PoisonError};
use wcdma::capture::Capture;
use wcdma::jobs::*;
use wcdma::profile::Definition;
use wcdma::report::Report;
use wcdma::{Control, Error, Result};
use wcdma_dsp::Complex32;
use wcdma_dsp::tap::Values;

/// What is made of a result only when it is asked for.
trait Shown: Send + std::fmt::Display {
    fn html(&self) -> Option<String>;
}

impl<R: Report + Send> Shown for R {
    fn html(&self) -> Option<String> {
        self.page()
    }
}

/// The result of a job.
#[pyclass(frozen, module = "wcdma._native")]
pub struct Outcome {
    #[pyo3(get)]
    json: String,
    #[pyo3(get)]
    success: bool,
    #[pyo3(get)]
    arrays: Vec<(String, Py<PyAny>)>,
    #[pyo3(get)]
    warnings: Vec<String>,
    report: Mutex<Box<dyn Shown>>,
}

#[pymethods]
impl Outcome {
    fn text(&self, py: Python) -> PyResult<String> {
        call(py, |_| Ok(self.report.lock().unwrap_or_else(PoisonError::into_inner).to_string()))
    }

    fn page(&self, py: Python) -> PyResult<Option<String>> {
        call(py, |_| Ok(self.report.lock().unwrap_or_else(PoisonError::into_inner).html()))
    }
}

/// A command line, and what takes the place of the profile and the files that it names.
struct Request {
    arguments: Vec<OsString>,
    profile: Option<Definition>,
    captures: Vec<Option<Capture>>,
}

struct Finished {
    json: String,
    success: bool,
    report: Box<dyn Shown>,
    arrays: Vec<(String, Array)>,
}

/// Runs `command`. `profile` is a table as JSON, and `captures` has an array or None for each file.
#[pyfunction]
pub fn run(
    py: Python,
    command: &str,
    arguments: Vec<OsString>,
    profile: Option<&str>,
    captures: Vec<Option<Bound<PyArray2<Complex32>>>>,
    soft: bool,
) -> PyResult<Outcome> {
    let captures = captures
        .iter()
        .map(|array| array.as_ref().map(capture).transpose())
        .collect::<PyResult<_>>()?;
    let finished = call(py, |control| {
        let table = profile.map(serde_json::from_str::<toml::Table>).transpose();
        let profile = table
            .map_err(|error| Error::Invalid(format!("the profile: {error}")))?
            .map(Definition::from);
        Request { arguments, profile, captures }.run(command, soft, control)
    });
    let warnings = warnings();
    let Finished { json, success, report, arrays } = finished?;
    let arrays = arrays.into_iter().map(|(name, array)| (name, array.into_numpy(py))).collect();
    Ok(Outcome { json, success, arrays, warnings, report: Mutex::new(report) })
}

impl Request {
    fn run(self, command: &str, soft: bool, control: &Control) -> Result<Finished> {
        let samples = |iq: &mut Vec<Complex32>| vec![("samples".into(), Array::Complex(take(iq)))];
        match command {
            "generate" => {
                let options =
                    self.options(|o: &mut generate::Options| self.set_profile(&mut o.profile))?;
                finish(generate::run(&options, control)?, |result| samples(&mut result.iq))
            }
            "convert" => {
                let options =
                    self.options(|o: &mut convert::Options| self.set_files(&mut o.file))?;
                finish(convert::run(&options, control)?, |result| samples(&mut result.iq))
            }
            "receive" => {
                let options = self.options(|o: &mut receive::Options| {
                    self.set_profile(&mut o.profile);
                    self.set_files(&mut o.input.file);
                    o.keeps_soft = soft;
                })?;
                finish(receive::run(&options, control)?, |result| {
                    let both = |(name, soft): (String, receive::Soft)| {
                        [
                            (format!("symbols {name}"), Array::Complex(soft.symbols)),
                            (format!("soft_bits {name}"), Array::Real(soft.bits)),
                        ]
                    };
                    result.take_soft().into_iter().flat_map(both).collect()
                })
            }
            "scan" => {
                let options = self.options(|o: &mut scan::Options| {
                    self.set_files(o.input.file.iter_mut().chain(&mut o.more_files))
                })?;
                finish(scan::run(&options, control)?, no_arrays)
            }
            "analyze" => {
                let options = self.options(|o: &mut analyze::Options| {
                    self.set_profile(&mut o.profile);
                    self.set_files(&mut o.input.file);
                })?;
                finish(analyze::run(&options, control)?, |result| {
                    let modulation = result.details.analysis.modulation.iter();
                    let constellations =
                        modulation.flat_map(|modulation| &modulation.constellations);
                    constellations
                        .map(|each| {
                            (
                                each.code.map_or("chips".into(), |code| code.to_string()),
                                Array::Complex(each.points.clone()),
                            )
                        })
                        .collect()
                })
            }
            "simulate" => {
                let options =
                    self.options(|o: &mut simulate::Options| self.set_profile(&mut o.profile))?;
                finish(simulate::run(&options, control)?, no_arrays)
            }
            "loopback" => {
                let options =
                    self.options(|o: &mut loopback::Options| self.set_profile(&mut o.profile))?;
                finish(loopback::run(&options, control)?, no_arrays)
            }
            "link" => {
                let options =
                    self.options(|o: &mut link::Options| self.set_profile(&mut o.profile))?;
                finish(link::run(&options, control)?, no_arrays)
            }
            "vectors" => {
                let options =
                    self.options(|o: &mut vectors::Options| self.set_profile(&mut o.profile))?;
                finish(vectors::run(&options, control)?, |result| {
                    let array = |vector: &mut vectors::Vector| match &mut vector.values {
                        Values::Bits(bits) => (vector.name.clone(), Array::Bits(take(bits))),
                        Values::Levels(levels) => {
                            (vector.name.clone(), Array::Complex(take(levels)))
                        }
                    };
                    result.vectors.iter_mut().map(array).collect()
                })
            }
            "compare" => {
                let options = self.options(|o: &mut compare::Options| {
                    self.set_profile(&mut o.profile);
                    self.set_files(&mut o.file);
                })?;
                finish(compare::run(&options, control)?, no_arrays)
            }
            "codes" => finish(codes::run(&self.options(|_| ())?, control)?, no_arrays),
            "profiles" => finish(profiles::run(&self.options(|_| ())?, control)?, no_arrays),
            _ => Err(Error::Invalid(format!("there is no command {command}"))),
        }
    }

    /// Parses the arguments, and lets `complete` put in what they cannot hold.
    fn options<Options: clap::Args>(&self, complete: impl FnOnce(&mut Options)) -> Result<Options> {
        let command = Options::augment_args(clap::Command::new("wcdma"))
            .no_binary_name(true)
            .disable_help_flag(true);
        // Without an output, a job gives its values in memory.
        let command = command
            .mut_args(|arg| if arg.get_id() == "output" { arg.required(false) } else { arg });
        let parsed = command
            .try_get_matches_from(&self.arguments)
            .and_then(|matches| Options::from_arg_matches(&matches));
        let mut options = parsed.map_err(|error| {
            let text = error.to_string();
            let cause = text.split("\n\nUsage:").next().unwrap_or_default();
            Error::Invalid(cause.trim_start_matches("error: ").trim_end().into())
        })?;
        complete(&mut options);
        Ok(options)
    }

    fn set_profile<Place: From<Definition>>(&self, place: &mut Place) {
        self.profile.iter().for_each(|profile| *place = profile.clone().into());
    }

    fn set_files<'a>(&self, places: impl IntoIterator<Item = &'a mut Capture>) {
        for (place, array) in places.into_iter().zip(&self.captures) {
            array.iter().for_each(|array| place.clone_from(array));
        }
    }
}

fn no_arrays<R>(_: &mut R) -> Vec<(String, Array)> {
    Vec::new()
}

/// Writes the files of `report`, and takes its `arrays` out.
fn finish<R: Report + Send + 'static>(
    mut report: R,
    arrays: impl FnOnce(&mut R) -> Vec<(String, Array)>,
) -> Result<Finished> {
    report.conclude()?;
    let json = serde_json::to_string(&report).map_err(|error| Error::Fault(error.to_string()))?;
    Ok(Finished {
        json,
        success: report.is_success(),
        arrays: arrays(&mut report),
        report: Box::new(report),
    })
}
