"""What the parameters, the other keys of a scenario and the regions mean, for labels and reports."""

import unicodedata
from collections.abc import Collection, Iterable, Mapping
from typing import Any, NamedTuple

from experiments.report import groups
from ode._support import checks
from ode.model import expression
from ode.model.conditions import condition
from ode.model.parameters import RATES, Parameters
from ode.model.transition import Transition
from ode.model.waits import Wait


class Meaning(NamedTuple):
    """`label` is short enough for an axis or a slider. In `unit`, {time} stands for the unit of time."""

    name: str
    symbol: str
    label: str
    meaning: str
    unit: str = ""

    def unit_in(self, time_unit: str) -> str:
        return self.unit.format(time=time_unit)


RATE = "per {time}"
MOST_LISTED = 4  # people, in the value of a key
_ALPHA = "\N{GREEK SMALL LETTER ALPHA}"
_GAMMA = "\N{GREEK SMALL LETTER GAMMA}"
_SIGMA = "\N{GREEK SMALL LETTER SIGMA}"
_PARAMETERS = (
    Meaning("beta", "β", "Persuasion", "Rate at which voters win susceptibles over", RATE),
    Meaning("phi", "φ", "Dissuasion", "Rate at which susceptibles win voters back", RATE),
    Meaning("epsilon", "ε", "Lapsing", "Rate at which voters lapse by themselves", RATE),
    Meaning("alpha", _ALPHA, "Members' advantage", "How many times more persuasive a member is than a voter"),
    Meaning("gamma", _GAMMA, "Recruitment", "Rate at which members recruit voters into the party", RATE),
    Meaning("mu", "μ", "Renewal", "Rate at which people leave and newcomers replace them", RATE),
    Meaning("p", "p", "High-affinity share", "Share of people in class H, of high affinity"),
    Meaning("sigma", _SIGMA, "Cross-class weight", "Weight of a contact from another class"),
)
PARAMETERS = {one.name: one for one in _PARAMETERS}
# These may stand for beta and alpha.
_COMBINED = (
    Meaning("beta_minus_phi", "β \N{MINUS SIGN} φ", "Net persuasion", "Persuasion less dissuasion", RATE),
    Meaning("alpha_beta", f"{_ALPHA}β", "Members' persuasion", "Rate at which members win voters", RATE),
)
MODEL_KEYS = PARAMETERS | {one.name: one for one in _COMBINED}

REGIONS = {
    "I": "the whole movement dies out",
    "II": "voters persist, but the party dies out",
    "III": "once there are voters, the party survives from any founding core",
    "IV": "the party survives only from a large enough core; otherwise voters persist without it",
    "V": "the party survives only from a large enough core; otherwise the whole movement dies out",
}

_KEYS = {  # the label and unit of each other key that is often varied
    "population.size": ("Population size N", "people"),
    "population.degree": ("Mean degree k", "contacts"),
    "population.rewire": ("Chance of rewiring", ""),
    "population.influence_sd": ("Standard deviation of influence", ""),
    "population.file": ("Network file", ""),
    "population.nodes": ("File of people", ""),
    "places.local": ("Share of contacts kept at home", ""),
    "places.size": ("Size of each place", "people"),
    "places.scale_to": ("Population size N", "people"),
    "places.mixing": ("Mixing between places", ""),
    "initial.voters": ("Starting voters", "people"),
    "initial.members": ("Starting members", "people"),
    "initial.voter_share": ("Starting share of voters", ""),
    "initial.member_share": ("Starting share of members", ""),
    "initial.founder_influence": ("Founders' influence", ""),
    "initial.voter_ids": ("Starting voters", ""),
    "initial.member_ids": ("Starting members", ""),
    "initial.placement": ("Placement of the founders", ""),
    "run.replicates": ("Number of runs", ""),
    "run.samples": ("Number of recorded times", ""),
    "run.until": ("Length of a run", "{time}s"),
}
_WAIT_KEYS = {"gamma": "Gamma shape", "weibull": "Weibull shape", "lognormal": "Log-normal spread"}
_ATTRIBUTE_KEYS = {"sd": "Standard deviation", "low": "Least value", "high": "Greatest value"}
_ACTION_KEYS = {
    "at": ("Time of", "{time}s"),
    "lasts": ("Length of", "{time}s"),
    "every": ("Period of", "{time}s"),
    "when": ("Condition of", ""),
    "from": ("State left in", ""),
    "to": ("State joined in", ""),
    "count": ("Size of", "people"),
    "share": ("Share of people in", ""),
    "who": ("Choice of people in", ""),
    "place": ("Place of", ""),
}


def symbol_of(name: str) -> str:
    """The Greek letter that a name spells, or else the name."""
    case = "SMALL" if name.islower() else "CAPITAL"
    spelling = name.upper().replace("LAMBDA", "LAMDA")  # as Unicode has it
    try:
        return unicodedata.lookup(f"GREEK {case} LETTER {spelling}")
    except KeyError:
        return name


def named_rate(parameters: Parameters, name: str) -> Meaning:
    """One of `model.rates`, by its use. Its unit is known only where it is a transition's whole rate."""
    return _labelled(_by_use(parameters, name), parameters)


def _labelled(meaning: Meaning, parameters: Parameters) -> Meaning:
    label = (parameters.labels or {}).get(meaning.name)
    return meaning._replace(label=label[0].upper() + label[1:]) if label else meaning


def _names_in(rate: Any) -> Collection[str]:
    return expression.names_in(rate) if isinstance(rate, str) else ()


def _by_use(parameters: Parameters, name: str) -> Meaning:
    symbol = symbol_of(name)
    if whole := [str(one) for one in parameters.transitions if one.rate == name]:
        label = f"Rate of {whole[0]}" if len(whole) == 1 else "Rate"
        return Meaning(name, symbol, label, f"Rate of {'; '.join(whole)}", RATE)
    if used := [str(one) for one in parameters.transitions if name in expression.names_in(one.rate)]:
        return Meaning(name, symbol, "Parameter", f"Part of the rate of {'; '.join(used)}")
    if used := [one for one in RATES if name in _names_in(getattr(parameters, one))]:
        return Meaning(name, symbol, "Parameter", f"Part of {checks.listing(used, 'and')}")
    if any(name in _names_in(one.across) for one in parameters.transitions):
        return Meaning(name, symbol, "Parameter", "Part of the weight of a contact from another class")
    return Meaning(name, symbol, "Parameter", "A named value")


def _model_key(steps: list[str], parameters: Parameters) -> tuple[str, str]:
    name, *rest = steps
    if name == "rates" and rest:
        meaning = named_rate(parameters, rest.pop(0))
    elif name in MODEL_KEYS:
        meaning = _labelled(MODEL_KEYS[name], parameters)
    elif name == "labels" and rest:
        return f"Label of {rest[0]}", ""
    elif name == "shares" and rest:
        return f"Share of class {rest[0]}", ""
    else:
        return _in_words(steps), ""
    within = f" in class {'.'.join(rest)}" if rest else ""
    if meaning.name in (parameters.labels or ()):
        return f"{meaning.label}{within}", meaning.unit
    joint = ", " if meaning.label.startswith("Rate of") else " "
    return f"{meaning.label}{joint}{meaning.symbol}{within}", meaning.unit


def _in_words(steps: list[str]) -> str:
    text = " ".join(steps).replace("_", " ")
    return text[:1].upper() + text[1:]


def _label_and_unit(key: str, parameters: Parameters) -> tuple[str, str]:
    if key in _KEYS:
        return _KEYS[key]
    match key.split("."):
        case ["model", *steps] if steps:
            return _model_key(steps, parameters)
        case ["change" | "move" as kind, number, name] if name in _ACTION_KEYS:
            label, unit = _ACTION_KEYS[name]
            return f"{label} {kind} {number}", unit
        case ["change", number, "multiply", *steps] if steps:
            named = ["rates"] if steps[0] in (parameters.rates or ()) else []
            return f"Factor on {_lowered(_model_key([*named, *steps], parameters)[0])} in change {number}", ""
        case ["attributes", name, part]:
            return f"{_ATTRIBUTE_KEYS.get(part, _in_words([part]))} of {name}", ""
        case ["layers", name, *steps] if steps:
            label, unit = _KEYS.get(f"population.{steps[0]}", (_in_words(steps), ""))
            return f"{label} of the layer {name}", unit
        case ["rewire", number, "rate"]:
            return f"Rate of rewiring in rule {number}", RATE
        case ["rewire", number, name]:
            return f"Setting `{name}` of rewiring in rule {number}", ""
        case ["outcomes", name, *_]:
            return f"Definition of {name}", ""
        case ["change", number, *steps] if steps:
            label, unit = _model_key(steps, parameters)
            return f"{label} in change {number}", unit
        case ["transition", number, "wait", law]:
            return f"{_WAIT_KEYS.get(law, law)} in transition {number}", ""
        case ["transition", number, *steps] if steps:
            return f"{_in_words(steps)} of transition {number}", RATE if steps == ["rate"] else ""
        case ["initial", "counts" | "ids" as way, state]:
            return f"Starting {groups.plurals(parameters).get(state, f'people in {state}')}", "people" * (
                way == "counts"
            )
        case ["initial", "places", place, state]:
            return (
                f"Starting {groups.plurals(parameters).get(state, f'people in {state}')} in {place}",
                "people",
            )
        case ["initial", "shares", state]:
            people = groups.plurals(parameters).get(state)
            return f"Starting share of {people}" if people else f"Starting share in {state}", ""
        case steps:
            return _in_words(steps[1:] or steps), ""


def key_name(key: str, parameters: Parameters) -> str:
    """A scenario key in words, with its symbol if it has one."""
    return _label_and_unit(key, parameters)[0]


def _lowered(name: str) -> str:
    return name[:1].lower() + name[1:]


def key_words(key: str, parameters: Parameters) -> str:
    """As `key_name`, inside a sentence. A label stays as it was written."""
    name = key_name(key, parameters)
    labels = [
        label for label in (parameters.labels or {}).values() if _lowered(name).startswith(_lowered(label))
    ]
    if labels:
        return labels[0][0] + name[1:]
    opening, comma, symbol = _lowered(name).partition(", ")
    return f"{opening} ({symbol})" if comma else opening


def setting_words(key: str, value: Any, parameters: Parameters) -> str:
    """As in "persuasion β = 0.5", or "move 1 taking hubs"."""
    said = setting_value_words(key, value, parameters)
    match key.split("."):
        case ["change" | "move" as kind, number, "when" | "who" as name] if value is not None:
            return f"{kind} {number} {'taking ' * (name == 'who')}{said}"
        case ["move", number, "from" | "to" as end]:
            return f"move {number} {end} the {said}"
    return f"{key_words(key, parameters)} = {said}"


def _action_value(key: str, value: str, parameters: Parameters) -> str:
    match key.split("."):
        case ["change" | "move", _, "when"]:
            return f"once {groups.condition_words(parameters, condition(key, value, parameters))}"
        case ["move", _, "who"]:
            return "hubs" if checks.match(value, ["hubs"]) else "random people"
        case ["move", _, "from" | "to"]:
            return groups.people_in(
                parameters, [parameters.states.index(checks.choice(key, value, parameters.states))]
            )
    return value


def setting_value_words(key: str, value: Any, parameters: Parameters) -> str:
    """A list of people is never cut short: a long one is counted."""
    if value is None:
        return "none given"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        return f"{value:,.10g}"
    if isinstance(value, Mapping):
        return checks.listing(
            [f"{name}: {setting_value_words(key, x, parameters)}" for name, x in value.items()], "and"
        )
    if not isinstance(value, list | tuple) or hasattr(value, "_fields"):
        return _action_value(key, str(value), parameters)
    if not names_people(key):
        return checks.listing([setting_value_words(key, item, parameters) for item in value], "and")
    if len(value) > MOST_LISTED:
        return f"a list of {len(value):,} people"
    return groups.persons(value) if value else "nobody"


def names_people(key: str) -> bool:
    return key.startswith("initial.ids.") or key in ("initial.voter_ids", "initial.member_ids")


def transition_words(parameters: Parameters, transition: Transition) -> str:
    said = f"{transition} at the rate {transition.rate}"
    if transition.wait:
        said += f", after {Wait.of(transition.wait)}"
    if transition.across is not None:
        said += f", with the weight {transition.across} across classes"
    if transition.response:
        said += ", with " + " and ".join(f"{name} {value:g}" for name, value in transition.response.items())
    return said


def key_unit(key: str, parameters: Parameters) -> str:
    return _label_and_unit(key, parameters)[1].format(time=parameters.time_unit)


def key_label(key: str, parameters: Parameters) -> str:
    """As `key_name`, with the unit."""
    label, unit = _label_and_unit(key, parameters)
    return f"{label} ({unit.format(time=parameters.time_unit)})" if unit else label


def parameter_name(name: str, parameters: Parameters) -> str:
    """As `key_label`, for a name as `fit` and `forecast` take it."""
    first = name.partition(".")[0]
    if first == "change":
        return key_label(name, parameters)
    if first in (parameters.rates or {}):
        return key_label(f"model.rates.{name}", parameters)
    return key_label(f"model.{name}", parameters) if first in MODEL_KEYS else _in_words([name])


def region_key(numerals: Iterable[str]) -> str:
    """Sentences that explain these regions, if there are any."""
    shown = set(numerals)
    return " ".join(f"In region {one}, {meaning}." for one, meaning in REGIONS.items() if one in shown)
