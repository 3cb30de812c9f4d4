//! Building blocks of the physical layer, on whole arrays. `wcdma/_blocks.py` describes them.

use crate::call::call;
use numpy::{Element, IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use wcdma::Result;
use wcdma_dsp::codes::{Ovsf, SpreadingFactor};
use wcdma_dsp::fec::{ConvolutionalCode, Crc, TurboCode, TurboDecoder, ViterbiDecoder};
use wcdma_dsp::signal::{FrontEnd, Shaper};
use wcdma_dsp::units::SampleRate;
use wcdma_dsp::{Complex32, InvalidValue};

/// The most values that a block returns: 4 GiB, as for `generate`.
const MAX_VALUES: f64 = 536_870_912.0;
/// The Viterbi decoder keeps 32 bytes for each bit.
const MAX_DECODED_BITS: usize = 1 << 24;
const MAX_ITERATIONS: i64 = 100;

type Input<'py, T> = PyReadonlyArray1<'py, T>;
type Output<'py, T> = PyResult<Bound<'py, PyArray1<T>>>;

fn apply<'py, A: Element + Sync, B: Element + Send>(
    input: Input<'py, A>,
    work: impl FnOnce(&[A]) -> Result<Vec<B>> + Send,
) -> Output<'py, B> {
    let (py, values) = (input.py(), input.as_slice()?);
    Ok(call(py, |_| work(values))?.into_pyarray(py))
}

fn check_length(values: f64) -> Result<()> {
    Ok(InvalidValue::check("the length of the result", values, 0.0..=MAX_VALUES).map(drop)?)
}

fn convolutional(rate: i64) -> Result<ConvolutionalCode> {
    let is_half = InvalidValue::check("the inverse of the rate", rate, 2..=3)? == 2;
    Ok(if is_half { ConvolutionalCode::Half } else { ConvolutionalCode::Third })
}

/// The size of the block whose code word has `length` bits.
fn block_size(length: usize, coded_size: impl Fn(usize) -> usize) -> Result<usize> {
    let (tail, step) = (coded_size(0), coded_size(1) - coded_size(0));
    let size = length.saturating_sub(tail) / step;
    let invalid = || {
        InvalidValue::new(
            "the number of soft bits",
            length,
            format_args!("{step} for each bit, and {tail} more"),
        )
    };
    Ok((size > 0 && coded_size(size) == length).then_some(size).ok_or_else(invalid)?)
}

fn ovsf(sf: i64, number: i64) -> Result<Ovsf> {
    let factor = SpreadingFactor::within(sf, 1, 512)?;
    Ok(Ovsf::new(factor, InvalidValue::check("the code", number, 0..=sf - 1)? as usize)?)
}

#[pyfunction]
pub fn crc(bits: Input<u8>, size: i64) -> Output<u8> {
    apply(bits, |bits| {
        Ok(Crc::new(InvalidValue::check("crc_size", size, 0..=24)? as usize)?
            .parity(bits)
            .collect())
    })
}

#[pyfunction]
pub fn convolutional_encode(bits: Input<u8>, rate: i64) -> Output<u8> {
    apply(bits, |bits| {
        let mut coded = Vec::new();
        convolutional(rate)?.encode(bits, &mut coded);
        Ok(coded)
    })
}

#[pyfunction]
pub fn viterbi_decode(soft: Input<f32>, rate: i64) -> Output<u8> {
    apply(soft, |soft| {
        let code = convolutional(rate)?;
        let size = block_size(soft.len(), |size| code.coded_size(size))?;
        let mut bits =
            vec![0; InvalidValue::check("the number of bits", size, 1..=MAX_DECODED_BITS)?];
        ViterbiDecoder::new(code).decode(soft, &mut bits);
        Ok(bits)
    })
}

#[pyfunction]
pub fn turbo_encode(bits: Input<u8>) -> Output<u8> {
    apply(bits, |bits| {
        let mut coded = Vec::new();
        TurboCode::new(bits.len())?.encode(bits, &mut coded);
        Ok(coded)
    })
}

#[pyfunction]
pub fn turbo_decode(soft: Input<f32>, iterations: i64) -> Output<u8> {
    apply(soft, |soft| {
        let iterations = InvalidValue::check("iterations", iterations, 1..=MAX_ITERATIONS)?;
        let mut bits = vec![0; block_size(soft.len(), TurboCode::coded_size)?];
        TurboDecoder::new(&TurboCode::new(bits.len())?).decode(
            soft,
            iterations as usize,
            &mut bits,
        );
        Ok(bits)
    })
}

#[pyfunction]
pub fn spread(symbols: Input<Complex32>, sf: i64, code: i64) -> Output<Complex32> {
    apply(symbols, |symbols| {
        let code = ovsf(sf, code)?;
        check_length(symbols.len() as f64 * sf as f64).map(|()| code.spread(symbols))
    })
}

#[pyfunction]
pub fn despread(chips: Input<Complex32>, sf: i64, code: i64) -> Output<Complex32> {
    apply(chips, |chips| Ok(ovsf(sf, code)?.despread(chips)))
}

#[pyfunction]
pub fn pulse(py: Python, rate: f64) -> Output<f32> {
    Ok(call(py, |_| Ok(Shaper::pulse(SampleRate::new(rate)?)))?.into_pyarray(py))
}

#[pyfunction]
pub fn shape(chips: Input<Complex32>, rate: f64) -> Output<Complex32> {
    apply(chips, |chips| {
        let rate = SampleRate::new(rate)?;
        check_length(chips.len() as f64 * rate.per_chip())?;
        let (mut shaper, mut samples) = (Shaper::new(rate), Vec::new());
        shaper.process(chips, &mut samples);
        shaper.finish(&mut samples);
        Ok(samples)
    })
}

#[pyfunction]
pub fn matched_filter(samples: Input<Complex32>, rate: f64) -> Output<Complex32> {
    apply(samples, |samples| {
        let (mut front_end, mut filtered) = (FrontEnd::new(SampleRate::new(rate)?), Vec::new());
        front_end.process(samples, &mut filtered);
        front_end.finish(&mut filtered);
        Ok(filtered)
    })
}
