//! Filters, resampling and mixing.
