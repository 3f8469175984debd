"""OMNeT++ output vectors, in versions 2 and 3 of the format."""

import collections
import functools
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
import polars as pl

from ...arguments.spelling import option
from ...inputs.sources import Array, Piece
from ...results.estimate import Caveat
from ...runtime.threads import Mapper, ordered_map
from ...tables.labels import Dealing
from ...tables.stated_settings import settings_among
from ...tables.table import About, Advance, Part, Table, check_count, distinct, quoted
from ..text import plain_rows
from ..text.decoding import Lines, Text
from ..text.regular_rows import CUT_NUMBER
from .delimited import dropped
from .omnetpp_clocks import HoldingClock
from .omnetpp_entries import duration, key_fits, recording_ends, run_settings, tokens

SIGNATURE = re.compile(rb"(\s*+#.*+\n)*+\s*+version[ \t]+\d+[ \t]*\n(\s*+#.*+\n)*+\s*+(run|vector)[ \t]")
KEYWORDS = ("version", "run", "attr", "itervar", "config", "param", "par", "file", "vector")
UNWEIGHTED = ("", "none")  # as the time: every event counts alike
QUIET_SHARE = 0.1  # of a run; if nothing is recorded for longer before its limit, it may have ended early
BACKWARD = "backward-sample-hold"
_INTERVALS = re.compile(r'(?:config|param)\s+"?(\S{1,1000}?)\.vector-recording-intervals?"?\s+(\S.*)')
FIELDS = 4  # at most: the vector, the event, the time and the value


def _plain_rows(data: bytes, count: int, converted: bool) -> plain_rows.PlainRows | None:
    """If all the `count` lines are data of one width."""
    width = len(data[: data.find(b"\n")].split())
    if not 0 < width <= FIELDS:
        return None
    rows = plain_rows.rows_from(data, 0, count, plain_rows.blank_separated(width), range(width * converted))
    return (
        rows
        if rows.end == len(data) and _are_digits(np.frombuffer(data, np.uint8)[rows.starts]).all()
        else None
    )


def _are_digits(characters: Array) -> Array:
    return characters - np.uint8(ord("0")) < 10


def _split(lines: Lines, is_large: bool) -> tuple[list[tuple[int, str]], bytes, Array]:
    """The entries with their line numbers; then the lines of data, and their numbers."""
    if is_large and _plain_rows(lines.text, lines.ends, converted=False):
        return [], lines.text, np.arange(lines.first, lines.first + lines.ends)
    text = lines.text if lines.text.endswith(b"\n") else lines.text + b"\n"
    if re.match(rb"[ \t]", text) or b"\n " in text or b"\n\t" in text:
        text = re.sub(rb"(?m)^[ \t]+", b"", text)
    raw = np.frombuffer(text, np.uint8)
    starts = np.append(0, np.flatnonzero(raw == ord("\n")) + 1)
    is_data = _are_digits(raw[starts[:-1]])
    others = np.flatnonzero(~is_data).tolist()
    entries = [
        (lines.first + i, text[starts[i] : starts[i + 1]].decode(errors="replace").strip()) for i in others
    ]
    spans = zip([0, *(i + 1 for i in others)], [*others, len(is_data)], strict=True)
    data = b"".join(text[starts[a] : starts[b]] for a, b in spans if b > a)
    return (
        [entry for entry in entries if entry[1][:1] not in ("", "#")],
        data,
        lines.first + np.flatnonzero(is_data),
    )


def _last_line(lines: Lines) -> int | None:
    return lines.first + lines.text.rstrip().count(b"\n") if lines.final else None


class VectorTable(Table):
    """A vector may be declared anywhere before its data, so opening the file takes a pass."""

    def __init__(self, text: Text) -> None:
        super().__init__(text.source, {})
        self._text, self._is_large = text, plain_rows.is_large(text)
        self._vectors: dict[int, tuple[str, str]] = {}  # by ID: the name, and the columns such as ETV
        self._described: str | None = None  # the vector that an attr line would be about
        self._runs, self._cut_short = 0, False
        self._limit: float | None = None  # sim-time-limit
        self._modes: dict[str, str] = {}  # each vector's interpolationmode
        self._weighted: set[str] = set()  # the vectors that say timeWeighted
        self._intervals: dict[str, list[float]] = {}  # their ends, for each pattern of the configuration
        self._of_run: dict[str, dict[str, str]] = {"attr": {}, "itervar": {}}
        for lines in text.lines():
            last = _last_line(lines)
            for line, entry in _split(lines, self._is_large)[0]:
                try:
                    self._declare(entry)
                except ValueError as error:
                    if line != last or lines.text.endswith(b"\n"):
                        raise ValueError(f"{self.path}, line {line}: {error}") from None
                    self.note(dropped(self.path, line))
                    self._cut_short = True
            check_count(self.path, len(self), "vectors", "Record fewer, or split the file.")
        if not self._vectors:
            raise ValueError(
                f"{self.path} declares no vector. Turn on vector-recording, and give the .vec file."
            )
        settings = settings_among(run_settings(self._of_run["attr"], self._of_run["itervar"]))
        self.about = {name: replace(about, settings=settings) for name, about in self.about.items()}

    @functools.cached_property
    def _clocks(self) -> dict[str, HoldingClock]:
        """Those of the vectors that have records, after a pass of its own."""
        clocks: dict[str, HoldingClock] = {}
        collections.deque(self._held(frozenset(self), clocks, None), maxlen=0)
        return clocks

    @functools.cached_property
    def _last_record(self) -> float:
        return max((clock.last_record for clock in self._clocks.values()), default=0.0)

    @property
    def _run_ends(self) -> float:
        last = self._last_record  # its pass also shows whether the file is cut short
        return last if self._limit is None or self._cut_short else max(self._limit, last)

    def _recording_ends(self, name: str) -> list[float]:
        """The first pattern that fits counts."""
        return next((ends for key, ends in self._intervals.items() if key_fits(key, name)), [math.inf])

    def end_time(self, name: str, run: int, given: float | None) -> float | None:
        if not self.about[name].timed or name not in self._clocks:
            return None
        return self._clocks[name].end(self._run_ends if given is None else given)

    def keeps_true_time(self, name: str) -> bool:
        return not (self.about[name].timed and name in self._clocks and self._clocks[name].has_gaps)

    def warning_for(self, name: str, end_time: float | None) -> Caveat | None:
        if end_time is not None or not self.about[name].timed:
            return None
        if self._last_record >= (1 - QUIET_SHARE) * min(self._run_ends, self._recording_ends(name)[-1]):
            return None
        return Caveat(
            "unclear_rows",
            f"Nothing is recorded from {self._last_record:g} s to the limit of {self._run_ends:g} s, so "
            f"the run may "
            "have ended sooner.",
            f"If it reached the limit, give {option('end_time', self._run_ends)}. Otherwise give the time at "
            f"which it ended.",
        )

    def sections(self, mapper: Mapper) -> Sequence[Self]:
        """None where a time depends on the rows before it."""
        timed = [name for name in self if self.about[name].timed]
        if any(self._modes.get(name) == BACKWARD or not self.keeps_true_time(name) for name in timed):
            return ()
        return [self.copy_as_section(_text=text) for text in self._text.sections(mapper)]

    def weigh_by(self, time: str) -> None:
        if time not in ("time", *UNWEIGHTED):
            raise ValueError(
                f'{self.path} has no "{time}". Each vector has its own times: give '
                f"{option('time', 'time')} to weight by them, or {option('time', 'none')} to count "
                "each event alike."
            )
        self.about = {name: replace(about, timed=time == "time") for name, about in self.about.items()}

    def weighting_notes(self, names: Sequence[str]) -> list[str]:
        timed, counted = (
            [name for name in names if self.about[name].timed == wanted] for wanted in (True, False)
        )
        notes = []
        if timed:
            notes.append(
                f"weighted by time: {quoted(timed, 10)}. A last value holds until the run ends, by "
                f"default at {self._run_ends:g} s. To count each event alike, give "
                f"{option('time', 'none')}."
            )
        if counted:
            notes.append(
                f"each event counts alike in {quoted(counted, 10)}. If a value holds until the next, "
                f"give {option('time', 'time')}."
            )
        return notes

    def _declare(self, entry: str) -> None:
        keyword = entry.split()[0]
        if keyword not in KEYWORDS:
            raise ValueError(f'"{keyword:.60}" begins no entry of a vector file.')
        if keyword == "version" and entry.split()[1:] not in (["2"], ["3"]):
            raise ValueError(f'"{entry:.60}" is not version 2 or 3.')
        if keyword == "run":
            self._runs += 1
        if self._runs > 1:
            raise ValueError("a second run begins. Give each run a file of its own.")
        if keyword in ("config", "attr") and entry.split()[1:2] == ["sim-time-limit"] and self._limit is None:
            self._limit = duration(" ".join(tokens(entry)[2:]))
        if setting := _INTERVALS.fullmatch(entry):
            self._intervals.setdefault(setting[1], recording_ends(setting[2]))
        if keyword in self._of_run and not self._vectors and len(words := tokens(entry[:10_000])) > 1:
            self._of_run[keyword][words[1]] = " ".join(words[2:])
        if keyword == "attr" and self._described:
            self._describe(self._described, entry)
        elif keyword != "vector":
            self._described = None
        else:
            words = tokens(entry[:10_000])
            columns = words[4] if len(words) == 5 else "TV"
            if (
                len(words) not in (4, 5)
                or not re.fullmatch(r"\d{1,15}", words[1])
                or "".join(sorted(columns)) not in ("TV", "ETV")
            ):
                raise ValueError(
                    "a declaration must be: vector ID MODULE NAME, and perhaps columns such as ETV."
                )
            if int(words[1]) in self._vectors:
                raise ValueError(f"vector {words[1]} is declared again.")
            self._described = name = distinct(f"{words[2]}.{words[3]}", self.about)
            self._vectors[int(words[1])], self.about[name] = (name, columns), About()

    def _describe(self, name: str, entry: str) -> None:
        _, key, value = [*tokens(entry[:100_000]), "", ""][:3]
        if key == "unit" and value:
            self.about[name] = replace(self.about[name], unit=value)
        elif key == "timeWeighted" and value in ("true", "1"):
            self._weighted.add(name)
            self.about[name] = replace(self.about[name], timed=True)
        elif key == "enum" and name not in self._modes:  # a state, unless the file says otherwise
            self.about[name] = replace(self.about[name], timed=True)
        elif key == "interpolationmode" and value:
            self._modes[name] = value
            timed = value in ("sample-hold", BACKWARD) or name in self._weighted
            self.about[name] = replace(self.about[name], timed=timed)
            if not timed and value != "none":
                self.note(
                    f'{self.path}: vectors whose interpolationmode is "{value:.60}" are not weighted by time.'
                )

    def _numbers(self, data: bytes, numbers: Array) -> tuple[Array, Array]:
        """A row of floats for each line, and how many of them it has."""
        if self._is_large and (plain := _plain_rows(data, len(numbers), converted=True)):
            return plain.numbers.T, np.full(len(numbers), len(plain.numbers))

        def read(text: bytes, dtype: type[pl.DataType]) -> pl.DataFrame:
            schema, full = {str(i): dtype for i in range(FIELDS + 1)}, b"0\t" * FIELDS + b"0\n"
            options: dict[str, Any] = {
                "quote_char": None,
                "encoding": "utf8-lossy",
                "truncate_ragged_lines": True,
            }
            return pl.read_csv(full + text, has_header=False, separator="\t", schema=schema, **options)[1:]

        if b" " in data or b"\t\t" in data:
            data = re.sub(rb"[ \t]+", b"\t", data)
        try:
            frame = read(data, pl.Float64)
        except pl.exceptions.PolarsError:
            cells = read(data, pl.String)
            frame = cells.cast(pl.Float64, strict=False)
            bad = (
                frame.select(pl.all().is_null()).to_numpy() & cells.select(pl.all().is_not_null()).to_numpy()
            )
            for row, field in np.argwhere(bad)[:1].tolist():
                place = f"{self.path}, line {numbers[row]}, field {field + 1}"
                raise ValueError(f'{place}: "{cells[row, field]:.60}" is not a number.') from None
        return frame.to_numpy(order="fortran"), frame.select(
            pl.sum_horizontal(pl.all().is_not_null())
        ).to_series().to_numpy()

    def _place(self, name: str, lines: Array, row: int) -> str:
        return f'{self.path}, line {lines[row]}, vector "{name}"'

    def _parse(self, wanted: frozenset[str], lines: Lines) -> list[Part]:
        _, data, numbers = _split(lines, self._is_large)
        if len(numbers) and numbers[-1] == _last_line(lines):
            start = data.rfind(b"\n", 0, -1) + 1
            words = data[start:].decode(errors="replace").split()
            declared = self._vectors.get(int(words[0][:15])) if words[0].isdecimal() else None
            if len(words) <= len(declared[1] if declared else "TV") or CUT_NUMBER.fullmatch(words[-1]):
                self.note(dropped(self.path, numbers[-1]))
                self._cut_short = True
                data, numbers = data[:start], numbers[:-1]
        if not len(numbers):
            return []
        rows, widths = self._numbers(data, numbers)
        parts = []
        for own in Dealing.by_value(rows[:, 0]).rows():
            vector = rows[own[0], 0].item()
            if vector not in self._vectors:
                raise ValueError(
                    f"{self.path}, line {numbers[own[0]]}: vector {vector:.15g} is not declared."
                )
            name, columns = self._vectors[vector]
            place = functools.partial(self._place, name, numbers[own])
            for row in np.flatnonzero(widths[own] != len(columns) + 1)[:1]:
                raise ValueError(
                    f"{place(row)}: the line does not hold the {len(columns)} columns {columns}."
                )
            if name in wanted:
                values, times = (Piece(rows[:, 1 + columns.index(c)][own], place=place) for c in "VT")
                parts.append(Part(name, 0, values, times))
        return parts

    def _held(
        self, names: frozenset[str], clocks: dict[str, HoldingClock], advance: Advance | None
    ) -> Iterator[Part]:
        for parts in ordered_map(functools.partial(self._parse, names), self._text.lines(advance)):
            for name, run, values, times, *_ in parts:
                assert times is not None
                if name not in clocks:
                    clocks[name] = HoldingClock(self._modes.get(name) == BACKWARD, self._recording_ends(name))
                values, times = clocks[name].applied(values, times)
                yield Part(name, run, values, times if self.about[name].timed else None)

    def parts(self, names: Sequence[str], advance: Advance | None = None) -> Iterator[Part]:
        return self._held(frozenset(names), {}, advance)
