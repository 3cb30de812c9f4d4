//! Error and detection rates over a propagation channel.
