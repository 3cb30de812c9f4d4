//! `wcdma analyze`.
