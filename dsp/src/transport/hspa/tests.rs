//! Against the vectors, against Texas Instruments' data, and from encoder to decoder.

use super::*;
use crate::bits::{from_hex, level, to_hex};
use crate::codes::Modulation::{self, Qam16, Qam64, Qpsk};
use crate::fec::{noisy, random_bits};
use crate::pattern::Pattern;
use crate::testing::{bits, int, list, rng, seeded, sha256, shared_json, vectors};
use proptest::prelude::*;

const MODULATIONS: [Modulation; 3] = [Qpsk, Qam16, Qam64];

fn pn9(size: usize) -> Vec<u8> {
    let mut block = vec![0; size];
    Pattern::pn9().stream().fill(&mut block);
    block
}

fn hs_dsch(size: usize, modulation: Modulation, codes: usize, soft_bits: u32) -> HsDschFormat {
    let (codes, soft_bits) = (HsPdschs::new(1, codes).unwrap(), SoftBits::new(soft_bits).unwrap());
    HsDschFormat::new(size, modulation, codes, soft_bits, Xrv::MIN).unwrap()
}

fn e_dch(size: usize, tti: EDchTti) -> EDchFormat {
    EDchFormat::new(size, tti, EDpdchs::MAX, EDpdchs::MIN_PUNCTURING_LIMIT).unwrap()
}

fn encode<F: HarqFormat>(format: F, block: &[u8]) -> Vec<u8> {
    let mut sent = Vec::new();
    HarqEncoder::default().encode(format, block, &mut sent);
    sent
}

fn levels(bits: &[u8]) -> Vec<f32> {
    bits.iter().map(|&bit| level(bit)).collect()
}

/// The block, if it passes its CRC once these transmissions are combined.
fn decode<F: HarqFormat>(transmissions: &[(F, Vec<f32>)]) -> Option<Vec<u8>> {
    let (mut decoder, mut buffer, mut block) =
        (HarqDecoder::default(), SoftBuffer::default(), vec![]);
    transmissions.iter().for_each(|(format, soft)| decoder.combine(*format, soft, &mut buffer));
    decoder.decode(&buffer, &mut block).then_some(block)
}

#[test]
fn hs_dsch_matches_the_vectors() {
    for case in list(&vectors("hspa_model")["hs_dsch"]) {
        let modulation = MODULATIONS[int::<usize>(&case["bits_a_symbol"]) / 2 - 1];
        let block = pn9(int(&case["block_bits"]));
        let format = hs_dsch(block.len(), modulation, int(&case["codes"]), int(&case["n_ir"]));
        for (version, expected) in Xrv::all().zip(list(&case["sha256_by_xrv"])) {
            let sent = encode(format.with_version(version), &block);
            assert_eq!(sha256(sent), *expected, "{} {version}", case["name"]);
        }
    }
}

#[test]
fn e_dch_matches_the_vectors() {
    for case in list(&vectors("hspa_model")["e_dch"]) {
        let frc = int::<Frc>(&case["frc"]);
        assert_eq!(frc.block_size, case["block_bits"]);
        assert_eq!(frc.tti.slots() * 10 / 15, case["tti_ms"]);
        let format = e_dch(frc.block_size, frc.tti);
        let factors: Vec<_> = list(&case["sf"]).iter().map(int).collect();
        assert_eq!(Ok(format.codes()), EDpdchs::new(&factors));
        for (version, expected) in EDchVersion::all().zip(list(&case["sha256_by_rv"])) {
            let sent = encode(format.with_version(version), &pn9(frc.block_size));
            assert_eq!(sha256(sent), *expected, "{} {version}", case["frc"]);
        }
    }
}

#[test]
fn texas_instruments_hs_dsch_is_made_and_read() {
    let Some(data) = shared_json("vectors/ti_bcp.json") else { return };
    let case = &data["hs_dsch"];
    let [block, output] =
        ["block", "output"].map(|key| from_hex(case[key].as_str().unwrap()).unwrap());
    let format = hs_dsch(int(&case["block_bits"]), Qam16, int(&case["codes"]), int(&case["n_ir"]));
    assert_eq!(encode(format, &block), output);
    assert_eq!(decode(&[(format, levels(&output))]), Some(block));
}

#[test]
fn texas_instruments_noisy_e_dch_decodes_with_its_version_alone() {
    let Some(data) = shared_json("vectors/ti_bcp.json") else { return };
    let case = &data["e_dch"];
    let soft: Vec<_> = list(&case["soft"]).iter().map(|soft| int::<i16>(soft).into()).collect();
    let largest = EDpdchs::new(&[int(&case["sf"])]).unwrap();
    let format = EDchFormat::new(int(&case["block_bits"]), EDchTti::Ms2, largest, 0.44).unwrap();
    for version in EDchVersion::all() {
        let expected = (version.get() == case["rv"]).then(|| bits(&case["block"]));
        assert_eq!(decode(&[(format.with_version(version), soft.clone())]), expected);
    }
}

#[test]
fn a_block_too_weak_to_decode_alone_decodes_after_combining() {
    fn check<F: HarqFormat>(formats: [F; 2]) {
        let mut rng = rng(3);
        let block = random_bits(formats[0].block_size(), &mut rng);
        let sent = formats.map(|format| (format, noisy(&encode(format, &block), -1.5, &mut rng)));
        assert_eq!((decode(&sent[..1]), decode(&sent[1..])), (None, None));
        assert_eq!(decode(&sent), Some(block));
    }
    check([0, 5].map(|xrv| hs_dsch(6438, Qpsk, 10, 19_200).with_version(Xrv::new(xrv).unwrap())));
    let format = e_dch(8100, EDchTti::Ms2);
    check([0, 1].map(|sent| format.with_version(format.version_for(Rsn::after(sent), 0))));
}

#[test]
fn silence_and_a_few_bits_are_no_block_of_zeros() {
    let format = e_dch(690, EDchTti::Ms10);
    for soft in [vec![], vec![0.0; 2400], vec![f32::NAN; 2400], vec![1.0; 100]] {
        assert_eq!(decode(&[(format, soft)]), None);
    }
    assert_eq!(decode::<EDchFormat>(&[]), None);
}

#[test]
fn an_e_dch_takes_more_codes_only_past_the_puncturing_limit() {
    let chosen = |size, largest: &[usize], limit| {
        let codes = EDpdchs::new(largest).unwrap().choose(size, EDchTti::Ms10, limit);
        codes.map_or_else(|error| error.to_string(), |codes| codes.to_string())
    };
    assert_eq!(chosen(18, &[2, 2], 0.44), "SF 256");
    assert_eq!(chosen(1749, &[2, 2], 0.44), "SF 4");
    assert_eq!(chosen(4828, &[2, 2], 0.44), "SF 4");
    assert_eq!(chosen(4828, &[2, 2], 0.84), "SF 4, 4");
    assert_eq!(chosen(4828, &[4], 0.84), "SF 4");
    let refusal = chosen(7300, &[4], 0.84);
    assert!(refusal.contains("at most 7240") && refusal.contains("4.8.4.1"), "{refusal}");
}

#[test]
fn the_rsn_gives_the_redundancy_version() {
    let versions =
        |format: EDchFormat, tti| Rsn::all().map(move |rsn| format.version_for(rsn, tti).get());
    assert!(versions(e_dch(690, EDchTti::Ms10), 4).eq([0, 2, 0, 2]));
    assert!(versions(e_dch(690, EDchTti::Ms10), 11).eq([0, 2, 0, 0]));
    assert!(versions(e_dch(2706, EDchTti::Ms2), 15).eq([0, 3, 2, 1]));
}

#[test]
fn every_h_set_can_be_signalled_and_has_its_rate() {
    let rows = [
        (1, Qpsk, 534),
        (1, Qam16, 777),
        (2, Qpsk, 801),
        (2, Qam16, 1166),
        (3, Qpsk, 1601),
        (3, Qam16, 2332),
        (4, Qpsk, 534),
        (5, Qpsk, 801),
        (6, Qpsk, 3219),
        (6, Qam16, 4689),
        (8, Qam64, 13_252),
    ];
    for (number, modulation, kbps) in rows {
        let set = HSet::new(number, Some(modulation)).unwrap();
        let codes = HsPdschs::new(1, set.codes).unwrap();
        let index = SizeTable::default().index(modulation, codes, set.block_size).unwrap();
        assert_eq!(index.get(), if modulation == Qpsk { 41 } else { 36 });
        let blocks = set.subframes.iter().filter(|&&used| used).count();
        assert_eq!((blocks * set.block_size + 6) / 12, kbps);
    }
    assert!(HSet::new(4, Some(Qam16)).is_err() && HSet::new(7, None).is_err());
}

fn scch_example() -> (HsScch, Signalling) {
    let control = HsScch {
        codes: HsPdschs::new(11, 5).unwrap(),
        modulation: Qam16,
        size: SizeIndex::new(38).unwrap(),
        process: HarqProcess::new(3).unwrap(),
        version: Xrv::MIN,
        new_data: false,
    };
    (control, Signalling { identity: Rnti::new(0xA5).unwrap(), qam64: None })
}

fn scch_soft(control: HsScch, signalling: Signalling) -> [f32; HsScch::BITS] {
    let mut sent = Vec::new();
    control.encode(signalling, &mut sent);
    levels(&sent).try_into().unwrap()
}

#[test]
fn the_hs_scch_and_e_agch_match_their_known_answers() {
    let ((control, signalling), mut sent) = (scch_example(), Vec::new());
    control.encode(signalling, &mut sent);
    assert_eq!(to_hex(&sent), "f931cb2d0897e9cd05b00cda1fc299");

    let grant = AbsoluteGrant { index: GrantIndex::new(12).unwrap(), per_process: false };
    let (identity, mut sent) = (Rnti::new(0x1234).unwrap(), Vec::new());
    grant.encode(identity, &mut sent);
    assert_eq!(sent, bits(&"010010100000111111100010111001110100000000010011111111110011".into()));
    assert_eq!(EAgchDecoder::new(identity).decode(&levels(&sent).repeat(5)), Some(grant));
    assert_eq!(EAgchDecoder::new(Rnti::MAX).decode(&levels(&sent)), None);
}

#[test]
fn the_hs_scch_signals_every_run_of_codes() {
    let (example, plain) = scch_example();
    let runs =
        (1..=15).flat_map(|count| (1..=16 - count).map(move |first| HsPdschs::new(first, count)));
    for codes in runs.map(Result::unwrap) {
        let qam64 = Signalling { qam64: Some(Signalling::number_for(codes)), ..plain };
        for (signalling, modulations) in [(plain, &MODULATIONS[..2]), (qam64, &MODULATIONS[..])] {
            for &modulation in modulations {
                signalling.check(codes, modulation).unwrap();
                let control = HsScch { codes, modulation, ..example };
                let soft = scch_soft(control, signalling);
                assert_eq!(HsScchDecoder::new(signalling).decode(&soft), Some(control));
            }
        }
        let other = HsScchNumber::new(3 - Signalling::number_for(codes).get()).ok();
        assert!(Signalling { qam64: other, ..plain }.check(codes, Qam16).is_err());
        assert!(plain.check(codes, Qam64).is_err());
    }
}

#[test]
fn the_hs_scch_is_read_in_noise_and_never_from_noise_or_another_ues() {
    let ((control, signalling), mut rng) = (scch_example(), rng(4));
    let (mut decoder, mut sent) = (HsScchDecoder::new(signalling), Vec::new());
    control.encode(signalling, &mut sent);
    let mut read = |esn0_db| decoder.decode(&noisy(&sent, esn0_db, &mut rng).try_into().unwrap());
    assert!((0..500).filter(|_| read(-1.0) == Some(control)).count() >= 490);
    assert!((0..100_000).all(|_| read(-60.0).is_none()));
    let others = Rnti::all().filter(|&identity| identity != signalling.identity);
    let mut soft = others.map(|identity| scch_soft(control, Signalling { identity, qam64: None }));
    assert!(soft.all(|soft| decoder.decode(&soft).is_none()));
}

#[test]
fn the_e_dpcch_is_the_tfci_code_with_the_happy_bit_lowest() {
    let control = EDpcch { e_tfci: ETfci::new(75).unwrap(), rsn: Rsn::after(2), happy: true };
    let tfci = crate::transport::Tfci::new(1 + 2 * 2 + 8 * 75).unwrap();
    assert_eq!(control.code_word(), tfci.code_word()[..30]);
    assert_eq!(EDpcch::decode(&levels(&control.code_word()).repeat(5)), control);
}

proptest! {
    #![proptest_config(seeded(60))]
    #[test]
    fn any_hs_dsch_format_fills_its_codes_and_decodes(
        modulation in 0..3_usize, count in 1..=15_usize, index in 0..63_u8, spare in 2..20_000_u32,
        version in 0..8_u8,
    ) {
        let (modulation, codes) = (MODULATIONS[modulation], HsPdschs::new(1, count).unwrap());
        let size = SizeTable::BitAligned.size(modulation, codes, SizeIndex::new(index).unwrap()).unwrap();
        let soft_bits = (block_code::coded_bits(size) as u32 / 3 + spare).max(800);
        let first = hs_dsch(size, modulation, count, soft_bits);
        let block = random_bits(size, &mut rng(1));
        let sent = [first, first.with_version(Xrv::new(version).unwrap())]
            .map(|format| (format, levels(&encode(format, &block))));
        prop_assert_eq!(sent[1].1.len(), first.channel_bits());
        prop_assert_eq!(decode(&sent), Some(block));
    }

    #[test]
    fn any_e_dch_format_fills_its_codes_and_decodes(index in 0..128_u8, short: bool, version in 0..4_u8) {
        let tti = if short { EDchTti::Ms2 } else { EDchTti::Ms10 };
        let block = random_bits(ETfci::new(index).unwrap().size(tti), &mut rng(1));
        let first = e_dch(block.len(), tti);
        let sent = [first, first.with_version(EDchVersion::new(version).unwrap())]
            .map(|format| (format, levels(&encode(format, &block))));
        prop_assert_eq!(sent[1].1.len(), first.codes().bits(tti));
        prop_assert_eq!(decode(&sent), Some(block));
    }
}
