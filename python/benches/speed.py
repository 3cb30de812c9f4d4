"""Times each function against its command. Usage: python speed.py PROGRAM

Both must come from one kind of build. The command reads and writes files, and the function arrays.
"""

import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import wcdma

RUNS = 3


def seconds(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


with tempfile.TemporaryDirectory() as folder:
    up, down = wcdma.generate("ul-384k", duration=1), wcdma.generate("cell", duration=0.5, snr=10)
    up.tofile(Path(folder, "up.cf32"))
    down.tofile(Path(folder, "down.cf32"))
    cases = {
        "generate cell-tm1 --duration 1 -o x.cf32": partial(wcdma.generate, "cell-tm1", duration=1),
        "receive ul-384k up.cf32 --rate 7.68M": partial(wcdma.receive, "ul-384k", up, rate=7.68e6),
        "scan down.cf32 --rate 7.68M": partial(wcdma.scan, down, rate=7.68e6),
        "analyze up.cf32 --rate 7.68M": partial(wcdma.analyze, up, rate=7.68e6),
        "simulate ul-12k2 --ebn0 5 --blocks 100": partial(
            wcdma.simulate, "ul-12k2", ebn0=5, blocks=100
        ),
        "link --duration 1": partial(wcdma.link, duration=1),
    }
    print("command   program, s  function, s  ratio")
    for line, function in cases.items():
        arguments = [Path(sys.argv[1]).resolve(), *line.split(), "--json"]
        command = partial(subprocess.run, arguments, cwd=folder, check=True, capture_output=True)
        runs = [(seconds(command), seconds(function)) for _ in range(RUNS)]
        theirs, ours = map(min, zip(*runs, strict=True))
        print(f"{line.split()[0]:9} {theirs:10.3f} {ours:12.3f} {ours / theirs:6.2f}")
