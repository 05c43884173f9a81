"""The sentences of `sensitivity`."""

import numpy as np
import pandas as pd

from abm.limit import ode_omits
from experiments.analysis.statistics import Estimate
from experiments.framework.context import Context
from experiments.report import groups, meanings, words
from experiments.report.procedures import Account, Procedure
from experiments.report.references import SALTELLI
from experiments.studies.sensitivity import is_simulated
from experiments.studies.sensitivity.compute import SensitivityFindings
from experiments.studies.sensitivity.names import outcome_name, quantity_name
from experiments.studies.sensitivity.sobol import FEWEST_POINTS
from ode._support import checks
from ode.model.parameters import Parameters
from ode.model.structure import is_papers


def _elasticity_words(name: str, label: str, value: float, elasticities: pd.DataFrame) -> str:
    """An elasticity is relative, so for a negative quantity a positive one means a fall."""
    slopes = elasticities.set_index("key")[name].dropna() * np.sign(value)
    if not len(slopes):
        return f"{label} has no elasticity at these rates, where it is undefined, 0 or infinite."
    if not slopes.any():
        return f"{label} does not respond to small changes in any rate."
    largest = slopes[slopes.abs() > (1 - 1e-4) * slopes.abs().max()]
    effects = [
        f"{key}, a small rise in which {'raises' if slope > 0 else 'lowers'} it"
        for key, slope in largest.items()
    ]
    negative = ", which is negative," if value < 0 else ""
    return (
        f"{label}{negative} has its largest elasticity, of size {largest.abs().max():.3g}, to"
        f" {', and to '.join(effects)}."
    )


def _ranking_words(sobol: pd.DataFrame, outcome: str, points: int) -> str:
    top = sobol.loc[sobol.total.idxmax()]
    if len(sobol) == 1:
        return f"Only {top.key} varies, so it explains all the variance of {outcome}."
    if sobol.total_low.isna().any():
        return (
            f"Over these ranges {top.key} has the largest total Sobol index for {outcome},"
            f" {words.figure(top.total)}, but the design is too small for intervals, so that may be chance;"
            f" raise --points to at least {max(FEWEST_POINTS, 2 * points)}."
        )
    index = words.with_interval(Estimate(top.total, top.total_low, top.total_high), shares=False)
    rivals = list(sobol.key[(sobol.total_high >= top.total_low) & (sobol.key != top.key)])
    if rivals:
        return (
            f"Over these ranges {top.key} has the largest total Sobol index for {outcome}, {index}."
            f" Within the intervals, {checks.listing(rivals)} may matter as much."
        )
    return f"Over these ranges {top.key} matters most for {outcome}: its total Sobol index is {index}."


def _in_words(table: pd.DataFrame, parameters: Parameters) -> pd.DataFrame:
    return table.assign(key=[meanings.key_words(key, parameters) for key in table.key])


def describe(found: SensitivityFindings, context: Context) -> list[str]:
    parameters = context.scenario.parameters
    outcome = outcome_name(context.scenario, found.summary["outcome"])
    sobol = _in_words(found.tables["sobol"], parameters)
    if sobol.total.notna().all():
        finding = _ranking_words(sobol, outcome, found.points)
    else:
        finding = f"Over these ranges there is no measurable change in {outcome}, so no Sobol index."
    if omitted := ode_omits(context.setup()):
        subject = (
            "The elasticities"
            if is_simulated(found.summary["outcome"], context.scenario)
            else "These indices and elasticities"
        )
        finding += f" {subject} are the ODE's, which leaves out {omitted}."
    elasticities = _in_words(found.tables["elasticities"], parameters)
    lines = [finding]
    for name, value in found.quantities.items():
        lines.append(_elasticity_words(name, quantity_name(parameters, name), value, elasticities))
    if found.summary["outcome"] == "survival":
        lines += groups.refill_note(context.setup(), "party")
    if found.quantities and (context.scenario.changes or context.scenario.strategy.moves):
        lines.append(
            "The Sobol indices follow the changes and moves. The elasticities are of equilibria at the"
            " unchanged rates, and leave those out."
        )
    if found.quantities and not is_papers(parameters):
        lines.append(
            "The elasticities are at equilibria that a search found. R1 to R3 belong to the paper's model"
            " alone."
        )
    return lines


def procedure(study: Account) -> Procedure:
    if is_simulated(study.summary["outcome"], study.scenario):
        outcome = f"the chance of {study.summary['outcome']}, from {study.runs} at each point"
    else:
        outcome = f"the outcome ({study.summary['outcome']}) of the mean-field ODEs after {study.span}"
    said = [
        "Elasticities are those of the mean field at the scenario's rates.",
        f"We estimated first-order and total Sobol indices ({SALTELLI}) of {outcome}, with"
        f" {study.options.points:,} base points and each setting uniform over its range.",
    ]
    if study.tables["sobol"].total_low.notna().all():
        said.append("Their 95% intervals are bootstrap percentiles.")
    return Procedure(said, has_people=study.simulated, is_random=True)
