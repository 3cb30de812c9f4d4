//! The bit error rate of an ideal receiver, where a formula gives it (Proakis, Digital Communications).

use super::Experiment;
use statrs::function::erf::erfc;
use wcdma_dsp::propagation::ChannelModel;
use wcdma_dsp::tx::Signal;
use wcdma_dsp::units::db_to_power;

/// That of an uncoded DPCH, alone and at a steady power, on a static path or on one Rayleigh path.
pub fn ber(experiment: &Experiment, ecn0_db: f64) -> Option<f64> {
    let Signal::Dpch(signal) = experiment.source.signal() else { return None };
    let config = signal.channel.config();
    let is_plain = config.transport.is_none()
        && experiment.others.is_empty()
        && signal.payload.tpc_step_db == 0.0;
    let ([gains], true) = (&config.gains[..], is_plain) else { return None };
    let [control, data] = [gains.control(), gains.data()].map(|beta| f64::from(beta.get()).powi(2));
    let share = data / (control + f64::from(config.dpdchs.get()) * data);
    let snr = db_to_power(ecn0_db) * config.spreading_factor.chips() as f64 * share;
    let antennas = experiment.settings.antennas;
    if experiment.channel == ChannelModel::default() {
        return Some(erfc((antennas as f64 * snr).sqrt()) / 2.0);
    }
    let one = (1.0 - (snr / (1.0 + snr)).sqrt()) / 2.0;
    experiment.channel.is_flat_fading().then_some(if antennas == 1 {
        one
    } else {
        one * one * (3.0 - 2.0 * one)
    })
}
