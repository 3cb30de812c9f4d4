//! `loopback` through radios.

use super::bench::Bench;

fn passes(options: &str, devices: &str) -> Bench {
    let bench = Bench::new(options);
    let line = format!("loopback --freq 1950M --duration 200ms --json --device {devices}");
    let report = bench.run(&line).exits(0).json();
    assert_eq!((&report["pass"], &report["frames"]), (&true.into(), &20.into()), "{report}");
    assert!(report["prach_received"].as_u64() > Some(0), "{report}");
    bench
}

#[test]
fn a_full_duplex_radio_hears_itself() {
    let bench = passes("", "timed --gain 3 --rx-gain 5 --rx-channel 1");
    assert_eq!((bench.last("tx_gain0"), bench.last("rx_gain1")), (3.0, 5.0));
}

#[test]
fn one_radio_hears_another() {
    passes("", "timed,serial=1 --rx-device timed,serial=2 --max-offset 5k");
    passes("radios=2", "hackrf,serial=1 --rx-device hackrf,serial=2 --max-offset 5k");
}

#[test]
fn two_radios_need_no_flag_for_their_two_references() {
    let line = "loopback ul-12k2 --duration 40ms --freq 1950M --rate 10M --device timed,serial=1";
    // 30 kHz.
    Bench::new("turn=0.003").run(&format!("{line} --rx-device timed,serial=2")).exits(0);
}

#[test]
fn one_hackrf_is_half_duplex_however_it_is_named() {
    let serial = format!("hackrf,serial={:032}", 1);
    for devices in ["hackrf".into(), format!("{serial} --rx-device {serial},label=again")] {
        let run = Bench::new("").run(&format!("loopback --freq 1950M --device {devices}"));
        run.exits(2).says(&["half duplex", "--rx-device"]);
    }
}

#[test]
fn damage_on_the_way_is_the_radios_fault() {
    let line = "loopback prach --device timed --freq 1950M --json";
    let run = Bench::new("late_burst=1").run(line).exits(3).says(&["late burst"]);
    assert_eq!(run.json()["pass"], false);
    Bench::new("unplug_at=50000").run(line).exits(3).says(&["unplugged"]);
}
