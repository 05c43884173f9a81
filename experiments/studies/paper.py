"""Does it reproduce the paper?"""

import dataclasses
import itertools
from decimal import Decimal
from typing import Any, Unpack

import numpy as np
import pandas as pd

from experiments.analysis.statistics import EnsembleSummary
from experiments.analysis.theories import cloud_margin, mean_field_of
from experiments.framework.result import Result
from experiments.framework.study import How, Study
from experiments.report import paper_figures
from experiments.scenario import case_study
from experiments.scenario.case_study import Period
from experiments.scenario.settings import Scenario
from ode._support import checks
from ode.equilibrium.bifurcation import Family, follow
from ode.equilibrium.equilibria import equilibria, thresholds
from ode.meanfield.gradient import with_phi_zero

_RATES = ("beta_minus_phi", "alpha_beta", "epsilon", "gamma")


def _rounding(printed: str) -> tuple[float, float, float]:
    """A printed number, and the ends of the interval that rounds to it."""
    value = Decimal(printed)
    half = Decimal(5).scaleb(int(value.as_tuple().exponent) - 1)
    return float(value), float(value - half), float(value + half)


def _table_6_entries(rates: tuple[float, ...]) -> dict[str, Any]:
    parameters = with_phi_zero(np.array(rates))
    found, stable = thresholds(parameters), [point for point in equilibria(parameters) if point.stable]
    names = {"party-free": "E1", "member-free": "E2", "survival": "E3"}
    # Table 6 prints a dash for a negative R2, which it takes from the formula even where no E2 exists.
    r2 = parameters.gamma / parameters.mu * (1 - 1 / found.R1) if found.R1 else None
    entries = {
        "R1": found.R1,
        "R2": r2,
        "R3": found.R3,
        "stable": ",".join(names[point.kind] for point in stable),
    }
    return entries | {"v_star": 100 * stable[-1].v, "m_star": 100 * stable[-1].m}


def table_6(period: Period) -> list[dict[str, Any]]:
    """An entry agrees if some rates that round to Table 5's give a value that rounds to Table 6's.

    Over so small a box each entry is monotone in each rate, so its extremes are at the corners.
    """
    roundings = [_rounding(text) for text in (*(getattr(period, name) for name in _RATES), case_study.MU)]
    centre = _table_6_entries(tuple(value for value, *_ in roundings))
    corners = [_table_6_entries(corner) for corner in itertools.product(*(ends for _, *ends in roundings))]
    rows = []
    for name, computed in centre.items():
        printed, values = getattr(period, name), [corner[name] for corner in corners]
        row = {"period": period.name, "quantity": name, "printed": printed}
        if name == "stable":
            rows.append(row | {"computed": computed, "agrees": printed in values})
        elif printed != "-" or name.startswith("R"):
            _, low, high = (0, -np.inf, 0) if printed == "-" else _rounding(printed)
            reach = {
                "low": min(values),
                "high": max(values),
                "agrees": min(values) <= high and low <= max(values),
            }
            rows.append(
                row | {"printed": printed.replace("-", "negative"), "computed": f"{computed:.5g}"} | reach
            )
    return rows


def _side_by_side(table: pd.DataFrame) -> pd.DataFrame:
    """Table 6 in its own shape: each cell is printed / computed, with a mark where they differ."""
    cells = table.printed + " / " + table.computed + np.where(table.agrees, "", " DIFFERS")
    wide = table.assign(cell=cells).pivot(index="period", columns="quantity", values="cell")
    return wide.loc[table.period.unique(), table.quantity.unique()].rename_axis(columns=None).reset_index()


def paper(
    *, size: int | None = None, replicates: int | None = None, rng: int | None = None, **how: Unpack[How]
) -> Result:
    """Recompute the paper's figures and Table 6, and simulate its twelve periods.

    Each period has `replicates` runs of `size` people: 20 of 100,000 by default.
    """
    with Study("paper", None, how) as study:
        size = checks.whole("population.size", 100_000 if size is None else size, low=1)
        replicates = checks.whole("run.replicates", 20 if replicates is None else replicates, low=1)
        study.begin(seed=1 if rng is None else rng, size=size, replicates=replicates)
        settings = {"population.size": size, "run.replicates": replicates, "run.seed": study.seed}
        cases = [Scenario.load(period.name, set=settings) for period in case_study.PERIODS]
        base, two = Scenario.load("grassroots").parameters, Scenario.load("two-track")
        families: dict[str, tuple[Family, float, float]] = {
            "one_track": (lambda beta: dataclasses.replace(base, beta=beta), 0.3, 0.7),
            "two_track_beta": (lambda beta: two.replace({"model.beta.H": beta}).parameters, 0.2, 12),
            "two_track_gamma": (lambda gamma: dataclasses.replace(two.parameters, gamma=gamma), 0.5, 0.7),
        }
        diagrams = {
            name: follow(*family, study.stage("Bifurcation diagrams", k, 1, len(families)))
            for k, (name, family) in enumerate(families.items())
        }
        periods = []
        for k, case in enumerate(cases):
            setup, times = study.setup(case), case._run.times
            spread = EnsembleSummary(size, times, replicates, cloud_margin(setup))
            for record in study.ensemble(
                case, setup, study.stage("The twelve periods", k, 1, len(cases)), stream=(k,)
            ):
                spread.add(record)
            periods.append((spread.frame(), mean_field_of(setup, times)))

        table = pd.DataFrame([row for period in case_study.PERIODS for row in table_6(period)])
        table = table[["period", "quantity", "printed", "computed", "low", "high", "agrees"]]
        slips = table[~table.agrees]
        finding = (
            f"Of the {len(table)} entries of the paper's Table 6, {len(table) - len(slips)} follow from its"
            f" Table 5 within rounding and {len(slips)} do not."
        )
        details = [
            f"{row.period}, {row.quantity}: printed {row.printed}, computed {row.computed}."
            for row in slips.itertuples()
        ]
        details += [
            (
                "An entry agrees if rates that round to Table 5's, mu included, can give a value that rounds"
                " to the printed one."
            ),
            (
                "The paper's raw registration series are not available, so no data are drawn and its fits are"
                " not repeated."
            ),
            (
                "Table 5 gives only beta - phi and alpha * beta. The runs take phi = 0, which sets the noise"
                " but not the ODE."
            ),
        ]
        points = [{"diagram": name} | point for name, (_, found) in diagrams.items() for point in found]
        names = [period.name for period in case_study.PERIODS]
        ensembles = [
            frame.assign(mean_field=field[["s", "v", "m"]].to_numpy().ravel()) for frame, field in periods
        ]
        tables = {
            "table6_side_by_side": _side_by_side(table),
            "table6": table,
            "points": pd.DataFrame(points),
            "branches": (
                pd.concat(
                    {name: frame for name, (frame, _) in diagrams.items()}, names=["diagram"]
                ).reset_index(level=0)
            ),
            "case_study": pd.concat(ensembles, keys=names, names=["period"]).reset_index(level=0),
        }
        figures = {
            "regions": paper_figures.regions(base),
            "one_track": paper_figures.one_track(*diagrams["one_track"]),
            "threshold_curves": paper_figures.threshold_curves(base),
            "two_track": paper_figures.two_track(diagrams["two_track_beta"], diagrams["two_track_gamma"]),
            **{
                f"case_study_{name}": paper_figures.periods(periods, name[0], size, replicates)
                for name in ("members", "voters")
            },
        }
        summary = {"table6": table.to_dict("records"), "disagreements": len(slips), "points": points}
        return study.result(
            finding, details, summary, {name: t.reset_index(drop=True) for name, t in tables.items()}, figures
        )
