"""What sentences call the people in a model's states."""

from collections.abc import Iterable, Sequence

import numpy as np

from abm.population.setup import SimulationSetup
from experiments.report import words
from ode._support import checks
from ode.model.conditions import Condition
from ode.model.parameters import Parameters
from ode.model.structure import main_states, required_founder_state, state_nouns, states_of

MOST_NAMED = 12  # people in one list
_LEVELS = {">=": "at least", ">": "more than", "<=": "at most", "<": "fewer than"}
_RIVALS = {">=": "are at least as many as", ">": "outnumber", "<=": "are no more than", "<": "are fewer than"}


def plurals(parameters: Parameters) -> dict[str, str]:
    """What the people in a state are called, where the scenario or the paper has a word."""
    labels = {name: label for name, label in (parameters.labels or {}).items() if name in parameters.states}
    return {state: f"{noun}s" for state, noun in state_nouns(parameters).items()} | labels


def _counted(parameters: Parameters, state: str, count: int, adjective: str = "") -> str | None:
    """As in "3 founding members", if the state has a word. A label has no singular."""
    if label := (parameters.labels or {}).get(state):
        return " ".join(filter(None, [f"{count:,}", "of the" * (count == 1), adjective, label]))
    noun = state_nouns(parameters).get(state)
    return noun and words.plural(count, f"{adjective} {noun}".strip())


def people_in(parameters: Parameters, states: Sequence[int], joint: str = "and") -> str:
    """As in "voters and members", or "people in A and Z"."""
    names = [parameters.states[state] for state in states]
    known = plurals(parameters)
    parts = [known[name] for name in names if name in known]
    if others := [name for name in names if name not in known]:
        parts.append(f"people in {checks.listing(others, joint)}")
    return checks.listing(parts, joint)


def total_of(parameters: Parameters, states: Sequence[int]) -> str:
    """As `people_in`, but a party of several states is called that."""
    if len(states) > 1 and set(states) == set(states_of(parameters, "party")):
        return "people in the party"
    return people_in(parameters, states)


def condition_words(parameters: Parameters, condition: Condition) -> str:
    """As in "members are at least 5% of people"."""
    if condition.place:
        return f"{condition_words(parameters, condition._replace(place=None))} in {condition.place.name}"
    left = total_of(parameters, condition.left)
    if condition.right:
        return f"{left} {_RIVALS[condition.sign]} {total_of(parameters, condition.right)}"
    if condition.is_share:
        return f"{left} are {_LEVELS[condition.sign]} {float(100 * condition.level):.10g}% of people"
    if condition.sign == "<=" and not condition.level:
        return f"there are no {left}"
    return f"{left} number {_LEVELS[condition.sign]} {float(condition.level):,.15g}"


def is_small(parameters: Parameters, shares: Sequence[float] | np.ndarray, size: int) -> bool:
    """Whether a party with these mean shares by state is so small that every group is given in people."""
    return words.is_few(sum(shares[state] for state in main_states(parameters)), size)


def kinds_of(parameters: Parameters) -> list[str]:
    """The party, if there is one, and the movement, unless that is the same."""
    party = set(states_of(parameters, "party"))
    return ["party"] * bool(party) + ["movement"] * (party != set(states_of(parameters, "movement")))


def main_kind(parameters: Parameters) -> str:
    """In a model without a party, the movement stands for it."""
    return kinds_of(parameters)[0]


def people_of(parameters: Parameters, kind: str, joint: str = "and") -> str:
    """Those of the "party" or the "movement"."""
    return people_in(parameters, states_of(parameters, kind), joint)


def founders(parameters: Parameters, count: int, adjective: str = "") -> str:
    """As in "3 founding members", or "3 founders in B"."""
    state = parameters.states[required_founder_state(parameters)]
    return _counted(parameters, state, count, adjective) or f"{words.plural(count, 'founder')} in {state}"


def amount(parameters: Parameters, state: int, number: str) -> str:
    """As in "12% voters", or "12% in B"."""
    name = parameters.states[state]
    return f"{number} {plurals(parameters).get(name, f'in {name}')}"


def make_up(parameters: Parameters, shares: Iterable[float]) -> str:
    """From the share in each state but the first."""
    parts = [amount(parameters, state, words.share(share)) for state, share in enumerate(shares, start=1)]
    return checks.listing(parts, "and")


def head_count(parameters: Parameters, counts: Sequence[int], *, with_empty: bool = True) -> str:
    """From the people in each state but the first."""
    parts = []
    for state, count in zip(parameters.states[1:], counts, strict=True):
        if count or with_empty:
            parts.append(_counted(parameters, state, count) or f"{count:,} in {state}")
    return checks.listing(parts, "and")


def can_have_people_again(setup: SimulationSetup, kind: str) -> bool:
    """After it has been empty. Summaries call this `can_refill`."""
    return setup.can_refill(kind) or setup.may_be_founded(kind) or setup.may_be_founded_later(kind)


def dying(setup: SimulationSetup, kind: str, span: str = "") -> str | None:
    """Its extinction, to end "the chance that it ...". None if that is simply to die out."""
    if setup.can_refill(kind):
        after = " after the last move into it" if setup.moves_into(kind) else ""
        return f"is ever empty{after}" + (f" within {span}" if span else "")
    if setup.may_be_founded_later(kind):
        return f"is empty after {span}" if span else "is empty at the end"
    return None


def refill_note(setup: SimulationSetup, kind: str) -> list[str]:
    """What its extinction means, if it can have people again."""
    if setup.can_refill(kind) and setup.moves_into(kind):
        return [
            f"The {kind} can fill again after it is empty. To last is never to be empty after a run's last"
            " move into it."
        ]
    if setup.may_be_founded_later(kind) and not setup.can_refill(kind):
        return [
            f"An empty {kind} is not dead, since a move into it may still come. To last is to have people at"
            " the end."
        ]
    if setup.may_be_founded(kind):
        return [
            f"A move can fill an empty {kind}, so it is extinct only if it is empty after the last such move."
        ]
    if behaviour := setup.behaviour:
        return [
            f"Nothing here rules out that {behaviour.name} fills the {kind} again after it is empty. So its"
            " extinction is the first time that it is empty, and to last is never to be empty."
        ]
    if not setup.can_refill(kind):
        return []
    return [
        f"The {kind} can fill again after it is empty. Its extinction here is only the first time that it is"
        " empty, and to last is never to be empty."
    ]


def named(labels: Sequence[object], rest: str = "more") -> str:
    """As in "Ann, Bo and 14 more"."""
    shown = [str(label) for label in labels[:MOST_NAMED]]
    if len(labels) > MOST_NAMED:
        shown.append(f"{len(labels) - MOST_NAMED:,} {rest}")
    return checks.listing(shown, "and")


def persons(labels: Sequence[object], rest: str = "more") -> str:
    """As `named`, but so that a label is not read as a count of people."""
    listed = named(labels, rest)
    if all(str(label)[:1].isalpha() for label in labels):
        return listed
    return f"the {'person' if len(labels) == 1 else 'people'} labelled {listed}"


def founders_note(setup: SimulationSetup) -> list[str]:
    """Which state was filled, where the party has several and the scenario does not choose."""
    parameters = setup.parameters
    party = states_of(parameters, "party")
    if len(party) == 1 or parameters.founders:
        return []
    state = required_founder_state(parameters)
    note = f"Founders start in {setup.states[state]}, the party's last state; model.founders chooses another."
    if starters := other_starters(setup):
        note += f" The scenario's own start, {starters}, is kept beside them."
    return [note]


def other_starters(setup: SimulationSetup) -> str:
    """Those who start in the party but not as founders, as in "10 in I". It is empty if there are none."""
    others = set(states_of(setup.parameters, "party")) - {required_founder_state(setup.parameters)}
    parts = [
        f"{setup.start[state]:,} in {setup.states[state]}" for state in sorted(others) if setup.start[state]
    ]
    return checks.listing(parts, "and")


def hubs_note(setup: SimulationSetup) -> str | None:
    """Whom `placement = "hubs"` chose, if they are the same in every run."""
    hubs = setup.fixed_hubs()
    if hubs is None:
        return None
    parts = []
    for state in np.flatnonzero(setup.start[1:])[::-1] + 1:
        labels = [setup.labels[person] for person in hubs[state]]
        chosen = persons(labels)
        if drawn := setup.start[state] - len(hubs[state]):
            tied = f"{drawn:,} drawn in each run from people who tie"
            chosen = f"{chosen}, with {tied}" if labels else tied
        parts.append(f"the starting {people_in(setup.parameters, [state])} are {chosen}")
    return f"Placed as hubs, {'; '.join(parts)}." if parts else None
