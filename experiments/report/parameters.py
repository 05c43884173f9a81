"""A report's table of parameters: each with its value in this study, its unit and its meaning."""

from collections.abc import Iterator, Mapping
from typing import Any

from abm.population.settings import Start
from experiments.report import meanings, words
from experiments.report.meanings import Meaning
from experiments.report.procedures import Account, Procedure
from experiments.scenario.variation import start_key
from ode.model.parameters import Parameters
from ode.model.structure import required_founder_state

_SHARES = Meaning("shares", "", "Class shares", "Share of people in each class")


def _values(parameters: Parameters, own: Procedure) -> Iterator[tuple[str, Meaning, Any]]:
    """Each with its scenario key."""
    for meaning in (*meanings.PARAMETERS.values(), _SHARES):
        value = getattr(parameters, meaning.name)
        if value is not None:
            yield f"model.{meaning.name}", meaning, value
    for key in own.more_keys:
        yield key, meanings.MODEL_KEYS[key.removeprefix("model.")], None
    for name, value in (parameters.rates or {}).items():
        yield f"model.rates.{name}", meanings.named_rate(parameters, name), value


def value_words(value: Any) -> str:
    if isinstance(value, Mapping):
        return ", ".join(f"{name}: {value_words(number)}" for name, number in value.items())
    return value if isinstance(value, str) else f"{value:.6g}"


def _moved_by(keys: list[str], study: Account) -> set[str]:
    """The parameters that these keys set, by their keys. Beta and alpha may follow from combinations."""
    moved = {".".join(key.split(".")[: 3 if key.startswith("model.rates.") else 2]) for key in keys}
    model = study.scenario.tables["model"]
    if "model.beta_minus_phi" in moved or ("beta_minus_phi" in model and "model.phi" in moved):
        moved.add("model.beta")
    if "model.alpha_beta" in moved or ("alpha_beta" in model and "model.beta" in moved):
        moved.add("model.alpha")
    return moved


def _note(study: Account) -> str:
    notes = ["These are the first scenario's."] if study.several else []
    if study.has_changes:
        notes.append("Each rate holds except where a change replaces it; scenario.toml lists the changes.")
    return " ".join(notes)


def _start_keys(state: str) -> set[str]:
    """Each key that can give the state's start."""
    ways = ("counts", "shares", "ids")
    return {key for way in ways for key in (start_key(state, way), f"initial.{way}.{state}")}


def _starts(study: Account, own: Procedure) -> dict[str, Start]:
    """Without those that the study sets itself."""
    parameters = study.scenario.parameters
    set_by_it = []
    if own.chooses_founders:
        set_by_it = [parameters.states[state] for state in (0, required_founder_state(parameters))]
    return {state: start for state, start in study.scenario.starts.items() if state not in set_by_it}


def _people_values(study: Account, own: Procedure) -> Iterator[tuple[str, str, bool]]:
    """Each key, its value in words, and whether it was varied."""
    scenario = study.scenario
    if size := scenario.population.size:
        yield "population.size", f"{size:,}", "population.size" in study.varied
    if (places := scenario.population.places) and places.local is not None:
        yield "places.local", value_words(places.local), "places.local" in study.varied
    for state, start in _starts(study, own).items():
        if start.way != "ids":
            is_scaled = study.keeps_shares and start.way == "counts" and start.value > 0
            yield start.key, f"{start.value:,.10g}", is_scaled or bool(_start_keys(state) & {*study.varied})
    others = {
        "initial.placement": None if own.chooses_founders else scenario.initial.placement,
        "initial.founder_influence": scenario.initial.founder_influence,
        "population.influence_sd": scenario.population.influence_sd,
    }
    for key, value in others.items():
        if value is not None and own.has_people:
            yield key, value if isinstance(value, str) else value_words(value), key in study.varied


def _people_rows(study: Account, own: Procedure) -> list[dict[str, str]]:
    """The size, the start and the influence, where the study takes them from the scenario."""
    if own.written:
        return []
    parameters = study.scenario.parameters
    return [
        {
            "name": key,
            "symbol": "N" if key == "population.size" else "",
            "value": f"varied (the scenario has {written})" if is_varied else written,
            "unit": meanings.key_unit(key, parameters),
            "meaning": meanings.key_name(key, parameters),
        }
        for key, written, is_varied in _people_values(study, own)
    ]


def parameter_table(study: Account, own: Procedure, parameters: Parameters) -> dict[str, Any]:
    """Its `rows`, and a `note` on them. `parameters` are those of the model that the report shows."""
    varied = _moved_by(study.varied, study)
    labels = {name: words.capitalised(label) for name, label in (parameters.labels or {}).items()}
    rows = []
    for key, meaning, value in _values(parameters, own):
        if own.written:
            written = own.written(key, value)
        elif meaning.name in ("p", "shares") and study.scenario.population.gives_class_shares:
            written = "from the data"
        elif key in varied:
            written = f"varied (the scenario has {value_words(value)})"
        else:
            written = value_words(value)
        unit = meaning.unit_in(own.time_unit or parameters.time_unit)
        rows.append(
            {
                "name": meaning.name,
                "symbol": meaning.symbol,
                "value": written,
                "unit": unit,
                "meaning": f"{labels[meaning.name]}: {meaning.meaning}"
                if meaning.name in labels
                else meaning.meaning,
            }
        )
    return {
        "rows": rows + _people_rows(study, own) if own.shows_model else [],
        "note": own.note or _note(study),
    }
