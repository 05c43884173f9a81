"""What the parameters, the other keys of a scenario and the regions mean, for labels and reports."""

from typing import NamedTuple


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
    "III": "the party survives from any founding core",
    "IV": "the party survives only from a large enough core; otherwise voters persist without it",
    "V": "the party survives only from a large enough core; otherwise the whole movement dies out",
}
