//! A failure names its own cause.

use super::*;

#[test]
fn a_source_that_is_not_found_gets_the_hint_that_fits() {
    let sandbox = Sandbox::new();
    let swapped = |samples: Vec<Complex32>| Vec::from_iter(samples.iter().map(Complex32::conj));
    let late = "prach --set prach.start_ms=120";
    let signal = |profile, flags| generate(&sandbox, profile, flags);
    for (profile, samples, hint) in [
        ("ul-12k2", signal("ul-12k2", "--duration 13ms")[3 * MS..].to_vec(), "too short"),
        ("prach", swapped(signal(late, "--snr 20")), "I and Q are swapped, which"),
        ("ul-12k2", swapped(signal("ul-12k2", "--duration 60ms")), "I and Q are swapped, which"),
        ("prach", signal("prach", "--freq-offset 40k"), "give --max-offset 45k"),
        ("ul-12k2", signal("ul-uncoded", "--duration 40ms"), "another scrambling code"),
    ] {
        let report = receive(&sandbox, &format!("{profile} --json"), &samples).exits(1).json();
        let hints = report["hints"].as_array().unwrap();
        assert!(hints.len() == 1 && hints[0].as_str().unwrap().contains(hint), "{hint}: {hints:?}");
    }
}

#[test]
fn a_slip_of_the_hand_gets_what_was_meant() {
    let sandbox = Sandbox::new();
    sandbox.run("generate ul-12k2 --duration 10ms -o x.sigmf-meta").exits(0);
    for (line, meant) in [
        ("receive x.sigmf-meta ul-12k2", "`wcdma receive ul-12k2 x.sigmf-meta`"),
        ("loopback ul-12k2 --set scrambling_code=5", "dpch.scrambling_code"),
        ("loopback ul-12k2 --set dpch.beta_c=0.73", "11"),
        ("loopback ul-12k2 --set dpch.beta_c=8/15", "8"),
        ("loopback ul-12k2 --set dpch.reference=12k2", "12.2k"),
        ("loopback ul-12k2 --set dpch.sf=16", "spreading_factor"),
        ("loopback ul-12k2 --set dpch.rmc=64k", "reference"),
        ("loopback cell --set cell.test_model=tm1", "1-16 or 1-32 or 1-64"),
        ("loopback cell --set cell.tm=2", "test_model"),
        ("loopback tm1", "cell-tm1"),
        ("loopback rmc", "ul-12k2"),
    ] {
        sandbox.run(line).exits(2).says(&[&format!("did you mean {meant}?")]);
    }
    for command in ["scan", "analyze"] {
        sandbox.run(&format!("{command} x.sigmf-meta --freq 2140")).says(&["--freq 2140M?"]);
    }
}

#[test]
fn a_data_file_is_held_once_however_often_it_is_named() {
    let sandbox = Sandbox::new();
    sandbox.write("big.bin", vec![0x5a; 1 << 20]);
    let channel = ";[[cell.channel]];spreading_factor=512;power_db=-40;data={file='./big.bin'}";
    let profile = named(&sandbox, &format!("[[cell]]{}", channel.repeat(500)));
    // 500 copies would take 4 GB.
    let script = format!("ulimit -v 2000000; wcdma generate {profile} --duration 10ms -o x.cs8");
    Run::of(&mut sandbox.shell(&script)).exits(0);
}
