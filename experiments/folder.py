"""A results folder: whose files are in it, and how they get there whole or not at all.

summary.json lists the files that are ours and is written last, so a folder without it holds no result.
Work in progress lives in a hidden folder beside the files, with a note of the study that it belongs to.
"""

import contextlib
import itertools
import json
import os
import shutil
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from ode.checks import InputError

SUMMARY = "summary.json"
UNFINISHED = ".unfinished"
_CLUTTER = {UNFINISHED, ".DS_Store", "Thumbs.db", "desktop.ini"}


def read_manifest(path: Path) -> dict[str, Any]:
    """A summary or a note of ours; empty if the file is missing or someone else's."""
    with contextlib.suppress(OSError, ValueError, RecursionError):
        found = json.loads(path.read_text(encoding="utf-8"))
        files = found.get("files") if isinstance(found, dict) and "study_id" in found else None
        if isinstance(files, list) and all(
            isinstance(name, str) and Path(name).name == name for name in files
        ):
            return found
    return {}


@contextlib.contextmanager
def new_path(stem: str) -> Iterator[Path]:
    """An unused folder under results/, made at once so that no other run takes it, and removed if unused."""
    root = Path("results")
    made = [] if root.exists() else [root]
    for number in itertools.count(1):
        try:
            (path := root / f"{stem}-{number}").mkdir(parents=True)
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
    """Making one only looks, and refuses a folder that may not be used. Nothing is written before `claim`."""

    def __init__(
        self, path: str | os.PathLike[str], study_id: str, seed: int | None, overwrite: bool
    ) -> None:
        self.path, self.study_id = Path(path).expanduser(), study_id
        self.work = self.path / UNFINISHED
        nearest = next(
            folder for folder in (self.path, *self.path.absolute().parents) if os.path.exists(folder)
        )
        if not nearest.is_dir() or not os.access(nearest, os.W_OK | os.X_OK):
            raise InputError(f"cannot write results to {path}: {nearest} is not a folder that can be written")
        begun, finished = read_manifest(self.work / "study.json"), read_manifest(self.path / SUMMARY)
        self.owned = {*begun.get("files", []), *finished.get("files", [])}
        if not (begun or finished) and self.path.exists() and set(os.listdir(self.path)) - _CLUTTER:
            raise InputError(
                f"{path} holds files that are not Groundswell's results; choose a new or empty folder"
            )

        def same(found: Mapping[str, Any]) -> bool:
            return found.get("study_id") == study_id and seed in (None, found.get("seed"))

        if (
            any(found and not same(found) for found in (begun, finished))
            and not overwrite
            and not same(begun)
        ):
            raise InputError(
                f"{path} holds results of another study, or of other settings or input files; "
                "choose another folder, or replace them with --overwrite"
            )
        self.seed = next((found.get("seed") for found in (begun, finished) if same(found)), seed)
        self._resumes = same(begun)

    def _note(self) -> None:
        note = self.work / "study.part"
        note.write_text(
            json.dumps({"study_id": self.study_id, "seed": self.seed, "files": sorted(self.owned)})
        )
        os.replace(note, self.work / "study.json")

    def claim(self, seed: int | None) -> None:
        """Make room for checkpoints, keeping those of the same study."""
        self.seed = seed
        try:
            self.work.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot write results to {self.path}: {error.strerror}") from None
        if not self._resumes:
            for stale in self.work.glob("*.npz"):
                stale.unlink()
            self._note()
            self._resumes = True

    def publish(self, writers: Mapping[str, Callable[[Path], object]]) -> None:
        """Write every file aside, then move them in. `writers` ends with the summary."""
        for name in writers.keys() - self.owned:
            if os.path.lexists(self.path / name):
                raise InputError(f"{self.path / name} is not Groundswell's and will not be replaced; move it")
        self.claim(self.seed)
        staged = self.work / "staged"
        staged.mkdir(exist_ok=True)
        try:
            for name, write in writers.items():
                write(staged / f"{name}.part")
            outdated, self.owned = self.owned, self.owned | set(writers)
            self._note()
            for name in sorted(outdated, key=lambda name: name != SUMMARY):
                (self.path / name).unlink(missing_ok=True)
            for name in writers:
                os.replace(staged / f"{name}.part", self.path / name)
        finally:
            shutil.rmtree(staged, ignore_errors=True)
        shutil.rmtree(self.work)
