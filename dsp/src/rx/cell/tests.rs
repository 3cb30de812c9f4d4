use super::*;
use crate::signal::FrontEnd;
use crate::signal::testing::{rate, run};
use crate::testing::recording;

#[test]
fn the_sch_leads_to_the_cells_of_a_recording() {
    let Some(samples) = recording("beeline.cs16") else { return };
    let cells = Search::default().by_sch(&run!(FrontEnd::new(rate(7.68)), &samples[..230_400]));
    let found: Vec<_> =
        cells.iter().map(|c| (c.code.get(), (2.0 * c.frame_start_chips).round())).collect();
    assert_eq!(found, [(366, 3945.0), (364, 2921.0)]);
}
