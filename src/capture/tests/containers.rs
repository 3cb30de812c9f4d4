//! WAV, MATLAB and archives.

use super::specimens::*;
use super::*;

#[test]
fn wav_of_every_type_is_read_past_other_chunks() {
    let samples = ramp(50);
    let types = [
        ("cu8", 1, 8),
        ("cs16", 1, 16),
        ("cs24", 1, 24),
        ("cs32", 1, 32),
        ("cf32", 3, 32),
        ("cf64", 3, 64),
    ];
    for (format, tag, bits) in types {
        for extensible in [false, true] {
            let data = chunk(b"data", &encoded(format, &samples));
            let chunks = [
                chunk(b"JUNK", b"odd"),
                wav_format(tag, 2, bits, extensible),
                data,
                auxi(942_400_000),
            ];
            let all = Folder::new().with("x.wav", riff(b"RIFF", &chunks)).read("x.wav");
            assert_eq!((all.info.rate.hz(), all.info.centre_hz), (10e6, Some(942.4e6)), "{format}");
            assert_eq!(all.antennas[0], samples, "{format}");
        }
    }
}

#[test]
fn wav_sizes_that_lie_give_way_to_the_files_length() {
    for size in [0, 40, 100_000, u32::MAX] {
        let data = [b"data", &size.to_le_bytes()[..], &encoded("cs16", &ramp(50))].concat();
        let file = riff(b"RIFF", &[wav_format(1, 2, 16, false), data]);
        let name = "SDRSharp_20240101_120000Z_2140000000Hz_IQ.wav";
        let all = Folder::new().with(name, file).read(name);
        assert_eq!((all.antennas, all.info.centre_hz), (vec![ramp(50)], Some(2140e6)), "{size}");
    }
}

#[test]
fn rf64_takes_its_size_from_ds64_and_its_frequency_from_xml() {
    for (name, file) in [("x.wav", rf64()), ("x.wav.gz", gzip(&rf64()))] {
        let all = Folder::new().with(name, file).read(name);
        assert_eq!((all.antennas, all.info.centre_hz), (vec![ramp(50)], Some(2112.8e6)));
    }
}

#[test]
fn wav_that_is_not_iq_is_refused() {
    let file =
        |format| Folder::new().with("x.wav", riff(b"RIFF", &[format, chunk(b"data", &[0; 8])]));
    file(wav_format(1, 1, 16, false)).refuses("x.wav", "--if-freq");
    file(wav_format(7, 2, 8, false)).refuses("x.wav", "WAV format 7");
    file(Vec::new()).refuses("x.wav", "`fmt `");
    Folder::new().with("x.wav", [1; 100]).refuses("x.wav", "no WAV header");
}

#[test]
fn matlab_arrays_are_read_in_any_shape_order_and_packing() {
    let number = |n: usize| Complex32::new(n as f32, -(n as f32) - 0.5);
    for (big_endian, packed) in [(false, false), (false, true), (true, false), (true, true)] {
        let read = |shape| {
            Folder::new().with("x.mat", Matlab { big_endian, packed }.capture(shape)).read("x.mat")
        };
        let run =
            |first: usize, step| (first..).step_by(step).take(3).map(number).collect::<Vec<_>>();
        assert_eq!(read([1, 3]).antennas, [run(0, 1)]);
        assert_eq!(read([3, 1]).antennas, [run(0, 1)]);
        assert_eq!(read([3, 2]).antennas, [run(0, 1), run(3, 1)]);
        assert_eq!(read([2, 3]).antennas, [run(0, 2), run(1, 2)]);
        assert_eq!(read([1, 20_000]).antennas[0][19_999], number(19_999));
        assert_eq!(read([1, 3]).info.rate.hz(), 7.68e6);
    }
}

#[test]
fn matlab_asks_which_variable_and_refuses_what_it_cannot_read() {
    let matlab = Matlab { big_endian: false, packed: true };
    let two =
        Folder::new().with("x.mat", [matlab.capture([1, 3]), matlab.signal("b", [1, 4])].concat());
    two.refuses("x.mat", "it holds signal, b; name one of them with --select");
    let options = ReadOptions { select: Some("b".into()), ..ReadOptions::default() };
    assert_eq!(two.read_as("x.mat", &options).unwrap().antennas[0].len(), 4);

    let mut hdf5 = matlab.header();
    hdf5[125] = 2;
    Folder::new().with("x.mat", hdf5).refuses("x.mat", "save -v7");
    Folder::new().with("x.mat", matlab.header()).refuses("x.mat", "no numeric array");
    Folder::new().with("x.mat", matlab.capture([20, 20])).refuses("x.mat", "must be a vector");
}

#[test]
fn the_matlab_original_holds_the_samples_of_its_raw_copy() {
    let (Some(mat), Some(raw)) = (shared("captures/beeline.mat"), shared("captures/beeline.cs16"))
    else {
        return;
    };
    let read =
        |path: PathBuf| Folder::new().read_as(path.to_str().unwrap(), &at_chip_multiple()).unwrap();
    let scaled: Vec<_> = read(raw).antennas[0].iter().map(|sample| sample * 32768.0).collect();
    assert!(scaled.len() == 768_000 && read(mat).antennas[0] == scaled);
}

#[test]
fn archives_are_read_in_place() {
    let tar = tar(&recording("deep/in/x"));
    for (name, file) in [
        ("a.sigmf.gz", gzip(&tar)),
        ("a.sigmf.xz", XZ.into()),
        ("a.sigmf", tar),
        ("a.sigmf.zip", zip(&recording("x"))),
    ] {
        assert_eq!(Folder::new().with(name, file).read(name).antennas, [ramp(50)], "{name}");
    }
}

#[test]
fn an_archive_of_several_asks_and_one_within_another_is_refused() {
    let name = "a.sigmf";
    let several = Folder::new()
        .with(name, tar(&[recording("d/x"), recording("d/y"), recording("d/._y")].concat()));
    several.refuses(name, "it holds d/x, d/y; name one");
    let options = ReadOptions { select: Some("y".into()), ..ReadOptions::default() };
    assert_eq!(several.read_as(name, &options).unwrap().antennas, [ramp(50)]);

    let inner = tar(&recording("x"));
    Folder::new()
        .with(name, tar(&[(name.into(), inner.clone())]))
        .refuses(name, "archives within it");
    Folder::new().with(name, gzip(&gzip(&inner))).refuses(name, "one layer");
    Folder::new().with(name, tar(&recording("x")[1..])).refuses(name, "lacks x.sigmf-data");
}
