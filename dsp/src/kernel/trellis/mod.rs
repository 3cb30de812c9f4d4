//! Trellis recursions of the Viterbi and turbo decoders.
