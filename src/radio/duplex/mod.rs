//! Runs a station on a radio that sends and receives at once, on one clock.

mod input;

use super::device::{Radio, Setup};
use super::driver::STALL;
use super::health::Tally;
use super::port::{Direction, Port};
use super::transmit::Paced;
use super::{Meter, Request};
use anyhow::{Result, bail, ensure};
use input::Input;
use wcdma_dsp::Complex32;
use wcdma_dsp::station::Station;
use wcdma_dsp::time::SLOT_CHIPS;

/// The bursts in a row that must be on time for a turnaround to count.
const TRIALS: usize = 20;
/// The first time that is tried from a packet's end to an answer, and the least step to the next.
const STEP_NS: i64 = 25_000;
/// A radio that is late even with so much time is broken.
const MAX_REACTION_NS: i64 = 50_000_000;
/// How long after a burst's time its report is taken to have come.
const REPORT_NS: i64 = 2_000_000;

/// A radio that is set up in both directions, and has not been started.
pub struct Duplex {
    radio: Radio,
    transmitter: Paced,
    receiver: super::Receiver,
    delay_ns: i64,
}

/// One that receives, and whose turnaround is known. Dropping it stops the transmitter at once.
pub struct Running {
    // The transmitter is dropped first.
    transmitter: Paced,
    input: Input,
    radio: Radio,
    delay_ns: i64,
    /// The seconds from a received packet's first sample to the earliest sample that can answer it,
    /// with no time for a station's work.
    pub turnaround: f64,
    /// The level of what the station has received.
    pub meter: Meter,
}

impl Duplex {
    /// Refuses a radio that cannot answer at a given time. `delay` is a sample's receive timestamp
    /// less its transmit timestamp, in samples.
    pub fn new(radio: Radio, send: &Request, receive: &Request, delay: f64) -> Result<Self> {
        let limits =
            radio.limits(Port { direction: Direction::Transmit, channel: send.channel })?;
        let lacks = match (limits.full_duplex, radio.identity.clock) {
            (true, true) => None,
            (false, true) => Some("is half duplex"),
            (true, false) => Some("has no timestamps"),
            (false, false) => Some("is half duplex and has no timestamps"),
        };
        if let Some(lacks) = lacks {
            bail!(
                "{} {lacks}, but a closed loop must listen while it sends, and send on the very \
                 chip: use a USRP, a LimeSDR or a bladeRF",
                radio.name
            );
        }
        let radio = Radio { hears_itself: true, ..radio };
        // Measuring the turnaround provokes late bursts, and any other damage ends the run.
        radio.health.silence();
        let (transmitter, receiver) = (Paced::new(&radio, send)?, radio.receiver(receive, 1)?);
        let (rate, other) = (transmitter.setup.nominal_rate, receiver.setup().nominal_rate);
        ensure!(
            rate == other,
            "{} sends at {rate} but receives at {other}; try another --rate",
            radio.name
        );
        let delay_ns = (delay.round() * 1e9 / rate.hz()).round() as i64;
        Ok(Self { radio, transmitter, receiver, delay_ns })
    }

    /// What the transmitter and the receiver really do.
    pub fn setups(&self) -> [Setup; 2] {
        [self.transmitter.setup.clone(), self.receiver.setup().clone()]
    }

    /// Starts the radio and measures its turnaround, with bursts of a few zeros.
    pub fn start(self) -> Result<Running> {
        let Self { radio, transmitter, receiver, delay_ns } = self;
        let (input, meter) = (Input::new(receiver)?, Meter::default());
        let mut running = Running { transmitter, input, radio, delay_ns, turnaround: 0.0, meter };
        running.transmitter.start()?;
        running.turnaround = (running.measure_ns()? + delay_ns) as f64 / 1e9;
        Ok(running)
    }
}

impl Running {
    /// The samples that were too large to send.
    pub fn clipped(&self) -> u64 {
        self.transmitter.clipped
    }

    fn measure_ns(&mut self) -> Result<i64> {
        let (mut reaction_ns, mut on_time, mut packet) = (STEP_NS, 0, 0);
        while on_time < TRIALS {
            self.catch_up()?;
            let (heard_ns, at_ns) = (self.input.heard_ns, self.input.heard_ns + reaction_ns);
            self.transmitter.probe(at_ns, heard_ns)?;
            packet = packet.max(self.input.block.len().min(self.input.max_packet));
            self.read_until(at_ns + REPORT_NS)?;
            on_time += 1;
            if self.radio.health.tally().late_bursts > 0 {
                (reaction_ns, on_time) = (reaction_ns + STEP_NS.max(reaction_ns / 32), 0);
            }
            let slow = format!("its bursts are late even {} ms ahead", MAX_REACTION_NS / 1_000_000);
            ensure!(reaction_ns < MAX_REACTION_NS, self.radio.fault(&slow));
        }
        Ok(reaction_ns + self.transmitter.duration_ns(packet as u64))
    }

    /// Passes over what is waiting, and forgets the damage so far.
    fn catch_up(&mut self) -> Result<()> {
        self.read_until(self.radio.now_ns()?)?;
        self.radio.health.reset();
        Ok(())
    }

    /// Reads up to a time on the radio's clock, and takes the transmitter's reports.
    fn read_until(&mut self, ns: i64) -> Result<()> {
        let mut passed_ns = 0;
        while self.input.heard_ns < ns {
            self.input.read()?;
            passed_ns += self.transmitter.duration_ns(self.input.block.len() as u64);
            let astray = "the timestamps of its samples do not follow its clock";
            ensure!(passed_ns < STALL.as_nanos() as i64, self.radio.fault(astray));
        }
        self.transmitter.listen(self.input.heard_ns)
    }

    /// Runs `station`, whose `transmit` leads its `receive` by `lead` samples, until it is done or
    /// `goes_on` says no. That is called after each piece, with the samples received.
    ///
    /// The first `lead` samples cannot be sent. Any damage in either direction is an error.
    pub fn run<S: Station + ?Sized>(
        &mut self,
        station: &mut S,
        lead: usize,
        mut goes_on: impl FnMut(&mut S, &[Complex32]) -> Result<bool>,
    ) -> Result<()> {
        let slot = (SLOT_CHIPS as f64 * self.transmitter.setup.nominal_rate.per_chip()) as usize;
        let mut samples = vec![Complex32::ZERO; slot];
        (0..lead)
            .step_by(slot)
            .for_each(|done| station.transmit(&mut samples[..slot.min(lead - done)]));
        self.catch_up()?;
        let (origin_ns, mut received) = (self.input.heard_ns - self.delay_ns, 0);
        let due_ns = |transmitter: &Paced, received: u64| {
            origin_ns + transmitter.duration_ns(received + lead as u64)
        };
        'running: loop {
            self.input.read()?;
            self.check()?;
            self.meter.add(&self.input.block);
            let heard_ns = self.input.heard_ns;
            for piece in self.input.block.antennas[0].chunks(slot) {
                let (samples, at_ns) =
                    (&mut samples[..piece.len()], due_ns(&self.transmitter, received));
                station.receive(piece);
                station.transmit(samples);
                self.transmitter.send(samples, at_ns, heard_ns)?;
                self.transmitter.listen(heard_ns)?;
                self.check()?;
                received += piece.len() as u64;
                if !goes_on(station, piece)? || station.is_done() {
                    break 'running;
                }
            }
        }
        let end_ns = due_ns(&self.transmitter, received);
        self.transmitter.end_burst(end_ns)?;
        self.read_until(end_ns + REPORT_NS)?;
        self.check()
    }

    fn check(&self) -> Result<()> {
        let cause = match self.radio.health.tally() {
            Tally { overflows: 1.., .. } => "received samples were lost in an overflow",
            Tally { late_bursts: 1.., .. } => "samples were too late for their time",
            Tally { underflows: 1.., .. } => "it ran out of samples in an underflow",
            Tally { lost_packets: 1.., .. } => "a packet was lost on its way to it",
            _ => return Ok(()),
        };
        let remedy = "try a less busy computer, real-time priority, or another port or cable";
        bail!(self.radio.fault(&format!("{cause}, so the transmitter was stopped; {remedy}")))
    }
}
