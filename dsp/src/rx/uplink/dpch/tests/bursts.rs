//! Signals that begin and end, share the band, or are not there.

use super::*;

fn speech() -> DpchConfig {
    reference(DchRate::Kbps12_2, ReferenceStandard::BaseStation)
}

#[test]
fn reference_channels_are_decoded_from_the_middle_of_a_tti() {
    use DchRate::*;
    for (rate, blocks) in [(Kbps12_2, 4), (Kbps64, 4), (Kbps144, 4), (Kbps384, 8)] {
        let mut scene = Scene::new(reference(rate, ReferenceStandard::Ue), 0.0);
        (scene.frames, scene.ppm, scene.conditions.freq_offset_hz) = (1.4..10.0, 3.0, 2e3);
        let heard = scene.receive();
        assert_eq!(
            (heard.blocks(0).count(), heard.good_blocks(0), heard.good_blocks(1)),
            (blocks, blocks, 1)
        );
        let first = heard.0.iter().find_map(|event| match event {
            DpchEvent::Block { start_chip, .. } => Some(start_chip / FRAME),
            _ => None,
        });
        assert!((first.unwrap() - 0.6).abs() < 1e-4);
    }
}

#[test]
fn bursts_give_their_own_frames_and_no_others() {
    for (snr_db, frames, period) in [(f64::INFINITY, 1, 2), (0.0, 2, 5), (-16.0, 4, 7)] {
        let mut scene = Scene::new(uncoded(256, 1, 11), 17.0).with_snr(snr_db);
        scene.sources[0].1 = Schedule {
            delay_chips: 777,
            start_chips: 3 * FRAME_CHIPS as u64,
            frames: Some(frames),
            period_chips: Some(period * FRAME_CHIPS as u64),
            ..Schedule::default()
        };
        let heard = scene.receive();
        let sent = (3..16).filter(|frame| (frame - 3) % (period as i64) < frames.into());
        assert_eq!(heard.numbers(), sent.collect::<Vec<_>>(), "at {snr_db} dB");
        let ends = heard.0.iter().filter(|event| **event == DpchEvent::End).count();
        assert_eq!(ends as u64, 13u64.div_ceil(period));
    }
}

#[test]
fn preambles_part_bursts_that_follow_without_a_gap() {
    for (slots, dpdchs, tfci) in [(15, 1, 0), (20, 1, 3), (8, 0, 0), (30, 0, 3)] {
        let (preamble_slots, tfci) =
            (i64::from(slots).try_into().unwrap(), i64::from(tfci).try_into().unwrap());
        let lead = u32::div_ceil(slots, 15);
        let config = DpchConfig { preamble_slots, tfci, ..uncoded(32, dpdchs, 8) };
        let mut scene = Scene::new(config, f64::from(2 * (lead + 2))).with_snr(0.0);
        let period_chips = Some(u64::from(lead + 2) * FRAME_CHIPS as u64);
        scene.sources[0].1 =
            Schedule { frames: Some(2), period_chips, ramp_chips: 0, ..Schedule::default() };
        let heard = scene.receive();
        assert_eq!(
            heard.numbers(),
            [lead, lead + 1, 2 * lead + 2, 2 * lead + 3].map(i64::from),
            "{slots}"
        );
        assert_eq!((&heard.0[2], &heard.0[5]), (&DpchEvent::End, &DpchEvent::End));
    }
}

#[test]
fn a_frame_that_a_gap_cuts_is_left_out_and_the_lock_comes_back() {
    for short in [false, true] {
        let scene = Scene::new(DpchConfig { scrambling: code(9, short), ..uncoded(16, 1, 8) }, 9.0);
        let whole = scene.clone().with_snr(20.0).samples().remove(0);
        let at = |frames: f64| 2 * (frames * FRAME) as usize;
        let mut other = scene.clone().with_snr(20.0);
        other.conditions.freq_offset_hz = 1500.0;
        let silence = vec![Complex32::ZERO; at(0.7)];
        for (end, gap) in [(2.97, &silence[..]), (2.4, &[])] {
            let samples = [&whole[..at(end)], gap, &other.samples()[0][at(5.9)..]].concat();
            let heard = scene.hear(&[samples], 10_000);
            assert_eq!(
                heard.bits(),
                BitCount { bits: 5 * 2400, errors: 0 },
                "{:?}",
                heard.numbers()
            );
        }
    }
}

#[test]
fn a_jump_of_the_carrier_is_followed() {
    let mut scene = Scene::new(uncoded(64, 1, 8), 6.0).with_snr(5.0);
    let mut samples = scene.samples();
    scene.conditions.freq_offset_hz = 1500.0;
    samples[0][6 * FRAME_CHIPS..].copy_from_slice(&scene.samples()[0][6 * FRAME_CHIPS..]);
    assert_eq!(scene.hear(&samples, 10_000).bits(), BitCount { bits: 6 * 600, errors: 0 });
}

#[test]
fn eight_users_of_equal_power_pass_every_crc() {
    for short in [false, true] {
        let mut scene = Scene::new(speech(), 9.0);
        let user = |n: u32| {
            let config = reference(DchRate::Kbps12_2, ReferenceStandard::Ue);
            let schedule = Schedule { delay_chips: u64::from(n / 7 * 1000), ..Schedule::default() };
            (signal(DpchConfig { scrambling: code(1000 + n, short), ..config }), schedule)
        };
        scene.sources = (0..8).map(user).collect();
        let samples = scene.samples();
        for _ in 0..8 {
            let heard = scene.hear(&samples, 10_000);
            let good = [0, 1].map(|channel| heard.good_blocks(channel));
            assert_eq!((good, heard.blocks(0).count()), ([4, 2], 4), "short: {short}");
            scene.sources.rotate_left(1);
        }
    }
}

#[test]
fn noise_silence_clicks_and_other_codes_give_nothing() {
    for short in [false, true] {
        let wanted = [speech(), uncoded(64, 1, 11)]
            .map(|config| Scene::new(DpchConfig { scrambling: code(5, short), ..config }, 0.0));
        let mut clicks = vec![Complex32::ZERO; 8 * FRAME_CHIPS];
        clicks[70_000..70_300].fill(Complex32::ONE);
        let mut signals = vec![vec![], vec![Complex32::ZERO; 5 * FRAME_CHIPS], clicks];
        signals.push(crate::signal::testing::tone(1e-4, 6 * FRAME_CHIPS));
        for (number, dpdchs, snr_db) in [(6, 1, -60.0), (7, 1, 60.0), (8, 0, 60.0), (900, 0, 0.0)] {
            let other = DpchConfig { scrambling: code(number, short), ..uncoded(64, dpdchs, 15) };
            signals.extend(Scene::new(other, 4.0).with_snr(snr_db).samples());
        }
        for (index, (wanted, samples)) in
            wanted.iter().flat_map(|w| signals.iter().map(move |s| (w, s.clone()))).enumerate()
        {
            assert_eq!(
                wanted.hear(&[samples], 10_000),
                Heard(vec![]),
                "signal {index}, short: {short}"
            );
        }
    }
}

#[test]
#[ignore = "takes a minute"]
fn false_locks_are_as_rare_as_stated() {
    let wanted = |number, short| {
        Scene::new(DpchConfig { scrambling: code(number, short), ..uncoded(64, 1, 11) }, 0.0)
    };
    for seed in 0..40 {
        let noise = Scene { seed, ..wanted(9999, false).with_snr(-80.0) };
        let samples = Scene { frames: 0.0..50.0, ..noise }.samples();
        assert_eq!(wanted(seed as u32, seed % 2 == 0).hear(&samples, 10_000), Heard(vec![]));
    }
    for (short, max) in [(false, 0), (true, 4)] {
        let mut locks = 0;
        for other in 0..10 {
            let samples = Scene { frames: 0.0..2.0, ..wanted(other * 1_500_007, short) }.samples();
            let heard =
                |n: u32| wanted(other * 1_500_007 + n * n * n, short).hear(&samples, 10_000);
            locks += (1..=20).filter(|&n| heard(n) != Heard(vec![])).count();
        }
        println!("{locks} of 200 other codes gave a lock (short: {short})");
        assert!(locks <= max);
    }
}

#[test]
fn neither_the_cut_of_the_stream_nor_its_scale_matters() {
    let mut scene = Scene::new(speech(), 24.3).with_snr(-14.0);
    scene.sources[0].1 =
        Schedule { start_chips: 13 * FRAME_CHIPS as u64, frames: Some(8), ..Schedule::default() };
    scene.conditions.channel = "case3".parse().unwrap();
    let samples = scene.samples();
    let whole = scene.hear(&samples, usize::MAX / 2);
    assert_eq!(whole.good_blocks(0), 4);
    assert_eq!(scene.hear(&samples, 777), whole);
    for scale in [1e-7, 1e7] {
        let scaled = samples[0].iter().map(|sample| sample * scale).collect();
        assert_eq!(scene.hear(&[scaled], 10_000).good_blocks(0), 4);
    }
}

#[test]
fn a_dead_antenna_does_no_harm() {
    let scene = Scene::new(speech(), 4.0).with_snr(-10.0);
    let mut samples = scene.samples();
    samples.insert(0, vec![Complex32::ZERO; samples[0].len()]);
    assert_eq!(scene.hear(&samples, 10_000).good_blocks(0), 2);
}

#[test]
fn options_out_of_range_are_refused() {
    let new = |antennas, max_freq_offset_hz| {
        DpchReceiver::new(&signal(speech()).channel, &DpchOptions { antennas, max_freq_offset_hz })
    };
    assert!(new(2, 45e3).is_ok() && new(1, 0.0).is_ok());
    assert!(
        new(3, 5e3).is_err()
            && new(0, 5e3).is_err()
            && new(1, 46e3).is_err()
            && new(1, f64::NAN).is_err()
    );
}
