"""Finding a place by its name or code, whatever the letter case, the spacing and the leading zeros."""

import functools
import re
import unicodedata
from collections.abc import Iterator, Sequence

from ode._support import checks
from ode._support.checks import InputError

SHORTEST_TYPO = 4  # letters; shorter names differ by one letter on purpose
AMBIGUOUS = -1


def plain(name: object) -> str:
    """A spreadsheet turns the code 01001 into 1001, and a gap in a column turns that into 1001.0."""
    text = " ".join(unicodedata.normalize("NFKC", str(name)).split()).casefold()
    code = re.fullmatch(r"0*(\d+)(\.0+)?", text)
    return code[1] if code else text


def _one_letter_less(name: str) -> Iterator[str]:
    """Two names share one of these if a letter is added, lost, changed or swapped with the next."""
    yield name
    for position, letter in enumerate(name):
        if not letter.isdigit():
            yield name[:position] + name[position + 1 :]


class PlaceNames(Sequence[str]):
    """The names in order. A place also answers to its code, if there are `codes`."""

    def __init__(self, names: Sequence[str], codes: Sequence[str] = ()) -> None:
        self._names = tuple(names)
        self.codes = tuple(codes)

    def __len__(self) -> int:
        return len(self._names)

    def __getitem__(self, number: int) -> str:  # type: ignore[override]
        return self._names[number]

    def __reduce__(self) -> tuple[type, tuple[Sequence[str], Sequence[str]]]:
        return PlaceNames, (self._names, self.codes)

    @functools.cached_property
    def _exact(self) -> dict[str, int]:
        return {name: number for names in (self.codes, self._names) for number, name in enumerate(names)}

    @functools.cached_property
    def _plain(self) -> dict[str, int]:
        found: dict[str, int] = {}
        for name, number in self._exact.items():
            if found.setdefault(plain(name), number) != number:
                found[plain(name)] = AMBIGUOUS
        return found

    @functools.cached_property
    def _misspelt(self) -> dict[str, str]:
        long = (name for name in self._exact if len(name) >= SHORTEST_TYPO)
        return {variant: name for name in long for variant in _one_letter_less(plain(name))}

    def find(self, name: object) -> int | None:
        number = self._exact.get(str(name).strip(), self._plain.get(plain(name)))
        return None if number == AMBIGUOUS else number

    def is_ambiguous(self, name: str) -> bool:
        """Whether another differs from it only in letter case, spacing or leading zeros."""
        return self._plain.get(plain(name)) == AMBIGUOUS

    def number(self, key: str, name: object) -> int:
        """That of the place which this key of a scenario names."""
        found = self.find(name)
        if found is None:
            hint = checks.suggestion(name, self._exact)
            raise InputError(f"{key} names {checks.shown(name)}, which is not among the places; {hint}")
        return found

    def probably_meant(self, unknown: str) -> str | None:
        """The name that is one slip of the pen from this one. Codes that differ in a digit are no slip."""
        variants = _one_letter_less(plain(unknown))
        return next((self._misspelt[one] for one in variants if one in self._misspelt), None)
