"""A posterior as tables, so that a forecast's folder can take further what-ifs without fitting again."""

import hashlib
from pathlib import Path

import numpy as np
import pandas as pd

from experiments.framework.findings import Tables
from experiments.framework.result import Result, versions
from experiments.scenario.settings import Settings
from experiments.studies.forecast.posterior import STATES, Posterior
from experiments.studies.forecast.problem import Problem
from experiments.studies.forecast.sampling import Convergence
from ode._support.checks import InputError


def fit_id(problem: Problem, scenario: Settings, seed: int) -> str:
    """A digest of all that a posterior depends on."""
    model = [sorted(scenario.tables["model"].items()), scenario.tables["transition"], problem.calendar]
    start = [problem.setup.size, problem.party_start.tolist(), problem.unknowns.priors, problem.unknowns.held]
    digest = hashlib.sha256(repr([model, start, seed, versions()["groundswell"]]).encode())
    for array in (problem.times, problem.counts, problem.steps.turnover):
        digest.update(np.nan_to_num(array, nan=-1).tobytes())
    return digest.hexdigest()[:16]


def tables_of(problem: Problem, found: Posterior) -> Tables:
    parameters = problem.setup.parameters
    classes = [f"_{name}" for name in parameters.classes] if len(parameters.classes) > 1 else [""]
    parts = [
        *(state + own for state in parameters.states for own in classes),
        "slow_fortune",
        "passing_fortune",
    ]
    states = pd.DataFrame(found.states.reshape(-1, len(parts)), columns=parts)
    states.insert(0, "of_draw", np.arange(len(states)) // STATES, allow_duplicates=True)
    draws = pd.DataFrame(np.exp(found.points), columns=problem.unknowns.names).assign(weight=found.weights)
    return {"draws": draws, "last_states": states}


def earlier_result(folder: Path | None, identity: str) -> Result | None:
    """That in the folder, if it is of the same fit."""
    try:
        result = Result.load(folder) if folder else None
    except InputError:
        return None
    return result if result and result.summary.get("fit_id") == identity else None


def posterior_in(tables: Tables) -> Posterior:
    draws, parameters = tables["draws"], tables["parameters"]
    weights = draws.iloc[:, -1].to_numpy(float)
    states = tables["last_states"].iloc[:, 1:].to_numpy(float).reshape(len(draws), STATES, -1)
    rhat, effective, lengths = parameters[["rhat", "effective_draws", "chain_length"]].to_numpy(float).T
    converged = Convergence(rhat, 1 / (1 / effective - (weights**2).sum()), lengths)
    return Posterior(np.log(draws.iloc[:, :-1].to_numpy(float)), weights / weights.sum(), states, converged)
