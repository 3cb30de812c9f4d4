use super::*;
use crate::signal::testing::{rate, run};
use crate::signal::{FrontEnd, Shaper};
use crate::testing::recording;
use crate::time::FRAME_CHIPS;
use crate::{Complex32, codes::PrimaryCode};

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

#[test]
fn a_tracker_keeps_its_timing_through_exact_silence() {
    let code = PrimaryCode::new(5).unwrap();
    // The pilot comes back just after the first dwell of a frame whose paths are searched.
    for lead in [1, 20, 60] {
        let mut chips = code.scrambling().frame().repeat(15);
        chips[2 * FRAME_CHIPS..12 * FRAME_CHIPS + 4 * 7680 + lead].fill(Complex32::ZERO);
        chips[..7680 + lead].fill(Complex32::ZERO);
        let samples = run!(FrontEnd::new(rate(7.68)), &run!(Shaper::new(rate(7.68)), &chips));
        let cell = Search::default().for_code(&samples[..4 * FRAME_CHIPS], code).unwrap();
        let mut frames = Vec::new();
        FrameReader::new(&cell)
            .advance(&samples, false, |frame| frames.push((frame.index, frame.start_chips)));
        assert_eq!(frames.len(), 14);
        for (index, start) in frames {
            assert!(
                (start - (index as f64 * FRAME_CHIPS as f64)).abs() < 0.1,
                "{index} at {start}"
            );
        }
    }
}
