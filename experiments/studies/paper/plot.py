"""The paper's figures, drawn again."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from experiments.analysis.theories import paths_in
from experiments.framework.context import Context
from experiments.framework.findings import Figures, Summary, Tables
from experiments.report import meanings, plots, style
from experiments.report.regions import draw_borders
from experiments.scenario import case_study
from experiments.scenario.reading import load_settings
from ode.equilibrium.closed_form import papers_rates
from ode.model.parameters import Parameters

Diagram = tuple[pd.DataFrame, list[dict[str, Any]]]
_X = "Members' persuasion x = \N{GREEK SMALL LETTER ALPHA}β/(μ + ε)"
_Y = "Recruitment y = \N{GREEK SMALL LETTER GAMMA}/μ"
_SHADES = {
    "I": (style.GREY, 0.3),
    "II": (style.ORANGE, 0.3),
    "III": (style.BLUE, 0.4),
    "IV": (style.BLUE, 0.22),
    "V": (style.BLUE, 0.1),
}
_BASE = load_settings("grassroots").parameters
_, _VOTERS, _MEMBERS = style.looks(_BASE)


def _ratios(base: Parameters) -> tuple[float, float]:
    """The appendix's q and r."""
    rates = papers_rates(base)
    [beta] = rates.beta
    return (beta - rates.phi[0]) / (rates.alpha * beta), rates.mu / (rates.mu + rates.epsilon[0])


def appendix_curves(q: float, r: float, x: np.ndarray) -> dict[str, np.ndarray]:
    """The values of y at which B = 0, C = 0, and the discriminant of the survival quadratic vanishes."""
    middle = (1 - q) * (x - r) + 2 * (1 - q * r)
    root = 2 * np.sqrt((1 - q * r) * ((1 - q) * (x - r) + 1 - q * r))
    return {
        "B": (1 + q) * x / (x - r),
        "C": q * x / np.where(q * x > 1, q * x - 1, np.nan),
        "+": x * (middle + root) / (x - r) ** 2,
        "-": x * (middle - root) / (x - r) ** 2,
    }


def regions(base: Parameters) -> tuple[Figure, str]:
    q, r = _ratios(base)
    figure, [panel] = style.canvas(size=(7.5, 5.5))

    alpha = papers_rates(base).alpha

    def family(x: float, y: float) -> Parameters:
        beta = x * base.mu / r / alpha
        return dataclasses.replace(base, beta=beta, phi=beta * (1 - q * alpha), gamma=y * base.mu)

    x = np.linspace(0.2, 5, 110)
    y = np.linspace(0.5, 10, 110)
    found = draw_borders([panel], family, x, y)
    for region, (colour, opacity) in _SHADES.items():
        panel.contourf(x, y, 1.0 * (found == region), [0.5, 1.5], colors=[colour], alpha=opacity, zorder=0)
    panel.set(xlabel=_X, ylabel=_Y)
    panel.grid(False)
    style.legend(figure)
    return (
        figure,
        (
            "The five regions, from the equilibria that exist. The paper does not give q and r; these are"
            f" its bifurcation figure's at beta = 0.6: {q:.3g} and {r:.3g}."
            f" {meanings.region_key(found.ravel())}"
        ),
    )


def threshold_curves(base: Parameters) -> tuple[Figure, str]:
    q, r = _ratios(base)
    figure, [panel] = style.canvas(size=(7.5, 5))
    x = np.linspace(r + 0.01, 6, 600)
    meeting = (1 + q * (1 - r)) / q**2
    curves = appendix_curves(q, r, x)
    for (name, y), colour, line in zip(curves.items(), style.SERIES, ("--", "-", "-.", ":"), strict=True):
        panel.plot(x, y, line, color=colour, linewidth=1.8, label=rf"$\hat{{y}}_{name}$")
    top = np.nan_to_num(curves["C"], nan=100)
    panel.fill_between(
        x,
        curves["+"],
        top,
        x < meeting,
        color=style.BLUE,
        alpha=0.12,
        linewidth=0,
        label="Two survival equilibria",
    )
    panel.plot(meeting, (1 + q) * meeting / (meeting - r), "o", color=style.INK, label=r"$\hat{x}_+$")
    panel.set(xlabel=_X, ylabel=_Y, xlim=(0, 6), ylim=(0, 10))
    style.legend(figure, 6)
    return (
        figure,
        "The appendix's four threshold curves, for the same q and r. Three of them meet at one point.",
    )


def one_track(frame: pd.DataFrame, points: list[dict[str, Any]]) -> tuple[Figure, str]:
    figure, panels = style.canvas(1, 2)
    for look, panel in zip((_MEMBERS, _VOTERS), panels, strict=True):
        plots.branches(panel, frame, points, look)
        panel.set_xlabel(meanings.key_label("model.beta", _BASE))
    style.legend(figure)
    return figure, "The one-track backward bifurcation, which reaches below R1 = 1."


def two_track(beta: Diagram, gamma: Diagram) -> tuple[Figure, str]:
    figure, panels = style.canvas(1, 3)
    keys = ("model.beta.H", "model.beta.H", "model.gamma")
    for panel, diagram, key in zip(panels, (beta, beta, gamma), keys, strict=True):
        plots.branches(panel, *diagram, _MEMBERS)
        panel.set_xlabel(meanings.key_label(key, _BASE))
    close = pd.DataFrame(beta[1][-3:])
    margin = (close.value.max() - close.value.min()) / 2
    panels[1].set(
        xlim=(close.value.min() - margin, close.value.max() + margin),
        ylim=(-0.005, 1.8 * close.m.max()),
        title="Close-up",
    )
    style.legend(figure)
    return (
        figure,
        (
            "The two-track diagrams in beta H, with its close-up, and in gamma. Each has a stretch with four"
            " survival equilibria."
        ),
    )


def periods(ensembles: pd.DataFrame, look: style.Look, summary: Summary) -> tuple[Figure, str]:
    figure, panels = style.canvas(3, 4, size=(12, 8))
    for panel, period in zip(panels, case_study.PERIODS, strict=True):
        rows = ensembles[ensembles.period == period.name]
        plots.ensemble(panel, rows, paths_in(rows), look)
        panel.set_title(f"{period.state}, {period.first} to {period.last}")
        panel.set_ylabel("")
        panel.set_xlabel(style.time_label("day") if panel.get_subplotspec().is_last_row() else "")
    figure.supylabel(f"{look.name} (% of people)", fontsize="medium")
    style.legend(figure)
    runs = f"{summary['replicates']:,} runs of {summary['size']:,} people"
    return figure, f"{look.name} in the twelve periods of Table 5: the ODE over {runs}."


def plot(tables: Tables, summary: Summary, context: Context) -> Figures:
    def diagram(name: str) -> Diagram:
        branches = tables["branches"][tables["branches"].diagram == name]
        return branches, [point for point in summary["points"] if point["diagram"] == name]

    return {
        "regions": regions(_BASE),
        "one_track": one_track(*diagram("one_track")),
        "threshold_curves": threshold_curves(_BASE),
        "two_track": two_track(diagram("two_track_beta"), diagram("two_track_gamma")),
        "case_study_members": periods(tables["case_study"], _MEMBERS, summary),
        "case_study_voters": periods(tables["case_study"], _VOTERS, summary),
    }
