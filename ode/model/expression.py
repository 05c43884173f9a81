"""Rates written as arithmetic on names and numbers. Nothing here runs a user's text as code.

Python's own parser would refuse `lambda`, which is a usual name for a rate.
"""

import functools
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from ode._support.checks import InputError

MAX_LENGTH = 200
NAME = r"[^\W\d]\w*"
NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_TOKEN = re.compile(rf"{NUMBER}|{NAME}|\S")
# Each takes one value or two. A name is a function only before a bracket, so a rate may be called `exp`.
FUNCTIONS = {
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "min": np.minimum,
    "max": np.maximum,
}
OPERATIONS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power} | FUNCTIONS

Tree = float | str | tuple[Any, ...]  # a number, a name, or one of OPERATIONS with the trees that it takes
Written = float | str | Mapping[str, float | str]  # for everyone, or by class


class _Parser:
    """Recursive descent: a sum of products of powers."""

    def __init__(self, text: str) -> None:
        self._tokens = [*_TOKEN.findall(text), ""]

    def _take(self, *wanted: str) -> str | None:
        return self._tokens.pop(0) if self._tokens[0] in wanted else None

    def _unexpected(self) -> InputError:
        found = f"{self._tokens[0]!r} is out of place" if self._tokens[0] else "it ends too soon"
        return InputError(f"{found}; use names, numbers, + - * / ^, brackets and {', '.join(FUNCTIONS)}")

    def whole(self) -> Tree:
        tree = self._sum()
        if self._tokens[0]:
            raise self._unexpected()
        return tree

    def _sum(self) -> Tree:
        tree = self._product()
        while sign := self._take("+", "-"):
            tree = (sign, tree, self._product())
        return tree

    def _product(self) -> Tree:
        tree = self._factor()
        while sign := self._take("*", "/"):
            tree = (sign, tree, self._factor())
        return tree

    def _factor(self) -> Tree:
        if sign := self._take("+", "-"):
            return (sign, 0.0, self._factor())
        base = self._atom()
        return ("^", base, self._factor()) if self._take("^") else base

    def _closed(self, tree: Tree) -> Tree:
        if not self._take(")"):
            raise self._unexpected()
        return tree

    def _call(self, name: str) -> Tree:
        arguments = [self._sum()]
        while self._take(","):
            arguments.append(self._sum())
        takes_one = FUNCTIONS[name].nin == 1
        if takes_one != (len(arguments) == 1):
            raise InputError(f"{name} takes {'one value' if takes_one else 'two values or more'}")
        if takes_one:
            return self._closed((name, *arguments))
        return self._closed(functools.reduce(lambda left, right: (name, left, right), arguments))

    def _atom(self) -> Tree:
        if self._take("("):
            return self._closed(self._sum())
        if re.fullmatch(NUMBER, self._tokens[0]):
            return float(self._tokens.pop(0))
        if not re.fullmatch(NAME, self._tokens[0]):
            raise self._unexpected()
        name = self._tokens.pop(0)
        return self._call(name) if name in FUNCTIONS and self._take("(") else name


@functools.lru_cache(maxsize=1024)
def parsed(expression: float | str) -> Tree:
    if not isinstance(expression, str):
        return float(expression)
    if len(expression) > MAX_LENGTH:
        raise InputError(f"it is longer than the limit of {MAX_LENGTH} characters")
    return _Parser(expression).whole()


def tree_names(tree: Tree) -> list[str]:
    if isinstance(tree, tuple):
        return [name for branch in tree[1:] for name in tree_names(branch)]
    return [tree] if isinstance(tree, str) else []


def names_in(expression: Written) -> list[str]:
    if isinstance(expression, Mapping):
        return [name for one in expression.values() for name in names_in(one)]
    return tree_names(parsed(expression))


def tree_value(tree: Tree, values: Mapping[str, Any]) -> Any:
    """Dividing by 0 gives infinity or NaN."""
    if isinstance(tree, tuple):
        with np.errstate(all="ignore"):
            return OPERATIONS[tree[0]](*(tree_value(branch, values) for branch in tree[1:]))
    return values[tree] if isinstance(tree, str) else np.float64(tree)


def evaluate(expression: Written, values: Mapping[str, Any]) -> Any:
    """A number, or an array if some of the `values` are. Their last axis is the class, if it matters."""
    if not isinstance(expression, Mapping):
        return tree_value(parsed(expression), values)
    each = [evaluate(one, values) * np.ones(len(expression)) for one in expression.values()]
    return np.stack(np.broadcast_arrays(*(value[..., k] for k, value in enumerate(each))), axis=-1)
