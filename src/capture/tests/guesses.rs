//! The likely type and rate of bare samples, and hints about them.

use super::*;
use rand::{RngExt, SeedableRng};
use wcdma_dsp::signal::Shaper;

fn noise(count: usize, rms: f32) -> Vec<Complex32> {
    let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(count as u64);
    let mut part = || rms * rng.sample::<f32, _>(rand_distr::StandardNormal);
    (0..count).map(|_| Complex32::new(part(), part())).collect()
}

fn hints(name: &str, bytes: Vec<u8>) -> String {
    let folder = Folder::new().with(name, bytes);
    Reader::open(&Capture::File(folder.path(name)), &at_chip_multiple())
        .unwrap()
        .preview()
        .hints()
        .join("; ")
}

#[test]
fn the_type_is_named_at_any_level_and_after_silence() {
    for format in ["cf32", "cs16", "cs8", "cu8", "cs16be", "cf64", "cs32"] {
        for rms in [0.01, 0.04, 0.15] {
            let samples = [vec![Complex32::ZERO; 5000], noise(9000, rms)].concat();
            let bytes = encoded(format, &samples);
            Folder::new()
                .with("x.bin", &bytes)
                .refuses("x.bin", &format!("looks like --format {format};"));
            assert!(!hints(&format!("x.{format}"), bytes).contains("--format"), "{format} {rms}");
        }
    }
    let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(0);
    let random: Vec<u8> = (0..50_000).map(|_| rng.random()).collect();
    Folder::new().with("x.bin", random).refuses("x.bin", "give --format");
}

#[test]
fn the_rate_is_named_from_the_chip_clock() {
    for msps in [5.0, 7.68, 10.0, 15.36, 20.0] {
        let mut samples = Vec::new();
        Shaper::new(SampleRate::new(msps * 1e6).unwrap())
            .process(&noise(200_000, 0.1), &mut samples);
        let bytes = encoded("cs8", &samples);
        Folder::new().with("x.cs8", &bytes).refuses("x.cs8", &format!("suggests --rate {msps}M"));
        assert_eq!(hints("x.cs8", bytes).contains("--rate"), msps != 7.68);
    }
    Folder::new().with("x.cs8", encoded("cs8", &noise(300_000, 0.1))).refuses("x.cs8", "give it");
}

#[test]
fn real_recordings_name_their_type_and_rate() {
    for (name, format, msps) in [
        ("beeline.cs16", "cs16", 7.68),
        ("megafon-a.cs16", "cs16", 7.68),
        ("lime-one-carrier.wfm", "cs16be", 30.72),
    ] {
        let Some(path) = shared(&format!("captures/{name}")) else { return };
        let folder = Folder::new().with("x", std::fs::read(path).unwrap());
        folder.refuses(
            "x",
            &format!(
                "--format {format}; nor its sample rate: the chip clock suggests --rate {msps}M"
            ),
        );
    }
}

#[test]
fn flaws_are_hinted_at_and_a_clean_capture_has_none() {
    let of = |rms| hints("x.cs8", encoded("cs8", &noise(9000, rms)));
    assert_eq!(of(0.1), "");
    assert!(of(0.6).contains("clipped") && of(0.004).contains("raise the gain"));
    assert!(of(0.0).contains("all the same"));
    assert!(hints("x.cf32", encoded("cs16", &noise(9000, 0.1))).contains("try --format cs16"));
    assert!(hints("x.cs8", encoded("cu8", &noise(9000, 0.1))).contains("try --format cu8"));
}

#[test]
fn junk_dc_and_whole_numbers_put_no_type_in_doubt() {
    let (offset, full) = (Complex32::new(0.7, -0.1), Complex32::new(0.99, -0.99));
    let shifted: Vec<_> = noise(9000, 0.01).iter().map(|sample| sample + offset).collect();
    let junk = [vec![full; 6], noise(9000, 0.004)].concat();
    let whole = |x: &Complex32| Complex32::new((x.re * 32768.0).round(), (x.im * 32768.0).round());
    let unscaled = junk.iter().map(whole).collect();
    for (format, samples) in
        [("cs16", &shifted), ("cs8", &shifted), ("cs16", &junk), ("cf32", &unscaled)]
    {
        let hints = hints(&format!("x.{format}"), encoded(format, samples));
        assert!(!hints.contains("--format"), "{format}: {hints}");
    }
}
