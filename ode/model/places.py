"""Places: how many live in each, whom they meet, and the rates that hold there.

`C[k, l]` is the share of the contacts of a resident of k who live in l. It is `local * I + (1 - local) * A`.
"""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ode._support import checks
from ode._support.checks import FrozenDict, InputError
from ode.model.parameters import Parameters
from ode.model.place_names import PlaceNames
from ode.model.ties import Ties

MAX_PLACES = 100_000
MAX_FLOWS = 25_000_000
UNKNOWN = -1


class Place(NamedTuple):
    """As a condition or a move names one. The rest is filled in once the places have been read."""

    name: str
    number: int = UNKNOWN
    size: int = 0


def named_place(key: str, name: Any) -> Place:
    """A code may be written as a number."""
    is_code = isinstance(name, int | np.integer) and not isinstance(name, bool)
    return Place(str(name) if is_code else checks.text(key, name))


class Mixing(NamedTuple):
    """`A = visits @ crowds`: people go to venues, such as workplaces, and meet whoever is there.

    The product is never formed. For commuters it has many times the entries, and by size it is full.
    """

    visits: sparse.csr_array  # by place and venue; each row sums to 1
    crowds: sparse.csr_array  # by venue and the place where its people live; likewise

    def met(self, values: np.ndarray) -> np.ndarray:
        """`A @ values`."""
        return self.visits @ (self.crowds @ values)

    def meeting(self, values: np.ndarray) -> np.ndarray:
        """`A.T @ values`."""
        return self.crowds.T @ (self.visits.T @ values)


@dataclass(frozen=True, eq=False)
class Places:
    names: PlaceNames
    sizes: np.ndarray
    mixing: Mixing
    local: float | str = 0.0  # written as a rate is
    columns: Mapping[str, np.ndarray] = field(default_factory=dict)  # those that rates name
    shares: np.ndarray | None = None  # by place and class, if they are not the model's
    coordinates: np.ndarray | None = None  # by place, longitude and latitude
    grid: tuple[int, int] | None = None  # rows and columns

    def __len__(self) -> int:
        return len(self.sizes)

    def first_alone(self) -> "Places":
        """The first place, as if there were no other."""
        whole = sparse.eye_array(1, format="csr")
        columns = {name: column[:1] for name, column in self.columns.items()}
        shares = None if self.shares is None else self.shares[:1]
        return Places(
            PlaceNames([self.names[0]]), self.sizes[:1], Mixing(whole, whole), self.local, columns, shares
        )

    def find(self, key: str, place: Place) -> Place:
        number = self.names.number(key, place.name)
        return Place(self.names[number], number, int(self.sizes[number]))


@dataclass(frozen=True, kw_only=True)
class LocalParameters(Parameters):
    """Rates among places, kinds of people or layers. Its own hold where no change about one place does."""

    in_places: Mapping[str, Parameters] = FrozenDict()  # by the name that such a change gives
    places: Places | None = None
    ties: Ties | None = None


def localised(parameters: Parameters, **values: Any) -> LocalParameters:
    return LocalParameters(**vars(parameters) | values)


def plain_parameters(parameters: Parameters) -> Parameters:
    """Without any places, as users are given them."""
    if not isinstance(parameters, LocalParameters):
        return parameters
    return Parameters(**{one.name: getattr(parameters, one.name) for one in dataclasses.fields(Parameters)})


def with_people_of(fixed: Parameters, parameters: Parameters) -> Parameters:
    """With what the data have given `fixed`: the class shares, the rule of renewal, any places and ties."""
    classes = {"p": fixed.p, "shares": fixed.shares, "renewal": fixed.renewal}
    if isinstance(fixed, LocalParameters) and (fixed.places is not None or fixed.ties):
        return localised(parameters, **classes, places=fixed.places, ties=fixed.ties)
    return dataclasses.replace(parameters, **classes)  # type: ignore[arg-type]


def without_places(key: str) -> InputError:
    return InputError(
        f"{key} is about places, and there are none; remove it, or give [places], or"
        " population.place_attribute on a graph"
    )
