"""When the edges of a dynamic GEXF file are there."""

import itertools
import re
from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from abm.io.networks import times
from abm.io.networks.listing import Listing
from abm.io.tables import values
from abm.io.text import at
from abm.population.settings import Population

_BRACKETS = "<>[]() "


class Lifetimes:
    """Those of nodes, by their ids, and of edges, by their numbers. A time that is left open is empty."""

    def __init__(self) -> None:
        self.graph: Mapping[str, str] = {}  # the attributes of its element
        self._spells: defaultdict[str | int, list[tuple[str, str | None]]] = defaultdict(list)

    def add(self, owner: str | int, attributes: Mapping[str, str]) -> None:
        """A timestamp has None for its end."""
        start, end = (attributes.get(key) or attributes.get(f"{key}open", "") for key in ("start", "end"))
        spells: list[tuple[str, str | None]] = [(start, end)] if start or end else []
        for interval in filter(None, attributes.get("intervals", "").strip(_BRACKETS).split(";")):
            start, _, end = interval.strip(_BRACKETS).partition(",")
            spells.append((start.strip(), end.strip()))
        stamps = re.split("[,;]", attributes.get("timestamps") or attributes.get("timestamp", ""))
        spells += [(stamp.strip(_BRACKETS), None) for stamp in stamps if stamp.strip(_BRACKETS)]
        if spells:
            self._spells[owner] += spells

    def _numbers(self, path: str, listing: Listing, population: Population) -> dict[str, float]:
        spells = [*itertools.chain(*self._spells.values()), (self.graph.get("start"), self.graph.get("end"))]
        words = sorted({word for spell in spells for word in spell if word and "inf" not in word.lower()})
        listing.has_dates = times.are_dates(words)
        try:
            found = times.read_times(words, population, as_dates=listing.has_dates)
        except values.Unreadable as error:
            raise at(path, None, f"among its times, {error}") from None
        return dict(zip(words, found.tolist(), strict=True))

    def give_to(self, path: str, listing: Listing, population: Population) -> None:
        """An edge is there when it and both its nodes are. Each such spell becomes an edge of the listing."""
        settings = times.settings_of(population)
        if not self._spells:
            raise at(path, None, "it has no times, so remove population.replay")
        if settings.start not in (None, "start") or settings.end not in (None, "end"):
            raise at(path, None, "GEXF says where its times are, so population.replay needs no start or end")
        has_stamps = any(end is None for spells in self._spells.values() for _, end in spells)
        if has_stamps and settings.lasts is None:
            raise at(path, None, "it has timestamps, so say how long each lasts in population.replay.lasts")
        if settings.lasts is not None and not has_stamps:
            raise at(path, None, "its contacts have ends, so remove population.replay.lasts")
        number = self._numbers(path, listing, population)
        lasts = (settings.lasts or 0) * (times.SECONDS_A_DAY if listing.has_dates else 1)
        first, last = min(number.values(), default=0), max(number.values(), default=0) + lasts

        def spells_of(owner: str | int) -> list[tuple[float, float]]:
            return [
                (number.get(start, first), number[start] + lasts if end is None else number.get(end, last))
                for start, end in self._spells.get(owner, [("", "")])
            ]

        rows = []
        for edge, ends in enumerate(zip(listing.tails.tolist(), listing.heads.tolist(), strict=True)):
            tail, head = (spells_of(listing.labels[person]) for person in ends)
            for own, *others in itertools.product(spells_of(edge), tail, head):
                start, end = max(one[0] for one in (own, *others)), min(one[1] for one in (own, *others))
                if start < end or own[1] <= own[0]:  # one that is wrong in itself is kept, to be refused
                    rows.append((edge, *((start, end) if own[0] < own[1] else own)))
        edges, starts, finishes = np.array(rows, float).reshape(-1, 3).T.copy()
        listing.take(edges.astype(np.int64))
        listing.starts, listing.ends = starts, finishes
