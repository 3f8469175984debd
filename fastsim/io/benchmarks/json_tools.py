"""The JSON of benchmark tools."""

import functools
import json
import math
import re
from collections.abc import Callable, Iterator
from typing import Any

from ...results.left_out import LeftOut
from ...results.work import Work, common_work
from ...tables.names import is_merit
from ...tables.table import Table
from ..formats.json_arrays import plain_json_table
from ..formats.json_lines import check_depth, stops_short
from ..source import Source
from ..text.decoding import Text
from .criterion import CRITERION, sample_of
from .table import SECONDS, Benchmark, BenchmarkTable, Note, Record, Tool, in_base_units, whole_text

JMH_WORDS = {
    "NaN": math.nan,
    "+INF": math.inf,
    "-INF": -math.inf,
    "Infinity": math.inf,
    "-Infinity": -math.inf,
}
SPELLED_UNITS = {"second": "s", "byte": "B"}


def _with_parameters(name: str, parameters: dict[str, Any]) -> str:
    listed = ",".join(f"{key}={value}" for key, value in sorted(parameters.items()))
    return f"{name}[{listed}]" if listed else name


def _pytest_benchmark(document: Any, note: Note) -> Iterator[Benchmark]:
    for entry in document["benchmarks"]:
        name, stats = entry.get("fullname") or entry["name"], entry["stats"]
        yield Benchmark(name, [stats.get("data")], summary=stats.get("median", stats.get("mean")))


def _hyperfine(document: Any, note: Note) -> Iterator[Benchmark]:
    """Each sample is a process. They follow each other on one machine, so they are still read as a trace."""
    titles = [entry.get("name") or entry["command"] for entry in document["results"]]
    for name, entry in zip(titles, document["results"], strict=True):
        own = _with_parameters(name, entry.get("parameters") or {}) if titles.count(name) > 1 else name
        times, codes, unit = entry.get("times"), entry.get("exit_codes") or (), "second"
        if rows := entry.get("measurements"):  # schema 2
            metric = document.get("primary_metric") or "time_wall_clock"
            times, codes = [row[metric]["value"] for row in rows], [row.get("exit_code", 0) for row in rows]
            unit = rows[0][metric].get("unit") or metric
        error, failed = None, [code for code in codes if code != 0]
        always = bool(failed) and len(failed) == len(codes)
        if failed:
            how = "by a signal" if failed[0] is None else f"with status {failed[0]}"
            error = f"failed {how} in {'all' if always else f'{len(failed):,}'} of its runs"
        found = Benchmark(own, [times], unit=SPELLED_UNITS.get(unit, unit), error=error, always_fails=always)
        yield found._replace(summary=entry.get("median", entry.get("mean")))


def _google_work(name: str, row: Any) -> Work | None:
    """A rate is over the processor's time, unless the name says otherwise."""
    clock = "real_time" if re.search(r"/(real|manual)_time", name) else "cpu_time"
    for unit in ("bytes", "items"):
        if (rate := row.get(f"{unit}_per_second")) and clock in row:
            return Work(rate * row[clock] * SECONDS[row.get("time_unit", "ns")], unit)
    return None


def _google(document: Any, note: Note) -> Iterator[Benchmark]:
    names, samples = {row["name"] for row in document["benchmarks"]}, dict[str, list[float]]()
    summaries: dict[str, float] = {}
    errors, work = {}, dict[str, list[Work | None]]()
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
        if row.get("error_occurred"):
            samples.setdefault(name, [])
            errors[name] = f"reported an error ({row.get('error_message', 'with no message')!s:.200})"
        elif row.get("skipped"):
            note(LeftOut("runs", "missing", f'left out runs of "{name}" that were skipped.', (name,)))
        elif not aggregate:
            samples.setdefault(name, []).append(row["real_time"] * SECONDS[row.get("time_unit", "ns")])
            work.setdefault(name, []).append(_google_work(name, row))
        elif not row["name"].endswith(("_BigO", "_RMS")):
            samples.setdefault(name, [])
            if row["name"].endswith(("_mean", "_median")) and "real_time" in row:  # the median comes later
                summaries[name] = row["real_time"] * SECONDS[row.get("time_unit", "ns")]
    for name, times in samples.items():
        found = Benchmark(name, [times], error=errors.get(name), work=common_work(work.get(name, ())))
        yield found._replace(summary=summaries.get(name))


def _jmh_metric(name: str, metric: Any, note: Note) -> Benchmark:
    forks = metric.get("rawData") or []
    if not forks and (histograms := metric.get("rawDataHistogram")):
        note("in sample mode JMH keeps no order of calls, so each observation is the mean of an iteration.")
        forks = [
            [sum(v * k for v, k in bins) / sum(k for _, k in bins) for bins in fork if bins]
            for fork in histograms
        ]
    forks = [[JMH_WORDS.get(value, value) for value in fork] for fork in forks]
    return Benchmark(name, forks, *in_base_units(str(metric["scoreUnit"])), summary=metric.get("score"))


def _jmh_secondary(title: str, found: Benchmark) -> Benchmark:
    """Only a cost of one call is judged. A total, such as the collector's count, grows with faster code."""
    if re.search(r"churn|\bp[01]\.\d", title):
        return found._replace(incidental=True)
    if found.unit not in ("s", "ops/s"):
        return found._replace(incidental=not found.unit.endswith("/op"))
    # JMH gives a counter the unit of its benchmark: events in a time, or the time between them.
    return found._replace(incidental=True, higher_is_better=is_merit(title) == (found.unit == "ops/s"))


def _jmh(document: Any, note: Note) -> Iterator[Benchmark]:
    for entry in document:
        name = f"{_with_parameters(entry['benchmark'], entry.get('params') or {})} {entry['mode']}"
        if (threads := entry.get("threads", 1)) != 1:
            name += f" {threads} threads"
        yield _jmh_metric(name, entry["primaryMetric"], note)
        for key, metric in (entry.get("secondaryMetrics") or {}).items():
            title = key.lstrip("\u00b7")
            if any((found := _jmh_metric(f"{name} {title}", metric, note)).runs):
                yield _jmh_secondary(title, found)


def _benchmark_dotnet(document: Any, note: Note) -> Iterator[Benchmark]:
    """The stage "Result" is the workload less its overhead, without the outliers that the tool removed."""
    titles = [entry.get("FullName") or entry["DisplayInfo"] for entry in document["Benchmarks"]]
    for title, entry in zip(titles, document["Benchmarks"], strict=True):
        name = entry["DisplayInfo"] if titles.count(title) > 1 else title  # which adds the job
        launches: dict[int, list[float]] = {}
        for row in entry.get("Measurements") or ():
            if (row["IterationMode"], row.get("IterationStage")) == ("Workload", "Result"):
                launches.setdefault(row["LaunchIndex"], []).append(row["Nanoseconds"] / row["Operations"])
        statistics = entry.get("Statistics")
        runs: list[Any] = list(launches.values()) or [(statistics or {}).get("OriginalValues")]
        error = None if statistics or launches else "gave no result"
        yield Benchmark(name, runs, SECONDS["ns"], error=error, summary=(statistics or {}).get("Median"))
        if (allocated := (entry.get("Memory") or {}).get("BytesAllocatedPerOperation")) is not None and any(
            runs
        ):
            # The tool counts it once, over all the iterations.
            yield Benchmark(f"{name} B/op", [[allocated] * len(run) for run in runs], unit="B/op")


def _pyperf(document: Any, note: Note) -> Iterator[Benchmark]:
    for entry in document["benchmarks"]:
        about = document.get("metadata", {}) | entry.get("common_metadata", {}) | entry.get("metadata", {})
        unit = str(about.get("unit", "second"))
        runs = [run.get("values") or run.get("samples") for run in entry["runs"]]
        yield Benchmark(about["name"], runs, unit=SPELLED_UNITS.get(unit, unit))


Reader = Callable[[Any, Note], Iterator[Benchmark]]

# By a key that each benchmark has, and the key of their list; a bare list has none.
TOOLS: dict[tuple[str, str | None], tuple[Tool, Reader]] = {
    ("stats", "benchmarks"): (
        Tool("pytest-benchmark", "Record them with --benchmark-json, or add --benchmark-save-data."),
        _pytest_benchmark,
    ),
    ("command", "results"): (
        Tool("hyperfine", "Record them with --export-json and --runs 30 or more.", "processes"),
        _hyperfine,
    ),
    ("runs", "benchmarks"): (Tool("pyperf", "Record them with -o FILE and several --processes."), _pyperf),
    ("name", "benchmarks"): (
        Tool(
            "Google Benchmark",
            "Record them with --benchmark_repetitions=30 and no --benchmark_report_aggregates_only.",
        ),
        _google,
    ),
    ("primaryMetric", None): (
        Tool("JMH", "Record them with -rf json, several forks (-f) and several iterations (-i)."),
        _jmh,
    ),
    ("DisplayInfo", "Benchmarks"): (
        Tool("BenchmarkDotNet", "Record them with --exporters fulljson."),
        _benchmark_dotnet,
    ),
}


def _holds(document: Any, mark: str, key: str | None) -> bool:
    rows = document.get(key) if isinstance(document, dict) else document if key is None else None
    return isinstance(rows, list) and bool(rows) and isinstance(rows[0], dict) and mark in rows[0]


def json_document(text: Text) -> Any:
    path, content = text.source.name, whole_text(text, "Write JSON Lines instead.")
    check_depth(path, content)
    source = re.sub(r"(?m)^[ \t]*(#|//|```).*", "", content.decode(errors="replace"))
    source = re.sub(r"\A\s*window\.\w+\s*=|;\s*\Z", "", source)  # a script that only holds data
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


# Where pytest-benchmark, Google Benchmark, pyperf and BenchmarkDotNet keep each field of a Record.
_RECORD_PATHS = (
    ("datetime", "context date", "metadata date", "benchmarks 0 runs -1 metadata date"),
    ("commit_info id", "metadata commit_id", "context commit"),
    ("machine_info cpu brand_raw", "metadata cpu_model_name", "HostEnvironmentInfo ProcessorName"),
    ("machine_info node", "context host_name", "metadata hostname"),
)


def _text_at(document: Any, path: str) -> str | None:
    try:
        for key in path.split():
            document = document[int(key) if isinstance(document, list) else key]
    except (LookupError, TypeError, ValueError):
        return None
    return document if isinstance(document, str) and document not in ("unversioned", "unknown") else None


def _record_of(document: Any) -> Record:
    texts = ([_text_at(document, path) for path in paths] for paths in _RECORD_PATHS)
    return Record(*(next(filter(None, own), None) for own in texts))


def json_table(document: Any, source: Source) -> Table:
    if isinstance(document, dict) and {"iters", "times"} <= document.keys():
        return BenchmarkTable(source, CRITERION, lambda note: [sample_of(document, source.plain_path)])
    for marks, (tool, read) in TOOLS.items():
        if _holds(document, *marks):
            table = BenchmarkTable(source, tool, functools.partial(read, document))
            table.record = _record_of(document)
            return table
    if isinstance(document, dict) and ("entries" in document or "commit_hash" in document):
        raise ValueError(f"{source.name} holds one figure for each run. Give it to fastsim history.")
    if (plain := plain_json_table(document, source)) is not None:
        return plain
    known = ", ".join(tool.name for tool, _ in TOOLS.values())
    raise ValueError(
        f"{source.name} is JSON, but holds no results of {known} or {CRITERION.name}. Pick out an array of "
        "numbers or of records, as with jq."
    )
