"""What the choice of people and the choice of places share: the answer, and the sentences on its rivals."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from experiments.analysis.statistics import Estimate
from experiments.framework.findings import Summary
from experiments.report import words
from experiments.scenario.settings import RunSettings
from experiments.studies.founders import MOST_RUNS, USUAL_RUNS, Options
from ode._support import checks
from ode._support.checks import InputError
from ode._support.notices import notices

BEST = "best"  # among the names of the rivals
TIE = 1e-9  # exact chances that differ by less than this share of them are equal
NONE = Estimate(0.0, 0.0, 0.0)
FEW_RUNS = 5  # of one fate in the last race, too few to tell sets apart by


class Answer(NamedTuple):
    best: list[tuple[Any, ...]]  # the winner, then any that tie with it
    chances: dict[str, Estimate]  # of the winner and of each rival
    leads: dict[str, Estimate]  # the winner's over each rival
    sets: pd.DataFrame
    method: Summary

    @property
    def rows(self) -> dict[str, dict[str, float]]:
        return {
            name: chance.named("probability") | self.leads.get(name, NONE).columns("difference")
            for name, chance in self.chances.items()
        }

    @property
    def comparison(self) -> pd.DataFrame:
        return pd.DataFrame([{"founders": name} | row for name, row in self.rows.items()])


def ranks_of(falling: np.ndarray) -> np.ndarray:
    """One more than the number of sets that are better."""
    return 1 + np.searchsorted(-falling, -falling * (1 + TIE))


def exact_answer(best: list[tuple[Any, ...]], rivals: Mapping[str, float], sets: pd.DataFrame) -> Answer:
    """`sets` are ranked by their `survival`."""
    top = float(sets.survival.iloc[0])
    chances = {name: top if chance * (1 + TIE) >= top else chance for name, chance in rivals.items()}
    return Answer(
        best,
        {name: Estimate(*[chance] * 3) for name, chance in ({BEST: top} | chances).items()},
        {name: Estimate(*[top - chance] * 3) for name, chance in chances.items()},
        sets,
        {"exact": True, "sets_tried": len(sets), "budget": None, "search_runs": 0, "runs": 0},
    )


def fresh_runs(options: Options, run: RunSettings) -> int:
    if run.engine != "compiled":
        raise InputError(
            f"the search needs the compiled engine, so it cannot honour run.engine = {run.engine!r}"
        )
    runs = options.runs or max(run.replicates, USUAL_RUNS)
    if runs > MOST_RUNS:
        raise InputError(f"`founders` takes a run.replicates of at most {MOST_RUNS:,}")
    return runs


def chance_words(summary: Summary, row: Mapping[str, float]) -> str:
    if summary["exact"]:
        return words.percent(row["probability"], 4)
    return words.chance(Estimate(row["probability"], row["low"], row["high"]))


def lead_words(summary: Summary, lead: Estimate) -> str:
    value, low, high = (words.figure(100 * part) for part in lead)
    return f"{value} points" + ("" if summary["exact"] else f" (95% interval {low} to {high})")


def rival_line(summary: Summary, rival: str, row: Mapping[str, float]) -> str:
    opening = f"With {rival} the chance is"
    if row["difference_low"] == row["difference_high"] == 0:
        return f"{opening} the same."
    lead = lead_words(summary, Estimate(row["difference"], row["difference_low"], row["difference_high"]))
    return f"{opening} {chance_words(summary, row)}; the chosen founders' lead is {lead}."


def method_lines(summary: Summary, sets: pd.DataFrame, not_exact: str | None, *, every: bool) -> list[str]:
    """`every` is whether a search tried all the sets that there are."""
    if summary["exact"]:
        return [
            f"The chances are exact, from the master equation, for {words.plural(len(sets), 'possible set')}."
            f" The lowest is {words.percent(sets.survival.min(), 4)}."
        ]
    tried = words.plural(summary["sets_tried"], "set") + (", which is all there are," if every else "")
    doubt = ", and a better set may exist"
    if every:
        doubt = ", and luck may have hidden a better one" * (summary["sets_tried"] > 1)
    lines = [
        f"This is the best that a search found{doubt}. It tried {tried} in"
        f" {summary['search_runs']:,} runs, of a --budget of {summary['budget']:,}.",
        f"Each chance above is from {words.plural(summary['runs'], 'fresh run')} (--runs), which took no"
        " part in the choice.",
    ]
    leader = sets.iloc[0]
    if leader.lasted < FEW_RUNS:
        lines.append(
            "Almost no run of the last race lasted, so the choice rests mostly on luck and on how long"
            " parties lived. A shorter run.until would tell the sets apart."
        )
    elif leader.runs - leader.lasted < FEW_RUNS:
        lines.append("Almost every run of the winner's last race lasted, so other sets may do just as well.")
    if not_exact:
        lines.append(f"The sets were not ranked exactly: {not_exact.split(';')[0]}.")
    return lines


def note_unused(flags: list[str]) -> None:
    if flags:
        notices.warning(
            f"Every set was ranked exactly, so there was no use for {checks.listing(flags, 'and')};"
            " --method simulation searches."
        )
