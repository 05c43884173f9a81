"""The page. All state lives in hooks, so each tab has its own."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import solara
import solara.lab
from mesa.visualization import SolaraViz

from abm.population.setup import SimulationSetup
from abm.settings import NETWORKS
from experiments.analysis.outlook import isolated_equilibria, outlook
from experiments.analysis.theories import ode_omits
from experiments.app import session as sessions
from experiments.app import views
from experiments.app.session import LiveModel, Session, SliderSpec
from experiments.framework.context import Context
from experiments.report import groups, words
from experiments.scenario import bundled
from experiments.scenario.reading import load_settings
from experiments.scenario.settings import Settings
from ode._support.checks import InputError
from ode._support.progress import no_progress
from ode.equilibrium.thresholds import thresholds
from ode.model.parameters import all_transitions
from ode.model.structure import is_papers, required_states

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
        groups.amount(model.parameters, state, f"{count:,}")
        for state, count in enumerate(model.counts.values())
    )
    text = f"After {words.span(model.clock, model.setup)}: {counts}."
    return solara.Text(
        text, classes=["status"], style={"display": "block", "padding": "2em", "font-size": "1.2em"}
    )


VIEWS = [*map(_picture, (views.people, views.trajectory, views.phase_plane)), _status]


def survival_words(scenario: Settings) -> str:
    required_states(scenario.parameters, "party", "the chance of lasting")
    with Context(scenario) as context:
        ensemble = context.endings(context.scenario, no_progress)
        setup = context.setup()
    lasts = "is never empty in" if setup.can_refill("party") else "lasts"
    return (
        f"Chance that the party {lasts} {words.span(scenario.run.until, setup)} among {words.people(setup)}:"
        f" {words.chance(ensemble.survival)}, from {words.plural(ensemble.count, 'run')}."
    )


def outlook_words(setup: SimulationSetup) -> tuple[str, str]:
    """A heading, and a sentence on the mean field."""
    parameters = setup.parameters
    when = ", at the starting rates," if len(setup.periods) > 1 else ""
    if is_papers(parameters):
        found = thresholds(parameters)
        numbers = ", ".join(f"{name} = {words.figure(getattr(found, name))}" for name in ("R1", "R2", "R3"))
        region = f"; region {found.region}" if found.region else ""
        return numbers + region, f"In the mean field{when} {outlook(parameters).value}."
    stable = [
        groups.make_up(parameters, point.shares[1:]) for point in isolated_equilibria(setup) if point.stable
    ]
    found_words = (
        f"these stable equilibria: {'; '.join(stable)}" if stable else "no isolated stable equilibrium"
    )
    heading = "; ".join(map(str, all_transitions(parameters)))
    return heading, f"In the mean field{when} a search found {found_words}."


@solara.component
def _Controls(session: Session, scenario: Settings, attempt: Callable[[Callable[[], None]], None]) -> None:
    choices = {name: name for name in bundled.scenario_texts()} | (
        {sessions.opening.name: sessions.opening} if sessions.opening else {}
    )

    def choose(name: str) -> None:
        chosen = choices[name]
        attempt(lambda: session.open(chosen if isinstance(chosen, Settings) else load_settings(chosen)))

    def rewire(network: str) -> None:
        attempt(lambda: session.change({"population.network": network}))

    def turn(slider: SliderSpec, value: float) -> None:
        # A slider reports its value rounded to its step as soon as it is shown. That is not a change.
        if abs(value - slider.value) > 0.501 * slider.step:
            attempt(lambda: session.change({slider.key: float(f"{value:.10g}")}))

    with solara.Card("Settings", classes=["settings"]):
        solara.Select("Scenario", list(choices), session.opened.name, choose, dense=True)
        networks = [*NETWORKS, "file"] if session.opened.population.file else list(NETWORKS)
        solara.Select("Network", networks, scenario.population.source, rewire, dense=True)
        for slider in session.sliders():
            with solara.Row(
                gap="4px",
                classes=[f"slider-{slider.label.replace(' ', '-')}"],
                style={"align-items": "center"},
            ):
                solara.Text(f"{slider.label} = {slider.value:.5g}", style={"min-width": "9em"})
                solara.SliderFloat(
                    "", slider.value, 0, slider.high, slider.step, partial(turn, slider), thumb_label=False
                )


@solara.component
def _Outlook(session: Session, scenario: Settings) -> None:
    ensemble = solara.lab.use_task(
        lambda: (scenario, survival_words(scenario)),
        dependencies=None,
        raise_error=False,
        prefer_threaded=True,
    )
    heading, sentence = outlook_words(session.setup())
    solara.Text(heading, classes=["thresholds"], style={"font-weight": "bold"})
    solara.Text(sentence)
    if omitted := ode_omits(session.setup()):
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
    session = solara.use_memo(lambda: Session(sessions.opening or load_settings(bundled.DEFAULT)), [])
    scenario, set_scenario = solara.use_state(session.scenario, eq=lambda a, b: a is b)
    message, set_message = solara.use_state("")
    model: solara.Reactive[LiveModel] = solara.use_reactive(solara.use_memo(lambda: LiveModel(session), []))

    def attempt(change: Callable[[], None]) -> None:
        try:
            change()
        except InputError as error:
            set_message(f"That change was not made: {error}")
        else:
            set_message("")
            set_scenario(session.scenario)

    def restart() -> None:
        time.sleep(SETTLE_SECONDS)
        if session.scenario is scenario and model.value.source is not scenario:
            fresh = LiveModel(session)
            if session.scenario is fresh.source:
                model.set(fresh)

    restarting = solara.lab.use_task(
        restart, dependencies=[id(scenario)], raise_error=False, prefer_threaded=True
    )
    solara.Title("Groundswell")
    solara.Style(STYLE)
    with solara.Column(style={"padding": "8px 16px"}):
        _Outlook(session, scenario)
        if message or restarting.error:
            solara.Error(message or str(restarting.exception))
        if session.notice:
            solara.Info(session.notice)
        SolaraViz(
            model,
            components=[(view, 0) for view in VIEWS],
            model_params={"session": session},
            name="Groundswell",
        )
    with solara.Sidebar():
        _Controls(session, scenario, attempt)
