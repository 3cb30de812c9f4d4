//! The rules for a downlink channel that carries transport channels (TS 25.212 4.2.7.2, 4.3, 4.4).

use super::layout::{Layout, LayoutCycle, Place};
use crate::InvalidValue;
use crate::time::common_period;
use crate::transport::{Cctrch, DownlinkCctrch, Positions, TfciSequence};

/// Fits `set` to the largest frames of `cycle`, and checks that every frame of `tfci` can be sent and
/// read. The sequence leads the layouts by `first_frame`.
pub(super) fn fit(
    (set, positions): &(Cctrch, Positions),
    cycle: &LayoutCycle,
    tfci: &TfciSequence,
    first_frame: i64,
) -> Result<DownlinkCctrch, InvalidValue> {
    let sizes: Vec<_> = cycle.layouts.iter().map(Layout::frame_size).collect();
    let normal = sizes.iter().copied().max_by_key(|size| size.bits()).unwrap_or_default();
    let cctrch = DownlinkCctrch::new(set.clone(), *positions, normal)?;
    set.check_sequence(tfci)?;
    let has_tfci = cycle.layouts[0].places().any(|place| matches!(place, Place::Tfci(_)));
    if !has_tfci && !cctrch.is_detectable() {
        let allowed = "fixed, since there is no TFCI to give the formats (TS 25.212 4.3.1)";
        return Err(InvalidValue::new("the positions", "flexible", allowed));
    }
    for frame in 0..common_period(tfci.period(), cycle.order.len() as u64) as i64 {
        let (tfci, room) = (tfci.at(frame + first_frame), sizes[cycle.index(frame)].bits());
        let places = cctrch.places(tfci);
        if places > room {
            let value = format_args!("{tfci} in frame {frame}, which takes {places} bits");
            let allowed = format_args!(
                "one that fits the {room} of that frame: with flexible positions a frame of fewer \
                 bits must carry a smaller combination (TS 25.212 4.4.3.3)"
            );
            return Err(InvalidValue::new("the TFCI", value, allowed));
        }
    }
    Ok(cctrch)
}
