//! Receives each carrier of a profile on its own, from one stream.

use super::listener::Options;
use super::results::{AccessResults, Results};
use super::stages::Reception;
use crate::control::Control;
use crate::pipeline::stage::guard;
use crate::profile::Profile;
use crate::stream::{Block, Source, StreamInfo, pump};
use anyhow::{Context, Result};
use crossbeam_channel::{Receiver, Sender, bounded};
use std::sync::Arc;
use wcdma_dsp::order::Order;

/// Blocks by which one carrier's receivers may fall behind the others'.
const DEPTH: usize = 4;

type Feed = Sender<Arc<Block>>;

pub struct Carriers {
    /// With several carriers: the stream, and the way to each. It is dropped first, which ends them.
    shared: Option<(Box<dyn Source>, Vec<Feed>)>,
    receptions: Vec<Reception>,
    names: Vec<String>,
    control: Control,
}

/// One carrier's copy of the stream.
struct Branch(StreamInfo, Receiver<Arc<Block>>);

impl Source for Branch {
    fn info(&self) -> StreamInfo {
        self.0
    }

    fn read(&mut self, block: &mut Block) -> crate::Result<bool> {
        let Ok(shared) = self.1.recv() else { return Ok(false) };
        block.antennas.clone_from(&shared.antennas);
        block.gap = shared.gap;
        Ok(true)
    }
}

impl Carriers {
    pub fn new(
        profile: &Profile,
        source: Box<dyn Source>,
        options: Options,
        control: &Control,
    ) -> Result<Self> {
        let (carriers, info) = (profile.carriers(), source.info());
        let names = profile.entries.iter().map(|entry| entry.name.clone()).collect();
        let mut all =
            Self { shared: None, receptions: Vec::new(), names, control: control.clone() };
        let mut sources = vec![source];
        if carriers.len() > 1 {
            let branch =
                |(sender, blocks)| (sender, Box::new(Branch(info, blocks)) as Box<dyn Source>);
            let (senders, branches) = carriers.iter().map(|_| branch(bounded(DEPTH))).unzip();
            all.shared =
                std::mem::replace(&mut sources, branches).pop().map(|source| (source, senders));
        }
        for ((hz, own), source) in carriers.iter().zip(sources) {
            let (shift_hz, half) = (options.shift_hz + hz, info.rate.hz() / 2.0);
            anyhow::ensure!(
                *hz == 0.0 || shift_hz.abs() < half,
                "{} lies at {} MHz, outside samples at {}",
                own.entries[0].name,
                shift_hz / 1e6,
                info.rate
            );
            all.receptions.push(Reception::new(
                own,
                source,
                Options { shift_hz, ..options },
                control,
            )?);
        }
        Ok(all)
    }

    /// Receives to the end of the stream, or to Ctrl-C. `progress` is told the samples so far.
    pub fn run(mut self, mut progress: impl FnMut(u64)) -> Result<Results> {
        let Some((mut source, senders)) = self.shared.take() else {
            return self.receptions.pop().context("the profile has no source")?.run(progress);
        };
        let each = std::thread::scope(|scope| {
            let spawn =
                |reception: Reception| scope.spawn(|| guard("receiver", || reception.run(drop)));
            let (threads, mut samples) = (Vec::from_iter(self.receptions.drain(..).map(spawn)), 0);
            let pumped = pump(&mut *source, &self.control, |block| {
                samples += block.len() as u64;
                progress(samples);
                let block = Arc::new(block.clone());
                senders
                    .iter()
                    .try_for_each(|sender| sender.send(Arc::clone(&block)))
                    .ok()
                    .context("a receiver has ended")
            });
            drop(senders);
            let each =
                threads.into_iter().map(|thread| thread.join().expect("it catches its own panic"));
            let each = each.collect::<Result<Vec<_>>>()?;
            if self.control.is_cancelled() { Ok(each) } else { pumped.map(|()| each) }
        })?;
        let mut each = each.into_iter();
        let mut sum = each.next().context("the profile has no source")?;
        for Results { cells, dpch, prach, pcpch, .. } in each {
            sum.cells.extend(cells);
            sum.dpch.extend(dpch);
            add(&mut sum.prach, prach)?;
            add(&mut sum.pcpch, pcpch)?;
        }
        let place = |name: &String| self.names.iter().position(|known| known == name);
        sum.cells.order_by_key(|cell| place(&cell.name));
        sum.dpch.order_by_key(|dpch| place(&dpch.name));
        Ok(sum)
    }
}

fn add(sum: &mut AccessResults, more: AccessResults) -> Result<()> {
    sum.preambles += more.preambles;
    sum.first.extend(more.first);
    sum.findings.extend(more.findings);
    sum.all.iter_mut().zip(more.all).try_for_each(|(all, more)| all.append(more))
}
