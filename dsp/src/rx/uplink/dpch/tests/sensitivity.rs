//! Weak and fading signals.

use super::*;

/// A base station's reference channel at `ebn0_db`, as TS 25.104 8.1 defines that.
pub(super) fn row(kbps: f64, channel: &str, antennas: usize, ebn0_db: f64, frames: f64) -> Scene {
    use DchRate::*;
    let rate = [(13.0, Kbps12_2), (65.0, Kbps64), (145.0, Kbps144), (385.0, Kbps384)];
    let (_, rate) = rate.into_iter().find(|(max, _)| kbps < *max).unwrap();
    let snr_db = ebn0_db + crate::units::power_to_db(kbps / 3840.0);
    let mut scene =
        Scene::new(reference(rate, ReferenceStandard::BaseStation), frames + 0.5).with_snr(snr_db);
    (scene.conditions.channel, scene.conditions.antennas) = (channel.parse().unwrap(), antennas);
    (scene.delay_chips, scene.conditions.freq_offset_hz) = (1234.3, 300.0);
    scene
}

#[test]
fn soft_bits_are_log_likelihood_ratios_close_to_the_bound() {
    for (factor, antennas, snr_db) in [(64, 2, -21.0), (4, 1, -6.0)] {
        let mut scene = Scene::new(uncoded(factor, 1, 11), 12.0).with_snr(snr_db);
        (scene.conditions.antennas, scene.sources[0].0.payload.data) = (antennas, Pattern::zeros());
        let heard = scene.receive();
        let soft: Vec<_> =
            heard.frames().flat_map(|frame| &frame.soft).map(|&soft| f64::from(soft)).collect();
        assert_eq!(soft.len(), 12 * FRAME_CHIPS / usize::from(factor));
        let mean = soft.iter().sum::<f64>() / soft.len() as f64;
        let variance =
            soft.iter().map(|soft| (soft - mean).powi(2)).sum::<f64>() / soft.len() as f64;
        assert!((variance / (2.0 * mean) - 1.0).abs() < 0.07, "{mean} {variance}");
        let bound =
            2.0 * (antennas * usize::from(factor)) as f64 * db_to_power(snr_db) * 225.0 / 346.0;
        assert!(mean * mean / variance > bound * db_to_power(-0.3), "{mean} {variance} {bound}");
        let snr = heard.frames().map(|frame| frame.snr_db).sum::<f64>() / 12.0;
        assert!((snr - snr_db).abs() < 0.4, "{snr}");
    }
}

#[test]
fn weak_signals_are_decoded_from_their_first_frame() {
    let rows = [
        (12.2, "static", 2, 3.6),
        (12.2, "case4", 1, 11.8),
        (64.0, "static", 1, 2.8),
        (64.0, "case3", 2, 1.8),
        (144.0, "0:0,976:0,20000:0", 1, 2.5),
        (64.0, "birth-death", 2, 2.2),
        (384.0, "moving", 2, -0.3),
    ];
    for (kbps, channel, antennas, ebn0_db) in rows {
        let heard = row(kbps, channel, antennas, ebn0_db, 24.0).receive();
        assert_eq!(heard.numbers(), Vec::from_iter(0..24), "{kbps} {channel}");
        assert_eq!(heard.good_blocks(0), heard.blocks(0).count().max(6), "{kbps} {channel}");
    }
}

#[test]
fn fading_paths_a_chip_apart_are_not_taken_for_a_drift() {
    for seed in 0..6 {
        let mut scene = Scene::new(uncoded(64, 1, 11), 14.5).with_snr(-10.0);
        (scene.conditions.channel, scene.seed, scene.ppm) = ("case3".parse().unwrap(), seed, 2.0);
        let heard = scene.receive();
        assert_eq!(heard.numbers(), Vec::from_iter(0..14));
        let ppm = heard.frames().last().unwrap().timing.clock_error_ppm;
        assert!((ppm - 2.0).abs() < 2.0, "{ppm} ppm with seed {seed}");
    }
}

#[test]
fn a_strong_signals_drift_is_right_from_its_first_frame_in_fast_fading() {
    for (seed, ppm) in [(1, 0.0), (2, 0.0), (19, 0.0), (3, 12.0), (4, -20.0)] {
        let mut scene = Scene::new(uncoded(64, 1, 11), 4.5).with_snr(20.0);
        (scene.conditions.channel, scene.seed, scene.ppm) = ("case3".parse().unwrap(), seed, ppm);
        scene.delay_chips = 100.0;
        let first = scene.receive().frames().next().unwrap().timing.clock_error_ppm;
        assert!((first - ppm).abs() < 2.5, "{first} ppm for {ppm} with seed {seed}");
    }
}

#[test]
fn the_strongest_path_may_hop_20_microseconds() {
    for (seed, short) in [(1, true), (5, true), (1, false), (5, false)] {
        let config = DpchConfig { scrambling: code(100 + seed, short), ..uncoded(64, 1, 8) };
        let mut scene = Scene::new(config, 12.5).with_snr(10.0);
        (scene.conditions.channel, scene.seed, scene.ppm) =
            ("case2".parse().unwrap(), seed.into(), 2.0);
        let heard = scene.receive();
        assert_eq!(heard.bits(), BitCount { bits: 12 * 600, errors: 0 });
        let starts: Vec<_> =
            heard.frames().map(|frame| (frame.timing.start_chip + 9.0) % FRAME).collect();
        assert!(starts.windows(2).any(|two| (two[0] - two[1]).abs() > 70.0), "{starts:?}");
        assert!(heard.frames().all(|frame| (frame.timing.clock_error_ppm - 2.0).abs() < 1.0));
    }
}

#[test]
fn a_weak_signal_is_found_45_khz_away() {
    let mut scene = row(12.2, "static", 1, 7.0, 4.0);
    (scene.conditions.freq_offset_hz, scene.options.max_freq_offset_hz, scene.ppm) =
        (-44_800.0, 45e3, -22.0);
    assert_eq!(scene.receive().good_blocks(0), 2);
}

#[test]
fn a_marginal_burst_is_read_from_its_start_far_off_and_late_in_the_stream() {
    let config = reference(DchRate::Kbps12_2, ReferenceStandard::Ue);
    let (mut scene, _) = bound::marginal(config, 1, 24);
    scene.sources[0].1.start_chips = 8 * FRAME_CHIPS as u64;
    (scene.conditions.freq_offset_hz, scene.options.max_freq_offset_hz, scene.ppm) =
        (38_000.0, 45e3, 18.0);
    assert_eq!(scene.receive().numbers(), Vec::from_iter(8..24));
}

#[test]
fn the_data_carry_the_search_where_the_pilots_are_too_weak() {
    for (rate, beta_c) in [(DchRate::Kbps12_2, 3), (DchRate::Kbps64, 2), (DchRate::Kbps384, 1)] {
        let config = reference(rate, ReferenceStandard::Ue);
        let config = DpchConfig { gains: vec![gains(beta_c, 15)], ..config };
        let (mut scene, esn0_db) = bound::marginal(config, 1, 16);
        scene.conditions.freq_offset_hz = 2700.0;
        let heard = scene.receive();
        assert_eq!(heard.numbers(), Vec::from_iter(0..16), "{rate:?}");
        assert!(bound::loss_db(&scene, &heard, esn0_db) < 1.0, "{rate:?}");
    }
}

#[test]
fn the_lock_outlasts_a_deep_fade() {
    let scene = Scene::new(reference(DchRate::Kbps12_2, ReferenceStandard::BaseStation), 16.0);
    let (mut samples, noise) = (scene.samples(), scene.clone().with_snr(-60.0).samples());
    for (index, (sample, noise)) in samples[0].iter_mut().zip(&noise[0]).enumerate() {
        let away = (index as f32 / (2 * FRAME_CHIPS) as f32 - 8.0).abs();
        *sample = *sample * ((away - 2.0) / 2.0).clamp(0.0, 1.0) + noise * 3e-3;
    }
    let heard = scene.hear(&samples, 10_000);
    assert_eq!(heard.numbers(), Vec::from_iter(0..16));
    let good: Vec<_> = heard.blocks(0).map(|block| block.crc_ok).collect();
    assert_eq!(good, [true, true, true, false, false, true, true, true]);
}
