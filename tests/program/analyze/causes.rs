//! Causes that are not the transmitter's, and how much of the error each explains.

use super::*;
use num_complex::Complex64 as C;

fn evm_of(report: &Value, cause: &str) -> Value {
    let part = list(&report["evm_causes"]).iter().find(|part| part["cause"] == cause);
    part.map_or(Value::Null, |part| part["evm_percent"].clone())
}

#[test]
fn the_error_is_split_among_its_causes() {
    let wave = voice(7.68e6).one_frame();
    let report = analyze(&wave.clone().map(|x| x + 0.04).shifted(900.0).noisy(3.0), UPLINK);
    assert_near(&evm_of(&report, "oscillator leak"), 4.0, 0.1);
    assert_near(&evm_of(&report, "noise"), 3.0, 0.1);
    assert_near(&report["unexplained_evm_percent"], 0.0, 0.7);
    assert_eq!(causes(&analyze(&wave.clone().noisy(30.0), UPLINK)), ["noise"]);

    // Nothing shows what another UE is, so nothing is blamed.
    let other = Wave::new(&generator::uplink(99, &VOICE), 7.68e6);
    let report = analyze(&wave.plus(other, -10.0), UPLINK);
    assert!(report["pass"] == false && causes(&report).is_empty(), "{}", report["faults"]);
    assert_near(&report["unexplained_evm_percent"], 30.5, 1.2);
}

#[test]
fn another_cell_is_named_and_can_be_chosen() {
    let cell =
        |code| generated(&format!("cell-tm1 --set cell.primary_code={code} --duration 20ms"));
    let (first, second) = (cell(123), cell(300).cut(0, 1001));
    let both = first.clone().plus(second.clone(), -3.0).one_frame();
    for (flags, code, other, db) in
        [("", 123, "300", -11.76), ("--primary-code 300", 300, "123", -14.76)]
    {
        let report = analyze(&both, flags);
        assert!(
            report["scrambling_code"] == code && causes(&report) == ["other cells"],
            "{report}"
        );
        assert!(text(&report).contains(other));
        assert_near(&report["codes"][0]["power_db"], db, 0.25);
    }
    let report = analyze(&first.plus(second, -24.0), "");
    assert_near(&evm_of(&report, "other cells"), 6.0, 0.4);
}

#[test]
fn a_late_path_is_multipath_and_no_other_cell() {
    let wave = generated("cell-tm1 --duration 20ms");
    let report = analyze(&wave.clone().cut(0, 77).plus(wave, -15.0), "");
    assert!(causes(&report) == ["echo or uneven filter"] && text(&report).contains("+10.0 µs"));
}

#[test]
fn the_beeline_cell_has_its_share_of_the_whole_signal() {
    let sandbox = Sandbox::new();
    let Some(()) = sandbox.capture("beeline.cs16") else { return };
    let report = report(sandbox.run("analyze beeline.cs16 --rate 7.68M --json"));
    assert_near(&report["codes"][0]["power_db"], -5.4, 0.15);
    assert!(causes(&report) == ["other cells"] && text(&report).contains("364"));
}

#[test]
fn an_outlier_hides_nothing_and_is_named() {
    for (wave, flags) in [(voice(7.68e6), UPLINK), (cell(7.68e6), "")] {
        for at in [0, 40_000] {
            let mut wave = wave.clone().one_frame();
            wave.samples[at] = C::from(1e4);
            let report = analyze(&wave, flags);
            assert!(causes(&report) == ["outliers"] && report["pass"] == (at == 0), "{report}");
            assert_near(&report["faults"][0]["start_sample"], at as f64, 0.0);
            assert_near(&report["evm_percent"], 0.0, 0.1);
        }
    }
}

#[test]
fn a_lost_byte_is_named_with_its_place() {
    for (wave, flags, at) in [(voice(7.68e6), UPLINK, 130_000), (cell(7.68e6), "", 40_000)] {
        let parts = wave.samples.iter().flat_map(|x| [x.re, x.im]);
        let mut bytes: Vec<_> = parts.map(|part| (30.0 * part).round() as i8 as u8).collect();
        bytes.remove(2 * at);
        let sandbox = Sandbox::new();
        sandbox.write("x.cs8", bytes);
        let report = report(sandbox.run(&format!("analyze x.cs8 --rate 7.68M --json {flags}")));
        assert_place(&report, "dropped samples", at..at);
        assert!(text(&report).contains("half a sample") && report["inverted"] == false);
        assert_near(&report["evm_percent"], 1.0, 0.1);
    }
}
