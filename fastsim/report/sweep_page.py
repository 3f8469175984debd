"""The report of a sweep."""

from matplotlib.figure import Figure

from ..display.markup import Name, Sheet, escaped, html_list
from ..experiments.designs import design_name
from ..experiments.sweep_result import Sweep, sweep_analyses, sweep_remarks
from ..results.describing import estimates_sheet, warnings_once
from ..results.estimate import table_fields
from .analysis_page import MOST_GROUPED, MOST_GROUPS, interval_chart, lead_of, series_sections
from .page import embedded_image, html_page, scrolled
from .sweep_drawing import numeric_parameters, sweep_curves


def _charts(sweep: Sweep, metrics: list[str]) -> list[str]:
    if not numeric_parameters(sweep):
        shown = list(sweep)[:MOST_GROUPS]
        return [
            interval_chart(
                {design_name(sweep.designs[key]): sweep[key][metric].mean for key in shown},
                f"mean of {metric}",
                None,
                metric,
            )
            for metric in metrics
        ]
    rows = (len(metrics) + 1) // 2
    figure = Figure(figsize=(12, 3.6 * rows), layout="constrained")
    for place, metric in enumerate(metrics, 1):
        sweep_curves(sweep, None, metric, "mean", figure.add_subplot(rows, min(len(metrics), 2), place))
    return [embedded_image(figure, "svg+xml", "Each metric against a parameter")]


def _differences(sweep: Sweep, metrics: list[str]) -> list[str]:
    first = next(iter(sweep))
    rows, warnings = [], []
    for metric in metrics:
        for key, comparison in sweep.compare_with_baseline(first, metric=metric).items():
            name, (value, interval, reliable) = (
                design_name(sweep.designs[key]),
                table_fields(comparison.difference),
            )
            rows.append([Name(metric), Name(name), value, interval, comparison.verdict, reliable])
            warnings += [(f"{metric} [{name}]", warning) for warning in comparison.difference.warnings]
    level = 100 * sweep[first][metrics[0]].mean.confidence
    return [
        f"<h2>Each design against {escaped(design_name(sweep.designs[first]))}</h2>",
        f'<p class="faint">The designs met the same random numbers. The intervals of a metric hold all at '
        f"once, at {level:g}%.</p>",
        scrolled(Sheet(["metric", "design", ">difference", "interval", "verdict", "reliable"], rows)),
        html_list(warnings_once(warnings)),
    ]


def sweep_page(sweep: Sweep, title: str | None) -> bytes:
    if not sweep:
        raise ValueError("No design of this sweep has finished, so there is nothing to report.")
    analyses, results = sweep_analyses(sweep), list(sweep.values())
    metrics = [name for name in results[0] if all(name in result for result in results)][:MOST_GROUPED]
    lead = lead_of(analyses)
    if sweep.failures:
        lead = f"{len(sweep.failures):,} of {len(sweep.designs):,} designs failed. {lead}"
    body = [
        *(_charts(sweep, metrics) if metrics else []),
        scrolled(estimates_sheet(analyses, {})),
        html_list(sweep_remarks(sweep)),
        *(_differences(sweep, metrics) if len(sweep) > 1 and metrics else []),
        *series_sections(analyses, {}),
    ]
    parameters = " and ".join(next(iter(sweep.designs.values())))
    return html_page(title or f"Sweep over {parameters}", lead, body, ())
