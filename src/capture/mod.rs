//! IQ files: a [`Reader`] for every kind that people bring, and writers for raw samples and SigMF.

mod archive;
mod bytes;
mod container;
mod damage;
mod decoder;
mod destination;
mod format;
mod matlab;
mod name;
mod preview;
mod reader;
mod recorder;
mod sigmf;
#[cfg(test)]
mod tests;
pub mod text;
mod wav;
mod writer;

pub use container::files;
pub use damage::Damage;
pub use destination::Destination;
pub use format::Format;
pub use preview::Preview;
pub use reader::{ReadOptions, Reader};
pub use recorder::Recorder;
pub use sigmf::{Annotation, Description, MAX_ANNOTATIONS};
pub use writer::Writer;
