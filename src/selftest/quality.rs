//! The level and the EVM of a signal that goes through the cable.

use super::receiving::level_dbfs;
use super::{Figures, Finding, Standing, judged, skipped, test_signal};
use crate::control::Control;
use crate::pipeline::stage::guard;
use crate::radio::{Connection, MAX_CLIPPED_SHARE, Radio, Request, Tally, is_clipped};
use crate::stream::{Block, Source, copy};
use anyhow::Result;
use std::collections::VecDeque;
use wcdma_dsp::Complex32;
use wcdma_dsp::measure::{Analysis, Settings};

/// The seconds that are measured. Four times as much is sent, so that whole blocks lie within it.
const SECONDS: f64 = 0.03;
/// The limit for a UE and for a base station with QPSK (TS 25.101 6.8.2, TS 25.104 6.8.2).
const MAX_EVM_PERCENT: f64 = 17.5;

/// The strongest part of a stream, and the level of the weakest block.
struct Heard {
    samples: Vec<Complex32>,
    noise_dbfs: f64,
}

pub fn measure(
    radios: &[Radio; 2],
    send: &Request,
    receive: &Request,
    control: &Control,
    figures: &mut Figures,
) -> Result<[Finding; 2]> {
    let Connection { rate, mut sink, mut source, health, .. } =
        Connection::radios(radios.clone(), send, receive)?;
    health.reset();
    let mut signal = test_signal(rate, 4.0 * SECONDS)?;
    let (sent_dbfs, heard_rate) = (signal.level_dbfs(), source.info().rate);
    let Heard { samples, noise_dbfs } = std::thread::scope(|scope| {
        let listener = scope.spawn(|| guard("receiver", || listen(&mut *source)));
        let sent = guard("transmitter", || copy(&mut signal, &mut *sink, control, drop));
        drop(sink);
        let heard = listener.join().expect("the thread catches its own panic");
        sent.and(heard)
    })?;
    drop(source);
    control.check()?;

    let damage = Some(health.tally()).filter(|&tally| tally != Tally::default());
    let damage = damage.map(|tally| format!("; the radio reported {tally}")).unwrap_or_default();
    let Some(modulation) = Analysis::of(&samples, heard_rate, &Settings::default())?.modulation
    else {
        let remedy = "check the cable and the ports, then raise --gain by 10 dB at a time";
        let level = (Standing::Fail, format!("the signal did not come back: {remedy}{damage}"));
        return Ok([level, skipped("no signal came back")]);
    };
    let (level, evm) = (level_dbfs(&samples), modulation.evm_percent);
    (figures.level_dbfs, figures.evm_percent) = (Some(level), Some(evm));

    let full = samples.iter().filter(|&&sample| is_clipped(sample));
    let clips = full.count() as f64 > MAX_CLIPPED_SHARE * samples.len() as f64;
    let (snr, remedy) =
        (level - noise_dbfs, if clips { ": it clips, so lower --rx-gain" } else { "" });
    let level = format!(
        "sent at {sent_dbfs:.1} dBFS, received at {level:.1} dBFS, {snr:.0} dB over the noise{remedy}"
    );
    let cause = match evm <= MAX_EVM_PERCENT {
        true => "",
        false if 100.0 * 10f64.powf(-snr / 20.0) > evm / 2.0 => ": mostly noise, so raise --gain",
        false => ": the signal is distorted; lower the gains, or see `wcdma analyze`",
    };
    let evm =
        format!("{evm:.1} % through both ends, of at most {MAX_EVM_PERCENT} %{cause}{damage}");
    Ok([judged(!clips, level), judged(cause.is_empty() && damage.is_empty(), evm)])
}

fn listen(source: &mut dyn Source) -> Result<Heard> {
    let length = (SECONDS * source.info().rate.hz()) as usize;
    let mut heard = Heard { samples: Vec::new(), noise_dbfs: f64::INFINITY };
    // The newest blocks that hold `length` samples, each with its level.
    let (mut recent, mut best) = (VecDeque::<(f64, Vec<Complex32>)>::new(), f64::NEG_INFINITY);
    let mut block = Block::default();
    while source.read(&mut block)? {
        if block.gap.is_some() {
            recent.clear();
        }
        let level = level_dbfs(&block.antennas[0]);
        heard.noise_dbfs = heard.noise_dbfs.min(level);
        recent.push_back((level, std::mem::take(&mut block.antennas[0])));
        if recent.iter().map(|(_, samples)| samples.len()).sum::<usize>() < length {
            continue;
        }
        let weakest = recent.iter().map(|&(level, _)| level).fold(f64::INFINITY, f64::min);
        if weakest > best {
            best = weakest;
            heard.samples = recent.iter().flat_map(|(_, samples)| samples).copied().collect();
        }
        recent.pop_front();
    }
    Ok(heard)
}
