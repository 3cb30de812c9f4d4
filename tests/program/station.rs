//! `access`, `nodeb` and `link`.

use crate::common::{Sandbox, list, number, shared, shared_json};
use serde_json::Value;

/// Closes the loop through files. Both ends are causal, so one more round settles one more exchange.
fn exchange(sandbox: &Sandbox, nodeb: &str, access: &str, status: i32) -> [Value; 2] {
    let access = format!("access down.sigmf-meta -o up.sigmf-meta --json {access}");
    let nodeb = format!("nodeb nodeb up.sigmf-meta -o down.sigmf-meta --json {nodeb}");
    sandbox
        .run("generate nodeb -o down.sigmf-meta --duration 250ms --rate 10M --uarfcn 10700")
        .exits(0);
    assert_eq!(sandbox.run(&access).exits(1).json()["result"], "none");
    sandbox.run(&nodeb).exits(0);
    [sandbox.run(&access).exits(status).json(), sandbox.run(&nodeb).exits(0).json()]
}

#[test]
fn a_ue_and_a_cell_complete_an_access_through_files() {
    let sandbox = Sandbox::new();
    let data = "c0ffee".repeat(8);
    let [ue, cell] =
        exchange(&sandbox, "--ignore-below -35", &format!("--level -40 --data {data}"), 0);
    let answers = |list: &[Value]| Vec::from_iter(list.iter().map(|own| own["aich"].to_string()));
    let (sent, heard) = (list(&ue["preambles"]), list(&cell["accesses"]));
    assert_eq!(answers(sent).concat(), r#""none""none""none""ack""#);
    assert_eq!(answers(sent), answers(heard));
    for (sent, heard) in sent.iter().zip(heard) {
        assert!(["signature", "sfn", "access_slot"].iter().all(|&key| sent[key] == heard[key]));
        let apart = |key: &str| (number(&sent[key]) - number(&heard[key])).abs();
        assert!(
            apart("start_sample") < 0.3
                && apart("power_dbfs") < 0.2
                && number(&heard["delay_chips"]).abs() < 0.1
        );
    }
    let hex = format!("{data:0<90}");
    assert_eq!([&ue["message"]["hex"], &heard[3]["message"]["hex"]], [&hex; 2]);
    assert!(
        heard[3]["message"]["crc_ok"] == true
            && ue["message"]["tfci"] == 1
            && ue["plmn"] == "001-01"
    );
    assert_eq!(sandbox.read("up.sigmf-data").len(), sandbox.read("down.sigmf-data").len());
    assert!(String::from_utf8(sandbox.read("up.sigmf-meta")).unwrap().contains("1950000000"));
    let [ue, cell] = exchange(&sandbox, "--refuse", "", 1);
    assert!(
        ue["result"] == "nack" && ue["message"].is_null() && cell["accesses"][0]["aich"] == "nack"
    );
}

#[test]
fn another_base_stations_ack_and_fach_are_read() {
    let Some(known) = shared_json("captures/openbts-downlink.json") else { return };
    let Some(path) = shared("captures/openbts-downlink.cs8") else { return };
    let (sandbox, recorded, frame) = (Sandbox::new(), std::fs::read(path).unwrap(), 2 * 76_800);
    // Its SIB 7 comes with its one ACK, in frame 20, so a copy of that is put first.
    sandbox.write("down.cs8", [&recorded[20 * frame..22 * frame], &recorded].concat());
    let found = sandbox
        .run("access down.cs8 --rate 7.68M -o up.cs8 --data 08448d159e0004020108c0 --json")
        .exits(0)
        .json();
    let last = list(&found["preambles"]).last().unwrap();
    assert!(last["sfn"] == 20 && last["access_slot"] == 7 && last["signature"] == 13, "{last}");
    assert_eq!(found["message"]["spreading_factor"], 64);
    let blocks = |list: &[Value], hex: &str| {
        Vec::from_iter(list.iter().map(|own| [&own["sfn"], &own[hex]].map(Value::clone)))
    };
    assert_eq!(
        blocks(list(&found["fach"]), "hex"),
        blocks(list(&known["fach"]), "transport_block_hex")
    );
}

#[test]
fn a_ue_sends_nothing_where_it_may_not_and_keeps_the_cells_limits() {
    let sandbox = Sandbox::new();
    let access = |cell: &str, ue: &str| {
        sandbox.run(&format!("generate {cell} -o down.cf32 --duration 250ms")).exits(0);
        sandbox
            .run(&format!("access down.cf32 --rate 7.68M -o up.cf32 --json {ue}"))
            .exits(1)
            .json()
    };
    for (cell, ue, cause) in [
        ("nodeb --set cell.barred=true", "", "barred"),
        ("nodeb", "--plmn 262-01", "001-01"),
        ("nodeb", "--primary-code 7", "no cell"),
        ("nodeb", &format!("--data {}", "00".repeat(46)), "at most 360"),
        ("cell", "", "SIB 5"),
        ("ul-12k2", "", "no cell"),
    ] {
        assert!(access(cell, ue)["result"].as_str().unwrap().contains(cause), "{cause}");
        assert!(sandbox.read("up.cf32").iter().all(|&byte| byte == 0));
    }
    let limits = "--set cell.max_uplink_power_dbm=0 --set cell.rach.max_preambles=3 --set cell.rach.max_cycles=2";
    let cell = format!("nodeb {limits} --set cell.rach.uplink_interference_dbm=-100");
    let found = access(&cell, "--attempts 5 --rx-calibration -67 --tx-calibration 20");
    let powers =
        Vec::from_iter(list(&found["preambles"]).iter().map(|own| number(&own["power_dbm"])));
    let rscp = number(&found["rscp_dbfs"]) - 67.0;
    assert!(
        powers.len() == 6 && (powers[0] - (33.0 - rscp - 100.0 - 20.0)).abs() < 0.2,
        "{powers:?}"
    );
    assert!(powers[0] < 0.0 && powers[2] == 0.0, "{powers:?}");
}

#[test]
fn a_cell_finds_as_many_weak_preambles_as_receive() {
    let sandbox = Sandbox::new();
    sandbox.write("ue.toml", "[[prach]]\nmessage = false\naich_timing = 1\nperiod_ms = 4\ndelay_chips = 2600\nramp_us = 0");
    sandbox.run("generate ue.toml -o up.cf32 --duration 800ms --snr -21").exits(0);
    let by_cell = list(
        &sandbox.run("nodeb nodeb up.cf32 --rate 7.68M -o down.cs8 --json").json()["accesses"],
    )
    .len();
    let by_receive =
        list(&sandbox.run("receive ue.toml up.cf32 --rate 7.68M --json").json()["prach"]).len();
    // Here 1 dB is a third of all 200.
    assert!(
        (40..160).contains(&by_receive) && by_cell.abs_diff(by_receive) < 20,
        "{by_cell}, {by_receive}"
    );
}

#[test]
fn power_control_holds_near_and_far_ues_at_their_target() {
    let sandbox = Sandbox::new();
    let found =
        sandbox.run("link link-near-far --duration 700ms --json --html link.html").exits(0).json();
    let ues = list(&found["ues"]);
    let arriving = |ue: &Value| number(&ue["power_dbm"]) - number(&ue["path_loss_db"]);
    assert_eq!(ues.len(), 8);
    for ue in ues {
        assert!(
            (number(&ue["sir_db"]) - number(&ue["sir_target_db"])).abs() < 1.0
                && number(&ue["blocks"]) > 20.0
        );
        assert!((arriving(ue) - arriving(&ues[0])).abs() < 7.0, "{ue}");
    }
    assert!(
        String::from_utf8(sandbox.read("link.html")).unwrap().contains("ue[7]: uplink SIR by slot")
    );
    let found = sandbox
        .run("link link-near-far --duration 600ms --json --set power_control.algorithm=off")
        .exits(1)
        .json();
    assert!(list(&found["failures"]).len() >= 7, "{}", found["failures"]);
}

#[test]
fn a_link_holds_through_impairments_and_fails_beyond_its_reach() {
    let sandbox = Sandbox::new();
    for more in [
        "--freq-offset -40k --clock-error 20 --delay 1333.3 --set power_control.algorithm=2",
        "--channel case1 --antennas 2 --set ue.path_loss_db=115 --set power_control.step_db=2",
        "--channel case3 --set ue.path_loss_db=115 --set ue.reference=64k --set cell.sfn=4077",
    ] {
        sandbox.run(&format!("link --duration 700ms {more}")).exits(0);
    }
    for (more, cause) in [
        ("--set ue.path_loss_db=170", "no cell was found"),
        ("--set ue.path_loss_db=137 --set ue.reference=384k --snr 20", "its SIR is"),
        ("--set power_control.sir_target_db=-6 --set power_control.bler_target=off", "uplink"),
        ("--duration 150ms", "time ran out"),
    ] {
        let found = sandbox.run(&format!("link --json {more}")).exits(1).json();
        assert!(found["failures"].to_string().contains(cause), "{more}: {}", found["failures"]);
    }
}

#[test]
fn the_measured_sir_is_the_true_one_and_the_outer_loop_finds_its_error_rate() {
    let sandbox = Sandbox::new();
    // Algorithm 2 holds the power nearly still. The DPCCH has 64/289 of it, and the noise is -100 dBm.
    let steady = "--set power_control.algorithm=2 --set power_control.sir_target_db=12 --set cell.rach.uplink_interference_dbm=-100";
    let ue = &sandbox
        .run(&format!("link --json --set ue.path_loss_db=120 {steady}"))
        .exits(0)
        .json()["ues"][0];
    let true_db =
        number(&ue["power_dbm"]) - 120.0 + 100.0 + 10.0 * (256.0 * 64.0 / 289.0f64).log10();
    assert!((true_db - number(&ue["sir_db"])).abs() < 2.0, "{true_db}: {ue}");
    let ue = &sandbox.run("link --json --duration 4s --set power_control.bler_target=0.2").json()["ues"]
        [0];
    let bler = number(&ue["block_errors"]) / number(&ue["blocks"]);
    assert!((0.12..0.22).contains(&bler) && number(&ue["sir_target_db"]) < 2.0, "{ue}");
}

#[test]
fn ues_that_collide_on_a_cpch_take_turns_and_obey_an_emergency_stop() {
    let sandbox = Sandbox::new();
    for more in ["", "--set cpch.channel_assignment=false --set cpch.pcpchs=2"] {
        let found = sandbox.run(&format!("link link-cpch --json {more}")).exits(0).json();
        assert!(
            list(&found["ues"]).iter().all(|ue| ue["blocks"] == 6 && ue["block_errors"] == 0),
            "{found}"
        );
        assert!(number(&found["collisions"]) >= 1.0);
    }
    let found =
        sandbox.run("link link-cpch --json --set cpch.emergency_stop_frame=3").exits(1).json();
    assert!(
        list(&found["ues"])
            .iter()
            .all(|ue| ue["result"] == "emergency stop" && ue["message"].is_null())
    );
}

#[test]
fn what_cannot_run_is_refused_with_its_cause() {
    let sandbox = Sandbox::new();
    sandbox.run("generate prach -o up.cf32").exits(0);
    for (line, cause) in [
        ("link cell", "has no [[ue]] table"),
        ("link --set ue.path_loss_db=10", "ue[0]: path_loss_db is 10, but must be from 40 to 180"),
        ("link --set ue.service=cpch", "needs service"),
        ("link --set power_control.bler_target=5", "power_control: bler_target is 5"),
        ("link --set cell.sttd=true", "STTD is on"),
        ("link --delay 4000", "--delay is 4000"),
        ("link link-cpch --set cpch.frames=5", "cpch: frames is 5, but must be a multiple of 4"),
        ("nodeb cell up.cf32 --rate 7.68M -o no.cf32", "has no [cell.rach]"),
        ("nodeb nodeb up.cf32 --rate 7.68M -o up.cf32", "up.cf32"),
        ("access up.cf32 --rate 7.68M -o no.cf32 --data xyz", "--data"),
        ("access up.cf32 --rate 7.68M -o no.cf32 --uarfcn 9612", "did you mean 10562?"),
    ] {
        sandbox.run(line).exits(2).says(&[cause]);
        assert!(!sandbox.path("no.cf32").exists());
    }
}
