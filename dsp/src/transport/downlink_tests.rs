//! The downlink's chain and format sets: against other people's bits, and from encoder to decoder.

use super::*;
use crate::bits::{from_hex, level};
use crate::fec::{Crc, random_bits};
use crate::pattern::Pattern;
use crate::testing::formats::{any_set, sequence, speech};
use crate::testing::{bits, int, list, rng, seeded, sha256, shared_json, vectors};
use proptest::prelude::*;
use rand::RngExt;
use rand_distr::StandardNormal;

fn channel(
    name: &str,
    formats: &[(usize, usize)],
    crc: Crc,
    coding: Coding,
    rm: u16,
) -> TransportChannel {
    let formats: Vec<_> =
        formats.iter().map(|&(blocks, size)| TransportFormat::new(blocks, size)).collect();
    let attribute = RateMatchingAttribute::new(rm).unwrap();
    TransportChannel::new(name, &formats, crc, coding, Tti::MS_10, attribute).unwrap()
}

fn tfci(number: u16) -> Tfci {
    Tfci::new(number).unwrap()
}

#[test]
fn the_reference_channels_match_the_vectors() {
    let rates = [DchRate::Kbps12_2, DchRate::Kbps64, DchRate::Kbps144, DchRate::Kbps384];
    for (case, rate) in list(&vectors("hspa_model")["downlink_rmc"]).iter().zip(rates) {
        let size = FrameSize::new(int(&case["frame_bits"]), 1).unwrap();
        let cctrch = DownlinkCctrch::new(rate.downlink(), Positions::Fixed, size).unwrap();
        let (mut encoder, mut sent) = (Encoder::downlink(&cctrch), Vec::new());
        let mut data = [Pattern::pn9().stream(), Pattern::pn9().stream()];
        (0..4)
            .for_each(|_| encoder.frame(tfci(3), size, |c, block| data[c].fill(block), &mut sent));
        assert_eq!(sha256(sent), case["sha256"], "{rate:?}");
    }
}

#[test]
fn a_speech_channel_matches_texas_instruments_data() {
    let Some(known) = shared_json("vectors/ti_bcp.json") else { return };
    let cases = list(&known["downlink_dch"]["channels"]);
    let channels = cases.iter().enumerate().map(|(index, case)| {
        let format = |pair: &serde_json::Value| TransportFormat::new(int(&pair[0]), int(&pair[1]));
        let formats: Vec<_> = list(&case["formats"]).iter().map(format).collect();
        let (crc, tti) =
            (Crc::new(int(&case["crc"])), Tti::from_ms(10 * int::<usize>(&case["frames"])));
        let coding = case["coding"].as_str().unwrap().parse().unwrap();
        TransportChannel::new(&index.to_string(), &formats, crc?, coding, tti?, int(&case["rm"]))
    });
    let cctrch = Cctrch::new(channels.map(Result::unwrap).collect()).unwrap();
    let size = FrameSize::new(510, 1).unwrap();
    let mut encoder =
        Encoder::downlink(&DownlinkCctrch::new(cctrch, Positions::Fixed, size).unwrap());
    let mut blocks: Vec<_> =
        cases.iter().map(|case| case["blocks"].as_array().unwrap().iter()).collect();
    for frame in list(&known["downlink_dch"]["frames"]) {
        let mut sent = Vec::new();
        let fill =
            |c: usize, block: &mut [u8]| block.copy_from_slice(&bits(blocks[c].next().unwrap()));
        encoder.frame(tfci(13), size, fill, &mut sent);
        assert_eq!(
            String::from_iter(sent.iter().map(|&bit| ['0', '1', 'x'][usize::from(bit)])),
            *frame
        );
    }
}

#[test]
fn a_fach_matches_another_base_stations_bits() {
    let Some(known) = shared_json("captures/openbts-downlink.json") else { return };
    let fach = channel("fach", &[(0, 360), (1, 360)], Crc::Bits12, Coding::ConvolutionalHalf, 256);
    let size = FrameSize::new(1080, 1).unwrap();
    let cctrch = DownlinkCctrch::new(Cctrch::new(vec![fach]).unwrap(), Positions::Flexible, size);
    let mut encoder = Encoder::downlink(&cctrch.unwrap());
    for case in list(&known["fach"]) {
        let (hex, mut sent) =
            (|key: &str| from_hex(case[key].as_str().unwrap()).unwrap(), Vec::new());
        encoder.frame(
            tfci(1),
            size,
            |_, block| block.copy_from_slice(&hex("transport_block_hex")),
            &mut sent,
        );
        assert_eq!(sent, hex("data_bits_hex"));
    }
}

#[test]
fn flexible_positions_give_the_lengths_of_a_real_networks_paging_channel() {
    let channels = vec![
        channel("pch", &[(0, 240), (1, 240)], Crc::Bits16, Coding::ConvolutionalHalf, 230),
        channel(
            "fach",
            &[(0, 168), (1, 168), (2, 168)],
            Crc::Bits16,
            Coding::ConvolutionalHalf,
            220,
        ),
        channel("data", &[(0, 360), (1, 360)], Crc::Bits16, Coding::Turbo, 130),
    ];
    let cctrch = Cctrch::with_combinations(channels, &[0, 1, 2, 3, 4, 6]).unwrap();
    assert_eq!((cctrch.tfis(tfci(5)), cctrch.ctfc(tfci(5))), (&[0, 0, 1][..], 6));
    let downlink =
        DownlinkCctrch::new(cctrch, Positions::Flexible, FrameSize::new(1080, 1).unwrap()).unwrap();
    assert_eq!([0, 1, 2, 3, 4, 5].map(|n| downlink.places(tfci(n))), [0, 636, 444, 1080, 868, 778]);
}

#[test]
fn impossible_sets_are_refused_with_their_rule() {
    let refusal = |numbers: &[u16]| {
        let sequence =
            TfciSequence::new(&Vec::from_iter(numbers.iter().map(|&n| tfci(n)))).unwrap();
        speech().check_sequence(&sequence).unwrap_err().to_string()
    };
    assert!(refusal(&[6]).contains("below 6, the number of combinations"));
    assert!(refusal(&[2, 1]).contains("\"class-a\" keeps its format throughout each TTI of 20 ms"));
    assert!(refusal(&[5, 5, 2, 2]).contains("at frame 2, but must be such that \"dcch\""));
    let small = DownlinkCctrch::new(speech(), Positions::Fixed, FrameSize::new(150, 1).unwrap());
    assert!(small.unwrap_err().to_string().contains("code rate above 1"));
    let channels = speech().channels().to_vec();
    for ctfcs in [&[24][..], &[1, 1], &[0], &[]] {
        assert!(Cctrch::with_combinations(channels.clone(), ctfcs).is_err(), "{ctfcs:?}");
    }
}

/// Sends 48 frames from frame `first` through noise of this `deviation`, and compares the blocks.
fn assert_round_trip(
    cctrch: &DownlinkCctrch,
    size: FrameSize,
    blind: bool,
    seed: u64,
    deviation: f32,
) {
    let (set, mut rng) = (cctrch.cctrch(), rng(seed));
    let (tfcis, first) = (sequence(set, &mut rng), rng.random_range(0..8));
    let (mut encoder, mut decoder) = (Encoder::downlink(cctrch), Decoder::downlink(cctrch));
    let (mut sent, mut received) = (Vec::new(), Vec::new());
    for frame in 0..48_u64 {
        let (tfci, mut bits) = (tfcis.at(frame as i64), Vec::new());
        let fill = |channel: usize, block: &mut [u8]| {
            block.copy_from_slice(&random_bits(block.len(), &mut rng));
            let whole = |frame| Block { channel, crc_ok: true, bits: block.to_vec(), frame };
            sent.extend(frame.checked_sub(first).map(whole));
        };
        encoder.frame(tfci, size, fill, &mut bits);
        let value = |&bit: &u8| if bit == DTX { 0.0 } else { level(bit) };
        let noisy = |value| value + deviation * rng.sample::<f32, _>(StandardNormal);
        let soft: Vec<f32> = bits.iter().map(value).map(noisy).collect();
        let levels = FormatHint::Blind { noise: deviation * deviation, bit_energy: 1.0 };
        if frame >= first {
            decoder.frame(if blind { levels } else { tfci.into() }, size, &soft, &mut received);
        }
    }
    decoder.finish(&mut received);
    let frames = |block: &Block| set.channels()[block.channel].tti().frames() as u64;
    sent.sort_by_key(|block| (block.frame + frames(block), block.channel));
    assert!(received == sent, "seed {seed}: {} of {} blocks", received.len(), sent.len());
}

#[test]
fn speech_needs_no_tfci_with_fixed_positions() {
    let size = FrameSize::new(510, 1).unwrap();
    let cctrch = DownlinkCctrch::new(speech(), Positions::Fixed, size).unwrap();
    (0..20).for_each(|seed| assert_round_trip(&cctrch, size, true, seed, 0.4));
}

proptest! {
    #![proptest_config(seeded(60))]
    #[test]
    fn any_set_survives_either_positions(set in any_set(), fixed: bool, codes in 1..3_usize, seed: u64) {
        let size = FrameSize::new(2100, codes).unwrap();
        let positions = if fixed { Positions::Fixed } else { Positions::Flexible };
        let cctrch = DownlinkCctrch::new(set, positions, size).unwrap();
        assert_round_trip(&cctrch, size, false, seed, 0.2);
    }
}
