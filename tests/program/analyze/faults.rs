//! Each fault is named, and no other with it.

use super::*;
use num_complex::Complex64 as C;

/// The reports on both links, with a little noise and an offset after `fault`.
#[track_caller]
fn named(cause: &str, fault: impl Fn(&[C]) -> Wave) -> [Value; 2] {
    let links = [(generator::uplink(CODE, &VOICE), UPLINK), (generator::downlink(0, &CELL), "")];
    links.map(|(chips, flags)| {
        let report = analyze(&fault(&chips).shifted(1234.0).noisy(1.0), flags);
        assert_eq!(causes(&report), [cause], "{report}");
        report
    })
}

fn ideal(chips: &[C]) -> Wave {
    Wave::new(chips, 7.68e6)
}

#[test]
fn clipping_of_the_parts_or_of_the_magnitude() {
    let limit = |chips: &[C]| if chips.iter().all(|chip| chip.norm() < 1.01) { 1.1 } else { 1.7 };
    named("clipping", |chips| {
        let most = 0.9 * limit(chips);
        ideal(chips).one_frame().map(|x| C::new(x.re.clamp(-most, most), x.im.clamp(-most, most)))
    });
    named("clipping", |chips| {
        let most = limit(chips);
        ideal(chips).one_frame().map(|x| x * (most / x.norm()).min(1.0))
    });
}

#[test]
fn swapped_i_and_q() {
    for report in
        named("swapped I and Q", |chips| ideal(chips).one_frame().map(|x| C::new(x.im, x.re)))
    {
        assert_near(&report["evm_percent"], 1.0, 0.05);
        assert_near(&report["freq_error_hz"], 1234.0, 2.0);
        assert_eq!(report["pass"], false);
    }
}

#[test]
fn oscillator_leak() {
    for db in [-40.0, -10.0] {
        let leak = C::from_polar(10f64.powf(db / 20.0), 2.0);
        for report in named("oscillator leak", |chips| ideal(chips).one_frame().map(|x| x + leak)) {
            assert_near(&report["origin_offset_db"], db, 0.1);
            assert_near(&report["evm_percent"], (100.0 * leak.norm()).hypot(1.0), 0.1);
        }
    }
}

#[test]
fn a_recorders_dc_offset_is_not_held_against_the_transmitter() {
    for (hz, dc) in [(500.0, 0.03), (-1.3e6, 2.0)] {
        let wave = cell(10e6).shifted(hz).noisy(1.0).map(|x| x + dc).one_frame();
        let report = analyze(&wave, if dc > 1.0 { "--shift -1.3M" } else { "" });
        assert_near(&report["capture_dc_db"], 20.0 * f64::log10(dc), 0.2);
        assert_near(&report["evm_percent"], 1.0, 0.05);
        assert!(causes(&report) == ["oscillator leak"] && text(&report).contains("receiver's own"));
    }
}

#[test]
fn iq_imbalance() {
    let q_axis = C::from_polar(10f64.powf(-0.5 / 20.0), 87f64.to_radians());
    for report in
        named("IQ imbalance", |chips| ideal(chips).one_frame().map(|x| x.re + x.im * q_axis))
    {
        assert_near(&report["gain_imbalance_db"], 0.5, 0.02);
        assert_near(&report["phase_imbalance_degrees"], -3.0, 0.1);
    }
}

#[test]
fn clock_error() {
    // Of 153,600 samples: 6.5 and 98 ppm.
    for fewer in [1, 15] {
        for report in named("clock error", |chips| Wave::shaped(chips, 7.68e6, 0.22, fewer)) {
            assert_near(
                &report["clock_error_ppm"],
                1e6 * fewer as f64 / (153_600 - fewer) as f64,
                0.02,
            );
            assert_near(&report["evm_percent"], 1.0, 0.05);
        }
    }
}

#[test]
fn dropped_samples() {
    for count in [1, 4096] {
        for report in named("dropped samples", |chips| ideal(chips).cut(70_000, count)) {
            assert!(text(&report).contains(&format!(" {count} sample")), "{}", text(&report));
            assert_near(&report["clock_error_ppm"], 0.0, 0.1);
            assert_eq!(report["pass"], false);
        }
    }
    let underrun = |chips: &[C]| {
        let mut wave = ideal(chips);
        wave.samples.splice(50_000..50_000, [C::ZERO; 33_333]);
        wave
    };
    for report in named("dropped samples", underrun) {
        assert!(text(&report).contains("33333 sample(s) had been put in"), "{}", text(&report));
    }
    named("dropped samples", |chips| {
        let mut wave = ideal(chips).one_frame();
        wave.samples[30_000..30_600].fill(C::ZERO);
        wave
    });
}

#[test]
fn wrong_pulse_shape() {
    for report in
        named("wrong pulse shape", |chips| Wave::shaped(chips, 7.68e6, 0.35, 0).one_frame())
    {
        assert!(text(&report).contains("about 0.35"), "{}", text(&report));
    }
    let rectangular = |chips: &[C]| chips.iter().flat_map(|&chip| [chip; 2]).collect();
    named("wrong pulse shape", |chips| {
        Wave { samples: rectangular(chips), rate: 7.68e6 }.one_frame()
    });
}

#[test]
fn an_echo_is_not_taken_for_a_wrong_pulse() {
    named("echo or uneven filter", |chips| {
        ideal(chips).plus(ideal(chips).cut(0, 5), -20.0).one_frame()
    });
}
