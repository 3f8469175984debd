"""The results of `--derive`, for each group of a table."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from ..inference.combined import Term
from ..results.estimate import Estimate
from ..results.table import TableAnalysis, info_of
from ..tables.table import quoted
from .expressions import Derivation


class Derived(NamedTuple):
    name: str
    expression: str
    group: tuple[tuple[str, str], ...]
    estimate: Estimate

    def to_dict(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "expression": self.expression,
            "group": dict(self.group),
        } | self.estimate.to_dict()


def _estimate(table: TableAnalysis, derivation: Derivation, series: Mapping[str, str]) -> Estimate:
    def function(means: Any) -> float:
        return derivation.value(lambda column, is_variance: float(means[Term(series[column], is_variance)]))

    try:
        return table.derive(function)
    except ValueError as error:
        raise ValueError(f"--derive {derivation.name}: {error}") from error


def derived_from(table: TableAnalysis, derivations: Sequence[Derivation]) -> Iterator[Derived]:
    """A column stands for its series in each group.

    The full name of a series, as "ms [cart]", for that alone.
    """
    groups: dict[tuple[tuple[str, str], ...], dict[str, str]] = {}
    for name, info in info_of(table).items():
        groups.setdefault(info.group, {})[info.column or name] = name
    whole_names = {name: name for name in table}
    for derivation in derivations:
        if all(column in table for column in derivation.columns):
            yield Derived(
                derivation.name, derivation.expression, (), _estimate(table, derivation, whole_names)
            )
            continue
        able = {
            group: own
            for group, own in groups.items()
            if all(c in own or c in table for c in derivation.columns)
        }
        if not able:
            known = dict.fromkeys(column for own in groups.values() for column in own)
            missing = next((c for c in derivation.columns if c not in known and c not in table), None)
            cause = (
                "no group has all its columns"
                if missing is None
                else f'"{missing}" is not among the series, {quoted(table, 20)}'
            )
            raise ValueError(f"--derive {derivation.name}: {cause}. Choose each that it uses with --column.")
        for group, own in able.items():
            name = f"{derivation.name} [{', '.join(label for _, label in group)}]"
            yield Derived(name, derivation.expression, group, _estimate(table, derivation, whole_names | own))
