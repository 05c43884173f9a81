"""What `network` adds for layers and records: its tables, sentences and figures."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from abm.networks.measures import clustering
from abm.networks.network import Layer, Network
from abm.networks.replay import Replay
from experiments.analysis.ties import activity, overlap
from experiments.framework.findings import Figures, Summary, Tables
from experiments.report import drawing, style, words
from experiments.report.ties import activity_figure


def _of_record(replay: Replay) -> dict[str, Any]:
    gaps = replay.gaps()
    return {
        "spells": len(replay),
        "span": replay.span,
        "gaps": len(gaps),
        "longest_gap": float(gaps.max(initial=0)),
        "share_in_gaps": float(gaps.sum() / replay.span),
        "median_spell": float(np.median(replay.spells.end - replay.spells.start)),
    }


def _of_layer(layer: Layer) -> dict[str, Any]:
    if (graph := layer.graph) is None:
        return {"well_mixed": True}
    inward, outward = (np.diff(side.indptr) for side in (graph.in_adjacency, graph.out_adjacency))
    return {
        "well_mixed": False,
        "edges": graph.edges,
        "directed": graph.directed,
        "weighted": layer.is_weighted,
        "isolated": int((inward + outward == 0).sum()),
        "mean_degree": float(inward.mean()),
        "max_degree": int(inward.max()),
        "clustering": clustering(graph)[0],
    } | (_of_record(layer.replay) if layer.replay else {})


def found_in(network: Network) -> tuple[Summary, Tables]:
    described = {layer.name: _of_layer(layer) for layer in network.layers}
    has_record = any(layer.replay for layer in network.layers)
    tables = {"activity": activity(network.layers)} if has_record else {}
    if not network.layers[0].name:
        return {"record": described[""]}, tables
    tables["layers"] = pd.DataFrame([{"layer": name} | row for name, row in described.items()])
    if len(shared := overlap(network.layers)):
        tables["overlap"] = shared
    return {"layers": described}, tables


def _record_words(record: Summary, unit: str) -> str:
    def span(key: str) -> str:
        return f"{words.figure(record[key])} {unit}" + "s" * (record[key] != 1)

    gaps = "It has no gap in which nobody is tied."
    if record["gaps"]:
        gaps = (
            f"Nobody is tied for {words.share(record['share_in_gaps'])} of it, in"
            f" {words.plural(record['gaps'], 'gap')}, of which the longest is {span('longest_gap')}."
        )
    spells = words.plural(record["spells"], "spell")
    return f"lasts {span('span')}, with {spells} of contact; their median is {span('median_spell')}. {gaps}"


def _layer_line(name: str, layer: Summary, unit: str) -> str:
    if layer["well_mixed"]:
        return f"The layer {name} is well mixed."
    edges = words.plural(
        layer["edges"], "weighted " * layer["weighted"] + ("arc" if layer["directed"] else "edge")
    )
    line = (
        f"The layer {name} has {edges}: mean degree {layer['mean_degree']:.3g}, greatest"
        f" {layer['max_degree']:,}, clustering {layer['clustering']:.3g}, and people without contacts number"
        f" {layer['isolated']:,}."
    )
    return line + (f" Its record {_record_words(layer, unit)}" if "span" in layer else "")


def lines(summary: Summary, tables: Tables, unit: str) -> list[str]:
    if "record" in summary:
        return [f"The record {_record_words(summary['record'], unit)}"]
    said = [_layer_line(name, layer, unit) for name, layer in summary.get("layers", {}).items()]
    if "overlap" in tables:
        most = tables["overlap"].loc[tables["overlap"].jaccard.idxmax()]
        said.append(
            f"The greatest overlap is of {most.layer} and {most.other_layer}:"
            f" {words.plural(most.pairs, 'pair')} in both, which is {words.share(most.jaccard)} of those in"
            " either."
            if most.pairs
            else "No pair of people is tied in two layers."
        )
    return said


def _drawing(network: Network) -> Figure:
    graphs = {layer.name: layer.graph for layer in network.layers if layer.graph}
    rows = math.ceil(len(graphs) / 3)
    across = math.ceil(len(graphs) / rows)
    figure, panels = style.canvas(
        rows, across, size=(11, 10 * rows / across), count=len(graphs), keeps="shape"
    )
    places = drawing.layout(network)
    for panel, (name, graph) in zip(panels, graphs.items(), strict=True):
        drawing.ties(panel, graph, places)
        panel.scatter(
            *places.T, s=drawing.point_area(graph.size) / 4, color=style.BLUE, linewidths=0, zorder=2
        )
        panel.set_title(style.literal(name))
    return figure


def figures(tables: Tables, network: Network, unit: str, *, draws: bool) -> Figures:
    found = {"activity": activity_figure(tables["activity"], unit)} if "activity" in tables else {}
    if draws and "overlap" in tables:
        found["layers"] = _drawing(network), "Each layer, without direction. A person has one place in all."
    return found
