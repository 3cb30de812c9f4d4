//! HARQ and CQI between our own UE and Node B.

use super::set;
use crate::common::{Sandbox, number};
use serde_json::Value;

/// The HS-DSCH and the E-DCH of a run.
fn run(flags: &str, status: i32) -> [Value; 2] {
    let command = format!("link link-hspa --duration 600ms --json {flags}");
    let mut report = Sandbox::new().run(&command).exits(status).json();
    ["hs_dsch", "e_dch"].map(|key| report["ues"][0][key].take())
}

fn transmissions(channel: &Value) -> f64 {
    number(&channel["transmissions"]) / number(&channel["blocks"])
}

#[test]
fn the_format_follows_the_cqi_and_one_block_in_ten_is_sent_again() {
    let [near, e_dch] = run("", 0);
    assert!(number(&near["throughput_kbps"]) > 6000.0, "{near}");
    assert!(number(&e_dch["throughput_kbps"]) > 1200.0, "{e_dch}");
    let [far, _] = run("--snr 0 --set cell.sfn=4090", 0);
    assert!((12.0..15.0).contains(&number(&far["mean_cqi"])), "{far}");
    assert!((800.0..1400.0).contains(&number(&far["throughput_kbps"])), "{far}");
    assert!((1.02..1.2).contains(&transmissions(&far)), "{far}");
}

#[test]
fn blocks_too_weak_alone_arrive_by_retransmission_on_both_links() {
    for e_dch in ["frc=1 beta_ed=34", "frc=5 beta_ed=27"] {
        let flags = format!("--snr 0 --set ue.hsdpa.category=off{}", set("ue.e_dch", e_dch));
        for channel in run(&flags, 0) {
            assert!(channel["block_errors"] == 0 && transmissions(&channel) > 1.8, "{channel}");
        }
        let once = "--set cell.channel.max_transmissions=1 --set ue.e_dch.max_transmissions=1";
        for channel in run(&format!("{flags} {once}"), 1) {
            assert!(
                number(&channel["block_errors"]) > 0.8 * number(&channel["blocks"]),
                "{channel}"
            );
        }
    }
}

#[test]
fn a_ue_that_cannot_have_its_channels_is_refused() {
    let sandbox = Sandbox::new();
    sandbox.run("link --set ue.hsdpa.category=8").exits(2).says(&["HS-DSCHs", "each UE"]);
    sandbox.run("link link-hspa --set ue.hsdpa.category=1").exits(2).says(&["category", "25.306"]);
    sandbox.run("link link-hspa --set ue.e_dch.frc=3").exits(2).says(&["4.8.4.1"]);
}
