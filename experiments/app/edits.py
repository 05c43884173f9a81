"""What a control does to a scenario. Whatever else must give way for it to stay valid does so."""

import functools
import math
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

from abm.networks.generate import class_sizes
from abm.population.build import starting_counts
from abm.population.place_settings import PlaceSettings
from abm.population.places import read_geography
from abm.population.settings import ANY_SOURCE, SOURCES
from abm.population.setup import SimulationSetup
from abm.population.sources import with_defaults
from experiments.report import groups
from experiments.scenario import variation
from experiments.scenario.settings import Settings
from ode.model.changes import Change
from ode.model.moves import Move
from ode.model.parameters import class_shares

MOST_PEOPLE = 2000  # in the run on show
MOST_IN_PLACES = 100_000
FEWEST_PEOPLE = 10
NOTICEABLY = 1.2  # times larger
MOST_CONTACTS = 30
NAMED = "named"  # the placement of people who are given by name or by an attribute
_PORTABLE = ("coupling", "degree", "rewire", "homophily", "fresh_graph")


class Census(NamedTuple):
    """A scenario at its full size, and those who start in each state but the first."""

    size: int
    counts: dict[str, int]


def census(scenario: Settings, shown: SimulationSetup | None = None) -> Census:
    """A generated graph, which may be large, is not made. For any other, `shown` has the counts."""
    if size := scenario.population.size:
        counts = starting_counts(scenario.starts, size, scenario.parameters.states)
        return Census(size, dict(zip(scenario.parameters.states[1:], counts[1:].tolist(), strict=True)))
    shown = shown or scenario.setup()
    return Census(shown.size, dict(zip(shown.states[1:], shown.start[1:].tolist(), strict=True)))


def names_people(scenario: Settings) -> bool:
    return scenario.initial.names_people or scenario.population.state_attribute is not None


def _with_starts(scenario: Settings, way: str, starts: dict[str, Any]) -> Settings:
    values = dict.fromkeys(start.key for start in scenario.starts.values())
    values["population.state_map"] = None
    values |= {variation.start_key(state, way): value for state, value in starts.items()}
    return scenario.replace(values)


def _in_shares(scenario: Settings, now: Census) -> Settings:
    """A share that is already given stays, so that going to a small size and back loses nothing."""
    shares = {}
    for state, count in now.counts.items():
        start = scenario.starts.get(state)
        shares[state] = start.value if start and start.way == "shares" else count / now.size
    if sum(shares.values()) > 1:
        shares = {state: count / now.size for state, count in now.counts.items()}
    return _with_starts(scenario, "shares", shares)


def _strategy_in_shares(scenario: Settings, size: int) -> dict[str, Any]:
    """The keys that count people, as shares of `size`. No move is rounded to nobody."""
    values: dict[str, Any] = {}
    for number, move in enumerate(scenario.strategy.moves, start=1):
        if (people := move.people(size)) and not move.place:
            values[f"move.{number}.share"] = max(people / size, 1 / MOST_PEOPLE)
    lists: dict[str, Sequence[Change | Move]] = {"change": scenario.changes, "move": scenario.strategy.moves}
    for section, actions in lists.items():
        for number, action in enumerate(actions, start=1):
            if action.when and action.when.level and not (action.when.is_share or action.when.place):
                left = " + ".join(scenario.parameters.states[state] for state in action.when.left)
                percent = min(100, 100 * float(action.when.level) / size)
                values[f"{section}.{number}.when"] = f"{left} {action.when.sign} {percent!r}%"
    return values


def _larger_share(factor: float) -> str:
    """Of a group so small that one person on show stands for more than all of it."""
    if factor < NOTICEABLY:
        return ""
    times = f"{factor:,.0f}" if factor >= 10 else f"{factor:.1f}"
    return (
        f" On show, the run and its ODE start from about {times} times the true share, so only the ensemble"
        " tells this party's fate."
    )


def _places_scaled_down(scenario: Settings) -> tuple[Settings, str]:
    assert scenario.population.places is not None
    full = _size_of_places(scenario.population.places)
    if full <= MOST_IN_PLACES:
        return scenario, ""
    values = {"places.scale_to": MOST_IN_PLACES, **_strategy_in_shares(scenario, full)}
    notice = (
        f"The run on show is scaled down from {full:,} people to {MOST_IN_PLACES:,}, founders too, so chance"
        " matters more in it. The ensemble and the download have the full size."
    )
    placed = scenario.initial.places or {}
    totals = sum(map(Counter, placed.values()), Counter[str]())
    factors = {state: math.ceil(full / MOST_IN_PLACES / total) for state, total in totals.items()}
    if max(factors.values(), default=1) > 1:  # else they would round to nobody
        values["initial.places"] = {
            place: {state: count * factors.get(state, 1) for state, count in counts.items()}
            for place, counts in placed.items()
        }
        notice += _larger_share(max(full / MOST_IN_PLACES / total for total in totals.values()))
    return scenario.replace(values), notice


@functools.lru_cache(maxsize=4)
def _size_of_places(settings: PlaceSettings) -> int:
    return settings.scale_to or int(read_geography(settings).sizes.sum())


def scaled_down(scenario: Settings) -> tuple[Settings, str]:
    """A scenario small enough to draw, with a notice if that differs. No group is rounded to nobody."""
    if scenario.population.source == "places":
        return _places_scaled_down(scenario)
    if (scenario.population.size or 0) <= MOST_PEOPLE or scenario.population.nodes:
        return scenario, ""
    full = census(scenario)
    counts: dict[str, int] = {}
    for state, count in reversed(full.counts.items()):
        scaled = max(round(count * MOST_PEOPLE / full.size), min(count, 1))
        counts[state] = min(scaled, MOST_PEOPLE - sum(counts.values()))
    values = {"population.size": MOST_PEOPLE, "outcomes": {}, **_strategy_in_shares(scenario, full.size)}
    shown = _with_starts(scenario, "counts", counts).replace(values)
    start = groups.head_count(scenario.parameters, [counts[state] for state in full.counts])
    full_start = groups.head_count(scenario.parameters, list(full.counts.values()))
    notice = (
        f"The run on show is scaled down from {full.size:,} people to {MOST_PEOPLE:,}, with {start} in place"
        f" of {full_start}, so chance matters more in it. The ensemble and the download have the full size."
    )
    gains = [counts[state] / count * full.size / MOST_PEOPLE for state, count in full.counts.items() if count]
    notice += _larger_share(max(gains, default=1))
    if scenario.strategy.moves or scenario.strategy.triggers:
        notice += " Moves and conditions are scaled alike."
    return shown, notice


def degrees(scenario: Settings) -> range:
    """The whole degrees that the scenario's network can have, at its full size and as shown."""
    population = with_defaults(scenario.population)
    full_size = population.size or 0
    size = min(full_size, MOST_PEOPLE)
    most = min(max(MOST_CONTACTS, int(population.degree or 0)), size - 1)
    if population.source == "lattice":
        return range(4, 9, 2)
    if population.source == "watts-strogatz":
        return range(2, min(most, size // 2) + 1, 2)
    if population.source == "regular" and full_size % 2:
        return range(2, most + 1, 2)
    if population.source == "blocks":
        sizes = class_sizes(size, class_shares(scenario.parameters))
        homophily = population.homophily or 0
        chance_per_contact = (1 - homophily) / max(1, size - 1) + homophily / max(
            1, sizes[sizes > 0].min() - 1
        )
        most = min(most, int(1 / chance_per_contact))
    return range(2 if population.source == "barabasi-albert" else 1, most + 1)


def _makes_a_grid(size: int) -> bool:
    """One that is not much longer than it is wide."""
    side = math.isqrt(size)
    rows = next(count for count in range(side, 0, -1) if size % count == 0)
    return rows >= max(3, side / 2)


def _grid_size(wanted: int, before: int) -> int:
    """The nearest to `wanted`. If it can, it lies that way from `before`, so that a slider does not stick."""
    reach = math.isqrt(wanted) + FEWEST_PEOPLE
    near = range(max(FEWEST_PEOPLE, wanted - reach), wanted + reach)
    ranked = sorted(near, key=lambda size: ((size - before) * (wanted - before) <= 0, abs(size - wanted)))
    return next(filter(_makes_a_grid, ranked))


def _fitted(scenario: Settings, size_before: int | None = None) -> Settings:
    """The nearest size and degree that the network can have."""
    population = with_defaults(scenario.population)
    size = population.size or 0
    if population.source == "lattice" and not _makes_a_grid(size):
        scenario = scenario.replace({"population.size": _grid_size(size, size_before or size)})
    if population.degree is None:
        return scenario
    possible = degrees(scenario) or range(1)
    needs_whole = population.source in ("regular", "lattice", "watts-strogatz")
    if not needs_whole and possible[0] <= population.degree <= possible[-1]:
        return scenario
    wanted = population.degree
    return scenario.replace({"population.degree": min(possible, key=lambda degree: abs(degree - wanted))})


def _with_network(scenario: Settings, opened: Settings, network: str, shown: SimulationSetup) -> Settings:
    now = census(scenario, shown)
    tables = _in_shares(scenario, now).tables
    before = tables["population"]
    population: dict[str, Any] = {"network": network}
    if network == opened.population.source:
        dropped = ("state_attribute", "state_map", *ANY_SOURCE)
        population = {key: value for key, value in opened.tables["population"].items() if key not in dropped}
    elif scenario.population.source != "lattice":  # whose few contacts were not the user's choice
        population |= {key: before[key] for key in _PORTABLE if key in before and key in SOURCES[network]}
    population |= {key: before[key] for key in ANY_SOURCE if key in before}
    if "size" in SOURCES[network]:
        size = min(now.size, MOST_PEOPLE) if network == "complete" else now.size
        population["size"] = max(size, FEWEST_PEOPLE)
    model = dict(tables["model"])
    if scenario.population.class_attribute:  # the shares of the data outlast the data
        model.pop("p", None)
        model["shares"] = shown.parameters.shares
    initial = dict(tables["initial"])
    if network == "well-mixed":
        initial.pop("placement", None)
    sections = {"model": model, "population": population, "initial": initial}
    return _fitted(Settings(tables | sections, name=scenario.name))


def _with_count(scenario: Settings, now: Census, state: str, count: int) -> Settings:
    """Only the first state gives up people. Those who are named for other states stay."""
    others = sum(now.counts.values()) - now.counts[state]
    named = {name for name, start in scenario.starts.items() if start.way == "ids"}
    counts = {name: number for name, number in now.counts.items() if name not in named}
    counts[state] = min(count, now.size - others)
    if scenario.population.state_attribute is not None:
        return _with_starts(scenario, "counts", counts)
    return variation.with_counts(scenario, counts)


def edited(scenario: Settings, opened: Settings, shown: SimulationSetup, key: str, value: Any) -> Settings:
    """`scenario` after the control of `key` is set. It began as `opened`, and `shown` is its run's setup."""
    if key.startswith(("model.", "transition.")):
        changed = scenario.replace({key: value})
        return _fitted(changed) if key == "model.p" else changed
    if key == "population.network":
        return _with_network(scenario, opened, value, shown)
    now = census(scenario, shown)
    if key == "population.size":
        return _fitted(_in_shares(scenario, now).replace({key: value}), now.size)
    if key == "population.degree":
        return _fitted(scenario.replace({key: value}))
    if key == "population.influence_sd":
        family = (opened.population.influence or "gamma") if value else None
        return scenario.replace({"population.influence": family, key: value or None})
    if key == "initial.placement" and value == NAMED:
        return scenario
    if key == "initial.placement" and names_people(scenario):
        return _with_starts(scenario, "counts", now.counts).replace({key: value})
    for state in now.counts:
        if key == variation.start_key(state, "counts"):
            return _with_count(scenario, now, state, value)
    return scenario.replace({key: value})
