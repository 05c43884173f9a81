"""The sentences of `network`."""

from experiments.framework.context import Context
from experiments.framework.findings import Findings
from experiments.report import words
from experiments.report.procedures import Account, Procedure
from experiments.studies.network import layers


def describe(found: Findings, context: Context) -> list[str]:
    setup = context.setup()
    graph = found.summary
    degree = graph["degree"]
    direction = "directed" if graph["directed"] else "undirected"
    weights = "weighted" if graph["weighted"] else "unweighted"
    edges = words.plural(graph["edges"], "arc" if graph["directed"] else "edge")
    dropped = "; ".join(f"{why} ({count:,})" for why, count in graph["dropped"].items())
    whole = "The graph of all who ever meet" if "record" in graph else "The graph"
    if "layers" in graph:
        whole = "The graph of all layers together"
    lines = [
        f"{whole} has {setup.size:,} people with {edges}; it is {direction} and {weights}.",
        f"{words.plural(graph['components'], 'component')}; the largest has {graph['largest_component']:,}"
        f" people, and people without contacts number {graph['isolated']:,}.",
        f"A person is influenced by {degree['mean']:.3g} others on average: median {degree['median']:g}, from"
        f" {degree['min']} to {degree['max']:,}.",
        f"Clustering, without direction or weights: {graph['clustering']:.3g} on average, and transitivity"
        f" {graph['transitivity']:.3g}.",
        f"The first labels: {', '.join(repr(str(label)) for label in setup.labels[:5])}.",
    ]
    lines[-1:-1] = layers.lines(graph, found.tables, setup.parameters.time_unit)
    has_notice = dropped and context.scenario.population.file is not None
    if not has_notice and "layers" not in graph:  # each layer's file has its own
        lines.insert(-1, f"Left out: {dropped or 'nothing'}.")
    if setup.graph_family is not None:
        lines.append("This is one graph of its family, drawn from the seed.")
    if context.scenario.rewiring:
        lines.append("These are the ties at the start, before any are rewired.")
    if graph["attributes"]:
        lines.append(f"People's attributes: {', '.join(graph['attributes'])}.")
    return lines


def procedure(study: Account) -> Procedure:
    return Procedure(shows_model=False)
