//! Transport format sets, and sequences of TFCIs for them.

use super::rng;
use crate::fec::Crc;
use crate::transport::{
    Cctrch, Coding, RateMatchingAttribute, Tfci, TfciSequence, TransportChannel, TransportFormat,
    Tti,
};
use proptest::prelude::{Strategy, any};
use rand::RngExt;
use rand::seq::IndexedRandom;
use rand_xoshiro::Xoshiro256PlusPlus as Rng;

/// AMR at 12.2 kbit/s with signalling (TS 34.108 6.10.2.4.1.4).
pub fn speech() -> Cctrch {
    use Coding::{ConvolutionalHalf as Half, ConvolutionalThird as Third};
    let channel = |name, sizes: &[usize], crc, coding, tti, attribute| {
        let format = |(tfi, &size)| TransportFormat::new(usize::from(tfi > 0), size);
        let formats: Vec<_> = sizes.iter().enumerate().map(format).collect();
        let attribute = RateMatchingAttribute::new(attribute).unwrap();
        TransportChannel::new(name, &formats, crc, coding, tti, attribute).unwrap()
    };
    let channels = vec![
        channel("class-a", &[81, 39, 81], Crc::Bits12, Third, Tti::MS_20, 200),
        channel("class-b", &[103, 103], Crc::None, Third, Tti::MS_20, 190),
        channel("class-c", &[60, 60], Crc::None, Half, Tti::MS_20, 235),
        channel("dcch", &[148, 148], Crc::Bits16, Third, Tti::MS_40, 160),
    ];
    Cctrch::with_combinations(channels, &[0, 1, 11, 12, 13, 23]).unwrap()
}

/// One to three channels of two or three formats, which fit 2100 bits a frame.
pub fn any_set() -> impl Strategy<Value = Cctrch> {
    any::<u64>().prop_map(|seed| {
        let mut rng = rng(seed);
        Cctrch::new((0..rng.random_range(1..4)).map(|n| channel(n, &mut rng)).collect()).unwrap()
    })
}

fn channel(number: usize, rng: &mut Rng) -> TransportChannel {
    let mut format = |min| TransportFormat::new(rng.random_range(min..3), rng.random_range(1..100));
    let formats = [format(0), format(1), format(0)];
    let codings = [Coding::ConvolutionalHalf, Coding::ConvolutionalThird, Coding::Turbo];
    TransportChannel::new(
        &number.to_string(),
        &formats[..rng.random_range(2..4)],
        Crc::new(*[12, 16, 24].choose(rng).unwrap()).unwrap(),
        *codings.choose(rng).unwrap(),
        Tti::from_ms(10 << rng.random_range(0..4)).unwrap(),
        RateMatchingAttribute::new(rng.random_range(190..257)).unwrap(),
    )
    .unwrap()
}

/// 24 frames, in each of which the channels whose TTI starts may change their formats.
pub fn sequence(cctrch: &Cctrch, rng: &mut Rng) -> TfciSequence {
    let mut tfcis: Vec<Tfci> = Vec::new();
    for frame in 0..24 {
        let keeps = |tfci: Tfci, channel: usize| {
            frame % cctrch.channels()[channel].tti().frames() == 0
                || cctrch.tfis(tfci)[channel] == cctrch.tfis(tfcis[frame - 1])[channel]
        };
        let allowed =
            cctrch.tfcis().filter(|&tfci| (0..cctrch.channels().len()).all(|c| keeps(tfci, c)));
        tfcis.push(*Vec::from_iter(allowed).choose(rng).unwrap());
    }
    TfciSequence::new(&tfcis).unwrap()
}
