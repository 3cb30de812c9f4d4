//! The coding of HSDPA and HSUPA (TS 25.212 4.5 to 4.10), with its tables.
//!
//! A [`HarqEncoder`] turns a block into the bits of one transmission, of an [`HsDschFormat`] or an
//! [`EDchFormat`]. A [`HarqDecoder`] adds transmissions to a [`SoftBuffer`] and decodes it. The
//! control channels that say which format was used are [`HsScch`] and [`EDpcch`].

mod block_code;
mod block_size;
mod control_code;
mod cqi;
mod e_agch;
mod e_dch;
mod e_dpcch;
mod harq_matching;
mod hs_dpcch;
mod hs_dsch;
mod hs_scch;
mod reference;
#[cfg(test)]
mod tests;

pub use block_code::{HarqDecoder, HarqEncoder, HarqFormat, SoftBuffer};
pub use block_size::{ETfci, SizeIndex, SizeTable};
pub use control_code::Rnti;
pub use cqi::{Category, Cqi, CqiFormat};
pub use e_agch::{AbsoluteGrant, EAgchDecoder, GrantIndex};
pub use e_dch::{EDchFormat, EDchTti, EDchVersion, EDpdchs, Rsn};
pub use e_dpcch::EDpcch;
pub use hs_dpcch::Acknowledgement;
pub use hs_dsch::{HsDschFormat, HsPdschs, SoftBits, Xrv};
pub use hs_scch::{HarqProcess, HsScch, HsScchDecoder, HsScchNumber, Signalling};
pub use reference::{Frc, HSet};
