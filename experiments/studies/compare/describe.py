"""The sentences of `compare`."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence

import pandas as pd

from experiments.analysis.statistics import Estimate
from experiments.analysis.summary import note_hidden_cycles
from experiments.framework.context import Context
from experiments.report import groups, meanings, strategy, words
from experiments.report.groups import hubs_note, refill_note
from experiments.report.procedures import Account, Procedure
from experiments.report.references import NEWCOMBE
from experiments.studies.compare.compute import CompareFindings, Difference, Runs
from experiments.studies.compare.differing import what_differs
from experiments.studies.compare.variants import COUNTED, SURVIVAL, Contender
from ode._support import checks
from ode._support.notices import notices
from ode.model.outcomes import PARTY
from ode.model.structure import main_states

MOST_SIZES = 3  # of differences, in one sentence of the finding


def _all(names: Sequence[str]) -> str:
    return checks.listing(list(names), "and")


def _where(contenders: Sequence[Contender]) -> str:
    return _all([contenders[0].where, *(one.name for one in contenders[1:])])


def _about(contenders: Sequence[Contender], sentence: str) -> str:
    return f"{words.capitalised(_where(contenders))}: {sentence[0].lower()}{sentence[1:]}"


def _points(estimate: Estimate, unit: str = "", interval: str = "", whole: int = 100) -> str:
    """Shares as percentage points, or of another `whole`. No end of the interval is rounded to 0."""
    value, low, high = (("+" if number > 0 else "") + words.figure(whole * number + 0) for number in estimate)
    if math.isnan(estimate.low):
        return f"{value}{unit} (too few runs for an interval)"
    return f"{value}{unit} ({interval}{low} to {high})"


def _size(
    one: Difference, estimate: Estimate, in_people: bool, points: str, interval: str = "95% interval "
) -> str:
    kind = one.contender.kind_of(one.outcome)
    if kind in COUNTED:
        return _points(estimate, f" {kind}", interval, 1)
    if kind == "share" and in_people:
        return _points(estimate, " people", interval, one.contender.setup.size)
    return _points(estimate, f" {points}", interval)


def _subject(first: Contender, outcome: str, in_people: bool = False) -> str:
    if outcome in first.asked:
        return strategy.outcome_words(first.setup.parameters, first.asked[outcome])
    if outcome == SURVIVAL:
        return "the party's chance of lasting"
    people = groups.people_in(first.setup.parameters, [first.setup.states.index(outcome)])
    return f"the mean final {'number' if in_people else 'share'} of {people}"


def _direction(one: Difference) -> str | None:
    if one.jointly.low > 0:
        return "higher"
    return "lower" if one.jointly.high < 0 else None


def _sole_verdict(first: Contender, one: Difference, in_people: bool) -> str:
    subject = _subject(first, one.outcome, in_people)
    size = _size(one, one.alone, in_people, "percentage points")
    if direction := _direction(one):
        return f"{subject} is {direction} {one.contender.where} than {first.where}: {size}"
    return f"the runs cannot tell {one.contender.name} apart from {first.name} in {subject}: {size}"


def _verdict(first: Contender, differences: Sequence[Difference], in_people: bool) -> str:
    """On one outcome."""
    if len(differences) == 1:
        return _sole_verdict(first, differences[0], in_people)
    subject = _subject(first, differences[0].outcome, in_people)
    labels: dict[str | None, list[str]] = {"higher": [], "lower": [], None: []}
    for one in differences:
        direction = _direction(one)
        label = one.contender.where if direction else one.contender.name
        if direction and len(differences) <= MOST_SIZES:
            label += f" at {_size(one, one.jointly, in_people, 'points')}"
        labels[direction].append(label)
    shown = [f"{way} {_all(names)}" for way, names in labels.items() if way and names]
    if not shown:
        return f"the runs cannot tell any of the others apart from {first.name} in {subject}"
    unclear = f"; the runs cannot tell {checks.listing(labels[None])} apart from it" if labels[None] else ""
    return f"against {first.name}, {subject} is {', and '.join(shown)}{unclear}"


def _headline_outcomes(contenders: Sequence[Contender], compared: set[str]) -> list[str]:
    """The first declared outcome or else survival, and the party's size. The results have no say in it.

    Among unequal populations a party of one state is told as a share. With no party and no outcome, a
    state stands for it.
    """
    first = contenders[0].setup
    main = [first.states[state] for state in main_states(first.parameters)]
    sizes = (
        [PARTY, *main]
        if len(main) > 1 or len({one.setup.size for one in contenders}) == 1
        else [*main, PARTY]
    )
    size = [name for name in (*sizes, *reversed(first.states)) if name in compared][:1]
    declared = [one.name for one in first.strategy.outcomes if one.name in compared - {*size}]
    if declared and not contenders[0].party:
        return declared[:2]
    can_last = not all(one.setup.is_stillborn("party") for one in contenders)
    survival = [SURVIVAL] if SURVIVAL in compared and (can_last or not size) else []
    return [*(declared[:1] or survival), *size]


def _horizon(contenders: Sequence[Contender]) -> str:
    first = contenders[0]
    if len({one.scenario.run.until for one in contenders}) == 1:
        return f"After {words.span(first.scenario.run.until, first.setup)},"
    return "At their own ends, which are not the same time,"


def _finding(found: CompareFindings, contenders: Sequence[Contender]) -> str:
    verdicts = [
        _verdict(
            contenders[0],
            [one for one in found.differences if one.outcome == outcome],
            found.summary["told_in_people"],
        )
        for outcome in _headline_outcomes(contenders, {one.outcome for one in found.differences})
    ]
    opening = f"{_horizon(contenders)} {verdicts[0]}."
    return " ".join([opening, *(f"{words.capitalised(verdict)}." for verdict in verdicts[1:])])


def _unlike_outcomes(first: Contender, other: Contender) -> Iterator[str]:
    for name in dict.fromkeys((*first.asked, *other.asked)):
        senses = {_subject(one, name) for one in (first, other) if name in one.asked}
        if name != PARTY and (name in first.asked) != (name in other.asked):
            yield f"Only one of {first.name} and {other.name} has the outcome {name}, so it is not compared."
        elif name != PARTY and len(senses) > 1:
            yield f"The outcome {name} does not mean the same {other.where} as {first.where}."


def _unlike(contenders: Sequence[Contender]) -> list[str]:
    """Whatever makes an outcome mean one thing here and another there."""
    first = contenders[0]
    lines = []
    if len({one.scenario.run.until for one in contenders}) > 1:
        ends = [f"{words.span(one.scenario.run.until, one.setup)} {one.where}" for one in contenders]
        lines.append(f"Each is read at its own end: {_all(ends)}. Lasting longer is harder.")
    if len({one.setup.size for one in contenders}) > 1:
        lines.append(
            "The populations differ in size. States are compared as shares, and the party and any other"
            " total as numbers of people."
        )
    with_party = [one for one in contenders if one.party]
    if first.party and len({frozenset(one.party) for one in with_party}) > 1:
        parties = [f"{_all(one.party)} {one.where}" for one in with_party]
        lines.append(f"Survival is that of each one's own party: {'; '.join(parties)}.")
    if without := [one for one in contenders if not one.party]:
        where = f" {_where(without)}" if with_party else ""
        lines.append(f"There is no party{where}, and so no survival to compare.")
    for other in contenders[1:]:
        states = dict.fromkeys((*first.setup.states, *other.setup.states))
        if apart := [state for state in states if (state in first.outcomes) != (state in other.outcomes)]:
            lines.append(
                f"States are matched by name, and only one of {first.name} and {other.name} has"
                f" {checks.listing(apart)}."
            )
        lines += _unlike_outcomes(first, other)
    return lines


def _notes(
    contenders: Sequence[Contender], notes_of: Callable[[Contender], Iterable[str | None]]
) -> list[str]:
    """Each different note once, with the scenarios of which it holds."""
    found: dict[str, list[Contender]] = {}
    for one in contenders:
        for note in filter(None, notes_of(one)):
            found.setdefault(note, []).append(one)
    return [_about(those, note) for note, those in found.items()]


def _party_notes(contenders: Sequence[Contender]) -> list[str]:
    with_party = [one for one in contenders if one.party]
    lines = _notes(with_party, lambda one: refill_note(one.setup, "party"))
    if empty := [one for one in with_party if one.setup.is_stillborn("party")]:
        lines.append(f"The party starts empty {_where(empty)}, so its chance of lasting there is 0.")
    return lines


def _levels(runs: Runs, in_people: bool) -> str:
    contender = runs.contender
    setup = contender.setup
    main = main_states(setup.parameters)
    mean = words.mean_share(runs.ensemble.final_share(main), setup.size, in_people=in_people)
    average = f"{groups.total_of(setup.parameters, main)} average {mean} at the end"
    count = words.plural(runs.count, "run")
    where = words.capitalised(contender.where)
    said = f"{where}, over {count}, {average}."
    if contender.party:
        said = f"{where} the party lasts in {runs.lasting[-1]:,} of {count}, and {average}."
    for one in setup.strategy.outcomes:
        subject = words.capitalised(strategy.outcome_words(setup.parameters, one))
        said += f" {subject} is {strategy.estimate_words(one, runs.estimate(one.name))}."
    return said


def _all_differences(found: CompareFindings, first: Contender, other: Contender) -> str:
    """A party of one state is not told twice."""
    known = groups.plurals(first.setup.parameters) | {PARTY: "the party"}
    own = [one for one in found.differences if one.contender is other]
    if len(first.party) == 1 and first.party == other.party and first.setup.size == other.setup.size:
        own = [one for one in own if one.outcome != PARTY or PARTY not in first.asked]
    sizes = [_size(one, one.alone, found.summary["told_in_people"], "points", "") for one in own]
    parts = [f"{known.get(one.outcome, one.outcome)} {size}" for one, size in zip(own, sizes, strict=True)]
    return f"{words.capitalised(other.where)}, against {first.name}, with 95% intervals: {'; '.join(parts)}."


def _setting_lines(contenders: Sequence[Contender], settings: pd.DataFrame) -> list[str]:
    first, *others = contenders
    if first.is_variant and settings.key.nunique() == 1 and len(settings) == len(others):
        key = settings.key.iloc[0]
        if all(key in one.label for one in contenders):
            return [f"They differ only in {meanings.key_words(key, first.scenario.unchanged)}."]
    return [what_differs(first, other) for other in others]


def _caveats(found: CompareFindings) -> list[str]:
    lines = []
    others = len(found.runs) - 1
    if others > 1:
        lines.append(
            f"For each outcome the finding rests on intervals that are widened to hold for the {others}"
            " comparisons at once. The rest are for each alone, so one may leave out 0 by chance. None ranks"
            " the other scenarios among themselves."
        )
    if any(one.alone.low <= 0 <= one.alone.high for one in found.differences):
        lines.append("An interval that holds 0 does not show that two are equal; more runs may narrow it.")
    unseen = {runs.contender.label: strategy.unseen_triggers(runs.ensemble) for runs in found.runs}
    for runs in found.runs:
        if runs.may_hide_take_off:
            unseen[runs.contender.label].append(words.take_off(runs.count))
    return lines + _notes([runs.contender for runs in found.runs], lambda one: unseen[one.label])


def describe(found: CompareFindings, context: Context) -> list[str]:
    contenders = [runs.contender for runs in found.runs]
    first = contenders[0]
    for one in contenders:
        note_hidden_cycles(one.scenario)
    if any(one.scenario.run.keep is not None for one in contenders):
        notices.warning("`compare` keeps no single runs, so it has no use for run.keep.")
    lines = [_finding(found, contenders), *context.behaviour_lines()]
    lines += [*_unlike(contenders), *_party_notes(contenders)]
    lines += [_levels(runs, found.summary["told_in_people"]) for runs in found.runs]
    lines += [_all_differences(found, first, other) for other in contenders[1:]]
    lines += _setting_lines(contenders, found.tables["settings"])
    context.hub_notes.clear()  # they would not say which scenario they are about
    return [*lines, *_notes(contenders, lambda one: [hubs_note(one.setup)]), *_caveats(found)]


def procedure(study: Account) -> Procedure:
    entries = study.summary["scenarios"]
    same = len({(entry["replicates"], entry["until"]) for entry in entries}) == 1
    if same:
        made = f"For each of {len(entries)} scenarios we made {study.runs}."
    else:
        unit = study.scenario.parameters.time_unit
        each = [f"{words.plural(one['replicates'], 'run')} of {one['until']:g} {unit}s" for one in entries]
        made = f"For the {len(entries)} scenarios in turn we made {checks.listing(each, 'and')}."
    return Procedure(
        [
            made,
            *study.intervals,
            "The interval of a difference from the first scenario combines the two scenarios' own by"
            f" squaring and adding ({NEWCOMBE}); those in the tables hold for each difference alone.",
        ],
        differing={row["key"] for row in study.summary["settings"]},
    )
