use super::waveform::Waveform;
use crate::Complex32;
use crate::codes::{PrimaryCode, SCH_CHIPS, SpreadingFactor};
use crate::pattern::Pattern;
use crate::physical::Cell;
use crate::physical::CellConfig;
use crate::physical::downlink::Antennas;
use crate::physical::downlink::{Channel, Kind, PccpchContent, TestModel};
use crate::signal::FrontEnd;
use crate::signal::testing::power;
use crate::testing::{cells, chips_sha256, int, list, recording, seeded, vectors};
use crate::time::{FRAME_CHIPS, SLOT_CHIPS, Sfn};
use crate::transport::bch;
use crate::tx::Schedule;
use crate::tx::downlink::CellModulator;
use crate::tx::{Signal, Source, Transmitter};
use crate::units::{SampleRate, power_to_db};
use proptest::prelude::*;
use serde_json::Value;

fn chips(cell: &Cell, frames: usize) -> Vec<Complex32> {
    let source = Source::new(Signal::Cell(cell.clone()), 0.0, Schedule::default()).unwrap();
    let mut chips = vec![Complex32::ZERO; frames * FRAME_CHIPS];
    Transmitter::new(&source).add_to(&mut chips);
    chips
}

/// The cell of a vector, with levels 40 dB below its gains.
fn known_cell(case: &Value, antenna: usize) -> Cell {
    let sttd = case["sttd"] == true;
    let db = |gain: &Value, power: f64| power_to_db(power * gain.as_f64().unwrap().powi(2)) - 40.0;
    let spread = if sttd { 8.0 } else { 4.0 };
    let sfn: Sfn = int(&case["sfn"]);
    let mut block = [0; bch::BLOCK_BITS];
    (0..11).for_each(|place| block[place] = (sfn.get() >> (11 - place) & 1) as u8);
    Pattern::pn9().stream().fill(&mut block[11..]);
    let half = &bch::encode(&block)[usize::from(sfn.get() % 2) * bch::FRAME_BITS..];
    let mut data = Pattern::pn9().stream();
    let load = |load: &Value| {
        let (mut channel, mut bits) = (Channel::new("load", Kind::Pdsch), [0; 600]);
        data.fill(&mut bits);
        channel.codes[0][0].factor = int::<SpreadingFactor>(&load["sf"]);
        channel.codes[0][0].number = Some(int(&load["k"]));
        Channel {
            data: Pattern::repeat(&bits).unwrap(),
            power_db: db(&load["gain"], spread),
            ..channel
        }
    };
    let gains = &case["gains"];
    Cell::new(CellConfig {
        primary_code: int::<PrimaryCode>(&case["primary_code"]),
        diversity: sttd.then_some([Antennas::First, Antennas::Second][antenna]),
        cpich_db: Some(db(&gains["cpich"], spread)),
        pccpch_db: Some(db(&gains["pccpch"], spread)),
        psch_db: Some(db(&gains["psch"], 2.0)),
        ssch_db: Some(db(&gains["ssch"], 2.0)),
        pccpch: PccpchContent::Fixed(Pattern::repeat(half).unwrap()),
        channels: list(&case["load"]).iter().map(load).collect(),
        ..CellConfig::default()
    })
    .unwrap()
}

#[test]
fn frames_match_the_vectors() {
    let known = vectors("chip_frames");
    for case in list(&known["downlink"]) {
        for (antenna, known) in list(&case["antennas"]).iter().enumerate() {
            let cell = known_cell(case, antenna);
            let scale = (100.0 / CellModulator::new(&cell, 1.0).unit_power().sqrt()) as f32;
            let whole = chips(&cell, 1).into_iter().map(|chip| chip * scale);
            assert_eq!(chips_sha256(whole), known["chips"]["sha256"], "{}", case["sfn"]);
        }
    }
}

#[test]
fn test_model_1_matches_another_generators_chip_for_chip() {
    let Some(samples) = recording("lime-one-carrier.wfm") else { return };
    let (mut front_end, mut filtered) = (FrontEnd::new(SampleRate::new(30.72e6).unwrap()), vec![]);
    front_end.process(&samples.repeat(3), &mut filtered);
    let theirs = filtered[2 * FRAME_CHIPS..].iter().step_by(2);
    let ours = chips(&Cell::new(TestModel::One64.config()).unwrap(), 1);
    let pairs = ours.into_iter().zip(theirs.copied()).enumerate();
    let pairs: Vec<_> = pairs.filter(|(n, _)| n % SLOT_CHIPS >= SCH_CHIPS).map(|p| p.1).collect();
    let product: Complex32 = pairs.iter().map(|(ours, theirs)| theirs * ours.conj()).sum();
    let gain = product / pairs.iter().map(|pair| pair.0.norm_sqr()).sum::<f32>();
    let worst = pairs.iter().map(|(a, b)| (b / gain - a).norm()).fold(0.0, f32::max);
    // One wrong bit of the weakest channel, at -25 dB, would move 128 chips by 0.08.
    assert!(worst < 0.02, "{worst}");
    // The whole file is negated, which is a matter of carrier phase.
    assert!((-gain).arg().abs() < 1e-3, "{gain}");
}

#[test]
fn a_burst_holds_the_frames_that_an_unbroken_cell_would() {
    let cell = Cell::new(cells::every_kind()).unwrap();
    let mut schedule = Schedule::default();
    (schedule.frames, schedule.period_chips) = (Some(1), Some(3 * FRAME_CHIPS as u64));
    let source = Source::new(Signal::Cell(cell.clone()), 0.0, schedule).unwrap();
    let mut bursts = vec![Complex32::ZERO; 4 * FRAME_CHIPS];
    Transmitter::new(&source).add_to(&mut bursts);
    assert!(bursts[3 * FRAME_CHIPS..] == chips(&cell, 4)[3 * FRAME_CHIPS..]);
}

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn the_mean_power_is_1_and_the_peak_is_a_bound(cell in cells::any_cell()) {
        let chips = chips(&cell, cells::CYCLE_FRAMES);
        let (power, peak) = (power(&chips), cell.peak());
        prop_assert!((power - 1.0).abs() < 0.01, "{power}");
        prop_assert!(chips.iter().all(|chip| f64::from(chip.norm()) < 1.0001 * peak.amplitude));
    }
}
