"""Where the master equation can answer for a setup."""

from abm.population.setup import SimulationSetup
from ode._support.checks import InputError
from ode.master.chain import check_size

CHEAP_BYTES = 1 << 30  # the exact method is chosen unasked only within this


def why_not_exact(setup: SimulationSetup, of: str, *, asked: bool) -> str | None:
    """Why the master equation does not apply, if it does not."""
    instead = "use the simulation method"
    if not setup.fresh_graph:
        instead += ", or splitting for a rare extinction"
    if setup.network is not None:
        return f"the exact method needs a well-mixed population, not a graph; {instead}"
    if setup.charisma:
        return f"the exact method cannot honour initial.founder_influence or population.influence; {instead}"
    if len(setup.periods) > 1:
        return f"the exact method cannot honour [[change]]; {instead}"
    try:
        check_size(setup.parameters, setup.size, of, None if asked else CHEAP_BYTES)
    except InputError as error:
        if not asked and not why_not_exact(setup, of, asked=True):
            return (
                "the exact method would take minutes and over 1 GiB here; `extinction --method exact` runs it"
            )
        return str(error)
    return None
