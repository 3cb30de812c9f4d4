//! Tests a radio: first its receiver alone, and then through a cable its transmitter and its timing.

mod quality;
mod receiving;
mod timing;

use crate::control::Control;
use crate::error::Error;
use crate::pipeline::{Generator, Impairments, Length, Settings};
use crate::profile::Profile;
use crate::radio::{Address, Radio, Receiver, Request};
use crate::stream::{Block, Source};
use anyhow::{Result, ensure};
use serde::Serialize;
use std::path::Path;
use wcdma_dsp::units::SampleRate;
use wcdma_dsp::verify::{Evidence, Verdict};

/// Where the receiver is tested if nothing is sent: in band VIII, which nearly every radio covers.
const DEFAULT_HZ: f64 = 950e6;

pub struct Options {
    pub device: Address,
    /// A second radio, to receive with.
    pub rx_device: Option<Address>,
    /// Its frequency is used only with `send`.
    pub receive: Request,
    /// With none, nothing is transmitted.
    pub send: Option<Request>,
}

/// How a step ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Standing {
    /// The radio did what it should.
    Pass,
    /// It did not.
    Fail,
    /// The step could not be run.
    Skipped,
}

/// One thing that was tested.
#[derive(Clone, Debug, Serialize)]
pub struct Step {
    /// As in `rate`.
    pub name: &'static str,
    /// How it ended.
    pub result: Standing,
    /// What was measured, or why the step failed or was skipped.
    pub detail: String,
}

/// What was measured. None where a step was skipped or found nothing.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct Figures {
    /// How much faster the samples come than the rate says, by the host's clock.
    pub rate_error_ppm: Option<f64>,
    /// From a retune to the first fresh samples.
    pub retune_s: Option<f64>,
    /// Of the test signal as it was received.
    pub level_dbfs: Option<f64>,
    /// Through both ends.
    pub evm_percent: Option<f64>,
    /// A sample's receive timestamp less its transmit timestamp. It depends on the rate.
    pub delay_samples: Option<f64>,
    /// The same as a time.
    pub delay_s: Option<f64>,
    /// From a sample's receive timestamp to the earliest transmit timestamp of an answer to it.
    pub turnaround_s: Option<f64>,
}

/// The radios, and what each step found.
#[derive(Clone, Debug, Serialize)]
pub struct Results {
    /// What `--device` named.
    pub device: String,
    /// The second radio, if one received.
    pub rx_device: Option<String>,
    /// The driver's name for the receiver.
    pub hardware: String,
    /// Its row in the table of known radios.
    pub family: &'static str,
    /// Where it was tested.
    pub freq_hz: f64,
    /// Its samples a second.
    pub sample_rate: f64,
    /// In the order in which they ran.
    pub steps: Vec<Step>,
    /// What they measured.
    #[serde(flatten)]
    pub figures: Figures,
    /// The failure of the radio that ended the test early.
    pub fault: Option<String>,
}

/// How a step ended, and the words for it.
type Finding = (Standing, String);

fn judged(pass: bool, detail: String) -> Finding {
    (if pass { Standing::Pass } else { Standing::Fail }, detail)
}

fn skipped(reason: &str) -> Finding {
    (Standing::Skipped, reason.into())
}

/// Refuses what the radios cannot do. A radio that fails during a step is part of the results.
pub fn run(options: &Options, control: &Control) -> Result<Results> {
    let (radio, mut receive) = (Radio::open(&options.device, control)?, options.receive.clone());
    let radios = match &options.send {
        Some(send) => {
            radio.check_transmitter(send)?;
            radio.pair(options.rx_device.as_ref(), send.channel)?
        }
        None => {
            receive.hz = radio.receivable_near(receive.channel, DEFAULT_HZ)?;
            [radio.clone(), radio]
        }
    };
    // Some steps provoke damage.
    radios[1].health().silence();
    let mut receiver = radios[1].receiver(&receive, 1)?;
    let setup = receiver.setup().clone();
    let mut results = Results {
        device: options.device.to_string(),
        rx_device: options.rx_device.as_ref().map(Address::to_string),
        hardware: setup.hardware,
        family: setup.family,
        freq_hz: setup.hz,
        sample_rate: setup.rate.hz(),
        steps: Vec::new(),
        figures: Figures::default(),
        fault: None,
    };
    let radio = &mut receiver;
    results.check(["rate", "timestamps", "overflows"], control, |f| receiving::stream(radio, f))?;
    results.check(["retuning"], control, |f| Ok([receiving::retuning(radio, f)?]))?;
    results.check(["gain"], control, |_| Ok([receiving::gain(radio)?]))?;
    drop(receiver);

    let unsent = || skipped("it needs --freq and a cable");
    results.check(["level", "EVM"], control, |figures| match &options.send {
        Some(send) => quality::measure(&radios, send, &receive, control, figures),
        None => Ok([unsent(), unsent()]),
    })?;
    let heard = results.figures.evm_percent.is_some();
    results.check(["timed starts", "delay", "turnaround"], control, |figures| {
        let reason = match &options.send {
            _ if !setup.timed => skipped("this radio has no timestamps"),
            None => unsent(),
            _ if options.rx_device.is_some() => skipped("two radios have two clocks"),
            _ if !heard => skipped("no signal came back"),
            Some(send) => return timing::measure(&radios, send, &receive, figures),
        };
        Ok(std::array::from_fn(|_| reason.clone()))
    })?;
    Ok(results)
}

impl Results {
    /// Runs the measurement that decides the steps `names`, unless the radio has failed.
    fn check<const N: usize>(
        &mut self,
        names: [&'static str; N],
        control: &Control,
        measure: impl FnOnce(&mut Figures) -> Result<[Finding; N]>,
    ) -> Result<()> {
        let mut findings = std::array::from_fn(|_| skipped("the radio had failed"));
        if self.fault.is_none() {
            match measure(&mut self.figures).map_err(Error::from) {
                Ok(measured) => findings = measured,
                Err(Error::Interrupted) => return Err(Error::Interrupted.into()),
                Err(error) => {
                    findings[0] = (Standing::Fail, error.to_string());
                    self.fault = Some(error.to_string());
                }
            }
        }
        let step = |(name, (result, detail))| Step { name, result, detail };
        self.steps.extend(names.into_iter().zip(findings).map(step));
        Ok(control.check()?)
    }

    pub(crate) fn verdict(&self) -> Verdict {
        let mut evidence = Evidence::about(&self.device);
        for Step { name, result, detail } in &self.steps {
            match result {
                Standing::Pass => evidence.compared(1, "steps"),
                Standing::Fail => evidence.fail(format_args!("{name}: {detail}")),
                Standing::Skipped => evidence.not_checked(*name),
            }
        }
        Verdict::of([evidence])
    }
}

/// Reads a radio that has no end but Ctrl-C.
fn read(radio: &mut Receiver, block: &mut Block) -> Result<()> {
    ensure!(radio.read(block)?, Error::Interrupted);
    Ok(())
}

/// The signal that is sent: the built-in cell, which belongs to the test network 001-01.
fn test_signal(rate: SampleRate, seconds: f64) -> Result<Generator> {
    let text = crate::profile::built_in::text("cell").expect("the profile is built in");
    let profile = Profile::parse("cell", text, Path::new(""), &[])?;
    let (length, impairments) = (Length::Seconds(seconds), Impairments::default());
    Generator::new(&profile, &Settings { rate, length, level_dbfs: None, impairments })
}
