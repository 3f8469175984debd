"""A table with a row for each run, or for each benchmark in each run."""

import re
from collections.abc import Sequence

import numpy as np
import polars as pl

from ..arguments.spelling import option
from ..inputs.sources import Piece
from ..results.table import SeriesInfo
from ..tables.clocks import is_clock
from ..tables.labels import labels_of
from ..tables.names import CODE_NAME, IDENTIFIER_NAME, VALUE_NAME, named, plain, seconds_in_unit
from ..tables.row_sample import numbers_of
from ..tables.table import BLANKS, Columns, quoted
from ..tables.timestamps import Stamps
from .tracks import Track, Tracks, lasting_hosts, short_commit

_WHEN = re.compile(r"(\w+ )?(date|time|date ?time|time ?stamp|ts|when|day|night|created|started|epoch)( at)?")
_COMMIT = re.compile(r"(git )?(commit|sha1?|rev|revision|hash)( (id|hash|sha))?")
_BUILD = re.compile(r"(run|build|job|pipeline|version|release|tag)( (id|no|number))?|id|index|unnamed 0")
_BENCHMARK = re.compile(
    r"(benchmark|bench|test|case|metric|measure|variable|scenario|query|workload)( ?name)?|name"
)
_MACHINE = re.compile(
    r"(machine|host|runner|node|agent|cpu|platform|os|arch|env|environment|branch)( ?(name|model))?"
)
_SPREAD = re.compile(r"(\w+ )?(std|sd|stddev|stdev|stderr|error|range|iterations|rounds|samples|n)")


class _Layout:
    """The role of each column, by its name."""

    def __init__(self, table: Columns, columns: Sequence[str] | None, group_by: Sequence[str]) -> None:
        for name in (name for name in group_by if name not in (*table, *table.text_columns)):
            raise ValueError(table.missing(name))
        chosen = [] if columns is None else table.matching(columns)
        numeric = [name for name in table if name not in (*chosen, *group_by)]
        texts = [name for name in table.text_columns if name not in group_by]
        suspects = [name for pattern in (_WHEN, _BUILD) for name in named(pattern, numeric)]
        sample = table.sample(suspects).numbers if suspects and len(table) > 1 else {}
        counters = [name for name, own in sample.items() if _is_counter(name, numbers_of(own))]
        self.when = next(iter(named(_WHEN, [*texts, *counters])), None)
        labels = [*named(_COMMIT, [*texts, *numeric]), *named(_BUILD, [*texts, *counters])]
        self.label = next(iter(labels), None)
        self.names = [*named(_BENCHMARK, texts), *group_by]
        self.machine, self.unit = named(_MACHINE, texts), next(iter(named(re.compile("units?"), texts)), None)
        left = [name for name in numeric if name not in (*counters, *labels, *table.empty_columns)]
        left = [
            name for name in left if not any(named(each, [name]) for each in (IDENTIFIER_NAME, CODE_NAME))
        ]
        if self.names:
            left = named(VALUE_NAME, left) or [name for name in left if not named(_SPREAD, [name])] or left
        self.figures = chosen or left
        self.keys = list(
            dict.fromkeys(filter(None, [self.when, self.label, *self.names, *self.machine, self.unit]))
        )
        self.unused = [name for name in (*table, *texts) if name not in (*self.keys, *self.figures)]


def _is_counter(name: str, values: np.ndarray) -> bool:
    """A column named "time" may well be what was measured."""
    distinct = values[np.append(True, values[1:] != values[:-1])]
    is_sure = plain(name) != "time" or np.nanmin(values, initial=np.inf) > 1e8
    return bool(is_sure or is_clock(name, False, distinct))


def _frame(table: Columns, layout: _Layout) -> pl.DataFrame:
    """The keys as text, and the figures by their numbers. A blank is null, and damage is NaN."""

    def figures(piece: Piece | None, rows: int) -> pl.Series:
        values = pl.Series(np.full(rows, np.nan) if piece is None else np.asarray(piece.values, np.float64))
        return (
            values
            if piece is None or piece.blank is None
            else values.scatter(np.flatnonzero(piece.blank), None)
        )

    frames = [
        pl.DataFrame(
            {f"key {name}": labels_of(block.raw[name]) for name in layout.keys}
            | {str(i): figures(block.numbers.get(name), len(block)) for i, name in enumerate(layout.figures)}
        )
        for block in table.blocks(layout.figures, layout.keys)
    ]
    frame = pl.concat(frames)
    is_blank = [pl.col(f"key {name}").is_in(list(BLANKS)) for name in layout.keys]
    is_blank += [pl.col(str(i)).is_null() for i in range(len(layout.figures))]
    return frame.remove(*is_blank) if layout.keys else frame


def _times(cells: pl.Series) -> pl.Series | None:
    """None unless all are numbers or plain timestamps."""
    if not (numbers := cells.cast(pl.Float64, strict=False)).has_nulls():
        return numbers
    (whole, fractions), _ = Stamps(None).parsed(cells)
    return None if whole.has_nulls() else whole + fractions


def _joined(names: Sequence[str]) -> pl.Expr:
    return pl.concat_str([f"key {name}" for name in names], separator=", ") if names else pl.lit("")


def _with_runs(frame: pl.DataFrame, layout: _Layout, notes: list[str]) -> pl.DataFrame:
    """In their order, with the columns "machine", "name", "label" and "run"."""
    when, label = (None if name is None else f"key {name}" for name in (layout.when, layout.label))
    if when and (times := _times(frame[when])) is not None:
        frame = frame[np.argsort(times.to_numpy(), kind="stable")]
    elif when:
        notes.append(f'"{layout.when}" does not hold plain times, so the runs are in the order of the rows.')
    machine = [name for name in layout.machine if frame[f"key {name}"].n_unique() > 1]
    hosts = frame.unique([key for key in (when, label) if key] or None) if layout.names else frame
    machine = [name for name in machine if lasting_hosts(hosts[f"key {name}"].to_list())]
    frame = frame.with_columns(machine=_joined(machine), name=_joined(layout.names))
    keys = [key for key in (when, label) if key]
    if when and label and 2 * frame[when].n_unique() > len(frame):  # each row has a time of its own
        keys = [label]
    # A benchmark that comes again under the same keys is in a further run.
    frame = frame.with_columns(again=pl.int_range(pl.len()).over("machine", "name", *keys))
    frame = frame.with_row_index("row").with_columns(run=pl.col("row").min().over("machine", "again", *keys))
    return frame.with_columns(label=pl.col(label or when or "again").cast(pl.String))


def _name(benchmark: str, column: str, layout: _Layout) -> str:
    return f"{benchmark} {column}".strip() if len(layout.figures) > 1 or not benchmark else benchmark


def _track(rows: pl.DataFrame, layout: _Layout, table: Columns, is_current: bool) -> Track:
    runs, places = np.unique(rows["run"].to_numpy(), return_index=True)
    benchmarks = rows.unique("name", keep="last", maintain_order=True)
    numbers = rows["name"].replace_strict(benchmarks["name"], range(len(benchmarks))).to_numpy()
    columns = runs.searchsorted(rows["run"].to_numpy())
    values = np.full((len(benchmarks), len(layout.figures), len(runs)), np.nan)
    values[numbers, :, columns] = rows.select(map(str, range(len(layout.figures)))).to_numpy()
    values[~np.isfinite(values)] = np.nan
    units = benchmarks[f"key {layout.unit}"].to_list() if layout.unit else [None] * len(benchmarks)
    infos, faults = {}, {}
    for benchmark, unit in zip(benchmarks["name"].to_list(), units, strict=True):
        for column in layout.figures:
            stated = table.about[column].unit if unit is None or unit in BLANKS else unit
            is_time = seconds_in_unit(column, stated) is not None
            is_named = len(layout.figures) > 1 or not benchmark or not named(VALUE_NAME, [column])
            info = SeriesInfo(stated, False if is_time else None, column if is_named else None)
            infos[_name(benchmark, column, layout)] = info
    last = rows.filter(run=runs[-1])
    for i, column in enumerate(layout.figures):
        for benchmark in last.filter(~pl.col(str(i)).is_finite())["name"]:
            faults[_name(benchmark, column, layout)] = str(
                table.failed.get(column, "its figure is not finite")
            )
    labels = list(map(short_commit, rows["label"].gather(places)))
    return Track(
        rows["machine"][0], labels, list(infos), values.reshape(-1, len(runs)), infos, faults, is_current
    )


def table_tracks(table: Columns, columns: Sequence[str] | None, group_by: Sequence[str]) -> Tracks:
    layout = _Layout(table, columns, group_by)
    if not layout.figures:
        raise ValueError(f"{table.path} has no column of figures. Choose one with {option('columns')}.")
    table.optional = layout.figures if len(layout.figures) > 1 else ()
    notes = [f"left out {quoted(layout.unused, 10)}."] if layout.unused and columns is None else []
    frame = _with_runs(_frame(table, layout), layout, notes)
    if frame["again"].max() and (layout.when or layout.label) and layout.unused:
        notes.append(
            "a benchmark has several rows for one time or commit, which were taken as further runs. If a "
            f"column tells them apart, give it as {option('group_by')}."
        )
    notes += [*table.notes, *map(str, table.failed.values())]
    tracks = [
        _track(rows, layout, table, rows["label"][-1] == frame["label"][-1])
        for rows in frame.partition_by("machine", maintain_order=True)
    ]
    return Tracks(tracks, notes)
