"""The page. All state lives in hooks, so each tab has its own."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import solara
import solara.lab
from mesa.visualization import SolaraViz

from abm.settings import NETWORKS
from experiments import bundled
from experiments.app import desk as desks
from experiments.app import views
from experiments.app.desk import Desk, Dial, LiveModel
from experiments.report import style, words
from experiments.scenario import Scenario
from experiments.studies.analyze import resting_points
from experiments.study import Study
from experiments.theories import ode_omits
from ode.checks import InputError
from ode.steady import thresholds

# Put Mesa's controls first, and hide what this page has no use for: its one tab, its empty card
# and its count of steps, which one version of Mesa calls the time.
STYLE = """
.view { height: 100%; object-fit: contain; }
.v-tabs, .v-navigation-drawer .v-card:not(.settings):nth-child(n+2) { display: none; }
.v-navigation-drawer :has(> .settings) { display: flex; flex-direction: column; }
.settings { order: 1; }
.v-navigation-drawer .v-card__title { padding: 6px 16px; }
"""
SETTLE_SECONDS = 0.25  # a dragged slider restarts the model only once it rests


def _picture(draw: Callable[[LiveModel], bytes]) -> Callable[[LiveModel], Any]:
    return lambda model: solara.Image(draw(model), width="100%", classes=["view", f"view-{draw.__name__}"])


def _status(model: LiveModel) -> Any:
    counts = ", ".join(
        f"{count:,} {style.NAMES[state.lower()].lower()}" for state, count in model.counts.items()
    )
    text = f"After {words.span(model.clock, model._world)}: {counts}."
    return solara.Text(
        text, classes=["status"], style={"display": "block", "padding": "2em", "font-size": "1.2em"}
    )


VIEWS = [*map(_picture, (views.people, views.trajectory, views.phase_plane)), _status]


def _survival(scenario: Scenario) -> tuple[Scenario, str]:
    with Study("app", scenario, {}) as study:
        study.begin()
        spread = study.endings(study.scenario, study.stage("Simulating"), ())
        world = study.world()
    return (
        scenario,
        (
            f"Chance that the party lasts {words.span(scenario._run.until, world)} among"
            f" {words.people(world)}: {words.chance(spread.survival)}, from"
            f" {words.plural(spread.count, 'run')}."
        ),
    )


@solara.component
def _Settings(desk: Desk, scenario: Scenario, attempt: Callable[[Callable[[], None]], None]) -> None:
    choices = {name: name for name in bundled.scenario_texts()} | (
        {desks.opening.name: desks.opening} if desks.opening else {}
    )

    def choose(name: str) -> None:
        chosen = choices[name]
        attempt(lambda: desk.open(chosen if isinstance(chosen, Scenario) else Scenario.load(chosen)))

    def rewire(network: str) -> None:
        attempt(lambda: desk.change({"population.network": network}))

    def turn(dial: Dial, value: float) -> None:
        # A slider reports its value rounded to its step as soon as it is shown. That is not a change.
        if abs(value - dial.value) > 0.501 * dial.step:
            attempt(lambda: desk.change({dial.key: float(f"{value:.10g}")}))

    with solara.Card("Settings", classes=["settings"]):
        solara.Select("Scenario", list(choices), desk.opened.name, choose, dense=True)
        networks = [*NETWORKS, *["file"] * bool(desk.opened._population.file)]
        solara.Select("Network", networks, scenario._population.source, rewire, dense=True)
        for dial in desk.dials():
            with solara.Row(
                gap="4px", classes=[f"dial-{dial.label.replace(' ', '-')}"], style={"align-items": "center"}
            ):
                solara.Text(f"{dial.label} = {dial.value:.5g}", style={"min-width": "9em"})
                solara.SliderFloat(
                    "", dial.value, 0, dial.high, dial.step, partial(turn, dial), thumb_label=False
                )


@solara.component
def _Outlook(desk: Desk, scenario: Scenario) -> None:
    ensemble = solara.lab.use_task(
        lambda: _survival(scenario), dependencies=None, raise_error=False, prefer_threaded=True
    )
    parameters = desk.world().parameters
    found = thresholds(parameters)
    numbers = ", ".join(f"{name} = {words.figure(getattr(found, name))}" for name in ("R1", "R2", "R3"))
    solara.Text(
        numbers + (f"; region {found.region}" if found.region else ""),
        classes=["thresholds"],
        style={"font-weight": "bold"},
    )
    solara.Text(
        f"In the mean field{', at the starting rates,' * bool(scenario._changes)}"
        f" {resting_points(parameters)[1]}."
    )
    if omitted := ode_omits(desk.world()):
        solara.Text(f"The mean field leaves out {omitted}.")
    with solara.Row(style={"align-items": "center", "flex-wrap": "wrap", "gap": "12px"}):
        solara.Button(
            "Run an ensemble", on_click=lambda: ensemble(), color="primary", disabled=ensemble.pending
        )
        solara.FileDownload(scenario.to_toml(), "scenario.toml", "Download scenario")
        if ensemble.pending:
            solara.Text("Simulating. The first use compiles for a moment.")
        elif ensemble.error:
            solara.Error(str(ensemble.exception))
        elif ensemble.value and ensemble.value[0] is scenario:
            solara.Text(ensemble.value[1], classes=["survival"])


@solara.component
def Page() -> None:
    desk = solara.use_memo(lambda: Desk(desks.opening or Scenario.load()), [])
    scenario, set_scenario = solara.use_state(desk.scenario, eq=lambda a, b: a is b)
    message, set_message = solara.use_state("")
    model: solara.Reactive[LiveModel] = solara.use_reactive(solara.use_memo(lambda: LiveModel(desk), []))

    def attempt(change: Callable[[], None]) -> None:
        try:
            change()
        except InputError as error:
            set_message(f"That change was not made: {error}")
        else:
            set_message("")
            set_scenario(desk.scenario)

    def restart() -> None:
        time.sleep(SETTLE_SECONDS)
        if desk.scenario is scenario and model.value.source is not scenario:
            fresh = LiveModel(desk)
            if desk.scenario is fresh.source:
                model.set(fresh)

    restarting = solara.lab.use_task(
        restart, dependencies=[id(scenario)], raise_error=False, prefer_threaded=True
    )
    solara.Title("Groundswell")
    solara.Style(STYLE)
    with solara.Column(style={"padding": "8px 16px"}):
        _Outlook(desk, scenario)
        if message or restarting.error:
            solara.Error(message or str(restarting.exception))
        if desk.notice:
            solara.Info(desk.notice)
        SolaraViz(
            model, components=[(view, 0) for view in VIEWS], model_params={"desk": desk}, name="Groundswell"
        )
    with solara.Sidebar():
        _Settings(desk, scenario, attempt)
