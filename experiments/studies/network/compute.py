"""The numbers of `network`."""

import numpy as np
import pandas as pd

from abm.networks.measures import clustering
from abm.population.features import GRAPH
from experiments.framework.context import Context
from experiments.framework.findings import Findings
from experiments.studies.network import Options, layers
from ode._support.checks import InputError


def _degree_table(sides: dict[str, np.ndarray]) -> pd.DataFrame:
    """How many people have each degree that occurs."""
    top = max(degrees.max() for degrees in sides.values()) + 1
    counts = {name: np.bincount(degrees, minlength=top) for name, degrees in sides.items()}
    table = pd.DataFrame({"degree": range(top)} | counts)
    return table[table[list(sides)].any(axis=1)].reset_index(drop=True)


def compute(options: Options, context: Context) -> Findings:
    setup = context.setup()
    graph = setup.network
    if graph is None or not GRAPH.is_in(setup):
        raise InputError("the well-mixed population has no graph; give a file, or set population.network")
    inward = np.diff(graph.in_adjacency.indptr)
    outward = np.diff(graph.out_adjacency.indptr)
    sides = {"people_in": inward, "people_out": outward} if graph.directed else {"people": inward}
    components = np.bincount(graph.components)
    average, transitivity = clustering(graph)
    summary = {
        "nodes": graph.size,
        "edges": graph.edges,
        "directed": graph.directed,
        "weighted": any(layer.is_weighted for layer in graph.layers) if graph.layers else graph.weighted,
        "components": len(components),
        "largest_component": components.max(),
        "isolated": int((inward + outward == 0).sum()),
        "degree": {
            "mean": inward.mean(),
            "median": np.median(inward),
            "min": inward.min(),
            "max": inward.max(),
        },
        "clustering": average,
        "transitivity": transitivity,
        "dropped": graph.dropped,
        "attributes": list(graph.attributes),
    }
    of_layers, tables = layers.found_in(graph) if graph.layers else ({}, {})
    return Findings(summary=summary | of_layers, tables={"degrees": _degree_table(sides)} | tables)
