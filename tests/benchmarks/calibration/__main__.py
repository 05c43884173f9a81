"""The table of docs/calibration.md: `python -m tests.benchmarks.calibration [PART ...]`.

Each part is a module here whose `measure()` yields rows. The exit status is 1 if any row falls short.
"""

import importlib
import logging
import sys

from tests.benchmarks.common import chosen, row

PARTS = ("ensembles", "convergence", "sensitivity", "extinction", "fit")

logging.getLogger("groundswell").setLevel(logging.ERROR)
names = chosen({name: name for name in PARTS})
row("interval", "setting", "covered, of those printed", "withheld")
short = 0
for name in names:
    for coverage in importlib.import_module(f"{__package__}.{name}").measure():
        row(*coverage.cells(), *([] if coverage.holds else ["SHORT"]))
        short += not coverage.holds
sys.exit(1 if short else 0)
