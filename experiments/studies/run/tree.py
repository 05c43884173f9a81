"""The recruitment tree of one logged run, and the figure of how evenly recruiting is shared."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from experiments.report import style
from ode.model.parameters import Parameters
from ode.model.structure import states_of

MOST_ROWS = 60
MOST_LINES = 6  # of descent, if they cannot all be drawn


@dataclass(eq=False)
class Spell:
    """One person's time in one state of the movement."""

    person: str
    state: str
    start: float
    end: float = np.inf


@dataclass(eq=False)
class Branch:
    """A row of the tree: a recruit, or someone who joined unrecruited, and those whom they recruited."""

    spells: list[Spell]
    parent: "Branch | None"
    recruits: list["Branch"] = field(default_factory=list)
    descendants: int = 0

    @property
    def start(self) -> float:
        return self.spells[0].start


def branches(events: pd.DataFrame, starts: pd.DataFrame, movement: Collection[str]) -> list[Branch]:
    """Those of one run, in order of time."""
    current = {
        person: Branch([Spell(person, state, 0.0)], None)
        for person, state in zip(starts.person, starts.state, strict=True)
        if state in movement
    }
    found = list(current.values())
    for time, person, state, contact in zip(
        events.time, events.person, events.to, events.contact.where(events.cause == "contact"), strict=True
    ):
        own = current.pop(person, None)
        if own:
            own.spells[-1].end = time
        if state not in movement:
            continue
        parent = current.get(contact)
        if own is None or parent:
            own = Branch([], parent)
            found.append(own)
            if parent:
                parent.recruits.append(own)
        own.spells.append(Spell(person, state, time))
        current[person] = own
    for branch in reversed(found):
        if branch.parent:
            branch.parent.descendants += 1 + branch.descendants
    return found


def _drawn(found: list[Branch]) -> list[Branch]:
    """All of a small tree, or else the earliest rows of the largest lines of descent."""
    if len(found) <= MOST_ROWS:
        return found
    roots = [branch for branch in found if not branch.parent and branch.recruits]
    kept = dict.fromkeys(sorted(roots, key=lambda root: -root.descendants)[:MOST_LINES])
    for branch in found:
        if branch.parent in kept and len(kept) < MOST_ROWS:
            kept[branch] = None
    return [branch for branch in found if branch in kept]


def _in_rows(branch: Branch, drawn: Collection[Branch]) -> Iterator[Branch]:
    """Later recruits come nearer their recruiter, so that no lines cross."""
    yield branch
    for recruit in reversed(branch.recruits):
        if recruit in drawn:
            yield from _in_rows(recruit, drawn)


def tree_figure(
    events: pd.DataFrame, starts: pd.DataFrame, parameters: Parameters, until: float
) -> tuple[Figure, str]:
    """That of the first logged run in which someone is recruited. There must be one."""
    movement = {parameters.states[state] for state in states_of(parameters, "movement")}
    events = events[events.cause != "rewire"]
    with_contact = events[events.contact.notna() & events.to.isin(movement)]
    for replicate in with_contact.replicate.unique():
        found = branches(
            events[events.replicate == replicate], starts[starts.replicate == replicate], movement
        )
        if any(branch.parent for branch in found):
            break
    drawn = _drawn(found)
    rows = [row for root in drawn if not root.parent for row in _in_rows(root, drawn)]
    whole = len(rows) == len(found)
    latest = max(branch.start for branch in rows)
    last_end = max(branch.spells[-1].end for branch in rows)
    edge = min(until, 1.05 * last_end if whole else 1.15 * latest)
    looks = {look.state: look for look in style.looks(parameters)}

    figure, [panel] = style.canvas(size=(9, 1.6 + 0.15 * max(len(rows), 10)), keeps="height")
    for row, branch in enumerate(rows):
        if branch.parent:
            panel.plot([branch.start] * 2, [rows.index(branch.parent), row], color=style.GREY, linewidth=0.7)
        for spell in branch.spells:
            look = looks[spell.state]
            span = [spell.start, min(spell.end, until)]
            marks = {"marker": "o", "markersize": 4, "markevery": [0], "solid_capstyle": "butt", "zorder": 3}
            panel.plot(span, [row, row], color=look.colour, linewidth=2.5, label=look.name, **marks)
    names = [style.literal(branch.spells[0].person[:24]) for branch in rows]
    panel.set_yticks(range(len(rows)), names, fontsize=8)
    panel.set(xlabel=style.time_label(parameters.time_unit), ylabel="Person")
    panel.set(xlim=(-0.01 * edge, edge), ylim=(len(rows), -1))
    panel.grid(False)
    style.legend(figure)
    caption = (
        f"Who recruited whom in run {replicate}. A row begins when a person starts, joins or is recruited to"
        " another state, and a grey line comes down to it from their recruiter."
    )
    if not whole:
        caption += (
            f" These are {len(rows)} of {len(found):,} rows: the earliest of the largest lines of descent."
        )
    return figure, caption


def evenness_figure(recruiting: pd.DataFrame) -> tuple[Figure, str]:
    figure, [panel] = style.canvas()
    if recruiting.low.notna().any():
        band = {"color": style.GREEN, "alpha": 0.25, "linewidth": 0, "label": "95% interval"}
        panel.fill_between(recruiting.people, recruiting.low, recruiting.high, **band)
    panel.plot(recruiting.people, recruiting.recruits, color=style.GREEN, label="Mean over the logged runs")
    panel.plot([0, 1], [0, 1], "--", color=style.INK, linewidth=1, label="If all recruited equally many")
    style.percent_axis(panel.xaxis, "Best recruiters (% of those ever in the movement)")
    style.percent_axis(panel.yaxis, "Their recruits (% of all)")
    panel.margins(0.01)
    style.legend(figure)
    return figure, "How evenly recruiting is shared within a run, among the logged runs that have a recruit."
