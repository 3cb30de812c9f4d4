//! SIB 5 and SIB 7, both ways.

use super::{absorbed, block};
use crate::band::{Channel, Link};
use crate::bits::from_hex;
use crate::broadcast::*;
use crate::codes::{Ovsf, PrimaryCode, Signature, SpreadingFactor};
use crate::fec::Crc;
use crate::physical::downlink::SccpchFormat;
use crate::physical::{CombinationGains, Prach};
use crate::testing::{list, seeded, shared_json};
use crate::time::Sfn;
use crate::transport::bch::recorded_blocks;
use crate::transport::{
    Cctrch, Coding, Positions, RateMatchingAttribute, Tfci, TransportChannel, TransportFormat, Tti,
};
use proptest::prelude::*;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Random;

/// A commercial network's SIB 5. The values that the tests expect are as pycrate reads them.
const SIB5: &str = "a3400e803fc0ffff04843c0a4302a0060003237cac579841fc00000fd6f299c000090e2405990202802\
                    2190ca003011172b12001e21805b6c68010c22502c801ac217a00";

fn commercial() -> CommonChannels {
    absorbed(BlockType::SIB5, from_hex(SIB5).unwrap()).common_channels.unwrap()
}

fn heard(broadcaster: &Broadcaster, first: Sfn, frames: usize) -> SystemInformation {
    let mut reader = Reader::default();
    for frame in (0..frames as i64).step_by(2) {
        reader.push(&broadcaster.block(first.offset(frame)));
    }
    reader.information().clone()
}

/// Each channel as `name blocks×bits… TTI CRC coding attribute`, and then the CTFCs.
fn summary(set: &Cctrch) -> String {
    let channel = |c: &TransportChannel| {
        let formats = c.formats().iter().map(|f| format!("{}×{} ", f.blocks, f.block_size));
        let (formats, ms) = (String::from_iter(formats), 10 * c.tti().frames());
        format!("{} {formats}{ms} {} {} {}; ", c.name(), c.crc().size(), c.coding(), c.attribute())
    };
    let ctfcs = Vec::from_iter(set.tfcis().map(|tfci| set.ctfc(tfci)));
    format!("{}{ctfcs:?}", String::from_iter(set.channels().iter().map(channel)))
}

#[test]
fn a_commercial_sib_5_is_read_whole() {
    let read = commercial();
    let expected = RandomAccess {
        signatures: Signature::all().take(8).collect(),
        service_classes: vec![AccessServiceClass::whole(8)],
        class_mapping: [0; 7],
        ..RandomAccess::default()
    };
    assert_eq!(read.prachs, [expected]);
    assert_eq!(summary(&read.prachs[0].transport), "rach 1×168 1×360 20 16 conv2 1; [0, 1]");
    assert_eq!((read.aich_offset_db, read.pich_offset_db), (-6, -7));
    let [sccpch] = &read.sccpchs[..] else { panic!("{read:?}") };
    let expected = "pch 0×240 1×240 10 16 conv2 230; fach 0×168 1×168 2×168 10 16 conv2 220; \
                    fach2 0×360 1×360 10 16 turbo 130; [0, 1, 2, 3, 4, 6]";
    assert_eq!(summary(&sccpch.transport), expected);
    assert_eq!((sccpch.code.to_string(), sccpch.timing_offset), ("C(64,1)".into(), 50));
    assert_eq!(SccpchFormat::announced(sccpch), SccpchFormat::new(8));
    assert_eq!((sccpch.positions, sccpch.fachs()), (Positions::Flexible, 1..3));
    assert_eq!(sccpch.pich, Some(Pich { code: 3, indicators: 36, sttd: false }));
}

#[test]
fn its_prach_is_written_in_the_same_bits() {
    let (theirs, ours) = (from_hex(SIB5).unwrap(), commercial().write().unwrap());
    // Bit 2 says that theirs has extensions, and their S-CCPCH numbers its channels otherwise.
    assert_eq!(ours[3..340], theirs[3..340]);
}

#[test]
fn recorded_blocks_are_repeated_on_their_own_schedule() {
    let Some(blocks) = recorded_blocks() else { return };
    let blocks = Vec::from_iter(blocks[..64].iter().map(|(block, _)| *block));
    let broadcaster = Broadcaster::repeating(&blocks).unwrap();
    assert!(blocks.iter().all(|block| broadcaster.block(sfn(block)) == *block));
    assert_eq!(heard(&broadcaster, Sfn::MIN, 128).common_channels, Some(commercial()));
}

#[test]
fn the_sib_5_of_openbts_is_read_whole() {
    let Some(sent) = shared_json("captures/openbts-downlink.json") else { return };
    let mut reader = Reader::default();
    for entry in list(&sent["bch"]) {
        reader.push(&block(entry["hex"].as_str().unwrap()));
    }
    let read = reader.information().common_channels.clone().unwrap();
    let (prach, own) = (&read.prachs[0], read.prachs[0].resources(0, 1));
    assert_eq!((own.signatures, own.sub_channels), (vec![Signature::new(13).unwrap()], vec![1]));
    assert_eq!(summary(&prach.transport), "rach 1×256 2×256 10 16 conv2 256; [0, 1]");
    let gains = GainFactors::Signalled { beta_c: 15, beta_d: 15 };
    assert_eq!(prach.powers, [MessagePower { gains, offset_db: 2 }; 2]);
    assert_eq!((prach.ramp_db, prach.max_preambles, prach.max_cycles), (1, 64, 32));
    assert_eq!((prach.aich_code, prach.aich_timing, &prach.backoff_frames), (2, 1, &(0..=50)));
    let [paging, fach] = &read.sccpchs[..] else { panic!("{read:?}") };
    assert!(paging.fachs().is_empty());
    assert_eq!((fach.code.to_string(), fach.positions), ("C(64,2)".into(), Positions::Fixed));
    assert_eq!(summary(&fach.transport), "fach 0×360 1×360 10 12 conv2 256; [0, 1]");
    assert!(reader.information().uplink_load.is_some());
}

#[test]
fn an_access_class_has_its_part_of_the_prach() {
    let class = |signature_indices, sub_channel_mask| AccessServiceClass {
        signature_indices,
        sub_channel_mask,
    };
    let mut access = RandomAccess {
        signatures: Signature::all().step_by(3).collect(),
        service_classes: vec![
            class(0..=0, 0b1001),
            class(1..=2, 2),
            class(0..=5, 15),
            class(0..=5, 15),
        ],
        persistence_scaling: vec![0.5],
        class_mapping: [1, 0, 2, 3, 3, 3, 3],
        ..RandomAccess::default()
    };
    let own = access.resources(4, 3);
    assert_eq!(Vec::from_iter(own.signatures.iter().map(|s| s.get())), [3, 6]);
    assert_eq!(own.sub_channels, [1, 5, 9]);
    assert_eq!(
        [4, 10, 11, 15].map(|class| access.resources(class, 3).persistence),
        [0.25, 1.0, 0.125, 0.125]
    );
    assert_eq!(access.resources(10, 1).sub_channels, [0, 3, 4, 7, 8, 11]);
    access.aich_timing = 0;
    assert_eq!(access.resources(10, 1).sub_channels, [0, 3, 6, 9]);
}

#[test]
fn computed_gains_follow_the_bits_of_a_frame() {
    let mut access = RandomAccess::default();
    access.powers[0].gains = GainFactors::Computed(Tfci::new(1).unwrap());
    let prach = Prach::announced(&access, PrimaryCode::new(3).unwrap()).unwrap();
    let CombinationGains::Signalled(gains) = &prach.config().combinations.gains else { panic!() };
    // 192 bits against 384: 15/10 over the root of 2 is 15/14.1.
    assert_eq!((gains[0].control().get(), gains[1].control().get()), (14, 10));
    assert_eq!(prach.config().scrambling_code.get(), 48);
}

#[test]
fn sib_5bis_moves_the_uplink_to_band_iv() {
    let downlink = Channel::nearest(2140e6, Link::Downlink).unwrap();
    let uplink =
        |block_type| absorbed(block_type, from_hex(SIB5).unwrap()).uplink(downlink).unwrap();
    assert_eq!((uplink(BlockType::SIB5).uarfcn(), uplink(BlockType::SIB5BIS).hz()), (9750, 1740e6));
}

fn any_channel(name: &str, random: &mut Random) -> TransportChannel {
    let format = |index| {
        let size = [48, 168, 296, 312, 360, 1320, 1384, 4968][random.random_range(0..8)];
        TransportFormat::new(
            [1, 0, 2, 17, 18][if index == 0 { 0 } else { random.random_range(0..5) }],
            size,
        )
    };
    let mut formats: Vec<_> = (0..3).map(format).collect();
    formats.truncate(random.random_range(1..=3));
    let crc = Crc::new([0, 8, 12, 16, 24][random.random_range(0..5)]).unwrap();
    let coding = [Coding::ConvolutionalHalf, Coding::ConvolutionalThird, Coding::Turbo]
        [random.random_range(0..3)];
    let tti = Tti::from_ms(10 << random.random_range(0..4)).unwrap();
    let attribute = RateMatchingAttribute::new(random.random_range(1..=256)).unwrap();
    TransportChannel::new(name, &formats, crc, coding, tti, attribute).unwrap()
}

fn any_prach(random: &mut Random) -> RandomAccess {
    let transport = Cctrch::new(vec![any_channel("rach", random)]).unwrap();
    let power = |tfci: Tfci| MessagePower {
        gains: match tfci > Tfci::MIN && random.random() {
            true => GainFactors::Computed(Tfci::MIN),
            false => GainFactors::Signalled { beta_c: random.random_range(0..16), beta_d: 15 },
        },
        offset_db: random.random_range(-5..=10),
    };
    let powers = transport.tfcis().map(power).collect();
    let (signatures, classes) = (random.random_range(1..=8), random.random_range(1..=8));
    let class = |_| AccessServiceClass {
        signature_indices: random.random_range(0..signatures)..=signatures - 1,
        sub_channel_mask: random.random_range(0..16),
    };
    RandomAccess {
        service_classes: (0..classes).map(class).collect(),
        signatures: Signature::all()
            .skip(random.random_range(0..8))
            .take(signatures.into())
            .collect(),
        sub_channels: (0..12).filter(|&number| number == 5 || random.random()).collect(),
        code_index: random.random_range(0..16),
        min_spreading_factor: SpreadingFactor::of(32 << random.random_range(0..4)),
        puncturing_limit: f64::from(40 + 4 * random.random_range(0..16)) / 100.0,
        transport,
        powers,
        persistence_scaling: vec![
            f64::from(random.random_range(2..=9)) / 10.0;
            random.random_range(1..=6)
        ],
        class_mapping: std::array::from_fn(|_| random.random_range(0..classes)),
        cpich_power_dbm: random.random_range(-10..=50),
        constant_db: random.random_range(-35..=-10),
        ramp_db: random.random_range(1..=8),
        max_preambles: random.random_range(1..=64),
        max_cycles: random.random_range(1..=32),
        backoff_frames: random.random_range(0..=25)..=random.random_range(25..=50),
        aich_code: random.random(),
        aich_sttd: random.random(),
        aich_timing: random.random_range(0..2),
    }
}

fn any_sccpch(random: &mut Random) -> SecondaryCcpch {
    let pich = Pich {
        code: random.random(),
        indicators: 18 << random.random_range(0..4),
        sttd: random.random(),
    };
    let pich = Some(pich).filter(|_| random.random());
    let names = ["pch", "fach", "fach2"].into_iter().skip(pich.is_none().into());
    let channels =
        names.take(random.random_range(1..=3)).map(|name| any_channel(name, random)).collect();
    let factor = SpreadingFactor::of(4 << random.random_range(0..7));
    SecondaryCcpch {
        code: Ovsf::of(factor, random.random_range(0..factor.chips())),
        scrambling: random.random_range(0..16i64).try_into().unwrap(),
        sttd: random.random(),
        has_pilots: random.random(),
        has_tfci: random.random(),
        timing_offset: random.random_range(0..150),
        transport: Cctrch::new(channels).unwrap(),
        positions: if random.random() { Positions::Fixed } else { Positions::Flexible },
        pich,
    }
}

proptest! {
    #![proptest_config(seeded(300))]
    #[test]
    fn one_period_gives_back_all_that_was_sent(
        seed: u64, prachs in 1..=5usize, sccpchs in 1..=3usize, first in 0..2048i64, barred: bool,
    ) {
        let random = &mut Random::seed_from_u64(seed);
        let channels = CommonChannels {
            aich_offset_db: random.random_range(-22..=5),
            pich_offset_db: random.random_range(-10..=5),
            transmit_diversity: random.random(),
            prachs: (0..prachs).map(|_| any_prach(random)).collect(),
            sccpchs: (0..sccpchs).map(|_| any_sccpch(random)).collect(),
        };
        // As many levels as there can be, since SIB 7 must fit beside the MIB.
        let persistence_levels = (0..16).map(|_| random.random_range(1..=8)).collect();
        let load = UplinkLoad { interference_dbm: random.random_range(-110..=-70), persistence_levels };
        let sent = Broadcast {
            barred,
            max_uplink_power_dbm: random.random_range(-50..=33),
            access: Some((channels, load)),
            ..Broadcast::new("310-410".parse().unwrap(), CellIdentity::MAX)
        };
        let broadcaster = Broadcaster::of(&sent).unwrap();
        let read = heard(&broadcaster, Sfn::MIN.offset(2 * first), broadcaster.period_frames());
        prop_assert_eq!(read.common_channels.zip(read.uplink_load), sent.access);
        let selection = read.selection.unwrap();
        prop_assert_eq!((selection.barred, selection.max_uplink_power_dbm), (barred, sent.max_uplink_power_dbm));
        prop_assert_eq!((read.plmn, read.lac), (Some(sent.plmn), Some(1)));
        for entry in &read.schedule {
            // The segments step over the MIBs.
            let start = Sfn::MIN.offset((entry.period_frames + entry.first_frame) as i64);
            let between = (0..).map(|tti| start.offset(2 * tti)).filter(|&sfn| sfn == start || sfn.get() % 8 != 0);
            let mut reader = Reader::default();
            between.take(entry.segments).for_each(|sfn| drop(reader.push(&broadcaster.block(sfn))));
            prop_assert!(reader.information().received.contains(&entry.block_type));
            prop_assert!(entry.period_frames <= 32 || read.schedule[2].segments > 11);
        }
    }
}
