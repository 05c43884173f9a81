"""What only the user can settle: the relation, hostile ties, two modes, and what labels mean."""

import dataclasses
import re
import unicodedata

import numpy as np
from scipy import sparse

from abm.io.advice import setting, some
from abm.io.networks.listing import Listing
from abm.io.text import at, check_memory
from abm.population.settings import Population
from ode._support import checks

ALL = "all"  # as population.relation
_PAIR_BYTES = 60  # for each pair of people in a projection
_EXPONENT = re.compile(r"\d(\.\d++)?e\+(0\d|1[0-4])")
_WHOLE_FLOAT = re.compile(r"(-?\d++)\.0*+")


def plain_label(label: str) -> str:
    """The same for labels that differ only in case, width or spacing, or as 200000.0 and 2e+05 do."""
    folded = " ".join(unicodedata.normalize("NFKC", label).casefold().split())
    if _EXPONENT.fullmatch(folded) and float(folded).is_integer():
        return str(int(float(folded)))
    whole = _WHOLE_FLOAT.fullmatch(folded)
    return whole[1] if whole else folded


def _choose_relations(path: str, listing: Listing, asked: tuple[str, ...] | None) -> None:
    relations = listing.relations
    if relations is None:
        if asked is not None:
            raise at(path, None, "population.relation is set, but no kinds of tie were found in the file")
        return
    names = relations.names
    if asked is None and len(names) > 1:
        sizes = np.bincount(relations.codes, minlength=len(names))
        kinds = some(f"{name} ({size:,})" for name, size in zip(names, sizes, strict=True))
        advice = f"set {setting('relation', names[0])} for one, or {setting('relation', ALL)} to merge them"
        if relations.column is None:
            raise at(path, None, f"it holds several relations: {kinds}; {advice}")
        listing.notes.append(
            f"Ties of every {relations.column} were merged: {kinds}."
            f" If these are different relations, {advice}."
        )
    if asked is None or (asked == (ALL,) and ALL not in names):
        return
    if not asked:
        raise at(path, None, f"population.relation names none of {some(names)}")
    chosen = [names.index(checks.choice(f"{path}: population.relation", name, names)) for name in asked]
    listing.keep(np.isin(relations.codes, chosen), "ties of other relations")


def _choose_signs(path: str, listing: Listing, choice: str | None) -> None:
    values = listing.values if listing.weights is None else listing.weights
    if values is None or not (values < 0).any():
        return
    negative = values < 0
    if choice is None:
        edge = negative.argmax()
        ends = f"{listing.labels[listing.tails[edge]]!r} to {listing.labels[listing.heads[edge]]!r}"
        raise at(
            path,
            None if listing.lines is None else listing.lines[edge],
            f"{values[edge]:g} is negative, on the tie from {ends}. Such ties ({negative.sum():,} of"
            f" {len(values):,}) may be hostile; set {setting('negative', 'drop')} to leave them out, or"
            f" {setting('negative', 'keep')} to count them as contacts",
        )
    if choice == "drop":
        listing.keep(~negative, "negative ties")
    elif listing.weights is not None:
        listing.weights = np.abs(listing.weights)


def _without_missing(listing: Listing, missing: tuple[str, ...]) -> Listing:
    is_person = np.array([label not in missing or label in listing.cell_codes for label in listing.labels])
    listing.keep(is_person[listing.tails] & is_person[listing.heads], "ties to a label in population.missing")
    return listing.with_people(is_person)


def _merged(listing: Listing) -> Listing:
    """Each person keeps the shortest of their spellings, and an attribute from whichever has it."""
    spellings: dict[str, list[int]] = {}
    for person, label in enumerate(listing.labels):
        spellings.setdefault(plain_label(label), []).append(person)
    merged_into = np.arange(len(listing.labels))
    for people in spellings.values():
        kept = min(people, key=lambda person: (len(listing.labels[person]), listing.labels[person]))
        merged_into[people] = kept
        for values in listing.attributes.values():
            values[kept] = next((values[k] for k in (kept, *people) if values[k] is not None), None)
    listing.tails = merged_into[listing.tails]
    listing.heads = merged_into[listing.heads]
    listing.dropped["spellings, merged with another"] = len(listing.labels) - len(spellings)
    return listing.with_people(merged_into == np.arange(len(merged_into)))


def _projected(path: str, listing: Listing, is_person: np.ndarray, weighted: bool) -> Listing:
    """People are tied if they share something. The weight counts those things, or sums their products."""
    from_person = is_person[listing.tails]
    listing.keep(from_person != is_person[listing.heads], "ties within one mode")
    from_person = is_person[listing.tails]
    people = np.where(from_person, listing.tails, listing.heads)
    things = np.where(from_person, listing.heads, listing.tails)
    values = np.ones(len(people), bool) if listing.weights is None else listing.weights
    shape = (len(is_person),) * 2
    incidence = sparse.coo_array((values, (people, things)), shape=shape).tocsr().astype(float)
    incidence.eliminate_zeros()
    pairs = float(np.square(np.bincount(incidence.indices).astype(float)).sum())
    check_memory(path, _PAIR_BYTES * min(pairs, float(is_person.sum()) ** 2), "keep the two modes whole")
    shared = sparse.triu(incidence @ incidence.T, 1).tocoo()
    listing.dropped["nodes of the other mode, through which people are tied"] = int((~is_person).sum())
    projection = dataclasses.replace(
        listing,
        tails=shared.row,
        heads=shared.col,
        weights=shared.data if weighted else None,
        directed=False,
        mutual=True,
        values=None,
        lines=None,
        relations=None,
        modes=None,
    )
    return projection.with_people(is_person)


def two_mode_advice(first: str, second: str) -> str:
    return (
        f"set {setting('two_mode', 'rows')} for a network of {first}, tied by what they share;"
        f" {setting('two_mode', 'columns')} for one of {second};"
        f" or {setting('two_mode', 'whole')} to keep both"
    )


def _choose_modes(path: str, listing: Listing, population: Population) -> Listing:
    choice = population.two_mode
    if listing.modes is None:
        if choice not in (None, "no"):
            raise at(path, None, "population.two_mode is set, but the file does not mark two modes")
        return listing
    is_second = listing.modes.is_second
    if choice in ("rows", "columns"):
        is_person = is_second if choice == "columns" else ~is_second
        prefix = listing.modes.prefixes[choice == "columns"]
        projection = _projected(path, listing, is_person, population.weight is not None)
        projection.labels = [label.removeprefix(prefix) for label in projection.labels]
        return projection
    if choice == "no":
        raise at(path, None, f"{setting('two_mode', 'no')} cannot hold, since the file has two modes")
    if choice is None:
        sides = []
        for side in (~is_second, is_second):
            examples = [listing.labels[person] for person in np.flatnonzero(side)[:2]]
            sides.append(f"the {side.sum():,} such as {some(examples)}")
        advice = two_mode_advice(*sides)
        if listing.modes.must_choose:
            raise at(path, None, f"its rows and columns are different things, as in two-mode data; {advice}")
        listing.notes.append(f"It has two modes, and both were taken for people; {advice}.")
    return listing


def applied(path: str, listing: Listing, population: Population) -> Listing:
    """The listing as the settings say. Where a setting is needed and not given, this asks for it."""
    _choose_relations(path, listing, population.relation)
    if population.missing:
        listing = _without_missing(listing, population.missing)
    _choose_signs(path, listing, population.negative)
    if population.merge_labels:
        listing = _merged(listing)
    listing = _choose_modes(path, listing, population)
    if not listing.labels:
        raise at(path, None, "no people are left in it")
    return listing
