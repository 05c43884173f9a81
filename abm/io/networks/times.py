"""The times of a file's contacts: reading them, and making a replay of them."""

import dataclasses
from collections.abc import Sequence
from datetime import datetime, timedelta

import numpy as np

from abm.io.advice import setting
from abm.io.networks.listing import DECIMAL_KEY, Listing
from abm.io.tables import values
from abm.io.text import at
from abm.networks.network import Layer, Network, pack
from abm.networks.replay import Spells, first_of_each_tie, merged, replay_of
from abm.population.replay_settings import ReplaySettings
from abm.population.settings import Population
from ode.model.ties import UNNAMED

SECONDS_A_DAY = 86_400
DAYS = {"day": 1.0, "year": 365.25}
EPOCH = datetime(1970, 1, 1)
Extent = tuple[float, float]  # a record's first start and last end


def settings_of(population: Population) -> ReplaySettings:
    return ReplaySettings(**population.replay or {})


def not_replayed(example: str) -> str:
    """The note on a file that has times, without `replay`."""
    return (
        "Its times were not used, so every person and tie is there throughout; to replay them, set"
        f" population.replay = {example}."
    )


def are_dates(words: Sequence[str]) -> bool:
    first = next(filter(None, words), "0")
    return not values.is_number(first) and values.is_date(first)


def read_times(words: Sequence[str], population: Population, *, as_dates: bool) -> np.ndarray:
    """Numbers as they are, and dates as seconds. An empty cell is NaN."""
    filled = [index for index, word in enumerate(words) if word]
    texts = [words[index] for index in filled]
    times = np.full(len(words), np.nan)
    try:
        if as_dates:
            order = settings_of(population).date_order
            moments = values.moments(texts, order, "population.replay.date_order") if texts else []
            times[filled] = [(moment - EPOCH).total_seconds() for moment in moments]
        elif all(map(str.isdecimal, texts)):
            times[filled] = list(map(float, texts))
        else:
            times[filled] = values.numbers(texts, population.decimal, DECIMAL_KEY)
    except values.Unreadable as error:
        raise values.Unreadable(filled[error.index], str(error)) from None
    return times


def _shown(time: float, listing: Listing) -> str:
    if listing.has_dates:
        return (EPOCH + timedelta(seconds=time)).isoformat(" ").removesuffix(" 00:00:00")
    return f"{time:.12g}"


def _refuse(path: str, listing: Listing, wrong: np.ndarray, cause: str) -> None:
    if wrong.any():
        edge = int(wrong.argmax())
        pair = f"{listing.labels[listing.tails[edge]]!r} and {listing.labels[listing.heads[edge]]!r}"
        line = None if listing.lines is None else listing.lines[edge]
        raise at(path, line, f"the contact of {pair} {cause}")


def _length(listing: Listing, population: Population) -> float:
    return (settings_of(population).lasts or 0) * (SECONDS_A_DAY if listing.has_dates else 1)


def extent(listing: Listing, population: Population) -> Extent | None:
    """That of all the file's relations, so that the layers which it gives share one clock."""
    if listing.starts is None:
        return None
    ends = listing.starts + _length(listing, population) if listing.ends is None else listing.ends
    lasting = (listing.starts < ends) & np.isfinite(ends - listing.starts)
    return (float(listing.starts[lasting].min()), float(ends[lasting].max())) if lasting.any() else None


def complete(path: str, listing: Listing, population: Population) -> None:
    """Give each contact an end, check it, and leave out those that last no time."""
    if listing.starts is None:
        raise at(path, None, "population.replay needs a table of contacts, GEXF, or edges with attributes")
    _refuse(path, listing, ~np.isfinite(listing.starts), "has no start")
    lasts = settings_of(population).lasts
    if listing.ends is None:
        if lasts is None:
            advice = (
                f"name population.replay.end, or say how long each lasts, as in {setting('replay.lasts', 20)}"
            )
            raise at(path, None, f"its contacts have no end; {advice}")
        listing.ends = listing.starts + _length(listing, population)
    _refuse(path, listing, ~np.isfinite(listing.ends), "has no end")
    edge = int((listing.ends < listing.starts).argmax()) if len(listing.tails) else None
    if edge is not None:
        start, end = (_shown(times[edge], listing) for times in (listing.starts, listing.ends))
        _refuse(path, listing, listing.ends < listing.starts, f"ends at {end}, before it starts at {start}")
    listing.lines = None
    listing.keep(listing.ends > listing.starts, "contacts that end as they start")
    listing.keep(listing.tails != listing.heads, "self-loops")
    if listing.weights is not None:
        listing.keep(listing.weights != 0, "edges of weight 0")
    if not len(listing.tails):
        raise at(path, None, "no contact in it lasts any time; for moments, set population.replay.lasts")


def replayed(
    people: Network,
    spells: Spells,
    listing: Listing,
    population: Population,
    unit: str,
    extent: Extent | None,
) -> Network:
    """Its graph has each tie's mean weight over the record. The `spells` are used up."""
    settings = settings_of(population)
    scale = settings.scale or (DAYS[unit] if listing.has_dates else 1.0)
    if not people.directed:
        swapped = spells.tail > spells.head
        spells.tail[swapped], spells.head[swapped] = spells.head[swapped], spells.tail[swapped]
    contacts = len(spells.tail)
    first, last = extent or (float(spells.start.min()), float(spells.end.max()))
    spells = merged(spells)
    ties = first_of_each_tie(spells)
    together = spells.end - spells.start
    together *= (spells.weight if len(spells.weight) else 1) / (last - first)
    together = np.add.reduceat(together, ties)
    graph = pack(
        people.labels, spells.tail[ties], spells.head[ties], weights=together, directed=people.directed
    )
    del ties, together
    replay = replay_of(
        spells,
        first,
        last,
        scale * (SECONDS_A_DAY if listing.has_dates else 1),
        repeats=settings.repeat is not False,
    )
    ending = "repeats" if replay.repeats else "is over, and nobody is tied"
    listing.notes.append(
        f"Its contacts ({contacts:,}) are joined into spells ({len(replay):,}) from {_shown(first, listing)}"
        f" to {_shown(last, listing)}. In the model's {unit}s that is {replay.span:,.4g}. The record then"
        f" {ending}."
    )
    layer = Layer(UNNAMED, graph, population.coupling, replay)
    return dataclasses.replace(people, in_adjacency=graph.in_adjacency, layers=(layer,))
