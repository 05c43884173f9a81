"""How many founders does it take?"""

from typing import Any, Unpack

import numpy as np
import pandas as pd
from scipy.optimize import isotonic_regression

from abm.world import World
from experiments.lifetimes import why_not_exact
from experiments.report import words
from experiments.report.survival import core_figure
from experiments.result import Result
from experiments.scenario import Scenario
from experiments.statistics import Estimate
from experiments.study import How, Study
from experiments.theories import LABELS, ode_omits, theories
from ode import checks
from ode.balance import NotIsolatedError
from ode.basins import separatrix
from ode.checks import InputError
from ode.extinction import survival_by_core

PLACEMENTS = ("random", "hubs", "cluster")
_WHERE = {"random": "placed at random", "hubs": "on hubs", "cluster": "in a cluster"}


def _search(study: Study, placement: str, most: int, wanted: float) -> dict[int, Estimate]:
    """Double the core until it is enough, bisect, and then fill in the curve around the answer."""
    tried: dict[int, Estimate] = {}

    def enough(members: int) -> bool:
        if members not in tried:
            variant = study.scenario.replace({"initial.members": members, "initial.placement": placement})
            report = study.stage(f"Trying cores {_WHERE[placement]}", min(len(tried), 23), 1, 24)
            tried[members] = study.endings(variant, report, (PLACEMENTS.index(placement), members)).survival
        return tried[members].value >= wanted

    low, high = 0, 1
    while not enough(high) and high < most:
        low, high = high, min(2 * high, most)
    while enough(high) and high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if enough(middle) else (middle, high)
    for factor in (0.2, 0.4, 0.6, 0.7, 0.8, 0.9, 1.1, 1.2, 1.35, 1.5, 2):
        enough(int(np.clip(round(factor * max(high, 4)), 1, most)))
    return dict(sorted(tried.items()))


def _answer(rows: pd.DataFrame, wanted: float, exact: bool) -> dict[str, Any]:
    """The fewest members, between the fewest not ruled out and the fewest shown to be enough."""
    smooth = rows.survival if exact else isotonic_regression(rows.survival).x
    reaching = rows.members[smooth >= wanted]
    members = int(reaching.min()) if len(reaching) else None
    ruled_out = rows.members[(rows.high < wanted) & (rows.members < (members or np.inf))]
    shown = rows.members[(rows.low >= wanted) & (rows.members >= (members or 0))]
    return {"members": members, "low": max(ruled_out, default=0) + 1, "high": min(shown, default=None)}


def _answer_words(answer: dict[str, Any], rows: pd.DataFrame, wanted: float, exact: bool) -> str:
    if answer["members"] is None:
        best = rows.loc[rows.survival.idxmax()]
        chance = (
            words.percent(best.survival)
            if exact
            else words.with_interval(Estimate(best.survival, best.low, best.high))
        )
        verdict = (
            "no core is enough" if exact or rows.high.max() < wanted else "no core was shown to be enough"
        )
        which = "the best" if exact else "the best tried"
        return f"{verdict}: {which}, {words.plural(int(best.members), 'member')}, gives {chance}"
    needed = words.plural(answer["members"], "founding member")
    if exact:
        return f"it takes {needed}"
    if answer["low"] == answer["high"]:
        return f"it takes {needed} (the 95% intervals rule out any other number)"
    if answer["high"] is None:
        return (
            f"it takes about {needed} (at least {answer['low']:,}; more run.replicates are needed to be sure"
            " of any core)"
        )
    return f"it takes about {needed} (from {answer['low']:,} to {answer['high']:,}, by 95% intervals)"


def _threshold(world: World, founder_influence: float) -> float | None:
    share = separatrix(world.parameters, np.array([world.voters / world.size]), 1e-8, founder_influence)[0]
    return None if np.isnan(share) else float(share)


def _threshold_words(theory: str, share: float | None, world: World) -> str:
    if not share:
        return f"In the {theory} {'no' if share is None else 'any'} core survives in the long run."
    return (
        f"In the {theory} the threshold is sharp, at {words.percent(share)} of the people, or"
        f" {words.figure(share * world.size)} members."
    )


def _thresholds(world: World) -> tuple[float | None, float | None, list[str]]:
    """The ODE's threshold, that of the theory that applies if there is one, and both in words."""
    if len(world.periods) > 1:
        return None, None, ["The ODE's threshold is left out: it is for rates that stay the same."]
    try:
        plain = _threshold(world, 1.0)
    except NotIsolatedError as error:
        return None, None, [f"The ODE has no threshold: {error}."]
    if not (omitted := ode_omits(world)):
        return plain, plain, [_threshold_words("ODE", plain, world)]
    lines = [_threshold_words(f"ODE, which leaves out {omitted},", plain, world)]
    if world.network is not None:
        return plain, None, lines
    fitting = _threshold(world, world.founder_influence)
    return plain, fitting, [_threshold_words(LABELS["founders"], fitting, world), *lines]


def _pair_words(study: Study, members: int) -> list[str]:
    """What the theory that follows the graph makes of this core."""
    world = study.world(study.scenario.replace({"initial.members": members}))
    theory = theories(world, np.array([0, study.scenario._run.until]), ("pair",))
    if "pair" not in theory.paths:
        return theory.left_out
    pair, field = (words.percent(theory.paths[name].m.iloc[-1]) for name in ("pair", "mean_field"))
    return [
        f"From {words.plural(members, 'founding member')} the pair approximation, which follows the graph,"
        f" has {pair} members at the end, and the ODE {field}."
    ]


def core(scenario: Scenario, *, survival: float | None = None, **how: Unpack[How]) -> Result:
    """The fewest founding members for a chance `survival` (0.95 by default) of lasting to `run.until`.

    It is exact where the master equation applies. On a graph it compares random, hub and clustered founders.
    """
    with Study("core", scenario, how) as study:
        [survival] = study.options(survival=survival)
        wanted = checks.number("--survival", 0.95 if survival is None else survival, high=1, strict=True)
        if scenario._population.state_attribute or scenario._initial.member_ids:
            raise InputError(
                "`core` chooses the members, so it cannot honour initial.member_ids or"
                " population.state_attribute"
            )
        study.begin(survival=wanted)
        world, until = study.world(study.scenario.replace({"initial.members": 1})), scenario._run.until
        reason, details, frames = why_not_exact(world, "party", asked=False), [], {}
        if not reason:
            chances = survival_by_core(
                world.parameters, world.size, world.voters, until, study.stage("Solving the master equation")
            )
            frames["random"] = pd.DataFrame(
                {"members": range(len(chances)), "survival": chances, "low": chances, "high": chances}
            )[1:]
        else:
            details.append(
                f"Each core tried had {words.plural(scenario._run.replicates, 'run')}, since"
                f" {reason.split(';')[0]}."
            )
            for placement in PLACEMENTS if world.network and not scenario._initial.voter_ids else ["random"]:
                room = (
                    int(np.bincount(world.network.components).max())
                    if world.network and placement == "cluster"
                    else world.size
                )
                if room <= world.voters:
                    details.append(
                        "Clustered founders are left out: no component can hold them beside the voters."
                    )
                    continue
                tried = _search(study, placement, room - world.voters, wanted)
                frames[placement] = pd.DataFrame(
                    [{"members": k} | e.named("survival") for k, e in tried.items()]
                )
            if world.network and scenario._initial.voter_ids:
                details.append("Hubs and clusters are left out: the voters are given by name.")
        answers = {placement: _answer(rows, wanted, not reason) for placement, rows in frames.items()}
        said = {
            placement: _answer_words(answers[placement], rows, wanted, not reason)
            for placement, rows in frames.items()
        }
        finding = (
            f"For a {words.percent(wanted)} chance of lasting {words.span(until, world)} among"
            f" {words.people(world)}, "
            + (f"with founders {_WHERE[world.placement]}, " if world.network else "")
            + f"{said[world.placement]}."
        )
        share, fitting, theory = _thresholds(world)
        if world.network and (members := answers[world.placement]["members"]):
            theory += _pair_words(study, members)
        others = [
            f"With founders {_WHERE[name]}, {text}." for name, text in said.items() if name != world.placement
        ]
        details = [
            *others,
            *theory,
            *details,
            *["The chances are exact, from the master equation."] * (not reason),
        ]
        table = pd.concat(frames, names=["placement"]).reset_index(level=0).reset_index(drop=True)
        needed = [answer["members"] or world.size for answer in answers.values()]
        threshold = None if fitting is None else fitting * world.size
        shown = int(min(table.members.max(), max(8, 2 * max(needed), 1.3 * (threshold or 0))))
        summary = answers[world.placement] | {
            "survival": wanted,
            "mean_field_share": share,
            "exact": not reason,
            "placements": answers,
        }
        figure = core_figure(table, wanted, threshold, shown, words.span(until, world))
        return study.result(finding, details, summary, {"core": table}, {"core": figure})
