"""The accuracy figures of docs/accuracy.md, at sizes too large for the tests.

Name parts on the command line to run only those. Set GRAPH to a network file to add it to `graphs`.
"""

import os
import time

import numpy as np
from common import chosen, row, scenario

from experiments import converge, extinction, run
from experiments.errors import distance
from experiments.theories import theories
from ode import exact_extinction, linear_noise
from ode.chain import course
from ode.extinction import starting_chain

RATES = scenario().parameters


def _base(**keys):
    return scenario(**{"run__until": 100} | keys)


def slopes():
    for name, keys in (("one class", {}), ("two classes", {"model__p": 0.5, "model__sigma": 0.8})):
        found = converge(_base(run__replicates=200, **keys), sizes=[10**3, 10**4, 10**5, 10**6]).summary
        ratios = ", ".join(f"{r['spread'] / r['linear_noise_spread']:.2f}" for r in found["rows"])
        row(
            name,
            f"slope {found['slope']:.3f} ({found['slope_low']:.3f} to {found['slope_high']:.3f})",
            f"spread over linear noise {ratios}",
        )


def correction():
    chain, start = starting_chain(RATES, 400, 40, 40, "movement")
    exact = course(
        chain,
        start,
        np.linspace(0, 100, 101),
        lambda share: None,
        np.array([chain.voters, chain.members]) / 400,
    )[:, 2:]
    theory = linear_noise(RATES, size=400, voter_share=0.1, member_share=0.1, until=100)
    plain, corrected = (
        distance(theory[names].to_numpy(), exact) for names in (["v", "m"], ["v_corrected", "m_corrected"])
    )
    row(
        "N = 400, from the exact mean",
        f"ODE {plain:.2g}",
        f"corrected {corrected:.2g}",
        f"{plain / corrected:.1f} times nearer",
    )


def regular():
    for degree in (4, 10):
        case = _base(population__network="regular", population__degree=degree)
        rows = converge(case, sizes=[10**3, 10**4, 10**5]).summary["rows"]
        last, errors = rows[-1], ", ".join(f"{r['error']:.3g}" for r in rows)
        ratio = last["mean_field_distance"] / last["pair_distance"]
        nearer = f"pair {last['pair_distance']:.2g}, {ratio:.0f} times nearer"
        row(f"regular, degree {degree}", f"errors {errors}", nearer, f"noise {last['mean_noise']:.1g}")
    rows = converge(
        _base(population__network="regular", population__size=10**4), degrees=[4, 10, 30, 100]
    ).summary["rows"]
    row(
        "bias by degree",
        *(f"{r['degree']:g}: {r['bias']:.3f} ({r['bias_low']:.3f} to {r['bias_high']:.3f})" for r in rows),
    )


def graphs():
    sources = {
        name: {"population__network": name, "population__size": 10**4}
        for name in ("erdos-renyi", "barabasi-albert")
    }
    sources |= {
        os.path.basename(path): {"population__file": path} for path in filter(None, [os.environ.get("GRAPH")])
    }
    row("graph", "coupling", "ODE", "degree-based", "pair", "noise")
    for name, keys in sources.items():
        for coupling in ("share", "edge"):
            case = _base(population__coupling=coupling, run__replicates=1000, run__keep=0, **keys)
            table = run(case).tables["ensemble"]
            mean, spread = (
                table.pivot(index="time", columns="state", values=column)[["v", "m"]].to_numpy()
                for column in ("mean", "sd")
            )
            paths = theories(case._world(), case._run.times).paths.values()
            gaps = [distance(path[["v", "m"]].to_numpy(), mean) for path in paths] + [
                distance(spread, 0) / 1000**0.5
            ]
            row(name, coupling, *(f"{gap:.2g}" for gap in gaps))


def exact():
    for size, classes in ((200, {}), (400, {}), (600, {}), (30, {"model__p": 0.5, "model__sigma": 0.8})):
        rates, began = scenario(**classes).parameters, time.perf_counter()
        found = exact_extinction(rates, size=size, voters=size // 10, members=size // 10, until=100)
        row(
            f"exact, N = {size}, {len(rates.classes)} classes",
            f"mean time {found.mean_time:.10g}",
            f"{time.perf_counter() - began:.1f} s",
        )


def _covered(case, truth, method, count, **options):
    found = [
        extinction(case.replace({"run.seed": seed}), method=method, **options).summary[method]
        for seed in range(count)
    ]
    mean = np.mean([entry["probability"] for entry in found]) / truth
    error = np.std([entry["probability"] for entry in found], ddof=1) / truth / count**0.5
    return (
        f"{sum(entry['low'] <= truth <= entry['high'] for entry in found)} of {count} cover",
        f"mean over exact {mean:.3f} ± {error:.3f}",
    )


def rare():
    case = _base(population__size=100).replace({"initial.voters": 25, "initial.members": 50})
    began, found = time.perf_counter(), extinction(case, method="splitting").summary["splitting"]
    row(
        "splitting 7.5616e-9",
        *(f"{found[name]:.3g}" for name in ("probability", "low", "high")),
        f"{time.perf_counter() - began:.0f} s",
    )


def coverage():
    row(
        "simulation, N = 50",
        *_covered(_base(population__size=50, run__replicates=200), 0.1606055, "simulation", 400),
    )
    case = _base(population__size=40).replace({"initial.voters": 10, "initial.members": 20})
    truth = exact_extinction(RATES, size=40, voters=10, members=20, until=100).probability
    row(
        f"splitting, N = 40, chance {truth:.2g}",
        *_covered(case, truth, "splitting", 100, particles=200, repeats=12),
    )


if __name__ == "__main__":
    for part in chosen(
        {part.__name__: part for part in (slopes, correction, regular, graphs, exact, rare, coverage)}
    ):
        part()
