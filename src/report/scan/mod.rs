//! What `scan` reports.
