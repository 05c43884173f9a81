"""A networkx graph whose ties and weights cannot be edited. `nx.freeze` alone leaves the weights open."""

from typing import Any, NoReturn

import networkx as nx


def refuse(*arguments: Any, **keywords: Any) -> NoReturn:
    raise nx.NetworkXError(
        "Frozen graph can't be modified: a model keeps the contacts that it was made with."
        " Use an agent's add_tie and drop_tie, or edit model.graph.copy() and make a new model from that"
    )


def _guarded(method: Any) -> Any:
    def edit(data: dict[Any, Any], *arguments: Any, **keywords: Any) -> Any:
        trial = dict(data)
        result = method(trial, *arguments, **keywords)
        if trial.get("weight") != data.get("weight"):
            refuse()
        dict.clear(data)
        dict.update(data, trial)
        return data if result is trial else result

    return edit


class _EdgeData(dict[Any, Any]):
    """Other attributes may be set, as for a drawing. Every copy of it is a plain dict."""

    __slots__ = ()

    def __reduce__(self) -> Any:
        return dict, (dict(self),)


for _name in ("__setitem__", "__delitem__", "__ior__", "clear", "pop", "popitem", "setdefault", "update"):
    setattr(_EdgeData, _name, _guarded(getattr(dict, _name)))


def frozen(graph: nx.Graph) -> nx.Graph:
    """Freeze a graph in place. Both ends of an edge share its data."""
    backwards = graph._pred if graph.is_directed() else graph._adj
    edges = graph.edges(keys=True, data=True) if graph.is_multigraph() else graph.edges(data=True)
    for tail, head, *key, data in list(edges):
        if key:
            graph._adj[tail][head][key[0]] = _EdgeData(data)
        else:
            graph._adj[tail][head] = backwards[head][tail] = _EdgeData(data)
    return nx.freeze(graph)
