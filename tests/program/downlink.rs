//! The cell search and the downlink receiver, over seeded mixes of channels.

use crate::common::{Sandbox, number};
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde_json::Value;
use std::fmt::Write;

#[test]
fn a_channel_of_constant_bits_is_not_taken_for_the_pilot() {
    let sandbox = Sandbox::new();
    for (cpich_db, channel) in [
        (-10, "kind = 's-ccpch'\npower_db = -5\ndata = 'zeros'"),
        (-10, "kind = 's-cpich'\npower_db = -5"),
        (-20, "kind = 'pich'\npower_db = -5"),
    ] {
        let cell = format!("[[cell]]\ncpich_db = {cpich_db}\n[[cell.channel]]\n{channel}");
        sandbox.write("p.toml", &cell);
        sandbox.run("generate p.toml --duration 40ms -o x.sigmf-meta").exits(0);
        for line in ["scan x.sigmf-meta --json", "loopback p.toml --duration 40ms --json"] {
            let found = &sandbox.run(line).exits(0).json()["cells"][0];
            assert!(number(&found["freq_offset_hz"]).abs() < 2.0, "{line}: {cell}: {found}");
            assert_eq!(found["plmn"], "001-01");
        }
        let analysis = sandbox.run("analyze x.sigmf-meta --json").json();
        assert!(number(&analysis["freq_error_hz"]).abs() < 2.0, "{cell}: {analysis}");
    }
}

#[test]
fn paths_that_fade_a_chip_apart_do_not_mislead_the_clock() {
    let line = "loopback cell-dpch --channel case3 --snr 10 --duration 400ms --json";
    let cell = &Sandbox::new().run(line).json()["cells"][0];
    assert_eq!([&cell["block_count"], &cell["block_errors"]], [20, 0]);
    assert!(number(&cell["freq_offset_hz"]).abs() < 20.0, "{cell}");
    // With no interference at all, the four paths would give about 0.0004.
    assert!(number(&cell["bit_errors"]) < 0.0015 * number(&cell["bits"]), "{cell}");
}

#[test]
fn multipath_alone_causes_no_errors_at_spreading_factor_4() {
    let sandbox = Sandbox::new();
    sandbox.write("p.toml", "[[cell]]\n[[cell.channel]]\nslot_format = 16\npower_db = -5");
    for channel in ["case1", "case2", "0:0,1300:-4,5200:-9"] {
        sandbox
            .run(&format!("loopback p.toml --channel {channel} --duration 100ms --seed 1"))
            .exits(0);
    }
}

#[test]
fn a_cell_that_comes_on_anywhere_in_a_search_loses_no_frame() {
    let sandbox = Sandbox::new();
    for (frames, channel) in [(12.3, "static"), (14.2, "static"), (15.6, "case3"), (17.4, "case3")]
    {
        let air = format!("--snr 20 --channel {channel} --delay {}", frames * 76_800.0);
        let cell = &sandbox.run(&format!("loopback cell --duration 120ms {air} --json")).json()["cells"]
            [0];
        assert_eq!([&cell["frames"], &cell["block_errors"]], [12, 0], "{air}");
    }
}

/// A cell with up to four channels, and the way by which it is received.
struct Mix {
    sandbox: Sandbox,
    profile: String,
    code: u16,
    channel: &'static str,
    hz: f64,
    /// The profile and the flags that `generate` and `loopback` share.
    arguments: String,
}

impl Mix {
    fn new(seed: u64) -> Self {
        let rng = &mut Xoshiro256PlusPlus::seed_from_u64(seed);
        let (sandbox, code) = (Sandbox::new(), rng.random_range(0..512));
        let fits = |profile: &String| {
            sandbox.write("p.toml", profile);
            sandbox.run("generate p.toml --duration 1ms -o x.cf32").status == Some(0)
        };
        let profile = std::iter::repeat_with(|| profile(code, rng)).take(20).find(fits).unwrap();
        let multipath =
            ["case1", "case2", "case3", "case4", "0:0,1300:-4,5200:-9", "moving", "birth-death"];
        let (channel, snr) = match seed % 3 {
            0 => ("static", 40),
            _ => (*multipath.choose(rng).unwrap(), *[10, 30].choose(rng).unwrap()),
        };
        let (hz, ppm) = (rng.random_range(-44e3..44e3), rng.random_range(-25.0..25.0));
        let delay = rng.random_range(0.0..9e3);
        let arguments = format!(
            "p.toml --channel {channel} --snr {snr} --freq-offset {hz} --clock-error {ppm} \
             --delay {delay} --seed {seed} --json"
        );
        Self { sandbox, profile, code, channel, hz, arguments }
    }

    /// Whether `hz` is the carrier, as nearly as so short a time can tell under the fading.
    fn is_carrier(&self, hz: f64) -> bool {
        let doppler_hz =
            self.channel.parse::<wcdma_dsp::propagation::ChannelModel>().unwrap().doppler_hz();
        (hz - self.hz).abs() < 8.0 + 0.4 * doppler_hz
    }

    fn failure(&self, checks: &[(&str, bool)], result: &Value) -> Option<String> {
        let (cause, _) = checks.iter().find(|check| !check.1)?;
        Some(format!("{cause}: {}\n{}{result}", self.arguments, self.profile))
    }

    fn received(self) -> Option<String> {
        let line = format!("loopback {} --duration 160ms", self.arguments);
        let cell = &self.sandbox.run(&line).json()["cells"][0];
        let checks = [
            ("frames", cell["frames"] == 16),
            ("frequency", cell["freq_offset_hz"].as_f64().is_some_and(|hz| self.is_carrier(hz))),
            ("blocks", cell["block_count"] == 8 && cell["block_errors"] == 0),
            ("bits", self.channel != "static" || cell["bit_errors"] == 0),
        ];
        self.failure(&checks, cell)
    }

    fn scanned(self) -> Option<String> {
        self.sandbox
            .run(&format!("generate {} --duration 42ms -o x.cf32", self.arguments))
            .exits(0);
        let cells = &self.sandbox.run("scan x.cf32 --rate 7.68M --json").json()["cells"];
        let hz = ["carrier_offset_hz", "freq_offset_hz"].map(|field| cells[0][field].as_f64());
        let checks = [
            ("cells", cells[0]["primary_code"] == self.code && cells[1].is_null()),
            ("frequency", self.is_carrier(hz.into_iter().flatten().sum())),
            ("blocks", cells[0]["bch_blocks"].as_u64() >= Some(2)),
        ];
        self.failure(&checks, cells)
    }
}

fn profile(code: u16, rng: &mut Xoshiro256PlusPlus) -> String {
    let cpich_db = [-5, -10, -10, -13, -16, -20].choose(rng).unwrap();
    let mut text = format!("[[cell]]\nprimary_code = {code}\ncpich_db = {cpich_db}\n");
    if rng.random_bool(0.25) {
        writeln!(text, "sttd = true\nantenna = {}", ["'sum'", "1", "2"].choose(rng).unwrap())
            .unwrap();
    }
    if rng.random_bool(0.2) {
        text += "psch_db = 'off'\nssch_db = 'off'\n";
    }
    for _ in 0..rng.random_range(1..=4) {
        let data = ["zeros", "ones", "01", "0011", "00011110", "pn9", "pn15"].choose(rng).unwrap();
        let (format, offset) = (rng.random_range(0..17), rng.random_range(0..150));
        let slotted = format!("slot_format = {format}\ntiming_offset = {offset}\ndata = '{data}'");
        let factor = 4 << rng.random_range(0..7);
        let keys = match rng.random_range(0..6) {
            0 | 1 => format!("kind = 'dpch'\n{slotted}"),
            2 => format!("kind = 's-ccpch'\n{slotted}"),
            3 => format!("kind = 'pdsch'\nspreading_factor = {factor}\ndata = '{data}'"),
            4 => "kind = 's-cpich'".into(),
            _ => "kind = 'pich'".into(),
        };
        let power_db = [-3, -5, -8, -12].choose(rng).unwrap();
        writeln!(text, "[[cell.channel]]\n{keys}\npower_db = {power_db}").unwrap();
    }
    text
}

fn sweep(seeds: std::ops::Range<u64>, trial: fn(Mix) -> Option<String>) {
    let failures: Vec<_> = seeds.map(Mix::new).filter_map(trial).collect();
    assert!(failures.is_empty(), "{}", failures.join("\n\n"));
}

#[test]
fn any_mix_of_channels_is_received() {
    sweep(0..18, Mix::received);
}

#[test]
fn any_mix_of_channels_is_scanned() {
    sweep(0..5, Mix::scanned);
}

// The long forms leave out seed 112, which is under the search's threshold: a pilot at -22 dB on
// two antennas, at 250 km/h.
#[test]
#[ignore = "takes minutes"]
fn nearly_three_hundred_mixes_are_received() {
    sweep(100..112, Mix::received);
    sweep(113..400, Mix::received);
}

#[test]
#[ignore = "takes minutes"]
fn nearly_a_hundred_mixes_are_scanned() {
    sweep(100..112, Mix::scanned);
    sweep(113..200, Mix::scanned);
}
