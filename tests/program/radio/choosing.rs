//! Finding a radio, and refusing what it cannot do.

use super::bench::Bench;

#[test]
fn radios_are_listed_with_their_limits() {
    let bench = Bench::new("radios=2");
    let survey = bench.run("devices --json").exits(0).json();
    let [first, second] = &survey["devices"].as_array().unwrap()[..] else { panic!("{survey}") };
    assert_eq!(first["transmit"]["gain_stages"][0]["range_db"]["max"], 47.0);
    assert_eq!(first["transmit"]["full_duplex"], false);
    let device = second["device"].as_str().unwrap();
    assert!(device.starts_with("hackrf,serial=") && device.ends_with('2'));
    assert_eq!(survey["missing"][0]["package"], "soapysdr0.8-module-uhd");
    assert!(Bench::new("radios=0").run("devices").exits(1).stdout.contains("No radio"));
}

#[test]
fn a_driver_that_might_use_the_network_searches_only_when_asked() {
    let bench = Bench::new("radios=0");
    let searches = |line, status| (bench.run(line).exits(status), bench.logged("search").len());
    let (run, count) = searches("devices --json", 1);
    assert_eq!((&run.json()["not_searched"][1], count), (&"timed".into(), 1));
    for line in ["devices --device timed", "devices --network"] {
        assert!(searches(line, 0).0.stdout.contains("full duplex; timed bursts"));
    }
    for line in ["transmit prach --device hackrf --freq 1950M --dry-run", "loopback prach"] {
        assert_eq!(searches(line, 0).1, 0, "{line}");
    }
}

#[test]
fn a_missing_radio_or_driver_is_a_fault_with_its_remedy() {
    let bench = Bench::new("radios=0");
    for command in ["transmit prach", "record -o x.cs8", "scan", "receive prach", "loopback"] {
        let run = |device| bench.run(&format!("{command} --freq 1950M --device {device}")).exits(3);
        run("hackrf").says(&["plugged in"]);
        run("bladerf").says(&["soapysdr0.8-module-bladerf"]);
        run("hakrf").says(&["did you mean hackrf?"]);
    }
}

#[test]
fn what_a_radio_cannot_do_is_refused_before_anything_is_set() {
    let cases = [
        ("", "hackrf --gain 48", "from 0 to 47; --amp"),
        ("", "hackrf --gain -1", "from 0 to 47"),
        ("", "hackrf --gain VGA=48", "from 0 to 47"),
        ("", "hackrf --gain LNA=8", "VGA, AMP"),
        ("", "hackrf --rate 30.72M", "only 20 Msps"),
        ("", "hackrf --at pps", "has none"),
        ("", "hackrf --clock-source external", "no choice"),
        ("", "hackrf --radio-channel 1", "no transmit channel 1"),
        ("", "timed --gain 32", "from 0 to 31.5"),
        ("", "timed --amp", "no amplifier"),
        ("", "timed --antenna RX2", "it has TX/RX"),
        ("", "timed --clock-source gpsdo", "internal, external"),
        ("", "null", "carries no samples"),
        ("", "type=b200", "name the driver"),
        ("transmit=0", "timed", "cannot transmit"),
        ("max_rate=3.2e6", "timed", "only 3.2 Msps"),
    ];
    for (options, device, words) in cases {
        let bench = Bench::new(options);
        bench
            .run(&format!("transmit prach --freq 1950M --device {device}"))
            .exits(2)
            .says(&[words]);
        assert!(bench.logged("rate").is_empty(), "{device}");
    }
}

#[test]
fn there_is_no_default_frequency_and_a_slip_of_unit_is_named() {
    let bench = Bench::new("");
    bench.run("transmit prach --device hackrf").exits(2).says(&["no default frequency"]);
    assert!(bench.logged("search").is_empty());
    let run = bench.run("transmit prach --device timed --freq 1950").exits(2);
    run.says(&["did you mean --freq 1950M?", "tunes from 400 to 4400 MHz"]);
}

#[test]
fn a_dry_run_tells_what_a_real_one_does() {
    let bench = Bench::new("");
    let line = "transmit prach --device hackrf --uarfcn 9750 --repeat 2 --gain 7 --json";
    let plan = bench.run(&format!("{line} --dry-run")).exits(0).json();
    let done = bench.run(line).exits(0).json();
    for (key, value) in plan.as_object().unwrap().iter().filter(|(key, _)| *key != "dry_run") {
        assert_eq!(&done[key], value, "{key}");
    }
}

#[test]
fn a_signal_is_told_from_a_profile_and_its_timing_is_checked() {
    let bench = Bench::new("");
    let run = |line: &str| bench.run(&format!("transmit {line} --freq 1950M --dry-run --json"));
    bench.sandbox.write("mine", "# A profile with no extension\r\n[[prach]]\r\nsignature = 3\r\n");
    bench.run("generate prach -o burst.sigmf-meta").exits(0);
    for signal in ["mine", "burst", "burst.sigmf-data"] {
        let seconds = run(signal).exits(0).json()["burst_s"].as_f64().unwrap();
        assert!((0.014..0.015).contains(&seconds), "{signal}");
    }
    bench.sandbox.write("quiet.cs8", [0; 4096]);
    run("quiet.cs8 --rate 8M").exits(2).says(&["every sample is zero"]);
    run("prch").exits(2).says(&["did you mean prach?"]);
    run("lost.cs8 --rate 8M").exits(2).says(&["lost.cs8"]);
    run("burst --set prach.signature=1").exits(2).says(&["--set"]);
    run("prach --period 10ms").exits(2).says(&["lasts 14.067 ms"]);
    run("ul-12k2 --period 10ms").exits(2).says(&["--repeat"]);
    run("prach --lo-offset 2M").exits(2).says(&["--lo-offset"]);
}
