//! What is known of each driver, from its source, that it does not report or reports wrongly.
//!
//! The lines cited are those of SoapyHackRF 0.3.3, UHD 1c0dfa2, SoapyUHD 2a5d381, LimeSuite 1851b85,
//! SoapyBladeRF 3d36e42, libbladeRF 4494aa4, SoapyPlutoSDR cdce239, SoapyAirspy a6f6d83 and
//! SoapySDRPlay3 6cc3131.

use super::health::{Reporting, Reports};
use super::port::{Direction, Span};

/// A family of radios under one driver.
#[derive(Debug)]
pub struct Model {
    pub name: &'static str,
    /// The name of its SoapySDR driver.
    pub driver: &'static str,
    /// How its driver key or its hardware key begins. SoapyRemote passes both on.
    pub(super) keys: &'static [&'static str],
    /// The end of the name of the driver's Debian package.
    module: Option<&'static str>,
    /// Whether a search for it stays off the network.
    pub local: bool,
    pub timestamps: bool,
    pub reports: Reports,
    pub rates: Rates,
    pub max_rate: Option<f64>,
    pub sample_bits: usize,
    pub queue: Queue,
    pub tuner: Tuner,
    /// The gain stages, where every radio of the family has the same.
    pub stages: &'static [KnownStage],
    /// None if it only receives.
    pub transmitter: Option<KnownTransmitter>,
    quirks: &'static [Quirk],
}

/// Which sample rates a radio makes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Rates {
    /// Only those that it lists. It may read back any other as if it had taken it.
    Listed,
    /// Any up to the highest that it lists.
    Any,
    /// A fixed master clock of so many hertz, divided by a whole number.
    Divided(f64),
    /// It may change its master clock to suit, and lists only the rates of the present one
    /// (`b200_io_impl.cpp:72`, `ad936x_manager.cpp:27`).
    BeyondList,
}

/// How the driver of a radio with no timestamps holds samples.
#[derive(Clone, Copy, Debug)]
pub struct Queue {
    /// The samples that leave together, if that may be more than the MTU.
    pub block: usize,
    /// How many blocks it holds, if we cannot choose that.
    pub blocks: Option<usize>,
}

/// How the LO is put beside the carrier.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tuner {
    /// It has no digital stage, so we shift the samples.
    Analogue,
    /// By the tuning argument `OFFSET`, if it lists a `BB` stage.
    OffsetArgument,
    /// By tuning `RF` and `BB` apart: it drops tuning arguments (Lime's `Settings.cpp:331`).
    Components,
}

/// The direction, the name, and the lowest gain, the highest and the step in dB.
pub type KnownStage = (Direction, &'static str, [f64; 3]);

/// The widest limits in the family. None where they depend on the board.
#[derive(Clone, Copy, Debug)]
pub struct KnownTransmitter {
    pub channels: Option<usize>,
    pub frequency_hz: Option<Span>,
    pub gain_db: Option<Span>,
    pub antennas: &'static [&'static str],
}

/// A habit of a driver that needs an answer of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Quirk {
    /// It crashes while it words the message for a failed setter, as after an unplugging.
    FailedSetterCrashes,
    /// Two receive channels start only at a given time (`super_recv_packet_handler.hpp:208`,
    /// `rfnoc_rx_streamer.cpp:133`).
    TimedStartOfTwo,
    /// Its time is a count of samples over the receive rate, even when it only transmits
    /// (`bladeRF_Settings.cpp:77,857`; Lime's `Settings.cpp:650`).
    ClockAtReceiveRate,
    /// Its time and its reports of lateness come in received packets (`Streamer.cpp:293,856,878`).
    ClockNeedsReceiver,
    /// It reports an underflow for each 100 ms with nothing to send (`fifo.h:184`).
    IdleUnderflows,
    /// A packet has the timestamp of the last write into it, or none (`fifo.h:104-112`).
    StampsEveryWrite,
    /// It never reports that a burst has left (Lime's `Streaming.cpp:514`).
    NoConfirmation,
    /// With both directions on one frequency it powers the receive LO down, which `lo_locked` still
    /// reads (`lms7_device.cpp:1311`, `LMS7002M.cpp:1197,2652`).
    SharesLo,
    /// It ignores an external reference until it is told the rate (`Settings.cpp:627`).
    NeedsReferenceRate,
    /// It has no time of the last PPS edge (`bladeRF_Settings.cpp:847`; Lime's `Settings.cpp:654`).
    NoPps,
    /// A write that times out may have taken samples (`sync.c:1078`, `bladeRF_Streaming.cpp:507`).
    TimeoutTakesSamples,
    /// Its gains are reductions (SDRplay's `Settings.cpp:543`).
    GainIsReduction,
}

use Direction::{Receive, Transmit};
use Quirk::*;
use Reporting::{No, Unknown, Yes};

const fn span(min: f64, max: f64) -> Option<Span> {
    Some(Span { min, max })
}

const ANY_BOARD: KnownTransmitter =
    KnownTransmitter { channels: None, frequency_hz: None, gain_db: None, antennas: &[] };

/// The cautious choices: listed rates, the longest blocks known, and no claim from silence.
pub const UNKNOWN: Model = Model {
    name: "unknown radio",
    driver: "",
    keys: &[],
    module: None,
    local: false,
    timestamps: true,
    reports: Reports { underflows: Unknown, late_bursts: Unknown, overflows: Unknown },
    rates: Rates::Listed,
    max_rate: None,
    sample_bits: 16,
    queue: Queue { block: 1 << 17, blocks: None },
    tuner: Tuner::OffsetArgument,
    stages: &[],
    transmitter: Some(ANY_BOARD),
    quirks: &[TimedStartOfTwo, ClockAtReceiveRate],
};

const USRP: Model = Model {
    name: "USRP",
    driver: "uhd",
    keys: &["x300", "n3xx", "e3xx", "x4xx"],
    module: Some("uhd"),
    reports: Reports { underflows: Yes, late_bursts: Yes, overflows: Yes },
    rates: Rates::BeyondList,
    quirks: &[TimedStartOfTwo],
    ..UNKNOWN
};

const RECEIVER: Model = Model {
    local: true,
    timestamps: false,
    reports: Reports { underflows: No, late_bursts: No, overflows: Yes },
    queue: Queue { block: 0, blocks: None },
    tuner: Tuner::Analogue,
    transmitter: None,
    quirks: &[],
    ..UNKNOWN
};

/// Of the rows of one driver, the last is for a radio that the others do not name.
pub static MODELS: [Model; 11] = [
    Model {
        name: "HackRF",
        driver: "hackrf",
        keys: &["hackrf"],
        module: Some("hackrf"),
        local: true,
        timestamps: false,
        reports: Reports { underflows: Yes, late_bursts: No, overflows: Yes },
        rates: Rates::Any,
        max_rate: Some(20e6),
        sample_bits: 8,
        queue: Queue { block: 1 << 17, blocks: None },
        tuner: Tuner::Analogue,
        // Its driver tells of no steps, and reads back values that the radio rounded down.
        stages: &[
            (Transmit, "VGA", [0.0, 47.0, 1.0]),
            (Transmit, "AMP", [0.0, 14.0, 14.0]),
            (Receive, "LNA", [0.0, 40.0, 8.0]),
            (Receive, "AMP", [0.0, 14.0, 14.0]),
            (Receive, "VGA", [0.0, 62.0, 2.0]),
        ],
        transmitter: Some(KnownTransmitter {
            channels: Some(1),
            frequency_hz: span(0.0, 7250e6),
            gain_db: span(0.0, 61.0),
            antennas: &["TX/RX"],
        }),
        quirks: &[FailedSetterCrashes],
    },
    Model {
        name: "USRP B2xx",
        keys: &["b200"],
        local: true,
        max_rate: Some(61.44e6),
        stages: &[(Transmit, "PGA", [0.0, 89.75, 0.25])],
        transmitter: Some(KnownTransmitter {
            channels: Some(2),
            frequency_hz: span(42e6, 6008e6),
            gain_db: span(0.0, 89.75),
            antennas: &["TX/RX"],
        }),
        ..USRP
    },
    Model {
        name: "USRP N2xx",
        keys: &["usrp2"],
        rates: Rates::Divided(100e6),
        // It also lists rates that gigabit Ethernet carries only with 8 bits.
        max_rate: Some(25e6),
        ..USRP
    },
    USRP,
    Model {
        name: "LimeSDR",
        driver: "lime",
        keys: &["lime"],
        module: Some("lms7"),
        local: true,
        reports: Reports { underflows: Yes, late_bursts: Yes, overflows: Yes },
        rates: Rates::Any,
        tuner: Tuner::Components,
        stages: &[(Transmit, "PAD", [0.0, 52.0, 0.0]), (Transmit, "IAMP", [-12.0, 12.0, 0.0])],
        transmitter: Some(KnownTransmitter {
            frequency_hz: span(0.0, 3800e6),
            gain_db: span(-12.0, 64.0),
            ..ANY_BOARD
        }),
        quirks: &[
            ClockAtReceiveRate,
            ClockNeedsReceiver,
            IdleUnderflows,
            StampsEveryWrite,
            NoConfirmation,
            SharesLo,
            NeedsReferenceRate,
            NoPps,
        ],
        ..UNKNOWN
    },
    Model {
        name: "bladeRF",
        driver: "bladerf",
        keys: &["bladerf"],
        module: Some("bladerf"),
        local: true,
        // libbladeRF never sets its underrun flag (`libbladeRF.h:2385`), and calls a burst late only
        // if it overlaps the one before (`sync.c:915`).
        reports: Reports { underflows: No, late_bursts: No, overflows: Yes },
        rates: Rates::Any,
        max_rate: Some(122.88e6),
        tuner: Tuner::Analogue,
        transmitter: Some(KnownTransmitter {
            channels: Some(2),
            frequency_hz: span(47e6, 6000e6),
            gain_db: span(-23.75, 73.0),
            antennas: &["TX"],
        }),
        quirks: &[ClockAtReceiveRate, NoPps, TimeoutTakesSamples],
        ..UNKNOWN
    },
    Model {
        name: "Pluto",
        driver: "plutosdr",
        keys: &["plutosdr"],
        timestamps: false,
        reports: Reports { underflows: No, late_bursts: No, overflows: No },
        rates: Rates::Any,
        max_rate: Some(61.44e6),
        // libiio's four buffers and the one in hand. A read ignores its timeout, so the end of the
        // queue does not show (`PlutoSDR_Streaming.cpp:377`).
        queue: Queue { block: 0, blocks: Some(5) },
        tuner: Tuner::Analogue,
        stages: &[(Transmit, "PGA", [0.0, 89.0, 1.0])],
        transmitter: Some(KnownTransmitter {
            frequency_hz: span(70e6, 6000e6),
            gain_db: span(0.0, 89.0),
            antennas: &["A"],
            ..ANY_BOARD
        }),
        quirks: &[],
        ..UNKNOWN
    },
    Model {
        name: "Airspy",
        driver: "airspy",
        keys: &["airspy"],
        module: Some("airspy"),
        // It echoes any rate, and ignores the firmware's refusal (`Settings.cpp:308`,
        // `Streaming.cpp:197`).
        rates: Rates::Listed,
        ..RECEIVER
    },
    Model {
        name: "SDRplay",
        driver: "sdrplay",
        keys: &["sdrplay"],
        quirks: &[GainIsReduction],
        ..RECEIVER
    },
    Model {
        name: "RTL-SDR",
        driver: "rtlsdr",
        keys: &["rtlsdr"],
        module: Some("rtlsdr"),
        max_rate: Some(3.2e6),
        ..RECEIVER
    },
    Model { name: "radio behind SoapyRemote", driver: "remote", module: Some("remote"), ..UNKNOWN },
];

impl Model {
    /// False for a row that holds only the cautious choices.
    pub fn is_known(&self) -> bool {
        !self.keys.is_empty()
    }

    pub fn has(&self, quirk: Quirk) -> bool {
        self.quirks.contains(&quirk)
    }

    /// The Debian and Ubuntu package of its driver.
    pub fn package(&self) -> Option<String> {
        self.module.map(|module| format!("soapysdr0.8-module-{module}"))
    }
}
