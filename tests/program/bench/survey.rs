//! `scan` of many files, and the use of a cell's code tree.

use super::*;

#[test]
fn a_survey_has_a_row_for_each_cell_and_for_each_file_without_one() {
    let sandbox = Sandbox::new();
    sandbox
        .run("generate cell-neighbours --duration 60ms --level -20 --freq 2140M -o =a.sigmf-meta")
        .exits(0);
    let mut metadata: Value = serde_json::from_slice(&sandbox.read("=a.sigmf-meta")).unwrap();
    metadata["global"]["core:geolocation"] =
        serde_json::json!({"type": "Point", "coordinates": [-1.5, 52.25]});
    metadata["captures"][0]["core:datetime"] = "2020-05-06T07:08:09Z".into();
    sandbox.write("=a.sigmf-meta", metadata.to_string());
    sandbox.run("generate cell --duration 10ms --snr -60 -o noise.wav").exits(0);
    sandbox.write("bad.cs8", [1; 100]);
    let found = sandbox.run("scan bad.cs8 =a.sigmf-meta noise.wav --full-scale-dbm -30 --csv s.csv --html s.html --json").exits(2).says(&["bad.cs8"]).json();
    let rows: Vec<std::collections::HashMap<String, String>> =
        csv::Reader::from_path(sandbox.path("s.csv"))
            .unwrap()
            .deserialize()
            .map(Result::unwrap)
            .collect();
    let column = |name: &str| Vec::from_iter(rows.iter().map(|row| row[name].as_str()));
    assert_eq!(column("file"), ["bad.cs8", "'=a.sigmf-meta", "'=a.sigmf-meta", "noise.wav"]);
    assert_eq!(column("primary_code"), ["", "366", "204", ""]);
    assert_eq!(
        ["time", "latitude", "longitude", "uarfcn"].map(|name| column(name)[1]),
        ["2020-05-06T07:08:09Z", "52.25", "-1.5", "10700"]
    );
    assert!(column("notes")[0].contains("--rate"));
    let cell = &found["cells"][0];
    assert!(
        (number(&cell["rssi_dbm"]) + 50.0).abs() < 0.4
            && (number(&cell["rscp_dbm"]) - number(&cell["cpich_power_dbfs"]) + 30.0).abs() < 0.02,
        "{cell}"
    );
}

#[test]
fn the_code_tree_is_measured_through_multipath_unless_the_cell_is_weak() {
    let sandbox = Sandbox::new();
    let scan = |what: &str| {
        sandbox.run(&format!("generate {what} --duration 60ms -o x.sigmf-meta")).exits(0);
        sandbox.run("scan x.sigmf-meta --json").exits(0).json()["cells"][0].clone()
    };
    // Test model 1 has 64 codes of SF 128 and 4 of SF 256.
    for (what, codes, load) in [
        ("cell-tm1 --snr 30", 132.0, 0.81),
        ("cell-tm1 --channel 0:0,976:-10 --snr 25", 132.0, 0.81),
        ("cell --snr 10", 2.0, 0.0),
    ] {
        let cell = scan(what);
        assert!(
            (256.0 * number(&cell["code_use"]) - codes).abs() <= 0.1 * codes
                && (number(&cell["load"]) - load).abs() < 0.03,
            "{what}: {cell:.900}"
        );
    }
    assert!(scan("cell-tm1 --snr -5")["code_use"].is_null());
}
