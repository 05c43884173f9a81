"""What the parameters, the other keys of a scenario and the regions mean, for labels and reports."""

import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

from ode.model import expression
from ode.model.parameters import Parameters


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
    "initial.voters": ("Starting voters", "people"),
    "initial.members": ("Starting members", "people"),
    "initial.voter_share": ("Starting share of voters", ""),
    "initial.member_share": ("Starting share of members", ""),
    "initial.founder_influence": ("Founders' influence", ""),
    "run.until": ("Length of a run", "{time}s"),
}
_TIMING = {"at": "Time", "lasts": "Length", "every": "Period"}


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
    symbol = symbol_of(name)
    if whole := [str(one) for one in parameters.transitions if one.rate == name]:
        label = f"Rate of {whole[0]}" if len(whole) == 1 else "Rate"
        return Meaning(name, symbol, label, f"Rate of {'; '.join(whole)}", RATE)
    if used := [str(one) for one in parameters.transitions if name in expression.names_in(one.rate)]:
        return Meaning(name, symbol, "Parameter", f"Part of the rate of {'; '.join(used)}")
    return Meaning(name, symbol, "Parameter", "Part of the weight of a contact from another class")


def _model_key(steps: list[str], parameters: Parameters) -> tuple[str, str]:
    name, *rest = steps
    if name == "rates" and rest:
        meaning = named_rate(parameters, rest.pop(0))
    elif name in MODEL_KEYS:
        meaning = MODEL_KEYS[name]
    elif name == "shares" and rest:
        return f"Share of class {rest[0]}", ""
    else:
        return _in_words(steps), ""
    within = f" in class {'.'.join(rest)}" if rest else ""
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
        case ["change", number, name] if name in _TIMING:
            return f"{_TIMING[name]} of change {number}", "{time}s"
        case ["change", number, *steps] if steps:
            label, unit = _model_key(steps, parameters)
            return f"{label} in change {number}", unit
        case ["transition", number, *steps] if steps:
            return f"{_in_words(steps)} of transition {number}", RATE if steps == ["rate"] else ""
        case ["initial", "counts", state]:
            return f"Starting in {state}", "people"
        case ["initial", "shares", state]:
            return f"Starting share in {state}", ""
        case steps:
            return _in_words(steps[1:] or steps), ""


def key_name(key: str, parameters: Parameters) -> str:
    """A scenario key in words, with its symbol if it has one."""
    return _label_and_unit(key, parameters)[0]


def key_unit(key: str, parameters: Parameters) -> str:
    return _label_and_unit(key, parameters)[1].format(time=parameters.time_unit)


def key_label(key: str, parameters: Parameters) -> str:
    """As `key_name`, with the unit."""
    label, unit = _label_and_unit(key, parameters)
    return f"{label} ({unit.format(time=parameters.time_unit)})" if unit else label


def parameter_name(name: str, parameters: Parameters) -> str:
    """As `key_label`, for a name as `fit` and `forecast` take it."""
    first = name.partition(".")[0]
    if first in (parameters.rates or {}):
        return key_label(f"model.rates.{name}", parameters)
    return key_label(f"model.{name}", parameters) if first in MODEL_KEYS else _in_words([name])


def region_key(numerals: Iterable[str]) -> str:
    """Sentences that explain these regions, if there are any."""
    shown = set(numerals)
    return " ".join(f"In region {one}, {meaning}." for one, meaning in REGIONS.items() if one in shown)
