//! Damaged files give samples or a message, and nothing worse.

use super::specimens::*;
use super::*;
use proptest::prelude::*;
use proptest::sample::Index;

const EVERY_KEY: &str = r#"{"global": {"core:datatype": "cf32_le", "core:sample_rate": "8 Msps",
    "core:dataset": "x.sigmf-data", "core:num_channels": 2, "core:offset": 5,
    "core:trailing_bytes": 8, "core:metadata_only": false},
    "captures": [{"core:sample_start": 5, "core:header_bytes": 4, "core:frequency": 2.14e9},
    {"core:sample_start": 9, "core:global_index": 30, "wcdma:samples_lost": true}]}"#;

fn whole_files() -> Vec<(&'static str, Vec<u8>)> {
    let matlab = |packed| Matlab { big_endian: packed, packed }.capture([9, 2]);
    vec![
        ("x.wav", rf64()),
        ("x.mat", matlab(false)),
        ("x.mat", matlab(true)),
        ("x.sigmf-meta", recording("x").remove(1).1),
        ("x.sigmf", tar(&recording("x"))),
        ("x.sigmf.gz", gzip(&tar(&recording("x")))),
        ("x.sigmf.xz", XZ.into()),
        ("x.sigmf.zip", zip(&recording("x"))),
    ]
    .into_iter()
    .chain(instruments::specimens())
    .collect()
}

#[test]
#[ignore = "writes the fuzzers' first inputs to fuzz/corpus"]
fn seed_the_fuzzers() {
    let samples = |format| encoded(format, &ramp(600));
    let raw = |name: &str, format| [name.as_bytes(), b"\n", &samples(format)].concat();
    let float = [wav_format(3, 4, 32, true), chunk(b"data", &samples("cf32")[..64]), auxi(9)];
    let mut seeds = vec![
        ("raw", raw("_gqrx_1_2_2140000000_10000000_fc.raw", "cf32")),
        ("raw", raw("2140.2M_7680k.cu8", "cu8")),
        ("raw", raw("-2_14GHz-7_68MSps.complex16s", "cs8")),
        ("raw", raw("x.bin", "cs16")),
        ("wav", riff(b"RIFF", &float)),
        ("listing", b"// chips\n@0 fffe0001\n1 0 2".into()),
        ("sigmf", EVERY_KEY.into()),
        ("compressed", gzip(&rf64())),
    ];
    for (name, bytes) in whole_files() {
        let target = match name {
            "x.wav" => "wav",
            "x.mat" => "matlab",
            "x.sigmf-meta" => "sigmf",
            "x.sigmf" | "x.sigmf.zip" | "x.iq.tar" => "archive",
            "x.csv" | "x.wv" | "x.sdriq" => &name[2..],
            "x_7.68Msps.npy" => "npy",
            _ => "compressed",
        };
        seeds.push((target, bytes));
    }
    for (number, (target, bytes)) in seeds.iter().enumerate() {
        let folder = PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("fuzz/corpus").join(target);
        std::fs::create_dir_all(&folder).unwrap();
        std::fs::write(folder.join(format!("seed-{number}")), bytes).unwrap();
    }
}

proptest! {
    #![proptest_config(seeded(1500))]

    #[test]
    fn a_changed_or_cut_file_is_read_or_refused(
        (name, mut bytes) in prop::sample::select(whole_files()),
        changes in prop::collection::vec(any::<(Index, u8)>(), 0..4),
        cut: Option<Index>,
    ) {
        for (place, byte) in changes {
            *place.get_mut(&mut bytes) = byte;
        }
        bytes.truncate(cut.map_or(usize::MAX, |place| place.index(bytes.len())));
        let folder = Folder::new().with("x.sigmf-data", [1; 200]).with(name, bytes);
        match folder.read_as(name, &ReadOptions::default()) {
            Ok(all) => prop_assert!((1..2000).contains(&all.antennas[0].len())),
            Err(error) => prop_assert!(error.to_string().contains(name)),
        }
    }
}

#[test]
fn what_holds_no_samples_is_refused() {
    Folder::new().refuses("x.cs16", "No such file");
    Folder::new().refuses(".", "folder");
    Folder::new().with("x.cs16", []).refuses("x.cs16", "empty");
    Folder::new().with("x_8Msps.cs16", [1; 3]).refuses("x_8Msps.cs16", "no whole sample");
    let late = ReadOptions { start: 1.0, ..at_chip_multiple() };
    let error = Folder::new().with("x.cs8", [1; 15_360]).read_as("x.cs8", &late).unwrap_err();
    assert!(format!("{error:#}").ends_with("--start lies past its end, at 0.0010 s"));
}

#[test]
fn a_cut_a_wrong_checksum_and_a_retune_cannot_pass() {
    use sha2::{Digest, Sha512};
    let data = encoded("cs8", &ramp(1000));
    let failures = |name: &str, folder: Folder, duration| {
        let options = ReadOptions { verify: true, duration, ..at_chip_multiple() };
        let mut verdict = wcdma_dsp::verify::Verdict::default();
        Reader::open(&Capture::File(folder.path(name)), &options)
            .unwrap()
            .damage()
            .add_to(&mut verdict);
        verdict.failures().join("; ").replace("nothing was checked", "")
    };
    let sigmf = |global: &str, rest: &str, duration| {
        let text = format!(r#"{{"global": {{"core:datatype": "ci8" {global}}} {rest}}}"#);
        failures(
            "x",
            Folder::new().with("x.sigmf-meta", text).with("x.sigmf-data", &data),
            duration,
        )
    };
    let checksum = |bytes: &[u8]| format!(r#", "core:sha512": "{:X}""#, Sha512::digest(bytes));
    let annotated = |count| {
        format!(r#", "annotations": [{{"core:sample_start": 9, "core:sample_count": {count}}}]"#)
    };
    let retune = r#", "captures": [{"core:sample_start": 0, "core:frequency": 2e9},
        {"core:sample_start": 900, "core:frequency": 1e9}]"#;
    assert_eq!(sigmf(&checksum(&data), &annotated(991), None), "");
    assert!(sigmf(&checksum(&data[1..]), "", None).contains("core:sha512"));
    assert!(sigmf("", &annotated(992), None).contains("1000 of its 1001 samples"));
    assert!(sigmf(r#", "wcdma:sample_count": 4000"#, "", None).contains("1000 of its 4000"));
    assert!(sigmf("", retune, None).contains("retune"));
    assert_eq!(sigmf("", &format!("{retune}{}", annotated(5000)), Some(1e-4)), "");
    let wav = specimens::riff(
        b"RIFF",
        &[specimens::wav_format(1, 2, 8, false), specimens::chunk(b"data", &data)],
    );
    assert!(failures("x.wav", Folder::new().with("x.wav", &wav[..1044]), None).contains("500 of"));
}
