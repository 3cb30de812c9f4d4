//! Reads the HS-DPCCH and the E-DCH from the combined chips of a DPCH's frames.

use super::rake::CombinedChips;
use crate::Complex32;
use crate::bits::level;
use crate::kernel::rake::{SYMBOL_CHIPS, despread};
use crate::physical::Branch;
use crate::physical::hspa::{
    CodeChannel, E_DPCCH, EDchConfig, Feedback, HsDpcchConfig, UplinkHspa,
};
use crate::procedure::harq::Marker;
use crate::rx::harq::{Announcement, HarqEntity, HarqEvent};
use crate::rx::presence::{ACK_DEVIATIONS, SURE_DEVIATIONS, threshold};
use crate::time::SLOT_CHIPS;
use crate::transport::hspa::{Acknowledgement, Cqi, EDchFormat, EDpcch, Rsn};

/// No uplink channel has these codes, so they show the noise.
const IDLE: [CodeChannel; 4] = [
    CodeChannel::control(2, Branch::I),
    CodeChannel::control(2, Branch::Q),
    CodeChannel::control(3, Branch::I),
    CodeChannel::control(3, Branch::Q),
];
/// Half the least gain of a control channel. Anything weaker is leakage from the other channels.
const MIN_GAIN: f32 = 2.5 / 15.0;
/// Standard deviations that the best of the 31 CQI words exceeds once in 100 silences.
const CQI_DEVIATIONS: f32 = 3.4;

/// Something received on an HSPA channel of the uplink.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum HspaEvent {
    /// A subframe of the HS-DPCCH.
    Feedback {
        /// Where it began, in chips of the stream.
        start_chip: f64,
        /// What it said.
        feedback: Feedback,
    },
    /// The E-DPCCH of a TTI, if it was sent.
    Control(EDpcch),
    /// The E-DCH.
    EDch(HarqEvent),
}

/// One despread symbol of a control channel.
#[derive(Clone, Copy, Debug)]
struct Symbol {
    value: f32,
    /// What a gain of 1 would give.
    unit: f32,
    /// The variance of its noise.
    noise: f32,
}

/// Takes a burst's chips in whole slots, from the start of a frame on.
#[derive(Clone, Debug)]
pub(crate) struct UplinkHspaReceiver {
    hspa: UplinkHspa,
    /// The slots so far.
    slots: u64,
    /// Those of the E-DCH's TTI, and where it began.
    tti: CombinedChips,
    tti_start: f64,
    /// The HS-DPCCH's symbols since the start of its subframe.
    feedback: Vec<Symbol>,
    entity: HarqEntity<EDchFormat>,
    events: Vec<HarqEvent>,
    code: Vec<Complex32>,
    symbols: Vec<Symbol>,
}

impl UplinkHspaReceiver {
    pub fn new(hspa: UplinkHspa) -> Self {
        let (tti, feedback, entity, events, code, symbols) = Default::default();
        Self { hspa, slots: 0, tti, tti_start: 0.0, feedback, entity, events, code, symbols }
    }

    /// Takes the next slots, which begin at `start_chip` of the stream.
    pub fn process(&mut self, input: &CombinedChips, start_chip: f64, events: &mut Vec<HspaEvent>) {
        let precisions = input.precisions.chunks_exact(SLOT_CHIPS / SYMBOL_CHIPS);
        for (index, (chips, precisions)) in
            input.chips.chunks_exact(SLOT_CHIPS).zip(precisions).enumerate()
        {
            let start_chip = start_chip + (index * SLOT_CHIPS) as f64;
            self.read_feedback(chips, precisions, start_chip, events);
            self.slots += 1;
            let Some(slots) = self.hspa.e_dch.as_ref().map(|config| config.tti.slots()) else {
                continue;
            };
            if self.tti.chips.is_empty() {
                self.tti_start = start_chip;
            }
            self.tti.chips.extend_from_slice(chips);
            self.tti.precisions.extend_from_slice(precisions);
            if self.tti.chips.len() == slots * SLOT_CHIPS {
                let answer = self.read_tti(self.slots / slots as u64 - 1, events);
                events.push(HspaEvent::EDch(HarqEvent::Tti { start_chip: self.tti_start, answer }));
                events.extend(self.events.drain(..).map(HspaEvent::EDch));
                self.tti.chips.clear();
                self.tti.precisions.clear();
            }
        }
    }

    /// The HS-DPCCH's answer if it ended in the latest slot, ahead of its CQI, and by how many chips
    /// its start precedes that slot's end.
    pub fn latest_answer(&self) -> Option<(Option<Acknowledgement>, usize)> {
        let (config, length) = (self.hspa.hs_dpcch.as_ref()?, self.feedback.len());
        let has_ended = length / HsDpcchConfig::ACK_SYMBOLS == 1;
        has_ended.then(|| (acknowledgement(config, &self.feedback), length * SYMBOL_CHIPS))
    }

    /// Ends the burst.
    pub fn finish(&mut self, events: &mut Vec<HspaEvent>) {
        self.entity.finish(&mut self.events);
        events.extend(self.events.drain(..).map(HspaEvent::EDch));
        self.slots = 0;
        self.feedback.clear();
        self.tti = CombinedChips::default();
    }

    fn read_feedback(
        &mut self,
        chips: &[Complex32],
        precisions: &[f32],
        start_chip: f64,
        events: &mut Vec<HspaEvent>,
    ) {
        let Some(config) = &self.hspa.hs_dpcch else { return };
        control_symbols(
            self.hspa.hs_dpcch_channel(),
            (chips, precisions),
            &mut self.code,
            &mut self.symbols,
        );
        let length = HsDpcchConfig::SYMBOLS;
        let first = self.slots as i64 * precisions.len() as i64 - i64::from(config.offset.get());
        for (index, &symbol) in self.symbols.iter().enumerate() {
            self.feedback.push(symbol);
            if (first + index as i64 + 1).rem_euclid(length as i64) > 0 {
                continue;
            }
            if self.feedback.len() == length {
                let start_chip =
                    start_chip + (SYMBOL_CHIPS as f64) * ((index + 1) as f64 - length as f64);
                events.push(HspaEvent::Feedback {
                    start_chip,
                    feedback: feedback(config, &self.feedback),
                });
            }
            self.feedback.clear();
        }
    }

    /// Reads the TTI in hand, which has this `number` in the burst, and answers it.
    fn read_tti(&mut self, number: u64, events: &mut Vec<HspaEvent>) -> Option<Acknowledgement> {
        let config = self.hspa.e_dch.as_ref()?;
        let input = (&self.tti.chips[..], &self.tti.precisions[..]);
        control_symbols(E_DPCCH, input, &mut self.code, &mut self.symbols);
        let control = e_dpcch(config, &self.symbols)?;
        events.push(HspaEvent::Control(control));
        let first = self.hspa.format(config, control.e_tfci).ok()?;
        let processes = config.tti.processes() as u64;
        let format = |number| match config.version_0_only {
            true => first,
            false => first.with_version(first.version_for(control.rsn, number)),
        };
        // RSN 3 takes its version from the CFN, and the burst may have begun before the stream.
        let others = [1, 2, 3].map(|rounds| format(number + rounds * processes));
        let announcement = Announcement {
            process: (number % processes) as usize,
            marker: Marker::Sequence { rsn: control.rsn, round: number / processes },
            format: format(number),
            start_chip: self.tti_start,
        };
        let demodulate = |soft: &mut Vec<f32>| {
            for (channel, amplitude) in self.hspa.e_dpdchs(config, first) {
                channel.load(amplitude, &mut self.code);
                let start = soft.len();
                soft.resize(start + self.tti.chips.len() / self.code.len(), 0.0);
                despread(&self.tti.chips, &self.code, &mut soft[start..]);
            }
        };
        let others = if control.rsn == Rsn::MAX { &others[..] } else { &[] };
        Some(self.entity.receive(announcement, others, demodulate, &mut self.events))
    }
}

/// Sets `symbols` to those of a channel of spreading factor 256.
fn control_symbols(
    channel: CodeChannel,
    (chips, precisions): (&[Complex32], &[f32]),
    code: &mut Vec<Complex32>,
    symbols: &mut Vec<Symbol>,
) {
    const SLOT_SYMBOLS: usize = SLOT_CHIPS / SYMBOL_CHIPS;
    symbols.clear();
    for (chips, precisions) in
        chips.chunks_exact(SLOT_CHIPS).zip(precisions.chunks_exact(SLOT_SYMBOLS))
    {
        let mut values = |channel: CodeChannel| {
            let mut values = [0.0; SLOT_SYMBOLS];
            channel.load(1.0, code);
            despread(chips, code, &mut values);
            values
        };
        let idle = IDLE.into_iter().flat_map(&mut values).map(|value| value * value);
        let noise = idle.sum::<f32>() / (IDLE.len() * SLOT_SYMBOLS) as f32;
        let symbol =
            |(value, precision)| Symbol { value, unit: precision * SYMBOL_CHIPS as f32, noise };
        symbols.extend(values(channel).into_iter().zip(precisions).map(symbol));
    }
}

/// Whether a word with this `correlation` was sent, at about this `gain`.
fn is_sent(symbols: &[Symbol], correlation: f32, gain: f32, min_deviations: f32) -> bool {
    let unit: f32 = symbols.iter().map(|symbol| symbol.unit).sum();
    let deviation = symbols.iter().map(|symbol| symbol.noise).sum::<f32>().sqrt();
    correlation > threshold(gain * unit, deviation, min_deviations).max(MIN_GAIN * unit)
}

/// From the first `symbols` of a subframe.
fn acknowledgement(config: &HsDpcchConfig, symbols: &[Symbol]) -> Option<Acknowledgement> {
    let values: [f32; HsDpcchConfig::ACK_SYMBOLS] = std::array::from_fn(|k| symbols[k].value);
    let (answer, correlation) = Acknowledgement::decode(&values);
    is_sent(&symbols[..values.len()], correlation, config.gain(answer), ACK_DEVIATIONS)
        .then_some(answer)
}

fn feedback(config: &HsDpcchConfig, symbols: &[Symbol]) -> Feedback {
    let report = &symbols[HsDpcchConfig::ACK_SYMBOLS..];
    let values: [f32; HsDpcchConfig::SYMBOLS - HsDpcchConfig::ACK_SYMBOLS] =
        std::array::from_fn(|k| report[k].value);
    let (cqi, correlation) = Cqi::decode(&values);
    Feedback {
        acknowledgement: acknowledgement(config, symbols),
        cqi: is_sent(report, correlation, config.cqi_gain.ratio(), CQI_DEVIATIONS).then_some(cqi),
    }
}

fn e_dpcch(config: &EDchConfig, symbols: &[Symbol]) -> Option<EDpcch> {
    let sum =
        |k: usize| symbols.iter().skip(k).step_by(EDpcch::BITS).map(|symbol| symbol.value).sum();
    let soft: [f32; EDpcch::BITS] = std::array::from_fn(sum);
    let control = EDpcch::decode(&soft);
    let correlation =
        soft.iter().zip(control.code_word()).map(|(soft, bit)| soft * level(bit)).sum();
    is_sent(symbols, correlation, config.control_gain.ratio(), SURE_DEVIATIONS).then_some(control)
}
