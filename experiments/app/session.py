"""One browser tab's settings and run. Each public method answers one request of the page."""

import dataclasses
import hashlib
import threading
import time
import weakref
from typing import Any

import numpy as np

from abm.networks.network import Network
from abm.population.setup import SimulationSetup
from experiments.app import edits, theory
from experiments.app.controls import Control, controls_of
from experiments.app.ensembles import EnsembleJob
from experiments.app.live import LiveRun
from experiments.app.scene import diagram, scene
from experiments.report import groups
from experiments.scenario import bundled
from experiments.scenario.reading import load_settings
from experiments.scenario.settings import Settings, SetupCache
from ode._support import checks
from ode._support.checks import InputError
from ode.model.structure import states_of

Reply = dict[str, Any]  # the parts of the page that have changed
MOST_TICKS = 5  # in one request
STEP_SECONDS = 1.0  # after which a request is answered as far as it has got
AGENT_BYTES = 1200
ARC_BYTES = 40
LIVE_ARC_BYTES = 150  # of a tie that may change
_networks: weakref.WeakValueDictionary[object, Network] = weakref.WeakValueDictionary()


def _nobody(shown: Settings, setup: SimulationSetup) -> str:
    given = [setup.states.index(state) for state, start in shown.starts.items() if start.value]
    given += [setup.states.index(state) for state in shown.initial.columns or () if state in setup.states]
    if empty := [state for state in given if not setup.start[state]]:
        people = groups.people_in(setup.parameters, empty)
        return f"At this size the starting share of {people} rounds to nobody."
    return ""


def _party(setup: SimulationSetup) -> str:
    """Members need no telling."""
    party = [setup.states[state] for state in states_of(setup.parameters, "party")]
    return f"The party is {checks.listing(party, 'and')}." if party not in ([], ["M"]) else ""


def _did_not_fit(control: Control, wanted: float) -> str:
    return f"{control.label}: {wanted:,.10g} does not fit, so it is {control.value:,.10g}."


def _adjusted(before: dict[str, Control], after: dict[str, Control], moved: str) -> list[str]:
    """What has given way to the control that was moved."""
    said = []
    for key in ("population.size", "population.degree"):
        if key != moved and key in before and key in after and before[key].value != after[key].value:
            said.append(_did_not_fit(after[key], before[key].value))
    return said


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
        self._setups = SetupCache(_networks)
        self.is_closed = False
        self._rng = np.random.default_rng(opening.run.seed)
        self._ensemble: EnsembleJob | None = None
        self._adopt(opening, opening, restart=True)

    def _adopt(self, scenario: Settings, opened: Settings, *, restart: bool, note: str = "") -> None:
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
        self._adjustments: list[str] = []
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
            "adjustments": self._adjustments,
        }
        return {"settings": settings}

    def _run_view(self) -> Reply:
        return {"field": self.run.field_view(), "frame": self.run.frame(self.run.tick)}

    def _new_run_view(self) -> Reply:
        picture = scene(self.run.state.setup, self.scenario.population, self.run.dt)
        return {"scene": picture} | self._run_view()

    def _names(self) -> list[str]:
        return list(dict.fromkeys([*bundled.scenario_texts(), self.opening.name]))

    def first_view(self) -> Reply:
        """`opening` tells the page whether the settings that it has kept are for this server's scenario."""
        opening = hashlib.sha256(self.opening.to_toml().encode()).hexdigest()[:16]
        return {"scenarios": self._names(), "opening": opening} | self._settings_view() | self._new_run_view()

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
            before = self.controls
            changed = edits.edited(self.scenario, self.opened, self.setup, control.key, wanted)
            try:
                self._adopt(changed, self.opened, restart=control.restarts)
            except InputError:
                if not control.restarts or changed.initial.placement != "cluster":
                    raise
                note = "Too few people are connected to hold the founders, who are placed at random."
                scattered = changed.replace({"initial.placement": None})
                self._adopt(scattered, self.opened, restart=True, note=note)
            if not control.options and self.controls[control.key].value != wanted:
                self._adjustments.append(_did_not_fit(self.controls[control.key], wanted))
            self._adjustments += _adjusted(before, self.controls, control.key)
            self.notes += self._adjustments
            return self._settings_view() | (self._new_run_view() if control.restarts else self._run_view())

    def restart(self) -> Reply:
        with self._lock:
            self.run = self._new_run(self._shown, self.setup)
            return self._new_run_view()

    def step(self, ticks: Any) -> Reply:
        """It stops at the end of the time axis, which the next step doubles, or when its time is up."""
        ticks = checks.whole("ticks", ticks, low=1, high=MOST_TICKS)
        with self._lock:
            run = self.run
            reply = {}
            if run.at_end:
                run.lengthen()
                reply["field"] = run.field_view()
            since = run.tick + 1
            deadline = time.monotonic() + STEP_SECONDS
            for _ in range(ticks):
                if not run.step(deadline - time.monotonic()) or run.at_end:
                    break
            return reply | {"frame": run.frame(since)}

    def convert(self, person: Any) -> Reply:
        with self._lock:
            self.run.convert(checks.whole("person", person, high=self.setup.size - 1))
            return self._run_view()

    def found(self, place: Any) -> Reply:
        with self._lock:
            if not self.setup.mixes_by_place or self.setup.places is None:
                raise InputError("this scenario has no places")
            self.run.recruit(checks.whole("place", place, high=len(self.setup.places) - 1))
            return self._run_view()

    def canvass(self) -> Reply:
        with self._lock:
            self.run.recruit(None)
            return self._run_view()

    def close(self) -> Reply:
        self.is_closed = True
        return {}

    def bytes_by_part(self) -> dict[int, int]:
        """Roughly, under the identity of what holds them."""
        setup = self.run.state.setup
        arcs = setup.network.in_adjacency.nnz if setup.network else 0
        own = AGENT_BYTES * setup.size + LIVE_ARC_BYTES * arcs * bool(setup.ties)
        return {id(self): own, id(setup.network): ARC_BYTES * arcs}

    def theory(self) -> Reply:
        with self._lock:
            now = self.setup, self.run.rates, self.run.origin
        return theory.theory(*now)

    def basins(self) -> Reply:
        with self._lock:
            now = self.setup, self.run.rates, self.run.origin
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
