//! Cells with channels of every kind, for the tests of both directions.

use super::rng;
use crate::codes::{PrimaryCode, SecondaryCode, Signature, SpreadingFactor};
use crate::pattern::Pattern;
use crate::physical::GapPattern;
use crate::physical::downlink::*;
use crate::time::Sfn;
use crate::transport::Tfci;
use proptest::prelude::{Strategy, any};
use rand::RngExt;
use rand_xoshiro::Xoshiro256PlusPlus as Rng;

/// Frames after which the formats of all these cells repeat.
pub const CYCLE_FRAMES: usize = 4;
const KINDS: usize = 9;

pub fn dpch(format: u8, compressed: Option<Compression>) -> Channel {
    let (format, tfci) = (DpchFormat::new(format).unwrap(), Tfci::new(37).ok());
    Channel::new("DPCH", Kind::Dpch { format, tfci, tpc: Pattern::pn9(), compressed })
}

/// One channel of each kind.
pub fn every_kind() -> CellConfig {
    let mut cells = (0..).map(|seed| config(&mut rng(seed), 0..KINDS));
    cells.find(|config| Cell::new(config.clone()).is_ok()).unwrap()
}

/// A valid cell with a pilot, whose channels can all be received.
pub fn any_cell() -> impl Strategy<Value = Cell> {
    any::<u64>().prop_filter_map("the codes do not fit", |seed| {
        let mut rng = rng(seed);

        let kinds: Vec<_> =
            (0..rng.random_range(0..5)).map(|_| rng.random_range(0..KINDS)).collect();
        let kinds = kinds.into_iter().chain([0]);
        Cell::new(config(&mut rng, kinds)).ok()
    })
}

fn config(rng: &mut Rng, kinds: impl Iterator<Item = usize>) -> CellConfig {
    let antennas =
        [None, None, Some(Antennas::Both), Some(Antennas::First), Some(Antennas::Second)];
    let diversity = antennas[rng.random_range(0..5)];
    let mut channels: Vec<_> = kinds.map(|kind| channel(rng, kind)).collect();
    // Codes under different scrambling codes disturb each other, which only long symbols bear.
    let is_slow =
        |channel: &Channel| channel.codes.iter().all(|codes| codes[0].factor.chips() >= 128);
    let bears_it = channels.iter().all(is_slow);
    for channel in &mut channels {
        channel.sttd = diversity == Some(Antennas::Second) || rng.random_bool(0.8);
        match &mut channel.kind {
            Kind::Dpch {
                compressed: Some((_, method @ CompressionMethod::AlternativeCode)),
                ..
            } if !bears_it => *method = CompressionMethod::ParentCode,
            Kind::Sccpch { .. } | Kind::Scpich if bears_it => {
                channel.codes[0][0].scrambling =
                    SecondaryCode::new(rng.random_range(0..16)).unwrap();
            }
            _ => {}
        }
    }
    CellConfig {
        primary_code: PrimaryCode::new(rng.random_range(0..512)).unwrap(),
        sfn: Sfn::MIN.offset(rng.random_range(-4..4)),
        diversity,
        ocns: !bears_it && rng.random_bool(0.3),
        channels,
        ..CellConfig::default()
    }
}

fn channel(rng: &mut Rng, kind: usize) -> Channel {
    let signature = Signature::new(rng.random_range(0..16)).unwrap();
    let answers = |answer| {
        let also = (29, Signature::MAX, Answer::Acknowledge);
        Indications::new(CYCLE_FRAMES, vec![(7, signature, answer), also]).unwrap()
    };
    let kind = match kind {
        0 => dpch(rng.random_range(0..17), compression(rng)).kind,
        1 => Kind::Sccpch {
            format: SccpchFormat::new(rng.random_range(0..18)).unwrap(),
            tfci: Tfci::new(rng.random_range(0..1024)).ok(),
        },
        2 => Kind::Pdsch,
        3 => Kind::Scpich,
        4 => Kind::Pich(Paging::new(18 << rng.random_range(0..4), &[1, 17]).unwrap()),
        5 => Kind::Aich(answers(Answer::Refuse)),
        6 => Kind::ApAich(answers(Answer::Acknowledge)),
        7 => Kind::CdCaIch(answers(Answer::Assign(
            CpchNumber::new(rng.random_range(0..16)).unwrap(),
        ))),
        _ => Kind::Csich(Status::new(&[1, 0, 0]).unwrap()),
    };
    let mut channel = Channel::new(format!("{kind:?}"), kind);
    channel.power_db = rng.random_range(-15.0..-12.0);
    let (request, count) = (channel.codes[0][0], rng.random_range(1..3));
    if matches!(channel.kind, Kind::Dpch { .. } | Kind::Sccpch { .. } | Kind::Pich(_)) {
        channel.offset = FrameOffset::new(rng.random_range(0..150)).unwrap();
    }
    match channel.kind {
        Kind::Dpch { .. } => channel.codes = vec![vec![request; count]],
        Kind::Pdsch => {
            let mut any = || CodeRequest::any(SpreadingFactor::of(8 << rng.random_range(0..6)));
            channel.codes = (0..CYCLE_FRAMES).map(|_| vec![any(); count]).collect();
        }
        _ => {}
    }
    channel
}

fn compression(rng: &mut Rng) -> Option<Compression> {
    use CompressionMethod::*;
    let slots = [3, 4, 5, 7, 10, 14][rng.random_range(0..6)];
    let gaps = GapPattern::new(CYCLE_FRAMES, 1, rng.random_range(0..15), slots).ok()?;
    Some((gaps, [ParentCode, AlternativeCode, FewerBits][rng.random_range(0..3)]))
}
