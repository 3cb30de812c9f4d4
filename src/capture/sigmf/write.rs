//! Writes metadata.

use crate::capture::format::Format;
use crate::stream::Gap;
use anyhow::{Context, Result};
use serde_json::{Value, json};
use wcdma_dsp::order::Order;

/// More of either would let memory grow with a stream's length, and pass what the reader accepts.
pub const MAX_ANNOTATIONS: usize = 20_000;
const MAX_GAPS: usize = 10_000;

/// What a file is to say of its samples. Each kind of file keeps what it has room for.
#[derive(Clone, Debug)]
pub struct Description {
    pub rate_hz: f64,
    pub antennas: usize,
    pub centre_hz: Option<f64>,
    pub text: String,
}

/// A labelled stretch of samples, such as a burst.
#[derive(Clone, Debug)]
pub struct Annotation {
    pub start: u64,
    pub samples: u64,
    pub label: String,
}

/// The metadata of a recording in progress.
pub struct Journal {
    description: Description,
    datatype: String,
    /// Each with the number of the sample that follows it.
    gaps: Vec<(u64, Gap)>,
    annotations: Vec<Annotation>,
}

impl Journal {
    pub fn new(description: Description, format: Format) -> Result<Self> {
        let datatype = format.sigmf_name().with_context(|| format!("SigMF has no {format}"))?;
        Ok(Self { description, datatype, gaps: Vec::new(), annotations: Vec::new() })
    }

    /// Notes that samples were lost before sample `at`.
    pub fn gap(&mut self, at: u64, gap: Gap) {
        if at > 0 {
            keep(&mut self.gaps, (at, gap), MAX_GAPS, "gaps");
        }
    }

    pub fn annotate(&mut self, annotation: Annotation) {
        keep(&mut self.annotations, annotation, MAX_ANNOTATIONS, "annotations");
    }

    /// The text of the metadata file, for data that ends before sample `end`.
    pub fn text(&self, end: u64) -> String {
        let mut global = json!({
            "core:datatype": self.datatype,
            "core:sample_rate": self.description.rate_hz,
            "core:version": "1.2.5",
            "core:num_channels": self.description.antennas,
            "core:recorder": concat!("wcdma ", env!("CARGO_PKG_VERSION")),
            "core:description": self.description.text,
        });
        // A reader tells a cut file by its annotations, and failing those by this.
        if self.annotations.is_empty() {
            global["wcdma:sample_count"] = end.into();
        }
        if self.annotations.is_empty() || self.gaps.iter().any(|(_, gap)| gap.samples.is_none()) {
            global["core:extensions"] =
                json!([{ "name": "wcdma", "version": "1.1.0", "optional": true }]);
        }
        let (captures, annotations) = (self.captures(), self.annotations(end));
        format!(
            "{:#}\n",
            json!({ "global": global, "captures": captures, "annotations": annotations })
        )
    }

    /// One segment from the start, and one from each gap.
    fn captures(&self) -> Vec<Value> {
        let starts = self.gaps.iter().map(|&(at, gap)| (at, Some(gap)));
        let mut lost = 0u64;
        let capture = |(start, gap): (u64, Option<Gap>)| {
            let mut capture = json!({ "core:sample_start": start });
            if let Some(hz) = self.description.centre_hz {
                capture["core:frequency"] = hz.into();
            }
            match gap.map(|gap| gap.samples) {
                Some(Some(samples)) => {
                    lost = lost.saturating_add(samples);
                    capture["core:global_index"] = start.saturating_add(lost).into();
                }
                Some(None) => capture["wcdma:samples_lost"] = true.into(),
                None => {}
            }
            capture
        };
        [(0, None)].into_iter().chain(starts).map(capture).collect()
    }

    fn annotations(&self, end: u64) -> Vec<Value> {
        let marked = self.annotations.iter().map(|a| (a.start, a.samples, a.label.as_str()));
        let gaps = self.gaps.iter().map(|&(at, _)| (at, 1, "overflow"));
        let mut all: Vec<_> = marked.chain(gaps).filter(|&(start, ..)| start < end).collect();
        all.order_by_key(|&(start, ..)| start);
        let annotation = |(start, samples, label): (u64, u64, &str)| {
            let count = samples.min(end - start);
            json!({ "core:sample_start": start, "core:sample_count": count, "core:label": label })
        };
        all.into_iter().map(annotation).collect()
    }
}

fn keep<T>(list: &mut Vec<T>, item: T, most: usize, what: &str) {
    if list.len() < most {
        list.push(item);
        if list.len() == most {
            tracing::warn!("the metadata will list only the first {most} {what}");
        }
    }
}
