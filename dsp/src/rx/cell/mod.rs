//! The downlink cell search, and what follows a cell once it is found.
//!
//! Everything here takes the output of a [`FrontEnd`](crate::signal::FrontEnd), at any scale.
//! [`Search`] finds cells in a short stretch, and [`Tracker`] turns one of them into chips. A
//! [`Scanner`] finds all the cells of a stream, and reads what they broadcast.
//! [`find_carriers`] alone takes raw samples, and says where to tune a front end.

mod aligned;
mod carriers;
mod confirm;
mod executor;
mod fold;
mod follow;
mod frequency;
mod pilot;
mod psc;
pub(crate) mod ring;
mod scan;
mod search;
mod ssc;
mod sweep;
#[cfg(test)]
mod tests;
mod timing;
mod tracker;

use super::peak;

pub use carriers::{find_carriers, raised_cosine};
pub use confirm::{Acquisition, FALSE_ALARM_RATE};
pub use executor::{Executor, Serial};
pub use scan::{BchBlock, Scanner, Sighting};
pub use search::Search;
pub use ssc::SscEvidence;
pub(crate) use tracker::Cursor;
pub use tracker::{Frame, Tracker};
