"""What an edge list's other columns say of its ties: weight, presence, sign, kind and direction."""

import dataclasses
import re

import numpy as np

from abm.io.advice import setting, some
from abm.io.networks.diagnostics import distinct_pairs
from abm.io.networks.edge_columns import bare, codes_in, is_headed_as_time, sample_of
from abm.io.networks.listing import COUNT, DECIMAL_KEY, Listing, Relations
from abm.io.tables import values
from abm.io.tables.table import Table
from abm.io.text import at
from abm.population.settings import Population
from ode._support import checks
from ode._support.checks import InputError

MOST_RELATIONS = 30
NEARLY_ALL = 0.9
_VALUE_NAMES = r".*(weight|sign|rating|value|trust|strength|score|sentiment|valence|vote).*|w"
_RELATION_NAMES = r".*(relation|type|layer|kind|interaction|category|network|sign).*|tie|label|rel"
# Gephi writes its Type column in the user's language.
_DIRECTED = r"directed|orient(é|e|ée|ato|ado)|dirigid[oa]|gerichtet|diretto|direcionado|skierowany"
_UNDIRECTED = rf"(un|no|non|nie|não|nao)[ -]?({_DIRECTED})|mutual|indiretto"


def _field_of(table: Table, name: str) -> Table:
    """With only this field of networkx's edge data, such as {'weight': 2.5}, in place of each cell."""
    field = re.compile(rf"""['"]{re.escape(name)}['"]:\s*+(?:np\.\w++\()?(?P<value>[^,)}}]++)""")
    found = [field.search(word) if word.startswith("{") else None for word in table.words]
    return dataclasses.replace(table, words=[one["value"] if one else "" for one in found])


def _has_edge_data(table: Table) -> bool:
    return table.row(0)[-1].startswith("{")


def weights_of(table: Table, population: Population) -> tuple[int | None, np.ndarray | None]:
    """The column of weights, and its numbers. A cell that is in population.missing is 0."""
    name = population.weight
    if name is None or (str(name).lower() == COUNT and not checks.match(COUNT, table.header or [])):
        return None, None
    if _has_edge_data(table) and isinstance(name, str):
        return table.width - 1, _field_of(table, name).amounts(table.width - 1, ".", DECIMAL_KEY, signed=True)
    if not table.header and str(name).lower() == "weight" and table.width == 3:
        name = 3
    column = table.column("population.weight", name)
    missing = population.missing or ()
    words = list(table.words)
    gaps = []
    for code in np.flatnonzero(np.bincount(table.cells[:, column])).tolist():
        words[code] = "0" if words[code] in missing else values.TRUTHS.get(words[code].lower(), words[code])
        if words[code].lower() in ("", *values.NO_VALUE):
            gaps.append(words[code])
    try:
        numbers = dataclasses.replace(table, words=words)
        return column, numbers.amounts(column, population.decimal, DECIMAL_KEY, signed=True)
    except InputError as error:
        if gaps:
            error.args = (f"{error}; if such a row is no tie, set {setting('missing', [*missing, *gaps])}",)
        raise


def _loose_numbers(table: Table, column: int) -> np.ndarray | None:
    """The signs in a column that nobody asked for, or NaN for no number. None if it is mostly text."""

    def sign(word: str) -> float:
        word = values.TRUTHS.get(word.lower(), word)
        if not values.is_number(word):
            return np.nan
        size = float(word.replace("\u2212", "-")) if re.fullmatch(r"[-\u2212+]?\d++(\.\d*+)?", word) else None
        return (
            size if size is not None else (-1.0 if word[0] in "-\u2212" else float(bool(word.strip("+0.,"))))
        )

    sample = sample_of(table, column)
    if not sample or np.isnan([sign(word) for word in sample]).mean() > 0.2:
        return None
    numbers = np.ones(len(table.words))
    for code in np.flatnonzero(np.bincount(table.cells[:, column])).tolist():
        word = table.words[code]
        if not word or word[0] not in "23456789":  # the rest are positive, which is all that matters
            numbers[code] = sign(word)
    return numbers[table.cells[:, column]]


def _lists_all_pairs(listing: Listing) -> bool:
    tails = np.unique(listing.tails)
    heads = np.unique(listing.heads)
    both = len(np.intersect1d(tails, heads))
    possible = len(tails) * len(heads) - both - both * (both - 1) // 2
    enough = min(len(tails), len(heads)) > 1 and len(listing.tails) >= NEARLY_ALL * possible
    return enough and distinct_pairs(listing.tails, listing.heads) >= NEARLY_ALL * possible


def check_values(table: Table, others: list[int], listing: Listing, population: Population) -> None:
    """Look for zeros and negative numbers in the columns that are not used as weights."""
    between_two = listing.tails != listing.heads
    with_zeros = []
    for column in others:
        source = _field_of(table, "weight") if column == table.width - 1 and _has_edge_data(table) else table
        numbers = None if is_headed_as_time(table, column) else _loose_numbers(source, column)
        if numbers is None:
            continue
        is_value = re.fullmatch(_VALUE_NAMES, bare(table.name(column))) or len(others) == 1
        is_value = bool(is_value or (not table.header and column == 2))
        if (numbers < 0).any():
            if is_value and listing.values is None and listing.weights is None:
                listing.values = np.where(numbers < 0, numbers, np.nan)
            else:
                listing.notes.append(
                    f"Column {table.name(column)} has negative numbers, which were not used."
                )
        is_flag = set(sample_of(table, column)) in ({"1"}, {"0", "1"})
        if (numbers[between_two] == 0).any() or (is_flag and np.isnan(numbers[between_two]).any()):
            with_zeros.append((column, is_value))
    if population.weight is not None or not with_zeros:
        return
    if _lists_all_pairs(listing):
        names = some(table.name(column) for column, _ in with_zeros)
        advice = " or ".join(setting("weight", table.key(column)) for column, _ in with_zeros[:4])
        raise at(
            table.path,
            None,
            f"nearly every pair has a row, and there are zeros or gaps in column {names}. If 0 is no tie,"
            f" set {advice}; if every row is a tie, set {setting('weight', COUNT)}",
        )
    likely = [column for column, is_value in with_zeros if is_value or len(sample_of(table, column)) <= 2]
    if likely:
        advice = " or ".join(setting("weight", table.key(column)) for column in likely[:4])
        listing.notes.append(
            f"Rows with 0 or nothing in column {some(map(table.name, likely))} count as ties;"
            f" if they are none, set {advice}."
        )


def direction_column(table: Table, others: list[int], listing: Listing) -> int | None:
    """Take each tie's direction from Gephi's column, if there is one."""
    for column in others:
        codes = codes_in(table, column) if len(sample_of(table, column)) <= 3 else set()
        words = {code: table.words[code].lower() for code in codes}
        arcs = [code for code, word in words.items() if re.fullmatch(_DIRECTED, word)]
        edges = [code for code, word in words.items() if re.fullmatch(_UNDIRECTED, word)]
        if codes and len(arcs) + len(edges) == len(codes) and set(words.values()) != {"mutual"}:
            listing.directed = bool(arcs)
            listing.mutual = np.isin(table.cells[:, column], edges)
            return column
    return None


def relations_in(table: Table, others: list[int], asked: tuple[str, ...] | None) -> Relations | None:
    """By the column that holds the relations asked for, or else by one that is headed as a kind of tie."""
    headed = [column for column in others if re.fullmatch(_RELATION_NAMES, bare(table.name(column)))]
    if len(others) == 1 and not all(map(values.is_number, sample_of(table, others[0]))):
        headed = others
    holding = []
    for column in dict.fromkeys([*headed, *others]) if asked else ():
        words = [table.words[code] for code in codes_in(table, column)]
        if all(checks.match(name, words) for name in asked or ()):
            holding.append(column)
    holding.sort(key=lambda column: len(codes_in(table, column)) == 1)  # such as weights that are all 1
    for column in holding or headed:
        codes, by_row = np.unique(table.cells[:, column], return_inverse=True)
        if holding or 1 < len(codes) <= min(MOST_RELATIONS, len(table) - 1):
            name = table.name(column) if table.header else f"value in column {column + 1}"
            return Relations([table.words[code] for code in codes], by_row, name)
    return None
