//! The uplink channels (TS 25.211 5.2, TS 25.213 4.2).

pub(crate) mod access;
mod announced;
pub(crate) mod combination;
pub(crate) mod control;
pub(crate) mod dpch;
pub(crate) mod frame;
pub(crate) mod gains;
pub(crate) mod pcpch;
pub(crate) mod prach;
