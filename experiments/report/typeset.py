"""Rates and equations in symbols, and as MathML, which browsers set by themselves."""

import html
import re
from collections.abc import Collection

from experiments.report.meanings import PARAMETERS, symbol_of

_TOKEN = re.compile(r"(?:ended_waits|meetings)\(.*?\)|\d[\d.]*(?:e[-+]?\d+)?|\w+(?:\[class\])?|>=|\S")
_OPERATORS = {"*": "\u22c5", "-": "\u2212", ">=": "\u2265"}


def symbols_beside(as_written: Collection[str], named_rates: Collection[str]) -> dict[str, str]:
    """The Greek letter of each rate that spells one. A state's name, say, stays `as_written`."""
    return {name: symbol_of(name) for name in (*PARAMETERS, *named_rates) if name not in as_written}


def in_symbols(text: str, symbols: dict[str, str]) -> str:
    """A rate on one line, with any words on its wait."""
    rate, after, wait = text.partition(", after ")
    rate = re.sub(r"\w+", lambda name: symbols.get(name[0], name[0]), rate)
    rate = re.sub(r"\d\.\d{5,}", lambda number: f"{float(number[0]):.3g}", rate)
    rate = re.sub(r" ?\* ?", "\u00b7", rate).replace(">=", "\u2265").replace("sqrt(", "\u221a(")
    return rate + after + wait


def _element(token: str, symbols: dict[str, str]) -> str:
    if token.endswith("[class]"):
        return f"<msub>{_element(token.removesuffix('[class]'), symbols)}<mi>c</mi></msub>"
    if token[0].isdigit():
        return f"<mn>{token}</mn>"
    if len(token) > 1 and token.endswith(")"):
        return f"<mtext>{html.escape(token)}</mtext>"
    if token[0].isalpha():
        return f"<mi>{html.escape(symbols.get(token, token))}</mi>"
    return f"<mo>{html.escape(_OPERATORS.get(token, token))}</mo>"


def _items(tokens: list[str], symbols: dict[str, str]) -> list[str]:
    """Up to the bracket that closes them, which leaves `tokens` too. What is in brackets is one item."""
    items: list[str] = []
    while tokens and (token := tokens.pop(0)) != ")":
        item = _element(token, symbols)
        if token == "(":
            inside = "".join(_items(tokens, symbols))
            item = f"<mrow>{item}{inside}<mo>)</mo></mrow>"
            if items[-1:] == ["<mi>sqrt</mi>"]:
                items.pop()
                item = f"<msqrt>{inside}</msqrt>"
            elif items and re.fullmatch(r"<mi>\w+</mi>", items[-1]):  # a function
                item = f"<mrow>{items.pop()}{item}</mrow>"
        if (
            items[-1:] == ["<mo>^</mo>"]
            and not item.startswith("<mo>")
            and tokens[:1] != ["^"]
            and tokens[:1] != ["("]
        ):
            items.pop()
            item = f"<msup>{items.pop()}{item}</msup>"
        items.append(item)
    return items


def mathml(equation: str, symbols: dict[str, str]) -> str:
    """One of `equations`. Each term is an element of its own, so that a long line can break between them."""
    left, _, right = equation.partition("/dt = ")
    state = _element(left[1:], {})
    terms = [f"<mfrac><mrow><mi>d</mi>{state}</mrow><mrow><mi>d</mi><mi>t</mi></mrow></mfrac><mo>=</mo>"]
    items = _items(_TOKEN.findall(right), symbols)
    for before, item in zip(["<mo>", *items], items, strict=False):
        if item in ("<mo>+</mo>", "<mo>\u2212</mo>") and not before.startswith("<mo>"):
            terms.append(item.replace("<mo>", '<mo form="infix">'))
        else:
            terms[-1] += item
    return " ".join(f'<math displaystyle="true">{term}</math>' for term in terms)
