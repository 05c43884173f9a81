"""Counts through time, as the studies need them."""

import dataclasses
import re
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Any

import numpy as np

from abm.io.tables import values
from ode._support.checks import InputError

DAYS = {"day": 1.0, "year": 365.25}


@dataclass(frozen=True)
class Series:
    """Rows in order of time. A count that is not known is NaN."""

    times: np.ndarray  # in `unit`: as written, or since the first date
    labels: list[str]
    members: np.ndarray
    votes: np.ndarray
    electorate: np.ndarray
    unit: str
    origin: date | None  # a datetime, if times of day count
    turnover: np.ndarray | None = None  # joins plus exits since the row before, if the file has either
    scale: float = 1.0  # how many of `unit` make one of the times as written, if they are numbers

    def in_unit(self, unit: str) -> "Series":
        scale = DAYS[self.unit] / DAYS[unit]
        return dataclasses.replace(self, times=self.times * scale, unit=unit, scale=self.scale * scale)

    @property
    def scale_as_written(self) -> float:
        """What to divide `times` by for a table: numbers go back to how they were written, and dates stay."""
        return self.scale if self.origin is None else 1.0

    def rows(self, chosen: np.ndarray) -> "Series":
        arrays = {name: getattr(self, name)[chosen] for name in ("times", "members", "votes", "electorate")}
        if self.turnover is not None:
            arrays["turnover"] = self.turnover[chosen]
        return dataclasses.replace(self, labels=[self.labels[row] for row in chosen], **arrays)

    def time_of(self, text: Any, order: str | None, flag: str = "--split") -> float:
        """A time that the user names with that flag."""
        word = str(text)
        try:
            if self.origin is None:
                [time] = values.numbers([str(values.fiscal_year(word) or word)], None, "--decimal")
                return float(time) * self.scale
            read = values.moments if isinstance(self.origin, datetime) else values.dates
            if re.fullmatch(r"\d{4}", word.strip()):
                word, order = f"{word.strip()}-01-01", None
            [when] = read([word], order, "--date-order")
            return (when - self.origin) / timedelta(days=1) / DAYS[self.unit]
        except values.Unreadable as error:
            kind = "numbers" if self.origin is None else "dates"
            raise InputError(f"{flag}: {error}; the file's times are {kind}, as {self.labels[0]}") from None
