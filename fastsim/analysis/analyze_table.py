"""`analyze_table`."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, cast

from numpy.typing import DTypeLike

from .. import arguments
from ..arguments.durations import duration
from ..arguments.types import (
    Axis,
    DecimalMark,
    Executor,
    FilePath,
    Labels,
    MeanMethod,
    Names,
    NanPolicy,
    Numbers,
    Restarts,
    SupportsArray,
    SupportsTable,
    TimeLength,
    Warmup,
)
from ..io.feed import Feed
from ..io.opening import table_of_feed, tables_of
from ..io.reading import ReadOptions
from ..passes.plan import AnalysisOptions
from ..passes.textbook import Method
from ..results.table import TableAnalysis
from ..tables.axes import checked_axes
from ..tables.roles import Roles, checked_where
from ..tables.timing import Timing
from .table_analysis import table_analysis
from .table_request import TableRequest
from .until_precise import LiveGoal

TableData = FilePath | SupportsTable | Mapping[Any, object] | SupportsArray


def analyze_table(
    data: TableData | Sequence[TableData],
    *,
    columns: Names | None = None,
    run_by: Names | None = None,
    group_by: Names = (),
    time: str | None = None,
    weights: str | None = None,
    where: Mapping[str, object] | None = None,
    independent: bool = False,
    axes: Sequence[Axis] | None = None,
    concat: bool = False,
    restarts: Restarts | None = None,
    quantiles: Numbers = (),
    thresholds: Numbers = (),
    shortfalls: Numbers = (),
    warmup: Warmup | Literal["shared"] = "auto",
    warmup_time: float | None = None,
    end_time: float | None = None,
    confidence: float = 0.95,
    nan_policy: NanPolicy = "raise",
    method: MeanMethod | None = None,
    batches: int | None = None,
    batch_size: float | None = None,
    lags: int | None = None,
    state: float | None = None,
    dtype: DTypeLike | None = None,
    decimal: DecimalMark | None = None,
    encoding: str | None = None,
    time_format: str | None = None,
    sheet: str | None = None,
    progress: bool = True,
    executor: Executor | None = None,
    labels: Labels | None = None,
    paired: bool = False,
    diagnostics: bool = False,
    clock: str | None = None,
    since: TimeLength | None = None,
    until: TimeLength | None = None,
    every: TimeLength | None = None,
    period: TimeLength | None = None,
    expected_interval: TimeLength | None = None,
    header_row: int | None = None,
    extract: str | None = None,
    _for_gate: bool = False,
    _watch: LiveGoal | None = None,
) -> TableAnalysis:
    """Analyse every series of a table, in bounded memory.

    Parameters
    ----------
    data : path, frame, mapping, xarray data, array, or a list of paths or frames
        A folder stands for its files. Frames are those of pandas, Polars (also lazy) and Arrow. xarray
        data has the dimensions chain and draw. Several files or frames are independent runs.
    columns : str or iterable of str, optional
        The series, in which * stands for any text. The default is every numeric column without another
        role.
    run_by : str or iterable of str, optional
        The columns that name each row's run. Runs are pooled. By default a column that plainly names runs
        is used; give () for none.
    group_by : str or iterable of str
        The columns whose values are reported apart.
    time : str, optional
        A column of numbers or timestamps. Each value then holds until the next time.
    weights : str, optional
        A column that says how much each row counts.
    where : mapping, optional
        Keeps the rows in which each named column has the value given, or one of several.
    independent : bool
        Whether each row is one replication. Nothing is then cut, and the intervals are Student's, Wilson's
        and the binomial one. With runs of many rows, each whole run is one replication.
    axes : sequence of {"run", "step", "series"}, optional
        What the axes of an array are, in their order.
    concat : bool
        Whether several files or frames are consecutive parts of one run.
    restarts : {"runs", "drop", "ignore"}, optional
        Where a clock runs back: begin a new run, drop the rows that come again, or go on. By default the
        estimates get a warning.
    quantiles : float or iterable of float
        Probabilities, such as 0.99, whose quantiles are wanted.
    thresholds : float or iterable of float
        Values c, for the tail probabilities P(X > c) in `exceedances`.
    shortfalls : float or iterable of float
        Probabilities, such as 0.99, for the mean of the values beyond that quantile.
    warmup : "auto", "shared" or int
        How many observations to cut from each run. "shared" takes the longest cut of the series in each
        group.
    warmup_time : float, optional
        With `time`, cut what precedes this time. If the clock starts later, cut that long from its start.
    end_time : float, optional
        When the last value stops holding. Without it, that value has no weight.
    confidence : float
        The level of each interval.
    nan_policy : {"raise", "omit"}
        Whether NaN, infinite and masked values are an error, or are skipped and counted.
    method : str, optional
        As for `analyze`, with the next four.
    batches : int, optional
        For the batch methods.
    batch_size : float, optional
        For the batch methods.
    lags : int, optional
        For "lag_window".
    state : float, optional
        For "regenerative".
    dtype : numpy.dtype, optional
        As for `read`, with the next four.
    decimal : {".", ","}, optional
        The decimal mark.
    encoding : str, optional
        Of a text file.
    time_format : str, optional
        Of timestamps.
    sheet : str, optional
        Of a workbook.
    progress : bool
        Whether to show a bar on a terminal.
    executor : Dask client or concurrent.futures.Executor, optional
        Its workers then do the work.
    labels : {"spells", "signals"}, optional
        With `time`, what the labels of `group_by` and `where` mark. In spells of one signal, such as hours, a
        value holds until the next row of any label; in separate signals, until the next of its own. By
        default the rows decide.
    paired : bool
        As `independent`, with the replications in the order of their labels, so that `compare` can pair
        them with those of another table.
    diagnostics : bool
        Whether to read once more for the histogram and the autocorrelation, which `write_report` then draws.
    clock : str, optional
        A column of numbers or timestamps with the time of each event. It weights nothing, and adds the series
        "throughput". The logs of JMeter, Gatling, k6 and hey have theirs by default.
    since : float, str or timedelta, optional
        Cut what precedes this time, counted as `warmup_time` is, in place of the automatic cut. This and the
        next four may have a unit, as in "30s", where the column has one.
    until : float, str or timedelta, optional
        Cut what follows this time. A negative one counts from the end.
    every : float, str or timedelta, optional
        Give each statistic for each window of this length. Runs and periods are then the replications.
    period : float, str or timedelta, optional
        Fold the clock at this length, as for the hour of the day.
    expected_interval : float, str or timedelta, optional
        The time between one client's requests, in the unit of the latency. Those that it omitted while it
        waited are added.
    header_row : int, optional
        The line of a text file or a sheet, counted from 1, that names the columns. With 0 none does.
    extract : str, optional
        A regular expression. Each line of text that it matches is a row, and each named group a column.

    Returns
    -------
    TableAnalysis
        A mapping from each series' name to its Analysis. A group's series is named "column [group]".

    Notes
    -----
    Each series is analysed as by `analyze` or `analyze_runs`, under their assumptions. A role is inferred
    only where a column's name and values leave no doubt, and `notes` then says so. Where the rows may not
    be what they were taken for, as when a clock starts again, the estimates are not reliable, and their
    remedy names the option to give. docs/tables.md has the rules.

    Examples
    --------
    >>> rng = np.random.default_rng(1)
    >>> table = {"replication": np.repeat(np.arange(8), 500), "wait": rng.exponential(2.0, 4000)}
    >>> wait = fs.analyze_table(table, quantiles=[0.9])["wait"]
    >>> wait.runs, wait.mean.low < 2 < wait.mean.high
    (8, True)
    """
    roles = Roles(
        series=None if columns is None else _names("columns", columns),
        run_by=None if run_by is None else _names("run_by", run_by),
        group_by=_names("group_by", group_by),
        time=time,
        time_format=time_format,
        weights=weights,
        where=checked_where(where),
        independent=bool(independent or paired),
        paired=bool(paired),
        restarts=restarts,
        labels=labels,
        warmup_time=warmup_time,
        timing=Timing(
            clock,
            duration("since", since),
            duration("until", until),
            duration("every", every, positive=True),
            duration("period", period, positive=True),
            duration("expected_interval", expected_interval, positive=True),
            is_live=_watch is not None and isinstance(data, Feed),
        ),
    )
    axes_given = None if axes is None else checked_axes(axes)
    reading = ReadOptions(
        axes_given, dtype, decimal, encoding, sheet, header_row, extract, summaries=_for_gate
    )
    shared = isinstance(warmup, str) and warmup == "shared"
    options = AnalysisOptions(
        quantiles=arguments.several(quantiles),
        thresholds=arguments.several(thresholds),
        shortfalls=arguments.several(shortfalls),
        for_pairs=bool(paired),
        warmup="auto" if shared else cast(Warmup, warmup),
        confidence=confidence,
        nan_policy=nan_policy,
        method=Method(method, batches, batch_size, lags, state),
        detailed=bool(diagnostics),
        executor=executor,
        warmup_time=warmup_time,
    )
    request = TableRequest(roles, options, bool(concat), shared, end_time, progress, _for_gate, _watch)
    if isinstance(data, Feed):  # from the command line
        return table_analysis([table_of_feed(data, reading, is_live=_watch is not None)], request)
    return table_analysis(tables_of(data, reading), request)


def _names(option: str, given: Names) -> tuple[str, ...]:
    names = arguments.several(given)
    if not all(isinstance(name, str | int) for name in names):
        raise ValueError(f"{option} must be the name of a column, or several, not {given!r:.60}.")
    return tuple(dict.fromkeys(map(str, names)))
