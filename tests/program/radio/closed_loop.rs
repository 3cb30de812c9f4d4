//! `access` and `nodeb` on radios.

use super::bench::{Bench, bursts};
use crate::common::{Run, list};
use serde_json::Value;
use std::process::Stdio;

const B2XX: &str = "--device double,of=b2xx --uarfcn 10700";
const LATENCY: &str = "latency=0.0003";
/// A sample of the receiver's by which a UE is ramping.
const RAMPING: usize = 4_000_000;

/// Runs a UE and a Node B on one air, with these flags. The bench is the UE's.
fn pair(access: &str, nodeb: &str) -> (Bench, Run, Run) {
    let air = tempfile::NamedTempFile::new().unwrap();
    let bench = |end| Bench::new(&format!("{LATENCY} air={} end={end}", air.path().display()));
    let (ue, cell) = (bench(0), bench(1));
    let mut command = cell.command(&format!("nodeb nodeb {nodeb} --json"));
    let child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let accessed = ue.run(&format!("access --seed 1 {access} --json"));
    (ue, accessed, child.wait_with_output().unwrap().into())
}

/// A radio that hears a cell which never answers, and not itself.
fn deaf_cell(options: &str, flags: &str) -> Bench {
    let bench = Bench::new(&format!("{LATENCY} play=cell.cs8 cable=0 {options}"));
    bench.run(&format!("generate nodeb {flags} --duration 80ms -o cell.cs8")).exits(0);
    bench
}

/// The bursts that reached the air and are not zeros.
fn sent(bench: &Bench) -> usize {
    bursts(&bench.sandbox.read_cf32("air.cf32"), 1000).len()
}

#[test]
fn a_ue_and_a_node_b_complete_an_access() {
    for device in [B2XX, "--device timed --uarfcn 10700"] {
        let radio = format!("{device} --radio-delay 37");
        let (ue, access, nodeb) = pair(
            &format!("{radio} --data c0ffee --level -30"),
            &format!("{radio} --ignore-below -28 --duration 500ms"),
        );
        let access = access.exits(0).says(&["Transmitting on 1950 MHz"]).json();
        let nodeb = nodeb.exits(0).says(&["Transmitting on 2140 MHz", "c0ffee"]).json();
        // The cable loses 3.1 dB, so the preamble at -24 dBFS is the first above the threshold.
        let answers = |all: &Value| Vec::from_iter(list(all).iter().map(|one| one["aich"].clone()));
        assert_eq!(answers(&access["preambles"]), ["none", "none", "none", "ack"]);
        assert_eq!(answers(&nodeb["accesses"]), answers(&access["preambles"]));
        let heard = &nodeb["accesses"][3];
        assert_eq!(heard["message"]["crc_ok"], true);
        assert_eq!(heard["message"]["hex"], format!("{:0<42}", "c0ffee"));
        assert!(heard["delay_chips"].as_f64().unwrap().abs() < 0.5, "{heard}");
        // Both latencies, a packet of 2000 samples and the delay, with one step of the search.
        let turnaround = access["radio"]["turnaround_s"].as_f64().unwrap();
        assert!((0.8e-3..0.92e-3).contains(&turnaround), "{turnaround}");
        assert_eq!((sent(&ue), ue.logged("stop_tx").len()), (5, 1));
    }
}

#[test]
fn a_ue_stops_when_it_loses_the_cell() {
    let nodeb = format!("{B2XX} --ignore-below 0 --duration 300ms");
    let (ue, access, nodeb) = pair(&format!("{B2XX} --attempts 8"), &nodeb);
    let (access, nodeb) = (access.exits(1).json(), nodeb.exits(0).json());
    assert_eq!(access["result"], "the cell was lost");
    // It takes 20 ms to be sure, which hold four preambles.
    let heard = list(&nodeb["accesses"]).len();
    assert!(heard > 0 && sent(&ue) <= heard + 6, "{heard} of {}", sent(&ue));
}

#[test]
fn a_fault_stops_either_station_with_its_cause() {
    for (fault, of_ue, of_nodeb) in [
        ("stall_at", "overflow", "overflow"),
        ("unplug_at", "unplugged", "unplugged"),
        // Samples are too late between bursts, and there is an underflow within one.
        ("pause_at", "so the transmitter was stopped", "underflow"),
    ] {
        let bench = deaf_cell(&format!("{fault}={RAMPING}"), "");
        let run = bench
            .run(&format!("access --seed 1 {B2XX} --attempts 8 --json"))
            .exits(3)
            .says(&[of_ue]);
        let (access, rate) = (run.json(), 7.68e6);
        assert_eq!(access["pass"], false);
        assert!(access["radio"]["stopped_by"].as_str().unwrap().contains(of_ue));
        assert!((1..=list(&access["preambles"]).len()).contains(&sent(&bench)));
        // No burst is for a time after the fault, and the radio was given none that was late.
        let first = bench.logged("late_ns")[0];
        assert!(bench.last("burst_ns") < first + 1e9 * (RAMPING as f64 / rate + 0.003));
        assert!(bench.last("late_ns") < first + 0.2e9);

        let bench = Bench::new(&format!("{LATENCY} cable=0 {fault}=2000000"));
        bench.run(&format!("nodeb nodeb {B2XX}")).exits(3).says(&[of_nodeb]);
        assert_eq!((bench.logged("stop_tx").len(), sent(&bench) > 0), (1, true));
    }
}

#[test]
fn ctrl_c_stops_either_station() {
    let bench = deaf_cell(
        "mark_at=20000",
        "--set cell.rach.max_cycles=32 --set cell.rach.max_preambles=64",
    );
    let ramps = || !bench.logged("mark").is_empty();
    let line = format!("access --seed 1 {B2XX} --attempts 32 --json");
    let access = bench.signal(&line, &[], "INT", ramps).exits(130).json();
    assert_eq!((&access["result"], bench.logged("stop_tx").len()), (&"interrupted".into(), 1));

    let bench = Bench::new(&format!("{LATENCY} cable=0 mark_at=20000"));
    let is_on = || !bench.logged("mark").is_empty();
    let nodeb = bench.signal(&format!("nodeb nodeb {B2XX} --json"), &[], "INT", is_on);
    assert!(nodeb.exits(0).json()["radio"]["stopped_by"].is_null());
    assert_eq!(bench.logged("stop_tx").len(), 1);
}

#[test]
fn a_radio_that_cannot_keep_time_is_refused() {
    for command in ["access", "nodeb nodeb"] {
        let run = |options, radio| Bench::new(options).run(&format!("{command} {radio}")).exits(2);
        run("", "--device hackrf --uarfcn 10700").says(&["is half duplex and has no timestamps"]);
        run("", "--device double,of=pluto --uarfcn 10700").says(&["has no timestamps"]);
        run("", "--device timed --uarfcn 9620").says(&["did you mean 10570"]);
        run("latency=0.001", B2XX).says(&["turnaround of 2.", "too slow"]);
    }
    let bench = deaf_cell("latency=0.001", "--set cell.rach.max_preambles=2");
    bench.run(&format!("access --seed 1 {B2XX}")).exits(2).says(&["--read-aich-late"]);
    assert_eq!(sent(&bench), 0);
    let access =
        bench.run(&format!("access --seed 1 {B2XX} --read-aich-late --json")).exits(1).json();
    assert_eq!((&access["result"], list(&access["preambles"]).len()), (&"none".into(), 2));
    // Both messages of 20 ms went out unanswered. The second preamble may adjoin the first of them.
    let messages = bench.logged("burst_samples").into_iter().filter(|&samples| samples > 153e3);
    assert_eq!(messages.count(), 2);
}

#[test]
fn only_a_test_network_is_sent_to_or_broadcast() {
    let bench = deaf_cell("", "--set cell.plmn=262-01 --set cell.rach.max_preambles=1");
    let access = bench.run(&format!("access --seed 1 {B2XX} --json")).exits(1).json();
    assert!(access["result"].as_str().unwrap().contains("262-01, which --plmn does not name"));
    assert_eq!(sent(&bench), 0);
    bench.run(&format!("access --seed 1 {B2XX} --plmn 262-01")).exits(1);
    assert_eq!(sent(&bench), 1);

    let run = bench.run(&format!("nodeb nodeb --set cell.plmn=262-01 {B2XX}"));
    run.exits(2).says(&["262-01", "test network"]);
    assert!(bench.logged("search").is_empty());
}
