use super::*;
use crate::codes::{SpreadingFactor, UplinkScrambling};
use crate::pattern::Pattern;
use crate::physical::{Dpch, DpchConfig};
use crate::signal::testing::tone;
use crate::tx::DpchSignal;

fn found(accesses: &[ReceivedAccess]) -> Vec<(u8, i64)> {
    let place = |p: Preamble| (p.signature.get(), p.start_chip.round() as i64);
    let mut found: Vec<_> = accesses.iter().map(|access| place(access.preamble)).collect();
    found.sort();
    found
}

#[test]
fn a_clean_preamble_is_found_once_and_measured() {
    for number in 0..16 {
        let channel = prach(37 * u16::from(number) * u16::from(number) % 8192);
        let hz = 6000.0 * (f64::from(number) - 7.5);
        let (reach, hz) = if number % 3 == 0 { (45e3, hz) } else { (5e3, hz / 9.0) };
        let mut air = Air::new("static", 1, 300.0, hz);
        air.delay_samples = 1017.63 * f64::from(number);
        let samples =
            air.carry(&[source(random_access(&channel, number, 1, false), -20.0, 0)], 4096);
        let options = AccessOptions { max_freq_offset_hz: reach, ..AccessOptions::default() };
        let accesses = receive(
            AccessReceiver::new(&AccessChannel::Prach(channel.clone()), &options).unwrap(),
            &samples,
            3000,
        );
        let [ReceivedAccess { preamble, message: None, .. }] = accesses[..] else {
            panic!("{accesses:?}")
        };
        assert_eq!(preamble.signature, signature(number));
        assert!((preamble.start_chip - air.delay_samples / 2.0).abs() < 0.02, "{preamble:?}");
        assert!((preamble.freq_offset_hz - hz).abs() < 10.0, "{preamble:?}");
        assert!((preamble.power / 0.01 - 1.0).abs() < 0.02, "{preamble:?}");
    }
}

/// The full correlation alone would find nine in ten.
#[test]
fn a_weak_preamble_is_found_between_two_chips_at_the_edge_of_the_band() {
    let channel = prach(37);
    let sources = [source(random_access(&channel, 5, 1, false), 0.0, 300)];
    for delay_samples in [0.0, 0.6, 1.0] {
        let is_found = |&seed: &u64| {
            let air = Air { delay_samples, seed, ..Air::new("static", 1, -19.5, 4900.0) };
            found(&receive_plainly(&channel, &air.carry(&sources, 5000))).len() == 1
        };
        let count = (0..100).filter(is_found).count();
        assert!(count >= 78, "{count} at {delay_samples}");
    }
}

#[test]
fn preambles_may_coincide_and_overlap() {
    let channel = prach(5);
    let all: Vec<_> = (0..16).map(|number| (number, 100)).collect();
    for sent in [&all[..], &[(0, 0), (1, 0), (1, 700), (8, 2), (9, 3000)]] {
        let one =
            |&(number, delay)| source(random_access(&channel, number, 1, false), 0.0, delay as u64);
        let sources: Vec<_> = sent.iter().map(one).collect();
        let samples = Air::new("static", 1, 30.0, 4000.0).carry(&sources, 9000);
        assert_eq!(found(&receive_plainly(&channel, &samples)), sent);
    }
}

#[test]
fn the_order_of_the_jobs_changes_nothing() {
    struct Backwards;
    impl crate::executor::Executor for Backwards {
        fn run(&self, jobs: usize, job: &(dyn Fn(usize) + Sync)) {
            (0..jobs).rev().for_each(job);
        }
    }
    let channel = prach(5);
    let one =
        |number| source(random_access(&channel, number, 1, false), 0.0, 2500 * u64::from(number));
    let samples =
        Air::new("case3", 1, 0.0, 11_000.0).carry(&Vec::from_iter((0..8).map(one)), 30_000);
    let options = AccessOptions { max_freq_offset_hz: 20e3, ..AccessOptions::default() };
    let serial = AccessReceiver::new(&AccessChannel::Prach(channel), &options).unwrap();
    let mut shuffled = serial.clone();
    shuffled.use_threads(&Backwards);
    let [serial, shuffled] = [(serial, 1000), (shuffled, 1 << 30)].map(|(receiver, cut)| {
        Vec::from_iter(receive(receiver, &samples, cut).into_iter().map(|access| access.preamble))
    });
    assert!(serial.len() == 8 && serial == shuffled, "{serial:?}");
}

#[test]
fn paths_of_one_preamble_are_one_detection_wherever_they_fall() {
    let channel = prach(9);
    for delay in [2400, 2470, 2500, 2540, 2545] {
        let sources = [source(random_access(&channel, 7, 1, false), 0.0, delay)];
        let samples = Air::new("0:-3,976:-6,19792:0", 1, 60.0, 0.0).carry(&sources, 8000);
        assert_eq!(found(&receive_plainly(&channel, &samples)), [(7, delay as i64 + 76)]);
    }
}

#[test]
fn other_signals_are_no_preambles() {
    let (channel, air) = (prach(36), Air::new("static", 1, 300.0, 700.0));
    let dpch = |factor, data| {
        let config = DpchConfig {
            scrambling: UplinkScrambling::long(channel.config().scrambling_code.into()),
            spreading_factor: SpreadingFactor::of(factor),
            ..DpchConfig::default()
        };
        let mut signal = DpchSignal::new(Dpch::new(config).unwrap());
        signal.payload.data = data;
        Signal::Dpch(signal)
    };
    let neighbours = [37, 38, 32, 4, 4132].map(|code| random_access(&prach(code), 3, 3, false));
    let others = [dpch(256, Pattern::pn9()), dpch(64, Pattern::zeros())];
    for signal in neighbours.into_iter().chain(others) {
        let samples = air.carry(&[source(signal.clone(), 0.0, 50)], 45_000);
        assert_eq!(found(&receive_plainly(&channel, &samples)), [], "{signal:?}");
    }
    let mut click = vec![Complex32::ZERO; 40_000];
    click[20_000] = Complex32::ONE;
    for samples in [vec![], vec![Complex32::ZERO; 40_000], click, tone(0.124, 80_000)] {
        assert_eq!(receive_plainly(&channel, &[samples]), []);
    }
}

#[test]
fn windows_hold_the_search_to_the_slot_grid() {
    let channel = prach(1);
    let sent = [(1, 300), (2, 300 + 3 * 2560 + 60), (3, 9000), (4, 290 + 6 * 2560)];
    let sources = sent.map(|(n, delay)| source(random_access(&channel, n, 1, false), 0.0, delay));
    let samples = Air::new("static", 2, -5.0, 0.0).carry(&sources, 20_000);
    let options = AccessOptions { antennas: 2, ..AccessOptions::default() };
    let mut receiver =
        AccessReceiver::new(&AccessChannel::Prach(channel.clone()), &options).unwrap();
    receiver.search(Some(SearchWindows { first_chip: 38_400.0 + 284.5, chips: 80, period: 2560 }));
    let whole = receive(receiver.clone(), &samples, 1 << 30);
    assert_eq!(found(&whole), [(1, 300), (2, 8040), (4, 15_650)]);
    assert_eq!(receive(receiver.clone(), &samples, 777), whole);
    receiver.search(None);
    assert_eq!(receive(receiver, &samples, 5000).len(), 4);
}

/// False alarms in so many hundred windows of 256 chips.
fn false_alarms(antennas: usize, false_alarm: f64, hundreds: u64) -> usize {
    let options = AccessOptions { antennas, false_alarm, ..AccessOptions::default() };
    let receiver = AccessReceiver::new(&AccessChannel::Prach(prach(0)), &options).unwrap();
    let count = |seed: u64| {
        let air = Air { seed, ..Air::new("static", antennas, 40.0 * (seed % 3) as f64, 0.0) };
        let accesses = receive(receiver.clone(), &air.carry(&[], 102_400 + 4096), 1 << 30);
        accesses.iter().filter(|access| access.preamble.start_chip < 102_400.0).count()
    };
    (0..hundreds / 4).map(count).sum()
}

#[test]
fn noise_of_any_level_raises_false_alarms_at_no_more_than_the_stated_rate() {
    for antennas in [1, 2] {
        let count = false_alarms(antennas, 1e-2, 40);
        assert!((8..=45).contains(&count), "{count}, where 40 are allowed on average");
    }
}
