//! IQ files: a [`Reader`] for every kind that people bring, and writers for raw samples and SigMF.

mod archive;
mod bytes;
mod container;
mod damage;
mod decoder;
mod destination;
mod format;
mod matlab;
mod memory;
mod name;
mod preview;
mod reader;
mod recorder;
mod select;
mod sigmf;
#[cfg(test)]
mod tests;
mod wav;
mod writer;

pub(crate) use container::Located;
pub(crate) use damage::Damage;
pub(crate) use destination::Destination;
pub use format::Format;
pub use memory::{Capture, Samples};
pub(crate) use preview::Preview;
pub use reader::{ReadOptions, Reader};
pub(crate) use recorder::Recorder;
pub(crate) use sigmf::{Annotation, Description, MAX_ANNOTATIONS};
pub(crate) use writer::Writer;
