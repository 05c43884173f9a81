"""The scenarios and example counts that ship with the package."""

from pathlib import Path

from experiments.scenario import case_study

FOLDER = Path(__file__).parent / "files"
DEFAULT = "grassroots"

# Greens and all registered voters at general elections: California Secretary of State, summed over
# counties from Data4Democracy's election-transparency collection.
_CALIFORNIA = {
    "2000-10": (138_734, 15_707_307),
    "2002-11": (155_952, 15_303_469),
    "2004-11": (160_579, 16_557_273),
    "2006-11": (145_786, 15_810_412),
    "2008-11": (118_416, 17_304_091),
    "2010-11": (113_835, 17_285_883),
    "2014-11": (110_511, 17_803_823),
}
COUNTS = {
    "california": "date,members,registered\n" + "".join(f"{t},{m},{n}\n" for t, (m, n) in _CALIFORNIA.items())
}


def scenario_texts() -> dict[str, str]:
    paths = sorted(FOLDER.glob("*.toml"), key=lambda path: (path.stem != DEFAULT, path.stem))
    files = {path.stem: path.read_text(encoding="utf-8") for path in paths}
    return files | {period.name: case_study.scenario_text(period) for period in case_study.PERIODS}
