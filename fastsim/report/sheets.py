"""The facts of analyses, as a table."""

from collections.abc import Mapping
from dataclasses import replace

from ..display.markup import Name, Sheet, sheet_of
from ..results.analysis import Analysis
from ..results.describing import Units, handy_unit


def facts(analyses: Mapping[str, Analysis], units: Units) -> Sheet:
    rows = []
    for name, a in analyses.items():
        factor, unit = handy_unit(a.mean.value, units.get(name))
        std, low, high = replace(a, std=a.std * factor, min=a.min * factor, max=a.max * factor).digits()
        row = {
            "series": Name(name),
            ">n": f"{a.n:,}",
            ">warm-up": f"{a.warmup:,}",
            ">effective n": f"{a.ess:,.0f}",
        }
        row |= {">std": std, ">min": low, ">max": high, "unit": Name(unit)}
        rows.append(row | {">runs": f"{a.runs:,}", ">R-hat": "" if a.rhat is None else f"{a.rhat:.3f}"})
    unused = [] if any(units.values()) else ["unit"]
    if all(a.runs == 1 for a in analyses.values()):
        unused += [">runs", ">R-hat"]
    return sheet_of(rows, unused)
