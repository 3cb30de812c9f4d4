//! NumPy's arrays as the library's samples and back, without a copy.

use numpy::{IntoPyArray, PyArray2, PyArrayMethods, PyUntypedArrayMethods};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use wcdma::capture::{Capture, Samples};
use wcdma_dsp::Complex32;

/// The memory of an array, and the reference that keeps it alive.
struct Shared {
    samples: &'static [Complex32],
    _array: Py<PyArray2<Complex32>>,
}

impl AsRef<[Complex32]> for Shared {
    fn as_ref(&self) -> &[Complex32] {
        self.samples
    }
}

/// `array` has a column for each antenna, and is in C order.
pub fn capture(array: &Bound<PyArray2<Complex32>>) -> PyResult<Capture> {
    let readonly = array.try_readonly()?;
    let samples = readonly.as_slice().ok().filter(|_| array.is_c_contiguous());
    let samples = samples.ok_or_else(|| PyValueError::new_err("the array must be in C order"))?;
    #[allow(unsafe_code, reason = "a foreign interface")]
    // SAFETY: `Shared` holds a reference to the array, so NumPy neither frees nor resizes its memory,
    // and lends the slice for no longer than it lives. As with NumPy's own functions that release the
    // GIL, the caller must not write to the array from another thread meanwhile.
    let samples = unsafe { std::slice::from_raw_parts(samples.as_ptr(), samples.len()) };
    let shared = Samples::new(Shared { samples, _array: array.clone().unbind() });
    shared
        .interleaving(array.shape()[1])
        .map(Capture::Memory)
        .map_err(|error| PyValueError::new_err(error.to_string()))
}

/// Values that a job gives beside its JSON.
pub enum Array {
    Bits(Vec<u8>),
    Real(Vec<f32>),
    Complex(Vec<Complex32>),
}

impl Array {
    pub fn into_numpy(self, py: Python) -> Py<PyAny> {
        match self {
            Self::Bits(values) => values.into_pyarray(py).into_any().unbind(),
            Self::Real(values) => values.into_pyarray(py).into_any().unbind(),
            Self::Complex(values) => values.into_pyarray(py).into_any().unbind(),
        }
    }
}
