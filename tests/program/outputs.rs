//! No command writes over what it reads, or loses what it writes.

use crate::common::{Run, Sandbox};
use std::collections::BTreeMap;
use std::os::unix::fs::PermissionsExt;

/// Every file of the folder, through its links.
fn contents(sandbox: &Sandbox) -> BTreeMap<std::ffi::OsString, Option<Vec<u8>>> {
    let entries = std::fs::read_dir(sandbox.path("")).unwrap().map(Result::unwrap);
    entries.map(|entry| (entry.file_name(), std::fs::read(entry.path()).ok())).collect()
}

fn shell(sandbox: &Sandbox, script: &str) -> Run {
    Run::of(&mut sandbox.shell(script))
}

#[test]
fn an_overlap_is_refused_before_anything_is_touched() {
    let sandbox = Sandbox::new();
    sandbox.write("p.toml", "[[dpch]]\ndata = { file = 'bits.cs8' }");
    sandbox.write("bits.cs8", "payload");
    let other = r#"{"global": {"core:datatype": "cf32_le", "core:dataset": "raw.cf32"}}"#;
    sandbox.write("other.sigmf-meta", other);
    let files = "wcdma generate cell --duration 20ms -o a.sigmf-meta; cp a.sigmf-data raw.cf32
        wcdma simulate p.toml --ebn0 9 --blocks 1 --json > x.json
        ln -s a.sigmf-data soft; ln a.sigmf-data hard; ln -s new dangling; ln -s p.toml p.svg
        ln -s bits.cs8 b.sigmf-data";
    shell(&sandbox, files).exits(0);
    let before = contents(&sandbox);
    for line in [
        "scan a.sigmf-meta --pcap a.sigmf-data",
        "scan a.sigmf-data --html a.sigmf-meta",
        "scan a --html a.sigmf-data",
        "scan a.sigmf-meta --html soft",
        "scan a.sigmf-meta --pcap hard",
        "scan other.sigmf-meta --rate 7.68M --pcap raw.cf32",
        "scan - --format cf32 --rate 7.68M --pcap raw.cf32 < raw.cf32",
        "scan a.sigmf-meta --html o --pcap ./o",
        "scan a.sigmf-meta --html new --pcap dangling",
        "analyze a.sigmf-meta --html a.sigmf-data",
        "analyze a.sigmf-meta --profile p.toml --html p.toml",
        "analyze a.sigmf-meta --profile p.toml --html bits.cs8",
        "generate p.toml -o p.toml",
        "generate p.toml -o bits.cs8",
        "generate p.toml -o b.sigmf-meta",
        "generate p.toml -o - >> bits.cs8",
        "simulate --merge x.json --csv x.json",
        "simulate p.toml --ebn0 9 --plot p.svg",
        "simulate p.toml --ebn0 9 --csv x.svg --plot x.svg",
        "receive cell a.sigmf-meta >> a.sigmf-data",
        "loopback p.toml >> p.toml",
        "transmit raw.cf32 --rate 7.68M --freq 2140M --dry-run >> raw.cf32",
    ] {
        shell(&sandbox, &format!("wcdma {line}")).exits(2).says(&["is the same file as"]);
        assert!(contents(&sandbox) == before, "{line}");
    }
}

#[test]
fn standard_output_by_any_name_carries_the_file_alone() {
    let sandbox = Sandbox::new();
    let script = "echo kept > log; echo kept > errors
        wcdma simulate ul-12k2 --ebn0 9 --blocks 1 --csv x.csv --plot x.svg
        wcdma simulate ul-12k2 --ebn0 9 --blocks 1 --csv /dev/stdout >> log
        wcdma simulate ul-12k2 --ebn0 9 --blocks 1 --csv /dev/stderr 2>> errors
        (echo kept; cat x.csv) | cmp - log; cmp log errors
        wcdma generate prach -o x.cf32
        wcdma generate prach -o /dev/stdout | cmp - x.cf32
        wcdma generate prach -o /dev/null --json > /dev/null";
    shell(&sandbox, script).exits(0);
    sandbox.run("generate prach -o /dev/stdout --json").exits(2).says(&["both need standard"]);
}

#[test]
fn mode_link_and_name_are_kept() {
    let sandbox = Sandbox::new();
    let script = "touch own.cs8; chmod 600 own.cs8; ln -s later.cs8 link.cs8
        for name in own.cs8 link.cs8 U.SIGMF-META; do wcdma generate prach -o $name; done
        test -L link.cs8; cmp own.cs8 later.cs8; test -s U.SIGMF-META
        wcdma receive prach U.SIGMF-META; wcdma receive prach U.SIGMF-DATA";
    shell(&sandbox, script).exits(0);
    assert_eq!(sandbox.path("own.cs8").metadata().unwrap().permissions().mode() & 0o777, 0o600);
    assert_eq!(contents(&sandbox).len(), 5);
}

#[test]
fn an_output_that_fails_costs_no_other() {
    let sandbox = Sandbox::new();
    sandbox.run("generate cell --duration 60ms -o a.cs8").exits(0);
    // The samples come only once the pipe's reader has left.
    let gone = "mkfifo pcap; (: < pcap; cat a.cs8) |
        wcdma scan - --format cs8 --rate 7.68M --pcap pcap --html page.html";
    let full = "wcdma scan a.cs8 --rate 7.68M --pcap /dev/full --html page.html";
    for script in [gone, full] {
        let run = shell(&sandbox, script).exits(3).says(&["cannot write"]);
        assert!(run.stdout.contains("001-01") && sandbox.read("page.html").len() > 1000);
        std::fs::remove_file(sandbox.path("page.html")).unwrap();
    }
}

#[test]
fn the_verdict_outlives_the_reader_of_its_report() {
    let sandbox = Sandbox::new();
    sandbox.run("generate ul-12k2 --duration 60ms -o a.sigmf-meta").exits(0);
    for (flags, status) in
        [("", 0), ("--set dpch.data=pn15", 1), ("--set dpch.data=pn15 --json", 1)]
    {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let mut command = sandbox.command(&format!("receive ul-12k2 a.sigmf-meta {flags}"));
        Run::of(command.stdout(writer)).exits(status);
    }
}

#[test]
fn a_name_that_promises_another_format_is_refused() {
    let sandbox = Sandbox::new();
    for extension in ["sdriq", "npz", "TXT", "hex", "tar", "h5"] {
        let line = format!("generate prach --format cs16 -o x.{extension}");
        sandbox.run(&line).exits(2).says(&["is not a format that is written"]);
    }
    assert!(contents(&sandbox).is_empty());
}

#[test]
fn a_carrier_that_would_fold_over_is_refused() {
    let sandbox = Sandbox::new();
    sandbox.run("generate prach --rate 30.72M --freq-offset 13M -o x.cs8").exits(0);
    for line in ["generate prach -o x.cs8 --freq-offset 14M", "loopback --freq-offset -13.1M"] {
        sandbox.run(&format!("{line} --rate 30.72M")).exits(2).says(&["--freq-offset", "folds"]);
    }
}

#[test]
fn a_recording_is_not_replaced_unasked() {
    let sandbox = Sandbox::new();
    sandbox.write("old.sigmf-data", "samples");
    let line = "record --device null --freq 2140M -o old.sigmf-meta";
    sandbox.run(line).exits(2).says(&["old.sigmf-data exists", "--force"]);
    assert_ne!(sandbox.run(&format!("{line} --force")).status, Some(0));
    assert_eq!(contents(&sandbox).into_values().collect::<Vec<_>>(), [Some(b"samples".to_vec())]);
}
