//! Paths that disturb each other more than the noise does.

use super::*;

fn assert_no_errors(channel: &str, dpdchs: u8, seeds: std::ops::Range<u64>, frames: u64) {
    for seed in seeds {
        let mut scene = Scene::new(uncoded(4, dpdchs, 11), frames as f64 + 0.5);
        (scene.conditions.channel, scene.seed) = (channel.parse().unwrap(), seed);
        let expected = BitCount { bits: frames * u64::from(dpdchs) * 9600, errors: 0 };
        assert_eq!(scene.receive().bits(), expected, "{dpdchs} DPDCHs in {channel}, seed {seed}");
    }
}

#[test]
fn without_noise_spreading_factor_4_has_no_errors_in_cases_2_and_3() {
    for channel in ["case2", "case3"] {
        assert_no_errors(channel, 1, 0..4, 12);
        assert_no_errors(channel, 2, 4..6, 8);
    }
    assert_no_errors("case2", 6, 2..4, 8);
}

#[test]
#[ignore = "takes a minute"]
fn nor_has_it_with_many_seeds() {
    assert_no_errors("case2", 1, 4..40, 40);
    assert_no_errors("case3", 1, 4..60, 20);
}

#[test]
fn the_snr_is_measured_beside_strong_paths() {
    for (factor, snr_db) in [(4, 10.0), (64, 20.0), (16, 28.0)] {
        let mut scene = Scene::new(uncoded(factor, 1, 11), 6.5).with_snr(snr_db);
        scene.conditions.channel = "0:0,976:-3,5000:-6".parse().unwrap();
        let mean = scene.receive().frames().map(|frame| frame.snr_db).sum::<f64>() / 6.0;
        assert!((mean - snr_db).abs() < 1.0, "{mean} dB for {snr_db}");
    }
}
