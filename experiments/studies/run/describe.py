"""The sentences of `run`."""

from abm.engines.shared import MOVEMENT, PARTY
from abm.population.setup import SimulationSetup
from experiments.analysis.statistics import final_share
from experiments.analysis.theories import LABELS, LEAST_WITHIN_BAND, Theories, ode_omits
from experiments.framework.context import Context
from experiments.report import words
from experiments.studies.run.compute import RunFindings


def _theory_words(setup: SimulationSetup, theory: Theories, state: str) -> str:
    """What the theories have at the end. The one that applies comes first."""
    ode = words.percent(theory.paths["mean_field"][state].iloc[-1])
    if not ode_omits(setup):
        return f"the mean field has {ode}"
    said = f"the mean field, which leaves out {ode_omits(setup)}, has {ode}"
    if name := theory.beyond_ode:
        return f"the {LABELS[name]} has {words.percent(theory.paths[name][state].iloc[-1])}, and {said}"
    return said


def _caveats(found: RunFindings) -> list[str]:
    ensemble = found.ensemble
    lines = list(found.theory.left_out)
    if not found.setup.members:
        lines.append("The party starts with no members, so it is extinct from the start.")
    if ensemble.count > 1 and not ensemble.one_cloud()[-1]:
        lines.append(
            "The averages' intervals allow for an outcome too rare to have come up in"
            f" {ensemble.count:,} runs."
        )
    within = found.summary["within_noise_band"]
    if within is not None and within < LEAST_WITHIN_BAND:
        lines.append(
            "The linear noise's 90% band is not drawn: for one state it holds only"
            f" {words.percent(within, 2)} of these runs' values."
        )
    if 0 < ensemble.survivors < ensemble.count:
        lines.append("The averages mix living and dead parties, so they need not look like any one run.")
    if found.kept < ensemble.count:
        runs = words.plural(found.kept, "run")
        lines.append(f"trajectories.csv holds the first {runs}; the summaries use them all.")
    return lines


def describe(found: RunFindings, context: Context) -> list[str]:
    setup = found.setup
    ensemble = found.ensemble
    voters = words.with_interval(final_share(found.tables["ensemble"], "v"))
    members = words.with_interval(final_share(found.tables["ensemble"], "m"))
    lines = [
        f"After {words.span(context.scenario.run.until, setup)} the party is alive in"
        f" {ensemble.survivors:,} of {words.plural(ensemble.count, 'run')}, and members average {members} of"
        f" {words.people(setup)}; {_theory_words(setup, found.theory, 'm')}.",
        f"Voters average {voters}; {_theory_words(setup, found.theory, 'v')}.",
        f"The chance of party extinction (no members) is {words.chance(ensemble.extinction(PARTY))}.",
        "The chance of movement extinction (no voters either) is"
        f" {words.chance(ensemble.extinction(MOVEMENT))}.",
        *_caveats(found),
    ]
    if context.scenario.description:
        lines.append(f"Scenario: {context.scenario.description}")
    return lines
