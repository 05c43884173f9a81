"""The sentences of `converge`."""

import math
from collections.abc import Callable
from typing import Any

import pandas as pd

from abm.limit import ode_omits
from abm.population.setup import SimulationSetup
from experiments.analysis.statistics import Estimate
from experiments.analysis.summary import note_hidden_cycles
from experiments.analysis.theories import LABELS
from experiments.framework.context import Context
from experiments.report import words
from experiments.report.procedures import Account, Procedure
from experiments.studies.converge.compute import ConvergeFindings
from experiments.studies.converge.errors import FEWEST_RUNS
from experiments.studies.converge.tolerance import Floor
from ode.model.structure import is_papers

TYPICAL = 0.9  # an average is typical if this share of the runs end alike


def _estimate(row: Any, name: str) -> str:
    return words.with_interval(Estimate(row[name], row[f"{name}_low"], row[f"{name}_high"]), shares=False)


def _rounded(value: float, rounding: Callable[[float], int] = round) -> str:
    """To two digits."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return words.figure(rounding(round(value / unit, 9)) * unit)


def _range_words(enough: Estimate) -> str:
    _, low, high = enough
    if math.isnan(low) and math.isnan(high):
        return "with these runs it has no interval"
    if math.isnan(high):
        return f"at least {_rounded(low, math.floor)}, and none tried is shown to be enough"
    if math.isnan(low):
        return f"at most {_rounded(high, math.ceil)}, and none tried is shown to be too few"
    return f"95% interval {_rounded(low, math.floor)} to {_rounded(high, math.ceil)}"


def _floor_words(table: pd.DataFrame, floor: Floor, tolerance: float) -> str:
    last = table.iloc[-1]
    sentence = (
        f"bias has levelled off at {_estimate(last, 'bias')}, and the {LABELS[floor.theory]}, which is for"
        f" an endless population, has {words.figure(last[f'{floor.theory}_bias'])}"
    )
    if floor.least > tolerance:
        return f"More people will not help: the {sentence}, so the ODE is never within {tolerance:g}."
    return f"The {sentence}."


def _tolerance_words(found: ConvergeFindings, table: pd.DataFrame, tolerance: float) -> str:
    key = found.key
    enough = found.enough
    first = table.iloc[0]
    last = table.iloc[-1]
    what = "people" if key == "size" else "contacts a person"
    if table.error.max() <= tolerance:
        return (
            f"The error is already {_estimate(first, 'error')} at {words.figure(first[key])} {what}, the"
            f" fewest tried, against a tolerance of {tolerance:g}."
        )
    if last.error <= tolerance:
        return (
            f"The ODE is within {tolerance:g} from about {_rounded(enough.value)} {what}"
            f" ({_range_words(enough)})."
        )
    sentence = (
        f"The error is still {_estimate(last, 'error')} at {words.figure(last[key])} {what}, the most tried,"
        f" against a tolerance of {tolerance:g}."
    )
    if behaviour := found.last.setup.behaviour:
        return f"{sentence} The ODE leaves out the behaviour of {behaviour.name}, so more may not help."
    if math.isnan(enough.value):
        return f"{sentence} Try larger --{key}s."
    return (
        f"{sentence} The linear noise predicts that it takes about {_rounded(enough.value)}; add that to"
        " --sizes to measure it."
    )


def _invasion_words(method: str, factor: float | None, setup: SimulationSetup) -> str:
    who, rate = (
        ("voters", "beta")
        if is_papers(setup.parameters)
        else (f"recruits, with all others in {setup.states[0]},", "rate of recruiting")
    )
    if factor is None:
        return f"By the {LABELS[method]}, a few {who} do not spread there at any {rate} that was tried."
    return (
        f"By the {LABELS[method]}, a few {who} spread there once the starting {rate} is multiplied by more"
        f" than {words.figure(factor)}."
    )


def _finding(found: ConvergeFindings) -> str:
    table = found.tables["errors"]
    tolerance = found.summary["tolerance"]
    sentences = []
    if not found.floor or found.floor.least <= tolerance:
        sentences.append(_tolerance_words(found, table, tolerance))
    if found.floor:
        sentences.append(_floor_words(table, found.floor, tolerance))
    peak = 1 - found.last.theory.paths["mean_field"].iloc[:, 1].min()
    if peak < tolerance:
        sentences.append(
            f"That tolerance is above the ODE's greatest share outside {found.last.setup.states[0]},"
            f" {words.figure(max(0.0, peak))}, so meeting it says little; lower --tolerance."
        )
    commonest = found.tables["fates"].groupby(found.key).share.max()
    if divided := [words.figure(value) for value in commonest.index[commonest < TYPICAL]]:
        sentences.append(
            f"At {found.key} {', '.join(divided)} the runs end in different ways, so no average is typical."
        )
    return " ".join(sentences)


def _slope_words(key: str, slope: Estimate) -> str:
    if not math.isfinite(slope.value):
        return f"At some {key} the runs do not differ from the ODE at all, so there is no slope."
    comparison = "; noise alone gives -0.5" if key == "size" else ""
    return f"The slope of log error on log {key} is {words.with_interval(slope, shares=False)}{comparison}."


def _theory_lines(found: ConvergeFindings) -> list[str]:
    row = found.last.row
    lines = []
    if "linear_noise_spread" in row:
        if math.isnan(row["corrected_bias"]):
            correction = "; the 1/N correction is left out, since the ODE meets the step of a threshold"
        else:
            correction = f", where the 1/N correction predicts {words.figure(row['corrected_bias'])}"
        lines.append(
            f"At {row['size']:,} people the spread is {words.figure(row['spread'])}, where the linear noise"
            f" predicts {words.figure(row['linear_noise_spread'])}. The bias is {_estimate(row, 'bias')}"
            f"{correction}."
        )
    if found.last.setup.places:
        lines.append(
            "All places are scaled together, and the error is that of everyone's shares. Its intervals allow"
            " for a rare run that dies out, but not for one that takes off far beyond the ODE."
        )
    if omitted := ode_omits(found.last.setup):
        lines.append(f"The ODE leaves out {omitted}.")
    if "founders_distance" in row:
        lines.append(
            f"At {row['size']:,} people the {LABELS['founders']} is {words.figure(row['founders_distance'])}"
            f" from the ensemble's mean, and the plain ODE {words.figure(row['mean_field_distance'])}."
        )
    if nearest := found.summary.get("nearest_theory"):
        gaps = [f"{LABELS[name]} {words.figure(row[f'{name}_distance'])}" for name in found.last.theory.paths]
        lines.append(
            f"On the last graph the {LABELS[nearest]} is nearest the ensemble's mean: {', '.join(gaps)}."
            f" Sampling noise in that mean is about {words.figure(row['mean_noise'], 2)}."
        )
    for method, factor in found.summary.get("invasion_factor", {}).items():
        lines.append(_invasion_words(method, factor, found.last.setup))
    return lines + found.last.theory.left_out


def _fate_lines(key: str, fates: pd.DataFrame) -> list[str]:
    lines = []
    for value, rows in fates.groupby(key):
        if len(rows) > 1 or rows.fate.iloc[0].startswith("extinct"):
            shares = [
                f"{row.fate} {words.with_interval(Estimate(row.share, row.low, row.high))}"
                for row in rows.itertuples()
            ]
            lines.append(f"At {key} {words.figure(value)} the runs end so: {'; '.join(shares)}.")
    return lines


def describe(found: ConvergeFindings, context: Context) -> list[str]:
    note_hidden_cycles(context.scenario)
    lines = [_finding(found), *context.behaviour_lines("The ODE and the other theories")]
    lines += [_slope_words(found.key, found.slope), *_theory_lines(found)]
    if context.scenario.run.replicates < FEWEST_RUNS:
        lines.append(f"The errors have intervals only with run.replicates of at least {FEWEST_RUNS}.")
    return lines + _fate_lines(found.key, found.tables["fates"])


def procedure(study: Account) -> Procedure:
    values = [f"{value:,.10g}" for value in study.options.degrees or study.options.sizes]
    said = [
        f"At each value ({', '.join(values)}) we made {study.runs}. The error is the root mean square, over"
        " runs and recorded times, of the distance from a run's shares to those of the mean-field ODEs."
    ]
    if study.tables["errors"].error_low.notna().any():
        said.append(
            "Its 95% intervals rest on a bootstrap over the runs. Unless the runs keep close together and far"
            " from extinction, they are widened to allow for one further run that meets another fate."
        )
    return Procedure(said)
