//! Finds an uplink signal's frame timing, frequency, polarity and control code.

use super::{Uplink, axis};
use crate::codes::{Ovsf, SpreadingFactor, UplinkScrambling};
use crate::measure::demod::fit::fit;
use crate::measure::demod::follow::{Start, Survey, WINDOW_CHIPS};
use crate::measure::demod::locate::{Anchor, Code, Found, Probe};
use crate::measure::demod::stream::{Lock, Stream, descramble};
use crate::physical::Branch;
use crate::physical::uplink::control::ControlFields;
use crate::time::{FRAME_CHIPS, FRAME_SLOTS};

/// A first slot is trusted if its residual has no more than this of its signal's power.
const MOST_RESIDUAL: f32 = 3.0;
const SLOT_SYMBOLS: usize = 10;

struct Candidate {
    scrambling: UplinkScrambling,
    code: Code,
    /// Chips one apart match unless the two halves of the code tree have equal power, as with four
    /// DPDCHs. Then chips two apart do.
    probes: [Probe; 2],
}

/// Searches for any of some scrambling codes.
pub(in crate::measure::demod) struct Finder {
    candidates: Vec<Candidate>,
    /// The code and the polarity of the first signal that was found.
    pub found: Option<(UplinkScrambling, bool)>,
}

impl Finder {
    pub fn new(codes: &[UplinkScrambling]) -> Self {
        let candidate = |&scrambling: &UplinkScrambling| {
            let code = Code::new(scrambling.frame());
            Candidate { scrambling, probes: [1, 2].map(|delay| code.differential(delay)), code }
        };
        Self { candidates: codes.iter().map(candidate).collect(), found: None }
    }

    /// The signal in the window around chip `centre`.
    pub fn acquire(
        &mut self,
        stream: &Stream,
        survey: &Survey,
        centre: f64,
    ) -> Option<Start<Uplink>> {
        let polarities = self.found.map_or(vec![false, true], |found| vec![found.1]);
        let mut starts: Vec<_> = (self.candidates.iter())
            .filter_map(|code| Some((code.scrambling, code.start(stream, centre, &polarities)?)))
            .collect();
        // Long codes of one number overlap for most of a frame, whatever their offsets.
        let contested = starts.len() > 1;
        let mut worth = starts.iter_mut().map(|(_, start)| {
            let slots = survey.follow(start, if contested { FRAME_SLOTS } else { 0 });
            slots.iter().map(|slot| slot.signal / (slot.signal + slot.residual)).sum::<f32>()
        });
        let first = (0, worth.next()?);
        let best = (1..)
            .zip(worth)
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
            let matches = self.probes.iter().filter_map(|probe| probe.locate(stream, lock));
            matches.max_by(|a, b| a.score.total_cmp(&b.score))
        });
        let mut best: Option<(f32, Start<Uplink>)> = None;
        for mut start in located.flat_map(|found| self.guesses(stream, found)) {
            let Some(slot) = fit(stream, &mut start.model, start.lock, start.number) else {
                continue;
            };
            let misfit = slot.misfit() + 1e-4;
            // The earlier guesses are the likelier.
            if misfit < best.as_ref().map_or(MOST_RESIDUAL, |best| 0.8 * best.0) {
                best = Some((misfit, Start { lock: slot.lock, ..start }));
            }
            if misfit < 0.01 {
                break;
            }
        }
        let start = best?.1;
        Some(match self.scrambling {
            UplinkScrambling::Short(_) => on_slot_boundary(stream, start),
            UplinkScrambling::Long(..) => start,
        })
    }

    /// A DPCH, the two likeliest messages, and a DPDCH whose DPCCH is off.
    fn guesses(&self, stream: &Stream, found: Found) -> impl Iterator<Item = Start<Uplink>> {
        let chips = stream.sample(found.lock, WINDOW_CHIPS);
        let descrambled = descramble(&chips, &self.code.around(found.number, WINDOW_CHIPS));
        let guess = move |control: usize, code: Option<Ovsf>, branch| {
            let control = Ovsf::of(SpreadingFactor::SF256, control);
            let anchor = Anchor { code: code.unwrap_or(control), order: 2, symbol: axis(branch) };
            let (freq_hz, line) = anchor.tune(&descrambled);
            let model = Uplink { code: self.code.clone(), control, anchor };
            (line, Start { model, lock: Lock { freq_hz, ..found.lock }, number: found.number })
        };
        // Lazily, since the first usually settles it.
        (0..3).flat_map(move |kind| {
            let mut guesses = match kind {
                0 => vec![guess(0, None, Branch::Q)],
                1 => (0..16).map(|signature| guess(16 * signature + 15, None, Branch::Q)).collect(),
                _ => vec![guess(0, Some(Ovsf::of(SpreadingFactor::SF4, 1)), Branch::I)],
            };
            guesses.sort_by(|a, b| b.0.total_cmp(&a.0));
            guesses.into_iter().take(2).map(|guess| guess.1)
        })
    }
}

/// A short code repeats with each control symbol, so only the pilot bits tell where slots begin.
fn on_slot_boundary(stream: &Stream, start: Start<Uplink>) -> Start<Uplink> {
    let code = start.model.code.around(start.number, FRAME_CHIPS);
    let control = Anchor { code: start.model.control, ..start.model.anchor };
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
