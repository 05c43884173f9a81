"""Survival and final shares over one or two keys.

In Python `vary` may also map each key to its values.

Example:
    >>> from experiments import Scenario, sweep
    >>> few = Scenario.load(set={"run.replicates": 5})
    >>> sweep(few, vary={"model.beta": [0.3, 0.6]}).tables["sweep"]["model.beta"].tolist()
    [0.3, 0.6]
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any, Self

from experiments.framework.options import StudyOptions, option
from ode._support import checks
from ode._support.checks import InputError

if TYPE_CHECKING:
    from experiments.scenario.settings import Settings
    from experiments.scenario.variation import Axis

MOST_POINTS = 100_000


def _typed_axes(vary: Any) -> list[Axis]:
    from experiments.scenario import inputs
    from experiments.scenario.variation import axes

    found = []
    for axis in axes(vary, listed=True):
        if axis.key in inputs.FILE_KEYS:
            found.append(axis._replace(values=inputs.typed_files(axis.key, axis.values)))
        elif axis.numeric:
            found.append(axis._replace(values=sorted(axis.values)))
        else:
            found.append(axis)
    return found


def _stored_axis(entry: Mapping[str, Any]) -> Axis:
    """An axis of files, as `_recorded` writes it."""
    from experiments.scenario import inputs
    from experiments.scenario.variation import axes

    entry = checks.known_keys("study.vary.", entry, ("key", "files"))
    key = checks.choice("study.vary.key", entry.get("key"), inputs.FILE_KEYS)
    files = [inputs.stored_file(key, file) for file in checks.listed("study.vary.files", entry.get("files"))]
    [axis] = axes({key: files}, listed=True)
    return axis


def _values(flag: str, vary: Any) -> list[Axis]:
    if not isinstance(vary, list):
        return _typed_axes(vary)
    found = []
    for entry in vary:
        found += [_stored_axis(entry)] if isinstance(entry, Mapping) else _typed_axes([entry])
    if len({axis.key for axis in found}) < len(found):
        raise InputError(f"{flag} names the same key twice")
    return found


def _recorded(axes: list[Axis]) -> list[Any]:
    """Each axis as its text, or as a table where it has files, whose paths and checksums must be kept."""
    from experiments.scenario import inputs

    entries: list[Any] = []
    for axis in axes:
        if axis.key in inputs.FILE_KEYS:
            entries.append({"key": axis.key, "files": [asdict(file) if file else {} for file in axis.values]})
        else:
            entries.append(axis.text)
    return entries


@dataclass(frozen=True, kw_only=True)
class Options(StudyOptions):
    example = "--vary model.beta=0.3:0.7:9 --vary model.gamma=0.1,0.2,0.4"

    vary: list[Axis] | None = option(
        "A key, with LOW:HIGH:COUNT or a list A,B,C. Give one or two.",
        _values,
        metavar="KEY=VALUES",
        repeatable=True,
        record=_recorded,
    )

    def completed(self, scenario: Settings) -> Self:
        from ode.model.structure import required_states

        if not self.vary or len(self.vary) > 2:
            raise InputError("`sweep` needs one or two keys, as in --vary model.beta=0.3:0.7:21")
        required_states(scenario.parameters, "party", "`sweep`, for its chance of survival,")
        if math.prod(len(axis.values) for axis in self.vary) > MOST_POINTS:
            raise InputError(f"--vary asks for more than the limit of {MOST_POINTS:,} points")
        for axis in self.vary:
            if axis.key in ("model.states", "model.party"):
                raise InputError(f"`sweep` compares the same states at each point, so {axis.key} cannot vary")
            if axis.key in ("run.samples", "run.keep"):
                raise InputError(f"`sweep` records only how runs end, so {axis.key} would change nothing")
        return self
