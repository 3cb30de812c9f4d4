//! SigMF 1.2: JSON metadata beside the samples.

mod read;
mod write;

pub use read::Metadata;
pub use write::{Annotation, Description, Journal, MAX_ANNOTATIONS};

use std::path::{Path, PathBuf};

/// The extensions of the two files.
pub const META: &str = "sigmf-meta";
pub const DATA: &str = "sigmf-data";

/// The file of a pair that has `extension`, given the other. A name in capitals, as some disks and
/// people write it, has its twin in capitals, unless only the usual spelling exists.
pub fn other_half(path: &Path, extension: &str) -> PathBuf {
    let given = path.extension().unwrap_or_default();
    let [usual, capitals] = [extension, &extension.to_uppercase()].map(|e| path.with_extension(e));
    let is_pair = path.exists() && usual.exists() && !capitals.exists();
    if given == given.to_ascii_uppercase() && !is_pair { capitals } else { usual }
}
