//! Raw samples, and the part of them that is asked for.

use super::*;
use crate::capture::Format;
use crate::capture::bytes::Bytes;
use crate::capture::format::tests::every_format;
use crate::capture::{Annotation, Description, Destination, Recorder, Writer};
use crate::output::Guard;
use crate::stream::Sink;
use proptest::prelude::*;

fn description(antennas: usize) -> Description {
    let (rate_hz, centre_hz) = (7.68e6, Some(2140e6));
    Description { rate_hz, antennas, centre_hz, text: "a \"test\"".into() }
}

fn to(path: &std::path::Path) -> Destination {
    Destination::claim(&mut Guard::default(), path, 1).unwrap()
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn sigmf_of_any_type_comes_back_however_it_is_cut(
        format in prop::sample::select(every_format()),
        antennas in 1..4usize,
        runs in prop::collection::vec((1..20_000usize, prop::option::of(prop::option::of(1..99u64))), 1..4),
        recorded: bool,
    ) {
        prop_assume!(format.sigmf_name().is_some());
        let folder = Folder::new();
        let (path, description) = (folder.path("x.sigmf-meta"), description(antennas));
        let mut sink: Box<dyn Sink> = match recorded {
            true => Box::new(Recorder::create(to(&path), None, format, description).unwrap()),
            false => Box::new(Writer::create(to(&path), format, description, None).unwrap()),
        };
        let (mut written, mut gaps) = (vec![Vec::new(); antennas], Vec::new());
        for (count, gap) in runs {
            let gap = gap.map(|samples| Gap { samples }).filter(|_| !written[0].is_empty());
            gaps.extend(gap.map(|gap| (written[0].len(), gap)));
            let antennas = (0..antennas).map(|a| ramp(count + a)[a..].to_vec()).collect();
            let block = Block { antennas, gap };
            written.iter_mut().zip(&block.antennas).for_each(|(all, run)| all.extend(run.clone()));
            sink.write(&block).unwrap();
        }
        sink.finish().unwrap();
        let back = folder.read("x");
        prop_assert!(back.antennas == written);
        prop_assert_eq!((back.gaps, back.info.centre_hz, sink.clipped()), (gaps, Some(2140e6), 0));
    }

    #[test]
    fn start_and_duration_choose_a_part(start in 0..40_000usize, count in 1..40_000usize, packed: bool) {
        let (samples, seconds) = (ramp(40_000), |n: usize| n as f64 / 7.68e6);
        let (name, bytes) = ("x.cs16", encoded("cs16", &samples));
        let (name, bytes) = if packed { ("x.cs16.gz", gzip(&bytes)) } else { (name, bytes) };
        let options = ReadOptions { start: seconds(start), duration: Some(seconds(count)), ..at_chip_multiple() };
        let part = Folder::new().with(name, bytes).read_as(name, &options).unwrap();
        prop_assert!(part.antennas[0] == samples[start..samples.len().min(start + count)]);
        prop_assert_eq!(part.info.first_sample, start as u64);
    }

    #[test]
    fn peeking_and_skipping_keep_the_place(steps in prop::collection::vec((0..3, 0..300usize), 0..20), piped: bool) {
        let data = encoded("cs8", &ramp(1000));
        let folder = Folder::new().with("x", &data);
        let file = Bytes::open(&folder.path("x")).unwrap();
        let (mut bytes, mut rest) = (if piped { Bytes::stream(file) } else { file }, &data[..]);
        for (action, count) in steps {
            let (expected, after) = rest.split_at(count.min(rest.len()));
            let mut buffer = vec![0; count];
            match action {
                0 => prop_assert_eq!(bytes.peek(count).unwrap(), expected),
                1 => prop_assert_eq!(bytes.skip(count as u64).unwrap(), expected.len() as u64),
                _ => prop_assert_eq!(bytes.fill(&mut buffer).map(|n| &buffer[..n]).unwrap(), expected),
            }
            rest = if action == 0 { rest } else { after };
        }
    }
}

#[test]
fn bad_numbers_are_zeroed_and_a_cut_sample_is_dropped() {
    let parts = [0.5, 0.25, f32::NAN, 1.0, 1.0, f32::NEG_INFINITY, 3e38, 0.0, 300.0, -1.0, 7.0];
    let folder = Folder::new().with("x.cf32", bytemuck::cast_slice(&parts));
    let samples = &folder.read_as("x.cf32", &at_chip_multiple()).unwrap().antennas[0];
    let kept = [0.5, 0.25, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 300.0, -1.0];
    assert_eq!(bytemuck::cast_slice::<_, f32>(samples), kept);
}

#[test]
fn a_writer_that_is_not_finished_leaves_nothing_and_a_recorder_leaves_all() {
    let (folder, block) = (Folder::new(), Block { antennas: vec![ramp(10)], gap: None });
    let path = folder.path("x.sigmf-data");
    Writer::create(to(&path), Format::CF32, description(1), None).unwrap().write(&block).unwrap();
    assert_eq!(std::fs::read_dir(folder.path("")).unwrap().count(), 0);
    let format = "cs8".parse().unwrap();
    Recorder::create(to(&path), None, format, description(1)).unwrap().write(&block).unwrap();
    assert_eq!(folder.read("x.sigmf-data").antennas, block.antennas);
}

#[test]
fn annotations_are_sorted_and_end_with_the_samples() {
    let folder = Folder::new();
    let mut writer =
        Writer::create(to(&folder.path("x.sigmf-meta")), Format::CF32, description(1), None)
            .unwrap();
    for start in [8, 2, 10] {
        writer.annotate(Annotation { start, samples: 5, label: "burst".into() });
    }
    writer.write(&Block { antennas: vec![ramp(10)], gap: None }).unwrap();
    writer.finish().unwrap();
    let text = std::fs::read(folder.path("x.sigmf-meta")).unwrap();
    let metadata: serde_json::Value = serde_json::from_slice(&text).unwrap();
    let burst = |start, count| serde_json::json!({"core:sample_start": start, "core:sample_count": count, "core:label": "burst"});
    assert_eq!(metadata["annotations"], serde_json::json!([burst(2, 5), burst(8, 2)]));
    assert_eq!(metadata["global"]["core:datatype"], "cf32_le");
}

#[test]
fn an_older_recording_stays_until_samples_have_come() {
    let folder = Folder::new().with("x.sigmf-meta", "old").with("x.sigmf-data", [1; 99]);
    let (path, format) = (folder.path("x.sigmf-meta"), "cs8".parse().unwrap());
    let recorder = || Recorder::create(to(&path), None, format, description(1)).unwrap();
    recorder().finish().unwrap();
    assert_eq!(std::fs::read(&path).unwrap(), b"old");
    assert_eq!(std::fs::read(folder.path("x.sigmf-data")).unwrap(), [1; 99]);
    recorder().write(&Block { antennas: vec![ramp(10)], gap: None }).unwrap();
    assert_eq!(folder.read("x").antennas, [ramp(10)]);
}
