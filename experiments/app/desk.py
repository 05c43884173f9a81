"""One browser tab's settings and model, apart from any widget."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from abm.model import VoterModel
from abm.settings import SOURCES
from abm.world import World
from experiments import options
from experiments.report import plots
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


class Desk:
    """`scenario` is always valid: a change that would break it raises, and leaves it as it was."""

    def __init__(self, scenario: Scenario) -> None:
        self.notice = ""
        self._worlds, self._places = Worlds(), (None, np.empty((0, 2)))
        self.open(scenario)

    def open(self, scenario: Scenario) -> None:
        self.notice = ""
        if (size := scenario._population.size or 0) > MOST_PEOPLE:
            self.notice = (
                f"This scenario's {size:,} people are scaled down to {MOST_PEOPLE:,}, with the same shares."
            )
            scenario = options.resized(scenario, "size", MOST_PEOPLE)
        self.opened = self.scenario = scenario

    def change(self, values: Mapping[str, Any]) -> None:
        """Set keys as `Scenario.replace` does. A new network keeps the number of people."""
        values = dict(values)
        if (network := values.get("population.network")) == "file":
            values = {f"population.{key}": value for key, value in self.opened._table["population"].items()}
        elif network and "size" in SOURCES[network]:
            values["population.size"] = min(MOST_PEOPLE, self.world().size)
        changed = self.scenario.replace(values)
        self._worlds.of(changed)
        self.scenario = changed

    def world(self) -> World:
        return self._worlds.of(self.scenario)

    def dials(self) -> list[Dial]:
        """Ranges come from the scenario as opened, so that they stay put while a slider moves."""
        dials, now, world = [], options.model_numbers(self.scenario), self.world()
        for key, value in options.model_numbers(self.opened).items():
            step = 10.0 ** (math.floor(math.log10(value or 1)) - 2)
            high = 1 if key in ("model.p", "model.sigma") and value <= 1 else float(f"{3 * value or 1:.2g}")
            dials.append(Dial(key, key.removeprefix("model.").replace(".", " "), now[key], high, step))
        population = self.scenario._population
        if population.size:
            dials.append(Dial("population.size", "people", population.size, MOST_PEOPLE, 10))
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
        world, run = desk._worlds.of(self.source), self.source._run
        super().__init__(world.parameters, world, dt=run.until / (run.samples - 1), engine="mesa")
        self.places, self.field = desk.places(world), mean_field_of(world, run.times)
        self.plane: Any = None  # the phase plane, drawn once

    def step(self) -> None:
        super().step()
        if self.clock > (end := self.field.time.iloc[-1]) * (1 + 1e-9):  # a run may go on past run.until
            self.field = mean_field_of(self._world, np.linspace(0, 2 * end, 201))
