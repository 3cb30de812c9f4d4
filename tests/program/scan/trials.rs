//! Seeded trials: how weak a cell is found, and that nothing is found where there is none.

use super::air::{self, Cell};
use super::{cells, codes, number, scan};
use crate::common::Sandbox;
use num_complex::Complex32;
use rand::RngExt;

use std::ops::Range;
use wcdma_dsp::units::{db_to_power, power_to_db};

fn pick<T: Copy, const N: usize>(rng: &mut impl RngExt, choices: [T; N]) -> T {
    choices[rng.random_range(0..N)]
}

/// How many trials find a lone cell at `ecio_db` in 100 ms, through a reference 20 ppm off at 2140 MHz.
fn weak_cells_found(ecio_db: f64, seeds: Range<u64>) -> usize {
    let trial = |&seed: &u64| {
        let (mut rng, ppm) = (air::rng(seed), if seed % 2 == 0 { 20.0 } else { -20.0 });
        let cell = Cell::new(rng.random_range(0..512), ecio_db, rng.random_range(0.0..76_000.0));
        let cell = Cell { hz: 2140.0 * ppm, clock_ppm: ppm, ..cell };
        let mut samples =
            air::noise(power_to_db(1.0 - 1.63 * db_to_power(ecio_db)), 0.1, 7.68, seed);
        cell.add_to(&mut samples, 7.68);
        let found = cells(&scan(&samples, 7.68, ""));
        assert!(codes(&found).iter().all(|&code| code == u64::from(cell.code)), "seed {seed}");
        found.iter().any(|found| (number(found, "frame_start_sample") - cell.start).abs() <= 1.0)
    };
    let found = seeds.clone().filter(trial).count();
    println!("{ecio_db} dB: {found} of {}", seeds.count());
    found
}

#[test]
fn a_cell_at_minus_20_db_is_found() {
    assert_eq!(weak_cells_found(-20.0, 0..2), 2);
}

#[test]
#[ignore = "takes minutes"]
fn a_cell_at_minus_20_db_is_found_95_times_in_100() {
    assert!(weak_cells_found(-20.0, 100..200) >= 95);
}

/// Noise, tones, a DC spike or an uplink signal, by turns, most of them with noise too.
fn no_cell(seed: u64) {
    let (sandbox, mut rng) = (Sandbox::new(), air::rng(seed));
    let msps = pick(&mut rng, [7.68, 10.0]);
    let noise_db = if !seed.is_multiple_of(4) && rng.random_bool(0.3) {
        -200.0
    } else {
        rng.random_range(-60.0..-20.0)
    };
    let mut samples = air::noise(noise_db, pick(&mut rng, [0.02, 0.1]), msps, seed);
    match seed % 4 {
        0 => {}
        1 => (0..rng.random_range(1..6)).for_each(|_| {
            air::add_tone(
                &mut samples,
                rng.random_range(-40.0..0.0),
                rng.random_range(-2.5e6..2.5e6),
                msps,
            );
        }),
        2 => air::add_tone(&mut samples, rng.random_range(-20.0..0.0), 0.0, msps),
        _ => {
            let profile =
                ["ul-12k2", "ul-384k", "prach", "ul-multicode", "pcpch"][seed as usize / 4 % 5];
            sandbox
                .run(&format!("generate {profile} --rate {msps}M --duration 100ms -o x.cf32"))
                .exits(0);
            let uplink: Vec<Complex32> = sandbox.read_cf32("x.cf32");
            samples.iter_mut().zip(uplink).for_each(|(sample, uplink)| *sample += uplink);
        }
    }
    let run = scan(&samples, msps, "");
    assert_eq!((run.status, cells(&run)), (Some(1), Vec::new()), "seed {seed}");
}

#[test]
fn what_is_no_cell_gives_none() {
    (0..4).for_each(no_cell);
}

#[test]
#[ignore = "takes minutes"]
fn two_hundred_files_without_a_cell_give_none() {
    (4..204).for_each(no_cell);
}

/// One to three cells under conditions drawn at random. Says what went wrong, if anything.
fn random_scene(seed: u64) -> Option<String> {
    let mut rng = air::rng(seed);
    let msps = pick(&mut rng, [5.0, 7.68, 8.0, 10.0, 20.0]);
    let seconds = pick(&mut rng, [0.011, 0.03, 0.06, 0.1, 0.23]);
    let room = (msps / 2.0 - 2.45) * 1e6;
    let hz = rng.random_range(-45e3..45e3)
        + if rng.random() { rng.random_range(-room..room) } else { 0.0 };
    let (clock_ppm, inverted) = (rng.random_range(-25.0..25.0), rng.random_bool(0.3));
    let cell = |rank: u16| Cell {
        loaded: rng.random(),
        sch: rng.random_bool(0.8),
        sttd: rng.random_bool(0.3),
        hz: hz + rng.random_range(-50.0..50.0),
        clock_ppm,
        channel: pick(&mut rng, ["static", "0:0,1300:-4,5200:-9", "case1", "case3"]),
        ..Cell::new(
            3 * rng.random_range(0..170) + rank,
            -10.0 - 4.0 * f64::from(rank),
            rng.random_range(0.0..9e3 * msps),
        )
    };
    let sent: Vec<_> = (0..=seed as u16 % 3).map(cell).collect();
    let mut samples = air::noise(rng.random_range(-40.0..-8.0), seconds, msps, seed);
    sent.iter().for_each(|cell| cell.add_to(&mut samples, msps));
    let fault = rng.random_range(0..6);
    match fault {
        0 => air::add_tone(
            &mut samples,
            rng.random_range(0.0..35.0),
            hz + rng.random_range(-2e6..2e6),
            msps,
        ),
        1 => air::add_tone(&mut samples, 10.0, 0.0, msps),
        2 => air::clip(&mut samples, 0.7),
        3 => samples.iter_mut().skip(1000).step_by(997).for_each(|sample| sample.re = f32::NAN),
        _ => {}
    }
    if inverted {
        air::swap(&mut samples);
    }
    let found = cells(&scan(&samples, msps, ""));
    let wrong = |cell: &Cell| {
        let Some(found) = found.iter().find(|found| found["primary_code"] == cell.code) else {
            return Some("missed");
        };
        let place = number(found, "carrier_offset_hz") + number(found, "freq_offset_hz");
        let steady = !cell.channel.starts_with("case");
        // Under this the P-CCPCH is within 3 dB of what its code needs, and loses a block now and then.
        let clear = number(found, "cpich_ecio_db") > -19.0;
        let checks = [
            (
                "frequency",
                (place - if inverted { -cell.hz } else { cell.hz }).abs()
                    < if steady { 20.0 } else { 300.0 },
            ),
            (
                "timing",
                (number(found, "frame_start_sample") - cell.start).abs()
                    < msps * if steady { 0.1 } else { 1.2 },
            ),
            ("polarity", found["inverted"] == inverted),
            ("STTD", !steady || found["sttd"] == cell.sttd),
            (
                "identity",
                !steady
                    || !clear
                    || seconds < 0.1
                    || (found["cell_identity"] == cell.code && found["sfn"] == 8),
            ),
        ];
        checks.into_iter().find(|check| !check.1).map(|check| check.0)
    };
    let (cause, cell) = sent
        .iter()
        .find_map(|cell| Some((wrong(cell)?, cell)))
        .or((found.len() > sent.len()).then_some(("a false cell", &sent[0])))?;
    Some(format!(
        "seed {seed}: {cause}; {msps} Msps, {seconds} s, fault {fault}, found {:?}; {cell:?}",
        codes(&found)
    ))
}

#[test]
#[ignore = "takes minutes"]
fn random_scenes_are_read_right() {
    let failures: Vec<_> = (0..120).filter_map(random_scene).collect();
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}
