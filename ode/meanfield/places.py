"""The mean field by place, under a strategy. Its shares are of each place's own people."""

from collections.abc import Callable, Iterator

import numpy as np

from ode._support import checks
from ode._support.jit import kernel
from ode.meanfield.parts import EVALUATION, Path, Solver, allowance, follow_parts, half_a_person, ode_steps
from ode.model.conditions import Condition
from ode.model.field import add_change, factor, with_rates
from ode.model.parameters import Schedule
from ode.model.places import Places
from ode.model.responses import KIND, THRESHOLD
from ode.model.strategy import Strategy
from ode.model.table import LocalTables, Table, by_state, local_tables


@kernel
def _add_drift(x: np.ndarray, met: np.ndarray, table: Table, kind: np.ndarray, change: np.ndarray) -> None:
    """`met` has the shares among each place's contacts."""
    for place in range(len(x)):
        own = with_rates(table, table.rate[kind[place]], table.weights[kind[place]])
        contacts, out = met[place], change[place]
        for row in range(len(own.rate)):
            add_change(
                own, row, own.rate[row] * x[place, own.source[row]] * factor(own, contacts, row)[0], out
            )


class Field:
    """The ODE under one set of rates. `spend` is told the cost of each evaluation, and may refuse it."""

    def __init__(self, tables: LocalTables, places: Places, spend: Callable[[float], None]) -> None:
        table = tables.table
        used = table.rate.any(axis=0) & (table.source != table.target)
        columns = [np.ascontiguousarray(column[..., used]) for column in table.columns]
        self.table = Table._make([*columns, table.weights, table.responses])
        self.kind = tables.kind
        self.local = tables.local[tables.kind, None]
        self.fastest = np.bincount(self.table.source, self.table.rate.max(axis=0), 1).max()
        self._mixing = places.mixing
        self._spend = spend
        flows = sum(step.nnz for step in places.mixing)
        self._cost = EVALUATION + 10 * len(places) * used.sum() + flows * table.width

    def met(self, x: np.ndarray) -> np.ndarray:
        return self.local * x + (1 - self.local) * self._mixing.met(x)

    def meeting(self, values: np.ndarray) -> np.ndarray:
        """The transpose of `met`."""
        return self.local * values + self._mixing.meeting((1 - self.local) * values)

    def slope(self, time: float, flat: np.ndarray) -> np.ndarray:
        self._spend(self._cost)
        x = flat.reshape(len(self.kind), -1).clip(0)
        change = np.zeros(x.shape)
        _add_drift(x, self.met(x), self.table, self.kind, change)
        return change.ravel()

    def steps(self, x: np.ndarray, now: float, end: float) -> Iterator[tuple[float, Path]]:
        is_stepped = THRESHOLD in self.table.responses[:, KIND]
        return ode_steps(self.slope, x, now, end, self.fastest, is_stepped=is_stepped)


def solve_places(
    periods: Schedule, strategy: Strategy, places: Places, start: np.ndarray, times: np.ndarray
) -> tuple[np.ndarray, dict[Condition, float]]:
    """The shares by time, place and state; and when each condition first holds."""
    states = len(periods[0][1].states)
    needed = 8 * len(places) * (len(times) * states + 40 * start.shape[1])
    checks.fits_in_memory(f"the mean field of {len(places):,} places", needed, "lower run.samples")
    spend = allowance()
    size = int(places.sizes.sum())
    solver = Solver(places.sizes / size, lambda rates: Field(local_tables(rates, places), places, spend))
    return follow_parts(solver, periods, strategy, start, times, size, lambda x: by_state(x, states))


def seats_held(seat: Condition, shares: np.ndarray, places: Places) -> np.ndarray:
    """Whether it holds in each place, from shares by place and state. They may have earlier axes."""
    level = float(seat.direction * seat.level) / (1 if seat.is_share else places.sizes)
    weights = seat.weights(shares.shape[-1])
    excess = shares @ weights - level - half_a_person(seat) / places.sizes
    rounding = 1e-12 * (shares @ abs(weights))
    return excess > rounding if seat.is_strict else excess >= -rounding
