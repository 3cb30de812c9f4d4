"""What crosses between Python and the library: arrays, errors, warnings and Ctrl-C."""

import _thread
import re
import runpy
import signal
import sys
import threading
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

import wcdma

ROOT = Path(__file__).parents[2]


def test_any_layout_of_complex_samples_gives_the_same():
    x = wcdma.generate("cell", duration=0.01)
    strided, frozen = np.repeat(x, 2)[::2], np.frombuffer(b"." + x.tobytes(), x.dtype, offset=1)
    for form in x.astype(complex), x.astype(">c8"), strided, frozen, x[::-1].copy()[::-1], x[None]:
        assert np.array_equal(wcdma.convert(form).iq, x)
    two = np.stack([x, -x])
    for form in two, two.T, np.asfortranarray(two):
        assert np.array_equal(wcdma.convert(form).iq, two)


def test_complex64_is_not_copied():
    x = wcdma.generate("ul-12k2", duration=0.1)
    assert not x.flags.owndata and x.flags.writeable
    tracemalloc.start()
    wcdma.receive("ul-12k2", x, rate=7.68e6)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < x.nbytes / 10


def test_an_error_has_the_command_lines_message(program):
    for kind, call, line in [
        (ValueError, lambda: wcdma.generate("ul-12k"), "generate ul-12k -o x.cf32"),
        (ValueError, lambda: wcdma.generate("cell", rate=1), "generate cell --rate 1 -o x.cf32"),
        (ValueError, lambda: wcdma.scan("x", rat=1), "scan x --rat=1"),
        (ValueError, lambda: wcdma.link(set={"cell.sfn": -1}), "link --set cell.sfn=-1"),
        (FileNotFoundError, lambda: wcdma.scan("-x.wav"), "scan ./-x.wav"),
    ]:
        with pytest.raises(kind) as error:
            call()
        message = error.value.args[-1].splitlines()[0]
        assert len(message) > 20 and message in program(line)


@pytest.mark.parametrize(
    "call",
    [
        lambda: wcdma.scan(np.zeros(100, complex)),
        lambda: wcdma.scan(np.zeros(0, complex), rate=7.68e6),
        lambda: wcdma.scan(np.zeros(100), rate=7.68e6),
        lambda: wcdma.scan(np.zeros((99, 99), complex), rate=7.68e6),
        lambda: wcdma.scan(None),
        lambda: wcdma.generate({"dpch": [{"beta_c": object()}]}),
        lambda: wcdma.generate({"dpch": [{"power_db": float("nan")}]}),
        lambda: wcdma.generate("cell", duration=1e6),
        lambda: wcdma.generate("cell", output="x.cf32"),
        lambda: wcdma.code("ovsf", 8, -1),
        lambda: wcdma.crc([0, 2]),
        lambda: wcdma.crc([0, 1], 7),
        lambda: wcdma.turbo_encode([1] * 39),
        lambda: wcdma.turbo_decode(np.ones(133)),
        lambda: wcdma.viterbi_decode([]),
        lambda: wcdma.spread([1], 6, 0),
        lambda: wcdma.spread([1], 8, 10**30),
        lambda: wcdma.pulse(0),
    ],
)
def test_bad_input_is_a_value_error(call):
    with pytest.raises(ValueError):
        call()


def test_a_warning_is_pythons():
    with pytest.warns(UserWarning, match="clipped"):
        wcdma.waveform("cell", duration=0.001, level=0, output="x.cs8")


def test_a_long_call_releases_the_gil_and_stops_on_ctrl_c():
    # A process that starts in the background ignores Ctrl-C, and Python then installs no handler.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Timer(0.2, _thread.interrupt_main).start()
    start = time.monotonic()
    with pytest.raises(KeyboardInterrupt):
        wcdma.simulate("ul-384k", ebn0=5, blocks=10**5)
    assert time.monotonic() - start < 30


@pytest.mark.parametrize("name", ["near_far", "drive_sweep"])
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_an_example_draws_its_picture(name, monkeypatch):
    monkeypatch.setattr(sys, "argv", [name, "x.png"])
    monkeypatch.setenv("MPLBACKEND", "agg")
    values = runpy.run_path(str(ROOT / "python" / "examples" / f"{name}.py"))
    assert Path("x.png").stat().st_size > 10_000
    if name == "near_far":
        assert np.allclose(values["ber"][2:], values["theory"][2:], rtol=0.25)


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_the_manuals_lines_run(page):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
    assert blocks
    Path("lines.py").write_text("\n".join(blocks))
    runpy.run_path("lines.py")
