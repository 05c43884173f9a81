"""Each command and its flags. A study's come from its declaration."""

import functools
import gc
import importlib
import inspect
import tomllib
from collections.abc import Callable
from typing import Annotated, Any

import typer

from experiments.cli.failures import guarded
from experiments.framework.options import Option, declared
from experiments.framework.registry import Study, study_named
from experiments.scenario import bundled
from experiments.studies import STUDIES
from ode._support import checks

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    help="Simulate how a small political party grows or dies.\n\nExample: groundswell run two-track",
)


def _flag(name: str, kind: Any, help: str, metavar: str | None = None, flag: str = "") -> inspect.Parameter:
    option = typer.Option(flag or f"--{name}", help=help, metavar=metavar, show_default=False)
    default = False if kind is bool else None
    annotation: Any = Annotated[bool if kind is bool else kind | None, option]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


def _argument(help: str, metavar: str, kind: Any = str, *, required: bool = False) -> inspect.Parameter:
    annotation: Any = Annotated[kind | None, typer.Argument(help=help, metavar=metavar, show_default=False)]
    default = inspect.Parameter.empty if required else None
    return inspect.Parameter("source", inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


SCENARIO = _argument("A TOML file, a results folder or a bundled name. Default: grassroots.", "SCENARIO")
SEVERAL = _argument(
    "Each a TOML file, a results folder or a bundled name. Default: grassroots.", "SCENARIO", list[str]
)
EARLIER = _argument("The results folder or scenario.toml of an earlier run, to repeat it.", "EARLIER")
OPTIONAL = _argument(
    "A scenario, whose model is then used, or the results folder of an earlier run, to repeat it.", "SCENARIO"
)
NETWORK = _argument("A network file, or a scenario that has a graph.", "FILE", required=True)
SET = _flag("sets", list[str], "Set a key of the scenario. Repeatable.", "SECTION.KEY=VALUE", "--set")
SEED = _flag("seed", int, "The seed; short for --set run.seed=N.", "N")
CLUSTER = _flag("cluster", str, "Run ensembles on this Dask scheduler.", "ADDRESS")
OUTPUT = [
    _flag("out", str, "The results folder; the same study resumes there. Default: under results/.", "DIR"),
    _flag("overwrite", bool, "Replace another study's results in --out."),
    _flag("figures", list[str], "Also save each figure as vectors: pdf, svg or pdf,svg.", "FORMATS"),
    _flag("json", bool, "Print the summary as JSON, and nothing else, on standard output."),
    _flag("workers", int, "Cores for ensembles. Default: all, or one for the mesa engine.", "N"),
]


def _print_version(asked: bool) -> None:
    if asked:
        from importlib import metadata

        print(f"groundswell {metadata.version('groundswell')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", help="Show the version and exit.", callback=_print_version, is_eager=True),
    ] = False,
) -> None:
    pass


def _register(
    name: str, help: str, example: str, parameters: list[inspect.Parameter], function: Callable[..., None]
) -> None:
    """`function` takes the parameters as keywords."""
    function.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    function.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    epilog = f"\b\nExample:\n  groundswell {name} {example}"
    app.command(name, help=help, short_help=help, epilog=epilog)(function)


def _study_flag(option: Option) -> inspect.Parameter:
    if option.repeatable or option.pairs:
        return _flag(option.name, list[str], f"{option.description} Repeatable.", option.metavar, option.flag)
    kind = list[str] if option.once else option.type
    return _flag(option.name, kind, option.description, option.metavar, option.flag)


@functools.cache
def _import_libraries() -> None:
    """They make a million objects that last to the end, which need never be searched for garbage."""
    gc.disable()
    try:
        importlib.import_module("experiments.cli.studies")
        gc.freeze()
        gc.set_threshold(100_000)  # compiling makes as many again
    finally:
        gc.enable()


def _register_study(study: Study) -> None:
    def command(**given: Any) -> None:
        with guarded() as failure:
            _import_libraries()
            from experiments.cli.studies import perform_command

            perform_command(study, given, failure)

    if study.options.takes_network_file:
        source = NETWORK
    elif study.options.takes_several:
        source = SEVERAL
    elif study.options.may_take_scenario:
        source = OPTIONAL
    else:
        source = SCENARIO if study.options.takes_scenario else EARLIER
    flags = [
        _study_flag(option)
        for option in declared(study.options)
        if option.key is None and not option.python_only
    ]
    if study.options.simulates:
        flags.append(CLUSTER)
    _register(study.name, study.summary, study.options.example, [source, *flags, SET, SEED, *OUTPUT], command)


def _scenarios(source: str | None) -> None:
    texts = bundled.scenario_texts()
    if source is not None:
        with guarded():
            print(texts[checks.choice("the scenario's name", source, texts)], end="")
        return
    width = max(map(len, texts))
    for name, text in texts.items():
        print(f"{name:{width}}  {tomllib.loads(text)['description']}")


def _app(
    source: str | None, sets: list[str] | None, seed: int | None, host: str | None, port: int | None
) -> None:
    with guarded():
        from experiments.app.server import serve
        from experiments.cli.studies import load_scenario, with_seed

        serve(load_scenario(source, with_seed(sets, seed)), host or "127.0.0.1", port)


for _name in STUDIES:
    _register_study(study_named(_name))
_register(
    "scenarios",
    "List the bundled scenarios, or print one to copy.",
    "two-track > mine.toml",
    [_argument("A bundled name.", "NAME")],
    _scenarios,
)
_register(
    "app",
    "Explore the model in a browser.",
    "karate-club --port 8765",
    [
        SCENARIO,
        SET,
        SEED,
        _flag("host", str, "The address to listen on. Default: 127.0.0.1, this machine only.", "ADDRESS"),
        _flag("port", int, "The port. Default: 8765, or a free one if that is taken.", "N"),
    ],
    _app,
)
