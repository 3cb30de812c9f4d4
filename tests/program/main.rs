//! The built program, run as a user would run it.

mod analyze;
mod bench;
mod codes;
mod common;
mod downlink;
mod files;
mod formats;
mod generate;
mod hspa;
mod layers;
mod library;
mod loopback;
mod manual;
mod outputs;
mod pinned;
#[cfg(feature = "soapy")]
mod radio;
mod receive;
mod scan;
mod simulate;
mod station;
mod uplink;
mod verdicts;
