//! Despreads the samples with plain loops, and compares the bits with the known answers.

use super::{hsdpa, hsupa};
use crate::common::Sandbox;
use num_complex::Complex32;
use serde_json::Value;
use sha2::{Digest, Sha256};
use wcdma_dsp::codes::{Ovsf, PrimaryCode, SpreadingFactor, UplinkCode, UplinkScrambling};
use wcdma_dsp::signal::FrontEnd;
use wcdma_dsp::units::SampleRate;

fn known(list: &str, index: usize) -> Value {
    let file = include_str!("../../../dsp/tests/vectors/hspa_model.json");
    serde_json::from_str::<Value>(file).unwrap()[list][index].take()
}

/// The first frame of a profile, divided by its scrambling `code`.
fn descrambled(profile: &str, code: &[Complex32]) -> Vec<Complex32> {
    let (sandbox, mut filtered) = (Sandbox::new(), Vec::new());
    sandbox.run(&format!("generate {profile} --duration 12ms -o x.cf32")).exits(0);
    FrontEnd::new(SampleRate::TWO_PER_CHIP).process(&sandbox.read_cf32("x.cf32"), &mut filtered);
    filtered.iter().step_by(2).zip(code).map(|(chip, code)| chip / code).collect()
}

fn symbols(chips: &[Complex32], factor: u16, number: usize) -> Vec<Complex32> {
    let code = Ovsf::new(SpreadingFactor::new(factor).unwrap(), number).unwrap();
    let symbol =
        |chips: &[Complex32]| chips.iter().zip(code.chips()).map(|(chip, sign)| chip * sign).sum();
    chips.chunks_exact(factor.into()).map(symbol).collect()
}

fn hash(bits: impl Iterator<Item = bool>) -> String {
    format!("{:x}", Sha256::digest(bits.map(u8::from).collect::<Vec<_>>()))
}

#[test]
fn the_hs_pdschs_follow_their_hs_scch_by_two_slots_with_the_known_bits() {
    // The SCH is not orthogonal to them.
    let profile =
        hsdpa("h_set=6 modulation=16qam") + " --set cell.psch_db=off --set cell.ssch_db=off";
    let chips = descrambled(&profile, &PrimaryCode::MIN.scrambling().frame());
    let all: Vec<_> = (1..=8).flat_map(|code| symbols(&chips[5120..12_800], 16, code)).collect();
    let middle = all.iter().map(|symbol| symbol.re.abs()).sum::<f32>() / all.len() as f32;
    let bits =
        all.iter().flat_map(|s| [s.re < 0.0, s.im < 0.0, s.re.abs() > middle, s.im.abs() > middle]);
    assert_eq!(hash(bits), known("hs_dsch", 4)["sha256_by_xrv"][6]);

    // The first slot has the mask, the codes and the modulation of the known example.
    let example = hsdpa("h_rnti=165 modulation=16qam multicode=5 code=11");
    let control =
        symbols(&descrambled(&example, &PrimaryCode::MIN.scrambling().frame())[..2560], 128, 2);
    let bits: Vec<_> =
        control.iter().flat_map(|s| [s.re < 0.0, s.im < 0.0]).map(u8::from).collect();
    assert_eq!(wcdma_dsp::bits::to_hex(&bits), "f931cb2d08");
}

#[test]
fn the_e_dpdchs_take_their_codes_and_branches_in_order() {
    let chips = descrambled(&hsupa("frc=3"), &UplinkScrambling::long(UplinkCode::MIN).frame());
    let bits = [2, 4].into_iter().flat_map(|factor| {
        let symbols = symbols(&chips[..7680], factor, 1);
        let (i, q): (Vec<_>, Vec<_>) = symbols.iter().map(|s| (s.re < 0.0, s.im < 0.0)).unzip();
        i.into_iter().chain(q)
    });
    assert_eq!(hash(bits), known("e_dch", 2)["sha256_by_rv"][0]);
}
