"""Where the numbers behind Stata's value labels are read.

A table comes with its labels, which is right for categories. What a column is used for decides the rest.
"""

import dataclasses
import re
from collections.abc import Collection, Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from abm.io.advice import some
from abm.io.networks.listing import Listing
from abm.io.tables import values
from abm.io.tables.frames import Stored
from abm.population.settings import Population
from ode._support import checks
from ode._support.notices import notices

if TYPE_CHECKING:
    from abm.io.tables.table import Table

_CODE_FOR_NO_ANSWER = re.compile(r"-\d++|9+[6-9]")


def _name(table: "Table", column: int) -> str:
    """A frame's first row is its header, whether or not it has been taken off yet."""
    return table.name(column) if table.header else table.row(0)[column]


def _stored(table: "Table", column: int) -> Stored:
    return (table.stored or {}).get(_name(table, column), Stored({}))


def _unlabelled(table: "Table", column: int) -> set[str]:
    cells = table.cells[0 if table.header else 1 :, column]
    words = {table.words[code] for code in np.unique(cells).tolist()}
    filled = {word for word in words if word and word.lower() not in values.NO_VALUE}
    return filled - _stored(table, column).codes.keys()


def _codes(table: "Table", column: int, kept: Collection[str]) -> dict[str, str]:
    """The number for each label, but for those that are `kept` or say that there is no value.

    Labels that are all numbers come from Stata's `encode` on numbers written as text, and are the data.
    """
    codes = _stored(table, column).codes
    codes = {label: code for label, code in codes.items() if label not in kept}
    codes = {label: code for label, code in codes.items() if label.lower() not in values.NO_VALUE}
    return {} if all(map(values.is_number, codes)) else codes


def with_codes(table: "Table", columns: Iterable[int], kept: Collection[str] = ()) -> "Table":
    """With numbers in place of the labels in these columns."""
    swaps = {column: codes for column in columns if (codes := _codes(table, column, kept))}
    if not swaps:
        return table
    place = {word: index for index, word in enumerate(table.words)}
    cells = table.cells.copy()
    stored = dict(table.stored or {})
    body = slice(0 if table.header else 1, None)
    for column, codes in swaps.items():
        swapped = np.arange(len(table.words))
        for label in codes.keys() & place.keys():
            swapped[place[label]] = place.setdefault(codes[label], len(place))
        cells[body, column] = swapped[cells[body, column]]
        del stored[_name(table, column)]
    names = some(_name(table, column) for column in swaps)
    notices.warning(f"{table.path}: The numbers in {names} were read, and not their value labels.")
    return dataclasses.replace(table, words=list(place), cells=cells, stored=stored)


def _labelled(table: "Table", key: str | int | None, shift: int) -> list[int]:
    """The column that a setting names, if it has labels."""
    columns = [column for column in range(table.width) if _stored(table, column).codes]
    if isinstance(key, int):
        return [column for column in columns if column == key - 1 + shift]
    return [column for column in columns if checks.match(key, [_name(table, column)])]


def for_weights(table: "Table", population: Population) -> "Table":
    if not table.stored:
        return table
    return with_codes(table, _labelled(table, population.weight, 0), population.missing or ())


def for_attributes(table: "Table", population: Population, shift: int = 0) -> "Table":
    """Influence and [attributes] are numbers.

    A class or a state goes by its label, unless its map names only numbers.
    `shift` is how many columns stand before the file's first.
    """
    if not table.stored:
        return table
    numeric = population.influence_attribute, *population.attribute_columns.values()
    columns = [column for key in numeric for column in _labelled(table, key, shift)]
    for key, mapping in (
        (population.class_attribute, population.class_map or {}),
        (population.state_attribute, population.state_map or {}),
    ):
        for column in _labelled(table, key, shift):
            codes = _stored(table, column).codes
            by_code = all(code in mapping for code in codes.values())
            if by_code and not any(checks.match(label, mapping) for label in codes):
                columns.append(column)
    return with_codes(table, columns)


def _labels_name_people(table: "Table", columns: Sequence[int]) -> bool:
    """Whether each person is written one way in all of these columns.

    Numbers need not agree between them, since Stata's `encode` numbers each column on its own.
    """
    stored = [_stored(table, column) for column in columns]
    labelled = {code for one in stored for code in one.codes.values()}
    for column, one in zip(columns, stored, strict=True):
        bare = _unlabelled(table, column)
        are_numbers = bool(bare) and all(map(values.is_number, bare))
        if one.has_namesakes or (are_numbers and (not one.codes or bare & labelled)):
            return False
    return True


def _note_rounded(table: "Table", columns: Sequence[int]) -> None:
    rounded = [_name(table, column) for column in columns if _stored(table, column).is_rounded]
    if rounded:
        notices.warning(
            f"{table.path}: The ids in {some(rounded)} are stored as floating-point numbers, which cannot"
            " hold all their digits, so people may be merged or split. Save them as whole numbers or as text."
        )


def for_people(table: "Table", columns: Sequence[int], population: Population) -> "Table":
    """For columns that hold the same people."""
    if not table.stored:
        return table
    _note_rounded(table, columns)
    if population.two_mode not in (None, "no") or _labels_name_people(table, columns):
        return table
    return with_codes(table, columns, population.missing or ())


def add_codes(table: "Table", columns: Sequence[int], listing: Listing) -> None:
    """Where people go by labels and each has one number, a table of people may use that."""
    pairs = {pair for column in columns for pair in _stored(table, column).codes.items()}
    codes = dict(pairs)
    if codes and len(pairs) == len(codes) == len(set(codes.values())):
        listing.attributes.setdefault("code", [codes.get(label, label) for label in listing.labels])


def for_ids(table: "Table", columns: Sequence[int], known: set[str]) -> "Table":
    """For a table of people: by labels or by numbers, whichever are more of those `known`."""
    if not table.stored:
        return table
    _note_rounded(table, columns)
    by_code = []
    for column in columns:
        codes = _stored(table, column).codes
        is_distinct = len(np.unique(table.cells[:, column])) > len(table) / 2  # which a category is not
        if is_distinct and len(known.intersection(codes.values())) > len(known.intersection(codes)):
            by_code.append(column)
    return with_codes(table, by_code)


def for_counts(table: "Table") -> "Table":
    """A column most of whose values have no label holds amounts. A code such as 9999 is never one."""
    for column in range(table.width if table.stored else 0):
        codes = _stored(table, column).codes
        if codes and len(_unlabelled(table, column)) > len(codes):
            kept = [label for label, code in codes.items() if _CODE_FOR_NO_ANSWER.fullmatch(code)]
            table = with_codes(table, [column], kept)
    return table
