//! Several carriers, crest factor reduction, an amplifier's curves, and sweeps of a key.

use super::*;

fn test_models(top: &str, offsets_mhz: &[f64]) -> String {
    let cell = |(code, mhz)| {
        format!(
            "[[cell]]\nprimary_code = {code}\ntest_model = \"1-64\"\ncarrier_offset_hz = {mhz}e6\ndelay_chips = {}\n",
            512 * code
        )
    };
    format!("{top}\n{}", String::from_iter(offsets_mhz.iter().enumerate().map(cell)))
}

#[test]
fn four_carriers_keep_their_evm_and_aclr_at_a_crest_factor_of_7_db() {
    let sandbox = Sandbox::new();
    sandbox.write("four.toml", test_models("crest_factor_db = 7", &[-7.5, -2.5, 2.5, 7.5]));
    let made =
        sandbox.run("generate four.toml --loop --rate 61.44M -o x.cf32 --json").exits(0).json();
    let samples = sandbox.read_cf32("x.cf32");
    let powers = || samples.iter().map(|sample| f64::from(sample.norm_sqr()));
    let mean = powers().sum::<f64>() / samples.len() as f64;
    let crest = 10.0 * (powers().fold(0.0, f64::max) / mean).log10();
    assert!(
        (crest - 7.0).abs() < 0.1
            && (10.0 * mean.log10() - number(&made["level_dbfs"])).abs() < 0.1,
        "{crest}, {mean}: {made}"
    );
    // The seam of the loop lies within what is measured.
    sandbox
        .write_cf32("y.cf32", &[&samples[samples.len() - 307_200..], &samples[..460_800]].concat());
    let measured = sandbox.run("analyze y.cf32 --rate 61.44M --csv traces.csv --json").json();
    assert_eq!(
        Vec::from_iter(
            list(&measured["carriers"]).iter().map(|carrier| number(&carrier["offset_hz"]))
        ),
        [-7.5e6, -2.5e6, 2.5e6, 7.5e6]
    );
    for carrier in list(&measured["carriers"]) {
        let evm = number(&carrier["evm_percent"]);
        assert!(
            evm < 12.0 && (evm - number(&made["crest"]["evm_percent"])).abs() < 0.5,
            "{carrier} against {made}"
        );
    }
    assert!(
        measured["aclr_db"].as_object().unwrap().values().all(|db| number(db) > 60.0),
        "{}",
        measured["aclr_db"]
    );
    assert!(
        list(&measured["ccdf_readouts"])
            .iter()
            .all(|point| (6.8..7.1).contains(&number(&point["db"])))
    );
    let traces = sandbox.text("traces.csv");
    assert!(
        ["Power spectrum", "Code domain", "CCDF", "AM/AM", "AM/PM", "EVM by slot"]
            .iter()
            .all(|plot| traces.contains(&format!("\n{plot},")))
    );
}

#[test]
fn an_amplifiers_curves_come_back_and_its_leakage_fails() {
    let sandbox = Sandbox::new();
    sandbox.write("two.toml", test_models("", &[-2.5, 2.5]));
    sandbox.run("generate two.toml --duration 12ms --rate 30.72M --level 0 -o x.sigmf-meta --format cf32").exits(0);
    sandbox.run("generate two.toml --duration 12ms --rate 30.72M --level -20 -o x.cf32").exits(0);
    let clean =
        sandbox.run("analyze x.cf32 --rate 30.72M --profile two.toml --json").exits(0).json();
    assert!(
        (number(&clean["ccdf_readouts"][0]["db"]) - 8.4).abs() < 0.3
            && (number(&clean["carriers"][1]["power_dbfs"]) + 23.0).abs() < 0.1
    );
    // At 6 dB over the mean, the gain is down by 0.72 dB and the phase has turned by 4.6 degrees.
    let amplified =
        |x: &Complex32| x * Complex32::from_polar(1.0 - 2.0 * x.norm_sqr(), 2.0 * x.norm_sqr());
    sandbox
        .write_cf32("y.cf32", &Vec::from_iter(sandbox.read_cf32("x.cf32").iter().map(amplified)));
    let measured = sandbox.run("analyze y.cf32 --rate 30.72M --json").exits(1).json();
    let point = list(&measured["transfer"]).iter().find(|point| point["input_db"] == 6.0).unwrap();
    assert!(
        (number(&point["gain_db"]) + 0.69).abs() < 0.06
            && (number(&point["phase_degrees"]) - 4.4).abs() < 0.3,
        "{point}"
    );
    assert!(measured["failures"].to_string().contains("ACLR"));
    sandbox
        .run("analyze x.cf32 --rate 30.72M --profile two.toml --set cell.1.primary_code=9")
        .exits(1);
}

#[test]
fn all_five_carriers_of_another_generator_are_measured() {
    let sandbox = Sandbox::new();
    let Some(()) = sandbox.capture("lime-five-carriers.wfm") else { return };
    let measured =
        sandbox.run("analyze lime-five-carriers.wfm --format cs16be --rate 61.44M --json").json();
    let carriers = list(&measured["carriers"]);
    assert_eq!(
        Vec::from_iter(carriers.iter().map(|carrier| number(&carrier["offset_hz"]))),
        [-12.8e6, -7.68e6, -2.56e6, 2.56e6, 12.8e6]
    );
    assert!(carriers.iter().all(|carrier| number(&carrier["evm_percent"]) < 17.5), "{carriers:?}");
}

#[test]
fn sources_on_their_own_carriers_and_paths_are_received() {
    let sandbox = Sandbox::new();
    let ue = |keys: &str| format!("[[dpch]]\nreference = \"12.2k\"\n{keys}\n");
    let others = ue("carrier_offset_hz = \"-5M\"\nscrambling_code = 1")
        + "[[prach]]\ncarrier_offset_hz = 5e6\n";
    sandbox.write(
        "p.toml",
        ue("carrier_offset_hz = 5e6")
            + &ue("carrier_offset_hz = -5e6\npropagation = \"0:0,2000:-3\"")
            + &others,
    );
    let back = sandbox.run("loopback p.toml --duration 80ms --json").exits(0).json();
    assert_eq!(
        Vec::from_iter(list(&back["dpch"]).iter().map(|dpch| list(&dpch["paths"]).len())),
        [1, 2, 1]
    );
    assert!(back["sample_rate"] == 30.72e6 && back["prach_received"] == 1);
    sandbox.run("generate p.toml --rate 10M -o x.cs8").exits(2).says(&["14.69 Msps"]);
    sandbox
        .run("generate p.toml --set dpch.carrier_offset_hz=-5M -o x.cs8")
        .exits(2)
        .says(&["code clash"]);
    sandbox
        .run("generate p.toml --set crest_factor_db=7 -o x.cs8")
        .exits(2)
        .says(&["one transmitter"]);
}

#[test]
fn a_key_is_swept_and_an_uncoded_channel_meets_its_theory() {
    let sandbox = Sandbox::new();
    let ue = |keys: &str| format!("[[dpch]]\nspreading_factor = 64\n{keys}\n");
    sandbox.write("one.toml", ue(""));
    let swept = sandbox
        .run("simulate one.toml --ebn0 5 --sweep dpch.beta_c=8,15 --blocks 20 --plot p.svg --json")
        .exits(0)
        .json();
    for (point, value) in list(&swept["points"]).iter().zip([8.0, 15.0]) {
        assert!(
            point["value"] == value
                && (0.9..1.3).contains(&(number(&point["ber"]) / number(&point["theory_ber"]))),
            "{point}"
        );
    }
    assert!(sandbox.text("p.svg").contains("BER in theory"));
    sandbox.write("two.toml", ue("") + &ue("scrambling_code = 1\npower_db = 25"));
    let swept = sandbox
        .run("simulate two.toml --ebn0 12 --sweep dpch.1.carrier_offset_hz=0,5M --blocks 5 --json")
        .exits(0)
        .json();
    assert!(
        number(&swept["points"][0]["ber"]) > 0.05 && number(&swept["points"][1]["ber"]) < 0.002,
        "{swept}"
    );
    sandbox
        .run("simulate one.toml --ebn0 4:5 --sweep dpch.beta_c=8,15")
        .exits(2)
        .says(&["one level"]);
    sandbox
        .run("simulate one.toml --ebn0 4 --sweep dpch.beta_c=8,16")
        .exits(2)
        .says(&["dpch.beta_c=16"]);
}
