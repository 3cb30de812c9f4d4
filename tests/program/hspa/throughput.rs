//! `simulate` with HARQ in a closed loop.

use super::hsdpa;
use crate::common::Sandbox;

/// The kbit/s at each level.
fn throughputs(keys: &str, flags: &str) -> Vec<f64> {
    let report =
        Sandbox::new().run(&format!("simulate {} {flags} --json", hsdpa(keys))).exits(0).json();
    let points = report["points"].as_array().unwrap().iter();
    points.map(|point| point["throughput_kbps"].as_f64().unwrap()).collect()
}

#[test]
fn throughput_falls_by_whole_transmissions_and_needs_them() {
    let flags = "--ior-ioc 0 --ec-ior -18,-4.5,-1.6 --blocks 120 --set cell.channel.scch_db=-9";
    let rates = throughputs("h_set=3", flags);
    assert!(rates[0] == 0.0 && (rates[1] - 800.5).abs() < 30.0 && rates[2] == 1601.0, "{rates:?}");
    assert_eq!(
        throughputs("h_set=3 max_transmissions=1", "--ior-ioc 0 --ec-ior -6 --blocks 120"),
        [0.0]
    );
}

#[test]
fn every_answer_comes_in_time_with_two_antennas_at_each_end() {
    let flags =
        "--set cell.sttd=true --antennas 2 --channel pb3 --ior-ioc 20 --ec-ior -3 --blocks 120";
    assert_eq!(throughputs("h_set=6", flags), [3219.0]);
}

#[test]
fn a_row_of_the_requirements_is_met_and_survives_a_merge() {
    let sandbox = Sandbox::new();
    let run = sandbox.run("simulate --requirements --rows h-set-6-16qam,va120 --json").exits(0);
    sandbox.write("rows.json", &run.stdout);
    let merged = sandbox
        .run("simulate --merge rows.json --rows throughput --plot x.html --json")
        .exits(0)
        .json();
    assert_eq!(merged["rows"], run.json()["rows"]);
    for (row, limit) in merged["rows"].as_array().unwrap().iter().zip([386.0, 1291.0]) {
        assert!(
            row["limit_kbps"] == limit
                && row["throughput_interval"][0].as_f64() > Some(1.1 * limit)
        );
    }
}
