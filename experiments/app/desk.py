"""One browser tab's settings and model, apart from any widget."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from abm.model import VoterModel
from abm.settings import SOURCES
from abm.world import World
from experiments import options
from experiments.report import plots, words
from experiments.scenario import Scenario, Worlds
from experiments.theories import mean_field_of

MOST_PEOPLE = 2000
opening: Scenario | None = None  # the scenario with which a new tab starts


class Dial(NamedTuple):
    key: str
    label: str
    value: float
    high: float
    step: float


def _founders(scenario: Scenario) -> World:
    """The scenario's starting counts, in a world without its graph, which may be large."""
    return scenario.replace({"population.network": "well-mixed", "initial.placement": None})._world()


def _scaled_down(scenario: Scenario) -> tuple[Scenario, str]:
    """A scenario small enough to draw, with a notice if that differs. No group is rounded to nobody."""
    size = scenario._population.size or 0
    if size <= MOST_PEOPLE:
        return scenario, ""
    full = _founders(scenario)
    counts: dict[str, int] = {}
    for group, count in (("members", full.members), ("voters", full.voters)):
        scaled = max(round(count * MOST_PEOPLE / size), min(count, 1))
        counts[group] = min(scaled, MOST_PEOPLE - sum(counts.values()))
    shown = options.resized(scenario, "size", MOST_PEOPLE)
    notice = (
        f"The run on show is scaled down from {size:,} people to {MOST_PEOPLE:,}, with"
        f" {words.plural(counts['members'], 'member')} in place of {full.members:,}, so chance matters more"
        " in it. The ensemble and the download have the full size."
    )
    return shown.replace({f"initial.{group}": count for group, count in counts.items()}), notice


class Desk:
    """`scenario` is always valid: a change that would break it raises, and leaves it as it was."""

    def __init__(self, scenario: Scenario) -> None:
        self._worlds, self._places = Worlds(), (None, np.empty((0, 2)))
        self.open(scenario)

    def open(self, scenario: Scenario) -> None:
        self._adopt(scenario)
        self.opened = scenario

    def _adopt(self, scenario: Scenario) -> None:
        shown, notice = _scaled_down(scenario)
        self._worlds.of(shown)
        self.scenario, self.shown, self.notice = scenario, shown, notice

    def change(self, values: Mapping[str, Any]) -> None:
        """Set keys as `Scenario.replace` does. A new network keeps the number of people."""
        values = dict(values)
        if (network := values.get("population.network")) == "file":
            values = {f"population.{key}": value for key, value in self.opened._table["population"].items()}
        elif network and "size" in SOURCES[network]:
            values["population.size"] = self.scenario._population.size or self.world().size
        self._adopt(self.scenario.replace(values))

    def world(self) -> World:
        """That of the run on show."""
        return self._worlds.of(self.shown)

    def dials(self) -> list[Dial]:
        """Ranges come from the scenario as opened, so that they stay put while a slider moves."""
        dials, now, world = [], options.model_numbers(self.scenario), self.world()
        for key, value in options.model_numbers(self.opened).items():
            step = 10.0 ** (math.floor(math.log10(value or 1)) - 2)
            high = 1 if key in ("model.p", "model.sigma") and value <= 1 else float(f"{3 * value or 1:.2g}")
            dials.append(Dial(key, key.removeprefix("model.").replace(".", " "), now[key], high, step))
        population = self.scenario._population
        if population.size:
            most = max(MOST_PEOPLE, self.opened._population.size or 0)
            dials.append(Dial("population.size", "people", population.size, most, 10))
            world = _founders(self.scenario)
        if "degree" in SOURCES[population.source]:
            degree = self.scenario._resolved()["population"]["degree"]
            dials.append(Dial("population.degree", "contacts", degree, max(30, degree), 1))
        most = max(50, world.size // 2, world.voters, world.members)
        return dials + [
            Dial(f"initial.{name}", name, getattr(world, name), most, 1) for name in ("voters", "members")
        ]

    def places(self, world: World) -> np.ndarray:
        """Where to draw each person: by a layout of the graph, or without one in a sunflower's spiral."""
        if world.network is None or world.size > MOST_PEOPLE:
            turn = np.arange(world.size) * math.pi * (3 - math.sqrt(5))
            return np.sqrt(np.arange(world.size) + 0.5)[:, None] * np.column_stack(
                [np.cos(turn), np.sin(turn)]
            )
        if self._places[0] is not world.network:
            self._places = world.network, plots.layout(world.network)  # type: ignore[assignment]
        return self._places[1]


class LiveModel(VoterModel):
    """A fresh run of the desk's scenario. SolaraViz resets by calling the class again with the same desk."""

    def __init__(self, desk: Desk) -> None:
        self.source = desk.scenario
        world, run = desk.world(), self.source._run
        super().__init__(world.parameters, world, dt=run.until / (run.samples - 1), engine="mesa")
        self.places, self.field = desk.places(world), mean_field_of(world, run.times)
        self.plane: Any = None  # the phase plane, drawn once

    def step(self) -> None:
        super().step()
        if self.clock > (end := self.field.time.iloc[-1]) * (1 + 1e-9):  # a run may go on past run.until
            self.field = mean_field_of(self._world, np.linspace(0, 2 * end, 201))
