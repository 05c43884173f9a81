"""The marks of a misreading that any format can show. Each adds a note, unless a setting has settled it."""

import re

import numpy as np

from abm.io.advice import setting, some
from abm.io.networks.choices import plain_label
from abm.io.networks.listing import Listing
from abm.io.tables.values import NO_VALUE
from abm.population.settings import Population

_MISSING_CODES = ("-1", "-9", "-99", "-999", "-9999", "-88", "-77")
FEWEST_FOR_COMPLETE = 5  # people; fewer may well all know each other


def _note_labels_for_nobody(listing: Listing) -> None:
    found = [label for label in listing.labels if label.lower() in NO_VALUE or label in _MISSING_CODES]
    if found:
        listing.notes.append(
            f"{some(map(repr, found))} was taken for a person; if it stands for nobody, set"
            f" {setting('missing', found)}."
        )


def _note_near_twins(listing: Listing) -> None:
    spellings: dict[str, str] = {}
    twins = []
    for label in listing.labels:
        other = spellings.setdefault(
            label if label.isascii() and label.isdigit() else plain_label(label), label
        )
        if other != label:
            twins.append((other, label))
    if twins:
        more = f", as with {len(twins) - 1:,} more" if len(twins) > 1 else ""
        listing.notes.append(
            f"{twins[0][0]!r} and {twins[0][1]!r} differ only in case or form, and were kept apart as two"
            f" people{more}; to make them one, set {setting('merge_labels', True)}."
        )


def _note_rounded_labels(listing: Listing) -> None:
    rounded = [label for label in listing.labels if "+" in label and re.fullmatch(r"\d\.\d++E\+\d\d", label)]
    if rounded:
        listing.notes.append(
            f"Labels such as {rounded[0]} ({len(rounded):,}) look like long ids that a spreadsheet has"
            " rounded, which can make several people one."
        )


def distinct_pairs(tails: np.ndarray, heads: np.ndarray) -> int:
    """Of different people, in either order."""
    low = np.minimum(tails, heads).astype(np.int64)
    high = np.maximum(tails, heads)
    return len(np.unique((low << 32 | high)[low != high]))


def _note_shape(listing: Listing) -> None:
    people = len(listing.labels)
    loops = int((listing.tails == listing.heads).sum())
    ties = len(listing.tails) - loops
    if not ties:
        listing.notes.append("It has no tie between two people, so nobody can recruit anybody.")
    elif loops > ties:
        listing.notes.append(f"{loops:,} of its {loops + ties:,} ties join a person to themselves.")
    pairs = people * (people - 1) // 2
    may_be_complete = listing.weights is None and people >= FEWEST_FOR_COMPLETE and ties >= pairs
    if may_be_complete and distinct_pairs(listing.tails, listing.heads) == pairs:
        listing.notes.append(
            "Every pair of people is tied; if ties differ in strength, see population.weight."
        )


def _note_unused_values(listing: Listing) -> None:
    zeros = 0 if listing.values is None else int((listing.values == 0).sum())
    if zeros:
        listing.notes.append(
            f"Ties with the value 0 were kept ({zeros:,}); population.weight would leave them out."
        )


def check(listing: Listing, population: Population) -> None:
    if population.missing is None:
        _note_labels_for_nobody(listing)
    if population.merge_labels is None:
        _note_near_twins(listing)
    if population.weight is None:
        _note_unused_values(listing)
    _note_rounded_labels(listing)
    if listing.starts is None:
        _note_shape(listing)
