"""Series cut into consecutive partitions, and the means to run a function on each where it lies."""

import functools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from ..runtime.threads import Mapper, forks, mapper_on
from .sources import Trace, dask_partitions, is_dask

PARTITIONS_AT_ONCE = 1024  # partitions of a Dask collection in one graph; their summaries arrive together


class Partitions(NamedTuple):
    """Each item is, or with `mapper` becomes, a mapping from an argument's name to its part of the series."""

    items: Sequence[Any]
    mapper: Mapper  # of a function over pairs of an item and anything else
    lengths: Sequence[int] | None = None  # if they are known without reading


def _on_item(work: Callable[[Any], Any], rest: Any, item: Any) -> Any:
    return work((item, rest))


def _dask_map(executor: Any, work: Callable[[Any], Any], jobs: Iterable[tuple[Any, Any]]) -> Iterator[Any]:
    """As part of the collection's own graph, so that a partition is summarised where it is made."""
    import dask

    tasks = [dask.delayed(functools.partial(_on_item, work, rest))(item) for item, rest in jobs]
    for start in range(0, len(tasks), PARTITIONS_AT_ONCE):
        yield from dask.compute(*tasks[start : start + PARTITIONS_AT_ONCE], scheduler=executor)


def _of_dask(series: Mapping[str, Any], executor: Any) -> Partitions | None:
    lead = next(filter(is_dask, series.values()))
    sizes: Any = lead.chunks[0] if hasattr(lead, "chunks") and lead.ndim == 1 else (math.nan,)
    known, parts = not math.isnan(sum(sizes)), {}
    for name, data in series.items():
        if known and hasattr(data, "strides") and data.shape == lead.shape:
            from dask.array import from_array

            data = from_array(data, chunks=lead.chunks, name=False)
        if not is_dask(data):
            return None
        if known and hasattr(data, "rechunk") and data.shape == lead.shape:
            data = data.rechunk(lead.chunks)
        elif known:
            return None
        parts[name] = dask_partitions(data, name)
    if len(set(map(len, parts.values()))) > 1:
        return None
    return Partitions(_zipped(parts), functools.partial(_dask_map, executor), sizes if known else None)


def _zipped(parts: Mapping[str, Sequence[Any]]) -> list[dict[str, Any]]:
    return [dict(zip(parts, row, strict=True)) for row in zip(*parts.values(), strict=True)]


def partitioned(series: Mapping[str, Any], executor: Any) -> Partitions | None:
    """None unless workers can reach all the series themselves, in parts that line up."""
    if any(map(is_dask, series.values())):
        return _of_dask(series, executor)
    if executor is None or forks(executor) or not all(isinstance(data, Trace) for data in series.values()):
        return None
    mapper = mapper_on(executor)
    found = {name: parts for name, trace in series.items() if (parts := trace.partitions(mapper))}
    if len(found) < len(series) or len({id(home) for home, _ in found.values()}) > 1:
        return None
    return Partitions(_zipped({name: parts for name, (_, parts) in found.items()}), mapper)
