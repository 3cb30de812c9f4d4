//! System information on the BCH (TS 25.331 8.1.1).
