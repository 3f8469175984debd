"""The expressions of `--derive`. They are parsed and worked out here, and never run as code."""

import ast
import math
import operator
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple, cast

LONGEST_EXPRESSION = 1000
_OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_OF_ONE = ("sqrt", "exp", "log", "log10", "log2", "sin", "cos", "tan", "atan", "tanh")
_FUNCTIONS: dict[tuple[str, int], Callable[..., float]] = {  # by name and number of arguments
    **{(name, 1): getattr(math, name) for name in _OF_ONE},
    ("abs", 1): abs,
    ("atan2", 2): math.atan2,
    ("hypot", 2): math.hypot,
}
_QUOTED = re.compile(r"""`([^`]*)`|"([^"]*)"|'([^']*)'|(\^)""")

Lookup = Callable[[str, bool], float]  # the mean of a column, or its variance if told so


def _column(node: ast.expr) -> str | None:
    if isinstance(node, ast.Name):
        return node.id
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        return node.value
    if isinstance(node, ast.Attribute) and (parent := _column(node.value)) is not None:
        return f"{parent}.{node.attr}"
    return None


def _compiled(node: ast.expr, columns: list[str]) -> Callable[[Lookup], float]:
    """`columns` gains those that the expression uses."""

    def looked_up(column: str, is_variance: bool) -> Callable[[Lookup], float]:
        columns.append(column)
        return lambda lookup: lookup(column, is_variance)

    def applied(function: Callable[..., float], operands: Sequence[ast.expr]) -> Callable[[Lookup], float]:
        parts = [_compiled(operand, columns) for operand in operands]
        return lambda lookup: function(*(part(lookup) for part in parts))

    if isinstance(node, ast.Name) and node.id == "pi":
        return lambda lookup: math.pi
    if (column := _column(node)) is not None:
        return looked_up(column, False)
    if isinstance(node, ast.Constant) and type(node.value) in (int, float):
        number = float(cast(float, node.value))
        return lambda lookup: number
    if isinstance(node, ast.BinOp) and type(node.op) in _OPERATORS:
        return applied(_OPERATORS[type(node.op)], [node.left, node.right])
    if isinstance(node, ast.UnaryOp) and type(node.op) in _OPERATORS:
        return applied(_OPERATORS[type(node.op)], [node.operand])
    if isinstance(node, ast.Call) and isinstance(node.func, ast.Name) and not node.keywords:
        called = node.func.id, len(node.args)
        if called in _FUNCTIONS:
            return applied(_FUNCTIONS[called], node.args)
        if called in (("var", 1), ("mean", 1)) and (column := _column(node.args[0])) is not None:
            return looked_up(column, node.func.id == "var")
    known = ", ".join(name for name, _ in _FUNCTIONS)
    raise ValueError(
        f"{ast.unparse(node)} is not allowed. Use columns, numbers, + - * / ^, var(COLUMN), and {known}."
    )


class Derivation(NamedTuple):
    name: str
    expression: str
    columns: Sequence[str]
    value: Callable[[Lookup], float]


def derivation(text: str) -> Derivation:
    name, equals, expression = (part.strip() for part in text.partition("="))
    if not (name and equals and expression) or len(expression) > LONGEST_EXPRESSION:
        raise ValueError(f"{text!r:.80} is not NAME=EXPRESSION, such as loss=lost/arrived.")
    source = _QUOTED.sub(lambda found: "**" if found[4] else repr(found[found.lastindex or 0]), expression)
    columns: list[str] = []
    try:
        value = _compiled(ast.parse(source, mode="eval").body, columns)
    except (SyntaxError, RecursionError, OverflowError, MemoryError):
        raise ValueError(
            f"{expression!r} is no expression. Put a name with blanks or signs in quotes."
        ) from None
    if not columns:
        raise ValueError(f"{expression!r} uses no column.")
    return Derivation(name, expression, list(dict.fromkeys(columns)), value)
