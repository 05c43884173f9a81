"""Drawing a study's figures, when it runs and again from what its results folder holds."""

import tempfile
import tomllib
from collections.abc import Collection, Mapping
from importlib import metadata
from pathlib import Path

from abm.io.text import checksum
from experiments.framework.context import Context
from experiments.framework.findings import Figures, Summary, Tables
from experiments.framework.registry import Study, study_named
from experiments.report import fonts, sheet, text_layout
from experiments.scenario import bundled, inputs
from experiments.scenario.reading import SCENARIO, load_settings
from ode._support.checks import InputError
from ode._support.notices import notices

MOST_SHOWN = 8  # characters in a notice


def drawn(
    study: Study,
    tables: Tables,
    summary: Summary,
    context: Context,
    width: float | None = None,
    only: Collection[str] | None = None,
) -> Figures:
    """The study's figures, or `only` those, in our own look and `width` inches wide."""

    def draw(fallbacks: list[str]) -> tuple[Figures, set[str]]:
        with sheet.drawing_at(width, fallbacks):
            figures = study.part("plot")(tables, summary, context)
            figures = {name: one for name, one in figures.items() if only is None or name in only}
            for figure, _ in figures.values():
                text_layout.finish(figure)
            return figures, fonts.lacking(figure for figure, _ in figures.values())

    figures, lacking = draw([])
    if not lacking:
        return figures
    fallbacks, lacking = fonts.fallbacks(lacking)
    if lacking:
        notices.warning(
            f"Matplotlib knows no font here for characters such as {' '.join(sorted(lacking)[:MOST_SHOWN])},"
            " so PNG and PDF figures show boxes in their place. Install one, such as Noto Sans for that"
            " script, and delete Matplotlib's font cache."
        )
    return draw(fallbacks)[0] if fallbacks else figures


def _check_unchanged(scenario: str) -> None:
    """A file that is gone is missed only by the figures that need it."""
    tables = tomllib.loads(scenario)
    for named in inputs.named_in({name: tables.get(name, {}) for name in ("population", "places")}):
        if named.sha256 and Path(named.path).is_file() and checksum(named.path) != named.sha256:
            raise InputError(f"{named.path} has changed since the study ran")


def _check_same_graph(summary: Summary, context: Context) -> None:
    if not context.one_drawn_graph:
        return
    for package in ("groundswell", "networkx", "numpy"):
        if summary["versions"].get(package) != metadata.version(package):
            raise InputError(f"its random graph was drawn with another version of {package}")


def redrawn(
    summary: Summary,
    tables: Tables,
    texts: Mapping[str, str],
    width: float | None = None,
    only: Collection[str] | None = None,
) -> Figures:
    """From a result's tables and text files. Raises InputError, with the reason, if they do not suffice."""
    given = summary.get("scenario") is not None
    try:
        _check_unchanged(texts[SCENARIO])
        with tempfile.TemporaryDirectory() as folder:
            for name, text in texts.items():
                if name == SCENARIO or inputs.is_kept_inside(name):
                    Path(folder, name).write_bytes(text.encode())
            scenario = load_settings(folder if given else bundled.DEFAULT)
            with Context(scenario, scenario_given=given) as context:
                figures = drawn(study_named(summary["command"]), tables, summary, context, width, only)
                _check_same_graph(summary, context)
    except InputError:
        raise
    except (AttributeError, ImportError, LookupError, OSError, TypeError, ValueError) as error:
        raise InputError(f"the result lacks something that this version draws from ({error!r})") from error
    return figures
