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

#[test]
fn a_scanner_gives_the_same_however_its_stream_is_cut() {
    let Some(samples) = recording("beeline.cs16") else { return };
    // The recording lasts ten frames exactly, so its cells run on into its copy.
    let samples = run!(FrontEnd::new(rate(7.68)), &samples.repeat(2)[..1_200_000]);
    let scan = |cut: usize| {
        let (mut scanner, mut blocks) = (Scanner::new(Search::default()), Vec::new());
        samples.chunks(cut).for_each(|piece| scanner.process(piece, &Serial, &mut blocks));
        scanner.finish(&Serial, &mut blocks);
        (scanner.cells(), blocks)
    };
    let (cells, blocks) = scan(usize::MAX);
    let own = blocks.iter().filter(|block| block.code == cells[0].code);
    let sfns: Vec<_> = own.map(|block| block.sfn.get()).filter(|&sfn| sfn != 24).collect();
    assert_eq!(sfns[..6], [16, 18, 20, 22, 16, 18]);
    assert_eq!(scan(9973), (cells, blocks));
}
