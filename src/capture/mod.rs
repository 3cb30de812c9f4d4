//! IQ files: a [`Reader`] for every kind that people bring, and writers for most of them.

mod archive;
mod bytes;
mod container;
mod csv;
mod damage;
mod decoder;
mod destination;
mod format;
mod framing;
mod iq_tar;
mod label;
pub mod listing;
mod matlab;
mod memory;
mod name;
pub(crate) mod npy;
mod planes;
mod preview;
mod reader;
mod recorder;
mod sdriq;
mod select;
mod sigmf;
#[cfg(test)]
mod tests;
mod wav;
mod writer;
mod wv;

pub(crate) use container::Located;
pub(crate) use damage::Damage;
pub use decoder::Provenance;
pub(crate) use destination::Destination;
pub use format::Format;
pub use memory::{Capture, Samples};
pub(crate) use preview::Preview;
pub use reader::{Contents, ReadOptions, Reader};
pub(crate) use recorder::Recorder;
pub(crate) use sigmf::{Annotation, Description, MAX_ANNOTATIONS};
pub(crate) use writer::Writer;
