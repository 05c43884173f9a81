# `python -m tests.manual stubs` writes this file.
from collections.abc import Iterable, Mapping
from os import PathLike
from typing import Any

from experiments.framework.result import Result as Result
from experiments.scenario.public import Scenario as Scenario

def run(scenario: Scenario | str | PathLike[str], *, agent_class: Any = ..., dt: float | None = ...,
    people: bool | None = ..., events: bool | None = ..., event_limit: int | None = ...,
    all_theories: bool | None = ..., workers: int | None = ..., cluster: Any = ...,
    out: str | PathLike[str] | None = ..., overwrite: bool = ..., progress: bool = ...,
    figures: str | Iterable[str] | None = ...) -> Result: ...
def analyze(scenario: Scenario | str | PathLike[str], *, workers: int | None = ..., cluster: Any = ...,
    out: str | PathLike[str] | None = ..., overwrite: bool = ..., progress: bool = ...,
    figures: str | Iterable[str] | None = ...) -> Result: ...
def converge(scenario: Scenario | str | PathLike[str], *, agent_class: Any = ..., dt: float | None = ...,
    sizes: Any = ..., degrees: Any = ..., tolerance: float | None = ..., workers: int | None = ...,
    cluster: Any = ..., out: str | PathLike[str] | None = ..., overwrite: bool = ..., progress: bool = ...,
    figures: str | Iterable[str] | None = ...) -> Result: ...
def extinction(scenario: Scenario | str | PathLike[str], *, agent_class: Any = ..., dt: float | None = ...,
    of: Any = ..., method: Any = ..., sizes: Any = ..., particles: int | None = ...,
    repeats: int | None = ..., workers: int | None = ..., cluster: Any = ...,
    out: str | PathLike[str] | None = ..., overwrite: bool = ..., progress: bool = ...,
    figures: str | Iterable[str] | None = ...) -> Result: ...
def core(scenario: Scenario | str | PathLike[str], *, survival: float | None = ..., workers: int | None = ...,
    cluster: Any = ..., out: str | PathLike[str] | None = ..., overwrite: bool = ..., progress: bool = ...,
    figures: str | Iterable[str] | None = ...) -> Result: ...
def founders(scenario: Scenario | str | PathLike[str], *, count: int | None = ..., method: Any = ...,
    budget: int | None = ..., runs: int | None = ..., workers: int | None = ..., cluster: Any = ...,
    out: str | PathLike[str] | None = ..., overwrite: bool = ..., progress: bool = ...,
    figures: str | Iterable[str] | None = ...) -> Result: ...
def compare(*scenarios: Scenario | str | PathLike[str] | Iterable[Any] | Mapping[str, Any],
    agent_class: Any = ..., dt: float | None = ..., vary: Any = ..., workers: int | None = ...,
    cluster: Any = ..., out: str | PathLike[str] | None = ..., overwrite: bool = ..., progress: bool = ...,
    figures: str | Iterable[str] | None = ...) -> Result: ...
def bifurcation(scenario: Scenario | str | PathLike[str], *, vary: Any = ..., agents: int | None = ...,
    workers: int | None = ..., cluster: Any = ..., out: str | PathLike[str] | None = ...,
    overwrite: bool = ..., progress: bool = ..., figures: str | Iterable[str] | None = ...) -> Result: ...
def sweep(scenario: Scenario | str | PathLike[str], *, agent_class: Any = ..., dt: float | None = ...,
    vary: Any = ..., outcome: Any = ..., lowest: bool | None = ..., workers: int | None = ...,
    cluster: Any = ..., out: str | PathLike[str] | None = ..., overwrite: bool = ..., progress: bool = ...,
    figures: str | Iterable[str] | None = ...) -> Result: ...
def sensitivity(scenario: Scenario | str | PathLike[str], *, vary: Any = ..., outcome: Any = ...,
    points: int | None = ..., workers: int | None = ..., cluster: Any = ...,
    out: str | PathLike[str] | None = ..., overwrite: bool = ..., progress: bool = ...,
    figures: str | Iterable[str] | None = ...) -> Result: ...
def fit(scenario_or_data: Any = ..., /, data: Any = ..., *,
    scenario: Scenario | str | PathLike[str] | None = ..., column: Any = ..., where: Any = ...,
    sum: bool | None = ..., unit: Any = ..., electorate: float | None = ..., time_unit: Any = ...,
    date_order: Any = ..., decimal: Any = ..., encoding: Any = ..., sheet: Any = ...,
    target_share: float | None = ..., fix: Any = ..., free: Any = ..., split: Any = ...,
    starts: int | None = ..., rng: Any = ..., workers: int | None = ..., cluster: Any = ...,
    out: str | PathLike[str] | None = ..., overwrite: bool = ..., progress: bool = ...,
    figures: str | Iterable[str] | None = ...) -> Result: ...
def forecast(scenario_or_data: Any = ..., /, data: Any = ..., *,
    scenario: Scenario | str | PathLike[str] | None = ..., column: Any = ..., where: Any = ...,
    sum: bool | None = ..., unit: Any = ..., electorate: float | None = ..., time_unit: Any = ...,
    date_order: Any = ..., decimal: Any = ..., encoding: Any = ..., sheet: Any = ...,
    target_share: float | None = ..., ahead: float | None = ..., since: Any = ...,
    backtest: bool | None = ..., what_if: Any = ..., model_only: bool | None = ...,
    counts_only: bool | None = ..., free: Any = ..., fix: Any = ..., prior: Any = ..., rng: Any = ...,
    workers: int | None = ..., cluster: Any = ..., out: str | PathLike[str] | None = ...,
    overwrite: bool = ..., progress: bool = ..., figures: str | Iterable[str] | None = ...) -> Result: ...
def paper(*, size: int | None = ..., replicates: int | None = ..., rng: Any = ..., workers: int | None = ...,
    cluster: Any = ..., out: str | PathLike[str] | None = ..., overwrite: bool = ..., progress: bool = ...,
    figures: str | Iterable[str] | None = ...) -> Result: ...
def network(source: Any, *, workers: int | None = ..., cluster: Any = ...,
    out: str | PathLike[str] | None = ..., overwrite: bool = ..., progress: bool = ...,
    figures: str | Iterable[str] | None = ...) -> Result: ...
