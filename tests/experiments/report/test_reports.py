"""What a report says of its parameters, files and methods; --seed and --version; progress in a notebook."""

import re
import sys
from importlib import metadata
from pathlib import Path
from types import SimpleNamespace

import networkx as nx
import pytest

import experiments
from experiments import Result, Scenario
from experiments.framework import runner
from experiments.report import meanings
from ode import Parameters, thresholds

FEW = {"population.size": 20, "initial.voters": 2, "initial.members": 2}


@pytest.fixture(autouse=True)
def without_figures(monkeypatch):
    """They take most of the time."""
    monkeypatch.setattr(runner, "drawn", lambda *arguments: {})


def small(name="grassroots", keys=FEW):
    return Scenario.load(name, set={"run.replicates": 3, "run.seed": 41, "run.until": 5} | keys)


def paragraph(result):
    methods = result.summary["methods"]
    years = re.findall(r", (\d{4})\)", methods["text"])
    assert set(years) == {re.search(r"\((\d{4})\)", work)[1] for work in methods["references"]}
    return methods["text"]


def values(result):
    return {row["name"]: row["value"] for row in result.summary["parameter_table"]["rows"]}


def test_an_exact_study_claims_no_runs_seed_or_intervals():
    text = paragraph(experiments.extinction(small(), method="exact"))
    assert "master equation" in text and "20 people are well mixed" in text
    assert not re.search("run|seed|interval|thinning", text, re.IGNORECASE)
    assert f"Groundswell {metadata.version('groundswell')}" in text


def test_a_simulated_study_names_its_runs_graph_engine_and_seed():
    keys = FEW | {"population.network": "regular", "population.degree": 4, "run.engine": "mesa"}
    text = paragraph(experiments.run(small(keys=keys), workers=1))
    for part in (
        "3 independent runs of 5 years",
        "regular graph",
        "degree of 4, drawn once",
        "Mesa",
        "was 41",
    ):
        assert part in text
    assert "master equation" not in text
    fresh = paragraph(experiments.run(small(keys=keys | {"population.fresh_graph": True}), workers=1))
    assert "anew for each run" in fresh and "once" not in fresh


def test_a_declared_model_is_not_credited_to_the_paper():
    result = experiments.run(
        small("rival-parties", {"population.size": 100, "run.engine": "mesa"}), workers=1
    )
    assert "Romero" not in paragraph(result) and "states U, B and C" in paragraph(result)
    assert "beta" not in values(result)


def test_a_varied_value_is_not_given_as_the_one_used():
    scenario = small(keys=FEW | {"run.engine": "mesa"})
    result = experiments.sweep(
        scenario, vary={"model.beta": [0.1, 0.2], "population.size": [10, 12]}, workers=1
    )
    assert values(result)["beta"].startswith("varied") and values(result)["gamma"] == "0.2"
    assert "20 people" not in paragraph(result)


def test_the_table_has_the_rates_of_the_model_and_not_those_of_a_first_change():
    brief = experiments.extinction(
        small(keys=FEW | {"change": [{"at": 0, "lasts": 1, "beta": 1.5}]}), method="exact"
    )
    assert values(brief)["beta"] == "0.6" and "Rates change" in paragraph(brief)
    late = experiments.extinction(small(keys=FEW | {"change": [{"at": 9, "beta": 1.5}]}), method="exact")
    assert "Rates change" not in paragraph(late) and not late.summary["parameter_table"]["note"]


def test_the_table_has_each_start_that_was_used_and_marks_the_others():
    shown = values(experiments.core(small(), survival=0.5))
    assert shown["initial.voters"] == "2" and "initial.members" not in shown
    scenario = small(keys=FEW | {"run.engine": "mesa"})
    vary = {"initial.member_share": [0.1, 0.5], "population.size": [10, 12]}
    shown = values(experiments.sweep(scenario, vary=vary, workers=1))
    assert shown["initial.voters"] == "2" and shown["initial.members"].startswith("varied")
    resized = experiments.converge(scenario, sizes=[10, 30], workers=1)
    assert values(resized)["initial.voters"].startswith("varied")
    assert "same starting shares" in paragraph(resized)


def test_a_given_graph_and_its_founders_are_described():
    graph = nx.DiGraph([(0, 1, {"weight": 2}), (1, 2, {"weight": 1}), (2, 0, {"weight": 1})])
    start = {"initial.voters": 0, "initial.members": 1, "initial.placement": "hubs"}
    scenario = small(keys=start | {"initial.founder_influence": 2, "run.engine": "mesa"})
    result = experiments.run(scenario.with_graph(graph).replace({"population.weight": "weight"}), workers=1)
    assert "The 3 people are" in paragraph(result) and "ties are directed and weighted" in paragraph(result)
    assert (
        values(result)["initial.placement"] == "hubs" and values(result)["initial.founder_influence"] == "2"
    )


def test_a_report_links_its_files_and_explains_its_region(folder):
    result = experiments.analyze(Scenario.load("activist-core"), out="out")
    report = Path("out/report.html").read_text(encoding="utf-8")
    assert set(re.findall(r'href="([^"]+)"', report)) == {
        "equilibria.csv",
        "mean_field.csv",
        "scenario.toml",
        "https://doi.org/10.3934/dcdsb.2011.15.707",
    }
    assert meanings.REGIONS["V"] in report and meanings.PARAMETERS["phi"].meaning in report
    assert "doi:10.3934/dcdsb.2011.15.707" in report
    assert re.findall(r'href="(?!https://doi.org/)', result._repr_html_()) == []


@pytest.mark.parametrize(
    ("beta", "gamma", "said"),
    [
        (0.35, 0.2, "the whole movement dies out"),
        (0.6, 0.05, "voters persist, but the party dies"),
        (0.6, 0.2, "any founding core"),
        (0.5, 0.2, "otherwise voters persist"),
        (0.42, 0.2, "otherwise the whole movement dies"),
    ],
)
def test_a_region_is_explained_by_what_happens_in_it(beta, gamma, said):
    rates = Parameters(beta=beta, phi=0.15, epsilon=0.25, alpha=1.25, gamma=gamma, mu=0.05)
    assert said in meanings.REGIONS[thresholds(rates).region]


@pytest.mark.parametrize(
    ("key", "label"),
    [
        ("model.beta.H", "Persuasion β in class H (per year)"),
        ("model.rates.delta", "Rate of M to S, δ (per year)"),
        ("change.2.at", "Time of change 2 (years)"),
        ("change.1.mu", "Renewal μ in change 1 (per year)"),
        ("transition.1.response.power", "Response power of transition 1"),
        ("initial.placement", "Placement of the founders"),
    ],
)
def test_a_key_is_put_in_words(key, label):
    assert meanings.key_label(key, Scenario.load("resignation").parameters) == label


def test_version_and_seed(cli):
    assert cli("--version").stdout == f"groundswell {metadata.version('groundswell')}\n"
    cli("network", "karate-club", "--seed", 7, "--out", "flag")
    cli("network", "karate-club", "--set", "run.seed=7", "--out", "key")
    assert Result.load("flag").summary == Result.load("key").summary
    assert Result.load("flag").summary["seed"] == 7
    assert "not both" in cli("run", "--seed", 1, "--set", "run.seed=2", code=2).output
    assert "--seed" in cli("paper", "--seed", -1, code=2).output


@pytest.fixture
def notebook(monkeypatch):
    """What each output of a stand-in for a kernel has shown, in turn."""
    outputs = []

    def display(bundle, raw, display_id):
        shown = [bundle["text/plain"]]
        outputs.append(shown)
        return SimpleNamespace(update=lambda bundle, raw: shown.append(bundle["text/plain"]))

    shell = SimpleNamespace(kernel=object())
    stand_ins = {
        "IPython": SimpleNamespace(get_ipython=lambda: shell),
        "IPython.display": SimpleNamespace(display=display),
    }
    monkeypatch.setattr(
        "experiments.framework.progress.sys", SimpleNamespace(modules=stand_ins, stderr=sys.stderr)
    )
    return outputs


def test_a_notebook_gets_one_bar_that_ends_at_100_percent(notebook, capsys):
    scenario = small(keys=FEW | {"run.engine": "mesa"})
    experiments.sweep(scenario, vary={"model.beta": [0.1, 0.2]}, workers=1, progress=True)
    [shown] = notebook
    assert len(shown) > 1 and shown[-1] == "Finished: 100%"
    assert not capsys.readouterr().err


def test_a_study_that_fails_does_not_show_as_finished(notebook):
    with pytest.raises(ValueError, match="only 20"):
        experiments.sweep(small(), vary={"initial.voters": [2, 30]}, progress=True)
    assert notebook[-1][-1].startswith("Stopped")
