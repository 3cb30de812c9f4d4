//! The flags that choose a capture or a radio to read.
