//! The flags that choose and set up a radio.
