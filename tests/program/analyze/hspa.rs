//! Names, the relative code domain error, the cubic metric and the mask of a band.

use super::*;

/// The names of the channels, in the order of the code tree.
fn names(report: &Value) -> String {
    let names = list(&report["codes"]).iter().map(|code| code["name"].as_str().unwrap_or("-"));
    names.collect::<Vec<_>>().join(" ")
}

fn of_profile(profile: &str, flags: &str) -> Value {
    analyze(&generated(&format!("{profile} --duration 20ms")), flags)
}

#[test]
fn the_sub_tests_have_their_cubic_metrics() {
    let hsdpa =
        (1..).zip([0.02, 1.01, 1.41, 1.5]).map(|(n, db)| (format!("hsdpa-subtest-{n}"), db));
    let hsupa =
        (1..).zip([0.99, 2.92, 1.97, 2.74, 0.82]).map(|(n, db)| (format!("hsupa-subtest-{n}"), db));
    for (profile, db) in hsdpa.chain(hsupa) {
        assert_near(&of_profile(&profile, "--scrambling-code 0")["cubic_metric_db"], db, 0.06);
    }
    let steady = of_profile("ul-12k2", "--scrambling-code 0")["cubic_metric_db"].as_f64().unwrap();
    let stepped =
        of_profile("ul-12k2 --set dpch.tpc=111000 --set dpch.tpc_step_db=2", "--scrambling-code 0");
    assert_near(&stepped["cubic_metric_db"], steady, 0.03);
}

#[test]
fn channels_are_named_by_their_places_and_their_symbols() {
    for (profile, expected) in [
        ("hsupa", "DPCCH E-DPCCH E-DPDCH E-DPDCH"),
        ("hsupa --set dpch.e_dch.frc=3", "DPCCH E-DPCCH E-DPDCH E-DPDCH E-DPDCH E-DPDCH"),
        ("hsupa-subtest-1", "DPCCH E-DPCCH DPDCH HS-DPCCH E-DPDCH"),
        (
            "ul-multicode --set dpch.dpdchs=2 --set dpch.hs_dpcch.cqi=7",
            "DPCCH HS-DPCCH DPDCH DPDCH",
        ),
    ] {
        assert_eq!(names(&of_profile(profile, "--scrambling-code 0")), expected, "{profile}");
    }
    let model = names(&of_profile("cell-tm5 --set cell.test_model=5-6", ""));
    assert_eq!(model, "P-CPICH P-CCPCH - - - DPCH DPCH - HS-PDSCH DPCH DPCH DPCH DPCH HS-PDSCH");
    assert_eq!(names(&of_profile("hsdpa", "")).matches("HS-PDSCH").count(), 5);
    assert!(!names(&of_profile("dl-144k", "")).contains("HS-PDSCH"));
}

#[test]
fn qam64_is_held_to_its_relative_code_domain_error() {
    // Two codes with a sixteenth of the power each: white noise gives them the EVM itself.
    let rest = Wave::new(&generator::downlink(0, &[(256, 0, -3.01), (128, 9, -4.26)]), 7.68e6);
    let qam = Wave::new(&generator::qam(0, &[(16, 4, -12.04), (16, 12, -12.04)], 8), 7.68e6);
    for (evm, db, verdict) in [(3.0, -30.46, "pass"), (8.0, -21.94, "pass"), (10.0, -20.0, "fail")]
    {
        let report = analyze(&rest.clone().plus(qam.clone(), 0.0).noisy(evm).one_frame(), "");
        let error = check(&report, "Relative code domain error");
        assert_near(&error["value"], db, 0.3);
        assert!(error["verdict"] == verdict && report["pass"] == (verdict == "pass"), "{evm}");
        assert_near(&report["codes"][2]["relative_code_domain_error_db"], db, 0.4);
    }
}

#[test]
fn a_ues_code_is_held_to_its_relative_error_by_its_power() {
    let channels = [((256, 0, -10.0), true), ((64, 16, -0.97), false), ((256, 64, -10.0), true)];
    let wave = Wave::new(&generator::uplink(CODE, &channels), 7.68e6);
    let report = analyze(&wave.clone().noisy(10.0).one_frame(), UPLINK);
    assert_eq!(check(&report, "Relative code domain error")["verdict"], "pass");
    // An error on the DPCCH's code alone, 12 dB below it, leaves the EVM within its limit.
    let mut gains = [1.0, 1.0, -1.0].into_iter().cycle();
    let error = generator::gated(CODE, (256, 0, -22.0), |_| gains.next().unwrap());
    let report = analyze(&wave.plus(Wave::new(&error, 7.68e6), 0.0).one_frame(), UPLINK);
    assert_eq!(check(&report, "EVM, worst slot")["verdict"], "pass");
    assert_eq!(check(&report, "Relative code domain error")["verdict"], "fail");
}

#[test]
fn some_bands_add_to_the_mask() {
    // A spur of -14.5 dBm at 2.6 MHz, from a base station of 43 dBm.
    let spur = Wave { samples: vec![1.0.into(); cell(7.68e6).samples.len()], rate: 7.68e6 };
    let wave = cell(7.68e6).plus(spur.shifted(2.6e6), -57.5).one_frame();
    for (flags, verdict, is_open) in [
        ("--freq 940M", "pass", false),
        ("--freq 1960M", "fail", false),
        ("--freq 880M", "fail", false),
        ("--freq 2140M", "pass", true),
        ("--freq 2140M --band 1", "pass", false),
        ("--freq 2140M --band IV", "fail", false),
        ("--uarfcn 1637", "fail", false),
    ] {
        let report = analyze(&wave, &format!("--power-dbm 43 {flags}"));
        assert_eq!(check(&report, "Mask, 2.5 to 3.5 MHz")["verdict"], verdict, "{flags}");
        assert_eq!(report["not_checked"].to_string().contains("further limit"), is_open, "{flags}");
    }
    holding(&wave)
        .run("analyze x.cf32 --rate 7.68M --freq 2140M --band 2")
        .exits(2)
        .says(&["2140"]);
}
