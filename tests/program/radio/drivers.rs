//! Each family of radios, on a double with the habits of its driver.

use super::bench::{Bench, bursts};
use serde_json::{Value, json};

pub const B2XX: &str = "double,of=b2xx";
pub const N2XX: &str = "double,of=n2xx";
pub const LIME: &str = "double,of=lime";
pub const PLUTO: &str = "double,of=pluto";

fn transmit(device: &str, options: &str, flags: &str) -> (Bench, crate::common::Run) {
    let bench = Bench::with(device, options);
    let run = bench.run(&format!("transmit {flags} --device {device} --freq 1950M"));
    (bench, run)
}

fn record(bench: &Bench, device: &str, flags: &str) -> Value {
    let file = "--freq 950M --duration 10ms -o x.sigmf-meta --force --json";
    bench.run(&format!("record --device {device} {flags} {file}")).exits(0).json()
}

#[test]
fn every_transmitter_sends_accesses_that_are_decoded_from_the_air() {
    for device in [B2XX, N2XX, LIME, "bladerf", PLUTO] {
        let (bench, run) = transmit(device, "", "prach --repeat 2 --period 40ms --json");
        let rate = run.exits(0).json()["sample_rate"].clone();
        assert!((rate.as_f64().unwrap() - bench.last("rate")).abs() < 1e-3, "{device}");
        let carrier = bench.last("tx_RF") + bench.logged("tx_BB").last().unwrap_or(&0.0);
        assert_eq!(carrier, 1950e6, "{device}");
        assert_eq!(
            bench.prach_errors(&format!("prach air.cf32 --rate {rate}")),
            [0, 0],
            "{device}"
        );
    }
    for device in ["airspy", "double,of=sdrplay"] {
        transmit(device, "", "prach").1.exits(2).says(&["cannot transmit"]);
    }
}

#[test]
fn every_receiver_records_and_scans_a_cell() {
    let radios = [B2XX, N2XX, LIME, "bladerf", PLUTO, "airspy"];
    for device in radios {
        let bench = Bench::with(device, "play=air.cs8");
        let rate = record(&bench, device, "")["sample_rate"].as_f64().unwrap();
        assert!((rate - bench.last("rate")).abs() < 1e-3, "{device}");
        let cell = "cell --set cell.primary_code=77 --duration 60ms";
        bench.run(&format!("generate {cell} --rate {rate} -o air.cs8")).exits(0);
        record(&bench, device, "");
        let live = format!("--device {device} --freq 950M --duration 30ms");
        let found = bench.run(&format!("scan {live} --json")).exits(0).json();
        assert_eq!(found["cells"][0]["primary_code"], 77, "{device}");
        let recorded = bench.sandbox.read("x.sigmf-data");
        assert!(
            recorded.len() == 4 * (rate / 100.0).round() as usize
                && recorded != vec![0; recorded.len()]
        );
    }
}

#[test]
fn every_full_duplex_radio_hears_itself() {
    for device in [B2XX, N2XX, LIME, "bladerf", PLUTO] {
        let line = format!("loopback prach --device {device} --freq 1950M --json");
        assert_eq!(Bench::with(device, "").run(&line).exits(0).json()["pass"], true, "{device}");
    }
}

#[test]
fn a_dry_run_foretells_each_familys_rate_and_lo() {
    let families = [
        ("uhd,type=b200", B2XX),
        ("uhd,type=usrp2", N2XX),
        ("lime", LIME),
        ("bladerf", "bladerf"),
        ("pluto", PLUTO),
    ];
    for (name, device) in families {
        let plan = transmit(name, "", "prach --dry-run --json").1.exits(0).json();
        let done = transmit(device, "", "prach --json").1.exits(0).json();
        for key in ["sample_rate", "lo_offset_hz"] {
            let error = plan[key].as_f64().unwrap() - done[key].as_f64().unwrap();
            assert!(error.abs() < 1e-3, "{name}: {key}");
        }
    }
}

#[test]
fn a_usrp_starts_two_antennas_at_a_time() {
    assert_eq!(record(&Bench::new(""), B2XX, "--antennas 2")["samples"], 76_800);
}

#[test]
fn a_b2xx_makes_rates_that_it_does_not_list() {
    let bench = Bench::new("");
    assert_eq!(record(&bench, B2XX, "--rate 30.72M")["sample_rate"], 30.72e6);
    transmit(B2XX, "", "prach --rate 62M").1.exits(2).says(&["only 61.44 Msps"]);
}

#[test]
fn a_start_at_the_pps_follows_the_cable() {
    for device in [B2XX, N2XX] {
        let (bench, run) = transmit(device, "", "prach --at pps --json");
        assert_eq!(run.exits(0).json()["time_source"], "external");
        assert_eq!(bench.last("burst_ns") % 1e9, 0.25e9);
    }
    transmit(B2XX, "pps=0", "prach --at pps").1.exits(3).says(&["no PPS"]);
    let (bench, run) = transmit(B2XX, "pps=0", "prach --at pps --time-source internal");
    assert!(run.exits(0).stdout.contains("internal") && bench.logged("time_external").is_empty());
    transmit(LIME, "", "prach --at pps").1.exits(2).says(&["PPS"]);
}

#[test]
fn an_n2xx_gets_an_even_factor() {
    for (flags, factor) in [("", 12.0), ("--rate 7.68M", 12.0), ("--rate 15.36M", 6.0)] {
        let bench = Bench::new("");
        record(&bench, N2XX, flags);
        assert_eq!(bench.last("factor"), factor, "{flags}");
    }
    assert_eq!(transmit(N2XX, "", "prach").0.last("factor"), 12.0);
    transmit(N2XX, "", "prach --rate 20M").1.exits(0).says(&["odd factor"]);
}

#[test]
fn only_an_outside_reference_has_to_lock() {
    let report = |flags| transmit(B2XX, "", flags).1.exits(0).json()["lock_checked"].clone();
    assert_eq!(report("prach --clock-source internal --json"), Value::Null);
    assert_eq!(report("prach --clock-source external --json"), true);
    transmit(B2XX, "reference=0", "prach --clock-source external").1.exits(3).says(&["no lock"]);
}

#[test]
fn a_reference_with_no_sensor_is_said_to_be_unchecked() {
    let (bench, run) = transmit(LIME, "", "prach --clock-source external");
    assert!(run.exits(0).says(&["not checked"]).stdout.contains("lock not checked"));
    assert_eq!(bench.last("reference_hz"), 10e6);
}

#[test]
fn a_limes_idle_time_is_no_damage_but_its_lateness_is() {
    let flags = "prach --repeat 2 --period 300ms --json";
    let run = transmit(LIME, "", flags).1.exits(0);
    assert!(run.json()["underflows"] == 0 && !run.stderr.contains("confirm"), "{run:?}");
    assert_eq!(transmit(LIME, "late_burst=2", flags).1.exits(3).json()["late_bursts"], 1);
    let starved = transmit(LIME, "stall_at=50000", "ul-12k2 --duration 30ms --json").1;
    assert_eq!(starved.exits(3).json()["underflows"], 1);
}

#[test]
fn a_limes_short_burst_keeps_its_timestamp() {
    let bench = Bench::new("");
    for length in [100, 50_000] {
        bench.write_noise("x.cs8", length);
        bench.run(&format!("transmit x.cs8 --rate 10M --device {LIME} --freq 1950M")).exits(0);
        assert!(
            bench.logged("timestamp_lost").is_empty() && bench.logged("timestamp_jumps").is_empty()
        );
    }
}

#[test]
fn a_limes_lo_is_where_the_summary_says() {
    let (bench, run) = transmit(LIME, "", "prach --json");
    let report = run.exits(0).json();
    assert_eq!(json!([report["freq_hz"], report["lo_offset_hz"]]), json!([1950e6, 2.5e6]));
    assert_eq!((bench.last("tx_RF"), bench.last("tx_BB")), (1947.5e6, 2.5e6));
}

#[test]
fn an_lo_that_does_not_lock_is_a_fault() {
    transmit(B2XX, "lo=0", "prach --lo-offset 0").1.exits(3).says(&["does not lock"]);
}

#[test]
fn a_bladerf_is_not_closed_before_its_burst_is_due() {
    let (bench, run) = transmit("bladerf", "", "prach --json");
    assert!(
        bench.size("air.cf32") / 8 >= run.exits(0).json()["samples"].as_u64().unwrap() as usize
    );
}

#[test]
fn a_bladerf_sends_a_long_burst_whole_and_once() {
    let bench = Bench::with("bladerf", "");
    let sent = bench.write_noise("x.cs8", 400_001);
    bench.run("transmit x.cs8 --rate 10M --device bladerf --freq 1950M").exits(0);
    let air = bench.sandbox.read_cf32("air.cf32");
    let [burst] = &bursts(&air, 1)[..] else { panic!("not one burst") };
    assert!(air[burst.clone()] == sent && bench.logged("write_timeout").is_empty());
}

#[test]
fn a_bladerfs_clock_shows_the_damage_that_it_does_not_report() {
    for options in ["late_burst=1", "stall_at=50000"] {
        let run = transmit("bladerf", options, "ul-12k2 --duration 30ms").1;
        assert!(run.exits(3).stdout.contains("DAMAGED"), "{options}");
    }
}

#[test]
fn the_gain_is_manual_and_more_means_more() {
    let bench = Bench::with("bladerf", "");
    assert_eq!(record(&bench, "bladerf", "--gain 20")["gain_db"], 20.0);
    assert_eq!(bench.last("rx_gain"), 20.0);
    for (gain, reduction) in [(0.0, 68.0), (48.0, 20.0)] {
        assert_eq!(record(&bench, "double,of=sdrplay", &format!("--gain {gain}"))["gain_db"], gain);
        assert_eq!(bench.last("IFGR") + bench.last("RFGR"), reduction);
    }
    assert_eq!(record(&bench, B2XX, "--gain PGA=11")["gain_db"], 11.0);
}

#[test]
fn an_airspy_gets_only_a_rate_that_it_lists() {
    for (options, flags, rate) in [("", "", 10e6), ("mini=1", "", 6e6), ("", "--rate 8M", 10e6)] {
        let bench = Bench::with("airspy", options);
        assert_eq!(record(&bench, "airspy", flags)["sample_rate"], rate);
        assert_eq!(bench.last("rate"), rate);
    }
    let bench = Bench::with("airspy", "unplug_at=3");
    bench.run("scan --device airspy --freq 2140M").exits(2).says(&["24 to 1800 MHz"]);
    bench.run("record --device airspy --freq 950M -o x.cs16").exits(3).says(&["unplugged"]);
}

#[test]
fn a_summary_claims_only_what_the_radio_reports() {
    for (device, reports) in [(B2XX, true), ("bladerf", false), (PLUTO, false)] {
        let text = transmit(device, "", "prach").1.exits(0).stdout;
        assert_eq!(text.contains("no underflow"), reports, "{text}");
        assert_eq!(text.contains("does not report underflows"), !reports, "{text}");
    }
    assert_eq!(transmit(PLUTO, "", "prach --json").1.json()["underflows"], Value::Null);
    assert_eq!(record(&Bench::new(""), PLUTO, "")["overflows"], Value::Null);
    assert!(!transmit("timed", "", "prach").1.exits(0).stdout.contains("no underflow"));
}

#[test]
fn the_hosts_clock_shows_a_pluto_that_cannot_carry_its_rate() {
    let bench = Bench::new("speed=0.1");
    for command in ["record -o x.cs16", "transmit ul-12k2"] {
        let line = format!("{command} --device {PLUTO} --freq 1950M --duration 80ms");
        bench.run(&line).exits(0).says(&["gaps that it did not report"]);
    }
}

#[test]
fn a_pluto_retunes_without_a_long_flush() {
    let bench = Bench::new("");
    bench.run(&format!("scan --device {PLUTO} --band 6")).exits(1);
    let seconds_each = bench.last("rx_samples") / 7.68e6 / bench.logged("rx_RF").len() as f64;
    assert!(seconds_each < 0.2, "{seconds_each}");
}

#[test]
fn a_burst_leaves_a_hackrf_behind_a_network() {
    let bench = Bench::new("");
    let sent = bench.write_noise("x.cs8", 5000);
    bench.run("transmit x.cs8 --rate 10M --device double,of=remote-hackrf --freq 1950M").exits(0);
    let air = bench.sandbox.read_cf32("air.cf32");
    assert!(bursts(&air, 1).first().is_some_and(|burst| air[burst.clone()] == sent));
}
