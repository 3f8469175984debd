"""What the log of a load test says besides its times."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..arguments.spelling import option
from ..inputs.sources import Array
from .names import plain
from .table import Columns, Table

_LATENCY_MS: dict[str, Any] = {"unit": "ms", "is_latency": True}
_K6_PHASES = ("blocked", "connecting", "tls_handshaking", "sending", "waiting", "receiving")
_K6_METRICS: dict[str, dict[str, Any]] = {f"http_req_{phase}": {"unit": "ms"} for phase in _K6_PHASES}
_K6_METRICS |= {"http_req_duration": _LATENCY_MS, "iteration_duration": {"unit": "ms"}}
_K6_METRICS |= {"http_req_failed": {"outcomes": True}}


class LoadTest(NamedTuple):
    """The log of one tool, which is known by its columns."""

    clock: str
    other_columns: Sequence[str]
    facts: Mapping[str, Mapping[str, Any]]  # for the About of some columns or metrics
    outcome: str | None = None  # the column that shows a failure
    has_failed: Callable[[Array], Array] = np.logical_not
    metric: str | None = None  # the column that names each row's metric
    counted: str | None = None  # the metric that has a row for each request


_JMETER = LoadTest("timeStamp", ["elapsed"], {"elapsed": _LATENCY_MS, "Latency": {"unit": "ms"}}, "success")
_HEY: dict[str, dict[str, Any]] = {
    "response-time": {"unit": "s", "is_latency": True},
    "offset": {"unit": "s"},
}
LOAD_TESTS = (
    _JMETER,
    LoadTest("start", ["request", "response_time", "failures"], {"response_time": _LATENCY_MS}),  # Gatling
    LoadTest("offset", ["response-time"], _HEY, "status-code", lambda status: status >= 400),
    LoadTest("timestamp", ["metric_value"], _K6_METRICS, metric="metric_name", counted="http_reqs"),
    LoadTest("data.time", ["data.value", "type"], _K6_METRICS, metric="metric", counted="http_reqs"),
)


def load_test_of(table: Columns) -> LoadTest | None:
    columns = {*table, *table.text_columns}
    for test in LOAD_TESTS:
        if columns >= {test.clock, *test.other_columns, test.metric or test.clock}:
            return test if test.outcome in table else test._replace(outcome=None)
    return None


def failed_requests(tables: Sequence[Table], keys: Collection[str]) -> float | None:
    """Their share in JMeter's logs, by a pass over the column "success". The tables' notes then give it."""
    failed = requests = 0
    for table in tables:
        columns = {plain(name): name for name in (*table, *table.text_columns)}
        if not (
            isinstance(table, Columns)
            and "success" in columns
            and {"elapsed", "response code"} & columns.keys()
        ):
            continue
        if (name := columns["success"]) in keys or name not in table or not table.about[name].outcomes:
            continue
        outcomes = (part.values.values for part in table.parts([name]))
        counts = np.sum([(np.sum(values == 0), len(values)) for values in outcomes], axis=0)
        if counts[0]:
            table.note(
                f"{counts[0]:,} of the {counts[1]:,} requests in {table.path} failed, and their times count "
                "too. "
                f"To leave them out, give {option('where', {name: True})}."
            )
        failed, requests = failed + int(counts[0]), requests + int(counts[1])
    return failed / requests if requests else None
