"""The figures of `core`."""

from abm.limit import ode_omits
from abm.population.setup import SimulationSetup
from experiments.analysis.theories import LABELS, only_founders_differ
from experiments.framework.context import Context
from experiments.framework.findings import Figures, Summary, Tables
from experiments.report import groups, style, words
from experiments.scenario.variation import with_founders
from experiments.studies.core.search import PLACEMENTS
from ode.model.structure import required_founder_state

_LABELS = {"random": "Random founders", "hubs": "On hubs", "cluster": "In a cluster"}


def _fitting_threshold(summary: Summary, setup: SimulationSetup) -> float | None:
    """In members, by the theory that applies."""
    if ode_omits(setup) and not only_founders_differ(setup):
        return None
    share = summary["founders_mean_field_share" if ode_omits(setup) else "mean_field_share"]
    return None if share is None else share * setup.size


def _last_of_interest(answer: Summary, setup: SimulationSetup) -> int:
    """The window's upper end, or else its lower. The folders of earlier versions have no `up_to`."""
    if answer["members"] is None:
        return setup.size
    return answer.get("up_to") or answer["members"]


def plot(tables: Tables, summary: Summary, context: Context) -> Figures:
    setup = context.setup(with_founders(context.scenario, 1))
    table = tables["core"]
    threshold = _fitting_threshold(summary, setup)
    needed = max(_last_of_interest(answer, setup) for answer in summary["placements"].values())
    shown = int(min(table.members.max(), max(8, 2 * needed, 1.3 * (threshold or 0))))
    figure, [panel] = style.canvas(size=(8, 5))
    curves = table[table.members <= shown].groupby("placement", sort=False)
    for (placement, rows), colour, marker in zip(curves, style.SERIES, style.MARKERS, strict=False):
        if summary["exact"] and setup.network:
            panel.plot(rows.members, rows.survival, f"{marker}-", color=colour, label=_LABELS[str(placement)])
        elif summary["exact"]:
            panel.plot(rows.members, rows.survival, ".-", color=style.INK, label="Exact")
        else:
            look = {"color": colour, "fmt": f"{marker}-", "label": _LABELS[str(placement)]}
            style.error_bars(panel, rows.members, rows.survival, rows.low, rows.high, **look)
    panel.axhline(summary["survival"], color=style.SKY, linestyle=":", label="Chance wanted")
    if summary.get("up_to") is not None:
        label = f"Enough, {PLACEMENTS[setup.placement]}" if setup.network else "Enough"
        window = summary["members"] - 0.5, summary["up_to"] + 0.5
        panel.axvspan(*window, color=style.SKY, alpha=0.2, linewidth=0, label=label)
    if threshold is not None:
        theory = LABELS["founders" if ode_omits(setup) else "mean_field"]
        # The threshold says nothing of cores that are too large.
        end = shown if summary.get("up_to") is None else threshold
        step = [0, threshold, threshold, end], [0, 0, 1, 1]
        panel.plot(*step, "--", color=style.BLUE, label=f"{theory}, in the long run")
    founders = groups.people_in(setup.parameters, [required_founder_state(setup.parameters)])
    panel.set(xlabel=f"Founders ({founders})", ylim=(-0.02, 1.02))
    style.whole_axis(panel.xaxis)
    style.percent_axis(panel.yaxis, f"Chance of lasting {words.span(context.scenario.run.until, setup)} (%)")
    style.legend(figure, 3)
    method = "The chances are exact." if summary["exact"] else "Simulated points have 95% intervals."
    return {"core": (figure, f"Survival by the size of the founding core. {method}")}
