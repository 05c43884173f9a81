"""The sentences of `founders`."""

import math
from collections.abc import Hashable, Sequence

from experiments.analysis.exact import ONE_GRAPH
from experiments.framework.context import Context
from experiments.report import groups, words
from experiments.report.procedures import CHANCES, EXACT, Account, Procedure
from experiments.scenario.settings import Settings
from experiments.studies.founders import placements
from experiments.studies.founders.answers import chance_words, method_lines, note_unused, rival_line
from experiments.studies.founders.compute import FoundersFindings
from experiments.studies.founders.places import describe as among_places
from experiments.studies.founders.places.compute import PlaceFindings
from ode._support.notices import notices
from ode.model.structure import required_founder_state

RIVALS = {
    "hubs": "founders on hubs",
    "cluster": "founders in a cluster",
    "random": "random founders",
    "scenario": "the scenario's own founders",
}
MOST_TIES = 4


def _listed(labels: Sequence[Hashable]) -> str:
    return groups.persons(labels, "more (see founders.csv)")


def _finding(found: FoundersFindings, until: float) -> str:
    summary = found.summary
    setup = found.setup
    best = "best choice" if summary["exact"] else "best choice found"
    article = "a" if summary["ties"] else "the"
    founders = groups.founders(setup.parameters, summary["count"], "founding")
    return (
        f"Among {words.people(setup)}, {article} {best} of {founders} is {_listed(summary['founders'])}. The"
        f" chance of lasting {words.span(until, setup)} is then {chance_words(summary, summary['survival'])}."
    )


def _tie_lines(ties: Sequence[Sequence[Hashable]]) -> list[str]:
    if len(ties) > MOST_TIES:
        return [f"{len(ties):,} other sets tie with it; they have rank 1 in sets.csv."]
    if ties:
        return [f"It ties with {'; with '.join(map(_listed, ties))}."]
    return []


def _hub_verdict(found: FoundersFindings) -> list[str]:
    hubs = found.summary["rivals"]["hubs"]
    lines = []
    if found.summary["are_hubs"]:
        if placements.hubs(found.setup).is_fixed:
            return ["That choice is simply the hubs, the best connected people."]
        lines.append("That choice is one way to pick the hubs, since several people tie for the last places.")
    if hubs["difference_high"] < 0:
        lines.append("Hubs did better in the fresh runs, so take them, or search with a larger --budget.")
    elif hubs["difference_low"] <= 0:
        doubt = "" if found.summary["exact"] else ", as far as the fresh runs can tell"
        lines.append(f"That choice is no better than hubs{doubt}.")
    return lines


def _start_lines(found: FoundersFindings) -> list[str]:
    setup = found.setup
    named = sum(map(len, setup.named))
    unnamed = setup.placed - setup.founders - named
    lines = []
    if unnamed:
        lines.append(
            f"Only the founders are chosen. Everyone else who starts outside {setup.states[0]} and is not"
            f" named ({unnamed:,} in all) is placed at random in each run, for the rivals too."
        )
    if named:
        lines.append(
            f"Those who are named for another state ({named:,} in all) stay there, and cannot be founders."
        )
    if "cluster" not in found.summary["rivals"]:
        lines.append("Clustered founders are left out: no connected group of candidates is large enough.")
    return lines


def _note_settings(found: FoundersFindings, scenario: Settings) -> None:
    placement = scenario.initial.placement
    if placement not in (None, "random"):
        notices.warning(
            f"`founders` chooses the founders, so initial.placement = {placement!r} is only one of the"
            " rivals, and moves nobody but the founders."
        )
    if "scenario" in found.summary["rivals"]:
        key = scenario.starts[found.setup.states[required_founder_state(scenario.parameters)]].key
        notices.warning(f"`founders` chooses the founders, so those of {key} are only one of the rivals.")
    note_unused(found.unused)


def describe(found: FoundersFindings | PlaceFindings, context: Context) -> list[str]:
    if isinstance(found, PlaceFindings):
        return among_places.describe(found, context)
    _note_settings(found, context.scenario)
    summary = found.summary
    people = int(placements.free_people(found.setup).sum())
    every = summary["sets_tried"] == math.comb(people, summary["count"])
    return [
        _finding(found, context.scenario.run.until),
        *_tie_lines(summary["ties"]),
        *_hub_verdict(found),
        *(rival_line(summary, RIVALS[name], row) for name, row in summary["rivals"].items()),
        *method_lines(summary, found.tables["sets"], found.not_exact, every=every),
        *([ONE_GRAPH] if summary["exact"] and found.setup.graph_family else []),
        *groups.founders_note(found.setup),
        *_start_lines(found),
        *groups.refill_note(found.setup, "party"),
    ]


def procedure(study: Account) -> Procedure:
    summary = study.summary
    founders = words.plural(summary["count"], "founder")
    sought = f"the places for {founders}" if "places" in summary else f"the {founders}"
    said = [f"We sought {sought} whose party is likeliest to last {study.span}."]
    if hold := summary.get("hold"):
        said.append(f"A run was stopped, and counted as lasting, once its party had {hold:,} people.")
    if summary["exact"]:
        return Procedure(
            [*said, f"We ranked {words.plural(summary['sets_tried'], 'set')} {EXACT}."], chooses_founders=True
        )
    return Procedure(
        [
            *said,
            f"A search tried {words.plural(summary['sets_tried'], 'set')} in"
            f" {words.plural(summary['search_runs'], 'run')}. The chance of the set that it chose was then"
            f" estimated from {words.plural(summary['runs'], 'fresh run')}, so that the choice does not"
            " bias it.",
            CHANCES,
        ],
        chooses_founders=True,
    )
