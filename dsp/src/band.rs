//! Operating bands and channel numbers (TS 25.101 5.2 to 5.4).
