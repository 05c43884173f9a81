"""The one kind of result that every study returns."""

import contextlib
import functools
import hashlib
import json
import math
import os
import platform
import tomllib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import tomli_w
from matplotlib.figure import Figure

from experiments.framework.execution import VECTOR_FORMATS, ExecutionOptions
from experiments.framework.figures import redrawn
from experiments.report import page
from experiments.report.sheet import Picture, picture, png, vector
from experiments.scenario import inputs
from experiments.scenario.reading import SCENARIO
from experiments.scenario.settings import plain
from experiments.storage import swap
from experiments.storage.folder import Folder, make_readable
from experiments.storage.swap import SUMMARY, read_manifest
from experiments.storage.tables import read_csv, write_csv
from ode._support import checks
from ode._support.checks import InputError
from ode._support.notices import notices

FORMAT = 1
EDITED = "edited_figures"  # in the summary, the figures that the tables would not give again
NARROWEST_INCHES = 3
WIDEST_INCHES = 40
_PACKAGES = ("groundswell", "mesa", "numba", "numpy", "scipy", "networkx", "pandas", "matplotlib")


@functools.cache
def versions() -> dict[str, str]:
    return {name: metadata.version(name) for name in _PACKAGES} | {"python": platform.python_version()}


def study_id(settings: Mapping[str, Any], files: Mapping[str, str]) -> str:
    """What makes two studies the same, but for the seed and their place. Another release may differ."""
    unseeded = {
        **inputs.without_paths(settings),
        "run": {key: value for key, value in settings.get("run", {}).items() if key != "seed"},
    }
    text = json.dumps([unseeded, files, versions()["groundswell"]], sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()[:20]


def strict(value: Any) -> Any:
    """Plain values in which whatever is not finite is None, as strict JSON needs."""
    value = plain(_file_as_name(value))
    if isinstance(value, dict):
        return {key: strict(item) for key, item in value.items()}
    if isinstance(value, list):
        return [strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _write_text(text: str, path: Path) -> None:
    path.write_bytes(text.encode())


def _outside_inputs(tables: Mapping[str, Any]) -> list[inputs.Input]:
    """The input files but for a graph or DataFrame from Python, which travels inside the folder."""
    return [
        named for named in inputs.named_in(tables) if named.sha256 or not inputs.is_kept_inside(named.path)
    ]


def _with_paths(scenario: str, path_of: Callable[[inputs.Input], str]) -> str:
    tables = tomllib.loads(scenario)
    outside = _outside_inputs(tables)
    for named in outside:
        named.set_path(path_of(named))
    return tomli_w.dumps(tables) if outside else scenario


def _file_as_name(value: Any) -> Any:
    return value.name if isinstance(value, inputs.VariedFile) else value


def _with_file_names(table: pd.DataFrame) -> pd.DataFrame:
    varied = [key for key in table if inputs.is_file_key(str(key))]
    if not varied:
        return table
    return table.assign(**{key: table[key].map(_file_as_name) for key in varied})


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """What a study found.

    Attributes:
        summary: the contents of summary.json, among them the `finding` in a sentence.
        tables: DataFrames, under the names of their CSV files without the ending. Counts of people are
            under the states' own names, as M. Shares are under those in lower case, as m, and so the column
            `state` of "ensemble" holds "m" and not "M".
        figures: matplotlib figures, likewise. One that you edit or replace is saved and shown as you left it.

    Example:
        >>> list(network(Scenario.load("karate-club")).tables)
        ['degrees']
    """

    summary: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    figures: dict[str, Figure]
    _texts: dict[str, str] = field(default_factory=dict)  # further files, scenario.toml among them
    _formats: tuple[str, ...] = ()  # in which figures are saved, beside PNG
    _stored: dict[str, bytes] = field(default_factory=dict)  # the figures' files, if it was loaded

    def __post_init__(self) -> None:
        checks.set_frozen(self, tables={name: _with_file_names(table) for name, table in self.tables.items()})

    if not TYPE_CHECKING:  # which would then let any attribute pass

        def __getattr__(self, name: str) -> Any:
            """A loaded result draws its figures when they are first asked for."""
            if name != "figures":
                raise AttributeError(f"'Result' object has no attribute {name!r}")
            checks.set_frozen(self, figures=self._as_opened())
            return self.figures

    def _as_opened(self) -> dict[str, Figure]:
        """The figures from the tables, where those suffice and nobody edited them, or else as stored."""
        stored = _named(self._stored, "png")
        names = set(stored or self.figures) - set(self.summary.get(EDITED, ()))
        figures = {}
        with contextlib.suppress(InputError):
            for name, (figure, _) in redrawn(self.summary, self.tables, self._texts, only=names).items():
                figures[name] = figure
        return {name: figures.get(name) or picture(data) for name, data in stored.items()} or figures

    def _pictures(self) -> dict[str, bytes]:
        if "figures" not in vars(self):
            return _named(self._stored, "png")
        return {name: png(figure) for name, figure in self.figures.items()}

    def _note_edits(self, pictures: Mapping[str, bytes]) -> None:
        """So that `load` keeps an edited figure, and does not draw the plain one in its place."""
        plain = self._as_opened()
        earlier = self.summary.pop(EDITED, ())
        edited = [
            name
            for name, data in pictures.items()
            if name in earlier or name not in plain or data != png(plain[name])
        ]
        if edited:
            self.summary[EDITED] = edited

    def _vectors(self, formats: Sequence[str]) -> dict[str, bytes]:
        """By file name."""
        files: dict[str, bytes] = {}
        left_out = []
        for kind in formats:
            stored = _named(self._stored, kind)
            if "figures" not in vars(self) and stored.keys() == _named(self._stored, "png").keys():
                files |= {f"{name}.{kind}": data for name, data in stored.items()}
                continue
            for name, figure in self.figures.items():
                if not isinstance(figure, Picture):
                    files[f"{name}.{kind}"] = vector(figure, kind)
                elif name in stored and png(figure) == png(picture(self._stored[f"{name}.png"])):
                    files[f"{name}.{kind}"] = stored[name]
                else:
                    left_out.append(f"{name}.{kind}")
        if left_out:
            notices.warning(
                f"Not written, since only a stored picture is left of each: {', '.join(left_out)}."
            )
        return files

    def redraw(self, name: str, *, width: float | None = None) -> Figure:
        """Draw a figure afresh from the tables, as for a journal's column. `figures` stays as it is.

        Args:
            name: its key in `figures`.
            width: in inches, from 3. Panels reflow and labels wrap to fit it.

        Returns:
            A new matplotlib figure, whose `savefig` writes text as text.

        Example:
            >>> figure = network(Scenario.load("karate-club")).redraw("degrees", width=3.3)
            >>> float(figure.get_figwidth())
            3.3
        """
        name = checks.choice("name", name, list(self.summary.get("captions", ())))
        if width is not None:
            width = checks.number("width, in inches,", width, low=NARROWEST_INCHES, high=WIDEST_INCHES)
        try:
            figures = redrawn(self.summary, self.tables, self._texts, width, [name])
        except InputError as error:
            raise InputError(f"cannot draw {name!r} again: {error}") from error
        if name not in figures:
            raise InputError(f"cannot draw {name!r} again: the result lacks its tables; run the study again")
        return figures[name][0]

    @checks.naming_arguments({"--overwrite": "overwrite"})
    def save(
        self,
        path: str | os.PathLike[str],
        *,
        overwrite: bool = False,
        figures: str | Sequence[str] | None = None,
    ) -> Path:
        """Write the results folder.

        Args:
            path: a new or empty folder, or one that holds this study's results.
            overwrite: whether another study's results there may be replaced.
            figures: formats for each figure beside PNG: "pdf", "svg". By default, those that the study was
                run or loaded with.

        Returns:
            The folder's path.

        Example:
            >>> folder = network(Scenario.load("karate-club")).save("karate")
            >>> (folder / "report.html").is_file()
            True
        """
        execution = ExecutionOptions(out=checks.path("path", path), overwrite=overwrite, figures=figures)
        with Folder(path, self.summary["study_id"], self.summary["seed"], overwrite) as folder:
            vectors = self._vectors(self._formats if figures is None else execution.formats)
            pictures = self._pictures()
            if "figures" in vars(self):
                self._note_edits(pictures)
            _publish(self, self._texts, pictures, vectors, folder)
        return folder.path

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Result":
        """Open a results folder, of this release or any earlier one.

        Args:
            path: the folder.

        Returns:
            The result. Its figures are drawn again from its tables when first used. One that was edited,
            or that needs what the folder or its inputs no longer give, comes back as the stored picture.

        Example:
            >>> folder = network(Scenario.load("karate-club")).save("karate")
            >>> Result.load(folder).summary["edges"]
            78
        """
        folder = Path(checks.path("path", path))
        make_readable(folder)
        summary = read_manifest(swap.located(folder, SUMMARY))
        if not summary:
            raise InputError(f"{path} holds no finished result: it has no {SUMMARY} of Groundswell's")
        if summary.get("format") != FORMAT:
            raise InputError(f"{path} has format {summary.get('format')}; it needs a later Groundswell")
        names = [name for name in summary["files"] if name not in (SUMMARY, "report.html")]
        files = [swap.located(folder, name) for name in names]
        for file in files:
            if not file.is_file():
                raise InputError(f"{file} is missing from the results")
        tables = {file.stem: read_csv(file) for file in files if file.suffix == ".csv"}
        stored = {
            file.name: file.read_bytes() for file in files if file.suffix[1:] in ("png", *VECTOR_FORMATS)
        }
        texts = {
            file.name: file.read_text(encoding="utf-8")
            for file in files
            if file.suffix != ".csv" and file.name not in stored
        }
        make_readable(folder)
        if json.dumps(read_manifest(swap.located(folder, SUMMARY))) != json.dumps(summary):
            raise InputError(f"{path} was replaced while it was being read; open it again")
        with contextlib.suppress(KeyError, tomllib.TOMLDecodeError):  # the tables open even if it is spoilt
            texts[SCENARIO] = _with_paths(texts[SCENARIO], functools.partial(inputs.found_from, folder))
        formats = tuple(kind for kind in VECTOR_FORMATS if _named(stored, kind))
        result = cls(summary, tables, {}, texts, formats, stored)
        if stored:
            del vars(result)["figures"]
        return result

    def __repr__(self) -> str:
        return "\n".join([self.summary["finding"], *(f"- {line}" for line in self.summary["details"])])

    def _repr_html_(self) -> str:
        return page.render(self.summary, self.tables, self._pictures(), self._texts, whole=False)


def _named(files: Mapping[str, bytes], kind: str) -> dict[str, bytes]:
    """The files of one format, by their names without the ending."""
    ending = f".{kind}"
    return {name.removesuffix(ending): data for name, data in files.items() if name.endswith(ending)}


def publish(result: Result, texts: Mapping[str, str], folder: Folder, formats: Sequence[str] = ()) -> None:
    """Write a new result and its further text files into a folder that is open."""
    pictures = {name: png(figure) for name, figure in result.figures.items()}
    vectors = {
        f"{name}.{kind}": vector(one, kind) for kind in formats for name, one in result.figures.items()
    }
    _publish(result, texts, pictures, vectors, folder)


def _publish(
    result: Result,
    texts: Mapping[str, str],
    pictures: Mapping[str, bytes],
    vectors: Mapping[str, bytes],
    folder: Folder,
) -> None:
    writers: dict[str, Callable[[Path], object]] = {}
    for name, table in result.tables.items():
        writers[f"{name}.csv"] = functools.partial(write_csv, table)
    for name, data in pictures.items():
        writers[f"{name}.png"] = functools.partial(Path.write_bytes, data=data)
    for name, data in vectors.items():
        writers[name] = functools.partial(Path.write_bytes, data=data)
    needed = [named.path for named in _outside_inputs(tomllib.loads(texts[SCENARIO]))]
    scenario = _with_paths(texts[SCENARIO], lambda named: inputs.relative_to(folder.path, named.path))
    texts = {**texts, SCENARIO: scenario}
    texts["report.html"] = page.render(
        result.summary, result.tables, pictures, texts, whole=True, vectors=vectors
    )
    result.summary["files"] = [*writers, *texts, SUMMARY]
    texts[SUMMARY] = json.dumps(result.summary, indent=2, allow_nan=False) + "\n"
    for name, text in texts.items():
        writers[name] = functools.partial(_write_text, text)
    folder.publish(writers, needed)
