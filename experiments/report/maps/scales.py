"""From a value to a colour."""

from dataclasses import dataclass

import matplotlib
import numpy as np
from matplotlib import colors, ticker

from experiments.report import words

NOTHING = "#DEDEDE"
COLOURS = colors.ListedColormap(matplotlib.colormaps["YlGnBu"](np.linspace(0.06, 1, 256))).with_extremes(
    under=NOTHING, bad=NOTHING
)
DECADES = 4  # the most on a logarithmic scale
SKEWED = 10  # the greatest value over the median, from which the scale is logarithmic


@dataclass(frozen=True)
class Scale:
    label: str
    low: float
    high: float
    is_log: bool = False
    in_percent: bool = False
    keeps_zero: bool = False  # whether 0 is a value like any other, as a time is
    is_whole: bool = False
    least: float = 0.0  # on an even scale, whatever is under this is grey

    @property
    def norm(self) -> colors.Normalize:
        return (colors.LogNorm if self.is_log else colors.Normalize)(self.low, self.high)

    def shown(self, values: np.ndarray) -> np.ma.MaskedArray:
        """Without those that are drawn grey."""
        return np.ma.masked_where(
            ~(values >= max(self.low, self.least)) | ((values == 0) & (not self.keeps_zero)), values
        )

    def text(self, value: float, position: int | None = None) -> str:
        return words.figure(value * (100 if self.in_percent else 1))

    @property
    def locator(self) -> ticker.Locator:
        if not self.is_log:
            return ticker.MaxNLocator(5, steps=[1, 2, 5, 10], integer=self.is_whole)
        return ticker.LogLocator(subs=(1, 3) if self.high < 300 * self.low else (1,))

    @property
    def grey(self) -> str:
        """What that colour stands for."""
        edge = max(self.low, self.least)
        return f"under {self.text(edge)}{'%' * self.in_percent}" if edge else "0"


def scale_of(label: str, values: np.ndarray, *, in_percent: bool = False, least: float = 0.0) -> Scale:
    """Logarithmic where most are far under the greatest. Values under `least` do not count for that."""
    high = float(np.nanmax(values, initial=0))
    positive = values[(values > 0) & (values >= least)]
    if not len(positive) or high < SKEWED * np.median(positive):
        return Scale(label, 0.0, max(high, least) or 1.0, in_percent=in_percent, least=least)
    low = 10 ** np.floor(np.log10(max(positive.min(), high * 10.0 ** (1 - DECADES))))
    return Scale(label, float(low), high, True, in_percent)
