//! SigMF metadata.

use super::*;

/// A recording of 100 samples as cs8, with more keys in `global`.
fn recording(global: &str, captures: &str) -> Folder {
    let metadata = format!(
        r#"{{"global": {{"core:datatype": "ci8", "core:sample_rate": 1e7, "x:y": [{{}}] {global}}},
            "captures": [{captures}], "annotations": []}}"#
    );
    Folder::new().with("x.sigmf-meta", metadata).with("x.sigmf-data", encoded("cs8", &ramp(100)))
}

#[test]
fn metadata_may_be_typed_by_hand_in_any_editor() {
    let text = "{\r\n\"global\": {\"core:datatype\": \"CI8\", \"core:author\": \"Zoë\",\r\n\
                \"core:sample_rate\": \" 7.68 Msps\", \"core:num_channels\": 1.0},\r\n\
                \"captures\": [{\"core:frequency\": \"2.14e9\"}]}\r\n";
    let wide = |order: fn(u16) -> [u8; 2]| {
        format!("\u{feff}{text}").encode_utf16().flat_map(order).collect()
    };
    let latin = text.chars().map(|c| c as u8).collect();
    for bytes in [
        format!("\u{feff}{text}").into_bytes(),
        wide(u16::to_le_bytes),
        wide(u16::to_be_bytes),
        latin,
    ] {
        let all = recording("", "").with("x.sigmf-meta", bytes).read("x.sigmf-meta");
        assert_eq!((all.info.rate.hz(), all.info.centre_hz), (7.68e6, Some(2.14e9)));
        assert_eq!(all.antennas, [ramp(100)]);
    }
}

#[test]
fn headers_and_trailers_of_a_foreign_dataset_are_passed_over() {
    let samples = encoded("cs8", &ramp(100));
    let data = [b"head", &samples[..60], b"again", &samples[60..], b"end"].concat();
    let folder = recording(
        r#", "core:dataset": "foreign.bin", "core:trailing_bytes": 3, "core:offset": 1000"#,
        r#"{"core:sample_start": 1000, "core:header_bytes": 4, "core:global_index": 5},
           {"core:sample_start": 1030, "core:header_bytes": 5, "core:global_index": 42},
           {"core:sample_start": 9000, "core:header_bytes": 6}"#,
    )
    .with("foreign.bin", data);
    let all = folder.read("x.sigmf-meta");
    assert_eq!((all.antennas, all.gaps), (vec![ramp(100)], vec![(30, Gap { samples: Some(7) })]));
    let late = folder.read_as("x", &ReadOptions { start: 4e-6, ..ReadOptions::default() }).unwrap();
    assert_eq!((&late.antennas[0][..], late.info.length), (&ramp(100)[40..], Some(60)));
}

#[test]
fn a_stream_ends_at_a_retune() {
    let folder = recording(
        "",
        r#"{"core:sample_start": 0, "core:frequency": 1e9}, {"core:sample_start": 70, "core:frequency": 2e9}"#,
    );
    let from = |start| {
        let all = folder.read_as("x", &ReadOptions { start, ..ReadOptions::default() }).unwrap();
        (all.info.centre_hz, all.antennas[0].len())
    };
    assert_eq!((from(0.0), from(7e-6)), ((Some(1e9), 70), (Some(2e9), 30)));
}

#[test]
fn one_channel_of_several_can_be_chosen() {
    let folder = recording(r#", "core:num_channels": 2"#, "");
    let channel =
        |n| folder.read_as("x", &ReadOptions { channel: Some(n), ..ReadOptions::default() });
    let odd: Vec<_> = ramp(100).into_iter().skip(1).step_by(2).collect();
    assert_eq!(channel(1).unwrap().antennas, [odd]);
    assert!(channel(2).is_err());
}

#[test]
fn bad_metadata_is_refused_by_its_key() {
    let name = "x.sigmf-meta";
    for (global, cause) in [
        (r#", "core:num_channels": 0"#, "core:num_channels is 0"),
        (r#", "core:num_channels": 4000000000"#, "from 1 to 16"),
        (r#", "core:dataset": "../y""#, "no folder"),
        (r#", "core:dataset": "y""#, "its samples should be in"),
        (r#", "core:metadata_only": true"#, "no samples"),
        (r#", "core:trailing_bytes": 201"#, "core:trailing_bytes"),
        (r#", "core:sample_rate": 8e6"#, "duplicate field `core:sample_rate`"),
        (",", "line 1"),
    ] {
        recording(global, "").refuses(name, cause);
    }
    recording("", r#"{"core:sample_start": 9}, {}"#).refuses(name, "captures[1]");
    recording("", r#"{"core:frequency": "2,14 GHz"}"#).refuses(name, "core:frequency is 2,14 GHz");
    let only =
        |global: &str| recording("", "").with(name, format!(r#"{{"global": {{{global}}}}}"#));
    only(r#""core:datatype": "rf32_le""#).refuses(name, "--if-freq");
    only(r#""core:datatype": "ci8""#).refuses(name, "--rate");
    only(r#""core:datatype": "ci8", "core:sample_rate": 2.4e6"#).refuses(name, "2.4 Msps");

    let huge = recording("", "");
    std::fs::File::create(huge.path(name)).unwrap().set_len(1 << 32).unwrap();
    huge.refuses(name, "limit of 64 MiB");
}
