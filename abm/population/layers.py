"""From [layers], `replay` and [[rewire]] to the layers of a network, all over the same people."""

import dataclasses
import itertools
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from abm.io.labels import label_order
from abm.networks.network import Layer, Network
from abm.population.layer_settings import in_layer
from abm.population.settings import SOURCES, Population
from abm.population.sources import BLOCK, network_of, with_defaults
from ode._support import checks
from ode._support.checks import InputError
from ode._support.notices import notices
from ode.model.parameters import Parameters, all_transitions, exposures
from ode.model.ties import Rewiring, Ties

LEAST_PART = 0.05  # of a record, that a run covers without a notice
MOST_REPEATS = 1000  # likewise
MOST_SWITCHES = 1e11  # in a run


def _nobody_tied(labels: Sequence[Hashable], attributes: Mapping[str, Sequence[Any]]) -> Network:
    return Network(sparse.csr_array((len(labels),) * 2, dtype=np.bool_), False, labels, attributes)


def _filled_out(labels: list[Hashable], size: int) -> list[Hashable]:
    """People who are numbered from 0 or 1 need not all have a tie."""
    spelled = {str(label): label for label in labels}
    for numbers in (range(size), range(1, size + 1)):
        if spelled.keys() <= set(map(str, numbers)):
            return [spelled.get(str(number), number) for number in numbers]
    if len(labels) != size:
        raise InputError(f"the layers name {len(labels):,} people, so remove population.size = {size:,}")
    return labels


def _everyone(population: Population, read: Mapping[str, Network]) -> Network:
    """All who are in any layer or in the table. A label is matched by its text."""
    if not read and population.nodes:
        from abm.io.people import read_people

        return read_people(population)
    if not read:
        return _nobody_tied(range(population.size or 0), {})
    spelled: dict[str, Hashable] = {}
    for graph in read.values():
        spelled |= {str(label): spelled.get(str(label), label) for label in graph.labels}
    labels = list(spelled.values())
    if any(ties.file for ties in population.ties):
        labels = [labels[k] for k in label_order(list(spelled))]
    if population.size and not population.nodes:
        labels = _filled_out(labels, population.size)
    position = {str(label): k for k, label in enumerate(labels)}
    attributes: dict[str, list[Any]] = {}
    for graph in reversed(list(read.values())):
        for name, values in graph.attributes.items():
            column = attributes.setdefault(name, [None] * len(labels))
            for label, value in zip(graph.labels, values, strict=True):
                column[position[str(label)]] = column[position[str(label)]] if value is None else value
    if population.nodes:
        from abm.io.people import with_table

        labels, attributes = with_table(labels, attributes, population)
    return dataclasses.replace(_nobody_tied(labels, attributes), origin=population.nodes or "the layers")


def _note_strangers(read: Mapping[str, Network]) -> None:
    names = {name: set(map(str, graph.labels)) for name, graph in read.items()}
    for name, own in names.items():
        if len(names) > 1 and all(own.isdisjoint(other) for other in names.values() if other is not own):
            notices.warning(
                f"Nobody in the layer {name}, such as {min(own)!r}, is in another. If they are the same"
                " people, give them the same labels."
            )


def _note_copies(read: Mapping[str, Network], settings: Mapping[str, Population]) -> None:
    for one, other in itertools.combinations(read, 2):
        is_one_file = settings[one].file and settings[one].file == settings[other].file
        ties, others = read[one].in_adjacency, read[other].in_adjacency
        if is_one_file and ties.shape == others.shape and not (ties != others).nnz:
            notices.warning(
                f"The layers {one} and {other} have the very same ties. If their file has several kinds, give"
                " each layer its `relation`."
            )


def _renumbered(layer: Layer, position: np.ndarray, people: Network) -> Layer:
    assert layer.graph is not None
    ties, replay = layer.graph.in_adjacency, layer.replay
    if not np.array_equal(position, np.arange(people.size)):
        arcs = ties.tocoo()
        ties = sparse.csr_array((arcs.data, (position[arcs.row], position[arcs.col])), (people.size,) * 2)
        if replay:
            spells = replay.spells
            spells = spells._replace(tail=position[spells.tail], head=position[spells.head])
            replay = dataclasses.replace(replay, spells=spells)
    graph = Network(ties, layer.graph.directed, people.labels, dropped=layer.graph.dropped)
    return layer._replace(graph=graph, replay=replay)


def _generated(
    name: str,
    ties: Population,
    people: Network,
    parameters: Parameters,
    rng: np.random.Generator,
    *,
    mixes: bool,
) -> Layer:
    """If it `mixes` people up, its hubs and neighbours have nothing to do with another layer's."""
    ties = with_defaults(dataclasses.replace(ties, size=people.size))
    with in_layer(name):
        if ties.source == "blocks" and not isinstance(people.labels, range):
            raise InputError("the blocks network numbers its own people, so no file or table can name them")
        graph = network_of(ties, parameters, rng)
    layer = Layer(name, graph, ties.coupling)
    if graph is None or ties.source == "blocks" or not mixes:
        return layer
    return _renumbered(layer, rng.permutation(people.size).astype(np.int32), people)


def _together(people: Network, layers: Sequence[Layer]) -> Network:
    graphs = [layer.graph for layer in layers if layer.graph]
    ties = graphs[0].in_adjacency if graphs else people.in_adjacency
    for graph in graphs[1:]:
        ties = ties.astype(float, copy=False) + graph.in_adjacency
    blocks = next((graph.attributes for graph in graphs if BLOCK in graph.attributes), {})
    return dataclasses.replace(
        people,
        in_adjacency=ties,
        directed=any(graph.directed for graph in graphs),
        attributes={**people.attributes, **blocks},
        layers=tuple(layers),
    )


def _read(name: str, ties: Population, parameters: Parameters, rng: np.random.Generator) -> Network:
    from abm.io.read import read_network

    with in_layer(name):
        graph = (
            read_network(ties, parameters.time_unit, name) if ties.file else network_of(ties, parameters, rng)
        )
    assert graph is not None
    return graph


def layered_network(population: Population, parameters: Parameters, rng: np.random.Generator) -> Network:
    settings = {name: with_defaults(layer.ties) for name, layer in (population.layers or {}).items()}
    read = {
        name: _read(name, ties, parameters, rng)
        for name, ties in settings.items()
        if "size" not in SOURCES[ties.source]
    }
    _note_strangers(read)
    _note_copies(read, settings)
    people = _everyone(population, read)
    if population.size not in (None, people.size):
        raise InputError(f"there are {people.size:,} people with population.nodes, so remove population.size")
    position = {str(label): k for k, label in enumerate(people.labels)} if read else {}
    layers: list[Layer] = []
    for (name, ties), own in zip(settings.items(), rng.spawn(len(settings)), strict=True):
        if name in read:
            graph = read[name]
            layer = Layer(name, graph, ties.coupling, graph.layers[0].replay if graph.layers else None)
            layers.append(
                _renumbered(layer, np.array([position[str(x)] for x in graph.labels], np.int32), people)
            )
        else:
            mixes = len(settings) > 1 or population.nodes is not None
            layers.append(_generated(name, ties, people, parameters, own, mixes=mixes))
    return _together(people, layers)


def redrawn(
    network: Network, population: Population, parameters: Parameters, rng: np.random.Generator
) -> Network:
    """With another graph for each layer that has `fresh_graph`."""
    layers = [
        _generated(layer.name, ties, network, parameters, rng, mixes=True) if ties.fresh_graph else layer
        for layer, ties in zip(network.layers, population.ties, strict=True)
    ]
    return _together(network, layers)


def ties_for(population: Population, rewiring: tuple[Rewiring, ...]) -> Ties | None:
    """None if there is only the one graph, which never changes."""
    if population.layers:
        return Ties(
            tuple(population.layers), tuple(one.strength for one in population.layers.values()), rewiring
        )
    return Ties(rewiring=rewiring) if rewiring or population.replay is not None else None


def _why_not_rewired(layer: Layer) -> str | None:
    if layer.graph is None:
        return "well mixed"
    if layer.replay:
        return "replayed"
    return "directed" if layer.graph.directed else "weighted" if layer.is_weighted else None


def check_ties(ties: Ties, layers: Sequence[Layer], rate_sets: Sequence[Parameters]) -> None:
    for number, rule in enumerate(ties.rewiring, start=1):
        for layer, is_on in zip(layers, ties.acted_on(rule), strict=True):
            if is_on and (why := _why_not_rewired(layer)):
                what = f"the layer {layer.name} is" if ties.is_layered else "these ties are"
                advice = "; name the layers to rewire in `on`" if len(layers) > 1 else ""
                raise InputError(
                    f"rewire {number} needs a graph without direction, weights or times, and {what}"
                    f" {why}{advice}"
                )
    for parameters in rate_sets:
        exposures(parameters)  # which refuses a bad strength
    used = np.any([ties.acted_on(one) for one in all_transitions(rate_sets[0])], axis=0)
    if ties.is_layered and not used.all():
        idle = checks.listing(np.array(ties.layers)[~used].tolist(), "or")
        notices.warning(f"No transition acts on {idle}, so those ties change nobody.")


def note_scales(layers: Sequence[Layer], until: float, unit: str) -> None:
    """Say where a run and a record differ so much in length that the scale is probably wrong."""
    replayed = [(layer.name, layer.replay) for layer in layers if layer.replay]
    for name, replay in replayed if until else ():
        key = f"layers.{name}.replay" if name else "population.replay"
        lengths = f"The record lasts {replay.span:,.4g} {unit}s and a run {until:,.4g}"
        advice = f"{key}.scale is how many of the file's units make one {unit}"
        passes = until / replay.span
        if replay.repeats and passes * len(replay) > MOST_SWITCHES:
            raise InputError(f"a run would repeat the record {passes:.3g} times, which is too long; {advice}")
        if passes < LEAST_PART:
            notices.warning(f"{lengths}, so a run sees only {100 * passes:.2g}% of it. {advice}.")
        elif passes > MOST_REPEATS and replay.repeats:
            notices.warning(f"{lengths}, so a run repeats it {passes:,.0f} times. {advice}.")
        elif passes > 1 / LEAST_PART and not replay.repeats:
            notices.warning(f"{lengths}, so for most of a run it has no ties. {advice}.")
    if len({replay.origin for _, replay in replayed}) > 1:
        notices.warning(
            "The records begin at different times, and each one's first start is taken for time 0."
        )
