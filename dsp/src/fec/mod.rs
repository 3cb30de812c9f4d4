//! CRC, convolutional and turbo codes (TS 25.212 4.2.1, 4.2.3).
