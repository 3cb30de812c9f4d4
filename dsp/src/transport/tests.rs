//! The whole chain: against the vectors, and from encoder to decoder.

use super::coding::TtiEncoder;
use super::*;
use crate::bits::level;
use crate::fec::{Crc, noisy, random_bits};
use crate::testing::{bits, int, list, rng, seeded, sha256, vectors};
use proptest::prelude::*;
use serde_json::Value;

pub(super) fn tti(case: &Value) -> Tti {
    Tti::from_ms(10 * int::<usize>(&case["tti_frames"])).unwrap()
}

pub(super) fn indices_sha256(indices: impl IntoIterator<Item = usize>) -> String {
    sha256(indices.into_iter().flat_map(|index| (index as u16).to_le_bytes()).collect::<Vec<_>>())
}

fn pn9() -> impl Iterator<Item = u8> + Clone {
    bits(&vectors("transport_blocks")["pn9_period"]).into_iter().cycle()
}

fn fill(block: &mut [u8], source: impl Iterator<Item = u8>) {
    block.iter_mut().zip(source).for_each(|(to, bit)| *to = bit);
}

fn channel(size: usize, blocks: usize, crc: Crc, coding: Coding, tti: Tti) -> TransportChannel {
    let name = format!("{blocks} of {size}");
    TransportChannel::new(
        &name,
        &[TransportFormat::new(blocks, size)],
        crc,
        coding,
        tti,
        RateMatchingAttribute::MAX,
    )
    .unwrap()
}

fn frame_size(reference: &ReferenceChannel) -> FrameSize {
    FrameSize::new(reference.spreading_factor.frame_symbols(), 1).unwrap()
}

fn speech() -> (Cctrch, FrameSize) {
    let reference = ReferenceChannel::dch(DchRate::Kbps12_2, ReferenceStandard::BaseStation);
    (reference.cctrch.clone(), frame_size(&reference))
}

/// The frames of a stream from `cfn` on, and the blocks of the TTIs that lie wholly in them.
fn stream(
    cctrch: &Cctrch,
    sizes: &[FrameSize],
    cfn: usize,
    mut data: impl FnMut(usize) -> Vec<u8>,
) -> (Vec<Vec<u8>>, Vec<Block>) {
    let (mut encoder, mut frames, mut blocks) = (Encoder::new(cctrch), Vec::new(), Vec::new());
    let length = |channel: usize| cctrch.channels()[channel].tti().frames();
    encoder.skip_to(cfn as u8);
    for (frame, &size) in sizes.iter().enumerate() {
        let mut bits = Vec::new();
        let fill = |channel, block: &mut [u8]| {
            block.copy_from_slice(&data(block.len()));
            if (cfn + frame).is_multiple_of(length(channel))
                && frame + length(channel) <= sizes.len()
            {
                blocks.push(Block {
                    channel,
                    crc_ok: true,
                    bits: block.to_vec(),
                    frame: frame as u64,
                });
            }
        };
        encoder.frame(Tfci::MIN, size, fill, &mut bits);
        frames.push(bits);
    }
    blocks.sort_by_key(|block| (block.frame as usize + length(block.channel), block.channel));
    (frames, blocks)
}

fn random_stream(cctrch: &Cctrch, sizes: &[FrameSize], cfn: usize) -> (Vec<Vec<u8>>, Vec<Block>) {
    let mut rng = rng(6);
    stream(cctrch, sizes, cfn, |size| random_bits(size, &mut rng))
}

fn decode(
    decoder: &mut Decoder,
    sizes: &[FrameSize],
    frames: &[Vec<u8>],
    esn0_db: f64,
) -> Vec<Block> {
    let (mut blocks, mut rng) = (Vec::new(), rng(7));
    for (&size, bits) in sizes.iter().zip(frames) {
        decoder.frame(Tfci::MIN, size, &noisy(bits, esn0_db, &mut rng), &mut blocks);
    }
    decoder.finish(&mut blocks);
    blocks
}

#[test]
fn segmentation_matches_the_vectors() {
    let pn9 = pn9();
    for (file, cases) in [("convolutional", "segmented"), ("turbo_encoder", "hashed")] {
        for case in list(&vectors(file)[cases]) {
            let rate = case["inverse_rate"].as_u64();
            let coding = rate.map_or(Coding::Turbo, |rate| format!("conv{rate}").parse().unwrap());
            let mut encoder =
                TtiEncoder::new(&channel(int(&case["size"]), 1, Crc::None, coding, Tti::MS_10), 0);
            encoder.encode(|block| fill(block, pn9.clone()));
            assert_eq!(sha256(encoder.coded()), case["sha256"]);
        }
    }
}

#[test]
fn reference_channels_match_the_vectors() {
    let (vectors, pn9) = (vectors("transport_blocks"), pn9());
    let cases = list(&vectors["uplink_hashed"]).iter().chain(list(&vectors["rach"]));
    for case in cases.chain([&vectors["uplink_12_2"]]) {
        let of_ue = case["standard"] == "25.101";
        let standard = if of_ue { ReferenceStandard::Ue } else { ReferenceStandard::BaseStation };
        let reference = match (case["kbps"].is_null(), int(&case["sf"])) {
            (true, 128) => ReferenceChannel::rach(RachBlock::Bits168),
            (true, _) => ReferenceChannel::rach(RachBlock::Bits360),
            (_, 64) => ReferenceChannel::dch(DchRate::Kbps12_2, standard),
            (_, 16) => ReferenceChannel::dch(DchRate::Kbps64, standard),
            (_, 8) => ReferenceChannel::dch(DchRate::Kbps144, standard),
            _ => ReferenceChannel::dch(DchRate::Kbps384, standard),
        };
        let chosen =
            reference.cctrch.choose_frame(Tfci::MIN, FrameSize::uplink(), PuncturingLimit::LOOSEST);
        assert_eq!(chosen, Ok(frame_size(&reference)));
        let (mut encoder, mut sources) =
            (Encoder::new(&reference.cctrch), [pn9.clone(), pn9.clone()]);
        for frame in list(&case["frames"]) {
            let mut sent = Vec::new();
            encoder.frame(
                Tfci::MIN,
                frame_size(&reference),
                |c, block| fill(block, &mut sources[c]),
                &mut sent,
            );
            assert!(sha256(&sent) == frame["physical"] || sent == bits(&frame["physical"]));
        }
    }
}

#[test]
fn the_boundary_is_found_from_any_frame_in_a_stream_of_any_length() {
    let (cctrch, size) = speech();
    for (cfn, length) in (0..4).flat_map(|cfn| [0, 1, 2, 3, 4, 5, 6, 7, 20].map(|n| (cfn, n))) {
        let sizes = vec![size; length];
        let (frames, sent) = random_stream(&cctrch, &sizes, cfn);
        assert_eq!(
            decode(&mut Decoder::new(&cctrch), &sizes, &frames, 5.0),
            sent,
            "{cfn} {length}"
        );
    }
}

#[test]
fn searching_costs_no_block_even_when_most_fail() {
    use {DchRate::*, ReferenceStandard::*};
    for (rate, standard, esn0_db) in [(Kbps12_2, Ue, -6.0), (Kbps64, BaseStation, -5.4)] {
        let reference = ReferenceChannel::dch(rate, standard);
        let (cctrch, sizes) = (&reference.cctrch, [frame_size(&reference); 200]);
        let (frames, _) = random_stream(cctrch, &sizes, 3);
        let told = decode(&mut Decoder::new(cctrch).at_cfn(3), &sizes, &frames, esn0_db);
        let good = told.iter().filter(|block| block.crc_ok).count();
        assert!(good > 5 && good < told.len() / 2, "{good} of {}", told.len());
        assert!(decode(&mut Decoder::new(cctrch), &sizes, &frames, esn0_db) == told);
    }
}

#[test]
fn zeros_decode_but_do_not_fix_the_boundary() {
    let ((cctrch, size), mut rng) = (speech(), rng(8));
    let (frames, sent) = stream(&cctrch, &[size; 100], 0, |size| vec![0; size]);
    assert_eq!(decode(&mut Decoder::new(&cctrch), &[size; 100], &frames, 0.0), sent);

    let mut sources = (0..).map(|block| block >= 20);
    let late_data =
        |size| if sources.next().unwrap() { random_bits(size, &mut rng) } else { vec![0; size] };
    let (frames, sent) = stream(&cctrch, &[size; 50], 1, late_data);
    assert_eq!(decode(&mut Decoder::new(&cctrch), &[size; 50], &frames, 0.0), sent);
}

#[test]
fn erasures_never_give_a_good_block() {
    let size = FrameSize::new(1200, 1).unwrap();
    let channels = vec![
        channel(0, 1, Crc::Bits8, Coding::ConvolutionalHalf, Tti::MS_10),
        channel(50, 1, Crc::None, Coding::ConvolutionalThird, Tti::MS_20),
        channel(200, 2, Crc::Bits16, Coding::Turbo, Tti::MS_40),
    ];
    let (mut decoder, mut blocks) = (Decoder::new(&Cctrch::new(channels).unwrap()), Vec::new());
    for soft in [&[][..], &[0.0; 1200], &[f32::NAN; 1200], &[1.0; 30]].repeat(4) {
        decoder.frame(Tfci::MIN, size, soft, &mut blocks);
    }
    decoder.finish(&mut blocks);
    assert!(blocks.len() > 16 && blocks.iter().all(|block| !block.crc_ok));
}

#[test]
fn a_moved_boundary_is_found_again_at_once_after_a_reset_and_soon_without() {
    let (cctrch, size) = speech();
    let sizes = [size; 120];
    let (before, _) = random_stream(&cctrch, &sizes, 0);
    let (after, mut sent) = random_stream(&cctrch, &sizes, 1);
    sent.iter_mut().for_each(|block| block.frame += 120);
    let mut decoder = Decoder::new(&cctrch);
    decode(&mut decoder, &sizes, &before, 5.0);
    assert!(decode(&mut decoder.clone(), &sizes, &after, 5.0).ends_with(&sent[55..]));
    decoder.reset(120);
    assert_eq!(decode(&mut decoder, &sizes, &after, 5.0), sent);
}

#[test]
fn a_frame_40_db_down_still_counts() {
    let cctrch = channel(200, 1, Crc::Bits16, Coding::ConvolutionalHalf, Tti::MS_40);
    let (cctrch, size) = (Cctrch::new(vec![cctrch]).unwrap(), FrameSize::new(150, 1).unwrap());
    let (frames, sent) = random_stream(&cctrch, &[size; 4], 0);
    let (mut decoder, mut blocks) = (Decoder::new(&cctrch).at_cfn(0), Vec::new());
    for (bits, gain) in frames.iter().zip([1e4, 1.0, 1.0, 1.0]) {
        let soft: Vec<_> = bits.iter().map(|&bit| gain * level(bit)).collect();
        decoder.frame(Tfci::MIN, size, &soft, &mut blocks);
    }
    assert_eq!(blocks, sent);
}

/// Of the blocks that are not decoded at `esn0_db`, those that pass their CRC, over the share of
/// 2⁻ⁿ that one try gives. `expected` of them pass at that share.
fn false_passes(channel: &TransportChannel, esn0_db: f64, told: bool, expected: usize) -> f64 {
    let cctrch = Cctrch::new(vec![channel.clone()]).unwrap();
    let size = FrameSize::new(channel.frame_bits(0), 1).unwrap();
    let (sizes, mut rng) = ([size; 64], rng(9));
    let (frames, sent) = random_stream(&cctrch, &sizes, 0);
    let mut decoder = if told { Decoder::new(&cctrch).at_cfn(0) } else { Decoder::new(&cctrch) };
    let (mut passed, mut undecoded, mut blocks) = (0, 0, Vec::new());
    while undecoded < expected << channel.crc().size() {
        for bits in &frames {
            decoder.frame(Tfci::MIN, size, &noisy(bits, esn0_db, &mut rng), &mut blocks);
        }
        decoder.finish(&mut blocks);
        decoder.reset(0);
        for block in blocks.drain(..).filter(|block| !sent.contains(block)) {
            undecoded += 1;
            passed += usize::from(block.crc_ok);
        }
    }
    passed as f64 / expected as f64
}

/// Noise alone, with and without a search for the TTI boundary, and signals too weak for most blocks.
fn assert_few_false_passes(crc: Crc, expected: usize) {
    for coding in [Coding::ConvolutionalThird, Coding::Turbo] {
        let channel = channel(40, 1, crc, coding, Tti::MS_40);
        for (esn0_db, told) in [(-60.0, true), (-60.0, false), (-7.5, true)] {
            let ratio = false_passes(&channel, esn0_db, told, expected);
            println!("{crc:?} {coding:?} at {esn0_db} dB, told: {told}: {ratio:.2}");
            assert!(ratio <= 2.0, "{crc:?} {coding:?} at {esn0_db} dB, told: {told}: {ratio}");
        }
    }
}

#[test]
fn an_undecodable_block_passes_8_bits_of_crc_at_most_once_in_128() {
    assert_few_false_passes(Crc::Bits8, 20);
}

#[test]
#[ignore = "takes ten minutes"]
fn false_passes_are_as_rare_for_the_longer_crcs() {
    assert_few_false_passes(Crc::Bits12, 40);
    assert_few_false_passes(Crc::Bits16, 12);
}

fn any_channel() -> impl Strategy<Value = TransportChannel> {
    let codings = vec![Coding::ConvolutionalHalf, Coding::ConvolutionalThird, Coding::Turbo];
    let size = prop_oneof![4 => 30..700_usize, 1 => 700..6000_usize];
    let crc = proptest::sample::select(vec![0, 8, 12, 16, 24]);
    (size, 1..4_usize, crc, proptest::sample::select(codings), 0..4).prop_map(
        |(size, blocks, crc, coding, doublings)| {
            let tti = Tti::from_ms(10_usize << doublings).unwrap();
            channel(size, blocks, Crc::new(crc).unwrap(), coding, tti)
        },
    )
}

proptest! {
    #![proptest_config(seeded(100))]
    #[test]
    fn any_channels_survive_normal_and_compressed_frames(
        channels in proptest::collection::vec(any_channel(), 1..4),
        slots in proptest::collection::vec(prop_oneof![Just(15), 13..15_usize], 24),
        cfn in 0..256_usize,
    ) {
        let Ok(cctrch) = Cctrch::new(channels) else { return Ok(()) };
        let limit = PuncturingLimit::new(0.9).unwrap();
        let Ok(normal) = cctrch.choose_frame(Tfci::MIN, FrameSize::uplink(), limit) else { return Ok(()) };
        let size = |slots| FrameSize::new(normal.bits_per_code() * slots / 15, normal.codes());
        let sizes: Vec<_> = slots.into_iter().map(|slots| size(slots).unwrap()).collect();
        let (frames, sent) = random_stream(&cctrch, &sizes, cfn);
        prop_assert!(decode(&mut Decoder::new(&cctrch), &sizes, &frames, 8.0) == sent);
    }
}
