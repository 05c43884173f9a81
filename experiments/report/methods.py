"""A methods paragraph for a user's paper. Each sentence is said only of a study of which it holds."""

import os
import re
from collections.abc import Mapping, Sequence
from typing import Any

from abm.population.place_settings import PlaceSettings
from abm.population.settings import SHIPPED, SOURCES, LayerSettings, Population
from abm.population.sources import with_defaults
from experiments.report import meanings, words
from experiments.report.parameters import value_words
from experiments.report.procedures import Account, Procedure
from experiments.report.references import MESA, ROMERO, THINNING, cited_in
from ode._support import checks
from ode.model.attributes import Law
from ode.model.parameters import has_pairs, has_papers_rates
from ode.model.waits import Wait

_GRAPHS = {
    "complete": "a complete graph",
    "regular": "a random regular graph",
    "erdos-renyi": "an Erdős-Rényi graph",
    "barabasi-albert": "a Barabási-Albert graph",
    "watts-strogatz": "a Watts-Strogatz graph",
    "lattice": "a lattice",
    "blocks": "a stochastic block graph",
    "graph": "a given graph",
}
_COUPLINGS = {
    "share": "Each person weighs their own contacts as shares",
    "edge": "Every tie transmits alike, in proportion to its weight",
}
_MIXING = {
    "size": "with each place in proportion to its people",
    "gravity": "with each other place in proportion to its people over the square of the distance",
    "neighbours": "shared equally among the adjoining places",
    "mixing": "with each place in proportion to the flows in {}",
    "commuting": "made where people work, by the flows in {}",
}
_PLACEMENTS = {
    "random": "placed at random",
    "hubs": "placed on the best-connected people",
    "cluster": "placed in one connected cluster",
}
# By the words in which a report quotes it.
_THEORIES = {
    "pair approximation": "a pair approximation, which follows the states at both ends of a tie",
    "degree-based": "a degree-based mean field, which takes the ends of a tie to be independent",
    "linear noise": "van Kampen's linear noise approximation",
    "1/n correction": "the correction of order 1/N to the mean, from the system-size expansion",
    "with the founders' influence|founders mean field": "mean-field ODEs that follow the founders' influence",
    "branching|unlimited p": "a branching process, in which recruits do not meet",
    "master equation": "the master equation",
}
_SOURCE_KEYS = {"population.network", "population.file", "places.file", "places.mixing", "places.commuting"}


def _model(study: Account) -> list[str]:
    parameters = study.scenario.parameters
    declared = len(parameters.transitions)
    states = checks.listing(list(parameters.states), "and")
    if has_papers_rates(parameters):
        model = f"the model of a small party's growth ({ROMERO}), with the states {states}"
        if declared:
            model += f", extended by {words.plural(declared, 'further transition')}"
    else:
        model = f"a compartmental model with the states {states} and {words.plural(declared, 'transition')}"
    said = [f"We used {model}."]
    if len(parameters.classes) > 1:
        said.append(f"People belong to {len(parameters.classes)} classes.")
    scenario = study.scenario
    for name, given in (scenario.population.attributes or {}).items():
        if not isinstance(given, Law):
            said.append(f"Each person's {name} is read from a table, and stays with their position.")
        elif not any(key.startswith(f"attributes.{name}") for key in study.varied):
            said.append(f"Each person's {name}, and each newcomer's, is drawn as {given}.")
        else:
            said.append(f"Each person's {name}, and each newcomer's, is drawn at random.")
    for number, one in enumerate(parameters.transitions, start=1):
        if one.wait and not any(key.startswith(f"transition.{number}.wait") for key in study.varied):
            said.append(
                f"The change from {one} comes after {Wait.of(one.wait)}, whose mean is 1 over its rate."
            )
    if has_pairs(parameters):
        said.append("Some meetings change both people.")
    if any(change.at < scenario.run.until for change in scenario.changes):
        said.append("Rates change at set times.")
    if scenario.strategy.waiting_changes:
        said.append("Rates change when a condition on the counts first holds.")
    if any(move.when or move.at <= scenario.run.until for move in scenario.strategy.moves):
        said.append("Set numbers of people are moved from one state to another, as scenario.toml lists.")
    return said


def _is_random(population: Population) -> bool:
    return any("fresh_graph" in SOURCES[ties.source] for ties in population.ties)


def _graph(population: Population, varied: list[str], section: str = "population") -> str:
    source = population.source
    if population.replay is not None:
        ending = "played once" if population.replay.get("repeat") is False else "repeated from its end"
        parts = [f"the record of timed contacts in {os.path.basename(population.file or '')}"]
        units = {
            "lasts": "each lasting {:g} of its units",
            "scale": "with {:g} of its units to one of the model's",
        }
        is_varied = any(key.startswith(f"{section}.replay") for key in varied)
        parts += [
            text.format(population.replay[key]) for key, text in units.items() if key in population.replay
        ]
        return parts[0] if is_varied else ", ".join([*parts, ending])
    if source == "file":
        return f"the graph in {os.path.basename(population.file or '')}"
    if source in SHIPPED:
        return f"the {source} graph of NetworkX"
    details = {
        "degree": "a nominal mean degree",
        "rewire": "a chance of rewiring",
        "homophily": "a homophily",
    }
    settings = [
        f"{label} of {getattr(population, key):g}"
        for key, label in details.items()
        if key in SOURCES[source] and f"{section}.{key}" not in varied
    ]
    return _GRAPHS[source] + (f" with {checks.listing(settings, 'and')}" if settings else "")


def _places(study: Account, settings: PlaceSettings) -> list[str]:
    counts, sizes, homes = (set(values) for values in zip(*study.place_kinds, strict=True))
    people = f"The {sizes.pop():,} people" if len(sizes) == 1 else "People"
    places = words.plural(counts.pop(), "well-mixed place") if len(counts) == 1 else "well-mixed places"
    source = f"those of {os.path.basename(settings.file)}" if settings.file else "on a grid"
    flows = os.path.basename(settings.files.get(str(settings.flows), ""))
    contacts = _MIXING[settings.flows or str(settings.mixing)].format(flows)
    if homes == {0}:
        return [f"{people} live in {places}, {source}.", f"Contacts are {contacts}."]
    share = f" ({value_words(homes.pop())})" if len(homes) == 1 else ""
    return [
        f"{people} live in {places}, {source}.",
        f"A share of contacts{share} is kept at home, and the rest are {contacts}.",
    ]


def _layer(name: str, layer: LayerSettings, varied: list[str]) -> str:
    ties, section = with_defaults(layer.ties), f"layers.{name}"
    if {f"{section}.network", f"{section}.file"} & set(varied):
        return f"The layer {name} was varied."
    parts = ["well mixed" if ties.source == "well-mixed" else _graph(ties, varied, section)]
    if _is_random(ties) and f"{section}.fresh_graph" not in varied:
        parts.append("drawn anew for each run" if ties.fresh_graph else "drawn once")
    for key, value in (("coupling", ties.coupling), ("strength", layer.strength)):
        if value is not None and f"{section}.{key}" not in varied:
            parts.append(
                f"with the strength {value_words(value)}" if key == "strength" else f"under {value} coupling"
            )
    return f"The layer {name} is {', '.join(parts)}."


def _rewiring(study: Account) -> list[str]:
    said = []
    for number, rule in enumerate(study.scenario.rewiring, start=1):
        if any(key.startswith(f"rewire.{number}.") and not key.endswith(".rate") for key in study.varied):
            said.append("People drop ties by state, and seek new ones.")
        else:
            rate = (
                "" if f"rewire.{number}.rate" in study.varied else f", at the rate {rule.rate} for each tie"
            )
            said.append(f"{words.capitalised(str(rule))}{rate}.")
    return said


def _people(study: Account, own: Procedure) -> list[str]:
    if _SOURCE_KEYS & set(study.varied):
        return []
    if (places := study.scenario.population.places) and places.has_people:
        return _places(study, places)
    population = with_defaults(study.scenario.population)
    size = own.size or population.size
    kind = None
    if len(study.graph_kinds) == 1 and population.source != "well-mixed":
        [kind] = study.graph_kinds
        size = kind.size
    people = f"The {size:,} people" if size and "population.size" not in study.varied else "People"
    if population.source == "well-mixed":
        said = [f"{people} are well mixed."]
    elif population.layers:
        said = [
            f"{people} are tied in {words.plural(len(population.layers), 'layer')}, whose pressures add up."
        ]
        said += [_layer(name, layer, study.varied) for name, layer in population.layers.items()]
    else:
        graph = _graph(population, study.varied)
        if _is_random(population) and "population.fresh_graph" not in study.varied:
            once = ", with one draw for all the runs of a setting" if study.varied else ", drawn once"
            graph += ", drawn anew for each run" if population.fresh_graph and study.simulated else once
        said = [f"{people} are the nodes of {graph}."]
        if (
            kind
            and population.replay is None
            and (traits := [trait for trait in ("directed", "weighted") if getattr(kind, trait)])
        ):
            said.append(f"Its ties are {checks.listing(traits, 'and')}.")
        if population.coupling and "population.coupling" not in study.varied and own.shows_model:
            said.append(f"{_COUPLINGS[population.coupling]} ({population.coupling} coupling).")
    said += _rewiring(study)
    if (population.influence and population.influence_sd) or population.influence_attribute:
        said.append("People differ in influence.")
    factor = study.scenario.initial.founder_influence
    if factor not in (None, 1) and "initial.founder_influence" not in (*study.varied, *own.differing):
        said.append(f"The founders' influence is multiplied by {factor:g}.")
    return said


def _placement(study: Account, own: Procedure) -> list[str]:
    scenario = study.scenario
    is_varied = any(key in (*study.varied, *own.differing) for key in ("initial.placement", *_SOURCE_KEYS))
    if is_varied or not own.shows_model:
        return []
    if scenario.initial.names_places:
        return ["Those who start outside the first state are in the places that scenario.toml gives."]
    if not (scenario.population.has_graph or scenario.population.has_places):
        return []
    if scenario.initial.names_people or scenario.population.state_attribute is not None:
        return (
            [] if own.chooses_founders else ["Those who start outside the first state are particular people."]
        )
    return [
        f"Those who start outside the first state are {_PLACEMENTS[scenario.initial.placement or 'random']}."
    ]


def _theories(quoted: Sequence[str], said: list[str]) -> list[str]:
    """Those that the report quotes or has a table of, and the paragraph has not named."""
    used = " ".join(line for line in quoted if "is left out" not in line).lower()
    so_far = " ".join(said).lower()
    named = [
        text
        for pattern, text in _THEORIES.items()
        if re.search(pattern, used) and not re.search(pattern, so_far)
    ]
    if re.search(r"\bode\b|mean field", used) and not re.search("ODE|mean.field", " ".join(said)):
        named.insert(0, "the mean-field ODEs")
    return [f"For theory we used {checks.listing(named, 'and')}."] if named else []


def _variation(study: Account) -> list[str]:
    if study.several:
        return ["That describes the first scenario; settings.csv lists how the others differ."]
    names = [meanings.key_words(key, study.scenario.parameters) for key in study.varied]
    if not names:
        return []
    said = [f"We varied the following: {'; '.join(names)}."]
    return [*said, "Each size has the same starting shares, up to rounding."] if study.keeps_shares else said


def _engine(study: Account, own: Procedure) -> list[str]:
    if agent_class := getattr(study.options, "agent_class", None):
        said = [
            f"People were Mesa agents ({MESA}) of our own class, {agent_class.__name__}, whose behaviour the"
            " transitions and the ODEs leave out.",
            f"Their transitions were proposed in continuous time, by thinning ({THINNING}).",
        ]
        if dt := study.summary["dt"]:
            unit = study.scenario.parameters.time_unit + ("" if dt == 1 else "s")
            said.append(f"Their own step was taken at intervals of {dt:g} {unit}.")
        return said
    exact = "Runs sample the continuous-time process exactly, with no time step, by thinning"
    if study.scenario.run.engine == "mesa" and "run.engine" not in {*study.varied, *own.differing}:
        return [f"{exact} ({THINNING}), with each person a Mesa agent ({MESA})."]
    return [f"{exact} ({THINNING})."]


def methods(
    study: Account, own: Procedure, versions: Mapping[str, str], quoted: Sequence[str]
) -> dict[str, Any]:
    """The paragraph's `text`, and the `references` that it cites. The report's sentences are `quoted`."""
    said = _model(study) if own.shows_model else []
    if own.has_people:
        said += _people(study, own) + _placement(study, own)
    said += _variation(study)
    said += own.sentences
    if own.shows_model:
        said += _theories([*quoted, *(name.replace("_", " ") for name in study.tables)], said)
    if study.simulated:
        said += _engine(study, own)
    software = f"The software was Groundswell {versions['groundswell']} on Python {versions['python']}"
    random = study.simulated or own.is_random or _is_random(study.scenario.population)
    if random and "run.seed" not in study.varied:
        whose = "the first scenario's" if study.several else "the"
        software += f", and {whose} seed was {study.scenario.run.seed}"
    text = " ".join([*said, f"{software}."])
    return {"text": text, "references": cited_in(text)}
