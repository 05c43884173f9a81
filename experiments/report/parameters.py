"""A report's table of parameters: each with its value in this study, its unit and its meaning."""

from collections.abc import Iterator, Mapping
from typing import Any

from experiments.report import meanings
from experiments.report.meanings import Meaning
from experiments.report.procedures import Account
from experiments.scenario.keys import COMBINED
from ode.model.parameters import Parameters

_SHARES = Meaning("shares", "", "Class shares", "Share of people in each class")


def _values(parameters: Parameters, study: Account) -> Iterator[tuple[str, Meaning, Any]]:
    """Each with its scenario key."""
    for meaning in (*meanings.PARAMETERS.values(), _SHARES):
        value = getattr(parameters, meaning.name)
        if value is not None:
            yield f"model.{meaning.name}", meaning, value
    if study.command == "forecast":
        for name in COMBINED:
            if name in study.summary["parameters"] or name in study.summary["held"]:
                yield f"model.{name}", meanings.MODEL_KEYS[name], None
    for name, value in (parameters.rates or {}).items():
        yield f"model.rates.{name}", meanings.named_rate(parameters, name), value


def _written(value: Any) -> str:
    if isinstance(value, Mapping):
        return ", ".join(f"{name}: {number:.6g}" for name, number in value.items())
    return f"{value:.6g}"


def _moved_by(keys: list[str], study: Account) -> set[str]:
    """The parameters that these keys set, by their keys. Beta and alpha may follow from combinations."""
    moved = {".".join(key.split(".")[: 3 if key.startswith("model.rates.") else 2]) for key in keys}
    model = study.scenario.tables["model"]
    if "model.beta_minus_phi" in moved or ("beta_minus_phi" in model and "model.phi" in moved):
        moved.add("model.beta")
    if "model.alpha_beta" in moved or ("alpha_beta" in model and "model.beta" in moved):
        moved.add("model.alpha")
    return moved


def _forecast_value(key: str, value: Any, study: Account) -> str:
    """A forecast may estimate or hold a parameter in place of the scenario's value."""
    name = key.rpartition(".")[2]
    estimates = study.summary["parameters"]
    held = study.summary["held"]
    if name in estimates:
        return f"{estimates[name]['median']:.3g} (posterior median)"
    if name in held:
        return _written(held[name])
    if name in COMBINED.values() and {"beta_minus_phi", "phi"} <= held.keys():
        beta = held["beta_minus_phi"] + held["phi"]
        if name == "beta" or ("alpha_beta" in held and beta):
            return _written(beta if name == "beta" else held["alpha_beta"] / beta)
    replaced = {other.partition(".")[0] for other in (*estimates, *held)}
    if name in replaced or (name in COMBINED.values() and replaced & COMBINED.keys()):
        return "follows from those estimated or held"
    return _written(value)


def _note(study: Account) -> str:
    if study.command == "fit":
        which = "last period's " if len(study.summary["periods"]) > 1 else ""
        note = f"The {which}best fit, with what was held. parameters.csv says what the counts determine."
        if "beta_minus_phi" in study.summary["parameters"]:
            note += " The fit is of beta - phi, which does not tell the two apart."
        return note
    if study.command == "forecast":
        return "parameters.csv has all that was estimated, with intervals."
    if study.command == "paper":
        return "Each figure and period has values of its own."
    notes = ["These are the first scenario's."] if study.several else []
    if len(study.scenario.periods) > 1:
        notes.append("These hold at the start; scenario.toml lists the later changes.")
    return " ".join(notes)


def _people_rows(study: Account) -> list[dict[str, str]]:
    """The size and the start, where the study takes them from the scenario."""
    if study.command in ("fit", "forecast", "paper"):
        return []
    scenario = study.scenario
    given = {"population.size": scenario.population.size} if scenario.population.size else {}
    given |= {start.key: start.value for start in scenario.starts.values() if start.way != "ids"}
    if study.command in ("core", "founders") or "population.size" in study.varied:
        given = {key: value for key, value in given.items() if key == "population.size"}  # they set the start
    rows = []
    for key, value in given.items():
        written = f"{value:,.10g}"
        rows.append(
            {
                "name": key,
                "symbol": "N" if key == "population.size" else "",
                "value": f"varied (the scenario has {written})" if key in study.varied else written,
                "unit": "" if "share" in key else "people",
                "meaning": meanings.key_name(key, scenario.parameters),
            }
        )
    return rows


def parameter_table(study: Account, parameters: Parameters) -> dict[str, Any]:
    """Its `rows`, and a `note` on them. `parameters` are those of the model that the report shows."""
    varied = _moved_by(study.varied, study)
    rows = []
    for key, meaning, value in _values(parameters, study):
        if study.command == "paper":
            written = ""
        elif study.command == "forecast":
            written = _forecast_value(key, value, study)
        elif meaning.name in ("p", "shares") and study.scenario.population.class_attribute:
            written = "from the data"
        elif key in varied:
            written = f"varied (the scenario has {_written(value)})"
        else:
            written = _written(value)
        unit = meaning.unit_in("unit of time" if study.command == "paper" else parameters.time_unit)
        rows.append(
            {
                "name": meaning.name,
                "symbol": meaning.symbol,
                "value": written,
                "unit": unit,
                "meaning": meaning.meaning,
            }
        )
    return {"rows": [] if study.command == "network" else rows + _people_rows(study), "note": _note(study)}
