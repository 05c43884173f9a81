"""How many founders does it take?"""

from typing import Any, Unpack

import numpy as np
import pandas as pd
from scipy.optimize import isotonic_regression

from abm.population.setup import SimulationSetup
from experiments.analysis.statistics import Estimate
from experiments.analysis.theories import LABELS, ode_omits, theories
from experiments.framework.result import Result
from experiments.framework.study import How, Study
from experiments.lifetimes import why_not_exact
from experiments.report import words
from experiments.report.survival import core_figure
from experiments.scenario.settings import Scenario
from ode._support import checks
from ode._support.checks import InputError
from ode.equilibrium.closed_form import NotIsolatedError
from ode.master.extinction import survival_by_core
from ode.meanfield.basins import separatrix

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


def _threshold(setup: SimulationSetup, founder_influence: float) -> float | None:
    share = separatrix(setup.parameters, np.array([setup.voters / setup.size]), 1e-8, founder_influence)[0]
    return None if np.isnan(share) else float(share)


def _threshold_words(theory: str, share: float | None, setup: SimulationSetup) -> str:
    if not share:
        return f"In the {theory} {'no' if share is None else 'any'} core survives in the long run."
    return (
        f"In the {theory} the threshold is sharp, at {words.percent(share)} of the people, or"
        f" {words.figure(share * setup.size)} members."
    )


def _thresholds(setup: SimulationSetup) -> tuple[float | None, float | None, list[str]]:
    """The ODE's threshold, that of the theory that applies if there is one, and both in words."""
    if len(setup.periods) > 1:
        return None, None, ["The ODE's threshold is left out: it is for rates that stay the same."]
    try:
        plain = _threshold(setup, 1.0)
    except NotIsolatedError as error:
        return None, None, [f"The ODE has no threshold: {error}."]
    if not (omitted := ode_omits(setup)):
        return plain, plain, [_threshold_words("ODE", plain, setup)]
    lines = [_threshold_words(f"ODE, which leaves out {omitted},", plain, setup)]
    if setup.network is not None:
        return plain, None, lines
    fitting = _threshold(setup, setup.founder_influence)
    return plain, fitting, [_threshold_words(LABELS["founders"], fitting, setup), *lines]


def _pair_words(study: Study, members: int) -> list[str]:
    """What the theory that follows the graph makes of this core."""
    setup = study.setup(study.scenario.replace({"initial.members": members}))
    theory = theories(setup, np.array([0, study.scenario._run.until]), ("pair",))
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
        setup, until = study.setup(study.scenario.replace({"initial.members": 1})), scenario._run.until
        reason, details, frames = why_not_exact(setup, "party", asked=False), [], {}
        if not reason:
            chances = survival_by_core(
                setup.parameters, setup.size, setup.voters, until, study.stage("Solving the master equation")
            )
            frames["random"] = pd.DataFrame(
                {"members": range(len(chances)), "survival": chances, "low": chances, "high": chances}
            )[1:]
        else:
            details.append(
                f"Each core tried had {words.plural(scenario._run.replicates, 'run')}, since"
                f" {reason.split(';')[0]}."
            )
            for placement in PLACEMENTS if setup.network and not scenario._initial.voter_ids else ["random"]:
                room = (
                    int(np.bincount(setup.network.components).max())
                    if setup.network and placement == "cluster"
                    else setup.size
                )
                if room <= setup.voters:
                    details.append(
                        "Clustered founders are left out: no component can hold them beside the voters."
                    )
                    continue
                tried = _search(study, placement, room - setup.voters, wanted)
                frames[placement] = pd.DataFrame(
                    [{"members": k} | e.named("survival") for k, e in tried.items()]
                )
            if setup.network and scenario._initial.voter_ids:
                details.append("Hubs and clusters are left out: the voters are given by name.")
        answers = {placement: _answer(rows, wanted, not reason) for placement, rows in frames.items()}
        said = {
            placement: _answer_words(answers[placement], rows, wanted, not reason)
            for placement, rows in frames.items()
        }
        finding = (
            f"For a {words.percent(wanted)} chance of lasting {words.span(until, setup)} among"
            f" {words.people(setup)}, "
            + (f"with founders {_WHERE[setup.placement]}, " if setup.network else "")
            + f"{said[setup.placement]}."
        )
        share, fitting, theory = _thresholds(setup)
        if setup.network and (members := answers[setup.placement]["members"]):
            theory += _pair_words(study, members)
        others = [
            f"With founders {_WHERE[name]}, {text}." for name, text in said.items() if name != setup.placement
        ]
        details = [
            *others,
            *theory,
            *details,
            *["The chances are exact, from the master equation."] * (not reason),
        ]
        table = pd.concat(frames, names=["placement"]).reset_index(level=0).reset_index(drop=True)
        needed = [answer["members"] or setup.size for answer in answers.values()]
        threshold = None if fitting is None else fitting * setup.size
        shown = int(min(table.members.max(), max(8, 2 * max(needed), 1.3 * (threshold or 0))))
        summary = answers[setup.placement] | {
            "survival": wanted,
            "mean_field_share": share,
            "exact": not reason,
            "placements": answers,
        }
        figure = core_figure(table, wanted, threshold, shown, words.span(until, setup))
        return study.result(finding, details, summary, {"core": table}, {"core": figure})
