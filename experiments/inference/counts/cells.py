"""Cells as offices write them, made plain: without their remarks, and with times as `values` reads them."""

import dataclasses
import re
from collections.abc import Collection
from datetime import date

from abm.io.advice import some
from abm.io.tables.table import Table
from abm.io.text import at
from experiments.inference.counts import languages, words
from experiments.inference.counts.reading import Reading
from experiments.inference.counts.units import stated_in

# After a value: citations, footnote marks, a remark, or the letters by which Eurostat flags it.
_MARKS = re.compile(
    r"(?<=[\w.])(\s*(\[[^][]{1,20}\]|\(\d\d?\)|[*\u2020\u2021\u00b9\u00b2\u00b3\u2070-\u207e]+)|\s+\w\))+$"
)
_REMARK = re.compile(r"(?<=\d)\s*(\([^()]{1,60}\)|\s[bcdefnprsuz]{1,3}|\s(est|prov|approx)\w*\.?|[pre+])$")
_ABOUT = re.compile(r"(?i)(c|ca|circa|approx|about|around|env|rd|etwa|rund|ok|cca)\.?\s*(?=\d)|[~\u2248]\s*")
_ROMAN = {
    name: number
    for number, name in enumerate(
        ["i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix", "x", "xi", "xii"], 1
    )
}
_MONTHS = [
    "January",
    "February",
    "March",
    "April",
    "May",
    "June",
    "July",
    "August",
    "September",
    "October",
    "November",
    "December",
]
_WEEK = ("w", "kw", "wk", "week", "u", "v", "s")
HALVES = ("half", "halbjahr", "semester", "semestre", "halvar", "halfjaar")
_HALF = ("h", "s", "hj", *HALVES)
_FILLER = 3  # letters, at most, in a word such as "de" or an ordinal's ending


def _bare(word: str) -> str:
    bare = _MARKS.sub("", word[:200])
    if not words.is_value(bare) and not stated_in(bare):
        bare = _REMARK.sub("", bare)
    if about := _ABOUT.match(bare):
        bare = bare[about.end() :]
    return bare if words.is_value(bare) or words.is_missing(bare) or _dated_shape(bare) else word


def _dated_shape(word: str) -> bool:
    """Whether it has a year, a name, and little else."""
    found = languages.tokens(word) if len(word) < 40 else []
    numbers = [token for token in found if token.isdecimal()]
    has_year = any(map(words.is_year, numbers)) or any(len(token) == 2 for token in numbers)
    return has_year and len(numbers) <= 2 < 2 * len(found) - len(numbers) and len(found) <= 6


def _numbered_period(found: list[str]) -> tuple[int, set[str]] | None:
    """From tokens without the year: the period's number, and the words beside it."""
    numbers = [token for token in found if token.isdecimal()] or [token for token in found if token in _ROMAN]
    if len(numbers) != 1 or len(numbers[0]) > 3:
        return None
    return _ROMAN.get(numbers[0]) or int(numbers[0]), set(found) - set(numbers)


def quarter_number(word: str) -> int | None:
    """Of T1, 1er trimestre and the like, without a year."""
    number, names = _numbered_period(languages.tokens(word)) or (0, set())
    is_named = bool(names & languages.quarter_words()) if names else word.strip(" .").lower() in _ROMAN
    return number if 1 <= number <= 4 and is_named else None


def month_numbers(texts: Collection[str]) -> dict[str, int]:
    """For those that are just the name of a month."""
    named = {text: max(found, key=len) for text in texts if 0 < len(found := languages.tokens(text)) <= 2}
    months = languages.months_of(set(named.values()))
    return {text: months[token] for text, token in named.items() if token in months}


def week_start(year: int, week: int) -> str | None:
    """Its Monday, by ISO 8601."""
    try:
        return date.fromisocalendar(year, week, 1).isoformat()
    except ValueError:
        return None


def _periods(found: dict[str, list[str]], headings: set[str]) -> dict[str, str]:
    """Quarters, halves and weeks. KW and S stand for several: their numbers or the `headings` tell."""
    parsed = {}
    for word, own in found.items():
        years = [token for token in own if words.is_year(token)]
        if len(years) == 1 and (period := _numbered_period([one for one in own if one != years[0]])):
            parsed[word] = int(years[0]), *period
    highest = {
        name: max(n for _, n, own in parsed.values() if name in own)
        for *_, names in parsed.values()
        for name in names
    }
    by_week = bool(headings & languages.headings("week"))
    by_month = headings & languages.headings("month") or any(
        n > 4 and not own for _, n, own in parsed.values()
    )
    plain = {}
    for word, (year, number, names) in parsed.items():
        if not number:
            continue
        if any(highest[name] <= 2 for name in names.intersection(_HALF)):
            plain[word] = f"{year}-{6 * number - 5:02}-01"
        elif not names and _ROMAN.keys() & set(found[word]) and not word.isalnum():  # R writes X2020
            plain[word] = f"{_MONTHS[number - 1]} {year}" if by_month else f"{year} Q{number}"
        elif names == {"mm"} and number <= 12:
            plain[word] = f"{_MONTHS[number - 1]} {year}"
        elif not by_week and any(highest[name] <= 4 for name in names & languages.quarter_words()):
            plain[word] = f"{year} Q{number}"
        elif names & {*_WEEK, *languages.headings("week")} and (monday := week_start(year, number)):
            plain[word] = monday
    return plain


def _in_english(found: dict[str, list[str]]) -> dict[str, str]:
    months = languages.months_of({token for own in found.values() for token in own})
    plain = {}
    for word, own in found.items():
        named = [token for token in own if token in months]
        if len(named) == 1 and all(len(one) <= _FILLER for one in own if one.isalpha() and one not in named):
            kept = [
                _MONTHS[months[one] - 1] if one in named else one
                for one in own
                if one in named or one.isdecimal()
            ]
            plain[word] = " ".join(kept)
    return plain


def _times(texts: Collection[str]) -> dict[str, str]:
    shaped = {word: languages.tokens(word) for word in texts if _dated_shape(word)}
    foreign = {word: own for word, own in shaped.items() if not words.is_value(word)}
    if not foreign:
        return {}
    headings = {token for word in texts if word.isalpha() for token in languages.tokens(word)}
    months = _in_english(shaped)  # those that English could read help to tell the language
    return {word: plain for word, plain in (months | _periods(foreign, headings)).items() if word in foreign}


def plain_cells(table: Table, reading: Reading) -> tuple[Table, Reading]:
    """With the values of --where changed alike."""
    bare = {word: _bare(word) for word in table.words}
    years = [bare[word] for word in bare if re.fullmatch(r"\d{4} ?\(\d\)", word)]
    if twice := [year for year in years if years.count(year) > 1]:
        cause = (
            f"the numbers in brackets after {twice[0]} tell its rows apart; write them as {twice[0]} H1 or Q1"
        )
        raise at(table.path, None, cause)
    if changed := [word for word in bare if bare[word] != word]:
        words.say(table, f"the remarks and footnote marks of {some(changed)} are ignored.")
    times = _times(set(bare.values()))
    if example := next((word for word in bare.values() if word in times), None):
        words.say(table, f"times such as {example} are read as {times[example]}.")
    plain = {word: times.get(own, own) for word, own in bare.items()}
    where = {
        name: plain.get(wanted, wanted)
        if isinstance(wanted, str)
        else [plain.get(one, one) for one in wanted]
        for name, wanted in reading.where.items()
    }
    table = dataclasses.replace(table, words=[plain[word] for word in table.words])
    return table, dataclasses.replace(reading, where=where)
