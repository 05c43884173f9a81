"""A model in writing: each transition's rate for one person, and the ODEs that follow from them."""

import itertools
import re
from collections.abc import Iterator, Mapping

from ode.model.expression import Written
from ode.model.parameters import Parameters, all_transitions, supplied_names
from ode.model.ties import Ties
from ode.model.transition import Transition
from ode.model.waits import Wait


def _factor(written: Written) -> str:
    if isinstance(written, Mapping):
        return "{" + ", ".join(f"{name}: {_factor(rate)}" for name, rate in written.items()) + "}"
    if not isinstance(written, str):
        return f"{written:.12g}"
    return f"({written})" if re.search(r"[-+/]", written) else written


def _strength(transition: Transition, ties: Ties) -> str:
    """That of its layers, as a factor to be followed by another; empty without layers."""
    if not ties.is_layered:
        return ""
    terms = list(map(_factor, itertools.compress(ties.strengths, ties.acted_on(transition))))
    return "" if terms == ["1"] else f"{terms[0]} * " if len(terms) == 1 else f"({' + '.join(terms)}) * "


def _pressure(transition: Transition, several_classes: bool) -> str:
    terms = []
    for state in transition.by or ():
        if several_classes and transition.across is not None:
            terms += [f"{state}[class]", f"{_factor(transition.across)} * ({state} - {state}[class])"]
        else:
            terms.append(state)
    return terms[0] if len(terms) == 1 else f"({' + '.join(terms)})"


def personal_rate(transition: Transition, several_classes: bool, ties: Ties) -> str:
    """A state's name stands for its share, and X[class] for the part of that in one class."""
    rate = _factor(transition.rate)
    if transition.wait:
        return f"{rate}, after {Wait.of(transition.wait)}"
    if transition.by is None:
        return rate
    pressure = _pressure(transition, several_classes)
    if strength := _strength(transition, ties):
        pressure = f"({strength}{pressure})" if transition.response else strength + pressure
    response = {name: _factor(value) for name, value in (transition.response or {}).items()}
    if "power" in response:
        return f"{rate} * {pressure}^{response['power']}"
    if "hill" in response:
        raised = f"{pressure}^{response['hill']}"
        return f"{rate} * {raised} / ({response['half']}^{response['hill']} + {raised})"
    if "threshold" in response:
        return f"{rate} * ({pressure} >= {response['threshold']})"
    return f"{rate} * {pressure}"


def _flows(
    transition: Transition, several_classes: bool, ties: Ties, *, differ: bool
) -> Iterator[tuple[str, str, str]]:
    """From a state to a state: the person's, and then any contact's."""
    source = transition.source + "[class]" * several_classes
    if transition.wait:
        yield transition.source, transition.target, f"ended_waits({source} to {transition.target})"
        return
    yield (
        transition.source,
        transition.target,
        f"{personal_rate(transition, several_classes, ties)} * {source}",
    )
    for state in transition.by or () if transition.contact_to else ():
        flow = f"{_factor(transition.rate)} * {_strength(transition, ties)}{state} * {source}"
        if several_classes or differ:  # its rate and weight are the other person's
            flow = f"meetings({transition.source} by {state}{'[class]' * several_classes})"
        yield state, str(transition.contact_to), flow


def equations(parameters: Parameters, *, renewal: bool, ties: Ties | None = None) -> list[str]:
    """One for each state, with the terms in mu if there is `renewal`."""
    several_classes = len(parameters.classes) > 1
    own = "[class]" if several_classes else ""
    terms: dict[str, list[str]] = {state: [] for state in parameters.states}
    for transition in all_transitions(parameters):
        for source, target, flow in _flows(
            transition, several_classes, ties or Ties(), differ=bool(supplied_names(parameters))
        ):
            if source != target:
                terms[source].append(f"- {flow}")
                terms[target].append(f"+ {flow}")
    if renewal:
        first, *others = parameters.states
        terms[first].append(f"+ mu * ({'share[class]' if several_classes else '1'} - {first}{own})")
        for state in others:
            terms[state].append(f"- mu * {state}{own}")
    lines = []
    for state, signed in terms.items():
        gains_first = " ".join(sorted(signed, key=lambda term: term[0] == "-"))
        lines.append(f"d{state}{own}/dt = {gains_first.removeprefix('+ ') or '0'}")
    return lines
