//! What `access` and `nodeb` share when they run on a radio.

use super::RadioSettings;
use super::options::{Carriers, StationOptions};
use crate::frequency::Place;
use crate::radio::{MAX_CLIPPED_SHARE, Running, Setup};
use crate::{Control, Error, Event};
use anyhow::{Context, Result, bail};
use serde::Serialize;
use wcdma_dsp::band::Link;
use wcdma_dsp::station::Station;
use wcdma_dsp::units::{SampleRate, round};
use wcdma_dsp::{Complex32, InvalidValue};

/// The seconds for a station's own work that are added to the radio's turnaround: the most that its
/// deadline allows. The last is what 999 of 1000 slots take at most.
const WORK_SECONDS: [f64; 7] = [3e-3, 1.2e-3, 0.9e-3, 0.7e-3, 0.5e-3, 0.4e-3, 0.3e-3];

/// How the radio of a UE or a Node B did.
#[derive(Debug, Serialize)]
pub struct RadioRun {
    /// As it was read back.
    pub transmitter: RadioSettings,
    /// Likewise.
    pub receiver: RadioSettings,
    /// From a received sample to the earliest that the radio can send in answer.
    pub turnaround_s: f64,
    /// The same with the time that the station was given for its work.
    pub lead_s: f64,
    /// The mean of what was received.
    pub level_dbfs: Option<f64>,
    /// For how long the station ran.
    pub duration_s: f64,
    /// What stopped the transmitter before the end.
    pub stopped_by: Option<String>,
    /// The same as an error.
    #[serde(skip)]
    pub fault: Option<Error>,
}

/// A radio that is running, and has sent nothing but zeros.
pub(super) struct OnRadio {
    pub carriers: Carriers,
    pub rate: SampleRate,
    running: Running,
    setups: [Setup; 2],
    links: [Link; 2],
    lead: usize,
}

impl OnRadio {
    /// Starts the radio of a station that hears `link`, and measures its turnaround.
    pub fn start(options: &StationOptions, link: Link, control: &Control) -> Result<Self> {
        options.file_options.check_unused("a radio")?;
        let carriers = options.carriers(None, link)?.context(
            "give the downlink's --uarfcn or --freq, in a band that has an uplink, as in --uarfcn 10700",
        )?;
        let mut sides =
            [(Link::Uplink, carriers.uplink_hz), (Link::Downlink, carriers.downlink.hz())];
        sides.rotate_left(usize::from(link == Link::Uplink));
        let (links, hz) = (sides.map(|side| side.0), sides.map(|side| side.1));
        let duplex = options.duplex.open(hz, options.rate, control)?;
        control.tell(Event::Transmitting(&Place::of(hz[0], Some(links[0]))))?;
        let setups = duplex.setups();
        Ok(Self {
            carriers,
            rate: setups[1].rate,
            running: duplex.start()?,
            setups,
            links,
            lead: 0,
        })
    }

    /// Builds the station with the longest lead at which it `is_in_time`. If there is none, the
    /// error says what the radio is `too_slow` for.
    pub fn station<S>(
        &mut self,
        build: impl Fn(usize) -> Result<S, InvalidValue>,
        is_in_time: impl Fn(&S) -> bool,
        too_slow: &str,
    ) -> Result<S> {
        for work in WORK_SECONDS {
            self.lead = ((self.running.turnaround + work) * self.rate.hz()).ceil() as usize;
            let station = build(self.lead)?;
            if is_in_time(&station) {
                return Ok(station);
            }
        }
        let (device, ms) = (&self.setups[0].device, 1e3 * self.running.turnaround);
        bail!("{device} has a turnaround of {ms:.2} ms, which is too slow {too_slow}")
    }

    /// Runs that station until it is done, or for as long as `goes_on` says. That is given each piece
    /// that was received, and the seconds so far. Gives hints of a wrong level too.
    pub fn run<S: Station>(
        mut self,
        station: &mut S,
        mut goes_on: impl FnMut(&mut S, &[Complex32], f64) -> Result<bool>,
    ) -> (RadioRun, Vec<String>) {
        let (rate, mut received) = (self.rate.hz(), 0);
        let ended = self.running.run(station, self.lead, |station, samples| {
            received += samples.len() as u64;
            goes_on(station, samples, received as f64 / rate)
        });
        let Self { running, setups, links, lead, .. } = self;
        let hints = [
            (
                running.meter.clipped_share() > MAX_CLIPPED_SHARE,
                "the receiver clips; lower --rx-gain",
            ),
            (running.clipped() > 0, "samples that were sent were clipped; lower --level"),
        ];
        let fault = ended.err().map(Error::from);
        let run = RadioRun {
            transmitter: RadioSettings::new(&setups[0], Some(links[0])),
            receiver: RadioSettings::new(&setups[1], Some(links[1])),
            turnaround_s: round(running.turnaround, 6),
            lead_s: round(lead as f64 / rate, 6),
            level_dbfs: running.meter.level_dbfs().map(|dbfs| round(dbfs, 1)),
            duration_s: round(received as f64 / rate, 3),
            stopped_by: fault.as_ref().map(Error::to_string),
            fault,
        };
        (run, hints.into_iter().filter(|hint| hint.0).map(|hint| hint.1.into()).collect())
    }
}
