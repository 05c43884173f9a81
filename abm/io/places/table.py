"""The table of places: a row for each, with its name, its size and any other columns."""

import re
from collections.abc import Sequence

import numpy as np

from abm.io.advice import some
from abm.io.places.content import table_in
from abm.io.tables import values
from abm.io.tables.table import Table
from abm.io.text import at
from abm.population.place_settings import PlaceSettings
from ode._support import checks
from ode._support.notices import notices
from ode.model.place_names import PlaceNames
from ode.model.places import MAX_PLACES

# The headings that stand for a key of [places] that is not given. The first that is there counts.
_HEADINGS = {
    "name_column": ("name", "place"),
    "size_column": ("size", "population"),
    "latitude_column": ("latitude", "lat"),
    "longitude_column": ("longitude", "lon", "lng", "long"),
}
SHARES_ROUNDING = 1e-6


def _with_header(table: Table, settings: PlaceSettings) -> Table:
    named = [*(settings.name_column or ()), settings.size_column]
    headings = [name for name in named if isinstance(name, str)] or _HEADINGS["size_column"]
    row = table.find_row(lambda cells: any(checks.match(name, cells) for name in headings))
    if row is not None:
        return table.starting_at(row, header=True)
    has_numbers = any(map(values.is_number, table.row(0)))
    return table.starting_at(0, header=table.has_added_index or not has_numbers)


class PlaceTable:
    """Places in which nobody lives are left out."""

    def __init__(self, settings: PlaceSettings) -> None:
        self._settings = settings
        self._table = _with_header(table_in(settings, "file", MAX_PLACES, "places"), settings)
        self.path = self._table.path
        if len(self._table) > MAX_PLACES:
            raise at(self.path, None, f"it has {len(self._table):,} places; the limit is {MAX_PLACES:,}")
        name_columns = self._name_columns()
        size_column = self._required("size_column", "sizes")
        if size_column in name_columns:
            raise at(self.path, None, "places.name_column and places.size_column are the same column")
        names = self._identifiers(name_columns)
        sizes = self._people(size_column)
        if not sizes.any():
            raise at(self.path, None, f"column {self._table.name(size_column)} has nobody in any place")
        if not sizes.all():
            empty = some(name for name, size in zip(names, sizes, strict=True) if not size)
            notices.warning(f"{self.path}: Places without people are left out: {empty}.")
            self._table = self._table.rows(sizes > 0)
        codes = [self._column("places.code_column", name) for name in settings.code_column or ()]
        self.names = PlaceNames(self._identifiers(name_columns), self._identifiers(codes) if codes else ())
        self.sizes = sizes[sizes > 0]
        notices.warning(
            f"{self.path}: {len(self.sizes):,} places with {self.sizes.sum():,} people were read. Their names"
            f" are in column {' and '.join(map(self._table.name, name_columns))}, and their sizes in"
            f" {self._table.name(size_column)}."
        )

    def _column(self, key: str, name: str | int) -> int:
        return self._table.column(key, name + self._table.has_added_index if isinstance(name, int) else name)

    def _optional(self, key: str) -> int | None:
        if (name := getattr(self._settings, key)) is None:
            name = next((one for one in _HEADINGS[key] if checks.match(one, self._table.header or ())), None)
        return None if name is None else self._column(f"places.{key}", name)

    def _required(self, key: str, what: str) -> int:
        if (column := self._optional(key)) is not None:
            return column
        choices = ", ".join(filter(None, self._table.header or ())) or f"1 to {self._table.width}"
        raise at(
            self.path, None, f"say which column has the places' {what}: set places.{key} to one of {choices}"
        )

    def _name_columns(self) -> list[int]:
        if self._settings.name_column:
            return [self._column("places.name_column", name) for name in self._settings.name_column]
        has_own_index = self._table.has_added_index and not all(map(str.isdecimal, self._table.text(0)))
        if has_own_index and self._optional("name_column") is None:
            return [0]
        return [self._required("name_column", "names")]

    def _joined(self, columns: Sequence[int]) -> list[str]:
        """Parts of a code get back any zeros that they have lost. Parts of a name are parted by a space."""
        parts = [[re.sub(r"^(\d+)\.0+$", r"\1", cell) for cell in self._table.text(k)] for k in columns]
        if len(parts) == 1 or not all(all(map(str.isdecimal, part)) for part in parts):
            return [" ".join(cells).strip() for cells in zip(*parts, strict=True)]
        widths = [max(map(len, part)) for part in parts]
        return ["".join(map(str.zfill, cells, widths)) for cells in zip(*parts, strict=True)]

    def _identifiers(self, columns: Sequence[int]) -> list[str]:
        table = self._table
        names = self._joined(columns)
        rows: dict[str, int] = {}
        for row, name in enumerate(names):
            if not name:
                raise table.error(row, f"this row has nothing in column {table.name(columns[0])}")
            if name.lower() in values.TOTALS:
                raise table.error(row, f"{name!r} looks like a row of totals, not a place; remove it")
            if rows.setdefault(name, row) != row:
                raise table.error(
                    row,
                    f"{name!r} is on line {table.lines[rows[name]]} too. Each place needs one row; if two"
                    f" share a name, list several columns, such as the state's and the county's",
                )
        return names

    def _numbers(self, column: int, *, whole: bool = False, signed: bool = False) -> np.ndarray:
        return self._table.amounts(
            column, self._settings.decimal, "places.decimal", whole=whole, signed=signed
        )

    def _people(self, column: int) -> np.ndarray:
        people = self._numbers(column, whole=True)
        wrong = (people % 1 != 0) | (people > 2**53)
        if wrong.any():
            row = int(wrong.argmax())
            cause = f"{self._table.text(column)[row]} in column {self._table.name(column)}"
            raise self._table.error(row, f"{cause} is not a whole number of people")
        for row, cell in enumerate(() if self._settings.decimal else self._table.text(column)):
            if re.fullmatch(r"[1-9]\d{0,2}\.000", cell) and people[row] < 1000:
                readings = f"{people[row]:g} or {1000 * people[row]:g}"
                raise self._table.error(
                    row, f"{cell!r} could be {readings}; set places.decimal to '.' or ','"
                )
        return people.astype(np.int64)

    def people(self, key: str, name: str | int) -> np.ndarray:
        """The counts in the column that this key names."""
        return self._people(self._column(key, name))

    @property
    def attributes(self) -> list[str]:
        """The headings as a rate writes them: with an underscore for each run of other signs."""
        return [re.sub(r"\W+", "_", name).strip("_") for name in self._table.header or ()]

    def attribute(self, name: str) -> np.ndarray | None:
        found = checks.match(name, self.attributes)
        if found is None:
            return None
        if self.attributes.count(found) > 1:
            raise at(self.path, None, f"a rate uses {name!r}, and two columns have that name")
        return self._numbers(self.attributes.index(found), signed=True)

    def column_with(self, names: Sequence[str]) -> str | None:
        """The heading of the column that has the most of these, if it has half of them or of its own."""
        wanted = PlaceNames(names)
        found = [
            sum(wanted.find(cell) is not None for cell in cells) * (len(set(cells)) == len(cells))
            for cells in map(self._table.text, range(self._table.width))
        ]
        best = int(np.argmax(found))
        return self._table.name(best) if 2 * found[best] >= min(len(names), len(self.sizes)) else None

    def coordinates(self) -> np.ndarray | None:
        """By place, longitude and latitude."""
        keys = {"longitude_column": 360, "latitude_column": 90}  # with the greatest size of each
        if all(self._optional(key) is None for key in keys):
            return None
        found = []
        for key, most in keys.items():
            column = self._required(key, key.replace("_column", "s"))
            found.append(self._numbers(column, signed=True))
            if (abs(found[-1]) > most).any():
                row = int(abs(found[-1]).argmax())
                raise self._table.error(
                    row, f"{found[-1][row]:g} is not a {key.removesuffix('_column')} in degrees"
                )
        return np.column_stack(found)

    def class_shares(self, classes: Sequence[str]) -> np.ndarray | None:
        """By place and class. With a column for each class they may be counts; else one has the rest."""
        if self._settings.shares is None:
            return None
        if len(classes) < 2:
            raise checks.InputError("places.shares needs several classes; give model.p or model.shares")
        named = checks.known_keys("places.shares.", self._settings.shares, classes)
        if len(missing := [label for label in classes if label not in named]) > 1:
            raise checks.InputError(
                f"places.shares may leave out one class, not {checks.listing(missing, 'and')}"
            )
        amounts = np.zeros((len(self.sizes), len(classes)))
        for label, name in named.items():
            amounts[:, classes.index(label)] = self._numbers(self._column(f"places.shares.{label}", name))
        totals = amounts.sum(axis=1)
        if missing and totals.max() > 1 + SHARES_ROUNDING:
            raise self._table.error(
                int(totals.argmax()),
                f"the shares come to {totals.max():g}, which leaves none for class {missing[0]}; give shares"
                f" of 1, or a column for every class",
            )
        if missing:
            amounts[:, classes.index(missing[0])] = (1 - totals).clip(0)
        elif not totals.all():
            raise self._table.error(int(totals.argmin()), "every column of places.shares is 0 here")
        return amounts / amounts.sum(axis=1, keepdims=True)
