//! `wcdma simulate`.
