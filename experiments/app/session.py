"""One browser tab's settings and run. Each public method answers one request of the page."""

import dataclasses
import functools
import threading
from typing import Any

import numpy as np

from abm.population.features import (
    DRAWN_ATTRIBUTES,
    LAYERS,
    LISTED_ATTRIBUTES,
    PAIRS,
    PLACE_ATTRIBUTE,
    PLACES,
    REPLAY,
    REWIRING,
    TABLE,
    WAITS,
    Feature,
    Support,
)
from abm.population.setup import SimulationSetup
from experiments.app import edits, theory
from experiments.app.controls import controls_of
from experiments.app.ensembles import EnsembleJob
from experiments.app.live import LiveRun
from experiments.app.scene import diagram, scene
from experiments.report import groups
from experiments.scenario import bundled
from experiments.scenario.reading import load_settings
from experiments.scenario.settings import Settings, SetupCache
from ode._support import checks
from ode._support.checks import InputError
from ode.model.parameters import has_pairs, has_waits
from ode.model.structure import states_of

Reply = dict[str, Any]  # the parts of the page that have changed
APP = Support("the app", reasons={PLACES: "it has no map, where the report of `run` has one"})
MOST_TICKS = 5  # in one request


def _unshown(scenario: Settings) -> Feature | None:
    """The first of its features that the app lacks. No setup is made, since that may be large."""
    population = scenario.population
    given = {
        PLACES: population.source == "places",
        PLACE_ATTRIBUTE: population.has_places,
        LAYERS: population.layers,
        REPLAY: population.replay is not None,
        REWIRING: scenario.rewiring,
        TABLE: population.is_listed,
        LISTED_ATTRIBUTES: population.attribute_columns,
        DRAWN_ATTRIBUTES: population.attributes,
        WAITS: has_waits(scenario.parameters),
        PAIRS: has_pairs(scenario.parameters),
    }
    return next((feature for feature, is_given in given.items() if is_given), None)


@functools.cache
def _menu() -> list[str]:
    return [name for name in bundled.scenario_texts() if not _unshown(load_settings(name))]


def _nobody(shown: Settings, setup: SimulationSetup) -> str:
    given = [setup.states.index(state) for state, start in shown.starts.items() if start.value]
    if empty := [state for state in given if not setup.start[state]]:
        people = groups.people_in(setup.parameters, empty)
        return f"At this size the starting share of {people} rounds to nobody."
    return ""


def _party(setup: SimulationSetup) -> str:
    """Members need no telling."""
    party = [setup.states[state] for state in states_of(setup.parameters, "party")]
    return f"The party is {checks.listing(party, 'and')}." if party not in ([], ["M"]) else ""


class Session:
    """`scenario` is always valid: a change that would break it raises, and leaves everything as it was.

    Attributes:
        opening: the scenario with which the app was started.
        opened: the one last chosen from the menu.
        scenario: that one as the controls have changed it, at its full size.
        setup: that of the run on show, which may be scaled down.
    """

    def __init__(self, opening: Settings) -> None:
        self.opening = opening
        self._lock = threading.Lock()
        self._setups = SetupCache()
        self._rng = np.random.default_rng(opening.run.seed)
        self._ensemble: EnsembleJob | None = None
        self._adopt(opening, opening, restart=True)

    def _adopt(self, scenario: Settings, opened: Settings, *, restart: bool, note: str = "") -> None:
        if feature := _unshown(scenario):
            raise APP.refusal_of(feature)
        shown, scaled = edits.scaled_down(scenario)
        setup = self._setups.of(shown)
        controls = controls_of(scenario, opened, setup)
        if restart:
            self.run = self._new_run(shown, setup)
        else:
            self.run.set_rates(shown)
        self.opened = opened
        self.scenario = scenario
        self.setup = setup
        self.controls = {control.key: control for control in controls}
        notes = (scenario.description, _party(setup), scaled, _nobody(shown, setup), note)
        self.notes = [text for text in notes if text]
        self._shown = shown
        self.stop_ensemble()

    def _new_run(self, shown: Settings, setup: SimulationSetup) -> LiveRun:
        return LiveRun(shown, setup.redrawn(self._rng) if setup.fresh_graph else setup, self._rng)

    def _settings_view(self) -> Reply:
        controls = [dataclasses.asdict(control) for control in self.controls.values()]
        settings = {
            "scenario": self.opened.name,
            "controls": controls,
            "diagram": diagram(self.scenario.parameters),
            "notes": self.notes,
        }
        return {"settings": settings}

    def _run_view(self) -> Reply:
        return {"field": self.run.field_view(), "frame": self.run.frame(self.run.tick)}

    def _new_run_view(self) -> Reply:
        picture = scene(self.run.state.setup, self.scenario.population.source, self.run.dt)
        return {"scene": picture} | self._run_view()

    def _names(self) -> list[str]:
        return list(dict.fromkeys([*_menu(), self.opening.name]))

    def first_view(self) -> Reply:
        return {"scenarios": self._names()} | self._settings_view() | self._new_run_view()

    def choose(self, name: Any) -> Reply:
        """Only a name on the menu is loaded, and never a path."""
        if name not in self._names():
            raise InputError(f"there is no scenario {checks.shown(name)} on the menu")
        chosen = self.opening if name == self.opening.name else load_settings(name)
        with self._lock:
            self._adopt(chosen, chosen, restart=True)
            return self._settings_view() | self._new_run_view()

    def change(self, key: Any, value: Any) -> Reply:
        """Set one control. A rate acts on the run from now on, and anything else restarts it."""
        with self._lock:
            control = self.controls[checks.choice("the control", key, self.controls)]
            wanted = control.checked(value)
            changed = edits.edited(self.scenario, self.opened, self.setup, control.key, wanted)
            try:
                self._adopt(changed, self.opened, restart=control.restarts)
            except InputError:
                if not control.restarts or changed.initial.placement != "cluster":
                    raise
                note = "Too few people are connected to hold the founders, who are placed at random."
                scattered = changed.replace({"initial.placement": None})
                self._adopt(scattered, self.opened, restart=True, note=note)
            if not control.options and (taken := self.controls[control.key].value) != wanted:
                self.notes.append(f"{control.label}: {wanted:,.10g} does not fit, so it is {taken:,.10g}.")
            return self._settings_view() | (self._new_run_view() if control.restarts else self._run_view())

    def restart(self) -> Reply:
        with self._lock:
            self.run = self._new_run(self._shown, self.setup)
            return self._new_run_view()

    def step(self, ticks: Any) -> Reply:
        """It stops at the end of the time axis, which the next step doubles."""
        ticks = checks.whole("ticks", ticks, low=1, high=MOST_TICKS)
        with self._lock:
            run = self.run
            reply = {}
            if run.at_end:
                run.lengthen()
                reply["field"] = run.field_view()
            since = run.tick + 1
            for _ in range(ticks):
                run.step()
                if run.at_end:
                    break
            return reply | {"frame": run.frame(since)}

    def convert(self, person: Any) -> Reply:
        with self._lock:
            self.run.convert(checks.whole("person", person, high=self.setup.size - 1))
            return self._run_view()

    def theory(self) -> Reply:
        with self._lock:
            now = self.setup, self.run.model.parameters, self.run.origin
        return theory.theory(*now)

    def basins(self) -> Reply:
        with self._lock:
            now = self.setup, self.run.model.parameters, self.run.origin
        return {"basins": theory.basins(*now)}

    def start_ensemble(self) -> Reply:
        with self._lock:
            self.stop_ensemble()
            self._ensemble = EnsembleJob(self.scenario)
        return self.ensemble()

    def ensemble(self) -> Reply:
        job = self._ensemble
        if job is None:
            raise InputError("no ensemble has been started with these settings")
        return job.news()

    def stop_ensemble(self) -> Reply:
        job = self._ensemble
        self._ensemble = None
        if job is not None:
            job.stop()
        return {}

    def download(self) -> Reply:
        return {"text": self.scenario.to_toml()}
