use super::*;
use crate::codes::{CodeOffset, PreambleScrambling, SpreadingFactor, UplinkCode, UplinkScrambling};
use crate::pattern::Pattern;
use crate::physical::{
    AichTiming, Beta, Dpch, DpchConfig, Gains, MessageLength, Pcpch, PcpchConfig,
};
use crate::transport::{RachBlock, ReferenceChannel, Tfci};
use crate::tx::{DpchSignal, PcpchSignal};

fn pn9(count: usize) -> Vec<u8> {
    let mut bits = vec![0; count];
    Pattern::pn9().stream().fill(&mut bits);
    bits
}

fn rach(block: RachBlock) -> Prach {
    let reference = ReferenceChannel::rach(block);
    let config = PrachConfig {
        length: MessageLength::Ms20,
        spreading_factor: reference.spreading_factor,
        gains: Gains::new(Beta::new(reference.beta_c).unwrap(), Beta::MAX).unwrap(),
        tfci: reference.tfci,
        transport: Some(reference.cctrch),
        ..PrachConfig::default()
    };
    Prach::new(config).unwrap()
}

#[test]
fn only_the_last_ramped_preamble_has_a_message_which_may_end_with_the_stream() {
    for (timing, factor, number, snr_db) in [(0, 32, 0, 300.0), (1, 256, 15, -5.0), (0, 64, 6, 3.0)]
    {
        let config = PrachConfig {
            aich_timing: AichTiming::new(timing).unwrap(),
            spreading_factor: SpreadingFactor::of(factor),
            tfci: Tfci::new(613).unwrap(),
            ..PrachConfig::default()
        };
        let channel = Prach::new(config).unwrap();
        let sources = [source(random_access(&channel, number, 3, true), 0.0, 0)];
        let end = sources[0].end().unwrap();
        let samples = Air::new("static", 1, snr_db, -3100.0).carry(&sources, end);
        let accesses = receive_plainly(&channel, &samples);
        let messages: Vec<_> = accesses.iter().map(|access| access.message.as_ref()).collect();
        let [None, None, Some(message)] = messages[..] else { panic!("{accesses:?}") };
        assert_eq!(message.bits, pn9(38_400 / usize::from(factor)));
        assert_eq!(message.tfcis[0], channel.config().tfci);
        assert!((message.start_chip - (end - 38_400) as f64).abs() < 0.2);

        let receiver =
            AccessReceiver::new(&AccessChannel::Prach(channel.clone()), &AccessOptions::default())
                .unwrap();
        assert_eq!(receive(receiver, &samples, 1001), accesses);
        let cut = [samples[0][..samples[0].len() - 9000].to_vec()];
        assert_eq!(receive_plainly(&channel, &cut)[2].message, None);
    }
}

#[test]
fn two_overlapping_blocks_pass_beside_eight_users() {
    let channel = rach(RachBlock::Bits360);
    let user = |n: u32| {
        let scrambling = UplinkScrambling::long(UplinkCode::new(n).unwrap());
        let dpch = Dpch::new(DpchConfig { scrambling, ..DpchConfig::default() }).unwrap();
        source(Signal::Dpch(DpchSignal::new(dpch)), 0.0, 0)
    };
    for delay in [0, 5120] {
        let mut sources: Vec<_> = (0..8).map(user).collect();
        sources.push(source(random_access(&channel, 2, 1, true), 0.0, 0));
        sources.push(source(random_access(&channel, 11, 1, true), 0.0, delay));
        let samples = Air::new("static", 1, 300.0, 0.0).carry(&sources, 100_000);
        let accesses = receive_plainly(&channel, &samples);
        assert_eq!(accesses.len(), 2, "{accesses:?}");
        for access in accesses {
            let block = &access.message.unwrap().blocks[0];
            assert!(block.crc_ok && block.bits == pn9(360));
        }
    }
}

#[test]
fn a_block_passes_through_fading_with_a_wrong_clock() {
    let channel = rach(RachBlock::Bits168);
    let sources = [source(random_access(&channel, 9, 1, true), 0.0, 3000)];
    for (seed, name) in (0..).zip(["case2", "case3", "case4"]) {
        let air = Air { seed, ppm: 10.0, ..Air::new(name, 2, -12.0, 4500.0) };
        let accesses = receive_plainly(&channel, &air.carry(&sources, 96_000));
        assert_eq!(accesses.len(), 1, "{name}: {accesses:?}");
        assert!(accesses[0].message.as_ref().unwrap().blocks[0].crc_ok, "{name}");
    }
}

#[test]
fn a_packet_access_gives_both_signatures_and_each_frames_factor() {
    let plain = PcpchConfig { frames: 3, ..PcpchConfig::default() };
    let late =
        PreambleScrambling::new(plain.scrambling_code).with_offset(CodeOffset::AFTER_PREAMBLE);
    let short = UplinkScrambling::Short(plain.scrambling_code.into());
    for (config, signatures, factors) in [
        (plain.clone(), [3, 9], [16, 16, 64]),
        (PcpchConfig { power_control_preamble: false, ..plain.clone() }, [2, 2], [4, 256, 256]),
        (PcpchConfig { message_scrambling: short, ..plain.clone() }, [0, 1], [8, 32, 128]),
        (
            PcpchConfig { cd_scrambling: late, codes_by_signature: true, ..plain },
            [13, 4],
            [4, 8, 64],
        ),
    ] {
        let channel = Pcpch::new(config).unwrap();
        let sent = PcpchSignal {
            access: Access {
                signature: signature(signatures[0]),
                preambles: 2,
                ..Access::default()
            },
            cd_signature: signature(signatures[1]),
            spreading_factors: factors.map(SpreadingFactor::of).to_vec(),
            ..PcpchSignal::new(channel.clone())
        };
        let sources = [source(Signal::Pcpch(sent.clone()), 0.0, 0)];
        let samples = Air::new("static", 1, 20.0, 900.0).carry(&sources, sources[0].end().unwrap());
        let mut receiver =
            AccessReceiver::new(&AccessChannel::Pcpch(channel.clone()), &AccessOptions::default())
                .unwrap();
        let mut accesses = Vec::new();
        samples[0].chunks(9999).for_each(|block| receiver.process(&[block], &mut accesses));
        receiver.finish(&mut accesses);
        let [first, last] = &accesses[..] else { panic!("{signatures:?}: {accesses:?}") };
        assert!(first.cd_preamble.is_none() && first.message.is_none());
        let found = [last.preamble, last.cd_preamble.unwrap()].map(|p| p.signature.get());
        assert_eq!((found, last.preamble.start_chip.round()), (signatures, 15_360.0));
        let message = last.message.as_ref().unwrap();
        assert_eq!(message.spreading_factors, sent.spreading_factors);
        assert_eq!(message.bits, pn9(factors.map(|f| 38_400 / usize::from(f)).iter().sum()));
    }
}

#[test]
fn data_that_share_the_control_parts_code_keep_their_factor() {
    let config = PcpchConfig { codes_by_signature: true, ..PcpchConfig::default() };
    let channel = Pcpch::new(config).unwrap();
    for (number, factor, word) in
        [(0, 8, 0xc0ffee), (5, 4, 0xc0ffee), (10, 16, 0xf0ff80), (0, 32, 0xfffffe)]
    {
        let pattern: Vec<_> = (0..24).rev().map(|place| (word >> place & 1) as u8).collect();
        let mut sent = PcpchSignal {
            access: Access { signature: signature(number), ..Access::default() },
            spreading_factors: vec![SpreadingFactor::of(factor)],
            ..PcpchSignal::new(channel.clone())
        };
        sent.payload.data = Pattern::repeat(&pattern).unwrap();
        let sources = [source(Signal::Pcpch(sent.clone()), 0.0, 0)];
        let samples = Air::new("static", 1, 30.0, 0.0).carry(&sources, sources[0].end().unwrap());
        let mut receiver =
            AccessReceiver::new(&AccessChannel::Pcpch(channel.clone()), &AccessOptions::default())
                .unwrap();
        let mut accesses = Vec::new();
        receiver.process(&[&samples[0]], &mut accesses);
        receiver.finish(&mut accesses);
        let message = accesses[0].message.as_ref().unwrap();
        assert_eq!(message.spreading_factors, sent.spreading_factors);
        assert_eq!(message.bits, pattern.repeat(1600 / usize::from(factor)));
    }
}
