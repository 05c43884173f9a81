"""The karate club as a file, with a name that a page must show as text."""

import networkx as nx

HOSTILE_NAME = "<img src=x onerror=alert(1)>"


def club_file(folder):
    """A network whose file gives people's names, classes and starting states."""
    graph = nx.karate_club_graph()
    for person, facts in graph.nodes(data=True):
        facts["side"] = "H" if facts.pop("club") == "Officer" else "L"
        facts["start"] = "M" if person < 3 else "V" if person < 9 else "S"
    nx.write_graphml(nx.relabel_nodes(graph, {0: HOSTILE_NAME}), folder / "club.graphml")
    return {
        "population.file": str(folder / "club.graphml"),
        "population.class_attribute": "side",
        "population.state_attribute": "start",
    }
