"""How a scenario file names its input files, so that a project can be moved or sent to someone else.

In memory a path is absolute. In a results folder it is relative to the folder, with forward slashes.
"""

import contextlib
import copy
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from abm.io.text import checksum
from experiments.scenario import bundled
from ode._support.checks import InputError

_KEYS = (("population", "file"), ("population", "nodes"), ("study", "data"))


class Input(NamedTuple):
    section: str
    key: str
    path: str
    sha256: str | None


def named_in(tables: Mapping[str, Any]) -> Iterator[Input]:
    for section, key in _KEYS:
        table = tables.get(section, {})
        path = table.get(key)
        if isinstance(path, str) and not (key == "data" and path in bundled.COUNTS):
            recorded = table.get("sha256")
            if isinstance(recorded, Mapping):
                recorded = recorded.get(key)
            yield Input(section, key, path, recorded if isinstance(recorded, str) else None)


def without_paths(tables: Mapping[str, Any]) -> dict[str, Any]:
    """The tables with only their checksums to identify the inputs."""
    bare = copy.deepcopy(dict(tables))
    for named in named_in(tables):
        if named.sha256:
            del bare[named.section][named.key]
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
