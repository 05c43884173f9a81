"""The table of docs/reference/calibration.md: `python -m tests.benchmarks.calibration [PART ...]`.

Each part is a module here whose `measure()` yields rows. The exit status is 1 if any row falls short.
"""

import importlib
import logging
import sys

from tests.benchmarks.calibration.coverage import by_interval
from tests.benchmarks.common import chosen, row

PARTS = (
    "ensembles",
    "small_parties",
    "core",
    "convergence",
    "sensitivity",
    "extinction",
    "small_graphs",
    "founders",
    "compare",
    "strategy",
    "places",
    "people",
    "ties",
    "recruiting",
    "fit",
    "forecast",
    "what_ifs",
    "declared",
)

logging.getLogger("groundswell").setLevel(logging.ERROR)
names = chosen({name: name for name in PARTS})
row("interval", "setting", "covered, of those printed", "withheld")
found = []
for name in names:
    for coverage in importlib.import_module(f"{__package__}.{name}").measure():
        row(*coverage.cells(), *([] if coverage.holds else ["SHORT"]))
        found.append(coverage)
print()
row("interval", "settings", "covered", "withheld", "worst setting")
for cells in by_interval(found):
    row(*cells)
sys.exit(0 if all(coverage.holds for coverage in found) else 1)
