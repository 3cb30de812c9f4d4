//! Frames of the pilots and of the P-CCPCH (TS 25.211 5.3.3.1, 5.3.3.3).

use super::layout::{Code, Diversity, FRAME_BLOCKS, Layout, Place, SLOT_BLOCKS};

pub(super) fn cpich(code: Code) -> Layout {
    use Diversity::{Negated, Same};
    let diversity = [Same, Negated, Negated, Same].into_iter().cycle().take(FRAME_BLOCKS).collect();
    Layout { diversity, ..Layout::plain(code, vec![Place::bit(0); 2 * FRAME_BLOCKS]) }
}

/// The SCH takes the first symbol of each slot. STTD blocks reach across it.
pub(super) fn pccpch(code: Code) -> Layout {
    let is_sent = |symbol: &usize| !symbol.is_multiple_of(SLOT_BLOCKS);
    let mut diversity = vec![Diversity::Same; FRAME_BLOCKS];
    let sent: Vec<_> = (0..FRAME_BLOCKS).filter(is_sent).collect();
    for &[first, second] in sent.as_chunks().0 {
        diversity[first] = Diversity::Opens((second - first) as u8);
        diversity[second] = Diversity::Closes((second - first) as u8);
    }
    let place = |index: usize| if is_sent(&(index / 2)) { Place::Data } else { Place::OFF };
    Layout { diversity, ..Layout::plain(code, (0..2 * FRAME_BLOCKS).map(place).collect()) }
}
