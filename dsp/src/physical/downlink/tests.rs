use super::layout::{Diversity, Layout, Place, Plan};
use super::*;
use crate::codes::{PrimaryCode, SecondaryCode, Signature, SpreadingFactor};
use crate::physical::GapPattern;
use crate::testing::cells::dpch;
use crate::testing::{levels, list, vectors};
use crate::time::Sfn;
use crate::units::power_to_db;

fn cell(channels: Vec<Channel>) -> Result<Cell, String> {
    Cell::new(CellConfig { channels, ..CellConfig::default() }).map_err(|error| error.to_string())
}

fn plan(channel: Channel) -> Plan {
    cell(vec![channel]).unwrap().plans()[2].clone()
}

/// One slot of a code: known bits as digits, `.` for DTX, `d` for data and `t` for TPC.
fn slot(layout: &Layout, code: usize, slot: usize) -> String {
    let places = &layout.codes[code].places;
    let word = crate::transport::Tfci::new(37).unwrap().code_word();
    let letter = |place: &Place| match place {
        Place::Known(0) => '.',
        Place::Known(1..) | Place::Pilot(1..) => '0',
        Place::Known(_) | Place::Pilot(_) => '1',
        &Place::Tfci(bit) => char::from(b'0' + word[usize::from(bit)]),
        Place::Data => 'd',
        Place::Tpc => 't',
    };
    places.chunks(places.len() / 15).nth(slot).unwrap().iter().map(letter).collect()
}

fn values(plan: &Plan, frames: i64) -> Vec<f32> {
    let layouts = (0..frames).map(|frame| &plan.cycle.layouts[plan.cycle.index(frame)]);
    let value = |place| if let Place::Known(value) = place { f32::from(value) } else { f32::NAN };
    layouts.flat_map(Layout::places).map(value).collect()
}

/// `channel` with codes given as (spreading factor, number) for each frame.
fn on(name: &str, channel: Channel, frames: &[&[(u16, Option<usize>)]]) -> Channel {
    let request = |&(factor, number): &(u16, _)| CodeRequest {
        number,
        ..CodeRequest::any(SpreadingFactor::of(factor))
    };
    let codes = frames.iter().map(|codes| codes.iter().map(request).collect()).collect();
    Channel { name: name.into(), codes, ..channel }
}

fn numbers(cell: &Cell) -> Vec<usize> {
    let codes = cell.config().channels.iter().flat_map(|channel| channel.codes.concat());
    codes.map(|code| code.number.unwrap()).collect()
}

fn gaps(first: usize, slots: usize, method: CompressionMethod) -> Option<Compression> {
    Some((GapPattern::new(2, 0, first, slots).unwrap(), method))
}

#[test]
fn slot_formats_have_the_standards_sizes() {
    let factors: Vec<_> = DpchFormat::all().map(|f| f.spreading_factor().chips()).collect();
    assert_eq!(factors, [&[512; 2][..], &[256; 6], &[128; 4], &[64, 32, 16, 8, 4]].concat());
    let sizes = |f: SccpchFormat| [f.fields().tfci, f.fields().data2, f.fields().pilot];
    let sizes = [1, 2, 7, 8, 11, 13, 17].map(|n| sizes(SccpchFormat::new(n).unwrap()));
    let known =
        [[0, 12, 8], [2, 18, 0], [2, 30, 8], [8, 72, 0], [8, 144, 8], [8, 296, 16], [8, 1256, 16]];
    assert_eq!(sizes, known);
}

#[test]
fn a_dpch_slot_has_its_fields_in_order_on_the_first_code_alone() {
    let two = on("DPCH", dpch(7, None), &[&[(256, None); 2]]);
    let layout = &plan(two).cycle.layouts[0];
    // TFCI 37 begins 01 00 10.
    assert_eq!(slot(layout, 0, 2), "ddtt10dddddd11011101");
    assert_eq!(slot(layout, 1, 2), "dd....dddddd........");
    assert!(slot(&plan(dpch(14, None)).cycle.layouts[0], 0, 4).ends_with("d1110110111111111"));
}

#[test]
fn the_second_antennas_pilots_are_those_of_table_14() {
    let second = |fields: formats::Fields| {
        let bits: Vec<_> = fields.pilot_bits(4).collect();
        let (pairs, rules) = (bits.as_chunks::<2>().0, fields.diversity());
        let rules = rules[rules.len() - pairs.len()..].iter().enumerate();
        let symbol = |(index, rule): (usize, &Diversity)| match *rule {
            Diversity::Same => pairs[index],
            Diversity::Negated => pairs[index].map(|bit| bit ^ 1),
            Diversity::Opens(n) => [pairs[index + n as usize][0] ^ 1, pairs[index + n as usize][1]],
            Diversity::Closes(n) => {
                [pairs[index - n as usize][0], pairs[index - n as usize][1] ^ 1]
            }
        };
        rules.flat_map(symbol).map(|bit| bit.to_string()).collect::<String>()
    };
    let fields = |format| DpchFormat::new(format).unwrap().fields();
    // In slot 4, P is 10, Q is 01, and R and S are 11.
    assert_eq!(second(fields(4)), "0010");
    assert_eq!(second(fields(6)), "11110011");
    assert_eq!(second(fields(14)), "1111001111010010");
    assert_eq!(second(fields(2).variant_b()), "0011");
    assert_eq!(second(fields(4).variant_b()), "00001010");
    assert_eq!(fields(0).diversity()[..2], [Diversity::Same, Diversity::Opens(1)]);
}

#[test]
fn a_frame_at_half_the_factor_carries_the_same_bits_around_its_gap() {
    let plan = plan(dpch(4, gaps(2, 3, CompressionMethod::ParentCode)));
    let [short, normal] = &plan.cycle.layouts[..] else { panic!() };
    assert_eq!(short.data_bits(), normal.data_bits());
    assert_eq!(short.codes[0].code.ovsf, normal.codes[0].code.ovsf.parent());
    assert_eq!(slot(short, 0, 3), ".".repeat(40));
    assert_eq!(slot(short, 0, 4), ".".repeat(32) + "11111010");
    assert_eq!(slot(short, 0, 9), "....tttt..........dddddddddddddd11111111");
}

#[test]
fn alternative_codes_go_by_the_half_of_the_tree() {
    for (number, scrambling, half) in [(63, 8192, 63), (64, 16_384, 0)] {
        let channel = dpch(10, gaps(2, 3, CompressionMethod::AlternativeCode));
        let code = plan(on("", channel, &[&[(128, Some(number))]])).cycle.layouts[0].codes[0].code;
        assert_eq!(code.scrambling.get(), scrambling);
        assert_eq!(code.ovsf.to_string(), format!("C(64,{half})"));
    }
}

#[test]
fn aich_signatures_match_the_vectors() {
    let known = vectors("pilots_aich");
    let signatures: Vec<_> = list(&known["aich_signatures"]).iter().map(levels).collect();
    let sent = |kind: fn(Indications) -> Kind, answers| {
        let values =
            values(&plan(Channel::new("", kind(Indications::new(2, answers).unwrap()))), 2);
        assert!(values[..280].iter().chain(&values[312..]).all(|&value| value == 0.0));
        values[280..312].to_vec()
    };
    for (signature, known) in Signature::all().zip(&signatures) {
        assert_eq!(&sent(Kind::Aich, vec![(7, signature, Answer::Acknowledge)]), known);
    }
    let less =
        |a: usize, b: usize| Vec::from_iter((0..32).map(|j| signatures[a][j] - signatures[b][j]));
    let two = vec![(7, Signature::MAX, Answer::Refuse), (7, Signature::MIN, Answer::Acknowledge)];
    assert_eq!(sent(Kind::ApAich, two), less(0, 15));
    let assignment = vec![(7, Signature::MIN, Answer::Assign(CpchNumber::new(3).unwrap()))];
    assert_eq!(sent(Kind::CdCaIch, assignment), less(1, 8));
}

#[test]
fn access_slot_0_starts_with_an_even_sfn() {
    let answers = Indications::new(2, vec![(0, Signature::MIN, Answer::Acknowledge)]).unwrap();
    let channels = vec![Channel::new("", Kind::Aich(answers))];
    let cell = Cell::new(CellConfig { channels, sfn: Sfn::MAX, ..CellConfig::default() }).unwrap();
    assert_eq!(values(&cell.plans()[2], 2).iter().position(|&value| value != 0.0), Some(300));
}

#[test]
fn a_csich_fills_the_silence_of_its_ap_aich() {
    let status = Channel::new("", Kind::Csich(Status::new(&[0, 1, 0, 0, 0]).unwrap()));
    let answers = Channel::new("", Kind::ApAich(Indications::new(2, vec![]).unwrap()));
    assert_eq!(numbers(&cell(vec![status.clone(), dpch(2, None), answers]).unwrap()), [3, 2, 3]);
    let ones = values(&plan(status), 2).into_iter().enumerate().filter(|value| value.1 < 0.0);
    assert!(ones.map(|value| value.0).eq((152..160).chain(192..200).chain(232..240)));
}

#[test]
fn a_paging_indicator_moves_with_the_sfn() {
    let values = values(&plan(Channel::new("", Kind::Pich(Paging::new(36, &[30]).unwrap()))), 75);
    // At SFN 74, r is 18 · (74 + 9 + 1) mod 144 = 72, so q is (30 + 18) mod 36.
    let ones = values[74 * 300..].iter().enumerate().filter(|value| *value.1 < 0.0);
    assert!(ones.map(|value| value.0).eq(96..104));
}

#[test]
fn a_clash_names_both_channels() {
    let first = on("speech", dpch(10, None), &[&[(128, Some(9))]]);
    let second = |code| on("video", dpch(13, None), &[&[(32, Some(code))]]);
    let error = cell(vec![first.clone(), second(2)]).unwrap_err();
    let start =
        "the code of video is C(32,2), but must be off the branch of C(128,9), which speech";
    assert!(error.starts_with(start), "{error}");
    assert!(cell(vec![second(0)]).unwrap_err().contains("P-CPICH"));

    let mut apart = second(2);
    apart.codes[0][0].scrambling = SecondaryCode::MAX;
    cell(vec![first.clone(), apart]).unwrap();
    let sibling = |method| on("", dpch(10, gaps(2, 3, method)), &[&[(128, Some(8))]]);
    cell(vec![first.clone(), sibling(CompressionMethod::AlternativeCode)]).unwrap();
    let error = cell(vec![first, sibling(CompressionMethod::ParentCode)]).unwrap_err();
    assert!(error.contains("C(64,4) when compressed"), "{error}");
}

#[test]
fn codes_are_picked_so_that_a_full_tree_fits() {
    let formats = [2, 2, 8, 12, 13, 14, 15, 16, 16, 16];
    let mut channels = formats.map(|format| dpch(format, None)).to_vec();
    channels.swap_remove(0);
    let full = cell(channels.clone()).unwrap_err();
    assert!(full.contains("code left in the tree"), "{full}");
    channels.remove(1);
    assert_eq!(numbers(&cell(channels).unwrap()), [1, 1, 1, 1, 1, 1, 2, 3]);
}

#[test]
fn a_pdsch_keeps_to_its_branch() {
    let pdsch = |frames| cell(vec![on("shared", Channel::new("", Kind::Pdsch), frames)]);
    let error = pdsch(&[&[(32, Some(8))], &[(8, Some(1))]]).unwrap_err();
    assert!(error.starts_with("a code of shared in frame 0 is C(32,8), but must be below C(8,1)"));
    pdsch(&[&[(32, Some(8))], &[(8, Some(1)), (8, Some(2))]]).unwrap();
    assert!(pdsch(&[&[(8, Some(1))], &[(8, Some(2))]]).is_err());
    assert!(pdsch(&[&[(8, Some(1))], &[(16, Some(2)), (16, Some(2))]]).is_err());
    assert_eq!(numbers(&pdsch(&[&[(64, None); 2], &[(16, None)]]).unwrap()), [4, 5, 1]);
}

#[test]
fn of_the_multicode_rules_only_the_fourth_is_an_error() {
    let warning = |format, factor, count| {
        let cell = cell(vec![on("", dpch(format, None), &[&vec![(factor, None); count]])]).unwrap();
        let rule = |text: String| text.split_once("rule ").unwrap().1[..1].to_owned();
        cell.warnings().map(rule).collect::<String>()
    };
    assert_eq!([warning(12, 64, 2), warning(13, 32, 3), warning(13, 32, 5)], ["1", "2", "3"]);
    assert_eq!([warning(13, 32, 2), warning(14, 16, 2), warning(14, 16, 12)], ["", "", ""]);
    let mixed = on("x", dpch(14, None), &[&[(16, None), (32, None)]]);
    assert!(cell(vec![mixed]).unwrap_err().starts_with("the spreading factor of x is 16 and 32"));
}

#[test]
fn scrambling_codes_keep_the_rules() {
    let under = |mut channel: Channel, codes: &[u8]| {
        let code =
            |&n| CodeRequest { scrambling: SecondaryCode::new(n).unwrap(), ..channel.codes[0][0] };
        channel.codes = vec![codes.iter().map(code).collect()];
        cell(vec![channel]).is_ok()
    };
    assert!(under(dpch(14, None), &[0, 3]) && !under(dpch(14, None), &[2, 3]));
    assert!(!under(Channel::new("", Kind::Pdsch), &[0, 3]));
    assert!(!under(Channel::new("", Kind::Pich(Paging::new(18, &[]).unwrap())), &[1]));
}

#[test]
fn test_models_and_a_cell_with_ocns_have_a_total_of_0_db() {
    use TestModel::*;
    let loaded = CellConfig { ocns: true, primary_code: PrimaryCode::MAX, ..CellConfig::default() };
    let models = [One16, One32, One64, Two, Three16, Three32].map(TestModel::config);
    for config in models.into_iter().chain([loaded]) {
        let cell = Cell::new(config).unwrap();
        let channels: f64 = cell.plans().iter().map(Plan::mean_power).sum();
        let total_db = power_to_db(channels + cell.sch_powers().iter().sum::<f64>() / 10.0);
        // The models' levels are rounded to whole decibels.
        assert!(total_db.abs() < 0.06, "{total_db}");
    }
}
