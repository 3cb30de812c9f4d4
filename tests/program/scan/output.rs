//! The text, the page and the pcap, and what is said when there is nothing to show.

use super::air::{self, Cell};
use crate::common::{Run, Sandbox};
use std::process::Command;

/// The summary of each packet, as Wireshark has it. None if that is not installed.
fn dissected(sandbox: &Sandbox, file: &str) -> Option<String> {
    let mut tshark = Command::new("tshark");
    tshark.arg("-r").arg(sandbox.path(file));
    let Ok(output) = tshark.output() else {
        eprintln!("skipped: tshark is not installed");
        return None;
    };
    let packets = String::from_utf8_lossy(&output.stdout).into_owned();
    assert!(output.status.success() && !packets.contains("Malformed"), "{packets}");
    Some(packets)
}

#[test]
fn a_recording_gives_a_table_a_page_and_a_pcap() {
    let sandbox = Sandbox::new();
    let Some(()) = sandbox.capture("beeline.cs16") else { return };
    std::fs::rename(sandbox.path("beeline.cs16"), sandbox.path("<b>.cs16")).unwrap();
    let run =
        sandbox.run("scan <b>.cs16 --rate 7.68M --freq 2140M --html x.html --pcap x.pcap").exits(0);
    let row = run.stdout.lines().nth(3).unwrap().split_whitespace().collect::<Vec<_>>();
    assert_eq!(row[..6], ["366", "45", "2140.00", "I", "10700", "-5.4"]);
    assert!(run.stdout.contains("--ppm 0.02"), "{}", run.stdout);
    let page = String::from_utf8(sandbox.read("x.html")).unwrap();
    for part in
        ["Spectrum", "PSC correlation", "SSC evidence", "Delay profile", "73673683", "&lt;b&gt;"]
    {
        assert!(page.contains(part), "{part}");
    }
    let Some(packets) = dissected(&sandbox, "x.pcap") else { return };
    let own: Vec<_> = packets.lines().filter(|line| line.contains("127.0.3.66")).collect();
    assert!(
        own[0].contains("MasterInformationBlock") && own[1].contains("SysInfoType 3"),
        "{packets}"
    );
}

#[test]
fn a_generated_cell_is_read_from_a_pipe_and_into_a_pcap() {
    let sandbox = Sandbox::new();
    let cell =
        "cell --set cell.primary_code=99 --set cell.plmn=310-410 --set cell.cell_identity=4242";
    sandbox.run(&format!("generate {cell} --duration 80ms -o x.cs16")).exits(0);
    let mut scan = sandbox.command("scan - --format cs16 --rate 7.68M --pcap x.pcap --json");
    let run = Run::of(scan.stdin(std::fs::File::open(sandbox.path("x.cs16")).unwrap())).exits(0);
    let found = super::cells(&run);
    assert_eq!(super::codes(&found), [99]);
    assert_eq!((&found[0]["plmn"], &found[0]["cell_identity"]), (&"310-410".into(), &4242.into()));
    super::assert_near(&found[0], "frame_start_sample", 0.0, 0.1);
    let Some(packets) = dissected(&sandbox, "x.pcap") else { return };
    assert!(
        packets.contains("MasterInformationBlock") && packets.contains("SysInfoType 3"),
        "{packets}"
    );
}

#[test]
fn an_empty_result_says_what_was_tried_and_what_may_be_wrong() {
    let sandbox = Sandbox::new();
    let mut samples = air::noise(-30.0, 0.015, 10.0, 1);
    Cell { loaded: true, ..Cell::new(5, -10.0, 0.0) }.add_to(&mut samples, 10.0);
    sandbox.write_cf32("x.cf32", &samples);
    let text = sandbox.run("scan x.cf32 --rate 7.68M --shift 0 --html x.html").exits(1).stdout;
    for words in ["No cell in 19.53 ms", "all 512 codes", "try --rate 10M", "is short"] {
        assert!(text.contains(words), "{words}: {text}");
    }
    assert!(sandbox.path("x.html").exists());
}

#[test]
fn a_few_samples_or_silence_are_no_cell_and_no_fault() {
    for samples in
        [air::noise(0.0, 2e-7, 7.68, 1), air::noise(0.0, 1e-4, 7.68, 1), vec![0.0.into(); 99_000]]
    {
        let sandbox = Sandbox::new();
        sandbox.write_cf32("x.cf32", &samples);
        sandbox.run("scan x.cf32 --rate 7.68M --html x.html").exits(1);
    }
}

#[test]
fn an_output_is_refused_before_any_work_and_never_replaces_the_capture() {
    let sandbox = Sandbox::new();
    sandbox.write("x.cs8", [1, 2, 3, 4]);
    sandbox.run("scan x.cs8 --rate 8M --html no/x.html").exits(2).says(&["no folder"]);
    sandbox
        .run("scan x.cs8 --rate 8M --pcap ./x.cs8")
        .exits(2)
        .says(&["the same file as the input"]);
    sandbox.run("scan x.cs8 --rate 8M --band 1").exits(2);
    assert_eq!(sandbox.read("x.cs8"), [1, 2, 3, 4]);
}

#[test]
fn a_watch_whose_reader_leaves_still_writes_its_files() {
    let sandbox = Sandbox::new();
    sandbox.run("generate cell --rate 5M --duration 40ms -o x.sigmf-meta").exits(0);
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    Run::of(sandbox.command("scan x.sigmf-meta --watch --pcap x.pcap").stdout(writer)).exits(0);
    assert_eq!(sandbox.read("x.pcap").len(), 24 + 2 * 91);
}
