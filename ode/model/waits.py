"""Times in a state that are not exponential. Each law has mean 1, and is measured in integrated rate."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ode._support import checks
from ode._support.checks import FrozenDict, InputError

FAMILIES = ("fixed", "gamma", "weibull", "lognormal")
FIXED, GAMMA, WEIBULL, LOGNORMAL = range(len(FAMILIES))
SHAPES = {"gamma": (0.05, 1e4), "weibull": (0.1, 100), "lognormal": (0.01, 4)}  # the least and the greatest
SAME_TIME = 1e-12  # relative: waits that end this near a time end at it


def checked_wait(wait: Any) -> str | FrozenDict:
    if isinstance(wait, str) and checks.match(wait, ["fixed"]):
        return "fixed"
    given = checks.known_keys("wait.", wait, SHAPES) if isinstance(wait, Mapping) else {}
    if len(given) != 1:
        forms = '"fixed", { gamma = k }, { weibull = k } or { lognormal = s }'
        raise InputError(f"`wait` is {forms}, not {checks.shown(wait)}")
    [(name, shape)] = given.items()
    low, high = SHAPES[name]
    return FrozenDict({name: checks.number(f"wait.{name}", shape, low=low, high=high)})


def _upper_gamma(shape: float, y: np.ndarray) -> np.ndarray:
    """SciPy's is very slow for a small shape below 1, where the complement loses few digits."""
    y = np.asarray(y, float)
    found = np.empty(y.shape)
    is_low = y <= 1
    found[is_low] = 1 - special.gammainc(shape, y[is_low])
    found[~is_low] = special.gammaincc(shape, y[~is_low])
    return found


class Wait(NamedTuple):
    family: int
    shape: float = 1.0

    @classmethod
    def of(cls, wait: str | Mapping[str, float]) -> "Wait":
        if isinstance(wait, str):
            return cls(FIXED)
        [(name, shape)] = wait.items()
        return cls(FAMILIES.index(name), shape)

    @property
    def scale(self) -> float:
        """What gives the standard law of its family a mean of 1."""
        if self.family == WEIBULL:
            return 1 / math.gamma(1 + 1 / self.shape)
        return math.exp(-(self.shape**2) / 2) if self.family == LOGNORMAL else 1 / self.shape

    def _score(self, x: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore"):
            return np.log(x / self.scale) / self.shape

    def survival(self, x: np.ndarray) -> np.ndarray:
        """The chance that it is longer than x."""
        if self.family == GAMMA:
            return _upper_gamma(self.shape, x / self.scale)
        if self.family == WEIBULL:
            return np.exp(-((x / self.scale).clip(max=1e3 ** (1 / self.shape)) ** self.shape))
        return special.ndtr(-self._score(x)) if self.family == LOGNORMAL else 1.0 * (x < 1 - SAME_TIME)

    def beyond(self, x: np.ndarray) -> np.ndarray:
        """The integral of `survival` from x on."""
        if self.family == GAMMA:
            y = x / self.scale
            step = np.exp(special.xlogy(self.shape, y) - y - math.lgamma(self.shape + 1))
            return (1 - x) * self.survival(x) + step
        if self.family == WEIBULL:
            return _upper_gamma(
                1 / self.shape, (x / self.scale).clip(max=1e3 ** (1 / self.shape)) ** self.shape
            )
        if self.family == LOGNORMAL:
            return special.ndtr(self.shape - self._score(x)) - x * self.survival(x)
        return (1 - x).clip(0)

    def outlasted_with(self, chance: np.ndarray) -> np.ndarray:
        """The inverse of `survival`."""
        if self.family == GAMMA:
            return self.scale * special.gammainccinv(self.shape, chance)
        if self.family == WEIBULL:
            return self.scale * (-np.log(chance)) ** (1 / self.shape)
        if self.family == LOGNORMAL:
            return self.scale * np.exp(-self.shape * special.ndtri(chance))
        return np.ones_like(chance)

    def __str__(self) -> str:
        return [
            "a fixed wait",
            f"a gamma wait of shape {self.shape:g}",
            f"a Weibull wait of shape {self.shape:g}",
            f"a log-normal wait whose logarithm has standard deviation {self.shape:g}",
        ][self.family]
