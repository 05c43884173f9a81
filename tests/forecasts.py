"""What the tests of `forecast` share."""

import numpy as np
import pandas as pd

from experiments import Scenario

STILL = {"count_error": 0, "wander": 0, "shock": 0}


def independent(size, joining=0.0, leaving=0.2, **run):
    """People join and leave by themselves, so every law is binomial."""
    transitions = [{"from": "B", "to": "U", "rate": "leave"}]
    if joining:
        transitions.append({"from": "U", "to": "B", "rate": joining})
    model = {"states": ["U", "B"], "party": ["B"], "rates": {"leave": leaving}}
    tables = {"model": model, "transition": transitions, "population": {"size": size}}
    return Scenario(tables | {"run": {"replicates": 400, "samples": 3, "seed": 1} | run})


def yearly(counts):
    return pd.DataFrame({"year": 2000 + np.arange(len(counts)), "members": counts})
