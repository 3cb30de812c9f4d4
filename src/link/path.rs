//! The way from a Node B to one UE, and back.

use crate::pipeline::Impairments;
use crate::profile::{MAX_DELAY_CHIPS, UeEntry};
use anyhow::Result;
use wcdma_dsp::propagation::{ChannelModel, Conditions, Propagation};
use wcdma_dsp::signal::Resampler;
use wcdma_dsp::units::{SampleRate, db_to_power};
use wcdma_dsp::{Complex32, InvalidValue};

pub const RATE: SampleRate = SampleRate::TWO_PER_CHIP;
/// The dBm of full scale at every receiver. Any would do, since the samples are not quantised.
pub const RECEIVE_DBM: f64 = -60.0;
/// That of a UE's transmitter, which makes its highest power the 24 dBm of class 3.
pub const TRANSMIT_DBM: f64 = 30.0;
/// A UE's noise in 3.84 MHz, with the noise figure of 9 dB that TR 25.942 assumes.
const UE_NOISE_DBM: f64 = -99.0;
/// What a UE's cell search covers.
const MAX_CLOCK_PPM: f64 = 30.0;

/// The links fade independently, as they do a duplex spacing apart. A frequency offset and a clock
/// error are the UE's, so each is undone on the way back.
pub struct Path {
    /// The amplitude gains of the downlink and of the uplink.
    gains: [f32; 2],
    downlink: (Resampler, Propagation),
    uplink: (Propagation, Vec<Resampler>),
    delayed: Vec<Complex32>,
    at_ue: [Vec<Complex32>; 1],
    faded: Vec<Vec<Complex32>>,
    /// At each of the Node B's antennas.
    arrived: Vec<Vec<Complex32>>,
}

impl Path {
    /// The cell's full scale is so many `milliwatts`, and its samples have a mean `power`.
    pub fn new(
        ue: &UeEntry,
        impairments: &Impairments,
        (milliwatts, power): (f64, f64),
        seed: u64,
    ) -> Result<Self> {
        let room = 2.0 * (MAX_DELAY_CHIPS - ue.delay_chips);
        let delay = 2.0 * ue.delay_chips
            + InvalidValue::check("--delay", impairments.delay_samples, 0.0..=room)?;
        let ppm = InvalidValue::check(
            "--clock-error",
            impairments.clock_error_ppm,
            -MAX_CLOCK_PPM..=MAX_CLOCK_PPM,
        )?;
        let gain = milliwatts * db_to_power(-ue.path_loss_db - RECEIVE_DBM);
        let mut up = impairments.conditions.clone();
        if up.channel == ChannelModel::default() {
            up.channel = ue.channel.clone();
        }
        let mut down: Conditions = up.clone();
        down.noise_power = impairments
            .snr_db
            .map_or(db_to_power(UE_NOISE_DBM - RECEIVE_DBM), |db| gain * power / db_to_power(db));
        (down.antennas, up.freq_offset_hz) = (1, -up.freq_offset_hz);
        let back = Resampler::delaying(delay, -ppm / (1.0 + 1e-6 * ppm))?;
        Ok(Self {
            gains: [gain, db_to_power(TRANSMIT_DBM - ue.path_loss_db - RECEIVE_DBM)]
                .map(|power| power.sqrt() as f32),
            downlink: (
                Resampler::delaying(delay, ppm)?,
                Propagation::prompt(&down, RATE, seed + 1)?,
            ),
            uplink: (Propagation::prompt(&up, RATE, seed + 2)?, vec![back; up.antennas]),
            delayed: Vec::new(),
            at_ue: Default::default(),
            faded: vec![Vec::new(); up.antennas],
            arrived: vec![Vec::new(); up.antennas],
        })
    }

    /// Takes `downlink` to the UE, which puts what it sends in place of what it hears, and takes that
    /// back.
    pub fn carry(&mut self, downlink: &[Complex32], ue: impl FnOnce(&mut [Complex32])) {
        self.delayed.clear();
        self.downlink.0.process(downlink, &mut self.delayed);
        self.delayed.iter_mut().for_each(|sample| *sample *= self.gains[0]);
        self.at_ue[0].clear();
        self.downlink.1.process(&self.delayed, &mut self.at_ue);
        ue(&mut self.at_ue[0]);
        self.uplink.0.process(&self.at_ue[0], &mut self.faded);
        for ((resampler, faded), arrived) in
            self.uplink.1.iter_mut().zip(&mut self.faded).zip(&mut self.arrived)
        {
            resampler.process(faded, arrived);
            faded.clear();
        }
    }

    /// The samples that wait at the Node B.
    pub fn arrived(&self) -> usize {
        self.arrived[0].len()
    }

    /// Moves the first of them at an `antenna` into `sum`.
    pub fn add_to(&mut self, antenna: usize, sum: &mut [Complex32]) {
        sum.iter_mut()
            .zip(&self.arrived[antenna])
            .for_each(|(sum, sample)| *sum += sample * self.gains[1]);
        self.arrived[antenna].drain(..sum.len());
    }
}
