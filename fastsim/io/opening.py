"""Whatever `analyze_table` is given, as tables."""

import os
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..arguments.spelling import option
from ..arguments.types import FilePath
from ..inputs.sources import is_table
from ..results.left_out import Remark
from ..tables.axes import PLAIN_SERIES, AxesTable, likely_axes, variable_of, xarray_variables
from ..tables.fields import flat_fields
from ..tables.memory import MemoryTable, pandas_columns
from ..tables.table import Columns, Table
from ..tables.without_summaries import without_summaries
from .benchmarks import criterion
from .feed import Feed
from .formats import arrays, hdf5
from .formats.array_axes import axes_table
from .reading import ReadOptions, file_table
from .source import STANDARD_INPUT, LiveSource, Source


def is_path(data: Any) -> bool:
    return isinstance(data, str | os.PathLike)


def in_order(path: str) -> list[str | int]:
    """So that part2 precedes part10."""
    return [int(part) if part.isdecimal() else part for part in re.split(r"(\d{1,18})", path)]


def files_of(path: FilePath) -> list[str]:
    """A folder stands for its files, the hidden ones apart."""
    path = os.fsdecode(path)
    if samples := criterion.sample_files(path):
        return list(map(str, samples))
    if not os.path.isdir(path):
        return [path]
    files = [entry.path for entry in os.scandir(path) if entry.is_file() and not entry.name.startswith(".")]
    if not files:
        raise ValueError(f"{path} is a folder without files.")
    scalars = [file for file in files if file.endswith(".sca")]  # OMNeT++ puts each run's vectors beside them
    return sorted(scalars or files, key=in_order)


def _without_indexes(paths: Sequence[str]) -> list[str]:
    """Those of JAGS and OMNeT++ are no runs, where the files that they describe are given too."""
    indexes = {os.path.splitext(path)[0] + ".vci" for path in paths if path.endswith(".vec")}
    if any(re.search(r"(?i)index\.\w+$|\.ind$", path) for path in paths):
        from .formats.samplers import coda_index_of

        indexes.update(filter(None, map(coda_index_of, paths)))
    return [path for path in paths if path not in indexes]


def _with_scalars_joined(tables: list[Table]) -> list[Table]:
    """The runs of a study lie in a file each, and make one table."""
    if not any(isinstance(table, Columns) and table.declared.independent for table in tables):
        return tables
    from .formats.omnetpp_scalars import ScalarTable, joined_scalars

    scalars = [table for table in tables if isinstance(table, ScalarTable)]
    if len(scalars) < len(tables):
        raise ValueError(
            f"{scalars[0].path} holds OMNeT++ scalars, which go only with other .sca files. Give one kind."
        )
    return [joined_scalars(scalars)]


def _of_array(label: str, values: Any, axes: Sequence[str] | None) -> Table:
    if axes is not None:
        return AxesTable(label, [variable_of("", values, axes, more_are_series=False)])
    if values.dtype.names:
        return MemoryTable(
            label, ((own, field.of(values)) for own, field in flat_fields(label, values.dtype).items())
        )
    if values.ndim == 1:
        table = MemoryTable(label, [(PLAIN_SERIES, values)])
        table.nameless = True
        return table
    axes = likely_axes(label, values.shape)
    stacked = _of_array(label, values, axes)
    stacked.note(f"{label} has shape {values.shape}, and was read as with {option('axes', tuple(axes))}.")
    return stacked


def _of_mapping(label: str, arrays: Mapping[Any, Any], axes: Sequence[str] | None) -> Table:
    if axes is None:
        return MemoryTable(label, arrays.items())
    leading = axes[:-1] if axes[-1] == "series" else axes
    return AxesTable(
        label, (variable_of(str(name), np.asarray(values), leading, True) for name, values in arrays.items())
    )


def table_of_feed(feed: Feed, options: ReadOptions, is_live: bool) -> Table:
    """Only rows of text or of raw numbers can be live. Anything else is read to its end."""
    feed.is_text = options.dtype is None
    if is_live and options.axes is None:
        source = LiveSource(feed)
        is_plain = options.dtype is not None or (feed.is_text and not source.is_compressed)
        if is_plain and (table := file_table(source, options)).streams:
            return table
    feed.head()  # which shows whether it is text
    return without_summaries(_of_file(Source.piped(feed.name, feed), options, True))


def _of_file(source: Source, options: ReadOptions, alone: bool) -> Table:
    path = source.name
    if options.axes is not None and not hdf5.is_hdf5(source):
        return axes_table(source, options.axes, alone)
    try:
        table = file_table(source, options, alone)
    except arrays.NoSeries as error:
        if len(error.shape) < 3:
            raise
        return axes_table(source, None, alone)
    if isinstance(table, arrays.ArrayTable) and table.rows and len(table) >= 4 * table.rows:
        table.note(
            f"each column of {path} is a series. If its rows are runs, give "
            f"{option('axes', ('run', 'step'))}."
        )
    return table


def _of_path(path: str, options: ReadOptions, alone: bool) -> list[Table]:
    if samples := criterion.sample_files(path):
        return [criterion.folder_table(path, samples)]
    files = _without_indexes(files_of(path))
    tables = [_of_file(Source.at(file), options, alone and len(files) == 1) for file in files]
    if (
        os.path.isdir(path)
        and files[0].endswith(".sca")
        and any(name.endswith(".vec") for name in os.listdir(path))
    ):
        tables[0].remarks.insert(0, f"read the .sca files of {path}. For its vectors, name the .vec files.")
    return tables


def _of_object(label: str, data: Any, axes: Sequence[str] | None) -> Table:
    library = type(data).__module__.partition(".")[0]
    if isinstance(data, Table):
        return data
    if library in ("arviz", "xarray"):
        notes: list[Remark] = []
        draws = data["posterior"] if not hasattr(data, "dtype") and "posterior" in data else data
        table = AxesTable(label, xarray_variables(draws, notes.append))
        if not table:
            raise ValueError(
                f'{label} has no dimension "draw". Rename its steps to that, and its runs to "chain".'
            )
        table.remarks += notes
        return table
    if isinstance(data, Mapping):
        return _of_mapping(label, data, axes)
    if axes is not None or isinstance(data, np.ndarray):
        return _of_array(label, np.asanyarray(data), axes)
    if library in ("pandas", "polars") and len(getattr(data, "shape", ())) == 1:
        return MemoryTable(label, [(data.name or PLAIN_SERIES, data)])
    if library != "dask" and hasattr(data, "iloc"):
        return MemoryTable(label, pandas_columns(data))
    if library == "polars" or hasattr(data, "__arrow_c_stream__"):
        import polars as pl

        from ..tables.polars_rows import LazyTable

        if isinstance(data, pl.LazyFrame):
            return LazyTable(label, data)
        frame = data if isinstance(data, pl.DataFrame) else pl.DataFrame(data)
        if any(isinstance(dtype, pl.Struct) for dtype in frame.dtypes):
            return LazyTable(label, frame.lazy())
        return MemoryTable(label, ((column.name, column) for column in frame.get_columns()))
    raise ValueError(
        "data must be a path, a frame of pandas, Polars or Arrow, a mapping of columns, xarray data, an "
        "array, "
        f"or a list of those, not {type(data).__name__}."
    )


def tables_of(data: Any, options: ReadOptions, alone: bool = True) -> list[Table]:
    """One for each file or frame. Several are the runs or the parts of the same series.

    Unless they are `alone`, more runs will follow.
    """
    several = isinstance(data, list | tuple) and all(is_path(item) or is_table(item) for item in data)
    items = list(data) if several else [data]
    if not items:
        raise ValueError("data is an empty list. Give at least one file or table.")
    if sum(is_path(item) and item == STANDARD_INPUT for item in items) > 1:
        raise ValueError("Standard input can be given only once.")
    if all(map(is_path, items)):
        items = _without_indexes(list(map(os.fsdecode, items)))
    tables = []
    for i, item in enumerate(items):
        if is_path(item):
            tables += _of_path(os.fsdecode(item), options, alone and len(items) == 1)
        else:
            tables.append(_of_object(f"data[{i}]" if several else "data", item, options.axes))
            if not tables[-1]:
                raise ValueError(f"{tables[-1].path} has no column of real numbers.")
    return list(map(without_summaries, _with_scalars_joined(tables)))
