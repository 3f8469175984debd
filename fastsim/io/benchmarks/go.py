"""The text that `go test -bench` prints, as Go's proposal 14313 defines it."""

import collections
import functools
import io
import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from ...results.left_out import LeftOut
from ...results.work import Work, common_work
from ...tables.stated_settings import StatedSettings, differing_settings, name_under, settings_among
from ..text.decoding import Text
from .table import Benchmark, BenchmarkTable, Note, Record, Tool, in_base_units, whole_text

GO = Tool("go test", "Record them with -count 10, or run it several times into a folder.")
_NUMBER = r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|NaN|Inf)"
_MEASURED = rf"\d+(?:[ \t]+{_NUMBER}[ \t]+(?!{_NUMBER}(?!\S))\S+)+"  # iterations, then values with units
_NAME = r"Benchmark(?![a-z])\S*"
GO_SIGNATURE = re.compile(rf'(?m)^"?(goos: \w+"?$|{_NAME}[ \t]+\d+[ \t]+{_NUMBER}[ \t]+[\w-]+/\w)'.encode())
GO_EVENTS = re.compile(rb'(?m)^\{(?=.*"Action": ?"output").*"Output": ?"(goos: |Benchmark)')
_RESULT = re.compile(rf"(?:({_NAME})[ \t]+)?({_MEASURED})")
_LIKE_RESULT = re.compile(rf"[ \t](ns|sec)/op(?!\S)|^{_NAME}[ \t]+\d+[ \t]+{_NUMBER}(?!\S)")
_FAILURE = re.compile(r"--- FAIL: (\S+)|FAIL[ \t]+(\S+)|(panic|fatal error): ")
_CONFIGURATION = re.compile(r"([a-z][^\sA-Z:]*):(?:[ \t]+(.*))?")
_TIME_UNITS = ("ns/op", "sec/op")

_Title = tuple[str, str]  # a package, and a name in it


class _Result(NamedTuple):
    figures: dict[str, float]  # by unit
    process: int
    settings: StatedSettings

    @property
    def work(self) -> Work | None:
        declares = {"MB/s", "ns/op"} <= self.figures.keys()
        return Work(self.figures["MB/s"] * self.figures["ns/op"] / 1e3, "bytes") if declares else None


def _by_settings(results: Sequence[_Result]) -> dict[StatedSettings, list[_Result]]:
    apart: dict[StatedSettings, list[_Result]] = {}
    for varied, result in zip(differing_settings([own.settings for own in results]), results, strict=True):
        apart.setdefault(varied, []).append(result)
    return apart


def _samples(results: Sequence[_Result]) -> dict[str, dict[int, list[float]]]:
    """By unit, and then by process."""
    samples: dict[str, dict[int, list[float]]] = {}
    for figures, process, _ in results:
        for unit, value in figures.items():
            samples.setdefault(unit, {}).setdefault(process, []).append(value)
    return samples


@dataclass
class _Log:
    """Each package's header begins a new process."""

    package: str = ""
    process: int = 0
    begun: str | None = None  # a name whose figures may come later, after what the benchmark printed
    configuration: dict[str, str] = field(default_factory=dict)
    results: dict[_Title, list[_Result]] = field(default_factory=dict)
    unread: dict[_Title, list[int]] = field(default_factory=dict)  # lines
    directions: dict[str, bool] = field(default_factory=dict)
    errors: dict[str, str] = field(default_factory=dict)

    def add(self, number: int, line: str) -> None:
        if (result := _RESULT.fullmatch(line)) and (name := result[1] or self.begun):
            _, *words = result[2].split()
            figures = dict(zip(words[1::2], map(float, words[::2]), strict=True))
            found = _Result(figures, self.process, settings_among(self.configuration))
            self.results.setdefault((self.package, name), []).append(found)
            self.begun = None
        elif failure := _FAILURE.search(line):
            if failure[1]:
                self.errors[failure[1]] = "failed"
            elif failure[3] and failure.start() in (0, line.find("\t") + 1):
                self.errors[self.begun or self.package or "go test"] = "crashed"
            elif failure[2] and failure.start() == 0 and not self.errors:
                self.errors[failure[2]] = "failed"
        elif _LIKE_RESULT.search(line):
            named = re.search(_NAME, line)
            name = named[0] if named else self.begun or "a benchmark without its name"
            self.unread.setdefault((self.package, name), []).append(number)
            self.begun = name
        elif begun := re.search(rf"^{_NAME}|{_NAME}(?=[ ]*\t)", line):
            self.begun = begun[0]
        elif setting := _CONFIGURATION.fullmatch(line):
            self._configure(setting[1], setting[2] or "")
        elif direction := re.match(r"Unit\s+(\S+)\s.*\bbetter=(higher|lower)", line):
            self.directions[direction[1]] = direction[2] == "higher"

    def _configure(self, key: str, value: str) -> None:
        if key in ("goos", "pkg"):
            self.process, self.begun = self.process + 1, None
        if key == "pkg":
            self.package = value
        elif self.begun is None:  # else the benchmark printed it
            self.configuration[key] = value

    def _names(self) -> dict[_Title, str]:
        titles = dict.fromkeys([*self.results, *self.unread])
        packages = collections.Counter(name for _, name in titles)
        return {title: ".".join(title) if packages[title[1]] > 1 else title[1] for title in titles}

    def benchmarks(self) -> Iterator[Benchmark]:
        names, errors = self._names(), dict(self.errors)
        for title, results in self.results.items():
            spellings = title[1], re.sub(r"-\d+$", "", title[1])
            error = next(filter(None, map(self.errors.get, spellings)), None)
            errors = {name: text for name, text in errors.items() if name not in spellings}
            for varied, own in _by_settings(results).items():
                for unit, by_process in _samples(own).items():
                    name = names[title] if unit in _TIME_UNITS else f"{names[title]} {unit}"
                    yield Benchmark(
                        name_under(name, varied),
                        list(by_process.values()),
                        *in_base_units(unit),
                        error=error,
                        higher_is_better=self.directions.get(unit),
                        work=common_work([result.work for result in own]),
                        settings=own[-1].settings,
                        plain_name=name,
                    )
        yield from (Benchmark(name, [], error=error) for name, error in errors.items())

    def unread_lines(self) -> Iterator[LeftOut]:
        names = self._names()
        for title, lines in self.unread.items():
            cause = (
                f'left out {len(lines):,} line(s) of "{names[title]}" that cannot be read, from line '
                f"{lines[0]} on. What a benchmark prints can break its lines."
            )
            lost = LeftOut("series", "damaged", cause, (names[title],))
            yield replace(lost, what="rows", count=len(lines)) if title in self.results else lost


def output_of_events(text: Text) -> Text:
    """What `go test -json` wraps, package by package."""
    printed: dict[str, list[str]] = {}
    for line in whole_text(text, "Split it.").decode(errors="replace").split("\n"):
        try:
            event = json.loads(line)
            printed.setdefault(str(event.get("Package")), []).append(str(event.get("Output", "")))
        except (ValueError, AttributeError, RecursionError):  # such as a compiler's error, or a cut line
            printed.setdefault("", []).append(f"{line}\n")
    output = "\n".join(map("".join, printed.values())).encode(errors="replace")
    return Text(text.source.member("its output", functools.partial(io.BytesIO, output)), "utf-8")


def go_table(text: Text) -> BenchmarkTable:
    *lines, last = whole_text(text, "Split it.").decode(errors="replace").split("\n")

    log = _Log()

    def read(note: Note) -> Iterator[Benchmark]:
        for number, line in enumerate(lines, 1):
            log.add(number, line.strip().strip('"'))
        # A file that was cut within a unit would give a series that does not exist.
        units = {unit for own in log.results.values() for result in own for unit in result.figures}
        if _RESULT.fullmatch(last.strip()) and units and last.split()[-1] not in units:
            note(LeftOut("rows", "damaged", "left out its incomplete last line.", count=1))
        else:
            log.add(len(lines) + 1, last.strip().strip('"'))
        for unread in log.unread_lines():
            note(unread)
        return log.benchmarks()

    table = BenchmarkTable(text.source, GO, read)
    table.record = Record(*map(log.configuration.get, ("date", "commit", "cpu")))
    return table
