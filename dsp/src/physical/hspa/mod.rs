//! The physical channels of HSDPA and HSUPA.

mod downlink;
mod e_control;
mod gains;
mod signatures;
mod uplink;

pub use downlink::{HsDsch, HsDschConfig, MAX_TRANSMISSIONS};
pub use e_control::{EControl, EControlKind, EMessage};
pub use gains::{ControlGain, DataGain};
pub use signatures::IndicatorSignature;
pub(crate) use uplink::{CodeChannel, E_DPCCH, UplinkHspa};
pub use uplink::{EDchConfig, Feedback, HsDpcchConfig, HsDpcchOffset};
