"""One timing of a candidate: a function in a loop, a command, or a command that writes a benchmark file."""

import asyncio
import inspect
import math
import shlex
import time
import timeit
import weakref
from collections.abc import Awaitable, Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from ..analysis.analyze_table import analyze_table
from ..inference.log_ratios import run_logs
from ..inputs.chunks import VALUES, make_chunk
from ..io.benchmarks.table import BenchmarkTable
from ..io.opening import tables_of
from ..io.reading import ReadOptions
from ..results.left_out import LeftOut
from ..results.table import SeriesInfo, info_of, left_out_of
from ..summaries.cells import Cells
from .commands import Command, Line

OUT = "{out}"
TIME_SERIES = "time"
LOOP_SECONDS = 0.002  # far above the clock's resolution, and short beside a machine's drift


class Reading(NamedTuple):
    value: float
    info: SeriesInfo = SeriesInfo("s", False)


Timer = Callable[[int], dict[str, Reading]]  # from the number of the round, a reading of each series


def _awaiting(function: Callable[[], Any], first: Awaitable[object]) -> Callable[[int], float]:
    """What times so many calls, each awaited. Its loop has a thread, in case one is running here."""
    loop, thread = asyncio.new_event_loop(), ThreadPoolExecutor(1)

    async def timed(calls: int) -> float:
        start = time.perf_counter()
        for _ in range(calls):
            await function()
        return time.perf_counter() - start

    def seconds_of(calls: int) -> float:
        return thread.submit(loop.run_until_complete, timed(calls)).result()

    weakref.finalize(seconds_of, loop.close)
    thread.submit(loop.run_until_complete, first).result()
    return seconds_of


def function_timer(function: Callable[[], object]) -> Timer:
    """The first timing sets the number of calls in each later one."""
    seconds_of: Callable[[int], float] = timeit.Timer(function).timeit
    calls = 0

    def timed(round_number: int) -> dict[str, Reading]:
        nonlocal calls, seconds_of
        if not calls:
            if inspect.isawaitable(first := function()):  # this call may compile, or fill a cache
                seconds_of = _awaiting(function, first)
            calls = 1
            while (took := seconds_of(calls)) < LOOP_SECONDS:
                calls = math.ceil(calls * min(10, 1.2 * LOOP_SECONDS / max(took, 1e-9)))
            return {TIME_SERIES: Reading(took / calls)}
        return {TIME_SERIES: Reading(seconds_of(calls) / calls)}

    return timed


def _means_of_table(name: str, path: Path) -> dict[str, Reading]:
    """Such as the log of a load test."""
    found = analyze_table(path, warmup=0, progress=False)
    if faults := [entry for entry in left_out_of(found) if entry.is_fault and entry.what == "series"]:
        raise ValueError(f'The results of "{name}" cannot all be judged. {faults[0]}')
    infos = info_of(found)
    # The name of a lone column may be that of its file, which changes in every round.
    return {
        TIME_SERIES if info.nameless else series: Reading(
            found[series].mean.value, replace(info, duration=None)
        )
        for series, info in infos.items()
    }


def _readings(name: str, path: Path) -> dict[str, Reading]:
    """The geometric mean of each series, or its mean if it is not always positive."""
    if not path.exists():
        raise ValueError(f'"{name}" wrote nothing to {OUT}.')
    values: dict[str, tuple[list[Cells], SeriesInfo]] = {}
    for table in tables_of(path, ReadOptions(), alone=False):
        for series, error in table.errors.items():
            raise ValueError(f'In the results of "{name}", "{series}" {error}.')
        for remark in table.remarks:
            if isinstance(remark, LeftOut) and remark.is_fault and remark.what == "series":
                raise ValueError(f'The results of "{name}" cannot all be judged. {remark}')
        if not isinstance(table, BenchmarkTable):
            return _means_of_table(name, path)
        wanted = [series for series, about in table.about.items() if not about.incidental]
        for part in table.parts(wanted):
            about = table.about[part.name]
            if not all(map(math.isfinite, (part.values.values.min(), part.values.values.max()))):
                raise ValueError(f'In the results of "{name}", "{part.name}" has a value that is not finite.')
            info = SeriesInfo(about.unit, about.higher_is_better, work=about.work)
            runs, _ = values.setdefault(part.name, ([], info))
            runs.append(Cells.by_count(make_chunk({VALUES: part.values.values}, 0)))
    return {series: Reading(_level(runs), info) for series, (runs, info) in values.items()}


def _level(runs: Sequence[Cells]) -> float:
    whole = Cells.totals_of(runs)
    if whole.min <= 0 or whole.min == whole.max:
        return whole.mean
    return math.exp(sum(float(run_logs(run).mean()) for run in runs) / len(runs))


def command_timer(command: Command, line: Line) -> Timer:
    def timed(round_number: int) -> dict[str, Reading]:
        return {TIME_SERIES: Reading(command.seconds_of(line) if round_number else command.first_run(line))}

    return timed


def suite_timer(command: Command, line: Line, folder: Path) -> Timer:
    """Each round's file stays in the folder."""

    def timed(round_number: int) -> dict[str, Reading]:
        folder.mkdir(exist_ok=True)
        path = folder / f"{round_number}.json"  # some tools insist on this ending; the content decides here
        if isinstance(line, str):
            command.seconds_of(line.replace(OUT, shlex.quote(str(path))))
        else:
            command.seconds_of([word.replace(OUT, str(path)) for word in line])
        return _readings(command.name, path)

    return timed


def prepared(timer: Timer, prepare: Callable[[], object]) -> Timer:
    def timed(round_number: int) -> dict[str, Reading]:
        prepare()
        return timer(round_number)

    return timed
