//! Known impairments read back true.

use super::*;
use num_complex::Complex64 as C;

#[test]
fn an_ideal_signal_has_under_a_tenth_of_a_percent_at_any_rate() {
    for (rate, hz) in [(4.8e6, 700.0), (7.68e6, -45e3), (10e6, 0.0)] {
        for (wave, flags) in [(voice(rate), UPLINK), (cell(rate), "")] {
            let report = analyze(&wave.shifted(hz).one_frame(), flags);
            assert_near(&report["evm_percent"], 0.0, 0.1);
            assert_near(&report["freq_error_hz"], hz, 0.1);
            assert_near(&report["occupied_bandwidth_hz"], 4.166e6, 30e3);
            assert_near(&report["power_dbfs"], -13.98, 0.05);
            assert!(report["pass"] == true && causes(&report).is_empty(), "{report}");
        }
    }
}

#[test]
fn noise_frequency_and_code_powers_read_back_true() {
    for (evm, hz) in [(1.0, 6543.2), (5.0, -310.0), (15.0, 2000.0)] {
        let measure = |wave: Wave, flags| analyze(&wave.shifted(hz).noisy(evm).cut(0, 777), flags);
        let (up, down) = (measure(voice(7.68e6), UPLINK), measure(cell(7.68e6), ""));
        for (report, codes) in [(&up, 4.0), (&down, 256.0)] {
            assert_near(&report["evm_percent"], evm, 0.02 * evm);
            assert_near(&report["rho"], 1.0 / (1.0 + 1e-4 * evm * evm), 5e-6 * evm * evm);
            assert_near(&report["freq_error_hz"], hz, 2.0);
            // The worst of many codes and slots lies some dB above their mean.
            let mean_db = 10.0 * f64::log10(1e-4 * evm * evm / codes);
            assert_near(&report["peak_code_domain_error_db"], mean_db + 3.0, 3.0);
            assert!(causes(report).is_empty(), "{}", report["faults"]);
        }
        assert_eq!((&up["link"], &down["link"]), (&"uplink".into(), &"downlink".into()));
        assert_eq!(down["scrambling_code"], 366);
        assert_channels(&up, on_branches(&VOICE));
        assert_channels(&down, plain(&CELL));
    }
}

#[test]
fn phase_noise_and_clipped_peaks_are_error_and_no_channels() {
    let mut channels: Vec<_> = (1..=50).map(|k| (128, k, -17.447)).collect();
    channels.push((256, 0, -10.0));
    let wave = Wave::new(&generator::downlink(0, &channels), 7.68e6).one_frame();
    let mut time = 0.0;
    let wobble = |x| {
        time += 1.0;
        x * C::cis(0.03 * f64::sin(time / 150.0))
    };
    let report = analyze(&wave.clone().map(wobble), "");
    assert_near(&report["evm_percent"], 3.0 / f64::sqrt(2.0), 0.1);
    assert_channels(&report, plain(&channels));
    assert_channels(&analyze(&wave.map(|x| x * (2.6 / x.norm()).min(1.0)), ""), plain(&channels));
}

#[test]
fn a_burst_of_noise_within_one_symbol_is_error_and_no_channels() {
    let wave = cell(7.68e6).one_frame();
    let report = analyze(&wave.clone().replaced(20_000..20_300, &wave.noisy(100.0)), "");
    assert_near(&check(&report, "EVM")["value"], 100.0 * f64::sqrt(150.0 / 2560.0), 3.0);
    assert!(causes(&report) == ["burst of error"] && report["pass"] == false);
}

#[test]
fn any_number_of_dpdchs_is_found_with_a_weak_dpcch_or_none() {
    let order = [(1, false), (1, true), (3, false), (3, true), (2, false), (2, true)];
    for (count, control) in
        [(0, 1.0), (1, 0.0), (1, 1.0), (2, 0.2), (3, 1.0), (4, 0.07), (5, 0.5), (6, 0.07)]
    {
        let db = |amplitude: f64| {
            10.0 * f64::log10(amplitude.powi(2) / (count as f64 + control * control))
        };
        let mut channels: Vec<_> =
            order[..count].iter().map(|&(k, q)| ((4, k, db(1.0)), q)).collect();
        channels.extend((control > 0.0).then(|| ((256, 0, db(control)), true)));
        let wave = Wave::new(&generator::uplink(CODE, &channels), 7.68e6);
        let report = analyze(&wave.shifted(-3e3).noisy(2.0).one_frame(), UPLINK);
        assert_near(&report["evm_percent"], 2.0, 0.05);
        assert_channels(&report, on_branches(&channels));
        assert_eq!(check(&report, "Peak code")["verdict"] == "pass", count > 1);
    }
}

#[test]
fn power_on_a_code_that_an_uplink_may_not_use_is_code_domain_error() {
    let channels = [
        ((256, 0, -10.0), true),
        ((4, 1, -3.47), false),
        ((4, 1, -3.47), true),
        ((4, 2, -13.0), true),
    ];
    let report =
        analyze(&Wave::new(&generator::uplink(CODE, &channels), 7.68e6).one_frame(), UPLINK);
    assert_near(&report["peak_code_domain_error_db"], -13.0, 0.1);
    assert_near(&check(&report, "Peak code")["margin"], -2.0, 0.1);
    assert_eq!(report["pass"], false);
}

#[test]
fn channels_on_a_secondary_scrambling_code_are_found_blind() {
    let (primary, secondary) =
        ([(256, 0, -10.0), (32, 7, -2.22)], [(64, 1, -7.0), (128, 99, -10.0)]);
    let wave = |number, channels| Wave::new(&generator::downlink(number, channels), 7.68e6);
    let report =
        analyze(&wave(80, &primary).plus(wave(93, &secondary), 0.0).noisy(1.0).one_frame(), "");
    assert_near(&report["evm_percent"], 1.0, 0.05);
    assert_channels(&report, plain(&primary).chain(plain(&secondary)));
    assert_eq!(report["codes"][2]["other_scrambling_code"], 93);
}

#[test]
fn each_preamble_has_its_time_signature_and_step() {
    let wave = Wave::new(&generator::random_access(37, 11, &[-5.0, -3.0, 0.0]), 10e6);
    let report = analyze(&wave.shifted(-4321.0).noisy(2.0), "--scrambling-code 37");
    let preambles = list(&report["preambles"]);
    assert_eq!((preambles.len(), list(&report["slots"]).len()), (3, 15));
    for (k, preamble) in preambles.iter().enumerate() {
        assert_near(&preamble["start_sample"], (1000.0 + 15_360.0 * k as f64) * 10.0 / 3.84, 0.05);
        assert_eq!(preamble["signature"], 11);
    }
    assert_near(&preambles[1]["step_db"], 2.0, 0.05);
    assert_near(&preambles[2]["step_db"], 3.0, 0.05);
    assert_near(&report["freq_error_hz"], -4321.0, 2.0);
    assert_channels(&report, on_branches(&[((64, 44, -1.0), false), ((256, 191, -6.87), true)]));
    assert!(causes(&report).is_empty(), "{}", report["faults"]);
}

#[test]
fn leakage_is_measured_where_the_rate_covers_it_and_nowhere_else() {
    let neighbour = |rate, hz| cell(rate).shifted(hz);
    let wide =
        voice(30.72e6).plus(neighbour(30.72e6, 5e6), -30.0).plus(neighbour(30.72e6, -10e6), -60.0);
    let report = analyze(&wide.one_frame(), UPLINK);
    assert_near(&report["aclr_db"]["5"], 30.0, 0.1);
    assert_near(&report["aclr_db"]["-10"], 60.0, 0.1);
    assert_near(&check(&report, "ACLR at +5")["margin"], -3.0, 0.1);
    // 1 MHz holds 1/3.84 of the neighbour, and the filter takes 0.25 dB off the carrier.
    assert_near(&check(&report, "Mask, 8.5")["value"], -65.6, 0.3);
    assert_eq!(check(&report, "Mask, 4.0")["verdict"], "fail");

    let report = analyze(&voice(15.36e6).shifted(1e6).one_frame(), &format!("{UPLINK} --shift 1M"));
    assert!(report["aclr_db"]["-5"].as_f64() > Some(80.0) && report["aclr_db"]["5"].is_null());
    for name in ["ACLR at +5", "ACLR at -10", "Mask, 4.0", "Mask, 8.5"] {
        assert_eq!(check(&report, name)["verdict"], "not measured");
    }
}

#[test]
fn limits_that_need_the_power_or_the_frequency_wait_for_them() {
    // A line 60 dB down is -17 dBm or -30 dBm, against limits of -26 dBm and -34 dBm.
    let line = cell(10e6).map(|_| C::ONE).shifted(3.8e6);
    let wave = cell(10e6).shifted(150.0).plus(line, -60.0).one_frame();
    let report = analyze(&wave, "");
    assert_eq!(check(&report, "Mask, 3.5")["verdict"], "not judged");
    assert_eq!(check(&report, "Frequency")["verdict"], "not judged");
    for (dbm, margin) in [(43, -9.0), (30, -4.0), (20, 6.0)] {
        let report = analyze(&wave, &format!("--power-dbm {dbm} --freq 2140M"));
        assert_near(&check(&report, "Mask, 3.5")["margin"], margin, 0.2);
        assert_near(&check(&report, "Frequency")["margin"], 107.0 - 150.0, 1.0);
    }
}

#[test]
fn the_ccdf_of_noise_is_exponential_and_no_signal_is_found_in_it() {
    let noise = voice(7.68e6).map(|_| C::ZERO).noisy(50.0).one_frame();
    let report = analyze(&noise, UPLINK);
    assert!(
        report["link"].is_null() && report["pass"] == false && !list(&report["hints"]).is_empty()
    );
    let at_5_db = list(&report["ccdf"]).iter().find(|point| point["db"] == 5.0).unwrap();
    assert_near(&at_5_db["probability"], f64::exp(-f64::sqrt(10.0)), 0.003);
}

#[test]
fn the_lime_waveform_is_test_model_1_with_64_channels() {
    let sandbox = Sandbox::new();
    let Some(()) = sandbox.capture("lime-one-carrier.wfm") else { return };
    let report =
        report(sandbox.run("analyze lime-one-carrier.wfm --format cs16be --rate 30.72M --json"));
    let codes = list(&report["codes"]);
    assert!(codes[0]["sf"] == 256 && codes[0]["code"] == 0 && report["p_sch_db"].is_null());
    assert_near(&codes[0]["power_db"], -10.0, 0.1);
    assert_eq!(codes.iter().filter(|code| code["sf"] == 128).count(), 64);
    assert_eq!(codes.len(), 68);
}
