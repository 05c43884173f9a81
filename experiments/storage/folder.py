"""A results folder: whose files are in it, and how they get there whole or not at all.

summary.json lists the files that are ours. Work in progress lives in a hidden folder beside the files,
with the lock and a note of the study that it belongs to.
"""

import contextlib
import itertools
import json
import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, Self

from experiments.storage import swap
from experiments.storage.lock import Lock
from experiments.storage.swap import LOCK, SUMMARY, UNFINISHED, Writers, read_manifest
from ode._support.checks import InputError

_NOTE = "study.json"
_CLUTTER = {UNFINISHED, ".DS_Store", "Thumbs.db", "desktop.ini"}


def make_readable(folder: Path) -> None:
    """Recover a result whose replacement was cut short. If that cannot be done, `swap.located` finds it."""
    if swap.under_way(folder):
        with contextlib.suppress(OSError), contextlib.closing(Lock(folder / LOCK, folder)):
            swap.recover(folder)


@contextlib.contextmanager
def new_path(stem: str) -> Iterator[Path]:
    """An unused folder under results/, made at once so that no other run takes it, and removed if unused."""
    root = Path("results")
    made = [] if root.exists() else [root]
    for number in itertools.count(1):
        path = root / f"{stem}-{number}"
        try:
            path.mkdir(parents=True)
            break
        except OSError as error:
            if not os.path.lexists(path):
                raise InputError(
                    f"cannot make {path}: {error.strerror}; choose a folder with --out"
                ) from None
    try:
        yield path
    finally:
        with contextlib.suppress(OSError):
            for folder in (path, *made):
                folder.rmdir()


class Folder:
    """Entering takes the lock, and refuses a folder that may not be used.

    Leaving before `claim` or `publish` leaves nothing behind.
    """

    def __init__(
        self, path: str | os.PathLike[str], study_id: str, seed: int | None, overwrite: bool
    ) -> None:
        self.path = Path(path).expanduser()
        self.work = self.path / UNFINISHED
        self.study_id = study_id
        self.seed = seed
        self._overwrite = overwrite

    def __enter__(self) -> Self:
        path = self.path
        nearest = next(folder for folder in (path, *path.absolute().parents) if os.path.exists(folder))
        if not nearest.is_dir() or not os.access(nearest, os.W_OK | os.X_OK):
            raise InputError(f"cannot write results to {path}: {nearest} is not a folder that can be written")
        if swap.has_links(path):
            raise InputError(f"cannot write results to {path}: {self.work} is or holds a link; remove it")
        try:
            self._lock = Lock(path / LOCK, path)
        except OSError as error:
            raise InputError(f"cannot write results to {path}: {error.strerror}") from None
        try:
            swap.recover(path)
            self._inspect()
        except BaseException:
            self._lock.close()
            raise
        return self

    def __exit__(self, *error: object) -> None:
        self._lock.close()

    def _is_this_study(self, manifest: Mapping[str, Any]) -> bool:
        return manifest.get("study_id") == self.study_id and self.seed in (None, manifest.get("seed"))

    def _inspect(self) -> None:
        """Refuse a folder that is someone else's, and take up the seed of this study's earlier work."""
        path = self.path
        begun = read_manifest(self.work / _NOTE)
        finished = read_manifest(path / SUMMARY)
        self._strays = begun.get("files", [])  # left by version 0.1.0, if it was stopped while it wrote
        self._owned = {*self._strays, *finished.get("files", [])}
        if not (begun or finished) and set(os.listdir(path)) - _CLUTTER:
            raise InputError(
                f"{path} holds files that are not Groundswell's results; choose a new or empty folder"
            )

        manifests = [manifest for manifest in (begun, finished) if manifest]
        ours = [manifest for manifest in manifests if self._is_this_study(manifest)]
        self._resumes = self._is_this_study(begun)
        another = len(ours) < len(manifests)
        if another and not self._overwrite and not self._resumes:
            raise InputError(
                f"{path} holds results of another study, or of other settings, input files or version of "
                "Groundswell; choose another folder, or replace them with --overwrite"
            )
        if ours:
            self.seed = ours[0].get("seed")

    def claim(self, seed: int) -> None:
        """Make room for checkpoints, keeping those of the same study."""
        if self._resumes:
            return
        for stale in self.work.glob("*.npz"):
            stale.unlink()
        draft = self.work / "study.part"
        draft.write_text(json.dumps({"study_id": self.study_id, "seed": seed, "files": self._strays}))
        swap.flush(draft)
        os.replace(draft, self.work / _NOTE)
        swap.flush(self.work, self.path)

    def publish(self, writers: Writers, inputs: Iterable[str]) -> None:
        """Put these files in place of the earlier result. Any of its files that are now `inputs` stay."""
        needed = {os.path.realpath(path) for path in inputs}
        present = [self.path / name for name in self._owned if os.path.lexists(self.path / name)]
        outdated = {
            path.name for path in present if not path.is_dir() and os.path.realpath(path) not in needed
        }
        for name in sorted(writers.keys() - outdated):
            path = self.path / name
            if os.path.realpath(path) in needed:
                raise InputError(f"{path} is an input of this study and will not be replaced; move it")
            if os.path.lexists(path):
                raise InputError(f"{path} is not Groundswell's and will not be replaced; move it")
        swap.replace(self.path, outdated, writers)


def can_resume(folder: Path) -> bool:
    """Whether the folder holds a study's unfinished work."""
    return os.path.exists(folder.expanduser() / UNFINISHED / _NOTE)
