//! Makes the usual mistakes of a modulator on our own chips, to see which gives theirs.

use super::Slip;
use super::align::{Alignment, MAX_SKIPPED_CHIPS, align, first_active, overlap};
use crate::Complex32;
use crate::codes::{
    CodeOffset, DownlinkScrambling, Ovsf, SpreadingFactor, UplinkCode, UplinkScrambling,
};
use crate::order::Order;
use crate::signal::{Correlator, argmax, energy};
use crate::tap::{Taps, Trace};
use crate::time::{FRAME_CHIPS, SLOT_CHIPS};
use crate::tx::{BurstKind, CodeUse, Source, Transmitter};
use crate::units::power_to_db;
use std::ops::Range;

/// A slip explains a difference if it leaves no more than this share of it.
const MAX_LEFT: f32 = 0.1;
/// The same for a code offset, after which the end of an uplink's frame has chips that we don't know.
const MAX_LEFT_BY_OFFSET: f32 = 0.3;
/// Gains are wrong from this ratio, half the least step between the uplink's gain factors (14/15),
/// and from so many standard errors.
const MIN_GAIN_ERROR: f32 = 0.03;
const MIN_GAIN_SIGMAS: f32 = 7.0;
/// The chips of the SCH, and of the longest symbol that is told apart here.
const BLOCK: usize = 256;

/// One source's part in our chips.
#[derive(Clone, Debug)]
pub struct Sent {
    /// Its chips, from chip 0.
    pub chips: Vec<Complex32>,
    scrambling: Scrambling,
    /// The first frames of its first burst.
    span: Range<usize>,
    codes: Vec<Ovsf>,
}

#[derive(Clone, Copy, Debug)]
enum Scrambling {
    Uplink(UplinkScrambling),
    Downlink(DownlinkScrambling),
    /// It sends only preambles.
    None,
}

impl Scrambling {
    fn frame(self) -> Vec<Complex32> {
        match self {
            Self::Uplink(code) => code.frame(),
            Self::Downlink(code) => code.frame(),
            Self::None => vec![Complex32::ONE; FRAME_CHIPS],
        }
    }

    /// The codes that are taken for it by mistake, each with its name.
    fn neighbours(self) -> Vec<(String, Self)> {
        match self {
            Self::Uplink(own) => {
                let number = i64::from(own.code().get());
                let long = |code, offset| UplinkScrambling::Long(code, offset);
                let like = |code| match own {
                    UplinkScrambling::Long(_, offset) => {
                        (format!("long code {code}"), long(code, offset))
                    }
                    UplinkScrambling::Short(_) => {
                        (format!("short code {code}"), UplinkScrambling::Short(code))
                    }
                };
                let reversed = i64::from(own.code().get().reverse_bits() >> 8);
                let near = [number + 1, number - 1, number + 2, number - 2, reversed]
                    .map(UplinkCode::try_from);
                let kinds = [
                    ("long", long(own.code(), CodeOffset::NONE)),
                    ("short", UplinkScrambling::Short(own.code())),
                ];
                let kinds = kinds.into_iter().filter(|(_, kind)| {
                    std::mem::discriminant(kind) != std::mem::discriminant(&own)
                });
                let all = near
                    .into_iter()
                    .flatten()
                    .map(like)
                    .chain(kinds.map(|(kind, code)| (format!("{kind} code {number}"), code)));
                all.map(|(name, code)| (name, Self::Uplink(code))).collect()
            }
            Self::Downlink(own) => {
                let number = i64::from(own.get());
                let near = [number + 16, number - 16, number + 1, number - 1, number / 16]
                    .map(DownlinkScrambling::try_from);
                let name = |n: u32| {
                    if n.is_multiple_of(16) {
                        format!("primary code {}", n / 16)
                    } else {
                        format!("code number {n}")
                    }
                };
                near.into_iter()
                    .flatten()
                    .map(|code| (name(code.get()), Self::Downlink(code)))
                    .collect()
            }
            Self::None => Vec::new(),
        }
    }
}

impl Sent {
    /// The first `length` chips of `source`.
    pub fn new(source: &Source, length: usize) -> Self {
        let burst = source
            .bursts()
            .take_while(|burst| burst.chips.start < length as u64)
            .find(|burst| matches!(burst.kind, BurstKind::Frames | BurstKind::Message));
        let span = burst.map_or(0..0, |burst| {
            let frames = burst.chips.start + (MAX_SKIPPED_CHIPS + 2 * FRAME_CHIPS) as u64;
            burst.chips.start as usize..burst.chips.end.min(frames).min(length as u64) as usize
        });
        let scrambling = match source.signal().code_use(BurstKind::Message) {
            CodeUse::Cell(code) => Scrambling::Downlink(code.related(Default::default(), None)),
            CodeUse::Dedicated(code) | CodeUse::Message(code, _) => Scrambling::Uplink(code),
            CodeUse::Preamble(..) => Scrambling::None,
        };
        let (taps, mut chips) = (Taps::on(), vec![Complex32::ZERO; length]);
        Transmitter::tapped(source, &taps)
            .add_to(&mut chips[..span.end.min(span.start + FRAME_CHIPS)]);
        chips.fill(Complex32::ZERO);
        Transmitter::new(source).add_to(&mut chips);
        let code = |trace: &Trace| {
            let (factor, number) = trace.name.rsplit_once("ovsf_")?.1.split_once('_')?;
            Ovsf::new(SpreadingFactor::new(factor.parse().ok()?).ok()?, number.parse().ok()?).ok()
        };
        Self { chips, scrambling, span, codes: taps.take().iter().filter_map(code).collect() }
    }

    /// The span of `chips`, whose index `delay` is our chip 0, without the source's scrambling.
    fn descrambled(&self, chips: &[Complex32], delay: isize) -> Vec<Complex32> {
        let chip = |index: usize| {
            index.checked_add_signed(delay).and_then(|index| chips.get(index)).copied()
        };
        let pairs = self.span.clone().zip(self.scrambling.frame().into_iter().cycle());
        pairs.map(|(index, code)| chip(index).unwrap_or_default() * code.conj() / 2.0).collect()
    }

    /// `ours` up to the end of the span, in which the source sends `spread` under `code` instead.
    fn replaced(
        &self,
        ours: &[Complex32],
        spread: &[Complex32],
        code: &[Complex32],
    ) -> Vec<Complex32> {
        let mut changed = ours[..self.span.end].to_vec();
        for ((index, chip), code) in self.span.clone().zip(spread).zip(code.iter().cycle()) {
            changed[index] += chip * code - self.chips[index];
        }
        changed
    }
}

/// Their chips and ours from the start of a source's span, where its slips show.
struct Trial<'a> {
    ours: &'a [Complex32],
    theirs: &'a [Complex32],
    source: &'a Sent,
    /// The share of their power that ours leaves unexplained there.
    unexplained: f32,
}

impl Trial<'_> {
    fn fit(&self, changed: &[Complex32]) -> f32 {
        align(&changed[self.source.span.start..], self.theirs).fit
    }

    fn explains(&self, spread: &[Complex32], code: &[Complex32], max_left: f32) -> bool {
        1.0 - self.fit(&self.source.replaced(self.ours, spread, code)) < max_left * self.unexplained
    }
}

pub(super) fn explain(
    ours: &[Complex32],
    theirs: &[Complex32],
    found: Alignment,
    sources: &[Sent],
) -> Option<Slip> {
    let mirrored: Vec<_> = ours.iter().map(Complex32::conj).collect();
    let mirror = align(&mirrored, theirs);
    if 1.0 - mirror.fit < MAX_LEFT * (1.0 - found.fit) {
        // The two differ only by a quarter turn.
        return Some(match (mirror.gain.arg().to_degrees() / 45.0).round().abs() as u8 {
            0 => Slip::new(
                "Q negated",
                "Q has the opposite sign: the chips are the conjugates of ours.",
            ),
            2 => Slip::new("I and Q swapped", "I and Q are swapped."),
            _ => Slip::new(
                "Q negated",
                "Q or I has the opposite sign, or they are swapped: the phase does not tell which.",
            ),
        });
    }
    sources.iter().filter(|source| source.span.len() >= SLOT_CHIPS).find_map(|source| {
        // Preambles before the span may well be right.
        let skipped = (source.span.start.saturating_sub(first_active(ours)) > 0)
            .then(|| source.span.start.saturating_add_signed(found.delay));
        let theirs = theirs.get(skipped.unwrap_or(0)..).filter(|rest| rest.len() >= SLOT_CHIPS)?;
        let mut trial = Trial { ours, theirs, source, unexplained: 1.0 };
        trial.unexplained -= trial.fit(ours);
        let (spread, code) = (source.descrambled(&source.chips, 0), source.scrambling.frame());
        (trial.unexplained > 1e-4).then_some(())?;
        in_scrambling(&trial, &spread, &code).or_else(|| in_spreading(&trial, &spread, &code))
    })
}

fn in_scrambling(trial: &Trial, spread: &[Complex32], code: &[Complex32]) -> Option<Slip> {
    let conjugates = |chips: &[Complex32]| chips.iter().map(Complex32::conj).collect::<Vec<_>>();
    if trial.explains(&conjugates(spread), code, MAX_LEFT) {
        return Some(Slip::new(
            "Q negated",
            "Before the scrambling, Q has the opposite sign, or I and Q are swapped.",
        ));
    }
    if trial.explains(spread, &conjugates(code), MAX_LEFT) {
        return Some(Slip::new(
            "Q negated",
            "The scrambling code's Q has the opposite sign, or its I and Q are swapped.",
        ));
    }
    let mut neighbours = trial.source.scrambling.neighbours().into_iter();
    if let Some((name, _)) =
        neighbours.find(|(_, other)| trial.explains(spread, &other.frame(), MAX_LEFT))
    {
        return Some(Slip::new(
            "a neighbouring code",
            format!("The chips are scrambled with {name}."),
        ));
    }
    let offset = code_offset(trial.theirs, spread, code)?;
    let shifted: Vec<_> = code.iter().cycle().skip(offset).take(FRAME_CHIPS).copied().collect();
    let period = if code[..FRAME_CHIPS - BLOCK] == code[BLOCK..] { BLOCK } else { FRAME_CHIPS };
    let (count, way) = match offset % period {
        ahead if ahead <= period / 2 => (ahead, "ahead of"),
        ahead => (period - ahead, "behind"),
    };
    (count > 0 && trial.explains(spread, &shifted, MAX_LEFT_BY_OFFSET)).then(|| {
        Slip::new(
            "a code offset",
            format!("The scrambling code runs {count} chip(s) {way} the data."),
        )
    })
}

/// By how many chips the code in `theirs` is ahead of their data.
fn code_offset(theirs: &[Complex32], spread: &[Complex32], code: &[Complex32]) -> Option<usize> {
    /// A pilot's chips, and those of a DPDCH, are alike at this distance. So the products of chips so
    /// far apart show the code's phase whatever the data are.
    const LAG: usize = 4;
    let products = |chips: &[Complex32]| {
        chips.iter().zip(&chips[LAG..]).map(|(a, b)| a * b.conj()).collect::<Vec<_>>()
    };
    let theirs = &theirs[first_active(theirs)..];
    let theirs =
        theirs.get(..theirs.len().min(FRAME_CHIPS)).filter(|chips| chips.len() > SLOT_CHIPS)?;
    let mut matches = Vec::new();
    Correlator::new(&products(theirs), FRAME_CHIPS)
        .correlate(&products(&code.repeat(2)), &mut matches);
    let phase = argmax(&matches.iter().map(Complex32::norm_sqr).collect::<Vec<_>>()) % FRAME_CHIPS;
    let bare: Vec<_> = theirs
        .iter()
        .zip(code.iter().cycle().skip(phase))
        .map(|(chip, code)| chip * code.conj())
        .collect();
    // A code that lags begins with chips that may not be those of its frame's end.
    let skipped =
        (FRAME_CHIPS - phase) * usize::from(FRAME_CHIPS - phase + SLOT_CHIPS < bare.len() / 2);
    let delay = align(spread, &bare[skipped..]).delay + skipped as isize;
    Some((phase as isize + delay).rem_euclid(FRAME_CHIPS as isize) as usize)
}

fn in_spreading(trial: &Trial, spread: &[Complex32], scrambling: &[Complex32]) -> Option<Slip> {
    /// Each try takes a correlation, so a cell with many channels is tried only where it lacks power.
    const MAX_CODES: usize = 8;
    let found = align(&trial.ours[trial.source.span.start..], trial.theirs);
    let bare =
        trial.source.descrambled(trial.theirs, found.delay - trial.source.span.start as isize);
    let misfit = |code: &Ovsf| {
        let pairs = code
            .despread(spread)
            .into_iter()
            .zip(code.despread(&bare))
            .filter(|pair| pair.1 != Complex32::ZERO);
        pairs.map(|(ours, theirs)| (theirs / found.gain - ours).norm_sqr()).sum::<f32>()
            * code.factor().chips() as f32
    };
    let mut codes: Vec<_> = trial.source.codes.iter().map(|code| (misfit(code), *code)).collect();
    codes.order_by(|a, b| b.0.total_cmp(&a.0));
    codes.into_iter().take(MAX_CODES).find_map(|(_, code)| {
        let (own, factor) = (code.despread(spread), code.factor().chips());
        let moved = |other: Ovsf, changed: &[Complex32]| {
            let mut chips = spread.to_vec();
            for (run, (old, new)) in chips.chunks_exact_mut(factor).zip(own.iter().zip(changed)) {
                run.iter_mut().zip(code.chips().zip(other.chips())).for_each(|(chip, (a, b))| *chip += new * b - old * a);
            }
            trial.explains(&chips, scrambling, MAX_LEFT)
        };
        let numbered = |number: usize| Ovsf::new(code.factor(), number).ok().filter(|&other| other != code && moved(other, &own));
        let near = [code.number() + 1, code.number().wrapping_sub(1)].into_iter().find_map(numbered);
        let mirrored = || numbered(code.number().reverse_bits().checked_shr(usize::BITS - factor.ilog2())?);
        let reversed = |size: &usize| {
            let mut changed = own.clone();
            changed.chunks_exact_mut(*size).for_each(<[Complex32]>::reverse);
            moved(code, &changed)
        };
        near.map(|other| Slip::new("a neighbouring code", format!("The channel of {code} is spread with {other}.")))
            .or_else(|| mirrored().map(|other| Slip::new("reversed bit order", format!("The channel of {code} is spread with {other}: the bits of the code's number are reversed, as in a Hadamard matrix."))))
            .or_else(|| {
                let size = [8, 16, 32, (SLOT_CHIPS / factor), FRAME_CHIPS / factor].into_iter().find(reversed)?;
                Some(Slip::new("reversed bit order", format!("On {code}, each run of {size} symbols is sent in reverse order.")))
            })
    })
}

/// Fits a real gain to each of the source's codes, on the uplink to each branch of it.
pub(super) fn wrong_gains(
    ours: &[Complex32],
    theirs: &[Complex32],
    found: Alignment,
    source: &Sent,
) -> Option<Slip> {
    let (both, start) = (overlap(ours.len(), theirs.len(), found.delay), source.span.start);
    let (own, all, bare) = (
        source.descrambled(&source.chips, 0),
        source.descrambled(ours, 0),
        source.descrambled(theirs, found.delay),
    );
    let is_uplink = !matches!(source.scrambling, Scrambling::Downlink(_));
    // The SCH lies outside the code domain, and the first and last chips may be cut.
    let is_usable = |chip: &usize| {
        both.start + BLOCK <= start + chip
            && start + chip + 2 * BLOCK <= both.end
            && (is_uplink || chip % SLOT_CHIPS >= BLOCK)
    };
    let blocks: Vec<_> =
        (0..own.len() / BLOCK).map(|block| block * BLOCK).filter(is_usable).collect();
    let gather = |chip: &dyn Fn(usize) -> Complex32| {
        blocks.iter().flat_map(|&first| first..first + BLOCK).map(chip).collect::<Vec<_>>()
    };
    let (own, mut error) = (gather(&|n| own[n]), gather(&|n| bare[n] / found.gain - all[n]));
    let before = energy(&error);
    let parts: &[Complex32] =
        if is_uplink { &[Complex32::ONE, Complex32::I] } else { &[Complex32::ZERO] };
    let (mut fits, mut codes) = (Vec::new(), source.codes.clone());
    codes.order_by_key(|code| (code.factor(), code.number()));
    codes.dedup();
    for (code, part) in codes
        .iter()
        .filter(|code| code.factor().chips() <= BLOCK)
        .flat_map(|code| parts.iter().map(move |part| (code, part)))
    {
        let (signs, mut channel) = (code.chips().collect::<Vec<_>>(), own.clone());
        for run in channel.chunks_exact_mut(signs.len()) {
            let symbol = run.iter().zip(&signs).map(|(chip, sign)| chip * sign).sum::<Complex32>()
                / signs.len() as f32;
            let symbol = if is_uplink { part * (symbol * part.conj()).re } else { symbol };
            run.iter_mut().zip(&signs).for_each(|(chip, sign)| *chip = symbol * sign);
        }
        let power = energy(&channel);
        if power > 1e-5 * energy(&own) {
            let excess =
                error.iter().zip(&channel).map(|(e, c)| (e * c.conj()).re).sum::<f32>() / power;
            error.iter_mut().zip(&channel).for_each(|(error, chip)| *error -= chip * excess);
            let branch = if !is_uplink {
                ""
            } else if part.re > 0.0 {
                " on I"
            } else {
                " on Q"
            };
            fits.push((format!("{code}{branch}"), 1.0 + excess, power));
        }
    }
    let (left, count) = (energy(&error), error.len() as f32);
    let (reference, base, base_power) = fits.iter().max_by(|a, b| a.2.total_cmp(&b.2))?.clone();
    let is_wrong = |(_, gain, power): &&(String, f32, f32)| {
        let sigma = (left / count * (power.recip() + base_power.recip()) / 2.0).sqrt();
        (gain - base).abs() > (MIN_GAIN_ERROR * base.abs()).max(MIN_GAIN_SIGMAS * sigma)
    };
    let words = |(name, gain, _): &(String, f32, f32)| match gain / base {
        ratio if ratio.abs() < MIN_GAIN_ERROR => format!("{name} is missing"),
        ratio @ ..0.0 => {
            format!(
                "{name} is negated, and off by {:+.2} dB",
                power_to_db(f64::from(ratio * ratio))
            )
        }
        ratio => format!("{name} is off by {:+.2} dB", power_to_db(f64::from(ratio * ratio))),
    };
    let wrong: Vec<_> = fits.iter().filter(is_wrong).take(4).map(words).collect();
    let limit = (super::MAX_ERROR_PERCENT as f32 / 100.0).powi(2) * energy(&own);
    (!wrong.is_empty() && left <= (MAX_LEFT * before).max(limit)).then(|| {
        Slip::new(
            "wrong gains",
            format!("With {reference} as the reference, {}.", wrong.join("; ")),
        )
    })
}
