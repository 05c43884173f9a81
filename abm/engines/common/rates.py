"""The transition table, rearranged for engines that follow individual people."""

from typing import Any, NamedTuple

import numpy as np

from abm.engines.common.contacts import EDGE, Contacts
from abm.engines.common.nonlinear import NonlinearRows, compartment_bound
from abm.engines.common.timeline import FIRST, distinct_tables, membership_of, redraw_rate
from abm.population.setup import SimulationSetup
from ode._support import checks
from ode._support.jit import by_reference, kernel
from ode.model.parameters import Parameters
from ode.model.structure import first_state_is_inert
from ode.model.table import RENEWAL, SPONTANEOUS, Table

BINS = 256
UNDECIDED = 255  # in the look-up table: the outcome changes within this bin, or is RESPONDS
RESPONDS = 254  # as an outcome: it is for the nonlinear rows to decide
SEVERAL = -1
AWAKE, ASLEEP = range(2)  # an active person is asleep while known to have no out-neighbour in the first state


class RateTables(NamedTuple):
    """From `spontaneous` on, the first axis is the set of rates. "Nobody" follows the last compartment."""

    rate_set: np.ndarray  # by regime, which is the period unless a change waits for a condition
    # Among places, for the "mesa" engine, that is by place too.
    classes: int
    membership: np.ndarray  # see `membership_of`
    inert: bool  # whether nothing changes anyone's state while nobody is active
    spontaneous: np.ndarray  # by compartment and target
    renewal: np.ndarray  # by compartment and target
    mu: np.ndarray
    contact: np.ndarray  # by compartment and the contact's
    induced: np.ndarray  # the same, parted by the state to which the contact sends a person
    result: np.ndarray  # the compartment to which it does, or SEVERAL
    # For the dense kernel:
    columns: int  # see `outcome`; the same for every set of rates
    responding: np.ndarray  # by compartment: a bound on the nonlinear rates, if they are `bounded`
    bounded: np.ndarray  # whether one bound holds all through a run
    person_rate: np.ndarray  # proposals that begin with a person, per person
    arc_rate: np.ndarray  # proposals that begin with an arc, per person
    extra_rate: np.ndarray  # proposals for each unit of pressure that charisma adds
    lookup: np.ndarray  # the outcome by compartment, column and bin, flattened
    # For the sparse kernel, by compartment:
    own: np.ndarray  # the total of spontaneous and renewal rates
    push: np.ndarray  # the greatest rate at which they change an out-neighbour, when AWAKE and when ASLEEP
    pull: np.ndarray  # the greatest rate at which a contact in the first state changes such a person
    # And for those in the first state:
    lapsing: np.ndarray  # about the greatest rate at which an active person joins them
    redraw: np.ndarray  # see `redraw_rate`
    first_spontaneous: np.ndarray  # the greatest total of spontaneous rates
    first_contact: np.ndarray  # the greatest rate at which one changes another


@kernel
def outcome(rates: RateTables, rate_set: int, old: int, column: int, mark: float) -> int:
    """Where a proposal leaves a person in `old`, given a uniform `mark`.

    The column is the compartment of the contact, or nobody. With charisma, more follow: the same for an extra
    proposal, with a renewal in nobody's place, and then one for a proposal that has been thinned away.
    """
    nobody = len(rates.membership)
    if column > 2 * nobody + 1:
        return old
    extra = column > nobody
    seen = column - (nobody + 1) * extra
    meets = seen != nobody
    acts = not extra and not (
        meets and rates.arc_rate[rate_set] > 0
    )  # whether their own changes are proposed
    renews = acts if rates.columns == nobody + 1 else extra and not meets
    if extra:
        mark *= rates.extra_rate[rate_set] if meets else rates.mu[rate_set]
    else:
        mark *= rates.person_rate[rate_set] if acts else rates.arc_rate[rate_set]
    new = 0
    for state in range(rates.induced.shape[3]):
        for affinity in range(rates.classes):
            if new != old:
                if acts:
                    mark -= rates.spontaneous[rate_set, old, new]
                if renews:
                    mark -= rates.renewal[rate_set, old, new]
                if meets and affinity == old % rates.classes:
                    mark -= rates.induced[rate_set, old, seen, state]
                if mark < 0:
                    return new
            new += 1
    return RESPONDS if acts and mark < rates.responding[rate_set, old] else old


@kernel
def _fill_lookup(rates: RateTables) -> None:
    """Each outcome has one interval of marks, so a run of bins whose two ends agree has that throughout."""
    for rate_set in range(len(rates.lookup)):
        cell = 0
        while cell < rates.lookup.shape[1]:
            pair, first = divmod(cell, BINS)
            old, column = divmod(pair, rates.columns)
            found = outcome(rates, rate_set, old, column, first / BINS)
            bins = BINS - first
            while bins and outcome(rates, rate_set, old, column, (first + bins - 2.0**-45) / BINS) != found:
                bins //= 2
            if bins == 0 or found == RESPONDS:
                found = UNDECIDED
            for _ in range(max(1, bins)):
                rates.lookup[rate_set, cell] = found
                cell += 1


def _one_set(
    parameters: Parameters, table: Table, responding: np.ndarray, mode: int, charisma: bool
) -> dict[str, Any]:
    """The fields of `RateTables` that a set of rates has for itself, but for `lookup`."""
    classes = len(parameters.classes)
    bounded = np.isfinite(responding).all()
    responding = np.where(np.isfinite(responding), responding, 1.0)
    spontaneous = table.own_rates(SPONTANEOUS)
    renewal = table.own_rates(RENEWAL)
    induced = table.contact_rates(classes)
    contact = induced.sum(axis=2)
    likeliest = induced.argmax(axis=2) * classes + np.arange(table.width)[:, None] % classes
    own = (spontaneous + renewal).sum(axis=1)
    moving = responding + (spontaneous.sum(axis=1) if charisma else own - renewal.diagonal())
    if mode == EDGE:
        person_rate = moving.max()
        arc_rate = contact.max()
    else:
        person_rate = (moving + contact.max(axis=1)).max()
        arc_rate = 0.0
    push = np.empty((table.width, 2))
    push[:, AWAKE] = contact.max(axis=0)
    push[:, ASLEEP] = contact[classes:].max(axis=0)
    return {
        "spontaneous": spontaneous,
        "renewal": renewal,
        "mu": renewal[FIRST].sum(),
        "contact": contact,
        "induced": induced,
        "result": np.where(np.count_nonzero(induced, axis=2) > 1, SEVERAL, likeliest).astype(np.int16),
        "responding": responding,
        "bounded": bounded,
        "person_rate": person_rate,
        "arc_rate": arc_rate,
        "extra_rate": contact.max(),
        "own": own,
        "push": push,
        "pull": contact[:, :classes].max(axis=1),
        "lapsing": own.max() + induced[classes:, :, FIRST].max(),
        "redraw": redraw_rate(parameters),
        "first_spontaneous": spontaneous[:classes].sum(axis=1).max(),
        "first_contact": contact[:classes, :classes].max(),
    }


def _top_influence(setup: SimulationSetup) -> float:
    if setup.distribution is not None:
        return np.inf
    given = 1.0 if setup.influence is None else max(1.0, float(setup.influence.max()))
    return given * max(1.0, setup.founder_influence)


def rate_tables_of(setup: SimulationSetup, contacts: Contacts, nonlinear: NonlinearRows | None) -> RateTables:
    rate_sets, tables, rate_set = distinct_tables(setup)
    width = tables[0].width
    columns = 2 * width + 3 if setup.charisma else width + 1
    needed = len(tables) * width * (columns * BINS + 16 * width * (3 + len(setup.states)))
    checks.fits_in_memory(f"{len(tables):,} sets of rates", needed, "use fewer classes or changes")
    top_pressure = contacts.top_pressure and contacts.top_pressure * _top_influence(setup)
    sets = []
    for index, (parameters, table) in enumerate(zip(rate_sets, tables, strict=True)):
        responding = np.zeros(width)
        if nonlinear is not None:
            for source in range(width):
                responding[source] = compartment_bound(nonlinear, index, source, top_pressure)
        sets.append(_one_set(parameters, table, responding, contacts.mode, setup.charisma))
    rates = RateTables(
        rate_set=rate_set,
        classes=len(setup.parameters.classes),
        membership=membership_of(setup.parameters),
        inert=first_state_is_inert(setup.regimes.rates),
        columns=columns,
        lookup=np.zeros((len(sets), width * columns * BINS), np.uint8),
        **{field: np.array([one[field] for one in sets]) for field in sets[0]},  # type: ignore[arg-type]
    )
    _fill_lookup(by_reference(rates))
    return rates
