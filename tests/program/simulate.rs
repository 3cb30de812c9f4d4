//! `wcdma simulate`.

use crate::common::{Run, Sandbox, number};
use serde_json::Value;

fn point(line: &str) -> Value {
    Sandbox::new().run(&format!("simulate {line} --json")).exits(0).json()["points"][0].take()
}

#[test]
fn uncoded_bits_have_the_error_rate_of_the_closed_form() {
    // The control part takes 121/346 of the power, so the data get 4.0 dB: Q(√5.02) = 0.0125.
    let line = "ul-uncoded --set dpch.spreading_factor=16 --set dpch.beta_c=11 --blocks 30";
    for (antennas, ebn0) in [(1, 5.87), (2, 2.86)] {
        let point = point(&format!("{line} --antennas {antennas} --ebn0 {ebn0}"));
        assert_eq!((&point["blocks"], &point["bits"]), (&30.into(), &72_000.into()));
        assert!((0.0115..0.0145).contains(&number(&point["ber"])), "{point}");
    }
}

#[test]
fn seeded_rows_of_the_table_hold_with_room_to_spare() {
    let annex_a = "--set dpch.reference_standard=25.104";
    let rach = "prach --set prach.reference=168 --set prach.message_ms=20 \
                --set prach.spreading_factor=128";
    for (line, target) in [
        (format!("ul-12k2 {annex_a} --ebn0 6.8 --freq-offset 300 --blocks 200"), 0.01),
        (format!("ul-64k {annex_a} --channel case3 --antennas 2 --ebn0 1.9 --blocks 50"), 0.1),
        (format!("ul-384k {annex_a} --channel case4 --ebn0 8.0 --blocks 100"), 0.1),
        (format!("{rach} --channel case3 --antennas 2 --ebn0 6.4 --blocks 50"), 0.1),
    ] {
        let point = point(&line);
        assert!(number(&point["bler"]) <= target, "{line}: {point}");
    }
}

#[test]
fn the_table_gives_limit_measured_value_and_margin() {
    let sandbox = Sandbox::new();
    let line = "simulate --requirements --rows preamble,case3,1rx,0.01 --json --plot a.html";
    let run = sandbox.run(line).exits(0);
    let rows = run.json()["rows"].take();
    let [row] = &rows.as_array().unwrap()[..] else { panic!("{rows}") };
    assert_eq!((number(&row["limit_db"]), &row["verdict"]), (-9.4, &"met".into()));
    let margin = number(&row["margin_db"]);
    assert!(
        (1.0..5.0).contains(&margin) && (number(&row["measured_db"]) + margin + 9.4).abs() < 0.02
    );
    assert!(number(&row["rate_interval"][1]) <= 0.01);
    sandbox.write("table.json", &run.stdout);
    let text = sandbox.run("simulate --merge table.json --csv a.csv").exits(0).stdout;
    for output in [text.into_bytes(), sandbox.read("a.html")] {
        assert!(String::from_utf8(output).unwrap().contains("unverified"));
    }
    assert!(
        String::from_utf8(sandbox.read("a.csv")).unwrap().contains("\npreamble,case3,1,0.01,-9.4,")
    );
    sandbox.write("missed.json", run.stdout.replace("\"met\"", "\"missed\""));
    sandbox.run("simulate --merge missed.json").exits(1);
}

#[test]
fn detection_rises_with_the_level_and_false_alarms_stay_rare() {
    let run = Sandbox::new().run("simulate pcpch --ecn0 -28,-18.6 --blocks 200 --json").exits(0);
    let points = run.json()["points"].take();
    assert!(number(&points[0]["pd"]) < 0.1 && number(&points[1]["pd"]) >= 0.99, "{points}");
    assert!(number(&points[0]["windows"]) == 400.0 && number(&points[0]["pfa"]) < 0.01);
}

#[test]
fn a_seed_gives_the_same_numbers_on_any_threads_and_shards() {
    let sandbox = Sandbox::new();
    let run = |line: &str| sandbox.run(&format!("simulate {line} --json")).exits(0);
    let line = "ul-12k2 --true-channel --ebn0 2:4";
    let stopped = run(&format!("{line} --errors 40 --threads 1"));
    assert_eq!(stopped.stdout, run(&format!("{line} --errors 40 --threads 7")).stdout);
    assert_ne!(
        stopped.json()["points"],
        run(&format!("{line} --errors 40 --seed 1")).json()["points"]
    );
    let blocks = |index: usize| number(&stopped.json()["points"][index]["blocks"]);
    assert!(blocks(0) < blocks(2));

    let line = "prach --ecn0 -22,-20 --channel case3 --blocks 250";
    let parts = [1, 2, 3].map(|k| run(&format!("{line} --shard {k}/3")).stdout);
    sandbox.write("a.json", format!("\u{feff}{}{}", parts[2], parts[0]).replace('\n', "\r\n"));
    sandbox.write("b.json", &parts[1]);
    assert_eq!(run("--merge b.json a.json").stdout, run(line).stdout);
    sandbox.write("other.json", run(&format!("{line} --shard 2/3 --set prach.signature=1")).stdout);
    sandbox.write("cut.json", &parts[1][..100]);
    for (files, words) in [
        ("a.json", "shard 2/3 is missing"),
        ("a.json b.json b.json", "both shard 2/3"),
        ("a.json other.json", "other.json does not belong"),
        ("a.json cut.json", "cannot merge cut.json"),
    ] {
        sandbox.run(&format!("simulate --merge {files}")).exits(2).says(&[words]);
    }
}

#[test]
fn csv_and_plot_show_the_points_and_the_limit() {
    let sandbox = Sandbox::new();
    let line = "simulate ul-12k2 --true-channel --ebn0 2:3 --blocks 90 --csv a.csv --plot a.svg";
    let text = sandbox.run(line).exits(0).stdout;
    assert!(text.contains("BLER 0.01 at Eb/N0 8.3 dB") && text.contains("unverified"), "{text}");
    let [csv, svg] = ["a.csv", "a.svg"].map(|name| String::from_utf8(sandbox.read(name)).unwrap());
    let lines: Vec<_> = csv.lines().collect();
    assert!(lines[0].starts_with("ebn0_db,ecn0_db,blocks,block_errors,bler,bler_low,bler_high,"));
    assert!(lines.len() == 3 && lines[2].starts_with("3.0,-21.98,90,"), "{csv}");
    assert!(svg.contains("<svg") && svg.contains("limit (unverified)"));
}

#[test]
fn what_cannot_be_simulated_is_refused() {
    for (line, words) in [
        ("ul-12k2", "--ebn0"),
        ("ul-12k2 --ebn0 4:0.5:8", "FROM:TO:STEP"),
        ("ul-12k2 --ebn0 4 --channel case9", "birth-death"),
        ("ul-12k2 --ebn0 4 --blocks 0", "from 1 to"),
        ("ul-12k2 --ebn0 4 --shard 0/4", "K from 1 to N"),
        ("ul-12k2 --ebn0 4 --source prach", "dpch.0"),
        ("ul-12k2 --ebn0 4 --plot a.png", ".svg or .html"),
        ("ul-12k2 --ebn0 4 --max-offset 1M", "45k"),
        ("ul-12k2 --ebn0 4 --true-channel --channel case1", "static"),
        ("ul-uncoded --ebn0 4 --set dpch.dpdchs=0", "no data bits"),
        ("prach --ecn0 -20 --false-alarm 0.5", "false-alarm"),
        ("--requirements --rows 13k", "12.2k"),
        ("--requirements --rows 384k,moving", "no row"),
        ("--requirements --antennas 2", "cannot be used with"),
    ] {
        Sandbox::new().run(&format!("simulate {line}")).exits(2).says(&[words]);
    }
}

#[test]
fn gnu_parallel_spreads_a_sweep() {
    let (sandbox, line) =
        (Sandbox::new(), "simulate ul-64k --true-channel --ebn0 2 --blocks 130 --json");
    let mut parallel = std::process::Command::new("parallel");
    parallel.args(["--will-cite", env!("CARGO_BIN_EXE_wcdma")]).args(line.split(' '));
    parallel.args(["--shard", "{}/3", ":::", "1", "2", "3"]).env("PARALLEL_HOME", sandbox.path(""));
    sandbox.write("parts.json", Run::of(&mut parallel).exits(0).stdout);
    let merged = sandbox.run("simulate --merge parts.json --json").exits(0);
    assert_eq!(merged.stdout, sandbox.run(line).stdout);
}
