//! Signals with something missing, repeated or out of order.

use super::*;
use crate::common::seeded;
use proptest::prelude::*;
use proptest::sample::select;

#[test]
fn a_capture_without_a_block_says_how_much_is_needed() {
    let sandbox = Sandbox::new();
    let sent = generate(&sandbox, "ul-12k2", "--duration 15ms");
    receive(&sandbox, "ul-12k2", &sent).fails_with(&["too short", "40 ms"]);
    let sent = generate(&sandbox, "cell", "--duration 15ms");
    receive(&sandbox, "cell", &sent).fails_with(&["too short", "40 ms"]);
    let other = "[[dpch]];spreading_factor=256;data='ones';duration_ms=10;period_ms=30";
    let sent = generate(&sandbox, other, "--duration 120ms");
    receive(&sandbox, "ul-12k2", &sent).fails_with(&["missing"]);
}

#[test]
fn a_hole_fails_with_its_place() {
    let sandbox = Sandbox::new();
    for profile in ["ul-12k2", "ul-384k", "cell"] {
        let clean = generate(&sandbox, profile, "--duration 320ms");
        for gain in [0.0, 1.0] {
            let mut sent = clean.clone();
            replace(&mut sent, 80 * MS..240 * MS, gain);
            receive(&sandbox, profile, &sent).fails_with(&["from 80 ms to 240 ms"]);
        }
    }
}

#[test]
fn a_dropout_that_the_decoder_bridges_fails() {
    let sandbox = Sandbox::new();
    for profile in ["cell", "cell-tm1", "ul-12k2", "prach-ramp"] {
        for gain in [0.0, 1.0] {
            let mut sent = generate(&sandbox, profile, "--duration 80ms");
            replace(&mut sent, 34 * MS..36 * MS, gain);
            receive(&sandbox, profile, &sent).fails_with(&[" from 3"]);
        }
    }
}

#[test]
fn neither_a_deep_fade_nor_another_user_is_a_dropout() {
    let sandbox = Sandbox::new();
    for line in ["ul-12k2 --snr 0 --channel 0:0@60", "cell-tm4 --snr 30 --channel 0:0@220"] {
        let report = sandbox.run(&format!("loopback {line} --duration 160ms --json")).json();
        assert!(
            report["bits"] != 0 && !report["failures"].to_string().contains("drops out"),
            "{report}"
        );
    }
    let loud = "[[dpch]];reference='12.2k';[[prach]];power_db=25;start_ms=40;message=false";
    sandbox.run(&format!("loopback {} --duration 80ms", named(&sandbox, loud))).passes_with(&[]);
}

#[test]
fn a_signal_that_starts_late_or_stops_early_passes_for_its_own_time() {
    let sandbox = Sandbox::new();
    let sent = generate(
        &sandbox,
        "ul-12k2 --set dpch.start_ms=40 --set dpch.duration_ms=80",
        "--duration 200ms",
    );
    receive(&sandbox, "ul-12k2", &sent).passes_with(&["before 40 ms", "after 120 ms"]);
    receive(&sandbox, "ul-12k2 --set dpch.duration_ms=80", &sent).passes_with(&["8 frames"]);
    receive(&sandbox, "ul-12k2 --set dpch.duration_ms=120", &sent).fails_with(&["8 of its 12"]);
    receive(&sandbox, "ul-12k2 --set dpch.duration_ms=40", &sent).fails_with(&["goes on at 80 ms"]);
}

#[test]
fn every_access_needs_its_message_and_its_place() {
    let (sandbox, periodic) =
        (Sandbox::new(), "prach --set prach.period_ms=20 --set prach.bursts=5");
    let clean = generate(&sandbox, periodic, "--duration 130ms");
    let without = |parts: &[Range<usize>]| {
        let mut sent = clean.clone();
        parts.iter().for_each(|ms| replace(&mut sent, ms.start * MS..ms.end * MS, 0.0));
        sent
    };
    receive(&sandbox, "prach", &clean).passes_with(&["5 preambles"]);
    receive(&sandbox, periodic, &clean).passes_with(&["5 preambles"]);
    receive(&sandbox, "prach", &clean[..88 * MS]).passes_with(&["the end of the samples cuts"]);
    receive(&sandbox, "prach", &without(&[3..15, 23..35])).fails_with(&["no message", "at 20 ms"]);
    receive(&sandbox, "prach", &without(&[63..75, 83..95])).fails_with(&["at 80 ms"]);
    receive(&sandbox, periodic, &without(&[19..35, 39..55]))
        .fails_with(&["2 transmission(s) missing"]);
    receive(&sandbox, periodic, &without(&[59..75, 79..95])).fails_with(&["the profile has 5"]);
    let swapped =
        [&clean[..19 * MS], &clean[39 * MS..59 * MS], &clean[19 * MS..39 * MS], &clean[59 * MS..]];
    receive(&sandbox, periodic, &swapped.concat()).fails_with(&["slip"]);
}

#[test]
fn only_the_seam_of_a_loop_can_be_allowed() {
    let sandbox = Sandbox::new();
    for (profile, rounds) in [("ul-uncoded", 12), ("ul-384k", 4), ("cell", 3)] {
        let sent = generate(&sandbox, profile, "--loop").repeat(rounds);
        assert!(receive(&sandbox, profile, &sent).exits(1).stdout.contains("give --looped"));
        receive(&sandbox, &format!("{profile} --looped"), &sent).passes_with(&[]);
        let clean = generate(&sandbox, profile, "--duration 160ms");
        let reversed: Vec<_> = clean.chunks(40 * MS).rev().flatten().copied().collect();
        receive(&sandbox, &format!("{profile} --looped"), &reversed).fails_with(&["out of order"]);
    }
}

#[test]
fn a_gap_that_the_recording_marks_is_not_the_transmitters() {
    let sandbox = Sandbox::new();
    let sent = generate(&sandbox, "loopback", "--duration 300ms");
    sandbox.write_cf32("x.sigmf-data", &[&sent[..103 * MS], &sent[177 * MS..]].concat());
    let run = |captures: &str| {
        let global = r#""global": {"core:datatype": "cf32_le", "core:sample_rate": 7.68e6}"#;
        sandbox.write("x.sigmf-meta", format!(r#"{{{global}, "captures": [{captures}]}}"#));
        sandbox.run("receive loopback x.sigmf-meta")
    };
    let gap =
        format!(r#"{{"core:sample_start": {}, "core:global_index": {}}}"#, 103 * MS, 177 * MS);
    run(&format!(r#"{{"core:sample_start": 0}}, {gap}"#)).passes_with(&["1 gap(s)"]);
    run("").fails_with(&[]);
    for (silent, place) in [(60..103, "missing from 60 ms"), (103..160, "to 166 ms")] {
        let mut kept = [&sent[..103 * MS], &sent[177 * MS..]].concat();
        replace(&mut kept, silent.start * MS..silent.end * MS, 0.0);
        sandbox.write_cf32("x.sigmf-data", &kept);
        run(&format!(r#"{{"core:sample_start": 0}}, {gap}"#)).fails_with(&[place]);
    }
}

#[test]
fn a_cut_recording_fails_in_the_json_too() {
    let sandbox = Sandbox::new();
    sandbox.run("generate ul-12k2 --duration 320ms -o x.sigmf-meta").exits(0);
    let data = sandbox.read("x.sigmf-data");
    sandbox.write("x.sigmf-data", &data[..data.len() / 4]);
    let report = sandbox.run("receive ul-12k2 x.sigmf-meta --json").exits(1).json();
    for key in ["hints", "failures"] {
        assert!(report[key][0].as_str().unwrap().contains("the recording is cut"), "{report}");
    }
    sandbox.run("receive ul-12k2 x.sigmf-meta --duration 70ms").passes_with(&[]);
}

#[derive(Clone, Copy, Debug)]
enum Damage {
    Cut,
    Hole,
    Noise,
    Repeat,
    Swap,
    OtherData,
    OtherCode,
}

/// Profiles with data that show their order, and the keys for other data and for another code.
const SIGNALS: [(&str, &str, &str); 8] = [
    ("ul-12k2", "dpch.data=pn15", "dpch.scrambling_code=9"),
    ("ul-64k", "dpch.data=zeros", "dpch.scrambling=short"),
    ("ul-uncoded", "dpch.data=pn15", "dpch.scrambling_code=9"),
    ("ul-compressed", "dpch.data=ones", "dpch.scrambling_code=9"),
    ("cell", "cell.sfn=100", "cell.primary_code=9"),
    ("cell-dpch", "cell.channel.data=ones", "cell.primary_code=9"),
    ("prach --set prach.period_ms=16", "prach.data=pn15", "prach.scrambling_code=9"),
    ("pcpch --set pcpch.period_ms=44", "pcpch.data=pn15", "pcpch.scrambling_code=9000"),
];

proptest! {
    #![proptest_config(proptest::test_runner::Config { max_shrink_iters: 0, ..seeded(40) })]

    #[test]
    fn no_damaged_signal_passes_and_every_clean_twin_does(
        (profile, other_data, other_code) in select(&SIGNALS[..]),
        damage in select(&[
            Damage::Cut, Damage::Hole, Damage::Noise, Damage::Repeat, Damage::Swap,
            Damage::OtherData, Damage::OtherCode,
        ][..]),
        (start, length) in prop_oneof![
            (50 * MS..70 * MS, 12 * MS..45 * MS),
            (5..9usize, 2..5usize).prop_map(|(start, frames)| (10 * MS * start, 10 * MS * frames)),
        ],
        (skipped, hz, seed) in (0..MS, -3000..3000, 0..1000),
    ) {
        let sandbox = Sandbox::new();
        let flags = format!("--duration 230ms --snr 25 --freq-offset {hz} --seed {seed}");
        let clean = generate(&sandbox, profile, &flags);
        let (mut sent, end) = (clean.clone(), start + length);
        let mut splice = |change: &str| {
            let other = generate(&sandbox, &format!("{profile} --set {change}"), &flags);
            sent[start..end].copy_from_slice(&other[start..end]);
        };
        match damage {
            Damage::OtherData => splice(other_data),
            Damage::OtherCode => splice(other_code),
            Damage::Cut => drop(sent.drain(start..end)),
            Damage::Hole => replace(&mut sent, start..end, 0.0),
            Damage::Noise => replace(&mut sent, start..end, 1.0),
            Damage::Repeat => sent = [&clean[..end], &clean[start..]].concat(),
            Damage::Swap => sent[start..end + length].rotate_left(length),
        }
        for (samples, status) in [(&clean, 0), (&sent, 1)] {
            let run = receive(&sandbox, profile, &samples[skipped..]);
            prop_assert_eq!(run.status, Some(status), "{}{}", run.stdout, run.stderr);
        }
    }
}
