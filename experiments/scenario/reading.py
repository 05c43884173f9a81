"""A scenario from a file, a results folder or a bundled name."""

import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from abm.io.in_memory import as_file
from abm.io.text import at, decode, line_of, read_bytes
from experiments.scenario import bundled, inputs, keys
from experiments.scenario.settings import Settings
from experiments.storage import swap
from experiments.storage.folder import make_readable
from ode._support import checks
from ode._support.checks import InputError
from ode._support.notices import notices
from ode._support.shell import quoted
from ode.model.ties import MOST_LAYERS

MAX_BYTES = 16 << 20
SCENARIO = "scenario.toml"
WINDOWS_PATH = "a Windows path in single ones, as in 'C:\\data\\ties.csv'"


def _toml_error(path: Path, text: str, error: tomllib.TOMLDecodeError) -> InputError:
    place = re.search(r" \(at line (\d+).*", str(error))
    line = int(place[1]) if place else line_of(text, len(text.rstrip()))
    written = text.split("\n")[line - 1]
    if path.suffix != ".toml" and "=" not in text:
        cause = f"if this is a network, name it with --set {quoted(f'population.file={path}')}"
    elif re.search(r"=\s*-?\d+,\d", written):
        cause = "numbers take a decimal point and no thousands separator, as in 0.6 or 1000"
    elif "\\" in written or re.search("[\u2018\u2019\u201c\u201d]", written):
        cause = f"text goes in straight quotes, and {WINDOWS_PATH}"
    else:
        cause = re.sub(r" \(at .*", "", str(error))
    return at(path, line, f"{checks.shown(written.strip())} is not TOML: {cause}")


def _overridden(tables: Mapping[str, Any], values: Mapping[str, Any]) -> dict[str, Any]:
    """As `keys.overridden`, for each further scenario in the [study] table too."""
    tables = keys.overridden(tables, values)
    shared = {key: value for key, value in values.items() if keys.proper(key).split(".")[0] != "study"}
    for other in inputs.others_in(tables):
        sections = {key: other.pop(key) for key in list(other) if key != inputs.NAME}
        try:
            other.update(keys.overridden(sections, shared))
        except InputError as error:
            raise InputError(f"in {other.get(inputs.NAME, 'study.others')}: {error}") from None
    return tables


def parsed(path: Path) -> dict[str, Any]:
    text = decode(path, read_bytes(path, MAX_BYTES)).replace("\xa0", " ")
    try:
        return _overridden(tomllib.loads(text), {})
    except tomllib.TOMLDecodeError as error:
        raise _toml_error(path, text, error) from None
    except RecursionError:
        raise at(path, None, "brackets are nested too deeply") from None
    except InputError as error:
        raise at(path, None, error) from None


def read_tables(source: str | os.PathLike[str]) -> tuple[str, dict[str, Any]]:
    """The scenario's name and its tables, in which input files have absolute paths."""
    path = Path(source)
    folder = path if os.path.isdir(path) else path.parent
    if folder == path or path.name == SCENARIO:
        make_readable(folder)
        if os.path.isfile(stored := swap.located(folder, SCENARIO)):
            path = stored
    texts = bundled.scenario_texts()
    name = checks.match(source, texts)
    if name and not os.path.isfile(path):
        return name, keys.normalised(tomllib.loads(texts[name]))
    if not os.path.exists(path) and not path.suffix and len(path.parts) <= 1:
        raise InputError(f"there is no scenario named {str(source)!r}; {checks.suggestion(source, texts)}")
    tables = parsed(path)
    for named in inputs.named_in(tables):
        if re.search("[\b\t\n\f\r]", named.path.strip(" ")) and not os.path.exists(
            inputs.found_from(folder, named)
        ):
            cause = (
                f"in double quotes a backslash changes the next letter, so the file is named {named.path!r}"
            )
            raise at(path, None, f"{cause}; put {WINDOWS_PATH}")
        if inputs.is_kept_inside(named.path) and swap.under_way(folder):
            named.set_path(os.path.abspath(swap.located(folder, named.path)))
        else:
            named.set_path(inputs.found_from(folder, named))
    return folder.resolve().name if path.name == SCENARIO else path.stem, tables


def _results_at(path: Path) -> Path | None:
    folder = path.parent if path.name == SCENARIO else path
    return folder.absolute() if os.path.isfile(folder / SCENARIO) else None


def load_settings(source: str | os.PathLike[str], values: Mapping[str, Any] | None = None) -> Settings:
    """The scenario, with these dotted keys set."""
    name, tables = read_tables(source)
    try:
        return Settings(_overridden(tables, values or {}), name=name, folder=_results_at(Path(source)))
    except InputError as error:
        if os.path.exists(source):
            raise at(source, None, error) from None
        raise


def is_scenario(source: str) -> bool:
    """Whether this names a scenario, and not a network file."""
    make_readable(Path(source).parent if source.endswith(SCENARIO) else Path(source))
    if os.path.isfile(source):
        return source.lower().endswith(".toml")
    return os.path.isfile(os.path.join(source, SCENARIO)) or source in bundled.scenario_texts()


def _layers_in(file: str) -> dict[str, Any]:
    """Those of multinet's format, if there are not too many."""
    from abm.io.read import relations_of

    names = relations_of(file) if file.lower().endswith(".mpx") else []
    keys = [
        re.sub(r"\W", "_", name if name[0].isalpha() else f"layer_{name}", flags=re.ASCII)[:24]
        for name in names
    ]
    layers = {key: {"file": file, "relation": name} for key, name in zip(keys, names, strict=True)}
    return layers if 1 < len(layers) == len(names) <= MOST_LAYERS else {}


def settings_for_network(source: Any, values: Mapping[str, Any]) -> Settings:
    """The default rates on a file, graph or DataFrame, with founders as shares so that any size will do."""
    file = as_file(source, "file") or os.fspath(source)
    start = {"initial.voter_share": 0.1, "initial.member_share": 0.1, "population.file": file}
    if any("replay" in key for key in values) and not any("time_unit" in key for key in values):
        notices.warning(
            "With no scenario the unit of time is called a year; --set model.time_unit=day renames it."
        )
    if not values and (layers := _layers_in(file)):
        start |= {"population.file": None, "population.size": None, "layers": layers}
    tables = load_settings(bundled.DEFAULT, start).replace(values).tables
    return Settings(tables, name=os.path.basename(file))
