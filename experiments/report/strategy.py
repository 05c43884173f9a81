"""Conditions, moves, changes and outcomes in words."""

from collections.abc import Mapping
from typing import Any

from abm.population.setup import SimulationSetup
from experiments.analysis.statistics import Estimate
from experiments.analysis.summary import EnsembleSummary
from experiments.report import groups, meanings, words
from ode._support import checks
from ode.model.changes import Change
from ode.model.moves import Move
from ode.model.outcomes import PARTY, Outcome
from ode.model.parameters import Parameters


def outcome_words(parameters: Parameters, outcome: Outcome) -> str:
    """As the subject of a sentence."""
    if outcome.condition:
        return f"the chance of {outcome.name} (that {groups.condition_words(parameters, outcome.condition)})"
    if outcome.seat:
        where = groups.condition_words(parameters, outcome.seat)
        return f"the mean final number of places where {where} ({outcome.name})"
    people = f"the mean final number of {groups.total_of(parameters, outcome.states)}"
    return people if outcome.name == PARTY else f"{people} ({outcome.name})"


def outcome_title(parameters: Parameters, outcome: Outcome) -> str:
    """For an axis, without the unit."""
    if outcome.condition:
        return f"Chance of {outcome.name}"
    return "The party" if outcome.name == PARTY else words.capitalised(outcome.name)


def outcome_unit(outcome: Outcome) -> str:
    """Of one that counts."""
    return "places" if outcome.seat else "people"


def estimate_words(outcome: Outcome, estimate: Estimate) -> str:
    if outcome.condition:
        return words.chance(estimate)
    return words.with_interval(estimate, shares=False)


def _duration(parameters: Parameters, time: float) -> str:
    return f"{time:,.6g} {parameters.time_unit}" + ("" if time == 1 else "s")


def _timing(parameters: Parameters, action: Change | Move) -> str:
    if action.when:
        start = f"once {groups.condition_words(parameters, action.when)}"
    else:
        start = f"after {_duration(parameters, action.at)}" if action.at else "at the start"
    if action.every is None:
        return start
    period = parameters.time_unit if action.every == 1 else _duration(parameters, action.every)
    return f"{start} and every {period} from then on"


def move_words(parameters: Parameters, move: Move) -> str:
    """As in "after 2 years, up to 50 susceptibles are picked at random to join the members"."""
    source, target = (groups.people_in(parameters, [state]) for state in (move.source, move.target))
    where = f" in {move.place.name}" if move.place else ""
    if move.share is None:
        amount = f"up to {move.number:,} of the {source}{where}"
    else:
        amount = f"up to {words.share(move.share)} of the population{where}, all {source},"
    way = "as the best connected" if move.of_hubs else "at random"
    return f"{_timing(parameters, move)}, {amount} are picked {way} to join the {target}"


def _rate_words(parameters: Parameters, name: str) -> str:
    key = f"model.rates.{name}" if name in (parameters.rates or ()) else f"model.{name}"
    return meanings.key_words(key, parameters)


def _by_class(value: Any) -> str:
    if not isinstance(value, Mapping):
        return value if isinstance(value, str) else f"{value:.6g}"
    return checks.listing([f"{_by_class(number)} in class {name}" for name, number in value.items()], "and")


def change_words(parameters: Parameters, change: Change) -> str:
    """As in "after 2 years, persuasion β is multiplied by 1.5"."""
    values: Mapping[str, Any] = {name: x for name, x in change.rates.items() if name != "rates"}
    effects = [
        f"{_rate_words(parameters, name)} {verb} {_by_class(value)}"
        for verb, table in (
            ("becomes", {**values, **change.rates.get("rates", {})}),
            ("is multiplied by", change.factors),
        )
        for name, value in table.items()
    ]
    where = f" in {change.place}" if change.place else ""
    length = f" for {_duration(parameters, change.lasts)}" if change.lasts else ""
    return f"{_timing(parameters, change)}, {checks.listing(effects, 'and')}{where}{length}"


def action_words(parameters: Parameters, action: Change | Move) -> str:
    return move_words(parameters, action) if isinstance(action, Move) else change_words(parameters, action)


def median_words(median: Estimate, setup: SimulationSetup) -> str:
    unit = setup.parameters.time_unit + ("" if words.figure(median.value) == "1" else "s")
    return words.with_interval(median, shares=False, unit=f" {unit}")


def unseen_triggers(ensemble: EnsembleSummary) -> list[str]:
    """No interval on a mean allows for something that was never set off."""
    setup = ensemble.setup
    return [
        f"In none of the {words.plural(ensemble.count, 'run')} did it happen that"
        f" {groups.condition_words(setup.parameters, condition)}. Its chance is"
        f" {words.chance(ensemble.passages.chance(condition))}, and the intervals of the means leave out what"
        " it would set off."
        for condition in ensemble.unseen_triggers()
    ]
