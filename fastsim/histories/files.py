"""A folder with a file for each run, of any benchmark tool or any table."""

import os
from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np

from ..analysis.analyze_table import analyze_table
from ..io.benchmarks import criterion
from ..io.benchmarks.table import BenchmarkTable
from ..io.opening import in_order, tables_of
from ..io.reading import ReadOptions
from ..results.left_out import LeftOut, Remark
from ..results.table import SeriesInfo, info_of, left_out_of
from .tracks import Run, Tracks, seconds_of, short_commit, tracks_of


def _lost(remarks: Iterable[Remark]) -> dict[str, str]:
    entries = (each for each in remarks if isinstance(each, LeftOut))
    return {
        name: each.cause for each in entries if each.is_fault and each.what == "series" for name in each.names
    }


def _run_of_tool(table: BenchmarkTable, label: str, machine: str) -> Run:
    """A benchmark's figure is the median of all its samples."""
    wanted = [
        name for name, about in table.about.items() if not about.incidental and name not in table.errors
    ]
    samples: dict[str, list[float]] = {}
    for part in table.parts(wanted):
        samples.setdefault(part.name, []).extend(part.values.values.tolist())
    figures = {name: own[0] if len(own) == 1 else float(np.median(own)) for name, own in samples.items()}
    infos = {name: SeriesInfo(table.about[name].unit, table.about[name].higher_is_better) for name in wanted}
    time, commit, processor, host = table.record
    machine = ", ".join(filter(None, (machine, processor)))
    faults = _lost(table.remarks) | {name: f"it {error}" for name, error in table.errors.items()}
    return Run(short_commit(commit or label), figures, infos, faults, seconds_of(time), machine, host or "")


def _run(path: str, machine: str) -> Run:
    label = os.path.splitext(os.path.basename(path))[0] if os.path.isfile(path) else os.path.basename(path)
    table, *_ = tables_of(path, ReadOptions(summaries=True), alone=False)
    if isinstance(table, BenchmarkTable):
        return _run_of_tool(table, label, machine)
    found = analyze_table(path, progress=False)
    names = {name: "value" if info.nameless else name for name, info in info_of(found).items()}
    figures = {names[name]: analysis.mean.value for name, analysis in found.items()}
    infos = {names[name]: info for name, info in info_of(found).items()}
    return Run(label, figures, infos, _lost(left_out_of(found)), None, machine)


def _paths(folder: str, machine: str = "") -> Iterator[tuple[str, str]]:
    """Each run with its machine, which a folder of further files names, as pytest-benchmark's do."""
    entries = sorted(
        (each for each in os.scandir(folder) if each.name[0] != "."), key=lambda e: in_order(e.name)
    )
    for entry in entries:
        if entry.is_file() or (entry.is_dir() and criterion.sample_files(entry.path)):
            yield entry.path, machine
        elif entry.is_dir() and not machine:
            yield from _paths(entry.path, entry.name)


def folder_tracks(folder: str) -> Tracks:
    paths, runs, notes, unread = list(_paths(folder)), list[Run](), list[str](), []
    if not paths:
        raise ValueError(f"{folder} is a folder without files.")
    if len(paths) == len({machine for _, machine in paths}):  # a folder for each run
        paths = [(path, "") for path, _ in paths]
    ((usual, _),) = Counter(os.path.splitext(path)[1] for path, _ in paths).most_common(1)
    results = [pair for pair in paths if os.path.splitext(pair[0])[1] == usual or os.path.isdir(pair[0])]
    if others := sorted(os.path.basename(path) for path, _ in set(paths) - set(results)):
        notes.append(f"left out {len(others):,} file(s) of another kind, such as {others[0]}.")
    for path, machine in results:
        try:
            runs.append(_run(path, machine))
        except ValueError as error:
            notes.append(f"left out a run. {error}")
            unread = [(path, str(error))] if path == results[-1][0] else []
    if not runs:
        raise ValueError(unread[0][1])
    return Tracks(tracks_of(runs), notes, unread)
