use super::*;
use crate::Complex32;
use crate::codes::{PrimaryCode, Signature};
use crate::pattern::Pattern;
use crate::physical::Cell;
use crate::physical::CellConfig;
use crate::physical::downlink::{
    Answer, Antennas, Channel, FrameOffset, Indications, Kind, Paging, PccpchContent, TestModel,
};
use crate::rx::downlink::{CellEvent, CellOptions, CellReceiver};
use crate::signal::{FrontEnd, Shaper};
use crate::testing::{cells, recording, seeded};
use crate::time::FRAME_CHIPS;
use crate::tx::{Schedule, Signal, Source, Transmitter};
use crate::units::SampleRate;
use proptest::prelude::*;

/// Seven frames of `cell` at two samples a chip, less the first `skipped` samples.
fn send(cell: &Cell, skipped: usize) -> Vec<Complex32> {
    scheduled(cell, Schedule::default()).split_off(skipped)
}

fn scheduled(cell: &Cell, schedule: Schedule) -> Vec<Complex32> {
    let source = Source::new(Signal::Cell(cell.clone()), 0.0, schedule).unwrap();
    let (mut chips, mut samples) = (vec![Complex32::ZERO; 7 * FRAME_CHIPS], Vec::new());
    Transmitter::new(&source).add_to(&mut chips);
    Shaper::impaired(SampleRate::TWO_PER_CHIP, 0.3, 2.0).unwrap().process(&chips, &mut samples);
    samples
}

fn report(cell: &Cell, samples: &[Complex32], rate: SampleRate, block: usize) -> CellFindings {
    let source = Source::new(Signal::Cell(cell.clone()), 0.0, Schedule::default()).unwrap();
    let channels = vec![Stated::default(); cell.config().channels.len()];
    let stated = &Stated { channels, ..Stated::default() }.and_defaults();
    let expected =
        Expectation { name: "", source: &source, stated, looped: false, sent_chips: None };
    let mut check = CellCheck::new(expected, cell, None);
    listen(cell, samples, rate, block, |event| _ = check.take(&event, Axis::default()));
    check.end(Axis::default());
    check.finish()
}

fn listen(
    cell: &Cell,
    samples: &[Complex32],
    rate: SampleRate,
    block: usize,
    mut take: impl FnMut(CellEvent),
) {
    let mut filtered = Vec::new();
    FrontEnd::new(rate).process(samples, &mut filtered);
    let mut receiver = CellReceiver::new(cell, &CellOptions::default()).unwrap();
    filtered.chunks(block).for_each(|block| receiver.process(&[block], &mut take));
    receiver.finish(&mut take);
}

fn receive(cell: &Cell, samples: &[Complex32], rate: SampleRate) -> CellFindings {
    report(cell, samples, rate, 10_000)
}

proptest! {
    #![proptest_config(seeded(30))]

    #[test]
    fn any_cell_comes_back(cell in cells::any_cell(), skipped in 0..4 * FRAME_CHIPS) {
        let found = receive(&cell, &send(&cell, skipped), SampleRate::TWO_PER_CHIP);
        prop_assert_eq!(found.channels.len(), 1 + cell.config().channels.len());
        // A pilot leaks into a few symbols under another scrambling code at over half their size.
        let mut codes = cell.config().channels.iter().flat_map(|c| c.codes.iter().flatten());
        let leaks = codes.any(|code| code.scrambling.get() > 0);
        let allowed = |errors: Errors| if leaks { errors.bits / 200 } else { 0 };
        let is_wrong = |e: Errors| e.bits == 0 || e.block_errors > 0 || e.bit_errors > allowed(e);
        let wrong = found.channels.iter().find(|c| c.frames < 3 || is_wrong(c.errors));
        prop_assert!(wrong.is_none(), "{wrong:?} {:?}", cell.config().diversity);
        let verdict = Verdict::of([found.all.evidence]);
        prop_assert!(leaks || verdict.pass(), "{verdict}");
        let first = skipped.div_ceil(2 * FRAME_CHIPS) as i64;
        prop_assert_eq!(found.sfn, Some(cell.config().sfn.offset(first)));
    }
}

#[test]
fn each_channel_shows_errors_when_something_else_is_sent() {
    let paging =
        |indicator| Channel::new("", Kind::Pich(Paging::new(18, &[indicator]).unwrap().fixed()));
    let channels = vec![cells::dpch(11, None), paging(3), cells::dpch(12, None)];
    let expected = Cell::new(CellConfig { channels, ..CellConfig::default() }).unwrap();
    let mut sent = expected.config().clone();
    sent.pccpch = PccpchContent::Broadcast("250-99".parse().unwrap(), Default::default());
    sent.channels[0].data = Pattern::pn15();
    sent.channels[1].kind = paging(4).kind;
    sent.channels.pop();
    let sent = Cell::new(sent).unwrap();
    let CellFindings { channels: counts, plmn, .. } =
        receive(&expected, &send(&sent, 0), SampleRate::TWO_PER_CHIP);
    assert!(counts[1..].iter().all(|count| count.errors.bit_errors > 0), "{counts:?}");
    assert_eq!(plmn.unwrap().to_string(), "250-99");
    assert_eq!(counts[2].errors.bit_errors, 32 * counts[2].frames);
}

#[test]
fn another_generators_test_model_comes_back_without_error() {
    let Some(samples) = recording("lime-one-carrier.wfm") else { return };
    let cell = Cell::new(TestModel::One64.config()).unwrap();
    let counts = receive(&cell, &samples.repeat(4), SampleRate::new(30.72e6).unwrap()).channels;
    assert_eq!(counts.len(), 67);
    assert!(counts.iter().all(|count| count.errors.bits >= 540 && count.errors.bit_errors == 0));
}

#[test]
fn a_real_cells_broadcast_is_decoded() {
    let Some(samples) = recording("beeline.cs16") else { return };
    let primary_code = PrimaryCode::new(366).unwrap();
    let cell = Cell::new(CellConfig { primary_code, ..CellConfig::default() }).unwrap();
    let found = receive(&cell, &samples, SampleRate::TWO_PER_CHIP);
    assert_eq!((found.all.errors.block_count, found.all.errors.block_errors), (4, 0));
    assert_eq!(found.sfn.unwrap().get(), 16);
    assert_eq!(found.plmn.unwrap().to_string(), "250-99");
}

fn with_a_dpch() -> Cell {
    let channels = vec![Channel { offset: FrameOffset::MAX, ..cells::dpch(11, None) }];
    let diversity = Some(Antennas::Both);
    Cell::new(CellConfig { channels, diversity, ..CellConfig::default() }).unwrap()
}

#[test]
fn a_cell_that_starts_late_and_comes_back_at_another_timing_is_followed() {
    let (cell, silence) = (with_a_dpch(), |samples| vec![Complex32::ZERO; samples]);
    let burst = send(&cell, 0);
    let samples = [silence(700_001), burst.clone(), silence(200_000), burst].concat();
    let [whole, cut] =
        [usize::MAX, 777].map(|block| report(&cell, &samples, SampleRate::TWO_PER_CHIP, block));
    assert_eq!(format!("{whole:?}"), format!("{cut:?}"));
    let start = whole.lock.unwrap().frame_start_sample / 2.0;
    assert!((start - 350_000.65).abs() < 0.1, "{start}");
    assert_eq!(whole.all.transmissions.received, 13);
    assert!(whole.channels.iter().all(|count| count.errors.bit_errors == 0), "{whole:?}");
}

#[test]
fn another_cell_is_not_taken_for_it() {
    let other = CellConfig { primary_code: PrimaryCode::new(1).unwrap(), ..CellConfig::default() };
    let samples = send(&Cell::new(other).unwrap(), 0);
    let report = report(&with_a_dpch(), &samples, SampleRate::TWO_PER_CHIP, usize::MAX);
    assert!(report.lock.is_none() && report.all.transmissions.received == 0);
}

#[test]
fn every_burst_is_received() {
    let (cell, frame) = (with_a_dpch(), FRAME_CHIPS as u64);
    let (start_chips, period_chips) = (frame, Some(3 * frame));
    let schedule = Schedule {
        start_chips,
        frames: Some(2),
        period_chips,
        ramp_chips: 96,
        ..Schedule::default()
    };
    let report = report(&cell, &scheduled(&cell, schedule), SampleRate::TWO_PER_CHIP, usize::MAX);
    let counts: Vec<_> = report.channels.iter().map(|c| (c.frames, c.errors.bit_errors)).collect();
    assert_eq!(counts, [(4, 0), (2, 0)]);
}

#[test]
fn indicators_and_commands_come_out_as_events() {
    let [first, second] = [3, 12].map(|number| Signature::new(number).unwrap());
    let answers = vec![(7, first, Answer::Acknowledge), (7, second, Answer::Refuse)];
    let aich = Channel::new("", Kind::Aich(Indications::new(2, answers).unwrap()));
    let channels = vec![aich, cells::dpch(11, None)];
    let cell = Cell::new(CellConfig { channels, ..CellConfig::default() }).unwrap();
    let (mut found, mut commands) = (Vec::new(), Vec::new());
    listen(&cell, &send(&cell, 0), SampleRate::TWO_PER_CHIP, usize::MAX, |event| match event {
        CellEvent::Indicator(i) => found.push((i.start_chips.round(), i.signature, i.is_positive)),
        CellEvent::Channel(frame) if frame.channel == 2 => commands.extend(frame.tpc()),
        _ => {}
    });
    let at = |chip| [(chip, first, true), (chip, second, false)];
    assert_eq!(found[found.len() - 4..], [at(112_640.0), at(189_440.0)].concat());
    assert_eq!(commands, Pattern::pn9().bits()[..90]);
}
