"""The figures of `converge`."""

from collections.abc import Mapping, Sequence

import pandas as pd
from matplotlib.figure import Figure

from experiments.report import plots, style

_PREDICTIONS = {
    "linear_noise_spread": ("Spread by linear noise", style.GREEN, "--"),
    "corrected_bias": ("Bias by the 1/N correction", style.RED, "--"),
    "pair_bias": ("Bias by the pair approximation", style.RED, "--"),
    "founders_bias": ("Bias by the ODE with the founders' influence", style.RED, "--"),
    "degree_bias": ("Bias by the degree-based mean field", style.PURPLE, "-."),
}


def error_figure(key: str, table: pd.DataFrame, tolerance: float) -> tuple[Figure, str]:
    figure, [panel] = style.canvas(size=(8, 5.5))
    x, unresolved = table[key], (table.bias_low <= 0) | (table.bias == 0)
    bottom = min(tolerance, *table.spread[table.spread > 0], *table.bias_high[table.bias_high > 0]) / 5
    for name, colour, marker, shift in (
        ("error", style.INK, "o-", 1),
        ("spread", style.GREEN, "s", 1.03),
        ("bias", style.RED, "^", 0.97),
    ):
        rows = table[~unresolved] if name == "bias" else table
        if len(rows):
            limits = rows[name], rows[f"{name}_low"], rows[f"{name}_high"]
            style.error_bars(
                panel, rows[key] * shift, *limits, color=colour, fmt=marker, label=name.capitalize()
            )
    if unresolved.any():
        panel.plot(
            x[unresolved],
            table.bias_high[unresolved],
            "v",
            color=style.RED,
            fillstyle="none",
            label="Bias, upper bound",
        )
    for name, (label, colour, line) in _PREDICTIONS.items():
        if name in table and (table[name] > bottom).any():
            panel.plot(x, table[name], line, color=colour, linewidth=1.1, label=label)
    panel.axhline(tolerance, color=style.SKY, linestyle=":", label="Tolerance")
    panel.set(ylim=(bottom, 2 * max(tolerance, table[["error", "error_high"]].max().max())))
    panel.set(xscale="log", yscale="log", ylabel="Distance from the ODE (share of people)")
    panel.set_xlabel("Population size (people)" if key == "size" else "Mean degree (contacts)")
    style.legend(figure, 3)
    return (
        figure,
        "The error with 95% intervals, split so that error² = bias² + spread², beside what theory predicts.",
    )


def narrowing_figure(
    cases: Sequence[tuple[str, pd.DataFrame, Mapping[str, pd.DataFrame]]], unit: str
) -> tuple[Figure, str]:
    figure, panels = style.canvas(2, len(cases), size=(11, 6), sharex=True, sharey="row")
    for k, (title, spread, paths) in enumerate(cases):
        for state, panel in zip("vm", panels[k :: len(cases)], strict=True):
            plots.ensemble(panel, spread, paths, state)
            panel.set_xlabel(style.time_label(unit))
            panel.label_outer()
        panels[k].set_title(title)
    style.legend(figure, 5)
    return figure, "The ensembles against the ODE. Where runs end in different ways, the bands span them all."
