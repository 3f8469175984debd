"""The runs of one machine in their order, whatever they were read from."""

import datetime
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fastsim_kernels.jit import Floats

from ..results.table import SeriesInfo

FEWEST_OF_HOST = 3  # runs; a host name with fewer is that of a machine that was made for the job


class Run(NamedTuple):
    label: str
    figures: Mapping[str, float]
    infos: Mapping[str, SeriesInfo]
    faults: Mapping[str, str]  # why a benchmark that it holds has no figure
    time: float | None = None
    machine: str = ""
    host: str = ""


@dataclass
class Track:
    machine: str
    labels: Sequence[str]  # of the runs
    names: Sequence[str]  # of the benchmarks
    values: Floats  # a row for each benchmark, with NaN where it skipped a run
    infos: Mapping[str, SeriesInfo]
    faults: Mapping[str, str] = field(default_factory=dict)  # of the last run
    is_current: bool = True  # whether its last run is part of the latest of all


class Tracks(NamedTuple):
    tracks: list[Track]
    notes: list[str]
    unread: Sequence[tuple[str, str]] = ()  # the latest file, if it cannot be read, with the reason


def seconds_of(stamp: str | None) -> float | None:
    """Of a time in ISO's form, or in that of an early Google Benchmark."""
    try:
        time = datetime.datetime.fromisoformat((stamp or "").strip().replace("/", "-"))
    except ValueError:
        return None
    return time.replace(tzinfo=time.tzinfo or datetime.UTC).timestamp()


def short_commit(label: str) -> str:
    return label[:10] if len(label) in (40, 64) and label.isalnum() else label


def lasting_hosts(hosts: Sequence[str]) -> bool:
    """Whether most runs are on machines that keep their names."""
    return 2 * sum(count for count in Counter(hosts).values() if count >= FEWEST_OF_HOST) > len(hosts)


def _track(machine: str, runs: Sequence[Run], is_current: bool) -> Track:
    infos = {name: info for run in runs for name, info in run.infos.items()}
    rows = {name: row for row, name in enumerate(infos)}
    values = np.full((len(rows), len(runs)), math.nan)
    for column, run in enumerate(runs):
        values[[rows[name] for name in run.figures], column] = list(run.figures.values())
    last = runs[-1]
    damaged = {
        name: "its figure is not finite" for name, own in last.figures.items() if not math.isfinite(own)
    }
    values[~np.isfinite(values)] = math.nan
    return Track(
        machine,
        [run.label for run in runs],
        list(rows),
        values,
        infos,
        damaged | dict(last.faults),
        is_current,
    )


def tracks_of(runs: Sequence[Run]) -> list[Track]:
    """In the order of their times if all have one, and else as they are given."""
    if all(run.time is not None for run in runs):
        runs = sorted(runs, key=lambda run: run.time or 0.0)
    by_host = lasting_hosts([run.host for run in runs]) and len({run.host for run in runs}) > 1
    by_kind = len({run.machine for run in runs}) > 1
    by_machine: dict[str, list[Run]] = {}
    for run in runs:
        parts = (run.host if by_host else "", run.machine if by_kind else "")
        by_machine.setdefault(", ".join(filter(None, parts)), []).append(run)
    return [_track(machine, own, own[-1].label == runs[-1].label) for machine, own in by_machine.items()]
