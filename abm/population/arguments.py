"""From the arguments that `simulate` and `VoterModel` share to a setup."""

import contextlib
import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any

from abm.population.build import build_setup
from abm.population.classes import class_names
from abm.population.keys import keys_of
from abm.population.layer_settings import layer_settings
from abm.population.place_settings import PlaceSettings, place_settings
from abm.population.settings import Initial, Population, from_keywords
from abm.population.setup import SimulationSetup
from ode._support import checks
from ode._support.checks import InputError
from ode.model import expression, paper
from ode.model.keywords import gathered, note_shadowed, rate_keywords, with_rates
from ode.model.parameters import EXPRESSIBLE, RATES, Parameters
from ode.model.schedule import rules_of
from ode.model.strategy import strategy_of
from ode.model.ties import checked_rewiring
from ode.model.transition import Transition

# The scenario keys whose last word is not the name of their argument.
ARGUMENTS = {"population.size": "population", "population.file": "population", "change.at": "changes"}
PLANS = ("moves", "outcomes")
# A model may have a rate that is named like one of these, which came after named rates did.
_LATER = (*PLANS, "places", "initial", "place_attribute", "attributes", "layers", "replay", "relation_column")
_SETTINGS = [key for key in (*keys_of(Population), *keys_of(Initial)) if key not in ("size", "file", *_LATER)]
_MODEL_KEYS = [field.name for field in dataclasses.fields(Parameters) if field.name not in _SETTINGS]


def _names_used(transitions: Any) -> list[str]:
    """The named rates that these transitions need."""
    declared = [one for one in checks.listed("transitions", transitions) if isinstance(one, Transition)]
    written = [text for one in declared for text in (one.rate, one.across) if text is not None]
    return [name for text in written for name in expression.names_in(text)]


def _names_in(written: Any) -> list[str]:
    """In a rate, which may be given by class. Whatever cannot be read is left for the model to refuse."""
    if isinstance(written, Mapping):
        return [name for one in written.values() for name in _names_in(one)]
    with contextlib.suppress(InputError):
        return expression.names_in(written) if isinstance(written, str) else []
    return []


def _rules(rewire: Any) -> list[Any]:
    """Those of [[rewire]]. A number is the key of [population] that has the same name."""
    return (
        [rewire] if isinstance(rewire, Mapping) else list(rewire) if isinstance(rewire, list | tuple) else []
    )


def names_in_ties(tables: Mapping[str, Any]) -> list[str]:
    """Those that the strengths of `layers` and the rates of `rewire` use."""
    layers = tables.get("layers")
    entries = [*(layers.values() if isinstance(layers, Mapping) else ()), *_rules(tables.get("rewire"))]
    written = [one.get(key) for one in entries if isinstance(one, Mapping) for key in ("strength", "rate")]
    return [name for one in written for name in _names_in(one)]


def _names_elsewhere(keywords: Mapping[str, Any]) -> list[str]:
    """Those that `local` uses, the ties, and the paper's rates."""
    places = keywords.get("places")
    local = places.get("local") if isinstance(places, Mapping) else None
    names = [name for one in (local, *map(keywords.get, EXPRESSIBLE)) for name in _names_in(one)]
    return names + names_in_ties(keywords)


def with_external(
    model: Mapping[str, Any],
    places: PlaceSettings | None,
    attributes: Any,
    in_ties: Sequence[str],
    changes: Iterable[Mapping[str, Any]] = (),
) -> dict[str, Any]:
    """The arguments of `Parameters`, with each name that is no rate taken for an attribute or a column."""
    has_columns = bool(attributes or (places and places.has_people))
    if not has_columns and not in_ties:
        return dict(model)
    rates = checks.table("model.rates", model.get("rates") or {})
    own = RATES if model.get("beta") is not None else ("mu", "sigma")
    written = [table.get(name) for table in (model, *changes) for name in EXPRESSIBLE]
    used = [*_names_used(model.get("transitions", ())), *(name for one in written for name in _names_in(one))]
    external = [name for name in (*used, *in_ties) if has_columns and name not in (*own, *rates)]
    external += [name for name in (*_names_in(places and places.local), *in_ties) if name in rates]
    given = checks.listed("model.external", model.get("external") or ())
    return {**model, "external": list(dict.fromkeys([*given, *external]))}


def _is_a_rate(value: Any) -> bool:
    numbers = value.values() if isinstance(value, Mapping) and value else [value]
    return all(isinstance(number, Real) for number in numbers)


def _shares_of_data(population: Any, settings: Mapping[str, Any], rates: Mapping[str, Any]) -> dict[str, Any]:
    """Equal shares for the classes of `class_attribute`, until the data give the real ones."""
    if settings.get("class_attribute") is None or rates.get("p") is not None or rates.get("shares"):
        return {}
    people = {key: value for key, value in settings.items() if key in keys_of(Population) and key != "rewire"}
    layers = layer_settings(settings.get("layers"), keeps_graphs=True)
    names = class_names(from_keywords(population, people, layers)[0], rates)
    return {"shares": dict.fromkeys(names, 1 / len(names))}


def with_seed_as_rng(parameters: Any, keywords: Mapping[str, Any]) -> dict[str, Any]:
    """Unless a rate has that name."""
    keywords = dict(keywords)
    rates = getattr(parameters, "rates", None) or _names_used(keywords.get("transitions", ()))
    if "seed" not in rates and (seed := keywords.pop("seed", None)) is not None:
        if keywords.get("rng") is not None:
            raise InputError("give `rng` or `seed`, not both")
        keywords["rng"] = seed
    return keywords


def split_keywords(
    parameters: Any, keywords: Mapping[str, Any], population: Any = None
) -> tuple[Parameters, dict[str, Any]]:
    """The model with any rates among the keywords, and the keywords that remain.

    A named rate that is spelt like a key of [population] or [initial] can be given only in `rates`.
    """
    if isinstance(parameters, Parameters):
        named = list(parameters.rates or ())
        model_keys = rate_keywords(parameters)
    elif parameters is None:
        is_papers = all(name in keywords for name in paper.RATES)
        own = RATES if is_papers else ("mu", "sigma")
        named = [name for name in _names_used(keywords.get("transitions", ())) if name not in own]
        named += [name for name in _names_elsewhere(keywords) if name not in own]
        model_keys = _MODEL_KEYS
    else:
        raise InputError(
            f"parameters must be an ode.Parameters or a Scenario, not {checks.shown(parameters)}; where the"
            " rates are keywords, give `population` as one too"
        )
    given = checks.known_keys("", keywords, dict.fromkeys([*_SETTINGS, *_LATER, *model_keys, *named]))
    later = [key for key in _LATER if key not in named or not _is_a_rate(given.get(key))]
    settings = {key: given.pop(key) for key in list(given) if key in (*_SETTINGS, *later)}
    note_shadowed(named, [key for key in settings if key not in _LATER and _is_a_rate(settings[key])])
    beside = place_settings(settings.get("places")), settings.get("attributes"), names_in_ties(settings)
    if parameters is None:
        model = gathered(given, named)
        return Parameters(
            **with_external(model | _shares_of_data(population, settings, model), *beside)
        ), settings
    if shares := _shares_of_data(population, settings, vars(parameters) | gathered(given, named)):
        parameters = dataclasses.replace(parameters, **shares)
    if external := with_external(vars(parameters), *beside, [given]).get("external"):
        parameters = dataclasses.replace(parameters, external=external)
    return with_rates(parameters, given), settings


@checks.naming_arguments(ARGUMENTS)
def setup_from_arguments(
    parameters: Parameters,
    population: Any,
    settings: Mapping[str, Any],
    changes: Iterable[Mapping[str, Any]],
    seed: int,
    until: float = 0.0,
) -> SimulationSetup:
    settings = dict(settings)
    layers = layer_settings(settings.pop("layers", None), keeps_graphs=True)
    has_people = layers or place_settings(settings.get("places")) or settings.get("nodes") is not None
    if population is None and not has_people:
        raise InputError(
            "`population` is missing; give a number of people, a networkx graph, a file, `nodes` or `places`"
        )
    is_chance = isinstance(settings.get("rewire"), Real | str)
    rewiring = () if is_chance else checked_rewiring(settings.pop("rewire", None), parameters.states)
    moves, outcomes = (settings.pop(name, None) for name in PLANS)
    people, initial = from_keywords(population, settings, layers)
    rules = rules_of(parameters, changes, until)
    strategy = strategy_of(rules, moves, outcomes)
    return build_setup(rules, rules.periods(), strategy, people, initial, seed, rewiring)
