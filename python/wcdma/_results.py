"""Results: a command's JSON, with its fields as attributes."""

import html
import json
from collections.abc import Iterator, Mapping
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from ._native import Outcome

Samples = NDArray[np.complex64]

# A repr shows so many characters of a text or a list.
_SHOWN = 60


class Record(Mapping[str, Any]):
    """A JSON object whose fields are also attributes. The field `pass` is the attribute `passed`."""

    # The classes of the records within it, by their field.
    _inner: ClassVar[dict[str, type["Record"]]] = {}

    def __init__(self, fields: dict[str, Any]) -> None:
        self._fields = fields

    def __getitem__(self, name: str) -> Any:
        def wrap(value: Any) -> Any:
            if isinstance(value, dict):
                return self._inner.get(name, Record)(value)
            return [wrap(item) for item in value] if isinstance(value, list) else value

        return wrap(self._fields[name])

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        field = "pass" if name == "passed" else name
        if field in self._fields:
            value = self.__dict__[name] = self[field]
            return value
        # The JSON leaves out a declared field whose value is not known.
        if name in type(self).__annotations__:
            return None
        raise AttributeError(f"there is no field {name!r}; there are: {', '.join(self._fields)}")

    def __iter__(self) -> Iterator[str]:
        return iter(self._fields)

    def __len__(self) -> int:
        return len(self._fields)

    def __dir__(self) -> list[str]:
        fields = ["passed" if name == "pass" else name for name in self._fields]
        return [*super().__dir__(), *fields]

    def __repr__(self) -> str:
        def brief(value: Any) -> str:
            text = repr(value)
            if len(text) <= _SHOWN:
                return text
            return text[:_SHOWN] + "..." if isinstance(value, str) else f"<{len(value)} items>"

        fields = ", ".join(f"{name}={brief(value)}" for name, value in self._fields.items())
        return f"{type(self).__name__}({fields})"

    def to_dict(self) -> dict[str, Any]:
        """A copy of the JSON, in plain dicts and lists."""
        copy: dict[str, Any] = json.loads(json.dumps(self._fields))
        return copy


class Result(Record):
    """What a command gives. It prints as the command's text, and shows its page in Jupyter.

    It is true if the command would exit with status 0.
    """

    def __init__(self, outcome: Outcome) -> None:
        super().__init__(json.loads(outcome.json))
        self._outcome = outcome
        self._arrays = dict(outcome.arrays)

    def __bool__(self) -> bool:
        return self._outcome.success

    def __repr__(self) -> str:
        return self._outcome.text().rstrip("\n")

    def page(self) -> str | None:
        """The HTML of `--html`, if the command has a page."""
        return self._outcome.page()

    def _repr_html_(self) -> str | None:
        page = self.page()
        # A frame keeps the page's style apart from the notebook's.
        style = "width: 100%; height: 640px; border: 0; resize: vertical"
        return page and f'<iframe sandbox srcdoc="{html.escape(page)}" style="{style}"></iframe>'


class Waveform(Result):
    """Samples, with what `generate` or `convert` says of them. It can stand for a capture."""

    sample_rate: float | None
    freq_hz: float | None
    clipped: int

    @property
    def iq(self) -> Samples:
        """The samples, with a row for each antenna if there are several. Empty if in a file."""
        samples: Samples = self._arrays["samples"]
        antennas = len(samples) // max(self["samples"], 1)
        return samples.reshape(-1, antennas).T if antennas > 1 else samples


class Received(Result):
    """What `receive` found."""

    passed: bool
    failures: list[str]
    missing: list[str]
    dpch: list[Record]
    prach: list[Record]
    pcpch: list[Record]
    cells: list[Record]

    def _by_channel(self, kind: str) -> dict[str, NDArray[Any]]:
        own = (key for key in self._arrays if key.startswith(kind))
        return {key.removeprefix(kind): self._arrays[key] for key in own}

    @property
    def symbols(self) -> dict[str, Samples]:
        """With `soft=True`, the despread symbols of `dpch[0]`, `cell[0].P-CCPCH` and so on."""
        return self._by_channel("symbols ")

    @property
    def soft_bits(self) -> dict[str, NDArray[np.float32]]:
        """Likewise the soft bits of their data fields, before any decoding. Positive is 0."""
        return self._by_channel("soft_bits ")


class Cell(Record):
    """A cell that `scan` found. What is not known of it is None."""

    primary_code: int
    frame_start_sample: float
    freq_offset_hz: float
    cpich_ecio_db: float
    carrier_hz: int | None
    uarfcn: int | None
    rscp_dbm: float | None
    code_use: float | None
    load: float | None
    sfn: int | None
    plmn: str | None
    cell_identity: int | None
    lac: int | None
    system_information: Record | None


class CellList(Result):
    """What `scan` found."""

    _inner: ClassVar[dict[str, type[Record]]] = {"cells": Cell}
    cells: list[Cell]
    hints: list[str]


class Measurement(Result):
    """What `analyze` measured. A figure is None if no signal was found."""

    passed: bool
    failures: list[str]
    scrambling_code: int | None
    evm_percent: float | None
    freq_error_hz: float | None
    power_dbfs: float
    aclr_db: Record
    codes: list[Record]
    carriers: list[Record]

    @property
    def constellations(self) -> dict[str, Samples]:
        """The points of the page's constellations, by `chips` or by a code such as `C(256,0)`."""
        return dict(self._arrays)


class Vectors(Result):
    """The test vectors of a profile. Its fields are those of the manifest."""

    vectors: list[Record]

    @property
    def arrays(self) -> dict[str, NDArray[Any]]:
        """The values at each step, by names such as `dpch0.dtch.coded` and `chips`."""
        return dict(self._arrays)


class Comparison(Result):
    """What `compare` found."""

    passed: bool
    first_difference: Record | None
    slip: Record | None
