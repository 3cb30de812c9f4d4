//! The relative code domain error against its limits (TS 25.101 6.8.3a, TS 25.104 6.8.5).

use super::check::Check;
use super::demod::slot::{ActiveChannel, Scheme, Slot};
use super::measured::Measured;
use super::names::ChannelName;
use crate::band::Link;
use crate::time::FRAME_SLOTS;
use crate::units::power_to_db;

const NAME: &str = "Relative code domain error";
/// For the mean of a base station's 64QAM codes over a frame.
const QAM64_DB: f64 = -21.0;
/// A UE's limit does not apply while any of its channels has less of its power than this.
const MIN_UE_SHARE_DB: f64 = -20.0;

/// None for a signal that has no such limit.
pub(super) fn judge(measured: &Measured) -> Option<Check> {
    let Measured { found, modulation, .. } = measured;
    let (value, limit) = match modulation.signal.link() {
        Link::Downlink if modulation.channels.iter().any(|c| c.scheme == Scheme::Qam64) => {
            (worst_frame(&found.slots)?, QAM64_DB)
        }
        Link::Downlink => return None,
        Link::Uplink => {
            let has = |name| modulation.channels.iter().any(|c| c.name == Some(name));
            let is_bpsk = modulation.channels.iter().all(|channel| channel.scheme == Scheme::Bpsk);
            let applies = is_bpsk && (has(ChannelName::HsDpcch) || has(ChannelName::EDpcch));
            let figures = found.slots.iter().filter(|_| applies).flat_map(ue_figures);
            figures.max_by(|a, b| (a.0 - a.1).total_cmp(&(b.0 - b.1)))?
        }
    };
    Some(Check::at_most(NAME, "dB", Some(value), Some(limit)).of("relative code domain error"))
}

fn relative_error(slot: &Slot, channel: &ActiveChannel) -> Option<f64> {
    Some(f64::from(slot.code_error(channel)? / channel.power).max(1e-20))
}

/// The mean over the 64QAM codes in the worst run of 15 slots that have any.
fn worst_frame(slots: &[Slot]) -> Option<f64> {
    let mean = |values: &[f64]| values.iter().sum::<f64>() / values.len() as f64;
    let of_slot = |slot: &Slot| {
        let codes = slot.channels.iter().filter(|channel| channel.scheme == Scheme::Qam64);
        let errors: Vec<_> = codes.filter_map(|channel| relative_error(slot, channel)).collect();
        (!errors.is_empty()).then(|| mean(&errors))
    };
    let slots: Vec<_> = slots.iter().filter_map(of_slot).collect();
    slots.windows(slots.len().clamp(1, FRAME_SLOTS)).map(mean).reduce(f64::max).map(power_to_db)
}

/// The figure and the limit of each of a UE's codes in a slot.
fn ue_figures(slot: &Slot) -> impl Iterator<Item = (f64, f64)> {
    let share_db =
        |channel: &ActiveChannel| power_to_db((channel.power / channel.on / slot.signal).into());
    let applies = slot.channels.iter().all(|channel| share_db(channel) >= MIN_UE_SHARE_DB);
    slot.channels.iter().filter(move |channel| applies && channel.on == 1.0).filter_map(
        move |channel| {
            // The effective code domain power: what the channel would have at SF 256.
            let effective_db =
                share_db(channel) + power_to_db(channel.place.code.factor().chips() as f64 / 256.0);
            let limit = (effective_db >= -30.0).then_some((-37.0 - effective_db).max(-16.0))?;
            Some((power_to_db(relative_error(slot, channel)?), limit))
        },
    )
}
