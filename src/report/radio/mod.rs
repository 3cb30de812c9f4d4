//! What the commands that use a radio print.

mod place;

pub use place::{announce, doubt};
