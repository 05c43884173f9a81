"""Which column holds what."""

import re
from collections.abc import Callable

import numpy as np

from abm.io.advice import MOST_NAMED, some
from abm.io.tables import values
from abm.io.tables.table import Table
from abm.io.text import at
from experiments.inference.counts import cells, languages, selection, words
from experiments.inference.counts.flows import HEADINGS, flow_columns
from experiments.inference.counts.reading import Reading, advised
from ode._support import checks
from ode._support.checks import InputError

_ROLES = {
    "time": r"\b(dates?|time|month|years?|days?|period|datum|t)\b",
    "members": r"\bmember|^m$",
    "votes": r"\b(votes?|ballots)\b",
    "electorate": r"\b(electorate|total|population|all)\b|^(registered|registration)( voters)?$|^voters$",
}
_RARER_NAMES = {"time": r"\b(quarter|fy|jahr|stichtag|timestamp)\b", "members": r"\bmitglieder"}
TIME_PARTS = {
    "year": r"\b(year|yr|fy|jahr)\b",
    "half": rf"^({'|'.join(cells.HALVES)})( year)?$",
    "quarter": r"^(quarter|qtr|q|quartal|trim)$",
    "month": r"^(month|mon|mo|monat)( name| number)?$",
    "week": r"^(week|wk|kw)( number)?$",
    "day": r"^(day|tag)$",
}
# A heading that is wholly this names the members, and one that ends so may name them or only some of them.
_MEMBERS = re.compile(
    r"((total|party|paid up|individual|registered|number of|no of|num|n|anzahl( der)?) )*"
    r"(members?(hip)?|mitglieder(zahl)?)( (count|total|numbers?|n|gesamt|insgesamt))?"
)
_NOT_ALL_MEMBERS = re.compile(
    r"\b(new|neue?|former|lost|lapsed|left|joined|joining|net|change|growth|dues|fees?|income|revenue|subs\w*"
    r"|id|since|of parliament|(fe)?male|(wo)?men|young|youth|honorary|board|council|elected)\b|beitr"
    r"|^neu|weiblich|m.nnlich|in parliament"
)
_PERIOD = re.compile(r"period\w*|zeit\w*|tid|stand|stichtag|time|date|datum|")
_SEXES = ("f", "w", "k", "female", "women")
HALVES = {"1": 1, "I": 1, "H1": 1, "S1": 1, "2": 7, "II": 7, "H2": 7, "S2": 7}  # the first month of each
DAY_AND_MONTH = r"(\d\d?)\.(\d\d?)\."
_ROW_NUMBERS = re.compile(r"|x|v1|1|unnamed 0|index|id|no|nr|row|rownames?")
_IDENTIFIER = re.compile(r"\b(fips|id|geoid|code|zip|ags|district|precinct|ward|county|state|region)$")
_CODE = re.compile(r"\w (number|num|no|nr|key)$")
_SHARE = re.compile(r"\b(percent(age)?|per cent|pct|share|proportion|fraction|rate|prozent|anteil)\b")
_SMALL_FRACTION = re.compile(r"\d{0,2}[.,](?!0+$)(\d\d?|\d{4,})")  # three digits may be thousands
_CLOCK = re.compile(r"(?i)\d\d?:\d\d(:\d\d)? ?([ap]m)?")

Columns = dict[str, int]


def _chosen(table: Table, reading: Reading) -> Columns:
    chosen = checks.known_keys("--column ", reading.column, [*_ROLES, *TIME_PARTS, *HEADINGS])
    columns = {role: table.column(f"--column {role}", name) for role, name in chosen.items()}
    if len(set(columns.values())) < len(columns):
        raise InputError("--column gives one column two roles")
    parts = columns.keys() & TIME_PARTS
    if parts and "time" in columns:
        raise InputError(f"give --column time or --column {min(parts)}, not both")
    return columns


def _named(table: Table, pattern: str, taken: list[int]) -> list[int]:
    free = [column for column in range(table.width) if column not in taken]
    return [column for column in free if re.search(pattern, words.plain_name(table, column))]


def _named_abroad(table: Table, unit: str, taken: list[int]) -> list[int]:
    """The columns whose whole heading is a year, a month or the like in some language."""
    named = {k: languages.tokens(words.whole_name(table, k)) for k in range(table.width) if k not in taken}
    return [k for k, own in named.items() if len(own) == 1 and own[0] in languages.headings(unit)]


def _unclear(table: Table, role: str, candidates: list[int], cause: str) -> InputError:
    advice = f"choose with --column {role}=NAME"
    if candidates:
        settings = [f"`{advised('--column', role, table.key(k))}`" for k in candidates[:MOST_NAMED]]
        advice += f", as in {' or '.join(settings)}"
    return at(table.path, None, f"{cause}; {advice}")


def _rivals(table: Table, role: str, matches: list[int]) -> InputError:
    if role == "electorate":  # the other totals are parts of it
        matches = sorted(matches, key=lambda column: -words.size(table.row(0)[column]))
    return _unclear(table, role, matches, f"{' or '.join(map(table.name, matches))} could be the {role}")


def _not_evident(table: Table, role: str, candidates: list[int]) -> InputError:
    names = some(map(table.name, candidates or range(table.width)))
    dated = {year for name in table.header or () for year in re.findall(r"\b(?:19|20)\d\d\b", name)}
    if len(dated) > 2:
        return at(
            table.path, None, f"the headings ({names}) have years among words; leave only the year in each"
        )
    if len(candidates) == 1:
        return _unclear(table, role, candidates, f"it is not evident that {names} is the {role}")
    return _unclear(table, role, candidates, f"it is not evident which of {names} is the {role}")


def _mostly(table: Table, column: int, test: Callable[[str], object]) -> bool:
    written = [word for word in words.distinct(table, column) if not words.is_total(word)]
    return sum(bool(test(word)) for word in written) > len(written) / 2


def _is_dated(table: Table, column: int) -> bool:
    return _mostly(table, column, lambda word: not values.is_number(word) and values.is_date(word))


def _holds_part(table: Table, part: str, column: int, year: int) -> bool:
    """Whether a column holds what its name suggests. MO may be a state, and a quarter part of a town."""
    if _is_dated(table, column):
        return False
    if part == "half":
        return set(words.distinct(table, column)) <= HALVES.keys()
    if part == "week":
        return all(word.isdecimal() and 1 <= int(word) <= 53 for word in words.distinct(table, column))
    start = {"quarter": "2000-Q", "month": "2000-", "day": "2000-01-"}[part]

    def fits(word: str) -> bool:
        word = word.removesuffix(".0")
        if part == "quarter":
            return bool(values.quarter(start + word) or values.quarter(f"2000-{word}"))
        return values.is_date(start + word)

    if len(words.distinct(table, year)) == len(table):  # the years can do alone
        is_spelt_out = len(words.plain_name(table, column)) > 2
        return is_spelt_out and all(map(fits, words.distinct(table, column)))
    # Months and quarters that cannot be read must be refused, and never added up as parts.
    if part == "month" and not _mostly(table, column, values.is_number):
        return True
    return _mostly(
        table, column, lambda word: fits(word) or (part == "quarter" and cells.quarter_number(word))
    )


def _are_years(table: Table, column: int) -> bool:
    written = [word for word in words.distinct(table, column) if word and not words.is_total(word)]
    return bool(written) and all(map(words.is_year, written))


def _parts_abroad(table: Table, parts: Columns, taken: list[int], summing: bool) -> Columns:
    """Where years recur, the month or quarter may be under any heading, and so may they."""
    free = [k for k in range(table.width) if k not in (*taken, *parts.values())]
    years = [parts["year"]] if "year" in parts else [k for k in free if _are_years(table, k)]
    if (
        len(years) != 1
        or len(words.distinct(table, years[0])) == len(table)
        or len(parts) > ("year" in parts)
    ):
        return {"year": years[0]} if len(years) == 1 and parts else {}
    for column in free:
        written = [word for word in words.distinct(table, column) if word and not words.is_total(word)]
        if column == years[0] or not 1 < len(written) <= 53:
            continue
        # T1 may be a tier and March a town, so the heading or the number of them must bear that out.
        is_headed = _PERIOD.fullmatch(words.plain_name(table, column)) or any(
            column in _named_abroad(table, part, taken) for part in ("month", "quarter")
        )
        if all(map(cells.quarter_number, written)) and (is_headed or (len(written) == 4 and not summing)):
            return {"year": years[0], "quarter": column}
        is_months = len(cells.month_numbers(written)) > 0.75 * len(written)
        if is_months and (is_headed or (len(written) > 2 and not summing) or len(written) > 5):
            return {"year": years[0], "month": column}
        if all(re.fullmatch(DAY_AND_MONTH, word) for word in written):
            return {"year": years[0], "month": column}
        for part in ("month", "quarter", "week"):
            if column in _named_abroad(table, part, taken) and _holds_part(table, part, column, years[0]):
                return {"year": years[0], part: column}
    return {}


def _time_in_parts(table: Table, chosen: Columns, summing: bool) -> Columns:
    """A year with its quarter, or with its month and any day. Empty if the table has no such columns."""
    parts = {part: chosen[part] for part in TIME_PARTS if part in chosen}
    is_asked = bool(parts)
    for part, pattern in TIME_PARTS.items():
        matches = _named(table, pattern, [*chosen.values(), *parts.values()])
        if part in parts or len(matches) != 1:
            continue
        if part == "year" or ("year" in parts and _holds_part(table, part, matches[0], parts["year"])):
            parts[part] = matches[0]
    parts = _parts_abroad(table, parts, list(chosen.values()), summing) | parts
    if "quarter" in chosen and ("month" in chosen or "day" in chosen):
        raise InputError("give --column quarter or --column month, not both")
    if "week" in chosen or ("week" in parts and "month" not in parts and "quarter" not in chosen):
        parts = {part: column for part, column in parts.items() if part in ("year", "week")}
    elif "month" in parts and "quarter" not in chosen:
        parts = {part: column for part, column in parts.items() if part in ("year", "month", "day")}
    else:
        parts = {
            part: column
            for part, column in parts.items()
            if part in ("year", "quarter" if "quarter" in parts else "half")
        }
    if is_asked and ("year" not in parts or ("day" in chosen and "month" not in parts)):
        raise _not_evident(table, "month" if "year" in parts else "year", [])
    varies = any(len(words.distinct(table, parts[part])) > 1 for part in parts if part != "year")
    if "year" not in parts or not (varies or is_asked):
        return {}
    return parts if len(parts) > 1 else {"time": parts["year"]}


def _named_time(table: Table, chosen: Columns, summing: bool) -> Columns:
    taken = list(chosen.values())
    matches = _named(table, _ROLES["time"], taken)
    if not matches:
        matches = (
            [0] if 0 not in taken and _is_dated(table, 0) else _named(table, _RARER_NAMES["time"], taken)
        )
    dated = [column for column in matches if _is_dated(table, column)]
    may_be_in_parts = chosen.keys() & TIME_PARTS or not dated
    if may_be_in_parts and (parts := _time_in_parts(table, chosen, summing)):
        return parts
    if len(dated) == 1:
        clocks = [column for column in matches if _mostly(table, column, _CLOCK.fullmatch)]
        return {"time": dated[0]} | ({"clock": clocks[0]} if len(clocks) == 1 else {})
    varying = [column for column in dated or matches if len(words.distinct(table, column)) > 1] or matches
    if len(varying) > 1:
        raise _rivals(table, "time", varying)
    return {"time": varying[0]} if varying else {}


def _numbers_the_rows(table: Table) -> bool:
    """Whether the first column looks like R's or pandas' row numbers, of which some may be gone."""
    if not table.header or not _ROW_NUMBERS.fullmatch(words.plain_name(table, 0)):
        return False
    written = table.text(0)
    if not all(map(str.isdecimal, written)) or all(1400 < int(word) < 2100 for word in written):
        return False
    is_nameless = words.plain_name(table, 0) in ("", "unnamed 0")
    return is_nameless or written in ([str(start + k) for k in range(len(table))] for start in (0, 1))


def _is_identifier(table: Table, column: int) -> bool:
    return bool(_IDENTIFIER.search(words.plain_name(table, column)))


def _steps_evenly(table: Table, column: int) -> bool:
    written = words.distinct(table, column)
    return all(map(str.isdecimal, written)) and len(set(np.diff([int(word) for word in written]))) <= 1


def _first_or_years(table: Table, possible: list[int]) -> int:
    """The first column, unless a later one holds years or dates. Counts may look like years too."""
    later = [k for k in possible[1:] if _are_years(table, k) or _is_dated(table, k)]
    if not later or _is_dated(table, 0):
        return 0
    named = [k for k in _named_abroad(table, "year", []) if k in (0, *later)]
    if _mostly(table, 0, words.is_calendar) and not named:
        spans = [np.ptp(words.sizes(table, k)) for k in (0, *later)]
        if not _steps_evenly(table, 0) and any(0 < 5 * span < spans[0] for span in spans[1:]):
            raise _rivals(table, "time", [*later, 0])
        return 0
    dated = [k for k in later if _is_dated(table, k)]
    evident = named or dated or [k for k in (0, *later) if _steps_evenly(table, k)]
    if len(evident) != 1:
        raise _rivals(table, "time", [*later, 0])
    return evident[0]


def _unnamed_time(table: Table, spare: list[int], needs_members: bool) -> int:
    """The first column that can hold times. Row numbers do only where nothing else is left."""
    possible = [column for column in spare if _mostly(table, column, words.is_value)]
    if possible[:1] == [0] and _numbers_the_rows(table):
        others = possible[1:]
        has_calendar = any(_mostly(table, column, words.is_calendar) for column in others)
        is_next = others[:1] == [1] and (has_calendar or table.name(0) != "x")  # R's row names are X
        if len(others) == needs_members or not (is_next or has_calendar):
            words.say(table, "the first column is taken for the times, though it may only number the rows.")
            return 0
        if is_next:
            return 1
        possible = others
    elif possible[:1] == [0] and not _is_identifier(table, 0):
        return _first_or_years(table, possible)
    calendar = [column for column in possible if _mostly(table, column, words.is_calendar)]
    if len(calendar) == 1:
        return calendar[0]
    if 0 in spare and not _numbers_the_rows(table) and table.width == 2:
        return 0  # its first bad cell will be named
    raise _not_evident(table, "time", calendar)


def _is_named_a_share(table: Table, column: int) -> bool:
    return bool(_SHARE.search(words.plain_name(table, column))) or "%" in table.name(column)


def _doubt(table: Table, column: int, electorate: list[int], labels: list[int]) -> str | None:
    """Why a column that is merely left over may not be the members."""
    name = words.plain_name(table, column)
    has_fractions = electorate and _mostly(table, column, _SMALL_FRACTION.fullmatch)
    if _is_named_a_share(table, column) or has_fractions:
        return f"{table.name(column)} looks like a share"
    size = len(words.distinct(table, column))
    mirrors_a_label = 1 < size <= len(table) / 2 and any(
        np.array_equal(selection.folded(table, column), selection.folded(table, label)) for label in labels
    )
    if mirrors_a_label or (_CODE.search(name) and (electorate or size < len(table))):
        return f"{table.name(column)} looks like a code"
    return None


def _check_left_over(table: Table, column: int, electorate: list[int], found: Columns, chosen: bool) -> None:
    """`chosen` says whether --where has chosen rows."""
    labels = [k for k in range(table.width) if k != column and k not in found.values()]
    cause = _doubt(table, column, electorate, labels)
    parties = [k for k in labels if selection.is_party(table, k)]
    is_by_party = any(chosen or len(words.distinct(table, k)) > 1 for k in parties)
    vague = [k for k in electorate if not re.search(r"electorate|population", words.plain_name(table, k))]
    if not cause and any(_is_a_small_total(table, k, column) for k in vague):
        cause = f"{table.name(column)} may be only a part of {table.name(vague[0])}"
    if not cause and vague and is_by_party:
        cause = f"in a party's rows, {table.name(vague[0])} may count that party alone"
    if cause:
        settings = [f"`{advised('--column', 'members', table.key(k))}`" for k in [*electorate, column]]
        raise at(table.path, None, f"no column is named members, and {cause}; give {' or '.join(settings)}")
    words.say(
        table, f"{table.name(column)} is the only column of numbers left, and is taken for the members."
    )


def _members(table: Table, found: Columns, reading: Reading, spare: list[int]) -> Columns:
    """`found`, with the only column of numbers that is left as the members."""
    numeric = [column for column in spare if any(map(values.is_number, words.distinct(table, column)))]
    counts = [column for column in numeric if not _is_identifier(table, column)]
    electorate = [found["electorate"]] if "electorate" in found and "electorate" not in reading.column else []
    if len(counts) == 1:
        _check_left_over(table, counts[0], electorate, found, bool(reading.where))
        return found | {"members": counts[0]}
    is_long = reading.where or reading.sum or len(spare) > len(counts)
    if not counts and electorate and is_long:
        words.say(table, f"{table.name(electorate[0])} is the only count, and is taken for the members.")
        return {role: k for role, k in found.items() if role != "electorate"} | {"members": electorate[0]}
    raise _not_evident(table, "members", counts or electorate or numeric)


def _is_qualified(table: Table, column: int) -> bool:
    return bool(
        _NOT_ALL_MEMBERS.search(words.plain_name(table, column))
        or re.search("[\u00a3$\u20ac]", table.name(column))
    )


def _is_a_small_total(table: Table, total: int, part: int) -> bool:
    """A total of members, and not an electorate, which would be many times as large."""
    return (
        words.is_total(table.name(total))
        and 0 < words.sizes(table, total).sum() < 3 * words.sizes(table, part).sum()
    )


def _may_be_a_part(table: Table, column: int, others: list[int]) -> bool:
    """Whether a column that is not wholly named for the members may count only some, or something else."""
    name = words.plain_name(table, column)
    if _is_qualified(table, column):
        return bool(others)
    if name == "m" and any(words.plain_name(table, k) in _SEXES for k in others):
        return True
    own, sizes = words.sizes(table, column), [words.sizes(table, k) for k in others]
    totals = [total for total in sizes if 0 < total.sum() < 5 * own.sum()]
    if any(_is_a_small_total(table, k, column) for k in others):
        return True
    return any(part.any() and (own + part == total).all() for part in sizes for total in totals)


def _named_members(table: Table, matches: list[int], taken: list[int]) -> list[int]:
    """Those of the `matches` that may be taken unasked."""
    if len(matches) > 1:
        whole = [k for k in matches if not _is_qualified(table, k)]
        return whole if len(whole) == 1 and _MEMBERS.fullmatch(words.whole_name(table, whole[0])) else matches
    if not matches or (
        _MEMBERS.fullmatch(words.whole_name(table, matches[0])) and not _is_qualified(table, matches[0])
    ):
        return matches
    others = [
        k for k in range(table.width) if k not in (*taken, *matches) and _mostly(table, k, values.is_number)
    ]
    if _may_be_a_part(table, matches[0], others):
        name = words.plain_name(table, matches[0])
        candidates = sorted(
            [*others, *matches], key=lambda k: (k in matches and name != "m", -words.sizes(table, k).sum())
        )
        raise _unclear(
            table, "members", candidates, f"{table.name(matches[0])} may not count all the members"
        )
    return matches


def roles(table: Table, reading: Reading, selecting: list[int]) -> tuple[Columns, list[int]]:
    """The column of each role: as chosen, by its name, or by what is left. Then the columns that have none.

    The columns that are `selecting` rows can hold the time, but no count.
    """
    found = _chosen(table, reading)
    if "time" not in found:
        counts = {role: column for role, column in found.items() if role not in TIME_PARTS}
        found = counts | _named_time(table, found, reading.sum)
    flows = [k for own in flow_columns(table, {}, [*found.values(), *selecting]).values() for k in own]
    if table.width <= len({*found.values(), *selecting, *flows}):  # then one of those must be the count
        flows = []
    for role in ("members", "votes", "electorate"):
        if role in found:
            continue
        taken = [*found.values(), *selecting, *(flows if role == "members" else ())]
        matches = _named(table, _ROLES[role], taken) or _named(table, _RARER_NAMES.get(role, "(?!)"), taken)
        if role == "electorate":
            matches = [
                k
                for k in matches
                if not _mostly(table, k, lambda word: not (words.is_value(word) or words.is_missing(word)))
            ]
            matches = [k for k in matches if not _is_named_a_share(table, k)]
        if role == "members":
            matches = _named_members(table, matches, taken)
        elif role == "votes":
            matches = [k for k in matches if not _is_named_a_share(table, k)] or matches[:1]
        if len(matches) == 1:
            found[role] = matches[0]
        elif matches and not (role == "electorate" and reading.electorate):
            raise _rivals(table, role, matches)
    spare = [column for column in range(table.width) if column not in [*found.values(), *selecting]]
    if "time" not in found and "year" not in found:
        found["time"] = _unnamed_time(table, spare, "members" not in found)
        spare.remove(found["time"])
    if 0 in spare and _numbers_the_rows(table) and len(words.distinct(table, 0)) == len(table):
        words.say(table, "the first column numbers the rows, and is left out.")
        spare.remove(0)
    if "members" not in found:
        found = _members(table, found, reading, [k for k in spare if k not in flows] or spare)
    return found, [column for column in spare if column not in found.values()]


def say_unused(table: Table, unused: list[int]) -> None:
    if unused:
        words.say(table, f"no use is made of {some(map(table.name, unused))}; see --column.")
