//! Against recorded cells, and against blocks that pycrate made from the standard's ASN.1.

mod access;

use super::*;
use crate::bits::{from_hex, pack, to_hex};
use crate::testing::{int, list, seeded, sha256, shared_json};
use crate::time::Sfn;
use crate::transport::bch::{BLOCK_BITS, recorded_blocks};
use proptest::prelude::*;

fn block(hex: &str) -> [u8; BLOCK_BITS] {
    *from_hex(&format!("{hex:0<62}")).unwrap().first_chunk().unwrap()
}

fn absorbed(block_type: BlockType, bits: Vec<u8>) -> SystemInformation {
    let mut information = SystemInformation::default();
    information.absorb(&InformationBlock { block_type, bits, segments: 1 });
    information
}

#[test]
fn a_least_cell_sends_the_blocks_that_pycrate_makes() {
    let broadcaster = Broadcaster::new(Plmn::default(), CellIdentity::new(65_537).unwrap());
    let expected = [
        "000e004300004021000028806",
        "002e014504000508500b101014",
        "004e03450004000480c004329c",
        "006",
    ];
    for frame in 0..8 {
        let sent = broadcaster.block(Sfn::new(frame).unwrap());
        assert_eq!(to_hex(&sent), to_hex(&block(expected[usize::from(frame / 2)])));
    }
}

#[test]
fn any_80_ms_of_a_generated_cell_say_whose_it_is() {
    let plmn = "310-410".parse().unwrap();
    let (broadcaster, mut reader) = (Broadcaster::new(plmn, CellIdentity::MAX), Reader::default());
    for frame in [4092, 4094, 0, 2].map(|frame| Sfn::new(frame).unwrap()) {
        assert_eq!(sfn(&broadcaster.block(frame)), frame);
        reader.push(&broadcaster.block(frame));
    }
    let read = reader.information();
    assert_eq!((read.plmn, read.cell_identity), (Some(plmn), Some(CellIdentity::MAX)));
    assert_eq!((read.lac, read.rac), (Some(1), Some(1)));
}

#[test]
fn the_recorded_cell_is_read_in_full_and_keeps_to_its_schedule() {
    let (Some(blocks), Some(truth)) = (recorded_blocks(), shared_json("captures/truth.json"))
    else {
        return;
    };
    let bytes: Vec<_> = blocks.iter().flat_map(|(block, _)| pack(block)).collect();
    assert_eq!(sha256(bytes), truth["recordings"][4]["all_blocks_sha256"]);
    let mut reader = Reader::default();
    for (tti, (block, _)) in (0..).zip(&blocks) {
        assert_eq!(sfn(block), Sfn::MIN.offset(2778 + 2 * tti));
        for whole in reader.push(block).iter().filter(|whole| whole.segments == 1) {
            let schedule = &reader.information().schedule;
            for entry in schedule.iter().filter(|entry| entry.block_type == whole.block_type) {
                assert_eq!(usize::from(sfn(block).get()) % entry.period_frames, entry.first_frame);
            }
        }
    }
    let read = reader.information();
    let names: Vec<_> = read.received.iter().map(BlockType::to_string).collect();
    assert_eq!(names[..8], ["MIB", "SIB 1", "SIB 2", "SIB 3", "SIB 5", "SIB 7", "SIB 11", "SB 1"]);
    // 72 bits of type 31 follow the last segment of SIB 5.
    assert_eq!(names[8..], ["later SIB"]);
    assert!(read.schedule.iter().map(|entry| &entry.block_type).eq(&read.received[1..8]));
    assert_eq!(read.plmn, "460-01".parse().ok());
    assert_eq!((read.lac, read.rac), (Some(0xD11D), Some(1)));
    assert_eq!(read.cell_identity, CellIdentity::new(102_250_491).ok());
    let load = UplinkLoad { interference_dbm: -105, persistence_levels: vec![1] };
    assert_eq!(read.uplink_load, Some(load));
    let selection = CellSelection {
        min_ecn0_db: -18,
        min_rscp_dbm: -115,
        max_uplink_power_dbm: 24,
        barred: false,
        reserved: false,
        barred_classes: Vec::new(),
    };
    assert_eq!(read.selection, Some(selection));
    let codes = read.neighbours.iter().filter(|n| n.uarfcn.is_none()).map(|n| n.primary_code.get());
    let codes: Vec<_> = codes.collect();
    assert_eq!((codes.len(), &codes[..4]), (32, &[271, 23, 326, 33][..]));
}

#[test]
fn the_cells_of_the_recordings_say_whose_they_are() {
    let Some(truth) = shared_json("captures/truth.json") else { return };
    for cell in truth["recordings"].as_array().unwrap()[..2].iter().flat_map(|r| list(&r["cells"]))
    {
        let mut reader = Reader::default();
        for entry in cell["bch"].as_array().into_iter().flatten() {
            let block = block(entry["hex"].as_str().unwrap());
            assert_eq!(sfn(&block), int(&entry["sfn"]));
            reader.push(&block);
        }
        let read = reader.information();
        assert_eq!(read.plmn.map(|plmn| plmn.to_string()).as_deref(), cell["plmn"].as_str());
        assert_eq!(read.cell_identity.map(|id| id.get().into()), cell["cell_identity"].as_u64());
    }
}

#[test]
fn segments_join_in_any_order_unless_their_block_changes() {
    let Some(blocks) = recorded_blocks() else { return };
    // The MIB, and the three segments of SIB 5.
    let [mib, first, second, last] = [3, 5, 6, 8].map(|tti| blocks[tti].0);
    let completes = |blocks: &[[u8; BLOCK_BITS]]| {
        let mut reader = Reader::default();
        blocks.iter().flat_map(|block| reader.push(block)).any(|whole| whole.segments == 3)
    };
    assert!(completes(&[mib, last, second, mib, second, first]));

    let mut other_second = second;
    other_second[100] ^= 1;
    assert!(!completes(&[first, second, other_second, last]));

    let sib5_tag = |mib: &[u8; BLOCK_BITS]| {
        let mut reader = Reader::default();
        reader.push(mib);
        reader.information().schedule.iter().find(|s| s.block_type == BlockType::SIB5).cloned()
    };
    let flipped =
        (0..BLOCK_BITS).map(|place| std::array::from_fn(|i| mib[i] ^ u8::from(i == place)));
    let mut changed =
        flipped.filter(|other| sib5_tag(other).is_some_and(|s| Some(s) != sib5_tag(&mib)));
    assert!(!completes(&[mib, first, second, changed.next().unwrap(), last]));
}

proptest! {
    #![proptest_config(seeded(2000))]
    #[test]
    fn hostile_bits_are_survived(
        bits in proptest::collection::vec(proptest::bool::weighted(0.2), 3552),
        block_type in proptest::sample::select(vec![0, 1, 3, 5, 7, 11, 27]),
    ) {
        let bits: Vec<_> = bits.into_iter().map(u8::from).collect();
        let mut reader = Reader::default();
        for whole in bits.as_chunks().0.iter().flat_map(|block| reader.push(block)) {
            prop_assert!(whole.bits.len() <= 16 * 222);
        }
        let read = absorbed(BlockType(block_type), bits);
        prop_assert!(read.neighbours.len() <= 64 && read.common_channels.is_none_or(|c| c.prachs.len() <= 16));
    }
}
