"""Finished batches on disk. Each says whose it is, so that no other study's work is ever mixed in."""

import json
import os
import re
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from abm.networks.network import Network
from abm.parallel.versions import VERSIONS, differences
from ode._support.notices import notices

Arrays = dict[str, np.ndarray]
_NAME = re.compile(r"(?P<job>.+)-(?P<first>\d+)-(?P<count>[1-9]\d*)\.npz")


def _graph_checksum(network: Network | None) -> int:
    total = 0
    if network is not None:
        for array in (network.in_adjacency.indptr, network.in_adjacency.indices, network.in_adjacency.data):
            total = zlib.crc32(np.ascontiguousarray(array).data, total)
    return total


def _why_foreign(identity: Mapping[str, object]) -> str:
    software = differences(identity, VERSIONS)
    if software:
        return f"were made with {software}"
    if identity:
        return "belong to another study, seed or graph"
    return "do not say which study they belong to"


class Checkpoints:
    """One study's batches. `study` holds whatever tells it from others, such as its id and seed."""

    def __init__(self, folder: Path, study: Mapping[str, object]) -> None:
        self._folder = folder
        self._study = {**study, **VERSIONS}
        self._saved: dict[str, dict[int, int]] = {}
        for path in folder.glob("*.npz"):
            if found := _NAME.fullmatch(path.name):
                counts = self._saved.setdefault(found["job"], {})
                counts[int(found["first"])] = int(found["count"])

    def job(self, name: str, network: Network | None) -> "JobCheckpoints":
        owner = self._study | {"graph": _graph_checksum(network)}
        return JobCheckpoints(self._folder, name, owner, self._saved.pop(name, {}))


@dataclass(frozen=True)
class JobCheckpoints:
    folder: Path
    name: str
    owner: dict[str, object]
    saved: dict[int, int]  # the number of pieces in each batch on disk, by its first piece

    def _path(self, first: int, count: int) -> Path:
        return self.folder / f"{self.name}-{first}-{count}.npz"

    def _identity(self, first: int, count: int) -> dict[str, object]:
        return self.owner | {"job": self.name, "first": first, "count": count}

    def save(self, first: int, count: int, arrays: Arrays) -> None:
        """It need not reach the disk at once: a batch that a power cut damages fails its CRC."""
        path = self._path(first, count)
        identity = np.array(json.dumps(self._identity(first, count)))
        with open(path.with_suffix(".part"), "wb") as file:
            np.savez(file, allow_pickle=False, identity=identity, **arrays)
        os.replace(file.name, path)

    def load(self, first: int, count: int) -> Arrays | None:
        """A saved batch. One that is damaged or not ours is removed, to be run again."""
        path = self._path(first, count)
        try:
            with open(path, "rb") as stream, np.load(stream) as file:
                arrays = dict(file)
            theirs = json.loads(str(arrays.pop("identity", "{}")))
        except (OSError, ValueError, EOFError, NotImplementedError, zipfile.BadZipFile):
            cause = "are damaged"
        else:
            if theirs == self._identity(first, count):
                return arrays
            cause = _why_foreign(theirs)
        notices.warning(f"Some saved batches {cause}, so they were not used and their runs were done again.")
        path.unlink(missing_ok=True)
        return None
