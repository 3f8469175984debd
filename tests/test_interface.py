"""The public interface is a promise. Lines may be added to interface.txt, but never changed or removed.

`python tests/test_interface.py` prints the present ones.
"""

import argparse
import contextlib
import dataclasses
import inspect
import io
import json
import re
import tempfile
from pathlib import Path

import numpy as np

import fastsim as fs
from fastsim import cli

MODULES = {"": fs, **{f"{name}.": getattr(fs, name) for name in ("models", "warmup", "plot", "jit", "simpy")}}
# Only we make them.
RESULTS = (
    fs.Analysis,
    fs.Bench,
    fs.BenchmarkHistory,
    fs.History,
    fs.LevelChange,
    fs.Caveat,
    fs.Choice,
    fs.Comparison,
    fs.Estimate,
    fs.Ranking,
    fs.RareEvent,
    fs.Requirement,
    fs.Simulation,
    fs.Sweep,
    fs.TableAnalysis,
    fs.simpy.Watch,
)


def public():
    found = {prefix + name: getattr(home, name) for prefix, home in MODULES.items() for name in home.__all__}
    return {name: getattr(v, "py_func", v) for name, v in found.items() if not inspect.ismodule(v)}


def parameters(name, function):
    for i, p in enumerate(inspect.signature(function).parameters.values()):
        place = "keyword" if p.kind is p.KEYWORD_ONLY else f"position {i}"
        default = "" if p.default is p.empty else f"={getattr(p.default, '__name__', p.default)!r}"
        if p.name != "self" and not p.name.startswith("_"):
            yield f"{name}({p.name}{default}), {place}"


def names():
    for name, value in public().items():
        yield name
        if value not in (*RESULTS, fs.models.Model):
            yield from parameters(name, value)
        if inspect.isclass(value):
            fields = [f.name for f in dataclasses.fields(value)] if dataclasses.is_dataclass(value) else []
            for member in {*dir(value), *fields} - {"count", "index", "get", "items", "keys"}:
                if not member.startswith("_"):
                    yield f"{name}.{member}"
                    if inspect.isfunction(method := getattr(value, member, None)):
                        yield from parameters(f"{name}.{member}", method)


def flags(parser):
    own = []
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for command in action.choices.values():
                yield from flags(command)
        else:
            own += action.option_strings or [action.metavar]
    yield from (f"{parser.prog} {flag}" for flag in own if flag not in ("-h", "--help"))


def keys(prefix, value):
    if isinstance(value, dict):
        for key, item in value.items():
            yield f"{prefix}.{key}"
            yield from keys(f"{prefix}.{key}", item)
    elif isinstance(value, list):
        for item in value:
            yield from keys(f"{prefix}[]", item)


def json_keys():
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        x = np.arange(20.0) % 7
        np.savez("a.npz", x=x, y=x)
        np.savez("b.npz", x=x)
        for line in (
            "analyze a.npz --quantiles .5 --thresholds 1 --derive r=x/y --require x<9",
            "compare a.npz b.npz",
            "compare a.npz a.npz",
            "simulate ar1 --n 20 --seed 1",
        ):
            with contextlib.redirect_stdout(io.StringIO()) as out:
                cli.main([*line.split(), "--json"])
            yield from keys(f"json of {line.split()[0]} ", json.loads(out.getvalue()))
    timed = fs.bench({"a": int, "b": float}, relative_margin=0, budget=1e-9)
    yield from (
        key for key in keys("json of bench ", timed.to_dict()) if "warnings[]" not in key
    )  # by chance
    steps = {name: [10, 11, 10] * 4 + [20 + name, 21, 20] * 4 + [90] for name in range(2)}
    yield from keys("json of History ", fs.history(steps).to_dict())
    designs = {"a": lambda rng: rng.random(), "b": lambda rng: 2 + rng.random()}
    yield from keys(
        "json of Choice ", fs.select_best(designs, best="lowest", indifference=1, seed=1).to_dict()
    )
    yield from keys("json of Sweep ", fs.sweep(fs.models.AR1, {"phi": [0]}, 20, seed=1).to_dict())
    yield from keys("json of Ranking ", fs.compare_with_best({"a": x, "b": x}, best="lowest").to_dict())


def codes():
    for file in Path(fs.__file__).parent.rglob("*.py"):
        yield from (f"warning {code}" for code in re.findall(r'Caveat\(\s*"(\w+)"', file.read_text("utf-8")))


def interface():
    return sorted({*names(), *flags(cli.parser()), *json_keys(), *codes()})


def test_the_interface_is_as_promised():
    assert interface() == Path(__file__).with_name("interface.txt").read_text().splitlines()


if __name__ == "__main__":
    print(*interface(), sep="\n")
