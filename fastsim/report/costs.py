"""What each command of a bench has cost."""

from ..benchmarking.bench import Bench
from ..display.markup import Name, Sheet, sheet_of
from ..results.describing import handy_unit, scaled
from ..results.estimate import table_fields


def costs_sheet(result: Bench) -> list[Sheet]:
    """One, or none if it is all in the comparisons."""
    rows = []
    for name, time in result.times.items():
        if name in result.cpu_times or not result:
            factor, unit = handy_unit(time.value, "s")
            value, bounds, reliable = table_fields(scaled(time, factor))
            cpu, peak = result.cpu_times.get(name), result.peak_memory.get(name)
            row = {"command": Name(name), ">time": f"{value} {unit}"}
            row |= {} if result else {f"{100 * time.confidence:g}% interval": bounds, "reliable": reliable}
            row[">CPU time"] = "" if cpu is None else f"{float(f'{cpu * factor:.3g}'):g} {unit}"
            rows.append(row | {">peak memory": "" if peak is None else f"{peak / 2**20:,.0f} MiB"})
    return [sheet_of(rows)] if rows else []


def cost_remarks(result: Bench) -> list[str]:
    of_time = [] if result else [str(warning) for time in result.times.values() for warning in time.warnings]
    return [
        *of_time,
        *(f'"{name}" failed in {count:,} run(s), which count.' for name, count in result.failures.items()),
    ]
