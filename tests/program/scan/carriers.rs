//! Carriers that are off centre, and that the power spectrum does not show.

use super::air::{self, Cell};
use super::{cells, codes, number, scan};
use num_complex::Complex32;
use rand::RngExt;
use std::f64::consts::TAU;
use std::ops::Range;
use wcdma_dsp::units::{db_to_amplitude, db_to_power, power_to_db};

/// Adds a GSM carrier: minimum-shift keying at 270.833 kbit/s, with a smooth pulse of three bits.
pub fn add_gsm(samples: &mut [Complex32], db: f64, hz: f64, msps: f64) {
    let (mut rng, bits_a_sample) = (air::rng(hz.to_bits()), 0.270_833 / msps);
    let (mut bits, mut time, mut turns) = ([1.0; 3], rng.random::<f64>(), 0.0);
    for sample in samples {
        time += bits_a_sample;
        if time >= 1.0 {
            (bits, time) = ([if rng.random() { 1.0 } else { -1.0 }, bits[0], bits[1]], time - 1.0);
        }
        let pulses = [time * time / 2.0, 0.5 + time - time * time, (1.0 - time).powi(2) / 2.0];
        let deviation: f64 = bits.iter().zip(pulses).map(|(bit, pulse)| bit * pulse).sum();
        turns = (turns + deviation * bits_a_sample / 4.0 + hz / (msps * 1e6)).fract();
        *sample += Complex32::from_polar(db_to_amplitude(db) as f32, (TAU * turns) as f32);
    }
}

fn is_found(samples: &[Complex32], msps: f64, sent: &Cell) -> bool {
    let found = cells(&scan(samples, msps, ""));
    assert!(codes(&found).iter().all(|&code| code == u64::from(sent.code)), "{found:?}");
    let hz = |cell| number(cell, "carrier_offset_hz") + number(cell, "freq_offset_hz");
    matches!(&found[..], [cell] if (hz(cell) - sent.hz).abs() < 150.0)
}

fn missed(seeds: Range<u64>, trial: fn(u64) -> bool) -> Vec<u64> {
    seeds.filter(|&seed| !trial(seed)).collect()
}

/// A cell with GSM carriers close to both of its sides, as networks at 900 MHz have them.
fn between_gsm_carriers(seed: u64) -> bool {
    let (mut rng, msps) = (air::rng(seed), if seed.is_multiple_of(3) { 15.36 } else { 12.5 });
    let cell = Cell {
        loaded: true,
        sch: seed % 5 != 4,
        hz: rng.random_range(1e6..2.7e6) * if rng.random() { 1.0 } else { -1.0 },
        clock_ppm: rng.random_range(-25.0..25.0),
        channel: ["static", "case3", "0:0,1300:-4,5200:-9", "case1"][seed as usize % 4],
        ..Cell::new(rng.random_range(0..512), -10.0, rng.random_range(0.0..9e4))
    };
    let mut samples = air::noise(rng.random_range(-30.0..0.0), 0.025, msps, seed);
    cell.add_to(&mut samples, msps);
    let (db, nearest) = (rng.random_range(0.0..20.0), [2.4e6, 2.6e6, 2.2e6][seed as usize % 3]);
    for offset in [0.0, 200e3, 600e3].map(|more| nearest + more) {
        add_gsm(&mut samples, db, cell.hz + offset, msps);
        add_gsm(&mut samples, db, cell.hz - offset, msps);
    }
    is_found(&samples, msps, &cell)
}

#[test]
fn a_cell_between_gsm_carriers_is_found() {
    assert_eq!(missed(0..2, between_gsm_carriers), [0; 0]);
}

#[test]
#[ignore = "takes a minute"]
fn forty_cells_between_gsm_carriers_are_found() {
    assert_eq!(missed(2..42, between_gsm_carriers), [0; 0]);
}

/// A lone cell at an Ec/Io of -20 dB, anywhere in the band.
fn under_the_noise(seed: u64) -> bool {
    let (mut rng, msps) = (air::rng(seed), [10.0, 7.68, 8.123_45][seed as usize % 3]);
    let cell = Cell {
        hz: rng.random_range(0.3..msps / 2.0 - 2.35) * if rng.random() { 1e6 } else { -1e6 },
        clock_ppm: rng.random_range(-25.0..25.0),
        ..Cell::new(rng.random_range(0..512), -20.0, rng.random_range(0.0..7e4))
    };
    let mut samples = air::noise(power_to_db(1.0 - 1.63 * db_to_power(-20.0)), 0.1, msps, seed);
    cell.add_to(&mut samples, msps);
    air::add_tone(&mut samples, 0.0, 0.0, msps);
    is_found(&samples, msps, &cell)
}

#[test]
fn a_cell_under_the_noise_is_found_off_centre() {
    assert!(under_the_noise(0));
}

#[test]
#[ignore = "takes a minute"]
fn forty_cells_under_the_noise_are_found_off_centre() {
    assert_eq!(missed(1..41, under_the_noise), [0; 0]);
}

#[test]
fn the_slope_of_a_carrier_one_chip_rate_off_centre_is_no_second_cell() {
    let (cell, msps) = (Cell { hz: 3.8e6, ..Cell::new(7, 0.0, 100.0) }, 12.5);
    let mut samples = air::noise(-40.0, 0.02, msps, 1);
    cell.add_to(&mut samples, msps);
    assert!(is_found(&samples, msps, &cell));
}
