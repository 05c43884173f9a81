"""People's classes, states, influence and [attributes], taken from the columns of a network."""

import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from abm.io.tables.values import Unreadable, numbers
from abm.networks.network import Network
from abm.population.settings import Population
from ode._support import checks
from ode._support.checks import InputError
from ode.model.attributes import Attributes, Law

_STATE_WORDS = {"susceptible": "S", "voter": "V", "member": "M"}


def _word(value: Any) -> str:
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value).strip()


def _values(network: Network, key: str, name: str | int) -> Sequence[Any]:
    if not network.attributes:
        raise InputError(f"{key} is {name!r}, but the people have no attributes; see population.nodes")
    values = network.attributes[checks.choice(key, name, network.attributes)]
    for label, value in zip(network.labels, values, strict=True):
        if value is None or value != value or value == "":
            raise InputError(f"{network.origin}: person {label!r} has no {name!r}, which {key} needs")
    return values


def words(network: Network, key: str, name: str | int) -> list[str]:
    """Each person's value of the attribute that this key of [population] names, as text."""
    return [_word(value) for value in _values(network, f"population.{key}", name)]


def _coded(
    network: Network, kind: str, name: str | int, mapping: Mapping[str, str] | None, names: Sequence[str]
) -> np.ndarray:
    """Each person's position in `names`, from their attribute through the user's `mapping`."""
    written = words(network, f"{kind}_attribute", name)
    codes = {}
    for word in dict.fromkeys(written):
        key = checks.match(word, mapping or {})
        meant = mapping[key] if mapping and key is not None else word
        found = checks.match(meant, names)
        if found is None and kind == "state":
            found = checks.match(_STATE_WORDS.get(meant.lower()), names)
        if found is None:
            raise InputError(
                f"{network.origin}: person {network.labels[written.index(word)]!r} has {name} = {word!r},"
                f" which population.{kind}_map must map to one of {', '.join(names)}"
            )
        codes[word] = names.index(found)
    return np.fromiter(map(codes.__getitem__, written), np.uint8, len(written))


def classes(
    network: Network, name: str | int, mapping: Mapping[str, str] | None, names: Sequence[str]
) -> np.ndarray:
    if len(names) < 2:
        raise InputError("population.class_attribute needs several classes; give model.p or model.shares")
    return _coded(network, "class", name, mapping, names)


def states(
    network: Network, name: str | int, mapping: Mapping[str, str] | None, names: Sequence[str]
) -> np.ndarray:
    return _coded(network, "state", name, mapping, names)


def amounts(
    network: Network, key: str, name: str | int, population: Population, *, signed: bool = False
) -> np.ndarray:
    """Each person's number, in the column that this key names."""
    values = _values(network, key, name)
    try:
        if all(isinstance(value, Real) for value in values):
            found = np.array(values, float)
        else:
            found = numbers([str(value) for value in values], population.decimal, "population.decimal")
        if bad := np.flatnonzero(~np.isfinite(found) | ((found < 0) & (not signed))).tolist():
            raise Unreadable(
                bad[0], f"{values[bad[0]]!r} is not a finite number{'' if signed else ' of at least 0'}"
            )
    except Unreadable as error:
        raise InputError(
            f"{network.origin}: the {name} of person {network.labels[error.index]!r}: {error}"
        ) from None
    return found


def declared(population: Population, network: Network | None) -> Attributes | None:
    if not population.attributes:
        return None
    columns = {}
    for name, column in population.attribute_columns.items():
        if network is None:
            raise InputError(f"attributes.{name}.column needs a table of people; give population.nodes")
        columns[name] = amounts(network, f"attributes.{name}.column", column, population, signed=True)
    return Attributes(
        {name: law for name, law in population.attributes.items() if isinstance(law, Law)}, columns
    )


def _is_plain_number(value: Any) -> bool:
    """A code with leading zeros is none."""
    return isinstance(value, str) and bool(re.fullmatch(r"[-+]?(?!0\d)[\d.,]+([eE][-+]?\d+)?", value))


def as_numbers(cells: Sequence[Any]) -> Sequence[Any]:
    """A column of text as numbers, if all of it can be read so. A gap becomes None."""
    filled = [cell for cell in cells if cell not in (None, "")]
    if not filled or not all(map(_is_plain_number, filled)):
        return cells
    try:
        found = numbers(filled, None, "").tolist()
    except Unreadable:
        return cells
    if all(cell.lstrip("+-").isdecimal() for cell in filled):
        found = list(map(int, filled))
    read = iter(found)
    return [None if cell in (None, "") else next(read) for cell in cells]


def positions(key: str, ids: Iterable[Hashable], labels: Sequence[Hashable], where: str) -> np.ndarray:
    """The people with these labels. A label may also be given as its text, since TOML has no tuples."""
    exact = {} if isinstance(labels, range) else {label: i for i, label in enumerate(labels)}
    spelled = {str(label): i for label, i in exact.items()}
    found: dict[int, None] = {}
    for label in ids:
        index = exact.get(label) if isinstance(label, Hashable) else None
        word = str(label).strip()
        if index is None:
            index = spelled.get(word)
        if isinstance(labels, range) and word.isdecimal() and word == str(int(word)) and int(word) in labels:
            index = int(word)
        if index is None:
            hint = (
                checks.suggestion(word, spelled) if spelled else f"they are numbered 0 to {len(labels) - 1}"
            )
            raise InputError(f"{key} names {label!r}, who is not among the people{where}; {hint}")
        if index in found:
            raise InputError(f"{key} names {label!r} twice")
        found[index] = None
    return np.array(list(found), np.uint32)
