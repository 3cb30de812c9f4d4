//! BCH blocks as GSMTAP packets, for Wireshark.
