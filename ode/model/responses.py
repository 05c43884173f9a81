"""How a rate responds to contact pressure where it is not in proportion to it.

A response is a row of three numbers: its KIND, its EXPONENT, and its LEVEL (Hill's half, or the threshold).
"""

from collections.abc import Mapping

import numpy as np

from ode._support.jit import inlined

KIND, EXPONENT, LEVEL = range(3)
POWER, HILL, THRESHOLD = range(3)
ROUNDING = 1e-9  # a pressure this near a threshold, relatively, has reached it
# In the mean field a threshold rises smoothly over this share of its level. A solver can then follow a path
# that slides along it, as the limit of many people does.
RAMP = 1e-6


def response_row(response: Mapping[str, float]) -> tuple[float, float, float]:
    if "power" in response:
        return POWER, response["power"], 1.0
    if "hill" in response:
        return HILL, response["hill"], response["half"]
    return THRESHOLD, 1.0, response["threshold"]


@inlined
def _raised(base: float, exponent: float) -> float:
    """A square is the usual case, and many times cheaper than a general power."""
    return base * base if exponent == 2 else base**exponent


@inlined
def respond(response: np.ndarray, pressure: float) -> float:
    """f(P) for one person. It is 0 at no pressure, and never falls as the pressure rises."""
    if pressure <= 0:
        return 0.0
    if response[KIND] == POWER:
        return _raised(pressure, response[EXPONENT])
    if response[KIND] == HILL:
        return 1 / (1 + _raised(response[LEVEL] / pressure, response[EXPONENT]))
    return 1.0 if pressure >= response[LEVEL] * (1 - ROUNDING) else 0.0


@inlined
def smooth_response(response: np.ndarray, pressure: float) -> tuple[float, float, float]:
    """f(P) in the mean field, and its first two derivatives."""
    exponent = response[EXPONENT]
    if response[KIND] == THRESHOLD:
        width = RAMP * response[LEVEL]
        risen = min(1.0, max(0.0, (pressure - response[LEVEL]) / width + 1))
        return risen**2 * (3 - 2 * risen), 6 * risen * (1 - risen) / width, 0.0
    if pressure <= 0:  # the slope is that from above, which decides whether a state can invade
        if exponent == 1:
            return pressure / response[LEVEL], 1 / response[LEVEL], 0.0
        return 0.0, 0.0 if exponent > 1 else 1e12, 0.0
    value = respond(response, pressure)
    saturation = value if response[KIND] == HILL else 0.0
    slope = exponent * value * (1 - saturation) / pressure
    return value, slope, slope * (exponent * (1 - 2 * saturation) - 1) / pressure
