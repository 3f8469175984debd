"""The histories that github-action-benchmark and asv keep."""

import itertools
import math
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..io.benchmarks.json_tools import json_document
from ..io.benchmarks.table import SECONDS
from ..io.source import Source
from ..io.text.decoding import Text
from ..results.table import SeriesInfo
from ..tables.names import is_merit
from .tracks import Run, Tracks, short_commit, tracks_of

_MORE_IS_BETTER = ("benchmarkjs", "pytest", "customBiggerIsBetter")  # by the action's own rule
_ASV_UNITS = {"seconds": "s", "bytes": "B", "time": "s", "timeraw": "s", "mem": "B", "peakmem": "B"}


def _document(path: str | Path) -> Any:
    return json_document(Text(Source.at(os.fspath(path)), None))


def is_action_data(path: str) -> bool:
    if not os.path.isfile(path):
        return False
    return bool(re.match(rb'\W*(window\.BENCHMARK_DATA|"(lastUpdate|entries)")', Source.at(path).head(200)))


def _action_run(entry: Any) -> Run:
    figures, infos = dict[str, float](), dict[str, SeriesInfo]()
    for bench in entry["benches"]:
        name, unit, tool = str(bench["name"]), str(bench.get("unit", "")), entry.get("tool")
        seconds = SECONDS.get(re.sub(r"/(op|iter)$", "", unit))  # a tool may change its unit between runs
        is_higher = tool in _MORE_IS_BETTER or (tool != "customSmallerIsBetter" and is_merit(unit))
        info = SeriesInfo("s" if seconds else unit, is_higher)
        name = f"{name} ({unit})" if infos.get(name, info) != info else name
        value = math.nan if bench["value"] is None else float(bench["value"])
        figures[name], infos[name] = value * (seconds or 1), info
    return Run(short_commit(str(entry["commit"]["id"])), figures, infos, {}, float(entry["date"]))


def action_tracks(path: str) -> Tracks:
    """Each of its suites has its own runs, and often its own machine."""
    document = _document(path)
    try:
        suites = {suite: list(map(_action_run, own)) for suite, own in document["entries"].items() if own}
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise ValueError(
            f"{path} cannot be read as data of github-action-benchmark: {error!r:.200}."
        ) from error
    tracks = tracks_of([run._replace(machine=suite) for suite, runs in suites.items() for run in runs])
    return Tracks(tracks, [])


def asv_folders(folder: str) -> list[Path]:
    """Those of its machines, given that of the project, of the results, or of one machine."""
    patterns = ("machine.json", "*/machine.json", "results/*/machine.json", ".asv/results/*/machine.json")
    return next(
        filter(None, (sorted(own.parent for own in Path(folder).glob(each)) for each in patterns)), []
    )


def _asv_results(document: Any) -> Iterator[tuple[str, str, Any, Any]]:
    """For each setting of each benchmark: its full name, the benchmark's, its version and its figure."""
    for name, entry in document["results"].items():
        if "result_columns" in document:
            entry = dict(zip(document["result_columns"], entry, strict=False))
        elif not isinstance(entry, dict):  # before asv 0.5
            entry = {"result": entry}
        version = entry.get("version") or document.get("benchmark_version", {}).get(name)
        settings, figures = list(itertools.product(*entry.get("params") or ())), entry.get("result")
        figures = figures if isinstance(figures, list) else [figures] * len(settings)
        for setting, figure in zip(settings, figures, strict=True):
            yield f"{name}({', '.join(setting)})" if setting else name, name, version, figure


def _asv_run(path: Path, known: Any) -> Run:
    """A result of None has failed, and one of NaN was skipped. One of an older version is void."""
    document, figures, infos, faults = _document(path), {}, {}, {}
    for name, benchmark, version, figure in _asv_results(document):
        about = known.get(benchmark, {})
        if figure is None:
            faults[name] = "it failed"
        elif not math.isnan(figure) and version in (None, about.get("version") or version):
            unit = about.get("unit") or benchmark.rpartition(".")[2].partition("_")[0]
            is_cost = unit in _ASV_UNITS
            figures[name] = float(figure)
            infos[name] = SeriesInfo(_ASV_UNITS.get(unit, about.get("unit")), False if is_cost else None)
    machine = f"{path.parent.name}, {document.get('env_name', '')}".strip(", ")
    return Run(
        short_commit(document["commit_hash"]), figures, infos, faults, float(document["date"]), machine
    )


def asv_tracks(folders: list[Path]) -> Tracks:
    """asv's date is that of the commit."""
    listing, runs = folders[0].parent / "benchmarks.json", []
    known = _document(listing) if listing.is_file() else {}
    for path in (path for folder in folders for path in sorted(folder.glob("*.json"))):
        try:
            runs += [] if path.name == "machine.json" else [_asv_run(path, known)]
        except (LookupError, TypeError, ValueError, AttributeError) as error:
            raise ValueError(f"{path} cannot be read as results of asv: {error!r:.200}.") from error
    if not runs:
        raise ValueError(f"{folders[0]} holds no results of asv.")
    return Tracks(tracks_of(runs), [])
