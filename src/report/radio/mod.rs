//! What `transmit`, `record` and `devices` report.
