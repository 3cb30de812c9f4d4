//! Channels beyond Release 99, and weak ones, are measured as what they are.

use super::*;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Random;

/// A spreading factor, a code, whether it is on Q, and a gain.
type Gain = (usize, usize, bool, f64);

#[track_caller]
fn assert_read_back(gains: &[Gain], hz: f64, evm: f64) {
    let total: f64 = gains.iter().map(|gain| gain.3.powi(2)).sum();
    let channel =
        |&(factor, code, q, gain): &Gain| ((factor, code, 10.0 * (gain * gain / total).log10()), q);
    let channels: Vec<_> = gains.iter().map(channel).collect();
    let wave = Wave::new(&generator::uplink(CODE, &channels), 7.68e6);
    let report = analyze(&wave.shifted(hz).noisy(evm).one_frame(), UPLINK);
    println!("{gains:?} at {hz} Hz and {evm} %: {}", report["codes"]);
    assert_clean(&report);
    assert_near(&report["evm_percent"], evm, 0.05 + 0.02 * evm);
    assert_near(&report["freq_error_hz"], hz, 2.0);
    assert_channels(&report, on_branches(&channels));
    assert!(
        list(&report["codes"])
            .iter()
            .all(|code| code["modulation"] == "bpsk" && code["activity"] == 1.0)
    );
}

#[test]
fn the_codes_of_hspa_are_read_back() {
    let (dpcch, e_dpcch) = ((256, 0, true, 1.0), (256, 1, false, 2.0));
    assert_read_back(&[dpcch, (64, 16, false, 1.25), (256, 64, true, 1.25)], 0.0, 0.0);
    let four = [(2, 1, false, 6.0), (2, 1, true, 6.0), (4, 1, false, 4.24), (4, 1, true, 4.24)];
    assert_read_back(&[&[dpcch, e_dpcch, (256, 33, true, 1.0)][..], &four].concat(), -23e3, 2.0);
    // The four quarters of the tree have one power.
    assert_read_back(
        &[dpcch, (64, 16, false, 1.0), (2, 1, false, 1.0), (2, 1, true, 1.0)],
        900.0,
        1.0,
    );
}

fn any_codes_are_read_back(seed: u64) {
    let mut random = Random::seed_from_u64(seed);
    let mut gains = vec![(256, 0, true, 1.0)];
    while gains.len() < 2 + seed as usize % 4 {
        let factor = 2 << random.random_range(0..8);
        let new: Gain = (
            factor,
            random.random_range(0..factor),
            random.random(),
            random.random_range(0.7..1.5),
        );
        let clashes = |old: &Gain| {
            let common = old.0.min(new.0);
            old.2 == new.2 && old.1 * common / old.0 == new.1 * common / new.0
        };
        // The DPCCH gives the carrier's phase, so its code is its own on both branches.
        if new.1 > 0 && !gains.iter().any(clashes) {
            gains.push(new);
        }
    }
    assert_read_back(&gains, random.random_range(-30e3..30e3), random.random_range(0.0..3.0));
}

#[test]
fn any_code_on_either_branch_is_read_back() {
    (0..4).for_each(any_codes_are_read_back);
}

#[test]
#[ignore = "takes half a minute"]
fn many_sets_of_codes_are_read_back() {
    (4..200).for_each(any_codes_are_read_back);
}

#[test]
fn an_hs_dpcch_may_step_and_stop_within_a_slot() {
    // An acknowledgement, a weaker CQI and three silent slots, from the fourth symbol of a slot.
    let gain = |symbol: usize| [1.0, 0.5, 0.5, 0.0, 0.0, 0.0][(symbol + 57) / 10 % 6];
    let hs_dpcch = Wave::new(&generator::gated(CODE, (256, 64, 0.0), gain), 7.68e6);
    let report = analyze(&voice(7.68e6).plus(hs_dpcch, -4.0).shifted(2e3).noisy(1.0), UPLINK);
    assert_clean(&report);
    assert_near(&check(&report, "EVM")["value"], 1.0, 0.07);
    assert!(list(&report["codes"]).len() == 3 && report["codes"][2]["code"] == 64);
    assert_near(&report["codes"][2]["activity"], 0.5, 0.03);
}

#[test]
fn an_e_dpdch_of_four_levels_is_half_of_16qam() {
    let mut random = Random::seed_from_u64(5);
    let level = |_| f64::from(1 + 2 * random.random_range(0..2)) / 5f64.sqrt();
    let e_dpdch = Wave::new(&generator::gated(CODE, (2, 1, 0.0), level), 7.68e6);
    let report = analyze(&voice(7.68e6).plus(e_dpdch, 6.0).noisy(10.0).one_frame(), UPLINK);
    assert!(report["codes"][2]["modulation"] == "16qam" && check(&report, "EVM")["limit"] == 14.0);
    assert_near(&report["evm_percent"], 10.0 / 4.98f64.sqrt(), 0.1);
    assert!(causes(&report).is_empty(), "{}", report["faults"]);
}

#[test]
fn what_an_amplifier_makes_of_several_codes_is_error_and_no_channel() {
    let channels = [((256, 0, -7.0), true), ((4, 1, -4.0), false), ((64, 32, -4.0), true)];
    // Applied to the chips, the distortion is exactly a product of the codes.
    let chips = generator::uplink(CODE, &channels);
    let compressed: Vec<_> = chips.iter().map(|x| x * (1.0 - 0.1 * x.norm_sqr())).collect();
    let report = analyze(&Wave::new(&compressed, 7.68e6).one_frame(), UPLINK);
    assert!(
        list(&report["codes"]).len() == 3 && report["evm_percent"].as_f64() > Some(3.0),
        "{report}"
    );
}

#[test]
fn a_message_with_a_weak_control_part_is_read_back() {
    let signature = "--set pcpch.channelisation=signature --set pcpch.spreading_factor=8";
    for (kind, beta, more) in
        [("prach", 1, ""), ("prach", 3, ""), ("pcpch", 2, ""), ("pcpch", 4, signature)]
    {
        let keys = format!("{kind} --set {kind}.beta_c={beta} {more}");
        let report = analyze(&generated(&keys).shifted(7e3), &format!("--profile {keys}"));
        assert_clean(&report);
        assert_near(&report["evm_percent"], 0.07, 0.02);
    }
}

#[test]
fn qam_is_named_and_held_to_its_limit() {
    let qpsk = [(256, 0, -10.0), (256, 1, -12.0), (128, 9, -10.0), (16, 2, -9.6)];
    let hs_pdschs = [4, 5, 6, 7, 12, 13, 14, 15].map(|code| (16, code, -11.05));
    for (levels, name, evm) in [
        (4, "16qam", 15.0),
        (4, "16qam", 0.0),
        (8, "64qam", 8.0),
        (8, "64qam", 13.0),
        (2, "qpsk", 15.0),
    ] {
        let wave = Wave::new(&generator::downlink(0, &qpsk), 7.68e6)
            .plus(Wave::new(&generator::qam(0, &hs_pdschs, levels), 7.68e6), 0.0);
        let report = analyze(&wave.noisy(evm).one_frame(), "");
        assert_near(&report["evm_percent"], evm, 0.05 + 0.02 * evm);
        let schemes: Vec<_> =
            list(&report["codes"]).iter().map(|code| &code["modulation"]).collect();
        assert_eq!(schemes, [vec!["qpsk"; 4], vec![name; 8]].concat());
        let limit = if levels > 2 { 12.5 } else { 17.5 };
        assert!(check(&report, "EVM")["limit"] == limit);
        assert_eq!(check(&report, "EVM")["verdict"] == "pass", evm < limit);
    }
}

#[test]
fn a_strong_channel_of_constant_data_does_not_pull_the_frequency() {
    let sandbox = Sandbox::new();
    for keys in [
        "[[cell.channel]]\nkind = \"s-ccpch\"\npower_db = -5\ndata = \"zeros\"",
        "[[cell.channel]]\nkind = \"s-cpich\"\npower_db = -5",
        "cpich_db = -20\n[[cell.channel]]\nkind = \"pich\"",
    ] {
        sandbox.write("p.toml", format!("[[cell]]\n{keys}"));
        let wave = generated(&format!("{} --duration 20ms", sandbox.path("p.toml").display()));
        let report = analyze(&wave, "");
        assert_clean(&report);
        assert_near(&report["freq_error_hz"], 0.0, 0.1);
    }
}
