use crate::Complex32;
use crate::codes::{Signature, UplinkCode, UplinkScrambling};
use crate::pattern::Pattern;
use crate::physical::*;
use crate::signal::testing::power;
use crate::testing::{bits, chips_sha256, int, list, seeded, vectors};
use crate::time::{FRAME_CHIPS, SLOT_CHIPS};
use crate::transport::{DchRate, RachBlock, ReferenceChannel, ReferenceStandard};
use crate::tx::*;
use crate::units::power_to_db;
use proptest::prelude::*;
use serde_json::Value;

fn chips_of(source: &Source, count: usize) -> Vec<Complex32> {
    let mut chips = vec![Complex32::ZERO; count];
    Transmitter::new(source).add_to(&mut chips);
    chips
}

fn source(signal: Signal) -> Source {
    Source::new(signal, 0.0, Schedule::default()).unwrap()
}

fn dpch(config: DpchConfig) -> DpchSignal {
    DpchSignal::new(Dpch::new(config).unwrap())
}

fn gains(case: &Value) -> Gains {
    Gains::new(int(&case["beta_c"]), int(&case["beta_d"])).unwrap()
}

fn scrambling(case: &Value) -> UplinkScrambling {
    let code: UplinkCode = int(&case["n"]);
    if case["short"] == true { UplinkScrambling::Short(code) } else { UplinkScrambling::long(code) }
}

fn payload(case: &Value) -> Payload {
    let pattern = |key: &str| Pattern::repeat(&bits(case.get(key)?)).ok();
    let fbi = pattern("fbi").unwrap_or(Pattern::zeros());
    Payload { tpc: pattern("tpc").unwrap(), fbi, ..Payload::default() }
}

/// Compares the last burst with a vector, at the vector's scale of whole betas.
fn assert_last_burst(signal: Signal, data_channels: i64, case: &Value) {
    let [control, data] = ["beta_c", "beta_d"].map(|key| int::<i64>(&case[key]).pow(2));
    let level = power_to_db(2.0 * (control + data_channels * data) as f64);
    let source = Source::new(signal, level, Schedule::default()).unwrap();
    let start = source.bursts().last().unwrap().chips.start as usize;
    let chips = chips_of(&source, start + int::<usize>(&case["chips"]["count"]));
    assert_eq!(chips_sha256(chips[start..].iter().copied()), case["chips"]["sha256"]);
}

#[test]
fn dedicated_frames_match_the_vectors() {
    let known = vectors("chip_frames");
    for case in list(&known["uplink_dpch"]).iter().chain(list(&known["uplink_rmc"])) {
        let rate = case.get("kbps").map(|kbps| match kbps.as_f64().unwrap() as u32 {
            12 => DchRate::Kbps12_2,
            64 => DchRate::Kbps64,
            144 => DchRate::Kbps144,
            _ => DchRate::Kbps384,
        });
        let dpdchs = case.get("dpdchs").map_or(1, int);
        let mut signal = dpch(DpchConfig {
            scrambling: scrambling(case),
            slot_format: int(&case["slot_format"]),
            gains: vec![gains(case)],
            spreading_factor: int(&case["sf"]),
            dpdchs: dpdchs.try_into().unwrap(),
            tfci: int(&case["tfci"]),
            transport: rate.map(|r| ReferenceChannel::dch(r, ReferenceStandard::Ue).cctrch),
            ..DpchConfig::default()
        });
        signal.payload = payload(case);
        assert_last_burst(Signal::Dpch(signal), dpdchs, case);
    }
}

#[test]
fn random_access_messages_match_the_vectors() {
    let known = vectors("chip_frames");
    for case in list(&known["prach_message"]).iter().chain(list(&known["rach_rmc"])) {
        let block = case.get("block_size").map(|size| match int(size) {
            168 => RachBlock::Bits168,
            _ => RachBlock::Bits360,
        });
        let config = PrachConfig {
            scrambling_code: int(&case["n"]),
            length: if case["frames"] == 1 { MessageLength::Ms10 } else { MessageLength::Ms20 },
            spreading_factor: int(&case["sf"]),
            gains: gains(case),
            tfci: int(&case["tfci"]),
            transport: block.map(|block| ReferenceChannel::rach(block).cctrch),
            ..PrachConfig::default()
        };
        let mut signal = PrachSignal::new(Prach::new(config).unwrap());
        signal.access.signature = int(&case["signature"]);
        assert_last_burst(Signal::Prach(signal), 1, case);
    }
}

#[test]
fn packet_messages_match_the_vectors() {
    let known = vectors("chip_frames");
    for case in list(&known["pcpch_message"]) {
        let config = PcpchConfig {
            message_scrambling: scrambling(case),
            power_control_preamble: false,
            slot_format: int(&case["slot_format"]),
            frames: int(&case["frames"]),
            gains: gains(case),
            tfci: int(&case["tfci"]),
            ..PcpchConfig::default()
        };
        let mut signal = PcpchSignal::new(Pcpch::new(config).unwrap());
        signal.spreading_factors.fill(int(&case["sf"]));
        signal.payload = payload(case);
        assert_last_burst(Signal::Pcpch(signal), 1, case);
    }
}

/// The control bits of each slot of `chips`, which start in slot `first`.
fn control_slots(chips: &[Complex32], code: UplinkScrambling, first: usize) -> Vec<String> {
    let code = code.frame();
    let plain: Vec<_> = chips.iter().zip(&code[first * SLOT_CHIPS..]).map(|(c, s)| c / s).collect();
    let bit =
        |symbol: &[Complex32]| ['0', '1'][usize::from(symbol.iter().sum::<Complex32>().im < 0.0)];
    plain.chunks(SLOT_CHIPS).map(|slot| slot.chunks(256).map(bit).collect()).collect()
}

#[test]
fn control_slots_match_the_vectors() {
    let known = vectors("pilots_aich");
    for case in list(&known["dpcch"]) {
        let (slot_format, tfci) = (int(&case["slot_format"]), int(&case["tfci"]));
        let mut signal = dpch(DpchConfig { slot_format, tfci, ..DpchConfig::default() });
        signal.payload = payload(case);
        let code = signal.channel.config().scrambling;
        let chips = chips_of(&source(Signal::Dpch(signal)), FRAME_CHIPS);
        assert_eq!(Value::from(control_slots(&chips, code, 0)), case["slots"]);
    }
    for case in list(&known["prach_control"]) {
        let config = PrachConfig { tfci: int(&case["tfci"]), ..PrachConfig::default() };
        let prach = Prach::new(config).unwrap();
        let (code, control) =
            (prach.message_scrambling(), prach.frame(Signature::MIN).control_code);
        let chips = chips_of(&source(Signal::Prach(PrachSignal::new(prach))), 15_360 + FRAME_CHIPS);
        let unspread = chips[15_360..].iter().zip(control.chips().cycle()).map(|(c, k)| c * k);
        assert_eq!(Value::from(control_slots(&Vec::from_iter(unspread), code, 0)), case["slots"]);
    }
}

#[test]
fn a_packet_access_has_the_standards_timing_and_powers() {
    let config = PcpchConfig { aich_timing: AichTiming::MAX, ..PcpchConfig::default() };
    let code = config.message_scrambling;
    let mut signal = PcpchSignal::new(Pcpch::new(config).unwrap());
    signal.access = Access {
        preambles: 2,
        ramp_db: 3.0,
        access_slot: AccessSlot::new(1).unwrap(),
        message_offset_db: Some(-2.0),
        ..Access::default()
    };
    let source = source(Signal::Pcpch(signal));
    let chips = chips_of(&source, 4 * FRAME_CHIPS);
    let measure = |burst: Burst| {
        let level =
            power_to_db(power(&chips[burst.chips.start as usize..burst.chips.end as usize]));
        (burst.chips, (10.0 * level).round() as i32)
    };
    // The message is 10·log10(1 + (15/11)²) = 4.56 dB above its control part.
    let expected = [
        (5120..9216, -30),
        (25_600..29_696, 0),
        (46_080..50_176, 0),
        (66_560..87_040, -20),
        (87_040..125_440, 26),
    ];
    assert_eq!(source.bursts().map(measure).collect::<Vec<_>>(), expected);
    // The pilots of slots 7 and 8, TFCI bits of 1, and the commands 1 and 0.
    assert_eq!(control_slots(&chips[66_560..71_680], code, 7), ["1101001111", "1011101100"]);
}

#[test]
fn a_power_control_preamble_ends_with_a_frame() {
    let preamble_slots = PreambleSlots::new(17).unwrap();
    let plain = chips_of(&source(Signal::Dpch(dpch(DpchConfig::default()))), FRAME_CHIPS);
    let mut signal = dpch(DpchConfig { preamble_slots, ..DpchConfig::default() });
    signal.payload.tpc = Pattern::repeat(&[0, 1]).unwrap();
    let chips = chips_of(&source(Signal::Dpch(signal)), 3 * FRAME_CHIPS);
    assert_eq!(power(&chips[..13 * SLOT_CHIPS]), 0.0);
    assert!((power(&chips[13 * SLOT_CHIPS..2 * FRAME_CHIPS]) - 121.0 / 346.0).abs() < 1e-5);
    assert_eq!(chips[2 * FRAME_CHIPS..], plain);
}

#[test]
fn commands_step_the_power_within_its_limit() {
    let mut signal = dpch(DpchConfig::default());
    signal.payload.tpc = Pattern::repeat(&[1, 1, 1, 0, 0, 0]).unwrap();
    (signal.payload.tpc_step_db, signal.payload.tpc_limit_db) = (2.0, 5.0);
    let chips = chips_of(&source(Signal::Dpch(signal)), 100 * FRAME_CHIPS);
    let first = power(&chips[..SLOT_CHIPS]);
    let levels = chips.chunks(SLOT_CHIPS).map(|slot| power_to_db(power(slot) / first).round());
    assert_eq!(levels.take(8).collect::<Vec<_>>(), [0.0, 2.0, 4.0, 5.0, 3.0, 1.0, -1.0, 1.0]);
    assert!((power(&chips) - 1.0).abs() < 1e-3);
}

#[test]
fn a_compressed_frame_is_silent_in_its_gap() {
    let compressed = Some(GapPattern::new(2, 0, 11, 7).unwrap());
    let signal = dpch(DpchConfig { compressed, ..DpchConfig::default() });
    let chips = chips_of(&source(Signal::Dpch(signal)), 2 * FRAME_CHIPS);
    let silent = chips.chunks(SLOT_CHIPS).enumerate().filter(|(_, slot)| power(slot) == 0.0);
    assert_eq!(silent.map(|(slot, _)| slot).collect::<Vec<_>>(), Vec::from_iter(11..18));
    assert!((power(&chips) * 30.0 / 23.0 - 1.0).abs() < 1e-4);
}

fn bursts(delay_chips: u64, ramp_chips: usize) -> Source {
    let schedule = Schedule {
        delay_chips,
        frames: Some(1),
        period_chips: Some(3 * FRAME_CHIPS as u64),
        count: Some(2),
        ramp_chips,
        ..Schedule::default()
    };
    let (dpdchs, spreading_factor) = (Dpdchs::new(3).unwrap(), 4.try_into().unwrap());
    let signal = dpch(DpchConfig { dpdchs, spreading_factor, ..DpchConfig::default() });
    Source::new(Signal::Dpch(signal), 3.0, schedule).unwrap()
}

#[test]
fn ramps_lie_outside_the_bursts() {
    let [hard, soft] = [0, 96].map(|ramp| chips_of(&bursts(1000, ramp), 7 * FRAME_CHIPS));
    let differ: Vec<_> = (0..hard.len()).filter(|&n| hard[n] != soft[n]).collect();
    let edges = [904, 39_400, 116_104, 154_600];
    assert_eq!(differ, edges.iter().flat_map(|&edge| edge..edge + 96).collect::<Vec<_>>());
    assert!(power(&soft[904..928]) < 0.02 && power(&soft[976..1000]) > 1.0);
    assert_eq!(bursts(1000, 96).end(), Some(154_696));
}

#[test]
fn impossible_schedules_are_refused() {
    let refusal = |signal: Signal, frames, period_chips| {
        let schedule = Schedule { frames, period_chips, ..Schedule::default() };
        Source::new(signal, 0.0, schedule).unwrap_err().to_string()
    };
    let reference = ReferenceChannel::dch(DchRate::Kbps12_2, ReferenceStandard::Ue);
    let config = DpchConfig { transport: Some(reference.cctrch), ..DpchConfig::default() };
    let coded = Signal::Dpch(dpch(config));
    let access = Signal::Prach(PrachSignal::new(Prach::new(PrachConfig::default()).unwrap()));
    assert!(refusal(coded.clone(), Some(3), None).contains("30, but must be a multiple of 40"));
    assert!(refusal(coded, None, Some(153_600)).contains("given with a duration"));
    assert!(refusal(access.clone(), None, Some(38_400)).contains("a multiple of 4,"));
    assert!(refusal(access, None, Some(15_360)).contains("at least the 14 ms"));
}

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn the_cut_changes_nothing_and_the_peak_holds(
        delay in 0..200u64, ramp in 0..960usize, cut in 1..90_000usize,
    ) {
        let source = bursts(delay, ramp);
        let whole = chips_of(&source, 5 * FRAME_CHIPS);
        let (mut transmitter, mut chips) = (Transmitter::new(&source), vec![Complex32::ZERO; whole.len()]);
        chips.chunks_mut(cut).for_each(|piece| transmitter.add_to(piece));
        prop_assert!(chips == whole);
        let peak = whole.iter().map(|chip| f64::from(chip.norm())).fold(0.0, f64::max);
        prop_assert!((peak / source.peak_amplitude() - 1.0).abs() < 1e-5);
    }
}
