//! The back-off of a stream, which cannot know its own peak.

use crate::profile::Profile;
use wcdma_dsp::propagation::ChannelModel;
use wcdma_dsp::signal::Shaper;
use wcdma_dsp::tx::Source;
use wcdma_dsp::units::{db_to_power, power_to_db};

/// I or Q of a Gaussian signal passes this many times its RMS once in 10¹⁰ samples.
const GAUSSIAN_CREST: f64 = 4.6;
/// A Rayleigh path's amplitude passes this many times its RMS once in 10⁵ fades.
const FADING_CREST: f64 = 3.4;
/// Room for the peaks between the samples, which a crest factor reduction does not see.
const CREST_MARGIN_DB: f64 = 0.8;

/// The mean power in dB of full scale, with every source on and noise of `noise_power` over the
/// whole band, that leaves room for the peaks.
pub fn headroom_dbfs(profile: &Profile, channel: &ChannelModel, noise_power: f64) -> f64 {
    let fading = if *channel == ChannelModel::default() && !profile.has_own_paths() {
        1.0
    } else {
        FADING_CREST
    };
    let chip: f64 = profile.sources().map(Source::peak_amplitude).sum();
    let power: f64 = profile.sources().map(Source::peak_power).sum();
    // The worst case bounds a few channels tightly; the sum of many is nearly Gaussian.
    let reduced = profile
        .crest_factor_db
        .map(|db| (profile.power() * db_to_power(db + CREST_MARGIN_DB)).sqrt());
    let worst = fading * reduced.unwrap_or(chip * f64::from(Shaper::PEAK_GAIN))
        + GAUSSIAN_CREST * noise_power.sqrt();
    let likely = GAUSSIAN_CREST * (fading * fading * power + noise_power).sqrt();
    let level = power_to_db((profile.power() + noise_power) / worst.min(likely).powi(2));
    // Rounding down also leaves the last step of an 8-bit converter free.
    (2.0 * level - 0.2).floor() / 2.0
}
