"""What the Reset button of Mesa's `SolaraViz` needs of a model's constructor."""

import inspect
from collections.abc import Collection
from typing import Any, NamedTuple

try:
    from mesa.experimental.scenarios import Scenario as MesaScenario
except ImportError:  # as in Mesa 3.3
    MesaScenario = None  # type: ignore[assignment, misc, unused-ignore]


class Reset(NamedTuple):
    model: Any  # the one on show, which is about to be replaced
    controlled: Collection[str]  # the keys of `model_params`


def reset_under_way() -> Reset | None:
    """None unless the Reset button is the caller.

    The button calls the model's class with `model_params` alone, and has no hook by which a model could pass
    on its other arguments. Defaults would quietly put another model in the place of the user's, so the one
    on show is read from the button's frame.
    """
    frame = inspect.currentframe()
    while frame is not None:
        in_mesa = frame.f_globals.get("__name__") == "mesa.visualization.solara_viz"
        if in_mesa and {"model", "model_parameters"} <= frame.f_locals.keys():
            return Reset(frame.f_locals["model"].value, frame.f_locals["model_parameters"].value)
        frame = frame.f_back
    return None


def with_scenario_unpacked(keywords: dict[str, Any]) -> dict[str, Any]:
    """Mesa 3.5 resets with a `Scenario` of its own, which is a bag of further keywords."""
    if MesaScenario is None or not isinstance(keywords.get("scenario"), MesaScenario):
        return keywords
    rest = dict(keywords)
    held = {name: value for name, value in rest.pop("scenario") if value is not None}
    return held | {name: value for name, value in rest.items() if value is not None or name not in held}
