"""The controls that a scenario has, each with its words, its range and its value."""

import math
from dataclasses import dataclass
from typing import Any

from abm.population.settings import SOURCES
from abm.population.setup import SimulationSetup
from abm.population.sources import with_defaults
from experiments.app import edits
from experiments.report import groups
from experiments.report.meanings import MODEL_KEYS
from experiments.report.words import capitalised
from experiments.scenario import variation
from experiments.scenario.settings import Settings
from ode._support import checks
from ode._support.checks import InputError
from ode.model import expression
from ode.model.parameters import Parameters
from ode.model.structure import founder_state
from ode.model.transition import Transition

_RATE_WORDS = {
    "beta": "Voters win susceptibles over",
    "phi": "Susceptibles win voters back",
    "epsilon": "Voters lapse by themselves",
    "alpha": "How much more persuasive members are",
    "gamma": "Members recruit voters",
    "p": "Share in class H",
    "beta_minus_phi": "Voters win others over, net",
    "alpha_beta": "Members win susceptibles over",
    "mu": "People leave, and newcomers arrive",
}
_NETWORK_WORDS = {
    "well-mixed": "None: well-mixed",
    "complete": "Everyone linked",
    "regular": "Equal contacts",
    "erdos-renyi": "Random ties",
    "barabasi-albert": "A few big hubs",
    "watts-strogatz": "Small world",
    "lattice": "Grid",
    "blocks": "Ties within classes",
    "karate-club": "Karate club",
    "les-miserables": "Les Misérables",
    "florentine-families": "Florentine families",
    "file": "The scenario's file",
}
_PLACEMENT_WORDS = {"random": "At random", "hubs": "On the hubs", "cluster": "In one cluster"}


@dataclass(frozen=True, kw_only=True)
class Control:
    """A menu if it has `options`, and else a slider. One that `restarts` cannot act on a running model."""

    key: str
    label: str
    value: Any
    symbol: str = ""
    help: str = ""
    restarts: bool = True
    options: dict[str, str] | None = None  # the words for each value
    low: float = 0
    high: float = 1
    step: float = 1
    whole: bool = False

    def checked(self, value: Any) -> Any:
        if self.options is not None:
            return checks.choice(self.label, value, self.options)
        number = checks.number(self.label, value, low=self.low, high=self.high)
        return round(number) if self.whole else number


def _transition_words(parameters: Parameters, transition: Transition) -> str:
    nouns = groups.plurals(parameters)
    if all(state in nouns for state in (transition.source, transition.target, *(transition.by or ()))):
        words = f"{capitalised(nouns[transition.source])} become {nouns[transition.target]}"
        causes = [nouns[state] for state in transition.by or ()]
    else:
        words = f"{transition.source} becomes {transition.target}"
        causes = list(transition.by or ())
    return f"{words} on meeting {checks.listing(causes, 'or')}" if causes else words


def _rate_words(parameters: Parameters, key: str) -> tuple[str, str]:
    """The symbol and the label of a key of `variation.model_numbers`."""
    section, _, name = key.partition(".")
    if section == "transition":
        return "", _transition_words(parameters, parameters.transitions[int(name.partition(".")[0]) - 1])
    declared = name.startswith("rates.")
    name, _, affinity = name.removeprefix("rates.").partition(".")
    in_class = f", in class {affinity}" if affinity else ""
    if label := (parameters.labels or {}).get(name):
        return f"{name}:" if declared else MODEL_KEYS[name].symbol, capitalised(label) + in_class
    if not declared:
        return MODEL_KEYS[name].symbol, _RATE_WORDS.get(name, MODEL_KEYS[name].meaning) + in_class
    uses = []
    for transition in parameters.transitions:
        if name in expression.names_in(transition.rate):
            uses.append(_transition_words(parameters, transition))
    return f"{name}:", ("; ".join(uses) or MODEL_KEYS["sigma"].meaning) + in_class


def _least(key: str, numbers: dict[str, float], first: float, step: float) -> float:
    """Where beta is given as its excess over phi it cannot be negative, nor 0 if it divides alpha_beta."""
    spare = step if "model.alpha_beta" in numbers else 0
    excess = numbers.get("model.beta_minus_phi")
    if key == "model.beta":
        return spare
    if key == "model.beta_minus_phi":
        return max(min(0, 3 * first), spare - numbers.get("model.phi", 0))
    if key == "model.phi" and excess is not None and excess <= 0:
        return spare - excess
    return 0


def _allows(scenario: Settings, key: str, value: float) -> bool:
    try:
        return bool(scenario.replace({key: value}).rate_sets)
    except InputError:
        return False


def _valid_range(opened: Settings, key: str, first: float, step: float, high: float) -> tuple[float, float]:
    """A named rate may be a divisor, or a share that a formula takes from 1."""
    tops = [high, 1.0] if first <= 1 < high else [high]
    return (
        0 if _allows(opened, key, 0) else min(step, first),
        next((top for top in tops if _allows(opened, key, top)), high),
    )


def _rates(scenario: Settings, opened: Settings) -> list[Control]:
    """Ranges come from the scenario as opened, so that they stay put while a slider moves."""
    first_values = variation.model_numbers(opened)
    controls = []
    numbers = variation.model_numbers(scenario)
    for key, value in numbers.items():
        first = first_values.get(key, value)
        step = float(f"1e{math.floor(math.log10(abs(first) or 1)) - 2}")
        is_share = key in ("model.p", "model.sigma") and first <= 1
        symbol, label = _rate_words(scenario.parameters, key)
        low = _least(key, numbers, first, step)
        high = 1 if is_share else float(f"{3 * abs(first) or 1:.2g}")
        if key.startswith("model.rates."):
            low, high = _valid_range(opened, key, first, step, high)
        controls.append(
            Control(
                key=key,
                label=label,
                symbol=symbol,
                help=key,
                value=value,
                restarts=key == "model.p",
                low=min(value, low),
                high=high,
                step=step,
            )
        )
    return controls


def _population(scenario: Settings, opened: Settings) -> list[Control]:
    population = with_defaults(scenario.population)
    if population.has_places or population.is_listed or population.replay is not None:
        return []  # the data say who there is
    networks = dict(_NETWORK_WORDS)
    if scenario.rewiring:
        del networks["well-mixed"], networks["complete"]
    if len(scenario.parameters.classes) == 1:
        del networks["blocks"]
    if opened.population.file is None:
        del networks["file"]
    controls = [Control(key="population.network", label="Network", value=population.source, options=networks)]
    if population.layers:
        controls = []
    if population.size:
        most = edits.MOST_PEOPLE
        if population.source != "complete":
            most = max(most, opened.population.size or 0)
        controls.append(
            Control(
                key="population.size",
                label="People",
                help="The starting shares stay as they are.",
                value=population.size,
                low=min(edits.FEWEST_PEOPLE, population.size),
                high=max(most, population.size),
                whole=True,
            )
        )
    if "degree" in SOURCES[population.source] and (possible := edits.degrees(scenario)):
        controls.append(
            Control(
                key="population.degree",
                label="Contacts a person",
                help="The mean degree.",
                value=population.degree,
                low=possible[0],
                high=possible[-1],
                step=possible.step,
            )
        )
    return controls


def _start(scenario: Settings, shown: SimulationSetup) -> list[Control]:
    if scenario.population.has_places:
        return []
    now = edits.census(scenario, shown)
    controls = []
    for index, (state, count) in enumerate(now.counts.items(), start=1):
        controls.append(
            Control(
                key=variation.start_key(state, "counts"),
                label=f"Starting {groups.people_in(shown.parameters, [index])}",
                value=count,
                high=now.size,
                whole=True,
            )
        )
    placement = shown.placement
    options = _PLACEMENT_WORDS if shown.network else {"random": "Needs a network"}
    if edits.names_people(scenario):
        placement = edits.NAMED
        options = {edits.NAMED: "As named"} | options
    controls.append(Control(key="initial.placement", label="Placement", value=placement, options=options))
    return controls


def _charisma(scenario: Settings, opened: Settings, shown: SimulationSetup) -> list[Control]:
    if shown.mixes_by_place:
        return []
    controls = []
    state = founder_state(scenario.parameters)
    if state is not None:
        founders = groups.people_in(scenario.parameters, [state])
        controls.append(
            Control(
                key="initial.founder_influence",
                label="Founders' charisma",
                help=f"How many ordinary contacts each of the starting {founders} weighs as.",
                value=shown.founder_influence,
                high=max(10, opened.initial.founder_influence or 0),
                step=0.1,
            )
        )
    controls.append(
        Control(
            key="population.influence_sd",
            label="Spread of charisma",
            help="The standard deviation of people's influence, whose mean is 1. At 0 all are alike.",
            value=shown.distribution[1] if shown.distribution else 0,
            high=max(3, opened.population.influence_sd or 0),
            step=0.1,
        )
    )
    return controls


def controls_of(scenario: Settings, opened: Settings, shown: SimulationSetup) -> list[Control]:
    """`scenario` began as `opened`, and `shown` is the setup of its run on show."""
    return [
        *_rates(scenario, opened),
        *_population(scenario, opened),
        *_start(scenario, shown),
        *_charisma(scenario, opened, shown),
    ]
