//! What a frame says of its transmitter's levels.

use super::*;
use crate::time::SLOT_CHIPS;

#[test]
fn the_pilots_show_a_hole_of_a_few_slots() {
    let scene = Scene::new(uncoded(64, 1, 8), 5.0);
    let noise = scene.clone().with_snr(-60.0).samples().remove(0);
    for level in [0.0, 1e-3] {
        let (mut samples, hole) = (scene.samples(), 2 * 35 * SLOT_CHIPS..2 * 38 * SLOT_CHIPS);
        hole.for_each(|index| samples[0][index] = noise[index] * level);
        let heard = scene.hear(&samples, 10_000);
        let slots: Vec<_> = heard
            .frames()
            .flat_map(|frame| frame.slot_pilots.iter().map(|pilot| pilot.map(|pilot| pilot.snr)))
            .collect();
        assert_eq!(slots.len(), 75);
        for (slot, snr) in slots.into_iter().enumerate() {
            // Six pilots of 256 chips, with 64/289 of the power.
            let range = if (35..38).contains(&slot) { 0.0..8.0 } else { 330.0..345.0 };
            assert!(range.contains(&snr.unwrap()), "slot {slot}: {snr:?}");
        }
    }
}

#[test]
fn gains_other_than_those_told_are_measured() {
    for (factor, dpdchs, channel, snr_db, sent) in [
        (64, 1, "static", 60.0, 8),
        (64, 1, "static", 0.0, 9),
        (256, 1, "case3", 10.0, 15),
        (4, 1, "case2", 25.0, 6),
        (4, 6, "static", 20.0, 11),
    ] {
        let mut scene = Scene::new(uncoded(factor, dpdchs, sent), 6.5).with_snr(snr_db);
        scene.conditions.channel = channel.parse().unwrap();
        let heard = Scene::new(uncoded(factor, dpdchs, 8), 0.0).hear(&scene.samples(), 10_000);
        let expected = 20.0 * (8.0 / f32::from(sent)).log10();
        assert_eq!(heard.frames().count(), 6);
        for frame in heard.frames() {
            let (error, deviation) = frame.gain_error_db.expect(channel);
            let is_near = (error - expected).abs() < 4.0 * deviation + 0.05 && deviation < 0.4;
            assert!(is_near, "{error} ± {deviation} for {expected} in {channel}");
        }
    }
    let weak = Scene::new(uncoded(64, 1, 8), 3.0).with_snr(-15.0).receive();
    assert!(weak.frames().count() == 3 && weak.frames().all(|frame| frame.gain_error_db.is_none()));
}
