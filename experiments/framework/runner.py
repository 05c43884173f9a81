"""One run of a study: its options and identity, its folder, its three parts in turn, and its result."""

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import tomli_w

from abm import seeds
from abm.io.in_memory import GivenFile
from abm.io.text import checksum
from abm.parallel.workers import Workers
from abm.population.features import CHANGES, FRESH_GRAPH, LAYERS, MOVES, PLACES, REPLAY, REWIRING, TRIGGERS
from abm.population.layers import ties_for
from experiments.framework import several
from experiments.framework.context import Context
from experiments.framework.execution import ExecutionOptions
from experiments.framework.figures import drawn
from experiments.framework.findings import Findings
from experiments.framework.options import StudyOptions, checked_options, declared, recorded
from experiments.framework.progress import FINISHED
from experiments.framework.registry import Study
from experiments.framework.result import FORMAT, Result, publish, strict, study_id, versions
from experiments.framework.templates import GIVEN, template_notes
from experiments.report.methods import methods
from experiments.report.model import model_summary
from experiments.report.parameters import parameter_table
from experiments.report.procedures import Account
from experiments.scenario import bundled, inputs
from experiments.scenario.keys import FITTED
from experiments.scenario.reading import SCENARIO, load_settings
from experiments.scenario.settings import Settings, plain
from experiments.scenario.variation import refuse_idle_shares
from experiments.storage.folder import Folder
from ode._support.notices import NoticeCollector, notices
from ode.model.schedule import schedule

SEED_OPTION = "rng"  # of a study that takes no scenario
ONE_DRAWN_GRAPH = (
    "The runs of an ensemble share one randomly drawn graph. Their intervals hold for that graph, and another"
    " seed draws another."
)
BEST_FIT_ONLY = (
    "This scenario is a best fit, so every figure and interval here leaves out the uncertainty of its"
    " parameters. `forecast` allows for that."
)
FRESH_GRAPHS = " Set population.fresh_graph = true to average over the graphs."


@dataclass
class _Request:
    """All that decides a study's tables."""

    options: StudyOptions
    scenario: Settings
    tables: dict[str, Any]  # of scenario.toml
    files: dict[str, str]  # inputs that travel in the results folder
    others: Sequence[Settings] = ()


def stored_options(command: str, table: Mapping[str, Any]) -> dict[str, Any]:
    """The options in a [study] table, unless that is for another command."""
    stored = {key: value for key, value in table.items() if key != "command"}
    other = table.get("command", command)
    if str(other).strip().lower() == command:
        return stored
    if stored:
        notices.warning(f"The scenario's [study] table is for `{other}`, so `{command}` leaves it out.")
    return {}


def _check_plans(study: Study, scenario: Settings) -> None:
    """Before any setup is made, since some studies make theirs without these."""
    strategy = scenario.strategy
    for feature, given in (
        (TRIGGERS, strategy.triggers),
        (CHANGES, scenario.changes),
        (MOVES, strategy.moves),
        (PLACES, scenario.population.source == "places"),
        (LAYERS, scenario.population.layers),
        (REPLAY, scenario.population.replay is not None),
        (REWIRING, scenario.rewiring),
    ):
        if given and feature not in (*study.options.honours, *study.options.leaves_out):
            raise study.support.refusal_of(feature)
    if not study.options.reads_counts:
        scenario.refuse_dates()
    for change in () if study.options.reads_counts else scenario.changes:
        if not change.when and change.at >= scenario.run.until:
            notices.warning(f"The change at {change.at:g} is not before run.until, so it has no effect.")
    for move in strategy.moves:
        if not move.when and move.at > scenario.run.until:
            notices.warning(f"The move at {move.at:g} is after run.until, so it has no effect.")
    if strategy.outcomes and not study.options.takes_outcomes:
        notices.warning(f"`{study.name}` has no use for [outcomes], and leaves them out.")


def _study_table(study: Study, options: StudyOptions) -> dict[str, Any]:
    table = {"command": study.name} | recorded(options)
    table.pop(SEED_OPTION, None)
    for one in declared(study.options):
        file = table[one.name] if one.input_file else None
        if file and file not in bundled.COUNTS and not isinstance(file, GivenFile):
            table["sha256"] = checksum(file)
    return plain(table)


def earlier_options(study: Study, table: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """The options in a [study] table, with a notice if an input file has changed since."""
    stored = stored_options(study.name, table)
    if study.options.may_take_scenario:
        stored.pop(GIVEN, None)
    for one in declared(study.options):
        if one.input_file:
            recorded_sum = stored.pop("sha256", None)
            if recorded_sum and given.get(one.name) is None:
                checksum(stored.get(one.name, ""), recorded_sum, f"{one.flag} PATH")
    return stored


def _given_files(*tables: Mapping[str, Any]) -> dict[str, str]:
    values = [value for table in tables for value in table.values()]
    return {"".join(value): value.content for value in values if isinstance(value, GivenFile)}


def _request(
    study: Study, scenario: Settings | None, others: Sequence[Settings], given: Mapping[str, Any]
) -> _Request:
    if scenario is None:
        default = load_settings(bundled.DEFAULT)
        options = checked_options(study.options, given, {}).completed_alone(default)
        scenario = default.replace({"run.seed": getattr(options, SEED_OPTION, None)})
        table = _study_table(study, options)
        return _Request(options, scenario, {"study": table}, _given_files(table))
    for one in (scenario, *others):
        _check_plans(study, one)
    stored = earlier_options(study, scenario.tables["study"], given)
    given = {**given, **study.options.merged(given, stored, scenario)}
    options = checked_options(study.options, given, stored).completed(scenario)
    table = _study_table(study, options)
    if study.options.may_take_scenario:
        table[GIVEN] = True
        if given.get(SEED_OPTION) is not None or scenario.run.seed is None:
            scenario = scenario.replace({"run.seed": getattr(options, SEED_OPTION)})
    scenario = options.adapted(scenario).with_checksums()
    files = _given_files(table, several.kept_files(scenario))
    others = [options.adapted(other).with_checksums() for other in others]
    if others:
        entries, their_files = several.stored(scenario, others)
        table |= entries
        files |= their_files
    return _Request(options, scenario, scenario.resolved() | {"study": table}, files, others)


def _note_execution(execution: ExecutionOptions, context: Context, workers: Workers) -> None:
    used = {"workers": context.simulated or context.threads.used, "cluster": context.simulated}
    for name in used:
        if getattr(execution, name) is not None and not used[name]:
            notices.warning(f"This study ran no ensemble, so it had no use for --{name}.")
    if workers.resumed:
        notices.warning(f"Resumed: {workers.resumed:,} finished runs were read back from the folder.")


def _scenario_file(request: _Request, found: Findings, seed: int) -> dict[str, Any]:
    tables = found.scenario | request.tables
    tables["run"] = tables.get("run", {}) | {"seed": seed}
    return tables


def _checksums(tables: Mapping[str, Any]) -> dict[str, str] | None:
    of_places = tables.get("places", {}).get("sha256", {})
    found = tables.get("population", {}).get("sha256", {})
    return found | {f"places.{key}": digest for key, digest in of_places.items()} or None


def perform(
    study: Study,
    scenario: Settings | None,
    given: Mapping[str, Any],
    execution: ExecutionOptions,
    others: Sequence[Settings] = (),
) -> Result:
    """Run a study with the options `given`, and write its folder if `execution` names one.

    `others` are the scenarios after the first, for a study that takes several.
    """
    workers = Workers(execution.workers, execution.cluster)
    collected = NoticeCollector()
    with contextlib.ExitStack() as stack:
        notices.addFilter(collected)
        stack.callback(notices.removeFilter, collected)

        if scenario is None and study.options.default_scenario:
            scenario = load_settings(study.options.default_scenario)
        templates = template_notes([scenario, *others]) if scenario and study.options.takes_scenario else []
        if scenario and study.options.takes_several:
            scenario, *others = several.gathered(study.name, [scenario, *others])
        request = _request(study, scenario, others, given)
        refuse_idle_shares(
            request.scenario, [axis.key for axis in getattr(request.options, "vary", None) or ()]
        )
        identity = study_id(request.tables, request.files)
        seed = request.scenario.run.seed
        folder = None
        if execution.out is not None:
            folder = stack.enter_context(Folder(execution.out, identity, seed, execution.overwrite))
            seed = folder.seed
        seed = seeds.entropy(seed)

        def keep_checkpoints() -> None:
            if folder:
                folder.claim(seed)
                workers.keep_in(folder.work, {"study_id": identity, "seed": seed})

        seeded = request.scenario.replace({"run.seed": seed})
        context = Context(
            seeded,
            workers,
            others=request.others,
            scenario_given=scenario is not None,
            support=study.support,
            takes_outcomes=study.options.takes_outcomes,
            progress=execution.progress,
            before_work=keep_checkpoints,
        )
        stack.enter_context(context)
        context.behaviour = getattr(request.options, "behaviour", None)
        found = study.part("compute")(request.options, context)
        found.summary |= context.behaviour_summary()
        finding, *details = study.part("describe")(found, context)
        figures = drawn(study, found.tables, found.summary, context)
        context.stage(FINISHED)(1)
        context.end_progress()

        _note_execution(execution, context, workers)
        if request.scenario.description.endswith(FITTED) and study.options.takes_scenario:
            notices.warning(BEST_FIT_ONLY)
        if context.has_unused_map:
            notices.warning(f"`{study.name}` draws no map here, so it had no use for places.map.")
        if len(context.hub_notes) == 1:
            details.extend(context.hub_notes)
        if context.simulated and context.one_drawn_graph:
            advice = FRESH_GRAPHS if FRESH_GRAPH in study.options.honours else ""
            if seeded.population.layers:
                advice = advice.replace("population.fresh_graph = true", "fresh_graph = true in a layer")
            details.append(ONE_DRAWN_GRAPH + advice)
        tables = _scenario_file(request, found, seed)
        account = Account(
            options=request.options,
            scenario=seeded,
            summary=found.summary,
            tables=found.tables,
            simulated=context.simulated,
            several=bool(request.others),
            graph_kinds=context.graph_kinds,
            place_kinds=context.place_kinds,
        )
        own = study.procedure(account)
        # Those of `compare` are its first variant's, and the table is of the scenario that was varied.
        listed = found.parameters if found.parameters and not account.varied else seeded.unchanged
        summary = {
            "format": FORMAT,
            "command": study.name,
            "scenario": scenario.name if scenario else None,
            "finding": " ".join([finding, *templates]),
            "model": model_summary(
                schedule(found.parameters) if found.parameters else seeded.rate_sets,
                ties_for(seeded.population, seeded.rewiring),
            ),
            "parameter_table": parameter_table(account, own, listed),
            "methods": methods(account, own, versions(), [finding, *details]),
            "details": details,
            "notices": inputs.with_short_names(collected.seen, tables),
            "captions": {name: caption for name, (_, caption) in figures.items()},
            "seed": seed,
            "sha256": _checksums(tables),
            "study_id": identity,
            "versions": versions(),
        }
        if taken := sorted(found.summary.keys() & {*summary, "files"}):
            raise TypeError(
                f"`{study.name}` cannot have {taken[0]!r} in its summary: every study has that key"
            )
        heading = {key: summary.pop(key) for key in ("format", "command", "scenario", "finding")}
        summary = heading | found.summary | summary
        texts = {SCENARIO: tomli_w.dumps(tables), **request.files, **found.files}
        by_name = {name: figure for name, (figure, _) in figures.items()}
        result = Result(strict(summary), dict(found.tables), by_name, texts, execution.formats)
        if folder:
            publish(result, texts, folder, execution.formats)
        return result
