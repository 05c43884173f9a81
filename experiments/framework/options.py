"""Declaring a study's options, once each. `--help` imports this, so it imports no numerical library."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Self

from abm.population.features import (
    AGENT_CLASS,
    ALL_PLACES,
    CHARISMA,
    DIFFERENCES,
    GRAPHS,
    PAIRS,
    RATES,
    STRATEGY,
    TIES,
    Feature,
)
from ode._support import checks
from ode._support.checks import InputError
from ode._support.notices import notices

if TYPE_CHECKING:
    from abm.agent import VoterAgent
    from abm.population.setup import Behaviour
    from experiments.scenario.settings import Settings
    from experiments.scenario.variation import Axis

Check = Callable[[str, Any], Any]  # from a name for messages and a user's value, to the value as it is used
# Every command or function has these already.
RESERVED = [
    "command",
    "source",
    "scenario",
    "scenarios",
    "others",
    "set",
    "sets",
    "json",
    "out",
    "overwrite",
    "workers",
    "cluster",
    "progress",
    "figures",
    "seed",
    "sha256",
]


@dataclass(frozen=True, kw_only=True)
class Option:
    """All that is declared of one option."""

    help: str  # a sentence or two, for `--help` and the docstring
    check: Check  # of a value that is given in Python, on the command line or in a [study] table
    metavar: str | None = None  # what stands for the value in `--help`
    repeatable: bool = False  # whether the flag may be given several times, to make a list
    once: bool = False  # whether it comes as a list all the same, so that the study can refuse a second one
    pairs: bool = False  # whether it is given as NAME=VALUE several times, to make a mapping
    input_file: bool = False  # whether it names the input, which comes first in Python and has a checksum
    python_only: bool = False  # whether it has no flag, since text cannot give it
    key: str | None = None  # the scenario key by which `--set` gives it, in place of a flag of its own
    excludes: str | None = None  # an option that cannot be given with it
    record: Callable[[Any], Any] | None = None  # turns a checked value that TOML cannot hold into one it can
    # From the dataclass field:
    name: str = ""
    default: Any = None
    type: type = str

    @property
    def flag(self) -> str:
        return "--" + self.name.replace("_", "-")

    @property
    def description(self) -> str:
        if self.default is None or self.default is False:
            return self.help
        return f"{self.help} Default: {self.default}."


def option(help: str, check: Check, *, default: Any = None, **traits: Any) -> Any:
    """A field of an `Options` class, with any `traits` of `Option`. The default is not checked.

    A field of type bool is a flag, which is off by default.
    """
    return dataclasses.field(default=default, metadata={"option": Option(help=help, check=check, **traits)})


@dataclass(frozen=True, kw_only=True)
class StudyOptions:
    """The base of each study's `Options`."""

    example: ClassVar[str] = ""  # arguments that end its `--help`
    takes_scenario: ClassVar[bool] = True
    may_take_scenario: ClassVar[bool] = False  # though it needs none
    default_scenario: ClassVar[str | None] = None  # the bundled one that stands for none, as if it were given
    takes_network_file: ClassVar[bool] = False  # in place of a scenario
    takes_several: ClassVar[bool] = False  # scenarios, of which `Context.others` has all but the first
    # The arguments of its `Support`, which refuses any other feature:
    honours: ClassVar[Collection[Feature]] = ()
    leaves_out: ClassVar[Collection[Feature]] = ()
    reasons: ClassVar[Collection[tuple[Feature, str]]] = ()
    takes_outcomes: ClassVar[bool] = False  # if not, a notice says that [outcomes] is left out
    reads_counts: ClassVar[bool] = False  # which give the scenario its length of time, and dates a meaning
    simulates: ClassVar[bool] = True  # whether it has --cluster

    @classmethod
    def merged(
        cls, given: Mapping[str, Any], stored: Mapping[str, Any], scenario: Settings
    ) -> dict[str, Any]:
        """The options that join their `stored` values. Any other that is `given` replaces its own."""
        return {}

    def completed(self, scenario: Settings) -> Self:
        """Check the options against each other and the scenario, and fill in defaults that follow."""
        return self

    def adapted(self, scenario: Settings) -> Settings:
        """A scenario as it is run and recorded under these options."""
        return scenario

    def completed_alone(self, default: Settings) -> Self:
        """As `completed`, where no scenario is given."""
        return self.completed(default)

    @classmethod
    def is_own_model(cls, tables: Mapping[str, Any]) -> bool:
        """Whether these tables have no model, or the one that the study writes without a scenario."""
        return True


def _agent_class(flag: str, value: Any) -> Any:
    if isinstance(value, str):
        raise InputError(
            f"this study needs the agent class {value}, which a file or a name cannot give. Pass the class"
            " itself as `agent_class`, from Python; or, to run without it, remove agent_class and any dt from"
            " the [study] table"
        )
    from abm.mesa_support.stepping import engine_for

    engine_for("mesa", value)
    return value


def _fingerprint(agent_class: type) -> str:
    from abm.agent import VoterAgent
    from abm.mesa_support.fingerprint import fingerprint

    return fingerprint(agent_class, VoterAgent)


@dataclass(frozen=True, kw_only=True)
class AgentOptions(StudyOptions):
    """The base for a study whose runs can use an agent class."""

    honours = GRAPHS | CHARISMA | RATES | STRATEGY | ALL_PLACES | DIFFERENCES | TIES | {PAIRS, AGENT_CLASS}

    agent_class: type[VoterAgent] | None = option(
        "A subclass of `VoterAgent`, for every run. It uses the mesa engine, and the theories leave it out.",
        _agent_class,
        python_only=True,
        record=_fingerprint,
    )
    dt: float | None = option(
        "The time between calls of its `step`. Default: run.until / (run.samples - 1), with a warning.",
        lambda flag, value: checks.number("dt", value, strict=True),
        python_only=True,
    )

    @property
    def behaviour(self) -> Behaviour | None:
        from abm.population.setup import Behaviour

        return Behaviour(self.agent_class, self.dt) if self.agent_class else None

    def completed(self, scenario: Settings) -> Self:
        """Some studies record other times than the scenario's, so the interval is settled here, once."""
        from abm.mesa_support.behaviour import checked_dt, has_step

        until = scenario.run.until
        spacing = until / (scenario.run.samples - 1)
        if checked_dt(self.dt, self.agent_class, spacing, until) is None and has_step(self.agent_class):
            return dataclasses.replace(self, dt=spacing)
        return self

    def adapted(self, scenario: Settings) -> Settings:
        if self.agent_class is None or scenario.run.engine == "mesa":
            return scenario
        if "engine" in scenario.tables["run"]:
            notices.warning("agent_class needs the mesa engine, so that is used in place of run.engine.")
        return scenario.replace({"run.engine": "mesa"})


def _command_line_type(annotation: Any) -> type:
    """Annotations may be text, where they name a type that only a type checker imports."""
    text = annotation.__name__ if isinstance(annotation, type) else str(annotation)
    return {"bool": bool, "int": int, "float": float}.get(text.removesuffix(" | None"), str)


def declared(options: type[StudyOptions]) -> list[Option]:
    """The options of a class, in order."""
    found = []
    for field in dataclasses.fields(options):
        if field.name in RESERVED:
            raise TypeError(f"{options.__module__} cannot name an option `{field.name}`, which is taken")
        if field.default is True:
            raise TypeError(f"the flag `{field.name}` of {options.__module__} must be off by default")
        kind = _command_line_type(field.type)
        found.append(
            dataclasses.replace(field.metadata["option"], name=field.name, default=field.default, type=kind)
        )
    return found


def checked_options(
    options: type[StudyOptions], given: Mapping[str, Any], stored: Mapping[str, Any]
) -> StudyOptions:
    """The options that are `given`, over those `stored` in a [study] table. None means not given."""
    known = {one.name: one for one in declared(options)}
    given = {name: value for name, value in given.items() if value is not None}
    values = checks.known_keys("study.", stored, known) | given
    for one in known.values():
        if one.excludes in given and one.name in given:
            raise InputError(f"give {one.flag} or {known[one.excludes].flag}, not both")
        if one.excludes in given:
            values.pop(one.name, None)
    checked = {}
    for name, value in values.items():
        one = known[name]
        checked[name] = one.check(one.key or one.flag, value)
    return options(**checked)


def recorded(options: StudyOptions) -> dict[str, Any]:
    """Every option that has a value, for the [study] table and so for the study's id."""
    table = {}
    for one in declared(type(options)):
        value = getattr(options, one.name)
        if value is not None and value is not False:
            table[one.name] = one.record(value) if one.record else value
    return table


def ranges(flag: str, vary: Any) -> list[Axis]:
    """The check of an option that gives scenario keys, each with its low and high ends."""
    from experiments.scenario.variation import axes

    return axes(vary, listed=False)


def seed(key: str, rng: Any) -> int:
    """The check of the `rng` of a study that takes no scenario."""
    from abm.seeds import entropy

    return entropy(rng)


def axis_texts(axes: list[Axis]) -> list[str]:
    return [axis.text for axis in axes]


def listed_values(flag: str, vary: Any) -> list[Axis]:
    """The check of an option that gives scenario keys, each with a list of values."""
    from experiments.scenario.variation import listed_axes

    return listed_axes(vary)


def recorded_values(axes: list[Axis]) -> list[Any]:
    from experiments.scenario.variation import recorded_axes

    return recorded_axes(axes)
