"""What is known of every series in a table."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, SupportsFloat

from ..arguments.types import FrameLibrary
from ..display.layout import as_text
from ..display.markup import in_notebook
from .analysis import Analysis, analysis_rows
from .describing import estimates_sheet, remarks
from .estimate import Estimate
from .frames import FrameRow, frame_of
from .left_out import LeftOut
from .work import Work


@dataclass(frozen=True)
class SeriesInfo:
    """What a table says of a series, besides its values."""

    unit: str | None = None
    higher_is_better: bool | None = None
    column: str | None = None  # that it comes from, if it is one group of that column
    group: tuple[tuple[str, str], ...] = ()  # each column that it is grouped by, with its label there
    run_labels: tuple[tuple[str | int, ...], ...] = ()  # if they were kept, for pairing
    nameless: bool = False  # whether it is the only one, under a made-up name
    incidental: bool = False  # whether it is neither better nor worse for changing
    failed_requests: float | None = None  # their share, in a load test
    always_fails: bool = False  # whether it is a command that fails in every run
    settings: tuple[tuple[str, str], ...] = ()  # that its format states
    work: Work | None = None
    window: float | None = None  # its start, if it is one window of a clock
    window_label: str = ""
    duration: float | None = None  # of its runs on average, if its rows are events


@dataclass(frozen=True, repr=False, eq=False)
class TableAnalysis(Mapping[str, Analysis]):
    """A mapping from the name of each series to its Analysis, in the order of the columns.

    Attributes
    ----------
    notes : tuple of str
        What was inferred about the table, and what was left out of it.

    Examples
    --------
    >>> result = fs.analyze_table({"page": ["a", "b", "a", "b"], "ms": [1, 7, 3, 9]}, group_by="page")
    >>> list(result), result["ms [b]"].mean.value
    (['ms [a]', 'ms [b]'], 8.0)
    """

    _analyses: Mapping[str, Analysis]
    _info: Mapping[str, SeriesInfo]
    notes: tuple[str, ...] = ()
    _errors: Mapping[str, str] = field(default_factory=dict)
    _left_out: tuple[LeftOut, ...] = ()
    _uncut: Mapping[str, Analysis] | None = None  # for a gate: those series that were cut, with nothing cut

    def __getitem__(self, name: str) -> Analysis:
        if name not in self._analyses:
            raise KeyError(
                f"There is no series {name!r}, only {list(self)!r:.300}. The notes say what was left out."
            )
        return self._analyses[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._analyses)

    def __len__(self) -> int:
        return len(self._analyses)

    def derive(self, function: Callable[[Mapping[str, float]], SupportsFloat]) -> Estimate:
        """A smooth function of the means, such as a ratio.

        Parameters
        ----------
        function : callable
            Takes a mapping from each name to its mean, and returns a number.

        Returns
        -------
        Estimate
            Its interval allows for the long-run covariance of the means, after the longest of their cuts. Its
            value is corrected for the function's curvature. One that bends too much gives a warning.

        Examples
        --------
        >>> table = fs.analyze_table({"lost": [1, 0, 2, 1], "arrived": [10, 10, 10, 10]})
        >>> round(table.derive(lambda m: m["lost"] / m["arrived"]).value, 6)
        0.1
        """
        from ..inference.combined import derived

        return derived(self, function)

    def controlled(self, name: str, controls: Mapping[str, float]) -> Estimate:
        """A mean, made more precise by control variates.

        Parameters
        ----------
        name : str
            The series whose mean is wanted.
        controls : mapping
            From the names of series that move with it to their true means.

        Returns
        -------
        Estimate
            Its interval pays for the fitted coefficients, as in Lavenberg and Welch (1981).

        Examples
        --------
        >>> table = fs.analyze_table({"cost": [3, 5, 7, 9, 11], "load": [1, 2, 3, 4, 5]}, independent=True)
        >>> round(table.controlled("cost", {"load": 2.5}).value, 6)
        6.0
        """
        from ..inference.combined import controlled

        return controlled(self, name, controls)

    def to_dict(self) -> dict[str, Any]:
        """Plain types for strict JSON."""
        series = [
            {
                "name": name,
                "unit": info.unit,
                "higher_is_better": info.higher_is_better,
                "group": dict(info.group),
                "window": info.window,
                "throughput": info.work
                and info.work.per(self[name].mean).to_dict() | {"unit": f"{info.work.unit}/s"},
            }
            | self[name].to_dict()
            for name, info in self._info.items()
        ]
        left_out = [entry.to_dict() for entry in self._left_out]
        return {"series": series, "notes": list(self.notes), "left_out": left_out}

    def to_frame(self, library: FrameLibrary = "polars") -> Any:
        """A row for each series and statistic, as a frame of "polars" or of "pandas"."""
        return frame_of(table_rows(self), library)

    def _repr_html_(self) -> str:
        return in_notebook(estimates_sheet(self, units_of(self)), [*remarks(self), *self.notes])

    def __repr__(self) -> str:
        return as_text(
            [estimates_sheet(self, units_of(self))],
            [*remarks(self), *(f"note: {note}" for note in self.notes)],
        )


def info_of(result: TableAnalysis) -> Mapping[str, SeriesInfo]:
    return result._info  # noqa: SLF001


def errors_of(result: TableAnalysis) -> Mapping[str, str]:
    """What went wrong with each benchmark that failed."""
    return result._errors  # noqa: SLF001


def left_out_of(result: TableAnalysis) -> tuple[LeftOut, ...]:
    return result._left_out  # noqa: SLF001


def uncut_of(result: TableAnalysis) -> Mapping[str, Analysis]:
    return result._uncut or {}  # noqa: SLF001


def units_of(result: TableAnalysis) -> dict[str, str | None]:
    return {name: info.unit for name, info in info_of(result).items()}


def table_rows(result: TableAnalysis) -> list[FrameRow]:
    """Groups add the column that each series comes from, and their own labels."""
    infos, rows = info_of(result), []
    keys = dict.fromkeys(key for info in infos.values() for key, _ in info.group)
    has_windows = any(info.window is not None for info in infos.values())
    for name, info in infos.items():
        window = {"window": info.window} if has_windows else {}
        for row in analysis_rows(result[name]):
            taken = {"series", "column", "unit", *window, *row}
            labels = {f"{key} (group)" if key in taken else key: dict(info.group).get(key) for key in keys}
            origin = {"column": info.column or name} | labels | window if keys or window else {}
            rows.append({"series": name} | origin | row | {"unit": info.unit or ""})
    return rows
