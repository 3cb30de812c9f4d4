//! Threads, joined by bounded channels.

pub mod stage;
