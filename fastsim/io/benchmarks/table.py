"""What the readers of all benchmark tools share."""

import functools
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from ...inputs.assumptions import ObservationKind
from ...inputs.sources import Piece, as_array
from ...results.left_out import LeftOut, Remark
from ...results.work import Work
from ...tables.stated_settings import StatedSettings
from ...tables.table import About, Advance, Origin, Part, Table, check_count, distinct, quoted
from ..text.decoding import Text

LARGEST_RESULTS = 2**28  # bytes; the file is held in memory
SECONDS = {
    "ns": 1e-9,
    "us": 1e-6,
    "\u00b5s": 1e-6,
    "\u03bcs": 1e-6,
    "ms": 1e-3,
    "s": 1.0,
    "sec": 1.0,
    "min": 60.0,
    "hr": 3600.0,
    "day": 86400.0,
}

Note = Callable[[Remark], None]


class Benchmark(NamedTuple):
    name: str
    runs: list[Any]  # the samples of each process, in order
    scale: float = 1.0
    unit: str = "s"
    error: str | None = None  # what went wrong, as in "it crashed"
    higher_is_better: bool | None = None  # None to go by the unit
    incidental: bool = False  # whether it is neither better nor worse for changing
    always_fails: bool = False  # whether the error is the exit status of every run
    work: Work | None = None  # of one call, where that is declared
    settings: StatedSettings = ()  # that the file states
    plain_name: str | None = None  # without those
    summary: float | None = None  # its median or else its mean, which serves where there are no samples


class Record(NamedTuple):
    """What a file says of its run."""

    time: str | None = None
    commit: str | None = None
    processor: str | None = None
    host: str | None = None


class Tool(NamedTuple):
    name: str
    remedy: str  # for a file with too few samples
    observations: ObservationKind = "iterations"


def in_base_units(unit: str) -> tuple[float, str]:
    """A factor, and the unit that it leads to."""
    if (match := re.fullmatch(r"ops/(\w+)|(\w+)/op", unit)) and (span := SECONDS.get(match[1] or match[2])):
        return (1 / span, "ops/s") if match[1] else (span, "s")
    return 1.0, unit


def whole_text(text: Text, remedy: str) -> bytes:
    content = bytearray()
    for block in text.blocks(2**22):
        content += block
        if max(len(content), text.source.size or 0) > LARGEST_RESULTS:
            raise ValueError(
                f"{text.source.name} is beyond the limit of {LARGEST_RESULTS >> 20} MiB. {remedy}"
            )
    return bytes(content)


class BenchmarkTable(Table):
    def __init__(self, origin: Origin, tool: Tool, read: Callable[[Note], Iterable[Benchmark]]) -> None:
        super().__init__(origin, {})
        self._tool, self._bare = tool, list[str]()
        self._runs: dict[str, list[Piece]] = {}
        self._summaries: list[Benchmark] = []  # of those without samples
        self.record = Record()
        try:
            for found in read(self._note_of_file):
                self._add(found)
        except (LookupError, TypeError, AttributeError, ArithmeticError, ValueError) as error:
            cause = (
                f"{error} is missing or unknown" if isinstance(error, KeyError) else str(error).rstrip(".")
            )
            raise ValueError(f"{self.path} cannot be read as results of {tool.name}: {cause}.") from error

    def _note_of_file(self, remark: Remark) -> None:
        text = f"{self.path}: {remark}"
        self.note(replace(remark, cause=text) if isinstance(remark, LeftOut) else text)

    def _add(self, found: Benchmark) -> None:
        name = distinct(str(found.name), self._runs)
        runs = [as_array(run, f'"{name}"') * found.scale for run in found.runs if run]
        if found.error is not None:
            self.errors[name] = found.error
            self.note(
                f'{self.path}: "{name}" {found.error}.' + (" Its samples are included." if runs else "")
            )
        if not runs:
            self._bare += [name] if found.error is None else []
            if found.error is None and isinstance(found.summary, int | float):
                self._summaries.append(found)
            return
        self._runs[name] = [
            Piece(run, place=functools.partial(self._place, name, i)) for i, run in enumerate(runs)
        ]
        higher = found.higher_is_better
        if higher is None and found.unit in ("s", "ops/s"):
            higher = found.unit == "ops/s"
        self.about[name] = About(
            len(runs),
            unit=found.unit,
            higher_is_better=higher,
            observations=self._tool.observations,
            incidental=found.incidental,
            always_fails=found.always_fails,
            column=found.plain_name if found.settings else None,
            settings=found.settings,
            work=found.work if found.unit == "s" else None,
        )
        check_count(self.path, len(self), "benchmarks", "Split it.")

    def use_summaries(self, copies: int) -> None:
        """Each stands for a process with so many equal samples."""
        names = {found.name for found in self._summaries}
        self._bare = [name for name in self._bare if name not in names]
        for found in self._summaries:
            self._add(found._replace(runs=[[found.summary] * copies]))
        if self._summaries:
            self.note(
                f"where {self._tool.name} has kept no raw samples, a file's median stands for its process."
            )
        self._summaries = []

    def require_samples(self, fewest: int) -> None:
        """Leave out the benchmarks with fewer. One is enough in a file that is one of several processes."""
        for name, runs in self._runs.items():
            if sum(map(len, runs)) < fewest:
                self._bare += [] if self.about[name].incidental else [name]
                del self.about[name]
        if not self.about and self.errors and not self._bare:
            name, error = next(iter(self.errors.items()))
            raise ValueError(f'{self.path} holds no results, as "{name}" {error}.')
        if not self.about:
            raise ValueError(
                f"{self.path} holds no raw samples, or only one for each benchmark. {self._tool.remedy}"
            )
        if self._bare:
            cause = f"left out {quoted(self._bare)}, with fewer than two raw samples. {self._tool.remedy}"
            self._note_of_file(LeftOut("series", "too_few", cause, tuple(self._bare)))

    def _place(self, name: str, run: int, index: int) -> str:
        return f'{self.path}, "{name}", run {run}, sample {index}'

    def parts(self, names: Sequence[str], advance: Advance | None = None) -> Iterator[Part]:
        return (Part(name, run, piece) for name in names for run, piece in enumerate(self._runs[name]))
