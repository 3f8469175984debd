"""The JSON of benchmark tools. Only raw samples are read, in seconds or in operations per second."""

import functools
import json
import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from ...inputs.sources import Piece, as_array
from ...tables.table import About, Advance, Part, Table, check_count, distinct, quoted
from ..text.decoding import Text
from .json_lines import check_depth, stops_short

LARGEST_JSON = 2**28  # bytes; the document is held in memory
SECONDS = {
    "ns": 1e-9,
    "us": 1e-6,
    "\u00b5s": 1e-6,
    "\u03bcs": 1e-6,
    "ms": 1e-3,
    "s": 1.0,
    "min": 60.0,
    "hr": 3600.0,
    "day": 86400.0,
}

Note = Callable[[str], None]


class Benchmark(NamedTuple):
    name: str
    runs: list[Any]  # the samples of each process, in order
    scale: float = 1.0
    unit: str = "s"


def _with_parameters(name: str, parameters: dict[str, Any]) -> str:
    listed = ",".join(f"{key}={value}" for key, value in sorted(parameters.items()))
    return f"{name}[{listed}]" if listed else name


def _pytest_benchmark(document: Any, note: Note) -> Iterator[Benchmark]:
    for entry in document["benchmarks"]:
        yield Benchmark(entry.get("fullname") or entry["name"], [entry["stats"].get("data")])


def _hyperfine(document: Any, note: Note) -> Iterator[Benchmark]:
    """Each sample is a process. They follow each other on one machine, so they are still read as a trace."""
    commands = [entry["command"] for entry in document["results"]]
    for entry in document["results"]:
        name = entry["command"]
        if commands.count(name) > 1:
            name = _with_parameters(name, entry.get("parameters") or {})
        if failed := sum(code != 0 for code in entry.get("exit_codes") or ()):
            note(f'"{name}" failed in {failed:,} of its runs. Their times are included.')
        yield Benchmark(name, [entry.get("times")])


def _google(document: Any, note: Note) -> Iterator[Benchmark]:
    names, samples = {row["name"] for row in document["benchmarks"]}, dict[str, list[float]]()
    for row in document["benchmarks"]:
        name = row.get("run_name") or row["name"]
        aggregate = row.get("run_type") == "aggregate"
        if "run_type" not in row:  # old versions mark an aggregate by its name alone
            base, _, kind = name.rpartition("_")
            family = {f"{base}_mean", f"{base}_stddev"} <= names and name != base
            if aggregate := kind in ("BigO", "RMS") or (
                kind in ("mean", "median", "stddev", "cv") and family
            ):
                name = base
        if row.get("error_occurred") or row.get("skipped"):
            note(f'left out runs of "{name}" that failed or were skipped.')
        elif not aggregate:
            samples.setdefault(name, []).append(row["real_time"] * SECONDS[row.get("time_unit", "ns")])
        elif not row["name"].endswith(("_BigO", "_RMS")):
            samples.setdefault(name, [])
    return (Benchmark(name, [times]) for name, times in samples.items())


def _jmh(document: Any, note: Note) -> Iterator[Benchmark]:
    for entry in document:
        metric, threads = entry["primaryMetric"], entry.get("threads", 1)
        name = f"{_with_parameters(entry['benchmark'], entry.get('params') or {})} {entry['mode']}"
        forks = metric.get("rawData") or []
        if not forks and (histograms := metric.get("rawDataHistogram")):
            note(
                "in sample mode JMH keeps no order of calls, so each observation is the mean of an iteration."
            )
            forks = [
                [sum(v * k for v, k in bins) / sum(k for _, k in bins) for bins in fork if bins]
                for fork in histograms
            ]
        forks = [[float(v) if v in ("NaN", "Infinity") else v for v in fork] for fork in forks]
        scale, unit = 1.0, str(metric["scoreUnit"])
        if (match := re.fullmatch(r"ops/(\w+)|(\w+)/op", unit)) and (
            span := SECONDS.get(match[1] or match[2])
        ):
            scale, unit = (1 / span, "ops/s") if match[1] else (span, "s")
        yield Benchmark(name + (f" {threads} threads" if threads != 1 else ""), forks, scale, unit)


def _pyperf(document: Any, note: Note) -> Iterator[Benchmark]:
    for entry in document["benchmarks"]:
        about = document.get("metadata", {}) | entry.get("common_metadata", {}) | entry.get("metadata", {})
        unit = str(about.get("unit", "second"))
        runs = [run.get("values") or run.get("samples") for run in entry["runs"]]
        yield Benchmark(about["name"], runs, unit={"second": "s", "byte": "B"}.get(unit, unit))


TOOLS = {
    "pytest-benchmark": (
        _pytest_benchmark,
        "Record them with --benchmark-json, or add --benchmark-save-data.",
    ),
    "hyperfine": (_hyperfine, "Record them with --export-json and --runs 30 or more."),
    "Google Benchmark": (
        _google,
        "Record them with --benchmark_repetitions=30 and no --benchmark_report_aggregates_only.",
    ),
    "JMH": (_jmh, "Record them with -rf json, several forks (-f) and several iterations (-i)."),
    "pyperf": (_pyperf, "Record them with -o FILE and several --processes."),
}


def tool_of(document: Any) -> str | None:
    rows = document.get("benchmarks") or document.get("results") if isinstance(document, dict) else document
    if not (isinstance(rows, list) and rows and isinstance(rows[0], dict)):
        return None
    if isinstance(document, list):
        return "JMH" if "primaryMetric" in rows[0] else None
    if "benchmarks" not in document:
        return "hyperfine" if "command" in rows[0] else None
    marks = {"stats": "pytest-benchmark", "runs": "pyperf", "real_time": "Google Benchmark"}
    return next(
        (tool for key, tool in marks.items() if key in rows[0]),
        "Google Benchmark" if "context" in document else None,
    )


def _document(text: Text) -> Any:
    path, content = text.source.name, bytearray()
    for block in text.blocks(2**22):
        content += block
        if max(len(content), text.source.size or 0) > LARGEST_JSON:
            raise ValueError(
                f"{path} is JSON beyond the limit of {LARGEST_JSON >> 20} MiB. Write JSON Lines instead."
            )
    check_depth(path, bytes(content))
    source = re.sub(r"(?m)^[ \t]*(#|//|```).*", "", content.decode(errors="replace"))
    source = re.sub(r'(?m)": -?nan(?=,?$)', '": NaN', source)  # as C++ prints it
    try:
        return json.loads(source)
    except json.JSONDecodeError as error:
        if stops_short(source) and "\n" not in source[error.pos :].strip():
            raise ValueError(f"{path} is truncated: its JSON stops short on line {error.lineno}.") from None
        raise ValueError(
            f"{path}, line {error.lineno}, column {error.colno}: bad JSON ({error.msg})."
        ) from None
    except ValueError as error:
        raise ValueError(f"{path} holds bad JSON ({error}).") from None


class BenchmarkTable(Table):
    def __init__(self, text: Text) -> None:
        super().__init__(text.source, {})
        document = _document(text)
        if (tool := tool_of(document)) is None:
            raise ValueError(
                f"{self.path} is JSON, but holds no results of {', '.join(TOOLS)}, and is not JSON Lines."
            )
        (read, remedy), bare = TOOLS[tool], []
        self._runs: dict[str, list[Piece]] = {}
        try:
            for found in read(document, lambda text: self.note(f"{self.path}: {text}")):
                name = distinct(str(found.name), self._runs)
                runs = [as_array(run, f'"{name}"') * found.scale for run in found.runs if run]
                if sum(map(len, runs)) < 2:
                    bare.append(name)
                    continue
                self._runs[name] = [
                    Piece(run, place=functools.partial(self._place, name, i)) for i, run in enumerate(runs)
                ]
                self.about[name] = About(
                    len(runs), False, found.unit, found.unit.startswith("ops/"), tool != "hyperfine"
                )
                check_count(self.path, len(self), "benchmarks", "Split it.")
        except (LookupError, TypeError, AttributeError, ArithmeticError, ValueError) as error:
            cause = (
                f"{error} is missing or unknown" if isinstance(error, KeyError) else str(error).rstrip(".")
            )
            raise ValueError(f"{self.path} cannot be read as the JSON of {tool}: {cause}.") from error
        if not self._runs:
            raise ValueError(f"{self.path} holds no raw samples, or only one for each benchmark. {remedy}")
        if bare:
            self.note(f"{self.path}: left out {quoted(bare)}, with fewer than two raw samples. {remedy}")

    def _place(self, name: str, run: int, index: int) -> str:
        return f'{self.path}, "{name}", run {run}, sample {index}'

    def parts(self, names: Sequence[str], advance: Advance | None = None) -> Iterator[Part]:
        return (Part(name, run, piece) for name in names for run, piece in enumerate(self._runs[name]))
