"""LAMMPS logs. Each block of thermodynamic output is a stage, and stages are never pooled."""

import collections
import functools
import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from ...arguments.spelling import option
from ...inputs.sources import Piece
from ...results.estimate import Caveat
from ...results.left_out import LeftOut
from ...tables.pieces import blank_piece, raw_piece
from ...tables.table import SAMPLE_ROWS, Advance, Block, Columns, Declared, check_count, quoted
from ..text.decoding import Text
from ..text.layout import column_names
from .delimited import dropped

LAMMPS_LOG = re.compile(
    rb"(?m)^(LAMMPS \(\d|Per MPI rank memory allocation|Memory usage per processor|Loop time of \d)"
)
STAGE = "stage"
TIMINGS = ("CPU", "CPULeft", "Elapsed", "Elaplong", "T/CPU", "S/CPU", "Part")
THERMO_ROWS = 2**12  # held as Python lists at a time
MINIMISATION = Caveat(
    "not_stationary",
    "This stage is a minimisation, which samples no steady state.",
    "Read the stages of dynamics.",
)
_MEMORY = ("Per MPI rank memory", "Memory usage per processor")
_MULTI = re.compile(r"-{4,} +(Step) +(\d+) +-+ +(CPU) *= *(\S+)")  # begins a record of thermo_style multi
_ASSIGNMENT = re.compile(r"(\S+?) *= *(\S+)")
_YAML_MARKS = str.maketrans("[],'", "    ")

ThermoRow = tuple[int, list[float]]  # its line, and its values


@dataclass
class _Stage:
    names: list[str]
    minimises: bool
    rows: int = 0


def _numbers(words: Sequence[str]) -> list[float]:
    try:
        return [float(word) for word in words]
    except ValueError:
        return []


class _Scan:
    """One pass, which finds the stages as it goes. Warnings and printed text may come between rows."""

    def __init__(self, path: str) -> None:
        self.stages: list[_Stage] = []
        self.notes: list[LeftOut] = []
        self._path, self._open, self._expects_header, self._minimises = path, False, False, False
        self._record: list[tuple[str, str]] = []  # of thermo_style multi, so far
        self._record_line = 0

    def rows(self, lines: Iterator[tuple[int, str]]) -> Iterator[tuple[int, ThermoRow]]:
        """Each with the index of its stage."""
        for number, line in lines:
            if self._open and not line.endswith("\n") and not line.startswith("Loop time"):
                self.notes.append(dropped(self._path, number))
                break
            for row in self._take(number, line.strip()):
                yield len(self.stages) - 1, row
        for row in self._closed_record():
            yield len(self.stages) - 1, row

    def _take(self, number: int, line: str) -> Iterator[ThermoRow]:
        if line.startswith(("keywords:", "- [")):  # thermo_style yaml
            line = line.removeprefix("keywords:").removeprefix("-").translate(_YAML_MARKS)
        words = line.split()
        if self._open and (values := _numbers(words)):
            yield from self._row(number, values)
        elif found := _MULTI.match(line):
            yield from self._closed_record()
            self._record, self._record_line = [(found[1], found[2]), (found[3], found[4])], number
        elif line.startswith(("Loop time of", *_MEMORY)):
            yield from self._closed_record()
            self._open, self._expects_header = False, line.startswith(_MEMORY)
        elif self._record:
            pairs = _ASSIGNMENT.findall(line)
            self._record += pairs if not _ASSIGNMENT.sub("", line).strip() else []
        elif line.startswith("Minimization stats") and self.stages:
            self.stages[-1].minimises = True
        elif words[:1] == ["minimize"] or line.endswith("style minimization ..."):
            self._minimises = True
        elif words[:1] == ["run"]:
            self._minimises = False
        elif self._is_header(words):
            self._begin(words)

    def _is_header(self, words: list[str]) -> bool:
        if not words or words[0].startswith(("WARNING", "---")) or any(_numbers([word]) for word in words):
            return False
        repeats = bool(self.stages) and words == self.stages[-1].names  # as after `run ... pre no`
        return self._expects_header or repeats or (words[0] == "Step" and not self._open)

    def _begin(self, names: list[str]) -> None:
        self.stages.append(_Stage(column_names(names, len(names)), self._minimises))
        check_count(self._path, len(self.stages), "stages", "Split the log.")
        self._open, self._expects_header, self._minimises = True, False, False

    def _row(self, number: int, values: list[float]) -> Iterator[ThermoRow]:
        if len(values) == len(self.stages[-1].names):
            self.stages[-1].rows += 1
            yield number, values
        elif not self.notes:
            cause = f"{self._path}: passed over lines that do not fit their stage, such as line {number}."
            self.notes.append(LeftOut("rows", "not_rows", cause))

    def _closed_record(self) -> Iterator[ThermoRow]:
        record, self._record = self._record, []
        if record:
            if not self._open:
                self._begin([name for name, _ in record])
            yield from self._row(self._record_line, _numbers([value for _, value in record]))


class LammpsLog(Columns):
    def __init__(self, text: Text) -> None:
        self._text, scan = text, _Scan(text.source.name)
        collections.deque(scan.rows(text.numbered_lines()), maxlen=0)
        self._stages = scan.stages
        self._labels = [
            f"{'minimize' if stage.minimises else 'run'} {i}" for i, stage in enumerate(scan.stages, 1)
        ]
        filled = {
            label: stage for label, stage in zip(self._labels, scan.stages, strict=True) if stage.rows > 1
        }
        if not filled:
            raise ValueError(
                f"{text.source.name} is a LAMMPS log without two rows of thermo output in any run. "
                f"Set `thermo N`."
            )
        super().__init__(
            text.source,
            list(dict.fromkeys(name for stage in filled.values() for name in stage.names)),
            [STAGE],
        )
        self.remarks += scan.notes
        self._kept = {i for i, label in enumerate(self._labels) if label in filled}
        several = len(filled) > 1 or any(stage.minimises for stage in filled.values())
        stages = {
            label: (stage.names, MINIMISATION if stage.minimises else None) for label, stage in filled.items()
        }
        self.declared = Declared([STAGE] if several else [], not_series=(STAGE, *TIMINGS), stages=stages)
        if several:
            self.note(
                f"{self.path} has the stages {quoted(filled, 10)}, which are reported apart. For one, give "
                f"{option('where', {STAGE: list(filled)[-1]})}."
            )

    def blocks(
        self, names: Sequence[str], raw: Sequence[str] = (), advance: Advance | None = None
    ) -> Iterator[Block]:
        rows = _Scan(self.path).rows(self._text.numbered_lines(advance))
        for index, of_stage in itertools.groupby(rows, lambda row: row[0]):
            own = (row for _, row in of_stage) if index in self._kept else iter(())
            while batch := list(itertools.islice(own, THERMO_ROWS)):
                yield self._block(index, batch, names, raw)

    def _block(self, index: int, rows: list[ThermoRow], names: Sequence[str], raw: Sequence[str]) -> Block:
        lines, values = [line for line, _ in rows], np.array([row for _, row in rows]).T.copy()
        columns = dict(zip(self._stages[index].names, values, strict=True))

        def piece(name: str) -> Piece:
            place = functools.partial(self._on_line, name, lines)
            if name == STAGE:
                return raw_piece(pl.Series([self._labels[index]] * len(rows)), place)
            return Piece(columns[name], place=place) if name in columns else blank_piece(len(rows), place)

        return Block({name: piece(name) for name in names}, {name: piece(name) for name in raw})

    def sample(self, names: Sequence[str], raw: Sequence[str] = ()) -> Block:
        """The first rows of the longest stage, which has the most to show of its clocks."""
        longest = max(self._kept, key=lambda index: self._stages[index].rows)
        rows = (row for index, row in _Scan(self.path).rows(self._text.numbered_lines()) if index == longest)
        return self._block(longest, list(itertools.islice(rows, SAMPLE_ROWS)), names, raw)
