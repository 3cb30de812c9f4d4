"""Building blocks. Bits are 0 and 1. A soft bit is positive for 0, at any scale."""

import operator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from . import _native
from ._results import Samples

Bits = NDArray[np.uint8]


def _vector(values: ArrayLike, dtype: DTypeLike) -> NDArray[Any]:
    array = np.asarray(values)
    is_complex = np.dtype(dtype).kind == "c"
    if array.ndim != 1 or array.dtype.kind not in ("biufc" if is_complex else "biuf"):
        wanted = "numbers" if is_complex else "real numbers"
        raise ValueError(f"expected a vector of {wanted}, not {array.dtype} of shape {array.shape}")
    return np.require(array, dtype, ["C", "A"])


def _bits(values: ArrayLike) -> Bits:
    if not np.isin(values, (0, 1)).all():
        raise ValueError("bits must be 0 or 1")
    return _vector(values, np.uint8)


def _whole(name: str, value: int) -> int:
    try:
        return int(np.int64(operator.index(value)))
    except (TypeError, OverflowError):
        raise ValueError(f"{name} is {value!r}, but must be a small whole number") from None


def crc(bits: ArrayLike, size: int = 16) -> Bits:
    """The 8, 12, 16 or 24 parity bits, in the order in which they are sent (TS 25.212 4.2.1)."""
    return _native.crc(_bits(bits), _whole("size", size))


def convolutional_encode(bits: ArrayLike, n: int = 3) -> Bits:
    """The code word of rate 1/n, for n of 2 or 3, with its tail (TS 25.212 4.2.3.1)."""
    return _native.convolutional_encode(_bits(bits), _whole("n", n))


def viterbi_decode(soft: ArrayLike, n: int = 3) -> Bits:
    """The likeliest bits of such a code word."""
    return _native.viterbi_decode(_vector(soft, np.float32), _whole("n", n))


def turbo_encode(bits: ArrayLike) -> Bits:
    """The code word of 40 to 5114 bits, with its tails (TS 25.212 4.2.3.2)."""
    return _native.turbo_encode(_bits(bits))


def turbo_decode(soft: ArrayLike, iterations: int = 8) -> Bits:
    """The bits of such a code word, by max-log decoding."""
    return _native.turbo_decode(_vector(soft, np.float32), _whole("iterations", iterations))


def spread(symbols: ArrayLike, sf: int, code: int) -> Samples:
    """The chips of `symbols` on C(sf, code). To scramble them, multiply by a `wcdma.code`."""
    return _native.spread(_vector(symbols, np.complex64), _whole("sf", sf), _whole("code", code))


def despread(chips: ArrayLike, sf: int, code: int) -> Samples:
    """The whole symbols that `chips` hold on C(sf, code), at the scale of `spread`."""
    return _native.despread(_vector(chips, np.complex64), _whole("sf", sf), _whole("code", code))


def pulse(rate: float = 7.68e6) -> NDArray[np.float32]:
    """The taps of the transmitter's root-raised-cosine pulse. The middle one is its peak."""
    return _native.pulse(rate)


def shape(chips: ArrayLike, rate: float = 7.68e6) -> Samples:
    """The samples of `chips` with that pulse. The first chip peaks at sample 0."""
    return _native.shape(_vector(chips, np.complex64), rate)


def matched_filter(samples: ArrayLike, rate: float = 7.68e6) -> Samples:
    """The receivers' front end: DC removed, two samples a chip. `[::2]` undoes `shape`."""
    return _native.matched_filter(_vector(samples, np.complex64), rate)
