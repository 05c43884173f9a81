"""The time of each row: a number, a date, a quarter or a fiscal year, in one column or several."""

import dataclasses
import re
from datetime import date, datetime, timedelta
from typing import NamedTuple

import numpy as np
import pandas as pd

from abm.io.tables import values
from abm.io.tables.table import Table
from abm.io.text import at
from experiments.inference.counts import cells, languages, selection, words
from experiments.inference.counts.columns import DAY_AND_MONTH, HALVES, Columns
from experiments.inference.counts.reading import Reading
from experiments.inference.counts.series import DAYS
from ode._support.checks import InputError, shown

_DATE_LIKE_NUMBER = re.compile(r"(19|20)\d\d[01]\d([0-3]\d)?|\d\d?\.(19|20)\d\d")  # 200411, 11.2004
LAST_SHORT_YEAR = 2049
LAST_YEAR = 3000
# The moment of 0, how many make a day, and the range in which they are known by their size.
_SERIALS = {
    "a spreadsheet's dates": (datetime(1899, 12, 30), 1, 10_000, 60_000),
    "seconds since 1970": (datetime(1970, 1, 1), 86400, 3e8, 3e9),
    "milliseconds since 1970": (datetime(1970, 1, 1), 864e5, 3e11, 3e12),
}
LONG_FOR_YEARS = 400  # a longer span of plain numbers may well be days


class Times(NamedTuple):
    """In the order of the rows. The fields are those of `Series`."""

    times: np.ndarray
    labels: list[str]
    unit: str
    origin: date | None


def _monday(year: str, week: str) -> str:
    """Or else text that is refused as a date."""
    is_whole = year.isdecimal() and week.isdecimal()
    return (is_whole and cells.week_start(int(year), int(week))) or f"{year} week {week}"


def _joined(table: Table, columns: Columns) -> list[str]:
    """Each row's time as one text."""
    if "time" in columns:
        written = [table.text(columns[role]) for role in ("time", "clock") if role in columns]
        return [" ".join(row).strip() for row in zip(*written, strict=True)]
    parts = [part for part in ("year", "half", "quarter", "month", "week", "day") if part in columns]
    texts = [[word.removesuffix(".0") for word in table.text(columns[part])] for part in parts]
    is_fiscal = re.search(r"\b(fiscal|financial|fy)\b", words.plain_name(table, columns["year"]))
    if is_fiscal or all(map(values.fiscal_year, texts[0])):
        cause = f"a {parts[1]} of a fiscal year may be in either of two calendar years; add a column of dates"
        raise at(table.path, None, cause)
    if texts[0][0] and "" in texts[0]:
        words.say(table, f"a blank under {table.name(columns['year'])} is read as the year above it.")
        texts[0] = pd.Series(texts[0]).replace("", None).ffill().tolist()
    if "quarter" in parts:
        numbers = {word: word if word.isdecimal() else cells.quarter_number(word) for word in set(texts[1])}
        texts[1] = [f"Q{numbers[word]}" if numbers[word] else word for word in texts[1]]
    elif "half" in parts:
        texts[1] = [f"{HALVES[word]:02}" if word in HALVES else word for word in texts[1]]
    elif "month" in parts and all(re.fullmatch(DAY_AND_MONTH, word) for word in set(texts[1])):
        texts[1] = [re.sub(DAY_AND_MONTH, r"\2-\1", word) for word in texts[1]]
    elif "month" in parts and not all(values.is_date(f"2000-{word}") for word in set(texts[1])):
        months = cells.month_numbers(set(texts[1]))
        texts[1] = [str(months.get(word, word)) for word in texts[1]]
    elif "week" in parts:
        texts = [[_monday(year, week) for year, week in zip(*texts, strict=True)]]
    names = " and ".join(table.name(columns[part]) for part in parts)
    day = ", and a month stands for its first day" if parts[-1] == "month" else ""
    words.say(table, f"{names} together give the time{day}.")
    return ["-".join(row) for row in zip(*texts, strict=True)]


def _as_column(table: Table, texts: list[str]) -> Table:
    distinct, codes = np.unique(np.array(texts, object), return_inverse=True)
    return dataclasses.replace(table, words=list(distinct), cells=codes[:, None], header=None)


def _clock_matters(table: Table, dates: np.ndarray, moments: np.ndarray, labelling: list[int]) -> bool:
    """Only where it tells apart a day's counts of one part. Parts of a sum may each have their own stamp."""
    days = np.unique(dates, return_inverse=True)[1]
    instants = np.unique(moments, return_inverse=True)[1]
    telling = selection.telling_columns(table, days, labelling)
    parts = selection.groups(days, *(selection.folded(table, column) for column in telling))
    if selection.groups(parts, instants).max() == parts.max():
        return False
    stamps = pd.Series(instants)
    is_apart = stamps.groupby(parts).transform("nunique") < stamps.groupby(days).transform("nunique")
    if is_apart.any():
        cause = "a part is counted twice in a day, and the parts' times of day differ, so no sum is evident"
        raise table.error(int(is_apart.argmax()), f"{cause}; give the rows of each count one time")
    return True


def _in_their_century(column: Table, when: np.ndarray) -> np.ndarray:
    """Years of two digits are put where they span least, and end by LAST_SHORT_YEAR."""
    if any(re.search(r"\d{4}", word) for word in column.words):
        return when
    short = np.array([one.year % 100 for one in when])
    readings = [short + np.where(short >= cut, 1900, 2000) for cut in (*set(short), 100)]
    years = min(
        (one for one in readings if one.max() <= LAST_SHORT_YEAR), key=lambda one: (np.ptp(one), -one.max())
    )
    words.say(column, f"years of two digits are read as {years.min()} to {years.max()}.")
    return np.array(
        [
            one + (date(year, one.month, 1) - date(one.year, one.month, 1))
            for one, year in zip(when, years.tolist(), strict=True)
        ]
    )


def _coded_dates(texts: list[str], name: str, unit: str | None) -> tuple[dict[str, str], str] | None:
    """The dates for which numbers stand, and what such numbers are. None if they are plain times."""
    if not all(re.fullmatch(r"\d+([.,-]\d+)?", text) for text in texts):
        return None
    weeks = [re.fullmatch(r"((?:19|20)\d\d)[.-]?([0-5]\d)", text) for text in texts]
    if all(weeks) and not all(map(values.fiscal_year, texts)):
        pairs = [(int(week[1]), int(week[2])) for week in weeks if week]
        is_named = bool({"kw", "week", "yearweek"} & set(languages.tokens(name)))
        mondays = [cells.week_start(*pair) for pair in pairs]
        is_beyond_months = (
            max(week for _, week in pairs) > 12
            and "." not in texts[0]
            and not any(map(values.fiscal_year, texts))
        )
        if all(mondays) and (is_named or is_beyond_months):
            return dict(zip(texts, map(str, mondays), strict=True)), "years with their weeks"
    if unit or re.search("(?i)de[cz]imal", name):
        return None
    parts = [re.fullmatch(r"((?:19|20)\d\d)[.,](0[1-9]|1[0-2]|[1-9])", text) for text in texts]
    if all(parts) and len(texts) > 2:
        after = {part[2] for part in parts if part}
        if any(len(one) == 2 for one in after) and after - {"1"} <= {f"{month:02}" for month in range(1, 13)}:
            months = [f"{part[1]}-{part[2]:0<2}-01" for part in parts if part]  # a spreadsheet writes 10 as 1
            return dict(zip(texts, months, strict=True)), "years with their months"
        steps = np.diff([4 * int(part[1]) + int(part[2]) for part in parts if part])
        if after == set("1234") and len(texts) > 4 and set(abs(steps)) == {1}:
            return {part[0]: f"{part[1]} Q{part[2]}" for part in parts if part}, "years with their quarters"
    numbers = [float(text) for text in texts if re.fullmatch(r"\d+(\.\d+)?", text)]
    for what, (start, per_day, low, high) in _SERIALS.items():
        if len(numbers) == len(texts) and low <= min(numbers) and max(numbers) <= high:
            moments = [start + timedelta(seconds=round(86400 * number / per_day)) for number in numbers]
            return {text: one.isoformat() for text, one in zip(texts, moments, strict=True)}, what
    return None


def _dated(table: Table, column: Table, reading: Reading, usual: str | None, labelling: list[int]) -> Times:
    if usual and reading.time_unit not in (None, usual):
        raise InputError(
            f"dates are converted to the scenario's model.time_unit, {usual}; remove --time-unit"
        )
    unit = reading.time_unit or usual or "day"
    when = column.convert(0, lambda texts: values.dates(texts, reading.date_order, "--date-order"))
    when = _in_their_century(column, when)
    if len(set(map(values.time_of_day, column.words))) > 1:
        moments = column.convert(0, lambda texts: values.moments(texts, reading.date_order, "--date-order"))
        if _clock_matters(table, when, moments, labelling if reading.sum else []):
            when = _in_their_century(column, moments)
        else:
            words.say(column, "the times of day are ignored.")
    if example := next(filter(values.quarter, column.words), None):
        words.say(column, f"a quarter stands for its first day, so {example} is {values.quarter(example)}.")
    origin = min(when)
    elapsed = np.array([(one - origin) / timedelta(days=1) for one in when])
    return Times(elapsed / DAYS[unit], [one.isoformat() for one in when], unit, origin)


def _are_fiscal(texts: list[str], order: str | None) -> bool:
    """2001/02 could be a month, and is one among other months, or if --date-order says so."""
    fiscal = [text for text in texts if values.fiscal_year(text)]
    if all(map(values.is_date, fiscal)) and (order or len(fiscal) < 2):
        return False
    if len(fiscal) < len(texts) and all(map(values.is_date, texts)):
        return False
    return len(fiscal) > len(texts) / 2


def _ending_years(texts: list[str]) -> list[int]:
    years = [values.fiscal_year(text) or 0 for text in texts]
    if 0 in years:
        index = years.index(0)
        raise values.Unreadable(index, f"{shown(texts[index])} is not a fiscal year, as the others are")
    return years


def _fiscal(column: Table, reading: Reading) -> Times:
    years = column.convert(0, _ending_years)
    if reading.time_unit == "day":
        raise at(column.path, None, "these times are fiscal years; remove --time-unit")
    sentence = f"a fiscal year stands for the year in which it ends, so {column.text(0)[0]} is {years[0]}."
    if all(map(values.is_date, column.words)):
        sentence += " If these are months, give `--date-order ymd`."
    words.say(column, sentence)
    return Times(years.astype(float), list(map(str, years)), "year", None)


def _assumed_unit(column: Table, name: str, span: float, usual: str | None) -> str:
    """Of numbers that do not say theirs. Any doubt is said."""
    unit = usual or "year"
    if unit == "year" and span > LONG_FOR_YEARS:
        doubt = f"the times span {span:g}, which is long for years"
        if usual is None:
            raise at(column.path, None, f"{doubt}; give --time-unit day or year")
        words.say(column, f"{doubt}, the scenario's unit. If they are days, give `--time-unit day`.")
    if re.fullmatch(r"(?i)(month|quarter|week)s?", name):
        period = name.lower().removesuffix("s")
        words.say(column, f"the numbers under {name} are taken for {unit}s, so the rates are per {period}.")
    return unit


def _stated_unit(name: str, reading: Reading) -> str | None:
    return reading.time_unit or ("day" if re.search(r"(?i)\bdays?\b", name) else None)


def _numeric(column: Table, name: str, reading: Reading, usual: str | None) -> Times:
    for row, text in enumerate(column.text(0)):
        if text and not values.is_number(text):
            raise column.error(row, f"{shown(text)} is not a time like the others, which are numbers")
    times = column.convert(0, lambda texts: values.numbers(texts, reading.decimal, "--decimal"))
    unit = _stated_unit(name, reading)
    if unit is None and usual != "day" and times.min() > LAST_YEAR:
        cause = f"{column.text(0)[0]} under {name} is no likely year; if that column holds the times, give"
        raise column.error(
            0, f"{cause} `--time-unit day` or `--time-unit year`, and otherwise --column time=NAME"
        )
    if unit is None and usual and re.search(r"(?i)\b(years?|jahr)\b", name):
        unit = "year"
    unit = unit or _assumed_unit(column, name, np.ptp(times), usual)
    return Times(times, [f"{time:.10g}" for time in times], unit, None)


def read_times(
    table: Table, columns: Columns, reading: Reading, usual: str | None, labelling: list[int]
) -> Times:
    """`usual` is the unit of any scenario. The `labelling` columns may name the parts of a sum."""
    texts = _joined(table, columns)
    column = _as_column(table, texts)
    name = table.name(columns.get("time", 0))
    if coded := _coded_dates(
        column.words, name, _stated_unit(name, reading) or (usual if usual == "day" else None)
    ):
        dates, what = coded
        words.say(
            table,
            f"the times are taken for {what}, so {texts[0]} is {dates[texts[0]].removesuffix('T00:00:00')}."
            " --time-unit keeps them as numbers.",
        )
        column = _as_column(table, [dates[text] for text in texts])
    years = [word for word in column.words if words.is_year(word)]
    if years and any(
        not values.is_number(word) and values.is_date(word) and not values.fiscal_year(word)
        for word in column.words
    ):
        words.say(
            table, f"a year among dates stands for its first day, so {years[0]} is {years[0][:4]}-01-01."
        )
        column = _as_column(table, [f"{text[:4]}-01-01" if text in years else text for text in texts])
        return _dated(table, column, reading, usual or reading.time_unit or "year", labelling)
    is_fiscal = "time" in columns and _are_fiscal(column.words, reading.date_order)
    mostly_numbers = sum(map(values.is_number, column.words)) > len(column.words) / 2
    if not is_fiscal and (not mostly_numbers or all(map(_DATE_LIKE_NUMBER.fullmatch, column.words))):
        if sum(bool(values.fiscal_year(word)) for word in column.words) > max(1, len(column.words) / 2):
            words.say(table, "the times are read as months, though most could be fiscal years.")
        return _dated(table, column, reading, usual, labelling)
    if reading.date_order:
        raise at(table.path, None, "--date-order applies to dates, and these times are numbers")
    if is_fiscal:
        return _fiscal(column, reading)
    return _numeric(column, name, reading, usual)
