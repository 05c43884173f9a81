"""The log of `run --events` as tables, and how evenly its recruiting is shared."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from abm.engines.common.log import MOVED, NOBODY, RENEWAL, SPONTANEOUS
from abm.ensemble import Replicates
from abm.population.setup import SimulationSetup
from abm.sampling.histories import History, TooManyChanges, histories
from experiments.analysis.statistics import Estimate, bounded_mean_bounds
from experiments.framework.findings import Summary, Tables
from ode._support import checks
from ode._support.checks import InputError
from ode._support.progress import ProgressCallback
from ode.model.structure import states_of

ROW_BYTES = 250
SHARES = np.linspace(0, 1, 51)  # of the people, from the best recruiter down
TOP_TENTH = 5  # its place among them


def _names(values: Sequence[Any], places: np.ndarray) -> np.ndarray:
    """The text of the value in each place, or None where that is negative."""
    used, back = np.unique(places, return_inverse=True)
    return np.array([str(values[place]) if place >= 0 else None for place in used.tolist()], object)[back]


class _Recruiting:
    """Takes in histories one at a time, and keeps no array that has a cell for each person and run."""

    def __init__(self, setup: SimulationSetup) -> None:
        self._classes = len(setup.parameters.classes)
        self._in_movement = np.isin(np.arange(len(setup.states)), states_of(setup.parameters, "movement"))
        self.totals = np.zeros(setup.size, np.int64)
        self.curves: list[np.ndarray] = []  # of runs with a recruit: the share made by each of SHARES
        self.ginis: list[float] = []
        self.fewest_people = setup.size  # ever in the movement, in one of those runs

    def add(self, history: History, contact_states: np.ndarray) -> None:
        joins = self._in_movement[history.new // self._classes]
        recruits = joins & (history.contact >= 0) & ~history.is_answer & self._in_movement[contact_states]
        recruits &= history.sought == NOBODY
        if not recruits.any():
            return
        made = np.bincount(history.contact[recruits], minlength=len(self.totals))
        self.totals += made
        took_part = self._in_movement[history.start // self._classes]
        took_part[history.person[joins]] = True
        ranked = np.sort(made[took_part])[::-1]
        self.fewest_people = min(self.fewest_people, len(ranked))
        lorenz = np.append(0, ranked.cumsum()) / ranked.sum()
        people = np.linspace(0, 1, len(lorenz))
        self.curves.append(np.interp(SHARES, people, lorenz))
        self.ginis.append(2 * float(np.trapezoid(lorenz, people)) - 1)


def _contact_states(history: History, classes: int) -> np.ndarray:
    """The state that each change's contact was in at the time. It means nothing where there is no contact."""
    steps = len(history.time)
    contact = history.contact.clip(0)
    order = np.argsort(history.person, kind="stable")
    keys = history.person[order] * steps + order
    latest = order[(np.searchsorted(keys, contact * steps + np.arange(steps)) - 1).clip(0)]
    has_moved = (history.person[latest] == contact) & (latest < np.arange(steps))
    return np.where(has_moved, history.new[latest], history.start[contact]) // classes


def _mean(values: Sequence[Any]) -> tuple[Any, Any, Any]:
    """Of values between 0 and 1, with its interval."""
    runs = np.array(values)
    mean = runs.mean(axis=0)
    squares = ((runs - mean) ** 2).sum(axis=0)
    low, high = bounded_mean_bounds(mean, squares, len(runs), np.zeros_like(mean), np.ones_like(mean))
    return mean, np.clip(low, 0, 1), np.clip(high, 0, 1)


def _events_table(setup: SimulationSetup, columns: dict[str, np.ndarray]) -> pd.DataFrame:
    classes = setup.parameters.classes
    contact = columns["contact"]
    causes = {
        "spontaneous": contact == SPONTANEOUS,
        "renewal": contact == RENEWAL,
        "move": contact == MOVED,
        "contact_to": columns["is_answer"],
        "rewire": columns["sought"] != NOBODY,
        "contact": contact >= 0,
    }
    table = {
        "replicate": columns["replicate"],
        "time": columns["time"],
        "person": _names(setup.labels, columns["person"]),
        "from": _names(setup.states, columns["old"] // len(classes)),
        "to": _names(setup.states, columns["new"] // len(classes)),
        "contact": _names(setup.labels, contact),
        "cause": _names(list(causes), np.argmax(list(causes.values()), axis=0)),
    }
    if setup.ties and setup.ties.is_layered:
        table["layer"] = _names(
            setup.ties.layers, np.where(contact >= 0, columns["layer"].astype(int), NOBODY)
        )
    if any(setup.is_rewired):
        table["new_contact"] = _names(setup.labels, columns["sought"])
    if len(classes) > 1:
        table["from_class"] = _names(classes, columns["old"] % len(classes))
        table["to_class"] = _names(classes, columns["new"] % len(classes))
    return pd.DataFrame(table)


def _starts_table(setup: SimulationSetup, columns: dict[str, np.ndarray]) -> pd.DataFrame:
    classes = setup.parameters.classes
    table = {
        "replicate": columns["replicate"],
        "person": _names(setup.labels, columns["person"]),
        "state": _names(setup.states, columns["compartment"] // len(classes)),
    }
    if len(classes) > 1:
        table["class"] = _names(classes, columns["compartment"] % len(classes))
    return pd.DataFrame(table)


def _joined(runs: list[dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
    """The runs' columns end to end, with the number of the run."""
    lengths = [len(run["person"]) for run in runs]
    columns = {name: np.concatenate([run[name] for run in runs]) for name in runs[0]}
    return columns | {"replicate": np.repeat(np.arange(len(runs)), lengths)}


def _shared_recruiting(setup: SimulationSetup, recruiting: _Recruiting) -> tuple[Tables, Summary | None]:
    if not recruiting.curves:
        return {}, None
    mean, low, high = _mean(recruiting.curves)
    tables = {"recruiting": pd.DataFrame({"people": SHARES, "recruits": mean, "low": low, "high": high})}
    if setup.people is not None and not setup.fresh_graph:
        order = np.argsort(-recruiting.totals, kind="stable")
        labels = _names(setup.labels, order)
        tables["recruiters"] = pd.DataFrame({"label": labels, "recruits": recruiting.totals[order]})
    return tables, {
        "runs": len(recruiting.curves),
        "recruits": int(recruiting.totals.sum()),
        "fewest_people": recruiting.fewest_people,
        "top_tenth": Estimate(mean[TOP_TENTH], low[TOP_TENTH], high[TOP_TENTH]).named("mean"),
        "gini": Estimate(*map(float, _mean(recruiting.ginis))).named("mean"),
    }


def logged(
    job: Replicates, setup: SimulationSetup, replicates: int, limit: int, progress: ProgressCallback
) -> tuple[Tables, Summary]:
    checks.fits_in_memory("events.csv", ROW_BYTES * limit, "lower --event-limit")
    classes = len(setup.parameters.classes)
    recruiting = _Recruiting(setup)
    changes = []
    starts = []
    try:
        for history in histories(job, setup.network, replicates, limit, progress):
            recruiting.add(history, _contact_states(history, classes))
            placed = np.flatnonzero(history.start >= classes)
            starts.append({"person": placed, "compartment": history.start[placed]})
            changes.append({name: column for name, column in history._asdict().items() if name != "start"})
    except TooManyChanges as full:
        raise InputError(
            f"--events logs whole runs, and the first passes the limit of {limit:,} changes at time"
            f" {full.time:.3g}; lower run.until, take fewer people, or raise --event-limit"
        ) from None
    tables = {
        "events": _events_table(setup, _joined(changes)),
        "starts": _starts_table(setup, _joined(starts)),
    }
    shared, evenness = _shared_recruiting(setup, recruiting)
    log = {"replicates": len(changes), "rows": len(tables["events"]), "limit": limit}
    return tables | shared, {"log": log, "recruiting": evenness}
