//! The command as people use it.

use super::*;

/// Measures 40 ms of each built-in profile of one source whose name `wanted` accepts.
fn profiles_pass(wanted: impl Fn(&str) -> bool) {
    let (sandbox, mut count) = (Sandbox::new(), 0);
    for file in std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/profiles")).unwrap() {
        let path = file.unwrap().path();
        let (name, text) =
            (path.file_stem().unwrap().to_str().unwrap(), std::fs::read_to_string(&path));
        let sources = text
            .unwrap()
            .lines()
            .filter(|line| line.starts_with("[[") && !line.contains('.'))
            .count();
        if sources > 1 || !wanted(name) {
            continue;
        }
        let cell = name.starts_with("cell");
        let flags = if cell { "--power-dbm 43".into() } else { format!("--profile {name}") };
        for (format, most) in
            [("cf32", 0.2), ("cs8", 6.0)].into_iter().take(if cell { 1 } else { 2 })
        {
            sandbox.run(&format!("generate {name} -o x.{format} --duration 40ms")).exits(0);
            let report =
                report(sandbox.run(&format!("analyze x.{format} --rate 7.68M --json {flags}")));
            let clean = report["pass"] == true && causes(&report).is_empty();
            assert!(
                clean && report["evm_percent"].as_f64() < Some(most),
                "{name}.{format}: {report}"
            );
        }
        count += 1;
    }
    assert!(count > 0);
}

#[test]
fn every_uplink_profile_passes_as_cf32_and_as_cs8() {
    profiles_pass(|name| !name.starts_with("cell"));
}

#[test]
fn every_cell_profile_passes() {
    profiles_pass(|name| name.starts_with("cell"));
}

#[test]
fn the_slots_of_a_short_code_are_found_from_its_pilots() {
    let sandbox = Sandbox::new();
    let keys = "--set dpch.scrambling=short --set dpch.scrambling_code=99 --set dpch.slot_format=5";
    sandbox
        .run(&format!("generate ul-power-steps {keys} --delay 3000 --duration 20ms -o x.cf32"))
        .exits(0);
    let report = report(sandbox.run("analyze x.cf32 --rate 7.68M --scrambling-code 0x63 --json"));
    assert_near(&report["slots"][0]["start_sample"], 3000.0, 0.05);
    assert!(report["scrambling"] == "short" && report["evm_percent"].as_f64() < Some(0.15));
}

#[test]
fn awkward_clean_signals_name_no_fault() {
    let short = "ul-uncoded --set dpch.scrambling=short --set dpch.scrambling_code=5";
    for (signal, flags, codes) in [
        (&*format!("{short} --set dpch.dpdchs=0"), "--scrambling-code 5", 1),
        ("cell-tm4 --set cell.cpich_db=off --set cell.primary_code=9 --freq-offset 3000", "", 1),
        ("cell-sttd --set cell.antenna=2", "", 3),
        ("cell-sttd", "", 4),
    ] {
        let sandbox = Sandbox::new();
        sandbox.run(&format!("generate {signal} --duration 11ms -o x.cf32")).exits(0);
        // It starts in the middle of a slot, after silence.
        let mut samples = sandbox.read_cf32("x.cf32");
        samples[..7000].fill(Complex32::ZERO);
        sandbox.write_cf32("x.cf32", &samples);
        let report = report(sandbox.run(&format!("analyze x.cf32 --rate 7.68M --json {flags}")));
        assert!(report["pass"] == true && causes(&report).is_empty(), "{signal}: {report}");
        assert_near(&report["evm_percent"], 0.0, 0.1);
        assert_eq!(list(&report["codes"]).len(), codes, "{signal}");
    }
}

#[test]
fn a_signal_is_found_after_a_long_silence_and_the_part_is_stated() {
    let mut wave = voice(4.8e6);
    wave.samples.splice(0..0, vec![num_complex::Complex64::ZERO; 2_500_000]);
    let sandbox = holding(&wave);
    let line = format!("analyze x.cf32 --rate 4.8M {UPLINK}");
    let text = sandbox.run(&line).exits(0).stdout;
    assert!(text.contains("40.83 ms of 540.83 ms, from 500 ms") && text.contains("PASS"), "{text}");
    let report = sandbox.run(&format!("{line} --start 510ms --json")).json();
    assert_near(&report["slots"][0]["start_sample"], 2_500_000.0, 0.05);
}

#[test]
fn the_page_is_whole_in_itself_and_keeps_a_name_as_text() {
    let sandbox = holding(&cell(7.68e6).one_frame());
    std::fs::rename(sandbox.path("x.cf32"), sandbox.path("<i>&.cf32")).unwrap();
    sandbox.run("analyze <i>&.cf32 --rate 7.68M --power-dbm 43 --html x.html").exits(0);
    let page = String::from_utf8(sandbox.read("x.html")).unwrap();
    let parts = [
        "PASS",
        "Emission mask",
        "Code domain",
        "All chips",
        "EVM by slot",
        "Power by slot",
        "Samples above",
        "AM/AM",
    ];
    assert!(parts.map(|part| page.find(part).unwrap()).is_sorted());
    assert!(page.contains("&lt;i&gt;&amp;.cf32"));
    assert!(["<i>", "<script", "src=", "href=", "NaN"].iter().all(|text| !page.contains(text)));
}

#[test]
fn silence_and_scraps_give_hints() {
    for samples in
        [vec![Complex32::ZERO; 80_000], vec![Complex32::ONE; 80_000], vec![Complex32::I; 3]]
    {
        let sandbox = Sandbox::new();
        sandbox.write_cf32("x.cf32", &samples);
        let run = sandbox.run("analyze x.cf32 --rate 7.68M --profile cell --html x.html").exits(1);
        assert!(run.stdout.contains("NOT FOUND") && run.stdout.contains("--shift"), "{run:?}");
    }
}

#[test]
fn bad_arguments_are_refused_and_harm_nothing() {
    let sandbox = Sandbox::new();
    sandbox.write_cf32("x.cf32", &[Complex32::ONE; 100]);
    std::fs::File::create(sandbox.path("long.cs8")).unwrap().set_len(80_000_000).unwrap();
    for (flags, words) in [
        ("x.cf32 --scrambling-code 16777216", "0 to 16777215"),
        ("x.cf32 --primary-code 512", "0 to 511"),
        ("x.cf32 --primary-code 5 --scrambling-code 5", "cannot be used with"),
        ("x.cf32 --profile cell --scrambling-code 5", "cannot be used with"),
        ("x.cf32 --profile ul-users", "one transmitter"),
        ("x.cf32 --set dpch.beta_c=8", "--profile"),
        ("x.cf32 --html x.cf32", "the same file"),
        ("x.cf32 --html nowhere/x.html", "nowhere"),
        ("long.cs8 --duration 5s", "at most 4.17 s"),
    ] {
        sandbox.run(&format!("analyze {flags} --rate 7.68M")).exits(2).says(&[words]);
    }
    assert_eq!(sandbox.read_cf32("x.cf32").len(), 100);
}

#[test]
fn carriers_away_from_the_centre_are_placed() {
    let carrier = |hz| cell(30.72e6).one_frame().shifted(hz);
    let wave = carrier(-7.68e6).plus(carrier(-2.56e6), 0.0).plus(carrier(2.56e6), 0.0);
    let hints = analyze(&wave, "--shift 0")["hints"].to_string();
    assert!(hints.contains("-7.68, -2.56, +2.56 MHz") && !hints.contains("--rate"), "{hints}");
}

#[test]
fn the_lime_uplinks_pass_when_looped() {
    for (name, factor) in [("lime-uplink-sf4.cf32", 4), ("lime-uplink-sf64.cf32", 64)] {
        let sandbox = Sandbox::new();
        let Some(()) = sandbox.capture(name) else { return };
        sandbox.write("x.cf32", sandbox.read(name).repeat(3));
        let report =
            report(sandbox.run("analyze x.cf32 --rate 15.36M --scrambling-code 12345 --json"));
        assert!(report["pass"] == true && list(&report["slots"]).len() >= 44, "{report}");
        let sent = [((256, 0, -5.12), true), ((factor, factor / 4, -1.6), false)];
        assert_channels(&report, on_branches(&sent));
    }
}
