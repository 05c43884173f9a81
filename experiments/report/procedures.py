"""What is known of a finished study, and what it says of its own procedure."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from experiments.report import words
from experiments.report.references import AGRESTI, CLOPPER
from experiments.scenario.settings import Settings

CHANCES = (
    f"A simulated chance has a 95% Agresti-Coull interval ({AGRESTI}), or an exact one ({CLOPPER}) where"
    " either outcome came up fewer than five times."
)
MEANS = (
    "A mean has a 95% Student interval. Unless the runs keep close together and far from extinction, it"
    " is widened on each side to allow for one further run beyond those seen."
)
EXACT = "by solving the master equation numerically, without sampling error"


class GraphKind(NamedTuple):
    size: int
    directed: bool
    weighted: bool


class PlaceKind(NamedTuple):
    places: int
    size: int
    local: float | str


@dataclass(frozen=True, kw_only=True)
class Account:
    """All that is known of a finished study."""

    options: Any
    scenario: Settings  # with its seed
    summary: Mapping[str, Any]
    tables: Mapping[str, pd.DataFrame]
    simulated: bool
    several: bool  # whether it had further scenarios
    graph_kinds: set[GraphKind]
    place_kinds: set[PlaceKind]

    @property
    def has_changes(self) -> bool:
        return any(change.when or change.at < self.scenario.run.until for change in self.scenario.changes)

    @property
    def keeps_shares(self) -> bool:
        """Whether it took the scenario's starting shares to other sizes."""
        return bool(getattr(self.options, "sizes", None))

    @property
    def varied(self) -> list[str]:
        """The scenario keys that took other values than the scenario's."""
        keys = [axis.key for axis in getattr(self.options, "vary", None) or ()]
        if self.keeps_shares:
            keys.append("population.size")
        if getattr(self.options, "degrees", None):
            keys.append("population.degree")
        return keys

    @property
    def span(self) -> str:
        if "run.until" in self.varied:
            return "the varied length of time"
        until = self.scenario.run.until
        return f"{until:,.10g} {self.scenario.parameters.time_unit}" + ("" if until == 1 else "s")

    @property
    def runs(self) -> str:
        if "run.replicates" in self.varied:
            return f"a varied number of independent runs of {self.span}"
        count = self.scenario.run.replicates
        return f"{words.plural(count, 'independent run' if count > 1 else 'run')} of {self.span}"

    @property
    def intervals(self) -> list[str]:
        """Those of an ensemble's summary. One run gives a mean no interval."""
        parameters = self.scenario.parameters
        has_party = bool(parameters.party) or "M" in parameters.states
        chances = [CHANCES] if has_party else []
        return [*chances, MEANS] if self.scenario.run.replicates > 1 else chances


@dataclass(frozen=True)
class Procedure:
    """What a study adds to the methods paragraph and the parameters' table, and how it differs from most."""

    sentences: Sequence[str] = ()  # what it did
    shows_model: bool = True  # whether its result depends on the model
    has_people: bool = True  # or on the scenario's people
    size: int | None = None  # their number, if that is not the scenario's
    is_random: bool = False  # whether it draws random numbers, even where it does not simulate
    differing: Collection[str] = ()  # the keys in which its further scenarios differ from the first
    chooses_founders: bool = False
    # For the table of parameters:
    written: Callable[[str, Any], str] | None = None  # its own value for a key, given the scenario's
    more_keys: Sequence[str] = ()
    time_unit: str | None = None  # if not the scenario's
    note: str | None = None  # in place of the usual one
