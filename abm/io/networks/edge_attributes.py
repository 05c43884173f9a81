"""What the named attributes of edges say of them: weight, sign and kind."""

import math
import re
from array import array
from collections.abc import Mapping

import numpy as np

from abm.io.advice import setting, some
from abm.io.networks import times
from abm.io.networks.listing import COUNT, Listing, Relations
from abm.io.tables import values
from abm.io.text import at
from abm.population.settings import Population
from ode._support import checks
from ode._support.checks import InputError, shown

MOST_RELATIONS = 30
NO_RELATION = "(none)"
_VALUE_NAMES = r".*(weight|sign|rating|value|trust|strength|score|sentiment|valence|vote).*|w"
_RELATION_NAMES = r".*(relation|type|layer|kind|interaction|category|network|sign|label).*|tie|rel"
_NUMBER_WORDS = values.TRUTHS | {"+": "1", "-": "-1", "positive": "1", "negative": "-1"}
_TIME_NAMES = r"start|onset|time|timestamp|date|datetime"
_SAMPLE = 1000


class Attribute:
    """One attribute as the file writes it, for the edges that have it. Of two values, the later holds."""

    def __init__(self) -> None:
        self.edges = array("i")
        self.words: list[str] = []
        self.default: str | None = None

    def add(self, edge: int, word: str) -> None:
        if self.edges and self.edges[-1] == edge:
            self.words[-1] = word
        else:
            self.edges.append(edge)
            self.words.append(word)

    def by_edge(self, size: int) -> list[str]:
        """Empty where an edge has no value."""
        if len(self.words) == size:
            return self.words
        words = [self.default or ""] * size
        for edge, word in zip(self.edges, self.words, strict=True):
            words[edge] = word
        return words


def _number(word: str, decimal: str) -> float:
    word = _NUMBER_WORDS.get(word.strip().lower(), word)
    try:
        return float(word)
    except ValueError:
        if not values.is_number(word):
            return math.nan
    try:
        return values.numbers([word], decimal, "its type")[0]
    except InputError:
        return math.nan


def _numbers(words: list[str], decimal: str | None) -> np.ndarray:
    """NaN where there is no number."""
    try:
        return np.fromiter(map(float, words), float, len(words))
    except ValueError:
        known = {word: _number(word, decimal or ".") for word in set(words)}
        return np.fromiter(map(known.__getitem__, words), float, len(words))


def _are_weights(numbers: np.ndarray) -> np.ndarray:
    return np.abs(numbers) < checks.LARGEST


def _weights(path: str, name: str, words: list[str], listing: Listing, decimal: str | None) -> np.ndarray:
    weights = _numbers(words, decimal)
    is_weight = _are_weights(weights)
    if is_weight.all():
        return weights
    edge = is_weight.argmin()
    ends = f"{listing.labels[listing.tails[edge]]!r} to {listing.labels[listing.heads[edge]]!r}"
    cause = "is missing; give it one, or remove population.weight"
    if words[edge].strip():
        cause = f"must be a finite number below {checks.LARGEST:g} in size, not {shown(words[edge])}"
    if decimal is None and "," in words[edge] and _are_weights(_numbers(words, ",")).all():
        cause = f"has a decimal comma; set {setting('decimal', ',')}"
    line = None if listing.lines is None else listing.lines[edge]
    raise at(path, line, f"the {name} of the edge from {ends} {cause}")


def _relations(columns: Mapping[str, list[str]], asked: tuple[str, ...] | None) -> Relations | None:
    """By the attribute that holds the relations asked for, or else by one named as a kind of tie."""
    named = [name for name in columns if re.fullmatch(_RELATION_NAMES, name.lower())]
    named.sort(key=lambda name: "label" in name.lower())  # a label is the least likely to be a kind
    evident = None
    for name in dict.fromkeys([*named, *columns]) if asked else named:
        kinds = {word: word.strip() or NO_RELATION for word in set(columns[name])}
        names = sorted(set(kinds.values()))
        holds = bool(asked) and all(checks.match(one, names) for one in asked or ())
        most = min(MOST_RELATIONS, len(columns[name]) - 1) if "label" in name.lower() else MOST_RELATIONS
        if holds or (evident is None and name in named and 1 < len(names) <= most):
            place = {kind: code for code, kind in enumerate(names)}
            codes = np.fromiter((place[kinds[word]] for word in columns[name]), np.int32)
            evident = Relations(names, codes, name)
        if holds:
            break
    return evident


def _look_at_unused(columns: Mapping[str, list[str]], listing: Listing, population: Population) -> None:
    """Find the edges' own values, and name what is left out."""
    numeric = {}
    for name, words in columns.items():
        is_value = re.fullmatch(_VALUE_NAMES, name.lower())
        if is_value or np.isfinite(_numbers(words[:_SAMPLE], population.decimal)).any():
            numeric[name] = _numbers(words, population.decimal)
    named = [name for name in numeric if re.fullmatch(_VALUE_NAMES, name.lower())]
    signed = [name for name in numeric if (numeric[name] < 0).any()]
    named.sort(key=lambda name: name not in signed)
    if named and listing.weights is None:
        listing.values = numeric[named[0]]
        signed = [name for name in signed if name != named[0]]
    if signed:
        listing.notes.append(f"There are negative numbers in the edges' {some(signed)}, which were not used.")

    kind = listing.relations.column if listing.relations else None
    all_ones = [name for name in named if (numeric[name] == 1).all()]  # these say nothing
    unused = [name for name in columns if name != kind and name not in all_ones]
    if not unused:
        return
    usable = [name for name in named if name in unused and _are_weights(numeric[name]).all()]
    advice = ""
    if usable and population.weight is None:
        advice = f"; to weigh ties, set {setting('weight', usable[0])}"
    listing.notes.append(f"These attributes of edges were not used: {some(unused)}{advice}.")


def _take_times(path: str, columns: dict[str, list[str]], listing: Listing, population: Population) -> None:
    """Take them out of the `columns`."""
    settings = times.settings_of(population)
    if settings.start is None:
        raise at(path, None, "population.replay.start must name the edges' attribute that has their times")
    for key, name in (("start", settings.start), ("end", settings.end)):
        if name is not None:
            words = columns.pop(checks.choice(f"{path}: population.replay.{key}", name, columns))
            listing.has_dates |= key == "start" and times.are_dates(words)
            try:
                setattr(listing, f"{key}s", times.read_times(words, population, as_dates=listing.has_dates))
            except values.Unreadable as error:
                raise at(path, None if listing.lines is None else listing.lines[error.index], error) from None


def apply(path: str, attributes: Mapping[str, Attribute], listing: Listing, population: Population) -> None:
    """Give the listing its weights, values and relations."""
    columns = {name: attribute.by_edge(len(listing.tails)) for name, attribute in attributes.items()}
    weight = None
    if population.weight is not None:
        weight = checks.choice(f"{path}: population.weight", population.weight, [*sorted(columns), COUNT])
        if weight in columns:
            listing.weights = _weights(path, weight, columns[weight], listing, population.decimal)
    others = {name: words for name, words in columns.items() if name != weight and any(words)}
    if population.replay is not None and listing.starts is None:
        _take_times(path, others, listing, population)
    elif timed := [name for name in others if re.fullmatch(_TIME_NAMES, name.lower())]:
        listing.notes.append(times.not_replayed(f'{{ start = "{timed[0]}", ... }}'))
    if population.relation_column is not None:
        name = checks.choice(f"{path}: population.relation_column", population.relation_column, columns)
        columns = {name: columns[name]}
    listing.relations = _relations(columns if population.relation else others, population.relation)
    _look_at_unused(others, listing, population)
