"""All that the runs among places share: the rates by kind of place, and the ways to draw a contact."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from abm.engines.common.timeline import distinct_rates, membership_of
from abm.engines.places.alias import Aliases, aliases_of
from abm.engines.places.rows import Rows, Slopes, is_redrawing, rows_of, slopes_of, stacked
from abm.population.setup import SimulationSetup
from ode._support import checks
from ode.model.places import Places
from ode.model.table import local_tables

FLOW_BYTES = 44  # at the peak, for each of the ways to draw
DISTRICT = np.dtype(
    [
        ("reach", np.float64),  # the sum over places of `appeal` times a resident's pressure on all there
        ("appeal", np.float64),  # how strongly it draws the pushes from elsewhere, up to 1
        ("kind", np.uint32),
        ("size", np.uint32),
    ]
)


class Tables(NamedTuple):
    classes: int
    membership: np.ndarray
    ends: np.ndarray  # the running total of the places' sizes
    rate_set: np.ndarray  # by regime
    districts: np.ndarray  # by set of rates and place
    rows: Rows
    # By kind:
    local: np.ndarray
    at_home: np.ndarray  # and compartment: all of a person's bound but for their pushes elsewhere
    shares: np.ndarray  # and class
    redraw: np.ndarray  # the rate at which the class of someone in the first state is drawn again
    is_lazy: bool  # whether those draws wait until somebody looks
    is_restless: bool  # whether people in the first state can do anything by themselves
    # From a place to a venue, and on to a place. The rows of the venues follow those of the places:
    pulls: Aliases  # to a resident's contact
    pushes: Aliases  # to someone whose contact a resident is
    first_push: np.ndarray  # by set of rates, where its rows begin
    away: np.ndarray  # by set and compartment: a person's bound on those pushes, for each unit of `reach`


def _pulls(places: Places, rows: Rows) -> Aliases:
    if not rows.pull.any():
        return aliases_of(sparse.csr_array((1, 1)))
    return _in_turn(list(places.mixing))


def _in_turn(steps: list[sparse.csr_array]) -> Aliases:
    """The rows of several matrices, one after another."""
    widest = max(step.shape[1] for step in steps)
    alike = [sparse.csr_array((x.data, x.indices, x.indptr), (x.shape[0], widest)) for x in steps]
    return aliases_of(sparse.vstack(alike, format="csr"))


def _pushes(places: Places, appeal: np.ndarray) -> tuple[list[sparse.csr_array], np.ndarray]:
    """The two steps, which draw l in proportion to `appeal[l] * N[l] * A[l, k]`; and `reach`."""
    visitors = (places.mixing.visits.T @ sparse.diags_array(appeal * places.sizes)).tocsr()
    venues = (places.mixing.crowds.T @ sparse.diags_array(visitors.sum(axis=1))).tocsr()
    return [venues, visitors], venues.sum(axis=1) / places.sizes


def _appeal(needed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Bounds by place and by compartment, whose products are at least what is `needed`.

    Rounding the first lets sets of rates that differ by one factor everywhere share their aliases.
    """
    top = needed.max(axis=0)
    appeal = np.divide(needed, top, out=np.zeros(needed.shape), where=top > 0).max(axis=1)
    appeal = np.where(appeal > 0, appeal.astype(np.float32).clip(1e-30), 0).astype(float)
    away = np.divide(needed, appeal[:, None], out=np.zeros(needed.shape), where=needed > 0).max(axis=0)
    return appeal, away


def tables_of(setup: SimulationSetup) -> tuple[Tables, Slopes]:
    places = setup.places
    assert places is not None
    classes = len(setup.parameters.classes)
    rate_sets, rate_set = distinct_rates(setup.regimes.rates)
    first = local_tables(rate_sets[0], places)
    needed = len(rate_sets) * (40 * len(places) + 4 * first.table.rate.nbytes)
    advice = "use fewer classes or changes"
    checks.fits_in_memory(f"{len(rate_sets):,} sets of rates in {len(places):,} places", needed, advice)
    by_set = [local_tables(parameters, places) for parameters in rate_sets]
    table = stacked(by_set)
    local = np.concatenate([one.local for one in by_set])
    slopes = slopes_of(table, classes)
    redrawing = is_redrawing(table, classes)
    rows = rows_of(table, slopes, classes, redrawing)
    is_watched = (rows.own + rows.pull)[:, :classes].any() or table.weights[:, :, :classes].any()
    if is_watched:
        rows = rows_of(table, slopes, classes, np.zeros_like(redrawing))
    redraw = table.rate[:, redrawing & (table.source == 0)].sum(axis=1)

    districts = np.zeros((len(by_set), len(places)), DISTRICT)
    districts["size"] = places.sizes
    away = np.zeros((len(by_set), table.width))
    first_push = np.zeros(len(by_set), np.uint64)
    steps: list[sparse.csr_array] = []
    known: dict[bytes, tuple[int, np.ndarray]] = {}
    kinds = 0
    for number, one in enumerate(by_set):
        kind = districts["kind"][number] = kinds + one.kind
        kinds += len(one.local)
        appeal, away[number] = _appeal(rows.push[kind] * (1 - local[kind, None]))
        if appeal.tobytes() not in known:
            flows = (1 + len(known)) * sum(factor.nnz for factor in places.mixing)
            checks.fits_in_memory("drawing contacts among these places", FLOW_BYTES * flows, advice)
            own, reach = _pushes(places, appeal)
            known[appeal.tobytes()] = sum(step.shape[0] for step in steps), reach
            steps += own
        first_push[number], districts["reach"][number] = known[appeal.tobytes()]
        districts["appeal"][number] = appeal
    tables = Tables(
        classes=classes,
        membership=membership_of(setup.parameters),
        ends=np.cumsum(places.sizes),
        rate_set=rate_set,
        districts=districts,
        rows=rows,
        local=local,
        at_home=rows.own + rows.pull + rows.push * local[:, None],
        shares=np.concatenate([one.shares for one in by_set]),
        redraw=redraw,
        is_lazy=bool(
            classes > 1 and setup.parameters.renewal != "inherit" and redraw.any() and not is_watched
        ),
        is_restless=bool((rows.own + rows.pull)[:, :classes].any()),
        pulls=_pulls(places, rows),
        pushes=_in_turn(steps),
        first_push=first_push,
        away=away,
    )
    return tables, slopes
