"""`fastsim simulate`."""

import argparse
import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from ..storage.files import check_replaceable
from . import options as shared
from .help import EXAMPLES, ending_with
from .models import MODELS, OWN_MODEL, SPELLINGS, distribution, names_a_file, own_model, parameter
from .options import share, whole

if TYPE_CHECKING:
    from ..simulation.simulation import Simulation

DEFAULT_STEPS, DEFAULT_OWN_STEPS, DEFAULT_CALLS = 10**6, 10**5, 100
GOAL = ("n", "precision", "relative_precision", "budget", "target", "statistic", "workers")
SETTINGS = (
    "replications",
    "seed",
    "metrics",
    "quantiles",
    "thresholds",
    "shortfalls",
    "warmup",
    "confidence",
    "method",
    "nan_policy",
    "out",
)


def with_model_command(argv: Sequence[str]) -> list[str]:
    """A user's file takes the place of a model's name, so the command that takes it is put in front."""
    if len(argv) > 1 and argv[0] == "simulate" and names_a_file(argv[1]):
        return ["simulate", OWN_MODEL, *argv[1:]]
    return list(argv)


def _add_goal(parser: argparse.ArgumentParser, default: str = "1e6") -> None:
    group = parser.add_argument_group("how long")
    add = group.add_mutually_exclusive_group().add_argument
    add("--n", type=whole, help=f"steps in each run (default: {default})")
    add(
        "--half-width",
        "--precision",
        dest="precision",
        type=float,
        metavar="D",
        help="run until the half-width is at most this",
    )
    add("--relative-precision", type=share, metavar="R", help="or this share of the estimate, such as 1%%")
    group.add_argument(
        "--budget",
        type=whole,
        metavar="N",
        help="the most steps for a precision (default: 1e10, or less for your own model)",
    )
    group.add_argument(
        "--target",
        action="append",
        metavar="METRIC",
        help="for the precision and --out; may be repeated (default: the first)",
    )
    group.add_argument("--statistic", metavar="NAME", help="for the precision, such as p99 (default: all)")
    parser.add_argument("--save", metavar="FILE", help="keep the run, for `fastsim simulate resume`")
    shared.add_styles(parser, "JSON", "CSV")
    parser.add_argument("--workers", type=whole, metavar="N", help="processes that run a model of your own")
    shared.add_scheduler(parser)


def _add_settings(parser: argparse.ArgumentParser) -> Any:
    add = (group := shared.add_statistics(parser)).add_argument
    add("--method", metavar="NAME", help="spectral, regenerative, replication_deletion or control_variates")
    add("--metric", dest="metrics", action="append", metavar="NAME", help="may be repeated (default: all)")
    add("--replications", type=whole, metavar="R", help="independent runs")
    parser.add_argument("--seed", type=whole, metavar="S", help="default: drawn, and reported")
    parser.add_argument("--out", metavar="TRACE.npy", help="write the observations of one metric")
    return group


def _add_parameters(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--param",
        type=parameter,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="for your model; may be repeated",
    )


def add_command(commands: Any) -> None:
    command = commands.add_parser(
        "simulate",
        help="run a built-in model, or your own",
        description="Run a model for a length, or until it is precise.",
        **ending_with(EXAMPLES["simulate"]),
    )
    command.set_defaults(run=run)
    models = command.add_subparsers(title="models", dest="model", required=True, metavar="MODEL")
    for name, (_, summary, parameters, metrics, example) in MODELS.items():
        paragraphs = [
            "metrics:\n" + "\n".join(f"  {metric:<16}{meaning}" for metric, meaning in metrics.items())
        ]
        if any(parse is distribution for parse, _, _ in parameters.values()):
            paragraphs.insert(0, f"DIST is one of {SPELLINGS}.")
        ending = ending_with([f"simulate {name} {example}"], *paragraphs)
        parser = models.add_parser(name, help=summary, description=f"Simulate {summary}.", **ending)
        group = parser.add_argument_group("model")
        for keyword, (parse, text, required) in parameters.items():
            flag, metavar = f"--{keyword.replace('_', '-')}", "DIST" if parse is distribution else "X"
            group.add_argument(flag, type=parse, required=required, metavar=metavar, help=text)
        _add_goal(parser)
        _add_settings(parser)
    own = models.add_parser(
        OWN_MODEL,
        prog="fastsim simulate",
        help="a model of your own",
        description="Simulate a function of a NumPy Generator, a Model, or what a class or a function makes.",
        **ending_with(EXAMPLES["own"], "Its metrics are those that it returns."),
    )
    own.add_argument("place", metavar=OWN_MODEL, help="the file, and a name in it")
    _add_parameters(own)
    _add_goal(own, f"{DEFAULT_CALLS} replications of a function, else 1e5")
    _add_settings(own).add_argument(
        "--nan-policy", choices=("raise", "omit"), help="omit skips and counts None and NaN (default: raise)"
    )
    resume = models.add_parser(
        "resume",
        help="extend a saved run",
        description="Extend a saved run.",
        **ending_with(EXAMPLES["resume"]),
    )
    resume.add_argument("file", metavar="FILE")
    resume.add_argument("--model", dest="place", metavar=OWN_MODEL, help="if it is a run of your own model")
    _add_parameters(resume)
    _add_goal(resume)


def _simulation(options: argparse.Namespace, executor: Any) -> "Simulation":
    from .. import models
    from ..loading import load
    from ..simulation.adapters import Calls, adapted
    from ..simulation.simulate import simulate
    from ..simulation.simulation import Simulation

    given = {name: value for name, value in vars(options).items() if value is not None}
    goal = {name: given[name] for name in GOAL if name in given}
    open_ended = not goal.keys() & {"n", "precision", "relative_precision"}
    own = own_model(given["place"], options.param) if "place" in given else None
    if options.model == "resume":
        if not isinstance(saved := load(options.file, model=own), Simulation):
            raise ValueError(f"{options.file} holds a {type(saved).__name__}, not a simulation.")
        return saved if open_ended else saved.extend(**goal, executor=executor)
    if options.out and options.save and os.path.realpath(options.out) == os.path.realpath(options.save):
        raise ValueError("--out and --save name the same file.")
    if options.model == OWN_MODEL:
        model = adapted(own)
        steps = DEFAULT_CALLS if isinstance(model, Calls) else DEFAULT_OWN_STEPS
    else:
        kind, _, parameters, *_ = MODELS[options.model]
        model = getattr(models, kind)(**{name: given[name] for name in parameters if name in given})
        steps = DEFAULT_STEPS
    if open_ended and not (model.independent and options.replications):
        goal["n"] = steps
    return simulate(
        model, executor=executor, **goal, **{name: given[name] for name in SETTINGS if name in given}
    )


def _show(result: "Simulation", options: argparse.Namespace) -> None:
    from ..results.describing import explanations
    from ..simulation.simulation import exact_values, simulation_rows

    if options.json:
        shared.print_json(result.to_dict())
    elif options.csv:
        shared.print_csv(simulation_rows(result), explanations(result))
    else:
        from ..report.terminal import show_analyses

        show_analyses(result, {}, exact_values(result))


def run(options: argparse.Namespace) -> int:
    if options.save:
        check_replaceable(options.save)
    unsaved = None
    try:
        with shared.cluster(options.scheduler) as client:
            result = _simulation(options, client)
    except OSError as error:
        if not hasattr(error, "result"):  # else only the trace was lost
            raise
        result, unsaved = error.result, error

    def save() -> None:
        if options.save:
            result.save(options.save)
        if unsaved:
            raise unsaved

    with shared.printing(then=save):
        _show(result, options)
        if options.model != "resume" and options.seed is None:
            shared.print_notes([f"--seed {result.seed} repeats this run."])
    return 0
