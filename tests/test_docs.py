"""The manual's commands and code, run in the order that a reader meets them, and its links and formulas."""

import doctest
import inspect
import json
import math
import re
import subprocess
import sys

import numpy as np
import pytest

import abm
import experiments
import ode
from experiments.cli import app
from experiments.scenario import keys
from ode.equilibrium.closed_form import all_points
from tests.manual import api, pages
from tests.manual.pages import DOCS, FIGURES, PAGES, ROOT

LONG_PAGES = ("tutorials/places.md", "tutorials/people.md", "guides/forecasting.md")
FEW = ["--set", "run.replicates=4"]
SMALLER = {
    "fit": ["--starts", "2"],
    "founders": [*FEW, "--method", "simulation", "--budget", "2000"],
    "sensitivity": [*FEW, "--points", "8"],
    "converge": [*FEW, "--set", "run.until=5"],
}


def perform(cli, folder, command):
    name, *arguments = command.arguments
    if name in ("app", "paper") or "--cluster" in arguments:  # these have tests of their own
        options = cli(name, "--help").stdout
        assert all(word in options for word in arguments if word.startswith("--"))
    elif name == "scenarios":
        (folder / (command.target or "list")).write_text(cli(name, *arguments).stdout)
    else:
        rare = ["--particles", "20", "--repeats", "2"] if "splitting" in arguments else []
        assert "Report:" in cli(name, *arguments, *SMALLER.get(name, FEW), *rare).output


def check_sentences(cli, command, block):
    results = pages.report_folder(cli(*command.arguments).output)
    summary = json.loads((results / "summary.json").read_text(encoding="utf-8"))
    assert pages.quoted(block.words, summary) in block.output, "run `python -m tests.manual`"


def with_its_marker(page):
    is_long = page.relative_to(ROOT).as_posix().removeprefix("docs/") in LONG_PAGES
    return pytest.param(page, id=page.name, marks=pytest.mark.thorough if is_long else pytest.mark.slow)


@pytest.mark.parametrize("page", [with_its_marker(page) for page in PAGES])
def test_a_page_works(cli, folder, page):
    names = {"__name__": "page"}
    for block in pages.blocks(pages.read(page)):
        commands = pages.commands(block)
        if block.file:
            pages.save(block)
        elif block.language == "python":
            exec(re.sub(r"replicates=[\d_]+", "replicates=4", block.body), names)
        for command in commands:
            if command is commands[-1] and "finding" in block.words and "slow" not in block.words:
                check_sentences(cli, command, block)
            else:
                perform(cli, folder, command)


def prose(page):
    return re.sub(r"(?ms)^```.*?^```", "", pages.read(page))


def links(page):
    """The file and the heading that each link or image names."""
    for link in re.findall(r"\]\((?!http)([^)]+)\)", re.sub(r"`[^`\n]*`", "", prose(page))):
        path, _, anchor = link.partition("#")
        yield (page.parent / path).resolve() if path else page, anchor


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_images_resolve_and_outputs_are_filled_in(page):
    for path, anchor in links(page):
        assert path.exists()
        assert not anchor or anchor in anchors(path)
    text = pages.read(page)
    filled = [block for block in pages.blocks(text) if block.output]
    assert len(filled) == text.count("<!-- output:")


def test_the_readme_lists_every_page_and_every_figure_is_shown():
    assert set(PAGES[1:]) <= {path for path, _ in links(ROOT / "README.md")}
    assert set(FIGURES.iterdir()) <= {path for page in PAGES for path, _ in links(page)}


def test_the_api_reference_is_current():
    assert pages.read(api.PAGE) == api.reference(), "run `python -m tests.manual api`"


def evaluate(formulas, **values):
    """A block of the model page's formulas, with ds/dt as `ds` and s[a] as an array `s_a`."""
    values |= {"sqrt": math.sqrt}
    exec(formulas.replace("/dt", "").replace("[a]", "_a"), values)
    return values


def model_formulas():
    return [block.body for block in pages.blocks(pages.read(DOCS / "reference" / "model.md"))]


RATES = {"beta": 0.5, "phi": 0.15, "epsilon": 0.25, "alpha": 1.25, "gamma": 0.2, "mu": 0.05}


@pytest.mark.parametrize("gamma", [0.06, 0.2])
def test_the_written_thresholds_are_those_computed(gamma):
    rates = RATES | {"gamma": gamma}
    written = evaluate(model_formulas()[2], **rates)
    found = ode.thresholds(ode.Parameters(**rates))
    assert [written["R1"], written["R2"], written["R3"]] == pytest.approx([found.R1, found.R2, found.R3])


def test_the_written_odes_rest_at_the_equilibria():
    one_class, several_classes, _ = model_formulas()
    points = ode.equilibria(ode.Parameters(**RATES))
    assert len(points) == 4
    for point in points:
        written = evaluate(one_class, s=point.s, v=point.v, m=point.m, **RATES)
        assert [written["ds"], written["dv"], written["dm"]] == pytest.approx([0, 0, 0], abs=1e-12)

    by_class = {"beta": {"H": 10, "L": 0.2}, "phi": {"H": 0.1, "L": 0.2}, "epsilon": {"H": 0.25, "L": 0.5}}
    common = {"alpha": 1.25, "gamma": 0.6, "mu": 0.05, "sigma": 0.8}
    points = all_points(ode.Parameters(p=0.1, **by_class, **common))
    assert any(point[-1] > 0 for point in points)
    arrays = {f"{name}_a": np.array(list(rates.values())) for name, rates in by_class.items()}
    for point in points:
        s, v, m = point.reshape(3, 2)
        shares = {
            "s_a": s,
            "v_a": v,
            "s": s.sum(),
            "v": v.sum(),
            "m": m.sum(),
            "share_a": np.array([0.1, 0.9]),
        }
        written = evaluate(several_classes, **shares, **arrays, **common)
        assert [*written["ds_a"], *written["dv_a"], written["dm"]] == pytest.approx([0] * 5, abs=1e-10)


def test_every_key_option_and_public_name_is_in_the_manual(cli):
    manual = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    options = {
        word
        for command in app.registered_commands
        for word in re.findall(r"--[a-z-]+", cli(command.name, "--help").stdout)
    }
    names = (
        [key for section in (keys.SECTIONS | keys.LISTS).values() for key in section]
        + abm.__all__
        + ode.__all__
        + experiments.__all__
    )
    quoted = set(re.findall(r"[\w-]+", " ".join(re.findall(r"`([^`\n]+)`", manual))))
    assert {*options, *names} - quoted == set()


def public_objects():
    for package in (ode, abm, experiments):
        for name in package.__all__:
            found = getattr(package, name)
            yield pytest.param(
                found, package, id=name, marks=pytest.mark.thorough if name == "paper" else pytest.mark.slow
            )
            for member in vars(found) if inspect.isclass(found) else ():
                if not member.startswith("_") and callable(getattr(found, member)):
                    yield pytest.param(
                        getattr(found, member), package, id=f"{name}.{member}", marks=[pytest.mark.slow]
                    )


@pytest.mark.parametrize(("public", "package"), list(public_objects()))
def test_a_docstring_names_each_argument_and_has_an_example_that_runs(public, package, folder):
    text = inspect.getdoc(public)
    signature = inspect.signature(public)
    arguments = [name for name in signature.parameters if name != "self" and not name.startswith("_")]
    assert [name for name in arguments if not re.search(rf"(?m)^ +\**{name}:", text)] == []
    assert inspect.isclass(public) or signature.return_annotation is None or "Returns:" in text
    names = {name: getattr(package, name) for name in package.__all__}
    outcome = doctest.DocTestRunner().run(
        doctest.DocTestParser().get_doctest(text, names, "example", None, 0)
    )
    assert outcome.attempted and not outcome.failed


@pytest.mark.thorough
def test_the_walk_through_adding_a_study(folder):
    blocks = pages.blocks(pages.read(DOCS / "architecture.md"))
    [source] = [block.body for block in blocks if block.file == "experiments/studies/peak.py"]
    (folder / "peak.py").write_text(source)
    prelude = "import sys, experiments.studies as s; s.__path__.append('.'); s.STUDIES.append('peak'); "

    def python(code, *arguments):
        done = subprocess.run(
            [sys.executable, "-c", prelude + code, *arguments], capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    command = "from experiments.cli import main; main()"
    assert python("import experiments.cli; print('numpy' in sys.modules)") == "False\n"
    assert "Default: 0.5" in python(command, "peak", "--help")
    assert "with chance 100%" in python(command, "peak", "--above", "0.1", "--out", "out")
    assert "above = 0.1" in (folder / "out" / "scenario.toml").read_text()
    assert (folder / "out" / "peaks.png").exists()
    code = "from experiments import Scenario, peak; print(peak(Scenario.load('out')).summary['chance'])"
    assert python(code) == "1.0\n"
