"""The records of timed contacts, and how far one replicate has got in each."""

import math
from typing import Any, NamedTuple

import numpy as np

from abm.engines.common.timeline import blank_scalars, cache_padded_zeros
from abm.networks.replay import Spells
from abm.population.setup import SimulationSetup
from ode._support.jit import inlined, kernel

TAPE = np.dtype(
    [
        ("layer", np.int64),
        ("low", np.int64),  # its spells, among all
        ("high", np.int64),
        ("span", np.float64),
        ("repeats", np.bool_),
        ("passes", np.int64),  # that are over
        ("begun", np.int64),  # the next spell to start
        ("ended", np.int64),  # the next in `by_end`
        ("due", np.float64),  # when the sooner of those comes
        ("starts", np.bool_),  # whether that is the start
    ],
    align=True,
)


class Tapes(NamedTuple):
    tapes: np.ndarray
    spells: Spells
    by_end: np.ndarray  # each tape's count from its `low`
    status: Any


def _joined(parts: list[np.ndarray], dtype: Any) -> np.ndarray:
    """One record is not copied."""
    return parts[0] if len(parts) == 1 else np.concatenate([np.empty(0, dtype), *parts])


def tapes_of(setup: SimulationSetup) -> Tapes:
    replays = {number: layer.replay for number, layer in enumerate(setup.layers) if layer.replay}
    tapes = cache_padded_zeros(len(replays), TAPE)
    tapes["layer"] = list(replays)
    tapes["high"] = np.cumsum([len(replay) for replay in replays.values()])
    tapes["low"][1:] = tapes["high"][:-1]
    tapes["span"] = [replay.span for replay in replays.values()]
    tapes["repeats"] = [replay.repeats for replay in replays.values()]
    spells = [replay.spells for replay in replays.values()]
    if any(len(one.weight) for one in spells):
        spells = [one if len(one.weight) else one._replace(weight=np.ones(len(one.tail))) for one in spells]
    kinds = np.int32, np.int32, float, float, float
    return Tapes(
        tapes=tapes,
        spells=Spells._make(_joined([one[k] for one in spells], kind) for k, kind in enumerate(kinds)),
        by_end=_joined([replay.by_end for replay in replays.values()], np.int32),
        status=blank_scalars(due=float, tape=int),  # the next switch of all
    )


@inlined
def _cue(tapes: Tapes, tape: Any) -> None:
    """Find its next switch. A tie that goes comes before one that starts at that time."""
    if tape.ended == tape.high and tape.repeats:
        tape.passes += 1
        tape.begun = tape.ended = tape.low
    tape.due = math.inf
    if tape.ended < tape.high:
        end = tapes.spells.end[tape.low + tapes.by_end[tape.ended]]
        tape.starts = tape.begun < tape.high and tapes.spells.start[tape.begun] < end
        tape.due = tape.passes * tape.span + (tapes.spells.start[tape.begun] if tape.starts else end)


@inlined
def _find_first(tapes: Tapes) -> None:
    tapes.status.due = math.inf
    for number, tape in enumerate(tapes.tapes):
        if tape.due < tapes.status.due:
            tapes.status.due = tape.due
            tapes.status.tape = number


@kernel
def rewind(tapes: Tapes) -> None:
    for tape in tapes.tapes:
        tape.passes = 0
        tape.begun = tape.ended = tape.low
        _cue(tapes, tape)
    _find_first(tapes)


@inlined
def next_switch(tapes: Tapes) -> tuple[int, int, bool]:
    """Pass the one that is due. Returns its layer, its spell, and whether that starts."""
    tape = tapes.tapes[tapes.status.tape]
    starts = tape.starts
    spell = tape.begun if starts else tape.low + tapes.by_end[tape.ended]
    tape.begun += starts
    tape.ended += not starts
    _cue(tapes, tape)
    _find_first(tapes)
    return tape.layer, spell, starts
