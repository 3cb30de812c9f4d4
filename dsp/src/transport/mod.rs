//! Multiplexing and channel coding (TS 25.212).
