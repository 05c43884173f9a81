"""What the sentences and figures of `sensitivity` call its outcome and its quantities."""

from experiments.report import groups
from experiments.studies.sensitivity.compute import outcome_states
from ode.model.parameters import Parameters
from ode.model.structure import state_nouns


def outcome_name(parameters: Parameters, outcome: str) -> str:
    if outcome == "survival":
        return "the simulated chance of survival"
    return f"the ODE's final {groups.people_in(parameters, outcome_states(parameters, outcome))}"


def quantity_name(parameters: Parameters, quantity: str) -> str:
    if quantity == "members":
        return "The surviving membership" if state_nouns(parameters) else "The surviving party"
    if quantity in parameters.states:
        return f"The largest stable share in {quantity}"
    return quantity
