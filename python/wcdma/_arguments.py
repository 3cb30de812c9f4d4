"""Turns Python's values into a command line, which the library's own parser then reads."""

import json
import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._results import Samples, Waveform

Path: TypeAlias = str | os.PathLike[str]
Profile: TypeAlias = Path | Mapping[str, Any]
Capture: TypeAlias = Path | Waveform | ArrayLike

# Stands in the command line for a profile or for samples that are handed over beside it.
_IN_MEMORY = "memory"


def _plain(value: Any) -> Any:
    """`value` in the types of JSON, without the keys that are None."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if not isinstance(value, str | int | float | None):
        raise ValueError(f"{value!r} is no number, text, list or dict")
    return value


def _text(value: Any) -> str:
    if isinstance(value, list):
        return ",".join(map(_text, value))
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_toml(key)} = {_toml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return json.dumps(value, ensure_ascii=False)


def _flags(name: str, value: Any) -> Iterator[str]:
    flag = "--" + name.rstrip("_").replace("_", "-")
    if value is True:
        yield flag
    elif isinstance(value, dict):
        for key, item in value.items():
            is_toml = name == "set" and isinstance(item, bool | list | dict)
            yield f"{flag}={key}={_toml(item) if is_toml else _text(item)}"
    elif isinstance(value, list) and name in ("set", "merge"):
        yield from (f"{flag}={item}" for item in value)
    elif value is not None and value is not False:
        yield f"{flag}={_text(value)}"


def samples(values: ArrayLike, may_be_real: bool) -> Samples:
    """A column for each antenna. Contiguous complex64 is not copied."""
    array = np.asarray(values)
    if array.dtype.kind not in ("biufc" if may_be_real else "c") or array.ndim not in (1, 2):
        raise ValueError(
            f"the samples are {array.dtype} of shape {array.shape}, but must be a path, or a "
            "complex array with one dimension, or with a second for the antennas"
        )
    if array.ndim == 1:
        array = array[:, np.newaxis]
    elif array.shape[0] < array.shape[1]:
        array = array.T
    return np.require(array, np.complex64, ["C", "A"])


def run(
    command: str,
    options: Mapping[str, Any],
    profile: Profile | None = None,
    captures: Sequence[Capture] = (),
    words: Sequence[Any] = (),
    soft: bool = False,
) -> _native.Outcome:
    """Runs `command`, whose positional arguments are `words`, `profile` and `captures`."""
    options, table = dict(options), None
    names = [] if profile is None else [_plain(profile)]
    if names and isinstance(names[0], dict):
        table, names = json.dumps(names[0]), [_IN_MEMORY]
    elif isinstance(options.get("profile"), Mapping):
        table, options["profile"] = json.dumps(_plain(options["profile"])), _IN_MEMORY
    arrays: list[Samples | None] = []
    for capture in captures:
        if isinstance(capture, Waveform):
            options.setdefault("rate", capture.sample_rate)
            if command != "compare" and "uarfcn" not in options:
                options.setdefault("freq", capture.freq_hz)
            capture = capture["file"] or capture.iq
        if isinstance(capture, str | os.PathLike):
            names.append(os.fspath(capture))
            arrays.append(None)
        else:
            names.append(_IN_MEMORY)
            arrays.append(samples(capture, may_be_real=command == "compare"))
    arguments = [_text(_plain(word)) for word in words]
    arguments += [flag for name, value in options.items() for flag in _flags(name, _plain(value))]
    arguments += ["--", *map(str, names)] if names else []
    outcome = _native.run(command, arguments, table, arrays, soft)
    for warning in outcome.warnings:
        warnings.warn(warning, stacklevel=3)
    return outcome
