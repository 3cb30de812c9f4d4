//! Physical channels (TS 25.211): slot formats, pilots, timing, and the checked descriptions that
//! a transmitter and a receiver share.
//!
//! Each description is built in two steps: fill in its `…Config`, whose fields are checked one by
//! one by their types, then pass that to `new`, which checks the rules between them.

mod compressed;
pub mod downlink;
pub mod hspa;
pub(crate) mod uplink;

pub use compressed::{Gap, GapPattern};
pub use downlink::{Cell, CellConfig};
pub use uplink::access::AccessChannel;
pub use uplink::combination::{CombinationGains, CombinationRules};
pub use uplink::control::{DpcchFormat, PcpchFormat};
pub use uplink::dpch::{Dpch, DpchConfig, Dpdchs, PreambleSlots};
pub use uplink::frame::Branch;
pub use uplink::gains::{Beta, Gains};
pub use uplink::pcpch::{Pcpch, PcpchConfig};
pub use uplink::prach::{AichTiming, MessageLength, Prach, PrachConfig};
