"""The figures of `compare`."""

import itertools
import textwrap
from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from experiments.framework.context import Context
from experiments.framework.findings import Figures, Summary, Tables
from experiments.report import meanings, plots, style, text_layout, words
from experiments.scenario import keys
from experiments.studies.compare.variants import COUNTED, SURVIVAL
from ode.model.changes import TIMING
from ode.model.outcomes import PARTY

COLOURS = (style.INK, *style.SERIES, style.ORANGE)
DASHES = ("-", "--", "-.")
MOST_BANDS = 4  # scenarios; more bands than that would hide each other
LABEL_WIDTH = 34  # characters in a line

Lines = dict[str, dict[str, str]]  # how each scenario is drawn


def _lines(summary: Summary) -> Lines:
    styles = [{"color": colour, "linestyle": dash} for dash, colour in itertools.product(DASHES, COLOURS)]
    return {entry["scenario"]: line for entry, line in zip(summary["scenarios"], styles, strict=False)}


def _scenario_names(summary: Summary, context: Context) -> dict[str, str]:
    """What figures call each scenario. One that is named KEY=VALUE has its key in words."""
    names = {}
    for entry in summary["scenarios"]:
        label = entry["scenario"]
        key, equals, value = label.partition("=")
        key = key.strip()
        names[label] = label
        if equals and key.partition(".")[0] in (*keys.SECTIONS, *keys.LISTS):
            names[label] = f"{meanings.key_name(key, context.scenario.parameters)} = {value.strip()}"
    return names


def _state_names(summary: Summary, context: Context) -> dict[str, str]:
    """Every state of any scenario, with what an axis calls it."""
    names = {look.state: look.name for look in style.looks(context.scenario.parameters)}
    return {state: names.get(state, state) for entry in summary["scenarios"] for state in entry["states"]}


def _share_timing(summary: Summary) -> bool:
    """Whether rates change, and people are moved, at the same times in all."""
    differing = [row["key"].split(".") for row in summary["settings"]]
    return not any(steps[0] in ("change", "move") and steps[2] in TIMING for steps in differing)


def _overlay(panel: Any, rows: pd.DataFrame, columns: list[str], line: dict[str, str], banded: bool) -> None:
    middle, low, high = (rows[column] for column in columns)
    if banded:
        panel.fill_between(rows.time, low, high, color=line["color"], alpha=0.15, linewidth=0)
    panel.plot(rows.time, middle, linewidth=1.8, **line)


def _legend(figure: Figure, lines: Lines, names: dict[str, str]) -> None:
    """Matplotlib's own would leave out a label that starts with an underscore."""
    handles, labels = figure.axes[0].get_legend_handles_labels()
    backdrop = dict(zip(labels, handles, strict=True))
    entries = [Line2D([], [], linewidth=1.8, **line) for line in lines.values()]  # type: ignore[arg-type]
    shown = [f" {style.literal(textwrap.fill(names[label], LABEL_WIDTH))}" for label in lines]
    text_layout.add_legend(
        figure, [*entries, *backdrop.values()], [*shown, *backdrop], 4, "outside lower center"
    )


def _kinds(summary: Summary) -> dict[str, str]:
    """Of each outcome of any scenario. A folder from an earlier release names none."""
    return {
        name: kind for entry in summary["scenarios"][::-1] for name, kind in entry.get("kinds", {}).items()
    }


def _outcome_titles(summary: Summary) -> dict[str, str]:
    """Those beyond survival and the states. The party is among them if it is more than one state."""
    hidden = {SURVIVAL} | ({PARTY} if all(len(one["party"]) < 2 for one in summary["scenarios"]) else set())
    return {
        name: "The party"
        if name == PARTY
        else style.literal(f"Chance of {name}" if kind == "chance" else words.capitalised(name))
        for name, kind in _kinds(summary).items()
        if kind != "share" and name not in hidden
    }


def _draw_outcome(panel: Any, tables: Tables, outcome: str, summary: Summary, banded: bool) -> None:
    title = _outcome_titles(summary)[outcome]
    kind = _kinds(summary)[outcome]
    lines = _lines(summary)
    is_chance = kind == "chance"
    table = tables["reached" if is_chance else "totals"]
    columns = ["chance", "low", "high"] if is_chance else ["median", "q25", "q75"]
    for label, rows in table[table.outcome == outcome].groupby("scenario", sort=False):
        _overlay(panel, rows, columns, lines[str(label)], banded)
    if is_chance:
        style.percent_axis(panel.yaxis, f"{title} (%)")
    else:
        style.people_axis(panel.yaxis, f"{title} ({kind})")


def _label_difference(panel: Any, outcome: str, summary: Summary) -> None:
    """In people for a total, and for a state where the sentences are."""
    sizes = {entry["size"] for entry in summary["scenarios"]}
    style.percent_axis(panel.xaxis, "percentage points")
    if (kind := _kinds(summary).get(outcome, "")) in COUNTED:
        style.people_axis(panel.xaxis, kind)
    elif summary.get("told_in_people") and any(outcome in entry["states"] for entry in summary["scenarios"]):
        style.count_if_few(panel.xaxis, *sizes, anyway=True)
    panel.locator_params(axis="x", nbins=4)


def _trajectories(tables: Tables, summary: Summary, context: Context) -> tuple[Figure, str]:
    lines = _lines(summary)
    names = _state_names(summary, context)
    banded = len(lines) <= MOST_BANDS
    has_party = SURVIVAL in tables
    asked = _outcome_titles(summary)
    figure, panels = style.grid(len(names) + len(asked) + has_party)
    for panel, outcome in zip(panels[len(names) :], asked, strict=False):
        _draw_outcome(panel, tables, outcome, summary, banded)
    spread = tables["ensemble"]
    for panel, (state, name) in zip(panels, names.items(), strict=False):
        for entry in summary["scenarios"]:
            if state in entry["states"]:
                rows = spread[(spread.scenario == entry["scenario"]) & (spread.state == state.lower())]
                _overlay(panel, rows, ["median", "q25", "q75"], lines[entry["scenario"]], banded)
        style.percent_axis(panel.yaxis, f"{name} (% of people)")
        if len(sizes := {entry["size"] for entry in summary["scenarios"]}) == 1:
            style.count_if_few(panel.yaxis, *sizes, anyway=summary.get("told_in_people", False))
    caption = "Each state's median" + (", with the middle half of the runs." if banded else ".")
    if asked:
        caption += " So it is for an outcome that counts. A condition has the chance of having held by then"
        caption += ", with its 95% interval." if banded else "."
    if has_party:
        for label, rows in tables[SURVIVAL].groupby("scenario", sort=False):
            _overlay(panels[-1], rows, [SURVIVAL, "low", "high"], lines[str(label)], banded)
        style.percent_axis(panels[-1].yaxis, "Chance of survival (%)")
        panels[-1].set_ylim(-0.02, 1.02)
        caption += " The last panel is the chance that the party has lasted"
        caption += ", with its 95% interval at each time." if banded else "."
    caption += " Each panel has its own scale."
    if not banded:
        caption += " So many bands would hide each other; the tables have them."
    until = max(entry["until"] for entry in summary["scenarios"])
    longest = context.scenario.replace({"run.until": until})
    shared = _share_timing(summary)
    if not shared:
        caption += " The times of changes and moves are not marked, since they differ."
    for panel in panels:
        if shared:
            plots.actions(panel, longest)
        panel.set_xlim(0, until)
        panel.set_xlabel(style.time_label(context.scenario.parameters.time_unit))
    _legend(figure, lines, _scenario_names(summary, context))
    return figure, caption


def _differences(table: pd.DataFrame, summary: Summary, context: Context) -> tuple[Figure, str]:
    lines = _lines(summary)
    first, *others = lines
    titles = {SURVIVAL: "Chance of survival"}
    titles |= {state: f"{name} at the end" for state, name in _state_names(summary, context).items()}
    titles |= _outcome_titles(summary)
    outcomes = [outcome for outcome in titles if outcome in set(table.outcome)]
    figure, panels = style.grid(len(outcomes), height=1.1 + 0.45 * len(others))
    names = _scenario_names(summary, context)
    for panel, outcome in zip(panels, outcomes, strict=True):
        for row in table[table.outcome == outcome].to_dict("records"):
            place = others.index(row["scenario"])
            colour = lines[row["scenario"]]["color"]
            panel.plot([row["low"], row["high"]], [place, place], "|-", color=colour, solid_capstyle="butt")
            panel.plot(row["difference"], place, "o", color=colour)
        panel.axvline(0, color=style.GREY, linewidth=1.2, zorder=1)
        panel.update_datalim([(0, 0)])
        panel.margins(x=0.08)
        style.name_axis(panel.yaxis, range(len(others)), [names[label] for label in others])
        panel.tick_params(labelleft=panel.get_subplotspec().is_first_col())
        panel.set_ylim(len(others) - 0.5, -0.5)
        panel.set_title(titles[outcome])
        _label_difference(panel, outcome, summary)
    figure.supxlabel(f"Difference from {style.literal(names[first])}", fontsize="medium")
    caption = (
        f"Each scenario minus {names[first]}, with a 95% interval for each alone. Where one crosses 0,"
        " the runs cannot tell the two apart. Each panel has its own scale."
    )
    return figure, caption


def plot(tables: Tables, summary: Summary, context: Context) -> Figures:
    return {
        "differences": _differences(tables["differences"], summary, context),
        "trajectories": _trajectories(tables, summary, context),
    }
