"""One module or package a command. docs/architecture.md walks through adding one."""

# In the order of `groundswell --help`.
STUDIES = [
    "run",
    "analyze",
    "converge",
    "extinction",
    "core",
    "founders",
    "compare",
    "bifurcation",
    "sweep",
    "sensitivity",
    "fit",
    "forecast",
    "paper",
    "network",
]
