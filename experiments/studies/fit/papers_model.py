"""The paper's model, which is fitted when no scenario is given."""

from collections.abc import Mapping, Sequence

import numpy as np

from experiments.inference.counts.series import DAYS
from experiments.scenario import case_study
from experiments.scenario.settings import Settings
from experiments.studies.fit.model import DESCRIPTION, RATE_BOUNDS, Model
from ode.model.schedule import InForce
from ode.model.table import Table

# The ODE depends on beta, phi and alpha only through the first two.
RATE_NAMES = ("beta_minus_phi", "alpha_beta", "epsilon", "gamma", "mu")
NAMES = (*RATE_NAMES, "voter_share", "member_share")


class PapersModel(Model):
    """One class, with phi taken as 0, since the ODE hides it."""

    most_placed = 1 - 1e-9
    suggests_values = False

    def __init__(self) -> None:
        settings = Settings({"model": dict.fromkeys(RATE_NAMES, 1.0) | {"phi": 0}, "population": {"size": 1}})
        super().__init__(settings, settings.parameters, dict.fromkeys(NAMES, 0.0))
        self._table, slopes, _ = super()._table_and_slopes(np.ones(len(NAMES)), self._unit)
        self._slopes = slopes.round()

    def _table_and_slopes(
        self, values: np.ndarray, changes: np.ndarray, in_force: InForce = ()
    ) -> tuple[Table, np.ndarray, np.ndarray]:
        """Each rate is just one of the values, so no table need be made."""
        no_weights = np.zeros((len(changes), *self._table.weights.shape))
        return self._table._replace(rate=values @ self._slopes), changes @ self._slopes, no_weights

    def hidden_noise(self, values: np.ndarray, path: np.ndarray) -> np.ndarray:
        """What phi adds if it equals beta - phi."""
        diffusion = super().hidden_noise(values, path)
        diffusion[:, 0, 0] = 2 * values[0] * path[:, 0] * path[:, 1]
        return diffusion

    def first_values(
        self, shares: np.ndarray, unit: str, fixed: Mapping[str, float], freed: Sequence[str]
    ) -> tuple[np.ndarray, list[int]]:
        """Everything is estimated but `mu` and what is fixed."""
        members, votes = shares[:, 0]
        held = {"mu": float(case_study.MU) * DAYS[unit], **fixed}
        guesses = {"member_share": members, "voter_share": votes - members if votes > members else 0.0}
        free = [k for k, name in enumerate(NAMES) if name not in held or name in freed]
        return np.array([(guesses | held).get(name, 0.0) for name in NAMES]), free

    def rate_bounds(self, unit: str) -> np.ndarray:
        return np.tile(np.array(RATE_BOUNDS) * DAYS[unit], (self.rate_count, 1))

    def likely_rates(self, span: float) -> np.ndarray:
        return np.array([*[(0.02, 300)] * 4, (0.02, 2)]) / span

    def scenario(self, values: np.ndarray, size: int, span: float, unit: str) -> Settings:
        named = dict(zip(NAMES, values, strict=True))
        model = {name: named.pop(name) for name in RATE_NAMES} | {"phi": 0, "time_unit": unit}
        return Settings(
            {
                "description": DESCRIPTION.format(", with phi taken as 0"),
                "model": model,
                "population": {"size": size},
                "initial": named,
                "run": {"until": span, "replicates": 10},
            }
        )


PAPERS = PapersModel()
