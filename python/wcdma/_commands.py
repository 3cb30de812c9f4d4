"""The commands. `wcdma COMMAND --help` lists the flags that each takes as keyword arguments.

A value is a number, text as on the command line (`"7.68M"`, `"4frames"`), or True for a switch.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._arguments import Capture, Path, Profile, run
from ._results import (
    CellList,
    Comparison,
    Measurement,
    Received,
    Result,
    Samples,
    Vectors,
    Waveform,
)


def _in_memory(options: dict[str, Any]) -> dict[str, Any]:
    if options.get("output") is not None:
        raise ValueError("this returns the samples; `waveform` and `convert` take an output")
    return options


def generate(profile: Profile, **options: Any) -> Samples:
    """The samples of a profile, which is a built-in name, a TOML file or a dict.

    `generate("ul-12k2", duration=0.1, rate=7.68e6, snr=5, set={"dpch.scrambling_code": 7})`
    """
    return Waveform(run("generate", _in_memory(options), profile)).iq


def waveform(profile: Profile, **options: Any) -> Waveform:
    """The same with the rate, the level and the crest factor; or with `output`, in a file."""
    return Waveform(run("generate", options, profile))


def receive(profile: Profile, capture: Capture, *, soft: bool = False, **options: Any) -> Received:
    """Decodes a profile's channels. `soft` keeps the despread symbols and the soft bits."""
    return Received(run("receive", options, profile, [capture], soft=soft))


def scan(capture: Capture, *more: Capture, **options: Any) -> CellList:
    """Finds the cells in arrays, which need a `rate`, or in files."""
    return CellList(run("scan", options, captures=[capture, *more]))


def analyze(capture: Capture, **options: Any) -> Measurement:
    """Measures a transmitter, and judges it against the standard."""
    return Measurement(run("analyze", options, captures=[capture]))


def simulate(profile: Profile | None = None, **options: Any) -> Result:
    """Error rates: `simulate("ul-12k2", ebn0=[4, 5]).points[0].bler`."""
    return Result(run("simulate", options, profile))


def loopback(profile: Profile | None = None, **options: Any) -> Result:
    """Sends a profile, receives it, and verifies what came back."""
    return Result(run("loopback", options, profile))


def link(profile: Profile | None = None, **options: Any) -> Result:
    """Runs UEs and a Node B against each other: random access, then power control."""
    return Result(run("link", options, profile))


def vectors(profile: Profile, **options: Any) -> Vectors:
    """The values at each step of the transmitter; with `output`, also as files."""
    return Vectors(run("vectors", options, profile))


def compare(profile: Profile, theirs: Capture, **options: Any) -> Comparison:
    """Finds where chips (`rate=3.84e6`), samples, or bits at a `stage` first differ from ours."""
    return Comparison(run("compare", options, profile, [theirs]))


def convert(capture: Capture, **options: Any) -> Waveform:
    """Cuts, shifts, resamples or impairs samples; with `output`, into a file."""
    return Waveform(run("convert", options, captures=[capture]))


def read(path: Path, **options: Any) -> Waveform:
    """A capture of any kind, with its `iq`, `sample_rate` and `freq_hz`."""
    return Waveform(run("convert", _in_memory(options), captures=[path]))


def write(path: Path, samples: Capture, **options: Any) -> Waveform:
    """Writes the format that the name gives: `write("x.wv", x, rate=7.68e6)`."""
    return Waveform(run("convert", {**options, "output": path}, captures=[samples]))


def propagate(samples: Capture, **options: Any) -> Samples:
    """Samples after a channel: `propagate(x, rate=7.68e6, channel="case3", snr=10, seed=1)`."""
    return Waveform(run("convert", _in_memory(options), captures=[samples])).iq


def codes(kind: str, *numbers: int, **options: Any) -> Result:
    """Codes of TS 25.213: `codes("ovsf", 8)`, `codes("group", 45)`."""
    return Result(run("codes", options, words=[kind.replace("_", "-"), *numbers]))


def code(kind: str, *numbers: int, **options: Any) -> NDArray[Any]:
    """The chips of `code("ovsf", 64, 16)` or `code("ul-long", 7)`; a row each if there are several."""
    found = codes(kind, *numbers, **options).to_dict()["codes"]
    if "sscs" in found[0]:
        raise ValueError("a group has no chips; `codes` lists its codes")
    if "chips" in found[0]:
        rows: NDArray[Any] = np.array([each["chips"] for each in found], np.float32)
    else:
        rows = np.array([np.add(each["i"], np.multiply(1j, each["q"])) for each in found], "F")
    return rows[0] if len(rows) == 1 else rows


def profiles(name: Path | None = None, **options: Any) -> Result:
    """The built-in profiles, or one of them; with `resolve=True`, what a profile comes to."""
    return Result(run("profiles", options, name))
