//! The combination that an uplink frame's TFCI names (TS 25.212 4.3.3).

use crate::physical::uplink::frame::FrameFormat;
use crate::transport::{Cctrch, Tfci, TfciDecoder};

/// The likeliest TFCI of these `soft` bits, and its margin over the next. Of a `set` with several
/// combinations it is one of theirs. None if the frame has no TFCI.
pub(super) fn decide(
    format: FrameFormat,
    soft: &[f32],
    set: Option<&Cctrch>,
) -> Option<(Tfci, f32)> {
    let mut decoder = TfciDecoder::default();
    decoder.add(format.fields.tfci_field(format.gap), soft);
    (!soft.is_empty()).then(|| match set.filter(|set| set.is_variable()) {
        Some(set) => decoder.likeliest(set.tfcis()),
        None => (decoder.decide(), 1.0),
    })
}
