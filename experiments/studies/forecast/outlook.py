"""From a posterior to what is reported of the future: the fans, the outcomes, and what each what-if gains."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from abm import seeds
from abm.parallel.workers import Workers
from experiments.analysis.statistics import Estimate
from experiments.framework.findings import Summary
from experiments.studies.forecast import backtest, pool, refusals, what_ifs
from experiments.studies.forecast.dying import chance_by
from experiments.studies.forecast.futures import NO_PLAN, Futures, Plan, futures
from experiments.studies.forecast.posterior import POOL, Posterior
from experiments.studies.forecast.problem import Problem
from ode.model.structure import states_of

LEVELS = {"q05": 0.05, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q95": 0.95}


class Outlook(NamedTuple):
    """What any plan's future is made from."""

    problem: Problem
    posterior: Posterior
    times: np.ndarray  # since the last count
    replicates: int
    seed: int
    origin: int

    def runs(self, workers: Workers, plan: Plan = NO_PLAN) -> Futures:
        return futures(
            self.problem, self.posterior, self.times, self.replicates, workers, self.seed, self.origin, plan
        )

    def twins(self, workers: Workers, plain: Futures, plan: Plan = NO_PLAN) -> Futures:
        """Fewer where the `plain` runs were long, since chance then matters little."""
        affordable = int(what_ifs.MOST_EVENTS / what_ifs.TWINS / (1 + plain.events.mean()))
        count = what_ifs.TWINS * max(what_ifs.FEWEST_GROUPS, min(self.replicates, affordable))
        ends = self.times[[0, -1]]
        return futures(
            self.problem, self.posterior, ends, count, workers, self.seed, self.origin, plan, what_ifs.TWINS
        )

    def pool(self, *, model_only: bool) -> pool.Pool:
        weights = {pool.MODEL: 1.0}
        if (
            not model_only
            and pool.may_pool(self.problem)
            and not pool.meets_a_new_change(self.problem, self.times[-1])
        ):
            weights = pool.weights_of(self.problem, self.posterior, self.times[-1])
        rng = seeds.generator(self.seed, seeds.ANALYSIS, self.origin, POOL)
        return pool.pool_of(weights, self.problem, self.times, self.replicates, rng)

    def _chances(self, firsts: np.ndarray, runs: Futures, times: Any) -> list[Estimate]:
        return [chance_by(time, firsts, runs.draws, self.posterior.effective) for time in times]

    def fan(self, runs: Futures, pooled: Futures, plan: Plan = NO_PLAN) -> pd.DataFrame:
        quantiles = backtest.quantiles(pooled.counted, list(LEVELS.values()))
        table = pd.DataFrame({"time": self.times} | dict(zip(LEVELS, quantiles, strict=True)))
        is_settled = plan == NO_PLAN and not (self.problem.counts[-1] and refusals.can_leave(self.problem))
        table[["extinct", "extinct_low", "extinct_high"]] = self._chances(
            pooled.ends, runs, self.times * (not is_settled)
        )
        return table

    def reached(self, runs: Futures, pooled: Futures) -> pd.DataFrame:
        """For each outcome that is a condition, the chance that it has held by each time."""
        frames = [
            pd.DataFrame(
                self._chances(pooled.firsts[:, number], runs, self.times), columns=["chance", "low", "high"]
            ).assign(outcome=outcome.name, time=self.times)
            for number, outcome in enumerate(self.problem.setup.strategy.outcomes)
            if outcome.condition
        ]
        columns = ["outcome", "time", "chance", "low", "high"]
        return pd.concat(frames, ignore_index=True)[columns] if frames else pd.DataFrame(columns=columns)

    def outcomes(self, runs: Futures, pooled: Futures) -> Summary:
        """At the end: a chance with its 95% interval, or a median count with its 90% band."""
        found: Summary = {}
        for number, outcome in enumerate(self.problem.setup.strategy.outcomes):
            if outcome.condition:
                [chance] = self._chances(pooled.firsts[:, number], runs, self.times[-1:])
                found[outcome.name] = chance.named("probability")
                continue
            is_counted = pool.is_of_the_party(outcome, self.problem)
            people = pooled.counted[:, -1] if is_counted else runs.finals[:, list(outcome.states)].sum(axis=1)
            found[outcome.name] = Estimate(*backtest.quantiles(people, [0.5, *backtest.BAND])).named("median")
        return found


def what_if_results(
    outlook: Outlook,
    plans: Mapping[str, Plan],
    plain: Futures,
    pooling: pool.Pool,
    workers_for: Callable[[int, int], Workers],
) -> tuple[list[Summary], dict[str, pd.DataFrame]]:
    """Each one's summary and fan, in which is the chance of each condition as `reached_` and its name.

    `workers_for` takes the ensembles that are done, and how many there are.
    """
    problem = outlook.problem
    party = states_of(problem.setup.parameters, "party")
    ensembles = 1 + 2 * len(plans)
    plain_twins = outlook.twins(workers_for(0, ensembles), plain)
    summaries, fans = [], {}
    for done, (name, plan) in enumerate(plans.items()):
        runs = outlook.runs(workers_for(1 + 2 * done, ensembles), plan)
        twins = outlook.twins(workers_for(2 + 2 * done, ensembles), plain, plan)
        gain = what_ifs.gain_of(plain_twins, twins, party, outlook.posterior.points, problem.unknowns.names)
        pooled = pooling.of(runs, plain, outlook.times, problem)
        fans[name] = outlook.fan(runs, pooled, plan)
        for outcome, rows in outlook.reached(runs, pooled).groupby("outcome"):
            fans[name][f"reached_{outcome}"] = rows.chance.to_numpy()
        changed = {rate for change in plan.changes for rate in (*change.replaced, *change.factors)}
        refills = any(move.target in party and move.source not in party for move in plan.moves)
        summaries.append(
            {"name": name, **gain._asdict(), "changes": sorted(changed), "refills": refills}
            | end_of(fans[name])
            | {"outcomes": outlook.outcomes(runs, pooled)}
        )
    return summaries, fans


def end_of(fan: pd.DataFrame) -> Summary:
    end = fan.iloc[-1]
    return {
        "count": {"median": end.q50, "low": end.q05, "high": end.q95},
        "extinction": {"probability": end.extinct, "low": end.extinct_low, "high": end.extinct_high},
    }
