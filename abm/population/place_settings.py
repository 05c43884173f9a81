"""A scenario's [places], validated."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from abm.io.in_memory import FRAME_SUFFIX, MATRIX_SUFFIX, GivenFile
from abm.population import keys
from abm.population.keys import given, optional
from ode._support import checks
from ode._support.checks import InputError
from ode.model import expression
from ode.model.places import MAX_PLACES

MAX_PEOPLE = 2**31 - 2
RULES = ("size", "gravity", "neighbours")  # of mixing, in place of a file
FILES = ("file", "mixing", "commuting", "map")

_OF_A_TABLE = ("name_column", "size_column", "code_column", "latitude_column", "longitude_column", "sheet")
_OF_FLOWS = ("flow_columns", "flow_sheet")
_OF_A_MAP = ("map", "map_property", "outside", "sha256")  # all that a graph's places take


def _grid(key: str, value: Any) -> tuple[int, int]:
    sides = [checks.whole(key, side, low=1) for side in checks.listed(key, value)]
    if len(sides) != 2:
        raise InputError(f"{key} gives the rows and the columns, as in [10, 10], not {checks.shown(value)}")
    rows, columns = sides
    if rows * columns > MAX_PLACES:
        raise InputError(f"{key} has {rows * columns:,} places; the limit is {MAX_PLACES:,}")
    return rows, columns


def _flows(key: str, value: Any) -> str:
    """A file, or a matrix that is written out in place."""
    value = value.toarray() if hasattr(value, "toarray") else value
    if not isinstance(value, list | tuple) and not hasattr(value, "__array_interface__"):
        return keys.path(key, value)
    rows = [[repr(checks.number(key, flow)) for flow in checks.listed(key, row)] for row in value]
    if not rows or any(len(row) != len(rows) for row in rows):
        raise InputError(f"as a matrix, {key} needs a row and a column for each place")
    return GivenFile(key.replace(".", "-") + MATRIX_SUFFIX, "".join(",".join(row) + "\n" for row in rows))


def _mixing(key: str, value: Any) -> str:
    if not isinstance(value, str) or isinstance(value, GivenFile):
        return _flows(key, value)
    if checks.match(value, ["neighbors"]):
        return "neighbours"
    return checks.choice(key, value, RULES) if is_a_rule(value) else keys.path(key, value)


def is_a_rule(mixing: str) -> bool:
    """A single word is taken for one of the RULES, so that a misspelt one is not looked for on disk."""
    return mixing.strip().isalpha()


def _local(key: str, value: Any) -> float | str:
    if not isinstance(value, str):
        return checks.number(key, value, high=1)
    try:
        expression.parsed(value)
    except InputError as error:
        raise InputError(f"{key}, {checks.shown(value)}, cannot be read: {error}") from None
    return value.strip()


def _flow_columns(key: str, value: Any) -> tuple[str | int, ...]:
    names = keys.columns(key, value.split(",") if isinstance(value, str) else value)
    if len(names) not in (2, 3) or len(set(names)) < len(names):
        raise InputError(f'{key} names two or three different columns, as in ["from", "to", "flow"]')
    return names


@dataclass(frozen=True, kw_only=True)
class PlaceSettings:
    """The keys of [places], as in docs/reference/places.md."""

    file: str | None = optional(keys.path)
    name_column: tuple[str | int, ...] | None = optional(keys.columns)
    size_column: str | int | None = optional(keys.column)
    code_column: tuple[str | int, ...] | None = optional(keys.columns)
    latitude_column: str | int | None = optional(keys.column)
    longitude_column: str | int | None = optional(keys.column)
    shares: Mapping[str, str | int] | None = optional(keys.mapping, each=keys.column)
    sheet: str | int | None = optional(keys.column)
    grid: tuple[int, int] | None = optional(_grid)
    size: int | None = optional(checks.whole, low=1, high=MAX_PEOPLE)
    scale_to: int | None = optional(checks.whole, low=1, high=MAX_PEOPLE)
    mixing: str | None = optional(_mixing)
    commuting: str | None = optional(_flows)
    flow_columns: tuple[str | int, ...] | None = optional(_flow_columns)
    flow_sheet: str | int | None = optional(keys.column)
    outside: bool | None = optional(checks.flag)
    local: float | str | None = optional(_local)
    map: str | None = optional(keys.path)
    map_property: str | None = optional(checks.text)
    encoding: str | None = optional(checks.text)
    decimal: str | None = optional(checks.choice, options=(".", ","))
    sha256: Mapping[str, str] | None = optional(keys.mapping)

    def __post_init__(self) -> None:
        keys.check_keys("places", self)
        if self.map and self.map.endswith(FRAME_SUFFIX):
            raise InputError("places.map must be a GeoJSON file, not a table")
        present = given(self)
        for one, other in (("file", "grid"), ("mixing", "commuting")):
            if one in present and other in present:
                raise InputError(f"give places.{one} or places.{other}, not both")
        needs: dict[str, tuple[object, str]] = {
            **dict.fromkeys(present.keys() - _OF_A_MAP, (self.has_people, "places.file or places.grid")),
            **dict.fromkeys((*_OF_A_TABLE, "shares"), (self.file, "places.file")),
            **dict.fromkeys(_OF_FLOWS, (self.flows, "a file of flows, as places.mixing or places.commuting")),
            **dict.fromkeys(("encoding", "decimal"), (self.file or self.flows, "a table to read")),
            "size": (self.grid, "places.grid; a table's sizes are in places.size_column"),
            "grid": (self.size, "places.size, the people in each place"),
            "map_property": (self.map, "places.map"),
            "outside": (self.flows or self.map, "a file of flows, or places.map"),
        }
        for name, (is_met, needed) in needs.items():
            if name in present and not is_met:
                raise InputError(f"places.{name} needs {needed}")
        if self.has_people:
            self._check_mixing()

    def _check_mixing(self) -> None:
        if self.grid and not self.flows and self.mixing is None:
            checks.set_frozen(self, mixing="neighbours")
        if self.mixing is None and self.commuting is None:
            raise InputError(
                'say whom people meet: set places.commuting to a file, or places.mixing to a file, "size" or'
                ' "gravity"'
            )
        if self.mixing == "neighbours" and not self.grid:
            raise InputError(
                'places.mixing = "neighbours" needs places.grid; for real borders, set it to a file of pairs'
            )
        if self.local is None and not self.flows:
            raise InputError(
                f"places.mixing = {self.mixing!r} needs places.local, the share of contacts that are kept at"
                " home, from 0 to 1"
            )

    @property
    def has_people(self) -> bool:
        """If not, it only has a map for the places of a graph."""
        return bool(self.file or self.grid)

    @property
    def flows(self) -> str | None:
        """The key that names a file of them."""
        if self.commuting:
            return "commuting"
        return "mixing" if self.mixing and self.mixing not in RULES else None

    @property
    def files(self) -> dict[str, str]:
        """By key."""
        named = {name: getattr(self, name) for name in FILES if name != "mixing" or self.flows == name}
        return {name: path for name, path in named.items() if path}

    def as_read(self) -> "PlaceSettings":
        """Without what has no effect on the reading of its files."""
        return dataclasses.replace(self, local=0.0, scale_to=None) if self.has_people else self


def place_settings(table: Any) -> PlaceSettings | None:
    if table is not None and not isinstance(table, Mapping):
        raise InputError('places takes keys, as in {"file": table, "mixing": "size", "local": 0.8}')
    values = checks.known_keys("places.", checks.table("places", table or {}), keys.keys_of(PlaceSettings))
    return PlaceSettings(**values) if values else None
