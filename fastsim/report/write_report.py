"""`write_report`."""

from collections.abc import Mapping
from typing import cast

from ..arguments.types import FilePath
from ..benchmarking.bench import Bench
from ..experiments.sweep_result import Sweep
from ..histories.results import History
from ..results.analysis import Analysis, known_study
from ..runtime import extras
from ..simulation.simulation import Simulation, exact_values
from ..storage.files import replacing


def write_report(
    result: Analysis | Mapping[str, Analysis] | Sweep | Bench | History,
    path: FilePath,
    *,
    title: str | None = None,
) -> None:
    """Write a result as one HTML page with its plots. The page needs no other file, and runs no script.

    Parameters
    ----------
    result : Analysis, TableAnalysis, Simulation, Sweep, Bench or History
        Or any mapping from names to analyses.
    path : str or path-like
        An old file is replaced whole or not at all.
    title : str, optional
        The default says what kind of result it is.

    Returns
    -------
    None
        It needs the extra `plot`.

    Examples
    --------
    >>> fs.write_report(fs.simulate(fs.models.AR1(), 10_000, seed=1), "ar1.html")
    """
    extras.require("matplotlib", "plot")
    from .analysis_page import analyses_page
    from .comparison_page import bench_page
    from .history_page import history_page
    from .sweep_page import sweep_page

    if isinstance(result, Analysis):
        study = known_study(result)
        result = {(study.label if study else None) or "value": result}
    if isinstance(result, Sweep):
        page = sweep_page(result, title)
    elif isinstance(result, Bench):
        page = bench_page(result, title)
    elif isinstance(result, History):
        page = history_page(result, title)
    elif isinstance(result, Simulation):
        page = analyses_page(
            title or f"Simulation with the seed {result.seed}", result, truths=exact_values(result)
        )
    elif isinstance(result, Mapping) and result and all(isinstance(a, Analysis) for a in result.values()):
        page = analyses_page(title or "Analysis", cast(Mapping[str, Analysis], result))
    else:
        raise ValueError(
            f"result must come from analyze, analyze_table, simulate, sweep, bench or history, not be a "
            f"{type(result).__name__}."
        )
    with replacing(path) as file:
        file.write(page)
