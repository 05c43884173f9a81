"""What the fit asks of a model, and the paper's model, which is fitted when no scenario is given."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence

import numpy as np

from experiments.analysis.counts.series import DAYS
from experiments.scenario import case_study
from experiments.scenario.keys import FITTED
from experiments.scenario.settings import Settings
from ode.meanfield.gradient import NAMES, RATE_NAMES, shares_and_gradient, with_phi_zero
from ode.model.parameters import Parameters

RATE_BOUNDS = (1e-9, 20.0)  # per day: wider than all of the paper's estimates
DESCRIPTION = "The best fit to the counts{}. " + FITTED


class Model(ABC):
    """An ODE as a function of `values`: its rates, and then the starting share of each state but the first.

    Attributes:
        names: of the values.
        rate_count: how many of them are rates.
        party: the places of the party's starting shares among the values.
        observed: the party and the movement, as sums over every compartment but the first.
        has_regions: whether the paper's regions apply.
        most_placed: the share of people who may start outside the first state.
        suggests_values: whether the first values of the free rates are worth a search of their own.
    """

    names: tuple[str, ...]
    rate_count: int
    party: list[int]
    observed: np.ndarray
    has_regions: bool
    most_placed: float
    suggests_values: bool

    @property
    def rates(self) -> tuple[str, ...]:
        return self.names[: self.rate_count]

    @property
    def others(self) -> list[int]:
        """The places of the starting shares outside the party."""
        return [k for k in range(self.rate_count, len(self.names)) if k not in self.party]

    def hidden_noise(self, values: np.ndarray, path: np.ndarray) -> np.ndarray:
        """The diffusion that the values leave open, by time and every compartment but the first, twice."""
        return np.zeros((len(path), path.shape[1] - 1, path.shape[1] - 1))

    @abstractmethod
    def path(self, values: np.ndarray, free: list[int], times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The shares by time and compartment, and their derivatives by the log of each `free` value."""

    @abstractmethod
    def parameters(self, values: np.ndarray) -> Parameters: ...

    @abstractmethod
    def papers_rates(self, values: np.ndarray) -> np.ndarray:
        """Those of RATE_NAMES, if the model has regions."""

    @abstractmethod
    def first_values(
        self, shares: np.ndarray, unit: str, fixed: Mapping[str, float], freed: Sequence[str]
    ) -> tuple[np.ndarray, list[int]]:
        """The held values with guesses at the rest, and which are free, given the counts as `shares`."""

    @abstractmethod
    def rate_bounds(self, unit: str) -> np.ndarray:
        """The ends of the search, for each rate."""

    @abstractmethod
    def likely_rates(self, span: float) -> np.ndarray:
        """The range in which searches begin, for each rate."""

    @abstractmethod
    def scenario(self, values: np.ndarray, size: int, span: float, unit: str) -> Settings:
        """One that runs these values."""


class PapersModel(Model):
    """One class, with phi taken as 0, since the ODE hides it."""

    def __init__(self) -> None:
        self.names = NAMES
        self.rate_count = len(RATE_NAMES)
        self.party = [NAMES.index("member_share")]
        self.observed = np.array([[0, 1], [1, 1]])
        self.has_regions = True
        self.most_placed = 1 - 1e-9
        self.suggests_values = False

    def path(self, values: np.ndarray, free: list[int], times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return shares_and_gradient(values, free, times)

    def parameters(self, values: np.ndarray) -> Parameters:
        return with_phi_zero(values)

    def papers_rates(self, values: np.ndarray) -> np.ndarray:
        return values[: self.rate_count]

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
