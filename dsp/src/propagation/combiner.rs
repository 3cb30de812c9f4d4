//! Several transmitters, each on its own carrier and with its own paths, at one receiver.

use super::channel::ChannelModel;
use super::stream::{Conditions, Propagation};
use crate::signal::pulse::CARRIER_EDGE_HZ;
use crate::signal::{CrestReducer, Mixer, Shaper, append};
use crate::units::SampleRate;
use crate::{Complex32, InvalidValue};

/// How one stream of chips reaches the receiver. By default, at 0 Hz and over the common channel.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Lane {
    /// Where its carrier lies.
    pub offset_hz: f64,
    /// Paths of its own, which fade independently of all others.
    pub channel: Option<ChannelModel>,
}

impl Lane {
    /// Gathers the items that can share a lane: those on one carrier and without paths of their own.
    pub fn group<T>(items: impl IntoIterator<Item = (Self, T)>) -> (Vec<Self>, Vec<Vec<T>>) {
        let (mut lanes, mut groups) = (Vec::new(), Vec::<Vec<T>>::new());
        for (lane, item) in items {
            match lanes.iter().position(|known| *known == lane && lane.channel.is_none()) {
                Some(index) => groups[index].push(item),
                None => {
                    lanes.push(lane);
                    groups.push(vec![item]);
                }
            }
        }
        (lanes, groups)
    }

    /// The lowest of 7.68 Msps and its doublings whose middle 80 % holds all of `lanes`.
    pub fn fitting_rate<'a>(lanes: impl IntoIterator<Item = &'a Self>) -> SampleRate {
        let reach = reach_hz(lanes) / (0.4 * SampleRate::TWO_PER_CHIP.hz());
        let doublings = reach.log2().ceil().clamp(0.0, 7.0);
        SampleRate::new(SampleRate::TWO_PER_CHIP.hz() * doublings.exp2())
            .expect("983 Msps is allowed")
    }
}

/// How far from 0 Hz the farthest carrier reaches.
fn reach_hz<'a>(lanes: impl IntoIterator<Item = &'a Lane>) -> f64 {
    lanes.into_iter().map(|lane| lane.offset_hz.abs()).fold(0.0, f64::max) + CARRIER_EDGE_HZ
}

/// Shapes the chips of each [`Lane`], moves them to their carrier, and sums them at each antenna.
#[derive(Clone, Debug)]
pub struct Combiner {
    lanes: Vec<(Shaper, Mixer)>,
    /// The first is that of the common channel, and adds the noise.
    branches: Vec<Branch>,
    crest: Option<CrestReducer>,
    shaped: Vec<Complex32>,
    sum: Vec<Complex32>,
    reduced: Vec<Complex32>,
}

/// The lanes that share their paths.
#[derive(Clone, Debug)]
struct Branch {
    lanes: Vec<usize>,
    /// None if it would change nothing.
    propagation: Option<Propagation>,
    /// What it has given to each antenna, ahead of the other branches.
    ahead: Vec<Vec<Complex32>>,
}

impl Combiner {
    /// Every lane gets a copy of `shaper`, which works at `rate`. `seed` is asked once for the common
    /// `conditions`, and once for each lane with a channel of its own.
    pub fn new(
        lanes: &[Lane],
        (shaper, rate): (&Shaper, SampleRate),
        conditions: &Conditions,
        mut seed: impl FnMut() -> u64,
    ) -> Result<Self, InvalidValue> {
        let reach = reach_hz(lanes);
        if reach > rate.hz() / 2.0 {
            let allowed = format_args!(
                "at least {} Msps, to hold every carrier",
                (reach / 5e3).ceil() / 100.0
            );
            return Err(InvalidValue::new("the sample rate", rate, allowed));
        }
        let mut branch = |lanes: Vec<usize>, conditions: Conditions| {
            let (is_impaired, seed) = (conditions != Conditions::default(), seed());
            let wide = Conditions { bandwidth_hz: 2.0 * reach, ..conditions };
            let propagation =
                is_impaired.then(|| Propagation::new(&wide, rate, seed)).transpose()?;
            Ok(Branch { lanes, propagation, ahead: vec![Vec::new(); wide.antennas] })
        };
        let common = (0..lanes.len()).filter(|&index| lanes[index].channel.is_none());
        let mut branches = vec![branch(common.collect(), conditions.clone())?];
        for (index, channel) in
            lanes.iter().enumerate().filter_map(|(n, lane)| Some((n, lane.channel.clone()?)))
        {
            branches.push(branch(
                vec![index],
                Conditions { channel, noise_power: 0.0, ..conditions.clone() },
            )?);
        }
        let lanes =
            lanes.iter().map(|lane| Ok((shaper.clone(), Mixer::new(rate, lane.offset_hz)?)));
        let (lanes, [shaped, sum, reduced]) =
            (lanes.collect::<Result<_, InvalidValue>>()?, Default::default());
        Ok(Self { lanes, branches, crest: None, shaped, sum, reduced })
    }

    /// The same with `crest` on the sum of the lanes that have no channel of their own.
    #[must_use]
    pub fn reducing(self, crest: CrestReducer) -> Self {
        Self { crest: Some(crest), ..self }
    }

    /// The one that it was given.
    pub fn crest(&self) -> Option<&CrestReducer> {
        self.crest.as_ref()
    }

    /// Appends the samples that `chips` complete to each antenna's buffer.
    ///
    /// # Panics
    /// Unless there is one run of chips for each lane, all of one length, and one buffer for each
    /// antenna.
    pub fn process(&mut self, chips: &[impl AsRef<[Complex32]>], antennas: &mut [Vec<Complex32>]) {
        if let ([(shaper, mixer)], [Branch { propagation: None, .. }], None) =
            (&mut self.lanes[..], &self.branches[..], &self.crest)
        {
            let start = antennas[0].len();
            shaper.process(chips[0].as_ref(), &mut antennas[0]);
            return mixer.apply(&mut antennas[0][start..]);
        }
        let (is_alone, mut length) = (self.branches.len() == 1, 0);
        // The common branch comes last, since it may have no lane to give it a length.
        for (number, branch) in self.branches.iter_mut().enumerate().rev() {
            self.sum.clear();
            for (order, &lane) in branch.lanes.iter().enumerate() {
                let (shaper, mixer) = &mut self.lanes[lane];
                self.shaped.clear();
                let samples = if order == 0 { &mut self.sum } else { &mut self.shaped };
                shaper.process(chips[lane].as_ref(), samples);
                mixer.apply(samples);
                length = samples.len();
                add(&mut self.sum, &self.shaped);
            }
            self.sum.resize(length, Complex32::ZERO);
            if let Some(crest) = self.crest.as_mut().filter(|_| number == 0) {
                self.reduced.clear();
                crest.process(&self.sum, &mut self.reduced);
                std::mem::swap(&mut self.sum, &mut self.reduced);
            }
            let outputs = if is_alone { &mut *antennas } else { &mut branch.ahead[..] };
            match &mut branch.propagation {
                Some(propagation) => propagation.process(&self.sum, outputs),
                None => append(&mut outputs[0], &self.sum),
            }
        }
        let ready = self.branches.iter().map(|branch| branch.ahead[0].len()).min().unwrap_or(0);
        for (antenna, output) in antennas.iter_mut().enumerate() {
            let start = output.len();
            output.resize(start + ready, Complex32::ZERO);
            for branch in &mut self.branches {
                add(&mut output[start..], branch.ahead[antenna].drain(..ready).as_slice());
            }
        }
    }
}

fn add(sums: &mut [Complex32], samples: &[Complex32]) {
    sums.iter_mut().zip(samples).for_each(|(sum, sample)| *sum += sample);
}
