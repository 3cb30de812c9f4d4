//! `wcdma scan`.
