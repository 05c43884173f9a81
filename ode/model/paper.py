"""The model of Romero, Kribs-Zaleta, Mubayi and Orbe, declared as any other is."""

from ode.model.transition import Transition

STATES = ("S", "V", "M")
CLASS_RATES = ("beta", "phi", "epsilon")
RATES = (*CLASS_RATES, "alpha", "gamma")
TRANSITIONS = (
    Transition("V", "S", rate="epsilon"),
    Transition("S", "V", rate="beta", by="V", across="sigma"),
    Transition("S", "V", rate="alpha * beta", by="M"),
    Transition("V", "S", rate="phi", by="S", across="sigma"),
    Transition("V", "M", rate="gamma", by="M"),
)
