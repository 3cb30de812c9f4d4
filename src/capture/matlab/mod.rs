//! MATLAB files of versions 5 to 7. An array holds all its real parts, then all its imaginary ones.

mod read;
pub mod write;

pub use read::open;

const MATRIX: u32 = 14;
const COMPLEX_FLAG: u32 = 0x0800;
