"""A scenario's rates, in which the paper's combinations may stand for beta and alpha."""

from collections.abc import Mapping, Sequence
from typing import Any

from experiments.scenario import keys
from ode._support import checks
from ode._support.checks import InputError
from ode.model.changes import Change, changed, new_values
from ode.model.parameters import Parameters
from ode.model.schedule import Rules


def plain_rates(model: Mapping[str, Any]) -> dict[str, Any]:
    """[model] with beta and alpha in place of the combinations that may stand for them."""
    plain = dict(model)
    for combined, name in keys.COMBINED.items():
        if combined in model and name in model:
            raise InputError(f"give model.{name} or model.{combined}, not both")
    if "beta_minus_phi" in plain:
        phi = checks.number("model.phi, beside model.beta_minus_phi,", plain.get("phi", 0))
        plain["beta"] = checks.number("model.beta_minus_phi", plain.pop("beta_minus_phi"), low=-phi) + phi
    if "alpha_beta" in plain:
        beta = checks.number("model.beta, beside model.alpha_beta,", plain.get("beta"), strict=True)
        plain["alpha"] = checks.number("model.alpha_beta", plain.pop("alpha_beta")) / beta
    return plain


def _combinations(parameters: Parameters, change: Change) -> dict[str, float]:
    """The present values of those that the change multiplies."""
    found = {}
    for name in change.factors.keys() & keys.COMBINED.keys() - set(parameters.rates or ()):
        beta = checks.number(f"model.beta, beside change.multiply.{name},", parameters.beta)
        if name == "alpha_beta":
            found[name] = checks.number("model.alpha", parameters.alpha) * beta
        else:
            found[name] = beta - checks.number(f"model.phi, beside change.multiply.{name},", parameters.phi)
    return found


class ScenarioRules(Rules):
    """A combination keeps its value through a change that does not name it, so [model] is carried along."""

    def __init__(
        self, unchanged: Parameters, changes: Sequence[Change], until: float, model: Mapping[str, Any]
    ) -> None:
        super().__init__(unchanged, changes, until, model)
        named = {*model, *(name for change in changes for name in (*change.rates, *change.factors))}
        if named & keys.COMBINED.keys():
            self.linked = frozenset(("beta", "phi", "alpha", *keys.COMBINED))

    def applied(self, before: Parameters, notes: Any, change: Change) -> tuple[Parameters, Any]:
        rates = new_values(before, change, _combinations(before, change))
        displaced = [
            other for pair in keys.COMBINED.items() for one, other in (pair, pair[::-1]) if one in rates
        ]
        model = {key: value for key, value in notes.items() if key not in displaced} | rates
        named = {key: value for key, value in rates.items() if key not in keys.COMBINED}
        derived = {
            name: plain_rates(model)[name] for combined, name in keys.COMBINED.items() if combined in model
        }
        return changed(before, named | derived), model
