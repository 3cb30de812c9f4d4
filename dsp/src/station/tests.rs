//! A UE against scripted cells, judged where possible by code that shares nothing with it.

use super::*;
use crate::broadcast::{AccessServiceClass, RandomAccess};
use crate::codes::{Ovsf, PrimaryCode, Signature, SpreadingFactor};
use crate::fec::Crc;
use crate::physical::downlink::{
    Answer, Antennas, Channel, CodeRequest, Indications, Kind, PccpchContent, Rach, SccpchFormat,
};
use crate::physical::{AccessChannel, Cell, CellConfig, Prach};
use crate::propagation::{Conditions, Propagation};
use crate::rx::cell::Search;
use crate::rx::quick::{IndicatorChannel, QuickDownlink};
use crate::rx::uplink::{AccessOptions, AccessReceiver, ReceivedAccess};
use crate::signal::{FrontEnd, History, Shaper};
use crate::time::{FRAME_CHIPS, Sfn};
use crate::transport::{
    Cctrch, Coding, Positions, RateMatchingAttribute, Tfci, TransportChannel, TransportFormat, Tti,
    bch,
};
use crate::tx::downlink::CellModulator;
use crate::tx::script::cell::CellScript;
use crate::units::{SampleRate, db_to_power};

const RATE: SampleRate = SampleRate::TWO_PER_CHIP;
const FRAME: usize = 2 * FRAME_CHIPS;

fn transport(formats: &[(usize, usize)], crc: Crc) -> Cctrch {
    let formats =
        Vec::from_iter(formats.iter().map(|&(blocks, bits)| TransportFormat::new(blocks, bits)));
    let (tti, attribute) = (Tti::from_ms(10).unwrap(), RateMatchingAttribute::MIN);
    let channel =
        TransportChannel::new("own", &formats, crc, Coding::ConvolutionalHalf, tti, attribute);
    Cctrch::new(vec![channel.unwrap()]).unwrap()
}

/// An AICH on C(256,2) that gives `answer` to all `signatures` in some access slots of 256 frames.
fn aich(
    slots: impl Iterator<Item = usize>,
    signatures: std::ops::Range<u8>,
    answer: Answer,
) -> Channel {
    let answers = slots.flat_map(|slot| {
        signatures.clone().map(move |s| (slot, Signature::new(s).unwrap(), answer))
    });
    let code = CodeRequest { number: Some(2), ..CodeRequest::any(SpreadingFactor::SF256) };
    let kind = Kind::Aich(Indications::new(256, answers.collect()).unwrap());
    Channel { codes: vec![vec![code]], ..Channel::new("AICH", kind) }
}

/// One with a RACH, and a FACH that has a block in every frame.
fn cell(random_access: RandomAccess, aich: Channel) -> CellConfig {
    let kind = Kind::Sccpch { format: SccpchFormat::new(8).unwrap(), tfci: Tfci::new(1).ok() };
    let transport = Some((transport(&[(0, 360), (1, 360)], Crc::Bits12), Positions::Flexible));
    let channels = vec![aich, Channel { transport, ..Channel::new("FACH", kind) }];
    CellConfig {
        rach: Some(Rach { random_access, ..Rach::default() }),
        channels,
        ..CellConfig::default()
    }
}

/// So many frames of the sum of some cells, each with a P-CPICH or SCH at a signed amplitude.
fn downlink(
    cells: &[(CellConfig, f32)],
    frames: usize,
    ppm: f64,
    conditions: &Conditions,
) -> Vec<Complex32> {
    let mut chips = vec![Complex32::ZERO; frames * FRAME_CHIPS];
    for (config, amplitude) in cells {
        let cell = Cell::new(config.clone()).unwrap();
        let (mut modulator, mut script) = (CellModulator::new(&cell, 1.0), CellScript::new(&cell));
        let (mut own, gain) =
            (vec![Complex32::ZERO; FRAME_CHIPS], amplitude / modulator.unit_power().sqrt() as f32);
        for (frame, sum) in (0..).zip(chips.chunks_mut(FRAME_CHIPS)) {
            modulator.blocks(150 * frame, &mut script, &mut own);
            sum.iter_mut().zip(&own).for_each(|(sum, chip)| *sum += chip * gain);
        }
    }
    let (mut samples, mut received) = (Vec::new(), [Vec::new()]);
    Shaper::impaired(RATE, 0.0, ppm).unwrap().process(&chips, &mut samples);
    Propagation::new(conditions, RATE, 1).unwrap().process(&samples, &mut received);
    std::mem::take(&mut received[0])
}

fn noisy(noise_db: f64) -> Conditions {
    Conditions { noise_power: db_to_power(noise_db), ..Conditions::default() }
}

/// What a station with a `lead` sends, when its streams are cut into pieces of `size`.
fn drive(
    station: &mut impl Station,
    input: &[Complex32],
    lead: usize,
    size: usize,
) -> Vec<Complex32> {
    let mut output = vec![Complex32::ZERO; lead + input.len()];
    let (early, later) = output.split_at_mut(lead);
    station.transmit(early);
    for (heard, sent) in input.chunks(size).zip(later.chunks_mut(size)) {
        station.receive(heard);
        station.transmit(sent);
    }
    output
}

fn access(config: UeConfig, downlink: &[Complex32], lead: usize) -> (UeReport, Vec<Complex32>) {
    let mut ue = Ue::new(UeConfig { network: AllowedNetwork::Any, ..config }, RATE, lead).unwrap();
    let uplink = drive(&mut ue, downlink, lead, 4096);
    (ue.report().clone(), uplink)
}

/// The real long code of TS 25.213 4.3.2.2, from its two shift registers.
fn long_code(number: u32, chips: usize) -> Vec<f32> {
    let (mut x, mut y) = (number | 1 << 24, (1u32 << 25) - 1);
    let chip = |_| {
        let bit = (x ^ y) & 1;
        x = x >> 1 | ((x ^ x >> 3) & 1) << 24;
        y = y >> 1 | ((y ^ y >> 1 ^ y >> 2 ^ y >> 3) & 1) << 24;
        1.0 - 2.0 * bit as f32
    };
    (0..chips).map(chip).collect()
}

/// The access slot, the signature and the power in dB of each preamble of `code`, for AICH timing 1.
fn preambles(uplink: &[Complex32], code: u32) -> Vec<(usize, usize, f32)> {
    let code = long_code(code, 4096);
    let found = (3..(uplink.len() / 2 + 8000) / 5120).filter_map(|slot| {
        let samples = &uplink[2 * (5120 * slot - 12_800)..][..8192];
        let power = samples.iter().map(Complex32::norm_sqr).sum::<f32>() / 8192.0;
        let fits = |signature: &usize| {
            let term = |k: usize| {
                let sign = code[k]
                    * if (signature & k & 15).count_ones().is_multiple_of(2) { 1.0 } else { -1.0 };
                samples[2 * k] * Complex32::I.powi(-((k % 4) as i32)) * sign
            };
            ((0..4096).map(term).sum::<Complex32>() / 4096.0).norm_sqr() > 0.9 * power
        };
        (power > 0.0)
            .then(|| (0..16).find(fits))?
            .map(|signature| (slot, signature, 10.0 * power.log10()))
    });
    found.collect()
}

fn receive(
    channel: AccessChannel,
    mut front_end: FrontEnd,
    uplink: &[Complex32],
) -> Vec<ReceivedAccess> {
    let (mut filtered, mut accesses) = (Vec::new(), Vec::new());
    front_end.process(uplink, &mut filtered);
    let mut receiver = AccessReceiver::new(&channel, &AccessOptions::default()).unwrap();
    receiver.process(&[&filtered], &mut accesses);
    receiver.finish(&mut accesses);
    accesses
}

#[test]
fn a_commercial_cells_rules_are_kept_on_an_ack_a_nack_and_silence() {
    let Some(blocks) = bch::recorded_blocks() else { return };
    let pccpch = PccpchContent::Blocks(blocks[..64].iter().map(|(block, _)| *block).collect());
    let run = |answers: Channel, frames| {
        let (primary_code, channels) = (PrimaryCode::new(469).unwrap(), vec![answers]);
        let cell =
            CellConfig { primary_code, pccpch: pccpch.clone(), channels, ..CellConfig::default() };
        let config = UeConfig { block: vec![1; 200], ..UeConfig::default() };
        let (report, uplink) =
            access(config, &downlink(&[(cell, 0.2)], frames, 0.0, &noisy(-25.0)), 0);
        (report, preambles(&uplink, 16 * 469), uplink)
    };
    let (report, ramp, _) = run(aich(0..0, 0..0, Answer::Refuse), 150);
    assert_eq!((report.outcome, ramp.len(), report.message), (Some(Outcome::Unanswered), 20, None));
    for (pair, told) in ramp.windows(2).zip(&report.preambles) {
        assert!(
            pair[1].0 == pair[0].0 + 4 && (pair[1].2 - pair[0].2 - 2.0).abs() < 0.05,
            "{pair:?}"
        );
        assert_eq!(
            (told.slot.0 as usize, usize::from(told.signature.get())),
            (pair[0].0, pair[0].1)
        );
    }
    assert!(ramp.iter().all(|own| own.1 < 8) && ramp.iter().any(|own| own.1 != ramp[0].1));
    let (third, frames) = (ramp[2].0, ramp[2].0 * 2 / 15 + 6);
    let (report, refused, uplink) = run(aich(third..third + 1, 0..8, Answer::Refuse), frames);
    assert_eq!((report.outcome, &refused[..]), (Some(Outcome::Refused), &ramp[..3]));
    assert!(uplink[2 * (5120 * third - 8600)..].iter().all(|&sample| sample == Complex32::ZERO));
    let (report, accepted, uplink) = run(aich(third..third + 1, 0..8, Answer::Acknowledge), frames);
    assert_eq!((report.outcome, &accepted[..]), (Some(Outcome::Acknowledged), &ramp[..3]));
    // 360 bits have TFCI 1: 20 ms, gains of 10 and 15, and a control part 2 dB under the preamble.
    let (message, after) = uplink[2 * (5120 * (third + 4) - 12_800)..].split_at(2 * FRAME);
    let power = message.iter().map(Complex32::norm_sqr).sum::<f32>() / message.len() as f32;
    assert!((10.0 * (power / 3.25).log10() - (ramp[2].2 - 2.0)).abs() < 0.05);
    assert!(after[64..].iter().all(|&sample| sample == Complex32::ZERO));
    let cell = report.cell.unwrap();
    let prach =
        Prach::announced(&cell.information.common_channels.unwrap().prachs[0], cell.primary_code);
    let found = receive(
        AccessChannel::Prach(prach.unwrap()),
        FrontEnd::new(RATE),
        &uplink[(frames - 9) * FRAME..],
    );
    let block = &found[2].message.as_ref().unwrap().blocks[0];
    assert!(block.crc_ok && block.bits == [vec![1; 200], vec![0; 160]].concat());
}

#[test]
fn a_cell_with_one_sub_channel_a_late_aich_and_the_wrong_sch_is_accessed_20_ppm_off() {
    let access_rules = RandomAccess {
        signatures: vec![Signature::new(13).unwrap()],
        sub_channels: vec![1],
        service_classes: vec![AccessServiceClass::whole(1); 2],
        transport: transport(&[(1, 256), (2, 256)], Crc::Bits16),
        ramp_db: 1,
        max_preambles: 64,
        ..RandomAccess::default()
    };
    let (downlink_hz, uplink_hz) = (-20e-6 * 2140e6, -20e-6 * 1950e6);
    let run = |answers: Channel, frames| {
        let config =
            CellConfig { psch_db: None, ssch_db: None, ..cell(access_rules.clone(), answers) };
        let sch = CellConfig { cpich_db: None, pccpch_db: None, ..CellConfig::default() };
        let conditions = Conditions { freq_offset_hz: downlink_hz, ..noisy(-20.0) };
        let samples = downlink(&[(config.clone(), 0.2), (sch, -0.2)], frames, -20.0, &conditions);
        let ue =
            UeConfig { carrier_ratio: 1950.0 / 2140.0, block: vec![1; 88], ..UeConfig::default() };
        (Cell::new(config).unwrap(), access(ue, &samples, 0))
    };
    let first = run(aich(0..0, 0..0, Answer::Refuse), 16).1.0.preambles[0].slot.0 as usize;
    // Each preamble is answered 128 ms late.
    let (cell, (report, uplink)) =
        run(aich((first + 96..400).step_by(12), 13..14, Answer::Acknowledge), 34);
    assert_eq!((report.outcome, report.preambles.len()), (Some(Outcome::Acknowledged), 9));
    assert!(
        report.fach.len() >= 3 && report.fach.iter().all(|own| own.block.crc_ok),
        "{:?}",
        report.fach
    );
    let front_end = FrontEnd::tuned(RATE, uplink_hz, 20.0004).unwrap();
    let found =
        receive(AccessChannel::Prach(cell.access().unwrap().prach.clone()), front_end, &uplink);
    assert_eq!(found.len(), 9);
    for (index, own) in found.iter().enumerate() {
        let error_chips = own.preamble.start_chip - (5120 * (first + 12 * index) - 12_800) as f64;
        assert!(first % 12 == 1 && own.preamble.signature.get() == 13);
        assert!(
            error_chips.abs() < 0.25 && own.preamble.freq_offset_hz.abs() < 20.0,
            "{:?}",
            own.preamble
        );
    }
    assert!(found[8].message.as_ref().unwrap().blocks[0].crc_ok);
}

/// A cell that acknowledges everything from its 120th access slot on.
fn willing_cell() -> CellConfig {
    let rules = RandomAccess {
        signatures: Signature::all().take(2).collect(),
        service_classes: vec![AccessServiceClass::whole(2); 2],
        ..RandomAccess::default()
    };
    cell(rules, aich(120..200, 0..2, Answer::Acknowledge))
}

#[test]
fn no_output_depends_on_later_input_or_on_the_cuts() {
    fn check<S: Station>(
        new: impl Fn(usize) -> S,
        input: &[Complex32],
        cause: usize,
    ) -> Vec<Complex32> {
        let mut cut = input.to_vec();
        cut[cause..].fill(Complex32::ZERO);
        let [first, _] = [0, 5000].map(|lead| {
            let (whole, changed) = (
                drive(&mut new(lead), input, lead, 50_000),
                drive(&mut new(lead), &cut, lead, 50_000),
            );
            let differs = whole.iter().zip(&changed).position(|(a, b)| a != b).unwrap();
            assert!(differs >= cause + lead, "{differs} is before {cause} + {lead}");
            assert!(whole == drive(&mut new(lead), input, lead, 37));
            whole
        });
        first
    }
    let heard = downlink(&[(willing_cell(), 0.2)], 20, 3.0, &noisy(-25.0));
    let (report, _) = access(UeConfig::default(), &heard, 0);
    let last = report.preambles.last().unwrap();
    let uplink = check(
        |lead| Ue::new(UeConfig::default(), RATE, lead).unwrap(),
        &heard,
        2 * last.start_chips as usize + 999,
    );
    let network =
        Network::new(&Cell::new(willing_cell()).unwrap(), PowerControl::default()).unwrap();
    check(
        |lead| NodeB::new(&network, &NodeBConfig::default(), RATE, lead).unwrap(),
        &uplink,
        2 * last.start_chips as usize,
    );
}

#[test]
fn a_slow_ue_reads_half_an_indicator_or_reads_it_late_and_never_sends_late() {
    let heard = downlink(&[(willing_cell(), 0.2)], 24, 0.0, &noisy(-25.0));
    let run = |ms: f64, reads_aich_late| {
        let (config, lead) =
            (UeConfig { reads_aich_late, ..UeConfig::default() }, (7680.0 * ms) as usize);
        (
            Ue::new(config.clone(), RATE, lead).unwrap().answers_in_time(),
            access(config, &heard, lead).0,
        )
    };
    for ms in [0.8, 1.3] {
        let (is_quick, report) = run(ms, false);
        assert!(is_quick && report.outcome == Some(Outcome::Acknowledged), "{ms}: {report:?}");
    }
    let (is_quick, report) = run(1.6, false);
    assert!(!is_quick && report.preambles.len() == 1 && report.message.is_none());
    assert_eq!(report.outcome, Some(Outcome::MissedDeadline));
    let (_, report) = run(5.0, true);
    assert_eq!(report.outcome, Some(Outcome::Acknowledged));
    assert!(report.preambles.windows(2).all(|pair| pair[1].slot.0 - pair[0].slot.0 >= 19));
}

#[test]
fn a_cell_with_sttd_is_accessed_through_multipath_and_one_that_goes_stops_the_ue() {
    let config = CellConfig {
        diversity: Some(Antennas::Both),
        sfn: Sfn::new(4088).unwrap(),
        ..willing_cell()
    };
    let conditions = Conditions { channel: "case3".parse().unwrap(), ..noisy(-25.0) };
    let (report, _) =
        access(UeConfig::default(), &downlink(&[(config, 0.2)], 24, 0.0, &conditions), 0);
    assert_eq!(report.outcome, Some(Outcome::Acknowledged));
    assert!(
        !report.fach.is_empty() && report.fach.iter().all(|own| own.block.crc_ok),
        "{:?}",
        report.fach
    );
    let mut heard = downlink(&[(willing_cell(), 0.2)], 20, 0.0, &noisy(-25.0));
    heard.splice(12 * FRAME.., downlink(&[], 8, 0.0, &noisy(-25.0)));
    let (report, uplink) = access(UeConfig::default(), &heard, 0);
    assert!(
        report.outcome == Some(Outcome::CellLost) && !report.preambles.is_empty(),
        "{report:?}"
    );
    assert!(uplink[14 * FRAME + 8000..].iter().all(|&sample| sample == Complex32::ZERO));
}

/// TS 25.101 8.13: Îor/Ioc is -1 dB and the AICH has -22 dB. At most 1 % may be missed, and 1 % false.
#[test]
fn indicators_are_read_as_well_as_the_standard_asks() {
    let mut answers = aich((0..1500).step_by(2), 5..6, Answer::Acknowledge);
    answers.power_db = -22.0;
    let config = CellConfig { ocns: true, channels: vec![answers], ..CellConfig::default() };
    let (mut filtered, mut history) = (Vec::new(), History::new(1));
    FrontEnd::new(RATE).process(&downlink(&[(config, 1.0)], 201, 0.0, &noisy(1.0)), &mut filtered);
    history.extend(&[&filtered], 0..filtered.len());
    let mut cell = QuickDownlink::new(&Search::default().by_sch(&filtered[..2 * FRAME])[0], 0.0);
    let channel = IndicatorChannel::new(Ovsf::of(SpreadingFactor::SF256, 2), false, -12.0);
    let mut errors = [0; 2];
    for slot in 0..1500 {
        while cell.chip() < 5120 * slot + 4096 && cell.step(&history).is_some() {}
        let sent = (slot % 2 == 0).then_some(Answer::Acknowledge);
        errors[slot as usize % 2] +=
            usize::from(channel.answer(&cell, 5120 * slot, Signature::new(5).unwrap()) != sent);
    }
    println!("missed and false, of 750 each: {errors:?}");
    assert!(errors.iter().all(|&count| count <= 7), "{errors:?}");
}
