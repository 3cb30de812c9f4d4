//! What `simulate` reports.
