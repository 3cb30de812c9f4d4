"""A UMTS FDD (W-CDMA) physical layer. Each command of `wcdma` is a function here.

Keyword arguments are the command's flags, with underscores, and a result's `to_dict()` is its JSON.

    x = wcdma.generate("ul-12k2", duration=0.1, set={"dpch.scrambling_code": 7})
    wcdma.analyze(x, rate=7.68e6).evm_percent
"""

from ._blocks import (
    convolutional_encode,
    crc,
    despread,
    matched_filter,
    pulse,
    shape,
    spread,
    turbo_decode,
    turbo_encode,
    viterbi_decode,
)
from ._commands import (
    analyze,
    code,
    codes,
    compare,
    convert,
    generate,
    link,
    loopback,
    profiles,
    propagate,
    read,
    receive,
    scan,
    simulate,
    vectors,
    waveform,
    write,
)
from ._native import VERSION
from ._results import (
    Cell,
    CellList,
    Comparison,
    Measurement,
    Received,
    Record,
    Result,
    Vectors,
    Waveform,
)

__version__ = VERSION
__all__ = [
    "Cell",
    "CellList",
    "Comparison",
    "Measurement",
    "Received",
    "Record",
    "Result",
    "Vectors",
    "Waveform",
    "analyze",
    "code",
    "codes",
    "compare",
    "convert",
    "convolutional_encode",
    "crc",
    "despread",
    "generate",
    "link",
    "loopback",
    "matched_filter",
    "profiles",
    "propagate",
    "pulse",
    "read",
    "receive",
    "scan",
    "shape",
    "simulate",
    "spread",
    "turbo_decode",
    "turbo_encode",
    "vectors",
    "viterbi_decode",
    "waveform",
    "write",
]
