"""How a scenario file names its input files, so that a project can be moved or sent to someone else.

In memory a path is absolute. In a results folder it is relative to the folder, with forward slashes.
"""

import contextlib
import copy
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from abm.io.text import checksum
from abm.population.place_settings import is_a_rule
from experiments.scenario import bundled
from experiments.scenario.settings import KEPT_INSIDE
from ode._support import checks
from ode._support.checks import InputError

FILE_KEYS = ("population.file", "population.nodes", "places.file", "places.commuting", "places.map")
_KEYS = (*FILE_KEYS, "places.mixing", "study.data")
# The keys of [study] for several scenarios: the first one's name, and the rest, each with its own name.
NAME = "name"
OTHERS = "others"


@dataclass(frozen=True)
class Input:
    """One key in a scenario's tables that names a file."""

    table: dict[str, Any]
    key: str
    sha256: str | None

    @property
    def path(self) -> str:
        return self.table[self.key]

    def set_path(self, path: str) -> None:
        self.table[self.key] = path


@dataclass(frozen=True)
class VariedFile:
    """One of the files that --vary lists. A scenario reads it by its path, and a result shows its name."""

    name: str
    path: str
    sha256: str

    def __fspath__(self) -> str:
        return self.path

    def __str__(self) -> str:
        return self.name


def is_file_key(key: str) -> bool:
    return key in FILE_KEYS or bool(re.fullmatch(r"layers\.[^.]+\.file", key))


def kept_name(name: str, place: int) -> str:
    """What a results folder calls a graph or DataFrame from Python. Its first scenario has place 0."""
    return f"{place + 1}-{name}" if place else "".join(name)


def is_kept_inside(path: str) -> bool:
    return re.sub(r"^layers-[\w-]+(?=-\w+\.\w+$)", "file", re.sub(r"^\d+-", "", path)) in KEPT_INSIDE


def _absolute(path: str) -> str:
    return os.path.abspath(os.path.expanduser(path))


def _short_names(typed: list[str]) -> list[str]:
    """The paths as they were typed, but for the folders that absolute ones have in common."""
    if any(os.path.isabs(path) for path in typed):
        paths = [Path(_absolute(path)) for path in typed]
        with contextlib.suppress(ValueError):  # on different drives
            common = os.path.commonpath([path.parent for path in paths])
            if len(set(paths)) == len(paths):
                return [path.relative_to(common).as_posix() for path in paths]
    return typed


def typed_files(key: str, values: Sequence[Any]) -> list[VariedFile | None]:
    """The files at these paths, which count from the working folder. None, for no file, stays."""
    paths = [os.fspath(value) if isinstance(value, os.PathLike) else value for value in values]
    typed = [checks.text(key, path) for path in paths if path is not None]
    files = []
    for name, path in zip(_short_names(typed), map(_absolute, typed), strict=True):
        files.append(VariedFile(name, path, checksum(path)))
    return [None if path is None else files.pop(0) for path in paths]


def stored_file(key: str, entry: Any) -> VariedFile | None:
    """The file that an entry in a [study] table records, with a notice if it has changed."""
    entry = checks.table("each of study.vary.files", entry)
    entry = checks.known_keys("study.vary.files.", entry, ("name", "path", "sha256"))
    if not entry:
        return None
    name = checks.text("study.vary.files.name", entry.get("name"))
    path = _absolute(checks.text("study.vary.files.path", entry.get("path")))
    return VariedFile(name, path, checksum(path, entry.get("sha256"), f"--vary {key}=PATH,PATH"))


def _tables_in(value: Any) -> list[dict[str, Any]]:
    """Whatever else is there is left for the study's own checks to refuse."""
    if not isinstance(value, list):
        return []
    return [item for item in value if isinstance(item, dict)]


def _varied_entries(tables: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    for axis in _tables_in(tables.get("study", {}).get("vary")):
        yield from _tables_in(axis.get("files"))


def others_in(tables: Mapping[str, Any]) -> list[dict[str, Any]]:
    """The tables of each further scenario that a [study] table holds."""
    return _tables_in(tables.get("study", {}).get(OTHERS))


def named_in(tables: Mapping[str, Any]) -> Iterator[Input]:
    spots = []
    for dotted in _KEYS:
        section, key = dotted.split(".")
        spots.append((tables.get(section, {}), key))
    spots += [(layer, "file") for layer in _tables_in(list(tables.get("layers", {}).values()))]
    spots += [(entry, "path") for entry in _varied_entries(tables)]
    for table, key in spots:
        path = table.get(key)
        if not isinstance(path, str) or (key == "mixing" and is_a_rule(path)):
            continue
        if not (key == "data" and path in bundled.COUNTS):
            recorded = table.get("sha256")
            if isinstance(recorded, Mapping):
                recorded = recorded.get(key)
            yield Input(table, key, recorded if isinstance(recorded, str) else None)
    for other in others_in(tables):
        yield from named_in(other)


def without_paths(tables: Mapping[str, Any]) -> dict[str, Any]:
    """The tables with only their checksums to identify the inputs."""
    bare = copy.deepcopy(dict(tables))
    for named in named_in(bare):
        if named.sha256:
            del named.table[named.key]
    for entry in _varied_entries(bare):
        entry.pop("name", None)
    if others := others_in(bare):  # a scenario is named after its file or folder
        for table in (bare["study"], *others):
            table.pop(NAME, None)
    return bare


def _nearby(written: str, folder: Path) -> Iterator[Path]:
    """Where the file would be if the project had moved: each tail of its path, from each folder above."""
    parts = [part for part in re.split(r"[\\/]", written) if part not in ("", ".", "..")]
    starts = (folder.resolve(), Path(os.path.abspath(folder)))
    for above in dict.fromkeys(above for start in starts for above in (start, *start.parents)):
        for first in range(len(parts)):
            yield above.joinpath(*parts[first:])


def found_from(folder: Path, named: Input) -> str:
    """The absolute path of an input that a file in `folder` names. There may be no file there."""
    written = os.path.expanduser(named.path.strip())
    # A results folder counts ".." from where it really is; a person counts from the link that led there.
    bases = (folder.resolve(), folder) if named.sha256 else (folder, folder.resolve())
    spellings = (written, written.replace("\\", "/"))
    places = [os.path.abspath(base / spelling) for spelling in spellings for base in bases]
    for place in places:
        if os.path.exists(place):
            return place
    if named.sha256:
        for candidate in _nearby(written, folder):
            with contextlib.suppress(InputError):
                if os.path.isfile(candidate) and checksum(candidate) == named.sha256:
                    return str(candidate)
    return os.path.abspath(bases[0] / spellings[-1])


def relative_to(folder: Path, path: str) -> str:
    """The way from the folder to the file that climbs least, since links can offer two."""
    start = os.path.realpath(folder)
    try:
        ways = [Path(os.path.relpath(end, start)) for end in (path, os.path.realpath(path))]
    except ValueError:  # on another drive
        return Path(path).as_posix()
    way = min(ways, key=lambda way: way.parts.count("..")).as_posix()
    return f"./{way}" if way in bundled.COUNTS or way.startswith("~") else way


def with_short_names(notices: list[str], tables: Mapping[str, Any]) -> list[str]:
    """Notices name input files by their absolute paths, which a results folder must not keep."""
    paths = list({named.path for named in named_in(tables) if os.path.isabs(named.path)})
    for path, name in sorted(zip(paths, _short_names(paths), strict=True), key=lambda pair: -len(pair[0])):
        notices = [notice.replace(path, name) for notice in notices]
    return notices
