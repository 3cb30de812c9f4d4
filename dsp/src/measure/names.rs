//! Which physical channel a code carries, as far as its place in the tree and its symbols tell
//! (TS 25.213 4.2.1, 4.3.1, 5.2.1).

use super::demod::slot::{Scheme, SymbolSigns};
use crate::bits::level;
use crate::codes::{DownlinkScrambling, Ovsf};
use crate::physical::Branch::{self, I, Q};
use crate::physical::downlink::DpchFormat;
use crate::time::{FRAME_SLOTS, SUBFRAME_SLOTS};
use crate::transport::hspa::{EDpcch, HsPdschs};

/// Pilots are looked for in so many slots at least. Random data matches them in nine tenths of these
/// on under one code in a thousand.
const MIN_PILOT_SLOTS: usize = 12;

/// A channel that was found in the code domain.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct CodeChannel {
    /// Its channelisation code.
    pub code: Ovsf,
    /// Which physical channel it is, if that can be told.
    pub name: Option<ChannelName>,
    /// Its branch, on the uplink.
    pub branch: Option<Branch>,
    /// Its scrambling code, on the downlink, unless that is the cell's primary.
    pub scrambling: Option<DownlinkScrambling>,
    /// The highest modulation that it had.
    pub scheme: Scheme,
    /// Whether its symbols never change, though it is not the P-CPICH. It may then be a channel of a
    /// lower spreading factor, which no measurement can tell.
    pub constant: bool,
    /// Its power while it is on, against that of the whole signal.
    pub power_db: f64,
    /// The share of the measured time in which it is on.
    pub activity: f64,
    /// The relative code domain error: the error on its code against its own power, while it is on.
    /// None under another scrambling code.
    pub relative_error_db: Option<f64>,
}

/// A physical channel that can be told from its signal alone.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum ChannelName {
    PCpich,
    PCcpch,
    Dpch,
    HsPdsch,
    Dpcch,
    Dpdch,
    HsDpcch,
    EDpcch,
    EDpdch,
}

impl ChannelName {
    /// As the standard writes it.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::PCpich => "P-CPICH",
            Self::PCcpch => "P-CCPCH",
            Self::Dpch => "DPCH",
            Self::HsPdsch => "HS-PDSCH",
            Self::Dpcch => "DPCCH",
            Self::Dpdch => "DPDCH",
            Self::HsDpcch => "HS-DPCCH",
            Self::EDpcch => "E-DPCCH",
            Self::EDpdch => "E-DPDCH",
        }
    }
}

/// The signs of a channel's symbols in each slot in which they are known, with the slot's number.
pub(super) type History = Vec<(usize, SymbolSigns)>;

fn place(channel: &CodeChannel) -> (usize, usize) {
    (channel.code.factor().chips(), channel.code.number())
}

/// Names the channels of a cell.
pub(super) fn downlink(channels: &[(CodeChannel, History)]) -> Vec<Option<ChannelName>> {
    // None if too little is known to tell.
    let pilots: Vec<_> = channels.iter().map(|channel| has_pilots(&channel.1)).collect();
    let without_pilots = |factor: usize| {
        let all = channels.iter().zip(&pilots);
        all.filter(|((channel, _), pilots)| place(channel).0 == factor && **pilots == Some(false))
            .count()
    };
    let shared = HsPdschs::FACTOR.chips();
    // A lone code of data with no HS-SCCH beside it is more likely a PDSCH or an S-CCPCH.
    let has_hsdpa = without_pilots(128) > 0 || without_pilots(shared) > 1;
    let name =
        |((channel, _), &pilots): (&(CodeChannel, History), &Option<bool>)| match place(channel) {
            (256, 0) if channel.scrambling.is_none() => Some(ChannelName::PCpich),
            (256, 1) if channel.scrambling.is_none() => Some(ChannelName::PCcpch),
            _ if channel.scheme > Scheme::Qpsk => Some(ChannelName::HsPdsch),
            _ if pilots == Some(true) => Some(ChannelName::Dpch),
            (factor, _) if factor == shared && pilots == Some(false) && has_hsdpa => {
                Some(ChannelName::HsPdsch)
            }
            _ => None,
        };
    channels.iter().zip(&pilots).map(name).collect()
}

/// Whether the last pilot symbol of a DPCH recurs at some place of the slot, with some frame offset.
fn has_pilots(history: &History) -> Option<bool> {
    // These formats have the three different last symbols of TS 25.211 table 12.
    let formats = [8, 11, 14].into_iter().filter_map(|number| DpchFormat::new(number).ok());
    let words = formats.map(|format| std::array::from_fn(|slot| format.last_pilot(slot)));
    let fits = |word: [u8; FRAME_SLOTS]| {
        let mut places = (0..FRAME_SLOTS).flat_map(|shift| (0..10).map(move |end| (shift, end)));
        places.any(|(shift, end)| {
            let sent = |slot: usize| word[(slot + shift) % FRAME_SLOTS];
            let mut wrong = history.iter().filter(|(slot, signs)| signs[end] != sent(*slot));
            wrong.nth(history.len() / 10).is_none()
        })
    };
    (history.len() >= MIN_PILOT_SLOTS).then(|| words.into_iter().any(fits))
}

/// Names the channels of a UE's DPCH.
pub(super) fn uplink(channels: &[(CodeChannel, History)]) -> Vec<Option<ChannelName>> {
    let find = |factor, number, branch| {
        channels.iter().find(|c| (place(&c.0), c.0.branch) == ((factor, number), Some(branch)))
    };
    let has = |factor, number, branch| find(factor, number, branch).is_some();
    // C(256,1) is an HS-DPCCH's only beside two, four or six DPDCHs, which two E-DPDCHs can mimic.
    let has_e_dch = find(256, 1, I).map_or(has(2, 1, I), |(_, history)| {
        let other_hs_dpcch = [33, 64].into_iter().any(|number| has(256, number, Q));
        !has(4, 1, Q) || has(2, 1, I) || other_hs_dpcch || !has(4, 3, I) && is_e_dpcch(history)
    });
    let is_upper = |channel: &CodeChannel| 2 * place(channel).1 == place(channel).0;
    // An E-DPDCH takes the DPDCH's code only if there is no DPDCH.
    let has_dpdch = !has_e_dch || channels.iter().any(|c| is_upper(&c.0)) && !has(4, 1, Q);
    let name = |(channel, _): &(CodeChannel, History)| match (place(channel), channel.branch?) {
        ((256, 0), Q) => Some(ChannelName::Dpcch),
        ((256, 1), I) if has_e_dch => Some(ChannelName::EDpcch),
        ((256, 1), I) | ((256, 32 | 33 | 64), Q) => Some(ChannelName::HsDpcch),
        ((4, 1..), _) if !has_e_dch => Some(ChannelName::Dpdch),
        ((factor, number), I) if 4 * number == factor && has_dpdch => Some(ChannelName::Dpdch),
        ((factor, number), _) if has_e_dch && (4 * number == factor || is_upper(channel)) => {
            Some(ChannelName::EDpdch)
        }
        _ => None,
    };
    channels.iter().map(name).collect()
}

/// Whether most subframes hold a word of the E-DPCCH's code.
fn is_e_dpcch(history: &History) -> bool {
    let is_subframe = |slots: &&[(usize, SymbolSigns)]| {
        slots[0].0.is_multiple_of(SUBFRAME_SLOTS) && slots[2].0 == slots[0].0 + 2
    };
    let subframes = history.windows(SUBFRAME_SLOTS).filter(is_subframe);
    let words = subframes.clone().filter(|slots| {
        // The carrier's phase leaves the sign of each slot open. The code has both signs of a word.
        [[0, 0, 0], [0, 0, 1], [0, 1, 0], [0, 1, 1]].into_iter().any(|inversions| {
            let slots = slots.iter().zip(inversions);
            let bits =
                slots.flat_map(|(slot, inversion)| slot.1.map(|signs| signs >> 1 ^ inversion));
            let soft: Vec<_> = bits.clone().map(level).collect();
            bits.eq(EDpcch::decode(&soft).code_word())
        })
    });
    2 * words.count() > subframes.count()
}
