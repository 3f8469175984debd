"""LAMMPS logs. Each block of thermodynamic output is a stage, and stages are never pooled."""

import collections
import functools
import itertools
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, cast

import numpy as np
import polars as pl

from ...arguments.spelling import option
from ...inputs.sources import Piece
from ...results.estimate import Caveat
from ...results.left_out import LeftOut
from ...tables.pieces import blank_piece, raw_piece
from ...tables.table import SAMPLE_ROWS, Advance, Block, Columns, Declared, check_count, quoted
from ..text import plain_rows
from ..text.decoding import Text
from ..text.headings import spaced_names
from ..text.layout import column_names
from .delimited import dropped

LAMMPS_LOG = re.compile(
    rb"(?m)^(LAMMPS \(\d|Per MPI rank memory allocation|Memory usage per processor|Loop time of \d)"
)
STAGE = "stage"
TIMINGS = ("CPU", "CPULeft", "Elapsed", "Elaplong", "T/CPU", "S/CPU", "Part")
THERMO_ROWS, PLAIN_ROWS = 2**12, 2**16  # held as Python lists at a time, and read by the kernel
MINIMISATION = Caveat(
    "not_stationary",
    "This stage is a minimisation, which samples no steady state.",
    "Read the stages of dynamics.",
)
REPEATED_STEPS = Caveat(
    "unclear_rows",
    "Steps repeat in this stage, so printed lines may stand among its thermo rows.",
    "Begin printed lines with a word, or send them to a file of their own.",
)
_MEMORY = ("Per MPI rank memory", "Memory usage per processor")
_MULTI = re.compile(r"-{4,} +(Step) +(\d+) +-+ +(CPU) *= *(\S+)")  # begins a record of thermo_style multi
_ASSIGNMENT = re.compile(r"(\S+?) *= *(\S+)")
_YAML_MARKS = str.maketrans("[],", "   ")
_YAML_NAME = re.compile(r"'([^']*)'|([^\s,\[\]']+)")


class _Thermo(NamedTuple):
    """Consecutive rows of a stage."""

    stage: int
    lines: Any  # their numbers
    values: Any  # a row for each line


@dataclass
class _Stage:
    header: str
    names: list[str]
    minimises: bool
    rows: int = 0
    first_row: str | None = None  # as it was written; it is never printed text, so it shows their form
    last_step: float = math.nan
    repeats_steps: bool = False

    @property
    def is_padded(self) -> bool:
        """Whether its first row is indented, or begins with a step that is too long for that."""
        return re.match(r" |\d+  ", self.first_row or "") is not None

    def has_form(self, line: str) -> bool:
        """Whether the line is written as the first row is. LAMMPS pads its fields, and `print` does not."""
        first = self.first_row or line
        if ("[" in line) != ("[" in first) or _MULTI.match(first):
            return False
        if line.startswith(" ") or not self.is_padded:
            return True
        usual, own = (text.replace(",", " ").split()[0] for text in (first, line))
        fills_its_field = len(own) >= first.index(usual) + len(usual)
        return fills_its_field and (own.isdecimal() or not usual.isdecimal())

    def count(self, values: Any) -> None:
        """Of further rows."""
        self.rows += len(values)
        if self.names[0] == "Step" and len(values):
            steps = values[:, 0] if len(values) > 1 else [values[0][0]]
            is_tied = len(steps) > 1 and bool(np.any(steps[1:] == steps[:-1]))
            self.repeats_steps |= is_tied or steps[0] == self.last_step
            self.last_step = steps[-1]

    @property
    def warning(self) -> Caveat | None:
        return MINIMISATION if self.minimises else REPEATED_STEPS if self.repeats_steps else None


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
        self._record_line, self._record_title = 0, ""

    def rows(self, text: Text, advance: Advance | None = None) -> Iterator[_Thermo]:
        is_large = plain_rows.is_large(text)
        for lines in text.lines(advance):
            number, start = lines.first, 0
            while start < len(lines.text):
                end = lines.text.find(b"\n", start) + 1 or len(lines.text)
                line = lines.text[start:end].decode(errors="replace")
                if self._open and not line.endswith("\n") and not line.startswith("Loop time"):
                    self.notes.append(dropped(self._path, number))
                    break
                taken = list(self._take(number, line.rstrip()))
                yield from taken
                number, start = number + 1, end
                if is_large and taken and not self._record and "[" not in line:  # more of its kind may follow
                    more, start, number = self._plain_rows(lines.text, start, number)
                    yield more
        yield from self._closed_record()

    def _plain_rows(self, text: bytes, start: int, number: int) -> tuple[_Thermo, int, int]:
        """Those from `start` on, which has that line number; and the byte and the line after them."""
        stage, width = self.stages[-1], len(self.stages[-1].names)
        rows = plain_rows.rows_from(text, start, PLAIN_ROWS, plain_rows.blank_separated(width), range(width))
        lines, values = np.arange(number, number + len(rows.starts)), rows.numbers.T.copy("K")
        if stage.is_padded:
            unpadded = np.flatnonzero(np.frombuffer(text, np.uint8)[rows.starts] != ord(" "))
            heads = (text[at : at + 40].decode(errors="replace") for at in rows.starts[unpadded].tolist())
            if (printed := unpadded[[not stage.has_form(head) for head in heads]]).size:
                self._pass_over(lines[printed[0]])
                lines, values = np.delete(lines, printed), np.delete(values, printed, axis=0)
        stage.count(values)
        return _Thermo(len(self.stages) - 1, lines, values), rows.end, number + len(rows.starts)

    def _take(self, number: int, written: str) -> Iterator[_Thermo]:
        line = written.lstrip()
        words = line.split()
        fields = line.removeprefix("- [").translate(_YAML_MARKS).split()  # also of thermo_style yaml
        if self._open and (values := _numbers(fields)):
            if self.stages[-1].has_form(written):
                yield from self._row(number, values, written)
            else:
                self._pass_over(number)
        elif found := _MULTI.match(line):
            yield from self._closed_record()
            self._record, self._record_line = [(found[1], found[2]), (found[3], found[4])], number
            self._record_title = line
        elif line.startswith(("Loop time of", *_MEMORY)):
            yield from self._closed_record()
            self._open, self._expects_header = False, line.startswith(_MEMORY)
        elif self._record:
            is_padded = "  " in line and not _ASSIGNMENT.sub("", line).strip()
            self._record += _ASSIGNMENT.findall(line) if is_padded else []
        elif line.startswith("Minimization stats") and self.stages:
            self.stages[-1].minimises = True
        elif words[:1] == ["minimize"] or line.endswith("style minimization ..."):
            self._minimises = True
        elif words[:1] == ["run"]:
            self._minimises = False
        elif line.startswith("keywords: ["):
            self._begin(line, ["".join(name) for name in _YAML_NAME.findall(line.removeprefix("keywords:"))])
        elif self._is_header(line, words):
            self._begin(line, words)

    def _is_header(self, line: str, words: list[str]) -> bool:
        if not words or words[0].startswith(("WARNING", "---")) or any(_numbers([word]) for word in words):
            return False
        repeats = bool(self.stages) and line == self.stages[-1].header  # as after `run ... pre no`
        return self._expects_header or repeats or (words[0] == "Step" and not self._open)

    def _begin(self, header: str, names: list[str]) -> None:
        self.stages.append(_Stage(header, column_names(names, len(names)), self._minimises))
        check_count(self._path, len(self.stages), "stages", "Split the log.")
        self._open, self._expects_header, self._minimises = True, False, False

    def _pass_over(self, number: int) -> None:
        if not self.notes:
            cause = f"{self._path}: passed over lines that do not fit their stage, such as line {number}."
            self.notes.append(LeftOut("rows", "not_rows", cause))

    def _row(self, number: int, values: list[float], written: str) -> Iterator[_Thermo]:
        stage, width = self.stages[-1], len(values)
        if not stage.rows and width < len(stage.names) and (names := spaced_names(stage.header, width)):
            stage.names = column_names(names, width)
        if width != len(stage.names):
            self._pass_over(number)
            return
        stage.first_row = stage.first_row or written
        stage.count([values])
        yield _Thermo(len(self.stages) - 1, [number], [values])

    def _closed_record(self) -> Iterator[_Thermo]:
        record, self._record = self._record, []
        if record:
            if not self._open:
                self._begin("", [name for name, _ in record])
            values = [value for _, value in record[: len(self.stages[-1].names)]]  # the rest was printed
            yield from self._row(self._record_line, _numbers(values), self._record_title)


def _at_least(count: int, rows: Iterator[_Thermo]) -> list[_Thermo]:
    """The next so many rows or more, as far as there are any."""
    taken = []
    while count > 0 and (some := next(rows, None)):
        taken += [some] if len(some.lines) else []
        count -= len(some.lines)
    return taken


class LammpsLog(Columns):
    def __init__(self, text: Text) -> None:
        self._text, scan = text, _Scan(text.source.name)
        collections.deque(scan.rows(text), maxlen=0)
        self._stages = scan.stages
        self._labels = [
            f"{'minimize' if stage.minimises else 'run'} {i}" for i, stage in enumerate(scan.stages, 1)
        ]
        filled = {
            label: stage for label, stage in zip(self._labels, scan.stages, strict=True) if stage.rows > 1
        }
        if not filled:
            if scan.notes and any(not stage.rows for stage in scan.stages):
                raise ValueError(f"{scan.notes[0]} No stage is left. Give each column a name without blanks.")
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
        several = len(filled) > 1 or any(stage.warning for stage in filled.values())
        stages = {label: (stage.names, stage.warning) for label, stage in filled.items()}
        self.declared = Declared([STAGE] if several else [], not_series=(STAGE, *TIMINGS), stages=stages)
        if several:
            self.note(
                f"{self.path} has the stages {quoted(filled, 10)}, which are reported apart. For one, give "
                f"{option('where', {STAGE: list(filled)[-1]})}."
            )

    def blocks(
        self, names: Sequence[str], raw: Sequence[str] = (), advance: Advance | None = None
    ) -> Iterator[Block]:
        rows = _Scan(self.path).rows(self._text, advance)
        for index, own in itertools.groupby(rows, lambda some: some.stage):
            while index in self._kept and (batch := _at_least(THERMO_ROWS, own)):
                yield self._block(index, batch, names, raw)

    def _block(self, index: int, rows: list[_Thermo], names: Sequence[str], raw: Sequence[str]) -> Block:
        lines = np.concatenate([some.lines for some in rows])
        values = np.ascontiguousarray(np.concatenate([some.values for some in rows]).T)
        columns = dict(zip(self._stages[index].names, values, strict=True))

        def piece(name: str) -> Piece:
            place = functools.partial(self._on_line, name, cast(Sequence[int], lines))
            if name == STAGE:
                return raw_piece(pl.Series([self._labels[index]] * len(lines)), place)
            return Piece(columns[name], place=place) if name in columns else blank_piece(len(lines), place)

        return Block({name: piece(name) for name in names}, {name: piece(name) for name in raw})

    def sample(self, names: Sequence[str], raw: Sequence[str] = ()) -> Block:
        """The first rows of the longest stage, which has the most to show of its clocks."""
        longest = max(self._kept, key=lambda index: self._stages[index].rows)
        rows = (some for some in _Scan(self.path).rows(self._text) if some.stage == longest)
        return self._block(longest, _at_least(SAMPLE_ROWS, rows), names, raw).head(SAMPLE_ROWS)
