//! SigMF 1.2: JSON metadata beside the samples.

mod read;
mod write;

pub use read::{Metadata, open};
pub use write::{Annotation, Description, Journal, MAX_ANNOTATIONS};

/// The extensions of the two files.
pub const META: &str = "sigmf-meta";
pub const DATA: &str = "sigmf-data";
