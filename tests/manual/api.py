"""The API reference, made from the docstrings of every public name."""

import functools
import inspect
import re
import textwrap

import abm
import experiments
import ode
from experiments.studies import STUDIES
from tests.manual.pages import DOCS, markdown_table, wrapped

PAGE = DOCS / "reference" / "api.md"
PACKAGES = (ode, abm, experiments)
INTRODUCTION = """\
# API reference

<!-- `python -m tests.manual api` writes this page from the docstrings. Edit those. -->

These names are all that is public. [Python](python.md) shows how they fit together. An example takes the
names of its own package as imported."""
_TABLES = {"Args": "argument", "Attributes": "attribute"}
_SECTION = re.compile(r"(?m)^([A-Z][a-z]+):\n((?: .*\n|\n)+)")


def _sections(public):
    """The docstring's prose, wherever it stands, and its indented sections by heading."""
    text = (inspect.getdoc(public) or "") + "\n"
    sections = {heading: textwrap.dedent(body).strip() for heading, body in _SECTION.findall(text)}
    return _SECTION.sub("", text).strip(), sections


def _entries(body):
    entries = []
    for entry in re.split(r"\n(?=\S)", body):
        name, _, meaning = entry.partition(":")
        entries.append((f"`{name}`", " ".join(meaning.split())))
    return entries


def _shared_by_studies():
    first, *others = (_entries(_sections(getattr(experiments, name))[1]["Args"]) for name in STUDIES)
    return [entry for entry in first if all(entry in other for other in others)]


def _signature(name, public):
    """Without annotations, whose text depends on the versions of Python and of the libraries."""
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(public).parameters.values()
        if parameter.name != "self" and not parameter.name.startswith("_")
    ]
    text = re.sub(r"<class '(?:\w+\.)*(\w+)'>", r"\1", f"{name}{inspect.Signature(parameters)}")
    return f"```text\n{wrapped(text, later='    ')}\n```"


def _entry(name, public, level, left_out=()):
    opening, sections = _sections(public)
    parts = [f"{'#' * level} `{name}`", _signature(name, public), opening]
    for heading, body in sections.items():
        if heading in _TABLES:
            if rows := [entry for entry in _entries(body) if entry not in left_out]:
                parts.append(markdown_table([_TABLES[heading], "meaning"], rows))
        elif heading == "Example":
            parts.append(f"```pycon\n{body}\n```")
        else:
            parts.append(wrapped(f"**{heading}:** {' '.join(body.split())}"))
    return parts


def _members(name, public):
    members = {key: value for key, value in vars(public).items() if not key.startswith("_")}
    properties = [
        (f"`{key}`", " ".join(_sections(value)[0].split()))
        for key, value in members.items()
        if isinstance(value, property | functools.cached_property)
    ]
    parts = [markdown_table(["property", "meaning"], properties)] if properties else []
    for key in members:
        if callable(getattr(public, key)):
            parts += _entry(f"{name}.{key}", getattr(public, key), level=4)
    return parts


def _package(package):
    parts = [f"## {package.__name__}", inspect.getdoc(package)]
    shared = []
    if package is experiments:
        shared = _shared_by_studies()
        parts += ["Every study takes these arguments too.", markdown_table(["argument", "meaning"], shared)]
    for name in package.__all__:
        public = getattr(package, name)
        parts += _entry(name, public, level=3, left_out=shared)
        if inspect.isclass(public):
            parts += _members(name, public)
    return parts


def reference():
    index = [
        (f"`{package.__name__}`", ", ".join(f"[`{name}`](#{name.lower()})" for name in package.__all__))
        for package in PACKAGES
    ]
    parts = [INTRODUCTION, markdown_table(["package", "names"], index)]
    for package in PACKAGES:
        parts += _package(package)
    return "\n\n".join(parts) + "\n"
