"""One browser tab's settings and model, apart from any widget."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from abm.model import VoterModel
from abm.population.setup import SimulationSetup
from abm.settings import SOURCES
from experiments.analysis.theories import mean_field_of
from experiments.report import drawing, groups
from experiments.scenario import variation
from experiments.scenario.settings import Settings, SetupCache

MOST_PEOPLE = 2000
opening: Settings | None = None  # the scenario with which a new tab starts


class SliderSpec(NamedTuple):
    key: str
    label: str
    value: float
    high: float
    step: float


def _founders(scenario: Settings) -> SimulationSetup:
    """The scenario's starting counts, in a setup without its graph, which may be large."""
    return scenario.replace({"population.network": "well-mixed", "initial.placement": None}).setup()


def _scaled_down(scenario: Settings) -> tuple[Settings, str]:
    """A scenario small enough to draw, with a notice if that differs. No group is rounded to nobody."""
    size = scenario.population.size or 0
    if size <= MOST_PEOPLE:
        return scenario, ""
    full = _founders(scenario)
    counts: dict[str, int] = {}
    for state, count in zip(full.states[:0:-1], full.start[:0:-1].tolist(), strict=True):
        scaled = max(round(count * MOST_PEOPLE / size), min(count, 1))
        counts[state] = min(scaled, MOST_PEOPLE - sum(counts.values()))
    shown = variation.with_counts(variation.resized(scenario, "size", MOST_PEOPLE), counts)
    start = groups.head_count(full.parameters, [counts[state] for state in full.states[1:]])
    notice = (
        f"The run on show is scaled down from {size:,} people to {MOST_PEOPLE:,}, with {start} in place of"
        f" {groups.head_count(full.parameters, full.start[1:].tolist())}, so chance matters more in it."
        " The ensemble and the download have the full size."
    )
    return shown, notice


class Session:
    """`scenario` is always valid: a change that would break it raises, and leaves it as it was."""

    def __init__(self, scenario: Settings) -> None:
        self._setups = SetupCache()
        self._places: tuple[object, np.ndarray] = (None, np.empty((0, 2)))  # a graph, and its layout
        self.open(scenario)

    def open(self, scenario: Settings) -> None:
        self._adopt(scenario)
        self.opened = scenario

    def _adopt(self, scenario: Settings) -> None:
        shown, notice = _scaled_down(scenario)
        self._setups.of(shown)
        self.scenario = scenario
        self.shown = shown
        self.notice = notice

    def change(self, values: Mapping[str, Any]) -> None:
        """Set keys as `Settings.replace` does. A new network keeps the number of people."""
        values = dict(values)
        if (network := values.get("population.network")) == "file":
            values = {f"population.{key}": value for key, value in self.opened.tables["population"].items()}
        elif network and "size" in SOURCES[network]:
            values["population.size"] = self.scenario.population.size or self.setup().size
        self._adopt(self.scenario.replace(values))

    def setup(self) -> SimulationSetup:
        """That of the run on show."""
        return self._setups.of(self.shown)

    def sliders(self) -> list[SliderSpec]:
        """Ranges come from the scenario as opened, so that they stay put while a slider moves."""
        sliders = []
        now = variation.model_numbers(self.scenario)
        setup = self.setup()
        for key, value in variation.model_numbers(self.opened).items():
            step = 10.0 ** (math.floor(math.log10(value or 1)) - 2)
            high = 1 if key in ("model.p", "model.sigma") and value <= 1 else float(f"{3 * value or 1:.2g}")
            label = key.removeprefix("model.").removeprefix("rates.").replace(".", " ")
            sliders.append(SliderSpec(key, label, now[key], high, step))
        population = self.scenario.population
        if population.size:
            most = max(MOST_PEOPLE, self.opened.population.size or 0)
            sliders.append(SliderSpec("population.size", "people", population.size, most, 10))
            setup = _founders(self.scenario)
        if "degree" in SOURCES[population.source]:
            degree = self.scenario.resolved()["population"]["degree"]
            sliders.append(SliderSpec("population.degree", "contacts", degree, max(30, degree), 1))
        most = max(50, setup.size // 2, int(setup.start[1:].max()))
        for state, count in zip(setup.states[1:], setup.start[1:].tolist(), strict=True):
            key = variation.start_key(state, "counts")
            sliders.append(SliderSpec(key, key.rpartition(".")[2], count, most, 1))
        return sliders

    def places(self, setup: SimulationSetup) -> np.ndarray:
        """Where to draw each person: by a layout of the graph, or without one in a sunflower's spiral."""
        if setup.network is None or setup.size > MOST_PEOPLE:
            turn = np.arange(setup.size) * math.pi * (3 - math.sqrt(5))
            return np.sqrt(np.arange(setup.size) + 0.5)[:, None] * np.column_stack(
                [np.cos(turn), np.sin(turn)]
            )
        if self._places[0] is not setup.network:
            self._places = setup.network, drawing.layout(setup.network)
        return self._places[1]


class LiveModel(VoterModel):
    """A fresh run of the session's scenario. SolaraViz resets by calling the class again with it."""

    def __init__(self, session: Session) -> None:
        self.source = session.scenario
        self.setup = session.setup()
        run = self.source.run
        super().__init__(self.setup.parameters, self.setup, dt=run.until / (run.samples - 1), engine="mesa")
        self.places = session.places(self.setup)
        self.field = mean_field_of(self.setup, run.times)
        self.plane: Any = None  # the phase plane, drawn once

    def step(self) -> None:
        super().step()
        if self.clock > (end := self.field.time.iloc[-1]) * (1 + 1e-9):  # a run may go on past run.until
            self.field = mean_field_of(self.setup, np.linspace(0, 2 * end, 201))
