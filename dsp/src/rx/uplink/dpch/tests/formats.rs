//! Every kind of DPCH, on a clean signal.

use super::*;
use crate::physical::{DpcchFormat, GapPattern, PreambleSlots};
use crate::testing::{bits, chips_sha256, int, list, seeded, vectors};
use crate::transport::Tfci;
use proptest::prelude::*;

#[test]
fn the_frames_of_the_vectors_are_read() {
    let known = vectors("chip_frames");
    for case in list(&known["uplink_dpch"]) {
        let [beta_c, beta_d, dpdchs] =
            ["beta_c", "beta_d", "dpdchs"].map(|key| int::<u8>(&case[key]));
        let config = DpchConfig {
            scrambling: code(int(&case["n"]), case["short"] == true),
            slot_format: int(&case["slot_format"]),
            gains: vec![gains(beta_c, beta_d)],
            tfci: int(&case["tfci"]),
            ..uncoded(int(&case["sf"]), dpdchs, 15)
        };
        let mut scene = Scene::new(config.clone(), 1.0);
        let payload = &mut scene.sources[0].0.payload;
        payload.tpc = Pattern::repeat(&bits(&case["tpc"])).unwrap();
        payload.fbi = Pattern::repeat(&bits(&case["fbi"])).unwrap_or(Pattern::zeros());

        let power =
            2.0 * (f64::from(beta_c).powi(2) + f64::from(dpdchs) * f64::from(beta_d).powi(2));
        let signal = Signal::Dpch(scene.sources[0].0.clone());
        let source =
            Source::new(signal, crate::units::power_to_db(power), Schedule::default()).unwrap();
        let mut chips = vec![Complex32::ZERO; FRAME_CHIPS];
        Transmitter::new(&source).add_to(&mut chips);
        assert_eq!(chips_sha256(chips.iter().copied()), case["chips"]["sha256"]);

        let heard =
            scene.hear(&[run!(FrontEnd::new(RATE), &run!(Shaper::new(RATE), &chips))], 10_000);
        let [frame] = heard.frames().collect::<Vec<_>>()[..] else {
            panic!("{config:?}: {:?}", heard.numbers())
        };
        let mut sent = vec![0; usize::from(dpdchs) * config.spreading_factor.frame_symbols()];
        Pattern::pn9().stream().fill(&mut sent);
        assert!(frame.soft.iter().map(|&soft| decide(soft)).eq(sent), "{config:?}");
        assert_eq!(frame.tpc, bits(&case["tpc"]));
        assert_eq!(
            frame.tfci,
            [0, 2, 5].contains(&config.slot_format.get()).then_some(config.tfci)
        );
        assert!(frame.timing.start_chip.abs() < 0.1 && frame.timing.freq_offset_hz.abs() < 5.0);
    }
}

#[test]
fn six_codes_are_clean_at_any_delay_and_clock_error() {
    for (step, (beta_c, short)) in
        (0..).zip([(5, false), (1, false), (2, true), (15, true), (3, false)])
    {
        let config = DpchConfig { scrambling: code(77 + step, short), ..uncoded(4, 6, beta_c) };
        let mut scene = Scene::new(config, 4.5);
        scene.delay_chips = 300.0 + 0.125 * f64::from(step);
        scene.ppm = if step % 2 == 0 { 25.0 } else { -25.0 };
        scene.conditions.freq_offset_hz = -4900.0 + 2400.0 * f64::from(step);
        let heard = scene.receive();
        assert_eq!(heard.bits(), BitCount { bits: 4 * 57_600, errors: 0 }, "step {step}");
        let timing = heard.frames().next().unwrap().timing;
        assert!((timing.start_chip - scene.delay_chips).abs() < 0.1, "{timing:?}");
        assert!((timing.clock_error_ppm - scene.ppm).abs() < 2.0, "{timing:?}");
        assert!(
            (timing.freq_offset_hz - scene.conditions.freq_offset_hz).abs() < 5.0,
            "{timing:?}"
        );
    }
}

#[test]
fn the_equaliser_clears_six_codes_of_their_echoes() {
    let mut scene = Scene::new(uncoded(4, 6, 5), 3.5);
    scene.conditions.channel = "0:0,400:-6,5000:-10".parse().unwrap();
    scene.conditions.freq_offset_hz = 40e3;
    scene.options.max_freq_offset_hz = 45e3;
    let heard = scene.receive();
    assert_eq!(heard.bits(), BitCount { bits: 3 * 57_600, errors: 0 });
    let paths = &heard.frames().last().unwrap().paths;
    assert_eq!(paths.len(), 3, "{paths:?}");
    for (path, (ns, db)) in paths.iter().zip([(0.0, -1.3), (400.0, -7.3), (5000.0, -11.3)]) {
        assert!(
            (path.delay_chips - ns * 3.84e-3).abs() < 0.1 && (path.power_db - db).abs() < 1.0,
            "{paths:?}"
        );
    }
}

#[test]
fn frames_without_a_control_part_are_bridged() {
    let config =
        DpchConfig { gains: vec![gains(8, 15), gains(0, 15), gains(15, 0)], ..uncoded(64, 1, 8) };
    let heard = Scene::new(config, 7.0).with_snr(10.0).receive();
    assert_eq!(heard.numbers(), [0, 1, 2, 3, 4, 5, 6]);
    assert_eq!(heard.bits(), BitCount { bits: 5 * 600, errors: 0 });
}

#[test]
fn a_burst_may_begin_and_end_without_a_control_part() {
    let gains = vec![gains(0, 15), gains(8, 15), gains(8, 15)];
    let mut scene = Scene::new(DpchConfig { gains, ..uncoded(64, 1, 8) }, 7.0).with_snr(10.0);
    scene.sources[0].1 = Schedule { start_chips: 38_400, frames: Some(4), ..Schedule::default() };
    let heard = scene.receive();
    assert_eq!(heard.numbers(), [1, 2, 3, 4]);
    assert_eq!(heard.bits(), BitCount { bits: 4 * 600, errors: 0 });
}

#[test]
fn a_channel_without_pilots_is_refused() {
    for (off, on, refused) in [(1, 0, true), (4, 1, true), (3, 1, false)] {
        let gains = [vec![gains(0, 15); off], vec![gains(8, 15); on]].concat();
        let channel = Dpch::new(DpchConfig { gains, ..DpchConfig::default() }).unwrap();
        let error = DpchReceiver::new(&channel, &DpchOptions::default()).err();
        assert_eq!(error.is_some_and(|error| error.to_string().contains("phase")), refused);
    }
}

#[test]
fn constant_data_on_a_short_code_do_not_hide_a_weak_control_part() {
    for step in 0..12 {
        let (dpdchs, beta_c) = ([6, 6, 3, 1][step as usize % 4], 1 + step as u8 % 3);
        let config = DpchConfig { scrambling: code(5 + step, true), ..uncoded(4, dpdchs, beta_c) };
        let mut scene = Scene::new(config, 3.5);
        (scene.sources[0].0.payload.data, scene.delay_chips) =
            (Pattern::zeros(), 0.13 * f64::from(step));
        let heard = scene.receive();
        assert_eq!(heard.numbers(), [0, 1, 2], "step {step}");
        assert!(
            heard.frames().flat_map(|frame| &frame.soft).all(|&soft| soft > 0.0),
            "step {step}"
        );
    }
}

#[test]
fn the_clock_may_be_100_ppm_off() {
    for (ppm, factor, short) in
        [(40.0, 4, false), (-65.0, 64, true), (100.0, 16, false), (-99.0, 4, false)]
    {
        let config = DpchConfig { scrambling: code(3, short), ..uncoded(factor, 1, 8) };
        let mut scene = Scene::new(config, 5.5).with_snr(15.0);
        (scene.ppm, scene.delay_chips) = (ppm, 77.7);
        let heard = scene.receive();
        let bits = 5 * FRAME_CHIPS as u64 / u64::from(factor);
        assert_eq!(heard.bits(), BitCount { bits, errors: 0 }, "{ppm} ppm");
        assert!(heard.frames().all(|frame| (frame.timing.clock_error_ppm - ppm).abs() < 2.0));
    }
}

fn any_config() -> impl Strategy<Value = DpchConfig> {
    let gain = (1..=15u8, any::<bool>())
        .prop_map(|(beta, weak)| if weak { gains(beta, 15) } else { gains(15, beta) });
    let gaps = (1..=4usize, 0..15usize, prop::sample::select(&[3, 4, 5, 7, 10, 14][..]));
    let shape = (0..=5u8, 2..=8u32, 0..=6u8, 0..1024u16, prop::option::of(1..=35u8));
    (any::<(u32, bool)>(), shape, prop::collection::vec(gain, 1..=3), prop::option::of(gaps))
        .prop_map(|((number, short), (format, exponent, dpdchs, tfci, preamble), gains, gaps)| {
            DpchConfig {
                scrambling: code(number >> 8, short),
                slot_format: DpcchFormat::new(format).unwrap(),
                gains,
                tfci: Tfci::new(tfci).unwrap(),
                preamble_slots: PreambleSlots::new(preamble.unwrap_or(0)).unwrap(),
                compressed: gaps
                    .filter(|_| exponent > 2)
                    .and_then(|(period, slot, slots)| GapPattern::new(period, 0, slot, slots).ok()),
                ..uncoded(1 << exponent, if exponent > 2 { dpdchs.min(1) } else { dpdchs }, 15)
            }
        })
}

proptest! {
    #![proptest_config(ProptestConfig { max_shrink_iters: 0, ..seeded(60) })]

    #[test]
    fn any_channel_gives_each_whole_frame_of_data(
        config in any_config(),
        (delay_chips, ppm, hz) in (5.0..30_000.0, -25.0..25.0, -5e3..5e3),
        (frames, skipped, step_db) in (1..5u64, 0..3u64, 0..=2u8),
        tpc in prop::collection::vec(0..=1u8, 1..20),
    ) {
        let lead = u64::from(config.preamble_slots.get()).div_ceil(15);
        // A late start is in the data, where a preamble of nothing but control could not be told.
        let skipped = if config.dpdchs.get() == 0 && lead > 0 { 0 } else { skipped };
        let mut scene = Scene::new(config, 0.0);
        scene.frames = skipped as f64..(lead.max(skipped) + frames) as f64 + 0.9;
        (scene.delay_chips, scene.ppm, scene.conditions.freq_offset_hz) = (delay_chips, ppm, hz);
        let payload = &mut scene.sources[0].0.payload;
        (payload.tpc, payload.tpc_step_db) = (Pattern::repeat(&tpc).unwrap(), step_db.into());
        let heard = scene.receive();

        let starts: Vec<_> = heard.frames().map(|frame| frame.timing.start_chip - delay_chips).collect();
        let numbers: Vec<_> = starts.iter().map(|start| ((start / FRAME).round() as u64 + skipped).wrapping_sub(lead)).collect();
        let first = skipped.saturating_sub(lead);
        prop_assert_eq!(&numbers, &(first..first + frames).collect::<Vec<_>>());
        let channel = &scene.sources[0].0.channel;
        let bits = numbers.iter().map(|&number| channel.frame(number).data_bits() as u64).sum();
        prop_assert_eq!(heard.bits(), BitCount { bits, errors: 0 });
        prop_assert!(heard.frames().all(|frame| frame.tfci.is_none_or(|tfci| tfci == channel.config().tfci)));
    }
}
