"""Numbers and settings as a sentence says them."""

import math
from collections.abc import Callable

from abm.population.setup import SimulationSetup
from experiments.analysis.statistics import Estimate, proportion

TINY = 1e-4
NOBODY = 1e-3  # people
# A group under either is said in people, and not as a percentage.
SMALL_SHARE = 0.01
FEW_PEOPLE = 100


def figure(value: float | None, digits: int = 3) -> str:
    if value is None or math.isnan(value):
        return "undefined"
    if math.isinf(value):
        return "infinite" if value > 0 else "minus infinity"
    return f"{value:,.0f}" if 10**digits <= abs(value) + 0.5 < 1e9 else f"{value:.{digits}g}"


def share(value: float, digits: int = 3) -> str:
    """As a percentage, which is never rounded to 0% or 100% unless it is that."""
    if math.isnan(value):
        return "undefined"
    digits = next((more for more in range(digits, 9) if float(f"{100 * value:.{more}g}") < 100), digits)
    return f"{100 * value:.{digits}g}%"


def percent(value: float, digits: int = 3) -> str:
    """As `share`, but a tiny chance is a plain number."""
    return figure(value, digits) if 0 < value < TINY else share(value, digits)


def _with_interval(estimate: Estimate, say: Callable[..., str], unit: str = "") -> str:
    if math.isnan(estimate.low):
        return f"{say(estimate.value)}{unit} (too few runs for an interval)"
    digits = next((more for more in range(3, 7) if say(estimate.low, more) != say(estimate.high, more)), 3)
    value, low, high = (say(number, digits) for number in estimate)
    return f"{value}{unit} (95% interval {low} to {high})"


def with_interval(estimate: Estimate, *, shares: bool = True, unit: str = "") -> str:
    """All three numbers are in one unit, with digits enough to tell the ends apart."""
    tiny = 0 < estimate.value < TINY and not estimate.high > 10 * TINY
    return _with_interval(estimate, share if shares and not tiny else figure, unit)


def mean_share(estimate: Estimate, size: int, *, in_people: bool = False, unit: str = "") -> str:
    """Of `size` people, as a percentage; or, if asked or if they are few, as a number with this `unit`."""
    if in_people or is_few(estimate.value, size):
        return _with_interval(Estimate(*(size * part for part in estimate)), figure, unit)
    return _with_interval(estimate, share)


def beside(value: float, estimate: Estimate, size: int, *, in_people: bool = False) -> str:
    """A share, in the unit of the `mean_share` beside which it stands."""
    if in_people or is_few(estimate.value, size) or 0 < size * value < NOBODY:
        return head_count(size * value)
    return share(value)


def head_count(people: float) -> str:
    return "almost nobody" if 0 < people < NOBODY else figure(people)


def is_few(part: float, size: int) -> bool:
    """Whether this share of `size` is better said as a number of people."""
    return part < SMALL_SHARE or part * size < FEW_PEOPLE


def take_off(runs: int) -> str:
    """For a model that may hide one."""
    return (
        f"A rare run may take off far beyond all {runs:,} of these. Its chance is"
        f" {chance(proportion(0, runs))}, and the intervals of the means leave it out."
    )


def chance(estimate: Estimate) -> str:
    """A simulated chance. If it never happened, only its upper bound is known."""
    return f"below {percent(estimate.high)} (95% bound)" if estimate.value == 0 else with_interval(estimate)


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def span(time: float, setup: SimulationSetup) -> str:
    return f"{figure(time, 4)} {setup.parameters.time_unit}" + ("" if time == 1 else "s")


def people(setup: SimulationSetup) -> str:
    if setup.places and setup.mixes_by_place:
        return f"{setup.size:,} people in {plural(len(setup.places), 'place')}"
    if setup.network is None:
        return f"{setup.size:,} well-mixed people"
    if setup.ties and setup.ties.is_layered:
        return f"{setup.size:,} people in {plural(len(setup.layers), 'layer')}"
    if replay := setup.layers[0].replay:
        return f"{setup.size:,} people with {plural(len(replay), 'spell')} of contact"
    if setup.fresh_graph:
        return f"{setup.size:,} people on a new graph for each run"
    edges = plural(setup.network.edges, "arc" if setup.network.directed else "edge")
    return f"{setup.size:,} people with {edges}"


def capitalised(sentence: str) -> str:
    """Unlike `str.capitalize`, it leaves the names in it as they are."""
    return sentence[:1].upper() + sentence[1:]
