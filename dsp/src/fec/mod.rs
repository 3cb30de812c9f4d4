//! Error detection and correction (TS 25.212 4.2.1, 4.2.3).

mod crc;

pub use crc::Crc;
