"""The state diagram's labels, the typeset equations, and the theories that the methods name."""

import pytest

from experiments import Scenario, extinction, run
from experiments.report.model import diagram, model_summary
from experiments.report.typeset import mathml
from ode import Parameters, Transition


def labels(*transitions, **rates):
    model = Parameters(states=["U", "B"], transitions=transitions, rates=rates)
    return [arrow["text"] for arrow in diagram(model_summary(((0.0, model),), None))["arrows"]]


def test_a_rate_takes_its_greek_letter_and_a_distribution_keeps_its_name():
    [label] = labels(Transition("B", "U", rate="2*delta", wait={"gamma": 3}), delta=1)
    assert label == "2\u00b7\u03b4, after a gamma wait of shape 3"


def test_a_meeting_is_not_added_to_a_rate():
    meeting = Transition("U", "U", by="B", contact_to="U", rate=1)
    assert labels(meeting, Transition("B", "U", rate=2)) == ["2; or on meeting U"]


def test_roots_powers_and_signs_are_typeset():
    typeset = mathml("dB/dt = sqrt(h) * B^2 - mu * B", {"mu": "\u03bc"})
    assert "<msqrt><mi>h</mi></msqrt>" in typeset
    assert "<msup><mi>B</mi><mn>2</mn></msup>" in typeset
    assert '<mo form="infix">\u2212</mo><mi>\u03bc</mi>' in typeset


@pytest.mark.slow
def test_the_methods_name_the_theories_that_were_used():
    few = Scenario.load(set={"run.replicates": 20, "run.until": 5, "run.seed": 1})
    assert "linear noise" in run(few).summary["methods"]["text"]
    summary = extinction(
        few.replace({"population.size": 10**6, "initial.voters": 0, "initial.members": 3})
    ).summary
    assert "In an unlimited population" in " ".join(summary["details"])
    assert "a branching process" in summary["methods"]["text"]
