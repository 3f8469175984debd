"""Results as data frames."""

from collections.abc import Sequence
from typing import Any

from .. import arguments
from ..arguments.types import FrameLibrary
from ..runtime import extras
from .estimate import Estimate

FrameRow = dict[str, Any]

_TYPES = {
    int: ("n", "warmup", "runs"),
    float: ("value", "low", "high", "stderr", "confidence", "ess", "rhat", "std", "exact"),
}


def estimate_row(statistic: str, estimate: Estimate) -> FrameRow:
    numbers = {name: getattr(estimate, name) for name in ("value", "low", "high", "stderr", "confidence")}
    codes = " ".join(dict.fromkeys(warning.code for warning in estimate.warnings))
    return {
        "statistic": statistic,
        **numbers,
        "reliable": estimate.reliable,
        "warnings": codes,
        "method": estimate.method,
    }


def frame_of(rows: Sequence[FrameRow], library: FrameLibrary) -> Any:
    arguments.literal("library", library, FrameLibrary)
    columns = {name: [row[name] for row in rows] for name in rows[0]}
    # A column that is None throughout would have no type.
    types: dict[str, Any] = {
        name: kind for kind, names in _TYPES.items() for name in names if name in columns
    }
    if library == "pandas":
        return extras.require("pandas", "pandas").DataFrame(columns).astype(types)
    import polars as pl

    return pl.DataFrame(columns, schema_overrides=types, strict=False)
