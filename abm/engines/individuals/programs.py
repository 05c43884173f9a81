"""Rates that depend on a person's attributes, as programs for a stack machine inside the kernel."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ode._support.jit import kernel
from ode.model import expression
from ode.model.expression import Tree, Written
from ode.model.parameters import Parameters, given_rates

CODES = ("+", "-", "*", "/", "^", "min", "max", "exp", "log", "sqrt", "abs")
PLUS, MINUS, TIMES, OVER, POWER, LEAST, MOST, EXP, LOG, SQRT, ABS, NUMBER, ATTRIBUTE, END = range(
    len(CODES) + 3
)
STEP = np.dtype([("code", np.int64), ("value", np.float64)])  # a number, or an attribute's position
DEEPEST = 2 * expression.MAX_LENGTH  # of the stack


def _folded(tree: Tree, rates: Mapping[str, Any]) -> Tree:
    if isinstance(tree, str):
        return _folded(expression.parsed(rates[tree]), rates) if tree in rates else tree
    if not isinstance(tree, tuple):
        return tree
    tree = (tree[0], *(_folded(branch, rates) for branch in tree[1:]))
    return tree if expression.tree_names(tree) else float(expression.tree_value(tree, {}))


def trees_by_class(parameters: Parameters, written: Written) -> list[Tree]:
    """With all worked out that needs no attribute."""
    rates = given_rates(parameters)
    return [
        _folded(
            expression.parsed(written[label] if isinstance(written, Mapping) else written),
            {name: by_class[affinity] for name, by_class in rates.items()},
        )
        for affinity, label in enumerate(parameters.classes)
    ]


def steps_of(tree: Tree, attributes: Sequence[str]) -> Iterator[tuple[int, float]]:
    if isinstance(tree, tuple):
        for branch in tree[1:]:
            yield from steps_of(branch, attributes)
        yield CODES.index(tree[0]), 0.0
    else:
        yield (ATTRIBUTE, attributes.index(tree)) if isinstance(tree, str) else (NUMBER, tree)


@kernel
def _of_two(code: int, a: float, b: float) -> float:
    if code == PLUS:
        return a + b
    if code == MINUS:
        return a - b
    if code == TIMES:
        return a * b
    if code == OVER:
        return a / b
    if code == POWER:
        return a**b
    return min(a, b) if code == LEAST else max(a, b)


@kernel
def _of_one(code: int, a: float) -> float:
    if code == EXP:
        return math.exp(a)
    if code == LOG:
        return math.log(a)
    return math.sqrt(a) if code == SQRT else abs(a)


@kernel
def execute(steps: np.ndarray, index: int, attributes: np.ndarray, stack: np.ndarray) -> float:
    """The program that begins at this index."""
    top = -1
    while steps[index].code != END:
        step = steps[index]
        if step.code >= NUMBER:
            top += 1
            stack[top] = step.value if step.code == NUMBER else attributes[int(step.value)]
        elif step.code >= EXP:
            stack[top] = _of_one(step.code, stack[top])
        else:
            top -= 1
            stack[top] = _of_two(step.code, stack[top], stack[top + 1])
        index += 1
    return stack[0]
