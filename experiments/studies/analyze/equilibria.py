"""Equilibria that a search has found, in words."""

import math
from typing import Any

from experiments.framework.findings import Summary
from experiments.report import groups, words
from ode.equilibrium.points import Invasion, RestingPoint
from ode.equilibrium.search import CONTINUUM
from ode.equilibrium.stability import Stability
from ode.meanfield.basins import NUDGE
from ode.model.parameters import Parameters

GROWN = 100  # times their first share, at which a few have been seen to grow
_STABILITIES = {
    Stability.STABLE: "Stable",
    Stability.SLOWLY_STABLE: "Stable (neutral to first order, so nearby paths return only slowly)",
    Stability.SLOWLY_UNSTABLE: "Unstable (neutral to first order, so nearby paths leave only slowly)",
    Stability.UNSTABLE: "Unstable",
    Stability.UNDECIDED: "Neutral to first order, which leaves its stability undecided",
}


def searched_finding(summary: Summary) -> str:
    if summary["continuum"]:
        return f"In the mean field, {CONTINUUM}."
    count = len(summary["equilibria"])
    verdicts = [Stability(row["stability"]).word for row in summary["equilibria"]]
    stable = verdicts.count("stable")
    neutral = verdicts.count("neutral")
    if count == 0:
        listed = "no equilibrium"
    elif count == 1:
        listed = f"one equilibrium, which is {'neutral to first order' if neutral else verdicts[0]}"
    elif neutral:
        listed = f"{count} equilibria, of which {_are(neutral)} neutral to first order"
        listed += f" and {_are(stable)} stable" if stable else " and none is shown to be stable"
    else:
        listed = f"{count} equilibria, of which {_are(stable)} stable"
    return f"A search of the mean field found {listed}. The list may be incomplete."


def _are(count: int) -> str:
    return f"{count or 'none'} {'are' if count > 1 else 'is'}"


def equilibrium_words(
    parameters: Parameters, point: RestingPoint, row: dict[str, Any], invasion: Invasion | None
) -> str:
    said = f"{_STABILITIES[Stability(row['stability'])]}: {groups.make_up(parameters, point.shares[1:])}."
    if invasion:
        said += f" The party is absent, and its invasion number is {invasion_words(invasion)}."
    for state, number in row["rivals"].items():
        said += f" The invasion number of {state}, which is absent, is {words.figure(number)}."
    return said


def invasion_words(invasion: Invasion) -> str:
    number = invasion.number
    if invasion.neutral:
        said = (
            f"{words.figure(number)}, so whether a few of its people grow there is undecided to first order"
        )
        if invasion.seen_to_grow:
            said += f"; followed from {words.share(NUDGE)}, they do grow, past {words.share(GROWN * NUDGE)}"
        return said
    if math.isclose(number, 1, rel_tol=1e-9):
        return "1"
    digits = next(digits for digits in range(3, 12) if words.figure(number, digits) != "1")
    verb = "grow" if number > 1 else "do not grow"
    return f"{words.figure(number, digits)}, so a few of its people {verb} there"
