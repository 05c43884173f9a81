"""The command line. It imports the studies only when one is run, so that --help is quick."""

import inspect
import os
import sys
from collections.abc import Callable
from typing import Annotated, Any

import typer

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    help="Simulate how a small political party grows or dies.\n\nExample: groundswell run two-track",
)


def _option(
    name: str, kind: Any, help: str, metavar: str | None = None, flag: str | None = None
) -> inspect.Parameter:
    option = typer.Option(
        flag or f"--{name.replace('_', '-')}", help=help, metavar=metavar, show_default=False
    )
    default, kind = (False, bool) if kind is bool else (None, kind | None)
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, option]
    )


def _argument(help: str, metavar: str, *, required: bool = False) -> inspect.Parameter:
    annotation: Any = Annotated[str | None, typer.Argument(help=help, metavar=metavar, show_default=False)]
    default = inspect.Parameter.empty if required else None
    return inspect.Parameter("source", inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


SCENARIO = _argument("A TOML file, a results folder or a bundled name. Default: grassroots.", "SCENARIO")
EARLIER = _argument("The results folder or scenario.toml of an earlier run, to repeat it.", "EARLIER")
SET = _option("sets", list[str], "Set a key of the scenario. Repeatable.", "SECTION.KEY=VALUE", "--set")
OUTPUT = [
    _option(
        "out",
        str,
        "The results folder; the same study resumes there. Default: a new one under results/.",
        "DIR",
    ),
    _option("overwrite", bool, "Replace another study's results in --out."),
    _option("json", bool, "Print the summary as JSON, and nothing else, on standard output."),
    _option("workers", int, "Cores for ensembles. Default: all, or one for the mesa engine.", "N"),
]
CLUSTER = _option("cluster", str, "Run ensembles on this Dask scheduler.", "ADDRESS")
SIZES = _option("sizes", str, "Population sizes; the starting shares are kept.", "N,N,...")


def _command(name: str, help: str, example: str, *options: inspect.Parameter) -> Callable[..., Any]:
    """Register a function that takes `options` as keywords, so that commands can share them."""

    def register(function: Any) -> Any:
        function.__signature__ = inspect.Signature(options)
        function.__annotations__ = {option.name: option.annotation for option in options}
        return app.command(
            name, help=help, short_help=help, epilog=f"\b\nExample:\n  groundswell {name} {example}"
        )(function)

    return register


def _study(
    name: str, help: str, example: str, *options: inspect.Parameter, source: inspect.Parameter = SCENARIO
) -> None:
    @_command(name, help, example, source, *options, SET, *OUTPUT)
    def perform(**given: Any) -> None:
        from experiments.commands import perform_study

        perform_study(name, **given)


_study(
    "run",
    "Simulate a scenario, beside its mean field.",
    "two-track --set population.network=erdos-renyi --set population.degree=8",
    _option("people", bool, "Also write each person's chances, as CSV and GraphML."),
    CLUSTER,
)
_study("analyze", "Thresholds, region, equilibria and the phase plane.", "activist-core --set model.beta=0.5")
_study(
    "converge",
    "How near the mean field is as the population grows.",
    "--sizes 100,1000,10000 --tolerance 0.02",
    SIZES,
    _option("degrees", str, "Mean degrees at the scenario's size, in place of --sizes.", "K,K,..."),
    _option("tolerance", float, "The error that is small enough, as a share. Default: 0.01.", "X"),
    CLUSTER,
)
_study(
    "extinction",
    "How likely dying out is, and how soon.",
    "--set population.size=50 --set initial.voters=5 --set initial.members=5",
    _option("of", str, "party (no members; the default) or movement (no voters either).", "KIND"),
    _option(
        "method", list[str], "exact, simulation or splitting. Repeatable. Default: the first two.", "NAME"
    ),
    SIZES,
    _option("particles", int, "Runs carried along in each repeat of splitting. Default: up to 4000.", "N"),
    _option("repeats", int, "Independent repeats of splitting. Default: 24.", "N"),
    CLUSTER,
)
_study(
    "core",
    "The fewest founding members that make survival likely.",
    "activist-core --survival 0.95",
    _option("survival", float, "The chance of lasting to run.until that is wanted. Default: 0.95.", "P"),
    CLUSTER,
)
_study(
    "bifurcation",
    "Where the outcome changes as one parameter moves.",
    "two-track --vary model.beta.H=0.2:12",
    _option("vary", str, "The parameter and its range.", "KEY=LOW:HIGH"),
    _option("agents", int, "Also show where agent runs end, at this many values.", "N"),
    CLUSTER,
)
_study(
    "sweep",
    "Survival and final shares over one or two keys.",
    "--vary model.beta=0.3:0.7:9 --vary model.gamma=0.1,0.2,0.4",
    _option("vary", list[str], "A key, with LOW:HIGH:COUNT or a list A,B,C. Give one or two.", "KEY=VALUES"),
    CLUSTER,
)
_study(
    "sensitivity",
    "Which parameter matters: elasticities and Sobol indices.",
    "--vary model.beta=0.4:0.8 --vary model.gamma=0.1:0.3",
    _option(
        "vary", list[str], "A key and its range. Repeatable. Default: each rate, within 25%.", "KEY=LOW:HIGH"
    ),
    _option("outcome", str, "members (the default) or voters in the ODE, or simulated survival.", "NAME"),
    _option(
        "points",
        int,
        "Base points of the Sobol design, a power of 2. Default: 1024, or 128 for survival.",
        "N",
    ),
    CLUSTER,
)
_study(
    "fit",
    "Which parameters explain a series of membership counts.",
    "--data california --split 2004-11",
    _option("data", str, "A table of times and counts, or the bundled `california`.", "FILE"),
    _option(
        "column", list[str], "The column for time, members, electorate or votes. Repeatable.", "ROLE=NAME"
    ),
    _option("electorate", float, "The number of all voters, if no column gives it.", "N"),
    _option("target_share", float, "The share of voters whom the party could reach. Default: 0.31.", "X"),
    _option("fix", list[str], "Hold a parameter at a value. Repeatable.", "NAME=VALUE"),
    _option("free", list[str], "Also estimate mu, the one parameter held by default.", "NAME"),
    _option("split", list[str], "Fit before and after this time apart. Repeatable.", "TIME"),
    _option("starts", int, "Seeded starting points of the search. Default: 24.", "N"),
    _option("time_unit", str, "year or day. Default: day for dates, year for numbers.", "UNIT"),
    _option("date_order", str, "dmy, mdy or ymd, where the dates do not settle it.", "ORDER"),
    _option("decimal", str, "The decimal mark, where the numbers do not settle it.", "MARK"),
    _option("encoding", str, "The file's code page, if it is not Unicode or Windows-1252.", "NAME"),
    _option("sheet", str, "The sheet of a workbook that has several.", "NAME"),
    source=EARLIER,
)
_study("paper", "Recompute every result of the paper.", "--out paper-results", CLUSTER, source=EARLIER)
_study(
    "network",
    "Describe a network file.",
    "contacts.csv --set population.columns=[2,3]",
    source=_argument("A network file, or a scenario that has a graph.", "FILE", required=True),
)


@_command(
    "scenarios",
    "List the bundled scenarios, or print one to copy.",
    "two-track > mine.toml",
    _argument("A bundled name.", "NAME"),
)
def _scenarios(source: str | None) -> None:
    from experiments.commands import list_scenarios

    list_scenarios(source)


@_command(
    "app",
    "Explore the model in a browser.",
    "karate-club --port 8765",
    SCENARIO,
    SET,
    _option("host", str, "The address to listen on. Default: 127.0.0.1, this machine only.", "ADDRESS"),
    _option("port", int, "The port. Default: 8765, or a free one if that is taken.", "N"),
)
def _app(source: str | None, sets: list[str] | None, host: str | None, port: int | None) -> None:
    from experiments.app.server import serve
    from experiments.commands import guarded, load_scenario

    with guarded(None):
        serve(load_scenario(source, sets), host or "127.0.0.1", port)


def main() -> None:
    # Small matrices abound here, and BLAS's idle threads would spin on the cores that workers need.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "12")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(
                errors="backslashreplace"
            )  # users' labels may not fit the terminal's code page
    app(prog_name="groundswell")
