//! Finds an uplink signal's frame timing, frequency, polarity and control code.

use super::model::{CHIPS, Uplink, axis};
use crate::Complex32;
use crate::codes::{CodeOffset, Ovsf, SpreadingFactor, UplinkScrambling};
use crate::measure::demod::fit::{Keep, fit};
use crate::measure::demod::locate::{CarrierReference, Found, ScramblingFrame, SearchTemplate};
use crate::measure::demod::slot::{ActiveChannel, MIN_CHANNEL_SHARE, Slot};
use crate::measure::demod::stream::{Lock, Stream, descramble};
use crate::measure::demod::track::{SlotTracker, Start, WINDOW_CHIPS};
use crate::measure::demod::tree::Tree;
use crate::order::Order;
use crate::physical::Branch;
use crate::physical::uplink::control::ControlFields;
use crate::signal::{argmax, mix};
use crate::time::{FRAME_CHIPS, FRAME_SLOTS, SLOT_CHIPS};
use std::f32::consts::LN_2;

/// A first slot is accepted if its residual has at most so many times its signal's power
/// (empirical).
const MAX_RESIDUAL: f32 = 3.0;
/// The description length that a less likely hypothesis must save to be chosen (empirical).
const MARGIN_NATS: f32 = 30.0;
/// Frequencies at which a DPCCH is tried. An E-DPCCH of twice its gain shows at six others.
const DPCCH_TONES: usize = 10;
const SLOT_SYMBOLS: usize = 10;

struct Candidate {
    scrambling: UplinkScrambling,
    code: ScramblingFrame,
    /// Chips one apart match unless the two halves of the code tree have equal power, as with four
    /// DPDCHs. Then chips two apart do, unless the quarters have equal power too. Chips
    /// farther apart see only the higher spreading factors.
    templates: [SearchTemplate; 5],
}

/// Searches for any of some scrambling codes.
pub(in crate::measure::demod) struct UplinkFinder {
    candidates: Vec<Candidate>,
    or_inverted: bool,
    /// Whether preambles were found, so that a message is likely.
    after_preambles: bool,
    /// The code and the polarity of the first signal that was found.
    pub found: Option<(UplinkScrambling, bool)>,
}

impl UplinkFinder {
    pub fn new(codes: &[UplinkScrambling], or_inverted: bool, after_preambles: bool) -> Self {
        let candidate = |&scrambling: &UplinkScrambling| {
            let code = ScramblingFrame::new(scrambling.frame());
            Candidate {
                scrambling,
                templates: [1, 2, 4, 16, 64].map(|delay| code.differential(delay)),
                code,
            }
        };
        Self {
            candidates: codes.iter().map(candidate).collect(),
            or_inverted,
            after_preambles,
            found: None,
        }
    }

    /// The signal in the window around chip `centre`.
    pub fn acquire(
        &mut self,
        stream: &Stream,
        tracker: &SlotTracker,
        centre: f64,
    ) -> Option<Start<Uplink>> {
        let unknown = if self.or_inverted { vec![false, true] } else { vec![false] };
        let polarities = self.found.map_or(unknown, |found| vec![found.1]);
        let mut starts: Vec<_> = (self.candidates.iter())
            .filter_map(|code| Some((code.scrambling, code.start(stream, centre, &polarities)?)))
            .collect();
        // Long codes of one number overlap for most of a frame, whatever their offsets.
        let is_ambiguous = starts.len() > 1;
        let mut metrics = starts.iter_mut().map(|(scrambling, start)| {
            let slots = tracker.track(start, if is_ambiguous { FRAME_SLOTS } else { 0 });
            let fitted = slots.iter().map(|slot| slot.signal / (slot.signal + slot.residual));
            // A part of a frame fits each offset, and their slots may differ by one. Only a
            // message has an offset.
            let has_offset = matches!(scrambling, UplinkScrambling::Long(_, offset) if *offset != CodeOffset::NONE);
            let is_message = self.after_preambles || start.model.control.number() > 0;
            fitted.sum::<f32>() + f32::from(u8::from(has_offset == is_message))
        });
        let first = (0, metrics.next()?);
        let best = (1..)
            .zip(metrics)
            .fold(first, |best, next| if next.1 > best.1 + 0.2 { next } else { best });
        let (scrambling, start) = starts.swap_remove(best.0);
        self.found.get_or_insert((scrambling, start.lock.inverted));
        Some(start)
    }
}

impl Candidate {
    fn start(&self, stream: &Stream, centre: f64, polarities: &[bool]) -> Option<Start<Uplink>> {
        let located = polarities.iter().filter_map(|&inverted| {
            let lock = Lock { centre, inverted, ..Lock::default() };
            let matches =
                self.templates[..2].iter().filter_map(|template| template.locate(stream, lock));
            let best = matches.max_by(|a, b| a.score.total_cmp(&b.score));
            let mut farther = self.templates[2..].iter().filter(|_| !inverted);
            best.or_else(|| farther.find_map(|template| template.locate(stream, lock)))
        });
        let mut best: Option<(f32, Start<Uplink>)> = None;
        for mut start in located.flat_map(|found| self.hypotheses(stream, found)) {
            let Some(slot) = fit(stream, &mut start.model, start.lock, start.number, Keep::Figures)
            else {
                continue;
            };
            // The earlier hypotheses are the likelier.
            let nats = nats(&slot);
            if slot.misfit() < MAX_RESIDUAL
                && best.as_ref().is_none_or(|best| nats + MARGIN_NATS < best.0)
            {
                best = Some((nats, Start { lock: slot.lock, ..start }));
                if is_complete(&slot) {
                    break;
                }
            }
        }
        let start = best?.1;
        Some(match self.scrambling {
            UplinkScrambling::Short(_) => on_slot_boundary(stream, start),
            UplinkScrambling::Long(..) => start,
        })
    }

    /// The hypotheses for the control code and the frequency, the likeliest first.
    fn hypotheses(&self, stream: &Stream, found: Found) -> impl Iterator<Item = Start<Uplink>> {
        let chips = stream.sample(found.lock, WINDOW_CHIPS);
        let descrambled = descramble(&chips, &self.code.around(found.number, WINDOW_CHIPS));
        let control = |number: usize| CarrierReference {
            code: Ovsf::of(SpreadingFactor::SF256, number),
            order: 2,
            symbol: axis(Branch::Q),
        };
        let messages = move || (0..16).map(move |signature| control(16 * signature + 15));
        // Lazily, since the first usually settles it. Each is a control code, an anchor and a frequency.
        let kinds = (0..5).flat_map(move |kind| {
            let at = |reference: CarrierReference, hz: f64| (reference.code, reference, hz);
            match kind {
                0 => vec![at(control(0), control(0).tune(&descrambled).0)],
                1 => {
                    let mut tones: Vec<_> = messages().map(|a| (a, a.tune(&descrambled))).collect();
                    tones.order_by(|a, b| b.1.1.total_cmp(&a.1.1));
                    tones
                        .into_iter()
                        .take(2)
                        .map(|(reference, tone)| at(reference, tone.0))
                        .collect()
                }
                // A control part that is too weak to give the frequency, or is off.
                2 => {
                    let hz = CHIPS.tune(&descrambled).0;
                    let signatures = signatures(descrambled.clone(), hz).map(|s| 16 * s + 15);
                    signatures.into_iter().chain([0]).map(|code| at(control(code), hz)).collect()
                }
                3 => {
                    let dpdch =
                        CarrierReference { code: Ovsf::of(SpreadingFactor::SF4, 1), ..CHIPS };
                    vec![(control(0).code, dpdch, dpdch.tune(&descrambled).0)]
                }
                _ => {
                    let tones = control(0).tones(&descrambled).into_iter().take(DPCCH_TONES);
                    tones.skip(1).map(|tone| at(control(0), tone.0)).collect()
                }
            }
        });
        kinds.map(move |(control, reference, freq_hz)| Start {
            model: Uplink { code: self.code.clone(), control, reference },
            lock: Lock { freq_hz, ..found.lock },
            number: found.number,
        })
    }
}

/// The signature of a message at `hz` whose data are the stronger part: by the code of its control
/// part, and by that of its data.
fn signatures(mut descrambled: Vec<Complex32>, hz: f64) -> [usize; 2] {
    mix(&mut descrambled, Complex32::ONE, -hz);
    let back = CHIPS.carrier(&descrambled).conj();
    let tree = Tree::new(descrambled.iter().map(|chip| chip * back).collect());
    let energy = |factor: u16, number: usize, part: fn(Complex32) -> f32| {
        let symbols = tree.symbols(Ovsf::of(SpreadingFactor::of(factor), number));
        symbols.map(|symbol| part(symbol).powi(2)).sum::<f32>()
    };
    let control: [_; 16] = std::array::from_fn(|s| energy(256, 16 * s + 15, |symbol| symbol.im));
    let data: [_; 16] = std::array::from_fn(|s| energy(16, s, |symbol| symbol.re));
    [argmax(&control), argmax(&data)]
}

/// The description length of a slot: that of its residual, plus its channels' bits.
fn nats(slot: &Slot) -> f32 {
    let bits =
        |c: &ActiveChannel| c.scheme.bits_a_branch() * SLOT_CHIPS / c.place.code.factor().chips();
    let bits: usize = slot.channels.iter().map(bits).sum();
    SLOT_CHIPS as f32 * (slot.misfit() + MIN_CHANNEL_SHARE).ln() + bits as f32 * LN_2
}

/// Whether a slot has its control part, and no channel can be hidden in its error: that is tiny, or
/// as even over the codes as noise is.
fn is_complete(slot: &Slot) -> bool {
    let Some((worst_quarter, codes)) = &slot.code_errors else { return false };
    let worst = codes.iter().flatten().copied().fold(0.0, f32::max);
    let even = worst < 6.0 * slot.error / 512.0 && *worst_quarter < 0.3 * slot.error;
    let control = |c: &ActiveChannel| {
        c.place.branch == Some(Branch::Q) && c.place.code.factor() == SpreadingFactor::SF256
    };
    slot.channels.iter().any(control)
        && (slot.misfit() < 10.0 * MIN_CHANNEL_SHARE || even && slot.misfit() < 0.1)
}

/// A short code repeats with each control symbol, so only the pilot bits tell where slots begin.
fn on_slot_boundary(stream: &Stream, start: Start<Uplink>) -> Start<Uplink> {
    let code = start.model.code.around(start.number, FRAME_CHIPS);
    let control = CarrierReference { code: start.model.control, ..start.model.reference };
    let symbols = control.symbols(&descramble(&stream.sample(start.lock, FRAME_CHIPS), &code));
    let steps: Vec<_> = symbols.windows(2).map(|pair| (pair[1] * pair[0].conj()).re).collect();
    // How well `pilot` bits a slot fit, if the first symbol is number `first` of its frame.
    let score = |(pilot, first): (usize, usize)| {
        let fields = ControlFields { pilot, ..ControlFields::PRACH };
        let agreement = |(index, step): (usize, &f32)| {
            let mut bits =
                fields.pilot_bits(index / SLOT_SYMBOLS % FRAME_SLOTS).skip(index % SLOT_SYMBOLS);
            Some(if bits.next()? == bits.next()? { *step } else { -step })
        };
        (first..).zip(&steps).filter_map(agreement).sum::<f32>() / (pilot as f32 - 1.0).sqrt()
    };
    let choices = (3..=8).flat_map(|pilot| (0..symbols.len()).map(move |first| (pilot, first)));
    let best = choices.map(|choice| (score(choice), choice.1)).max_by(|a, b| a.0.total_cmp(&b.0));
    let middle = best.map_or(0, |best| best.1) + symbols.len() / 2;
    let ahead = (SLOT_SYMBOLS / 2) as f64 - (middle % SLOT_SYMBOLS) as f64;
    let number = middle / SLOT_SYMBOLS % FRAME_SLOTS;
    Start { lock: start.lock.after(256.0 * ahead), number, ..start }
}
